//! The thresholds of a problem's terms, and the magnitudes and range of ε that follow from them.

use std::borrow::Cow;
use std::sync::Arc;

use super::Model;
use super::scratch::PerAlpha;
use crate::datafit::LEAST_DAMPING;
use crate::error::Result;
use crate::kernel::max_abs;
use crate::kernel::{combined, dot};
use crate::random::Random;

/// [`Penalty::entry_thresholds`] for the curvature of the data term along each entry.
pub(crate) fn entry_thresholds(model: &Model<'_>) -> Arc<Vec<f64>> {
    kept(model, &model.scratch.entry_thresholds, || {
        model.penalty.phi.entry_thresholds(model.penalty.alpha, &curvatures(model))
    })
}

/// Computes once for each α what depends only on that and the problem's own penalty.
fn kept(model: &Model<'_>, slot: &PerAlpha, compute: impl FnOnce() -> Vec<f64>) -> Arc<Vec<f64>> {
    if !std::ptr::eq(model.penalty.phi, model.penalty.own_phi) {
        return Arc::new(compute());
    }
    let kept = slot.get().clone().filter(|(alpha, _)| *alpha == model.penalty.alpha);
    kept.map(|(_, values)| values).unwrap_or_else(|| {
        let values = Arc::new(compute());
        *slot.get() = Some((model.penalty.alpha, Arc::clone(&values)));
        values
    })
}

/// The curvature of the data term and the ridge along each entry that is penalized.
pub(crate) fn curvatures<'a>(model: &Model<'a>) -> Cow<'a, [f64]> {
    model.penalty.curvatures(&model.origin.norms)
}

/// For each term, the magnitude at which its penalty and the data term are of one strength:
/// the threshold of its proximal point, but no more than the data can move it. It is the unit of ε.
pub(crate) fn natural_sizes(model: &Model<'_>) -> Arc<Vec<f64>> {
    kept(model, &model.scratch.sizes, || compute_natural_sizes(model))
}

fn compute_natural_sizes(model: &Model<'_>) -> Vec<f64> {
    let (thresholds, mut curvatures) = (entry_thresholds(model), curvatures(model));
    if !model.penalty.phi.is_separable() {
        curvatures = model.penalty.terms().map(|term| term.largest(&curvatures)).collect();
    }
    let size = |(&threshold, &curvature): (&f64, &f64)| {
        let reach = model.origin.unit_scale * curvature.sqrt();
        let force = if threshold == 0.0 {
            1e-2 * reach
        } else if threshold < reach {
            threshold
        } else {
            reach
        };
        if curvature > 0.0 { force / curvature } else { 0.0 }
    };
    thresholds.iter().zip(curvatures.iter()).map(size).collect()
}

/// The range of ε that suits the problem.
pub(crate) fn natural_range(model: &Model<'_>) -> NaturalRange {
    let mut sizes = natural_sizes(model).to_vec();
    sizes.retain(|&size| size > 0.0);
    sizes.sort_by(f64::total_cmp);
    let (Some(&least), Some(&largest)) = (sizes.first(), sizes.last()) else {
        return NaturalRange { least: 1.0, median: 1.0, top: 1.0 };
    };
    let (median, reach) =
        (sizes[sizes.len() / 2], model.origin.unit_scale / max_abs(&curvatures(model)).sqrt());
    NaturalRange { least, median, top: (10.0 * median).max(3.0 * largest).max(0.3 * reach) }
}

/// The least and the median of the natural sizes, and an ε at which no term is yet trapped at zero.
pub(crate) struct NaturalRange {
    pub least: f64,
    pub median: f64,
    pub top: f64,
}

/// How many times its curvature at the origin a user's code has at x. The thresholds there are up to that much lower.
pub(crate) fn stiffening(model: &Model<'_>, x: &[f64]) -> Result<f64> {
    let point = model.evaluate(x.to_vec())?;
    let direction = combined(x, &Random::new(4).signs(x.len()), |x, sign| x * sign);
    let assumed =
        dot(&direction, &combined(&direction, &curvatures(model), |entry, curvature| entry * curvature));
    Ok(dot(&direction, &model.curvature(&point, LEAST_DAMPING)(&direction)?) / assumed)
}
