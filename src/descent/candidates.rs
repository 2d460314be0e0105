//! Which zero blocks are worth a look.

use std::borrow::Cow;

use crate::kernel::positions;
use crate::model::Model;
use crate::model::natural_scales::entry_thresholds;

/// A zero block, and the ratio of its gradient to its threshold.
#[derive(Clone, Copy)]
pub(crate) struct Candidate {
    pub score: f64,
    pub term: usize,
}

/// The strongest first.
pub(super) fn by_score(a: &Candidate, b: &Candidate) -> std::cmp::Ordering {
    b.score.total_cmp(&a.score).then(a.term.cmp(&b.term))
}

/// For each term, a number whose magnitude is that of its part of the gradient, less what bounds hold at zero.
pub(crate) fn gradient_norms<'v>(model: &Model<'_>, gradient: &'v [f64]) -> Cow<'v, [f64]> {
    match model.penalty.bounds.unresisted_at_zero(gradient) {
        Cow::Borrowed(gradient) => model.penalty.phi.magnitudes(gradient),
        Cow::Owned(left) => model.penalty.phi.magnitudes(&left).into_owned().into(),
    }
}

/// Up to `most` of the zero blocks with the highest scores above `least`, in no order. `sizes` and
/// `gradients` have a magnitude for each term.
pub(crate) fn candidates(
    model: &Model<'_>,
    sizes: &[f64],
    gradients: &[f64],
    least: f64,
    most: usize,
) -> Vec<Candidate> {
    let thresholds = entry_thresholds(model);
    // Without a threshold, the gradient itself gives the order.
    let tiny = 1e-30 * model.origin.scale;
    let score = |term: usize| gradients[term].abs() / thresholds[term].max(tiny);
    let above = |bar: f64| {
        let mut terms =
            positions(gradients, &thresholds, |gradient, threshold| gradient.abs() > bar * threshold);
        terms.retain(|&term| sizes[term] == 0.0 && thresholds[term].is_finite());
        terms
    };
    // Where far more pass than there is room for, a sample finds a higher bar that saves ranking them.
    let stride = (most / 8).clamp(1, 64) | 1;
    let sampled = (0..sizes.len()).step_by(stride).filter(|&term| sizes[term] == 0.0);
    let mut sample: Vec<f64> = sampled.map(score).filter(|&score| score > least).collect();
    let rank = 2 * most / stride + 4;
    let strong = (sample.len() > 2 * rank)
        .then(|| above(*sample.select_nth_unstable_by(rank, |a, b| b.total_cmp(a)).1))
        .filter(|strong| strong.len() >= most);
    let terms = strong.unwrap_or_else(|| above(least));
    let mut found: Vec<Candidate> =
        terms.into_iter().map(|term| Candidate { score: score(term), term }).collect();
    if found.len() > most {
        found.select_nth_unstable_by(most, by_score);
        found.truncate(most);
    }
    found
}
