//! The relaxed rounds that lead up to an exact finish.

use serde::{Deserialize, Serialize};

use crate::kernel::max_abs;
use crate::penalty::Term;
use crate::problem::Model;

/// One loose solve of a weighted ℓ¹ problem.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Relaxation {
    /// α, as a multiple of the problem's.
    pub boost: f64,
    /// ε, as a multiple of each term's natural size.
    pub shift: f64,
    /// The sweeps, or proximal steps, that the round may take.
    pub steps: u64,
    /// Whether the round goes on to a lower ε, and then to the exact penalty, on its nonzeros alone.
    pub closes: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Schedule {
    /// No rounds: the start is to be finished as it is.
    None,
    /// Keeps the support small on the way, and leaves its mistakes to the exchanges.
    Lean,
    /// ε falls from well above the thresholds, at the problem's α. Terms can then leave zero
    /// together where none would alone.
    Gentle,
    /// Starts near the ℓ¹ solution and lowers ε from the size of the coefficients. It finds sparse
    /// solutions from few measurements, where greedy methods fill the support with errors.
    Deep,
}

/// `count` values from `first` to `last`, evenly spaced in their logarithm.
fn geometric(first: f64, last: f64, count: usize) -> impl Iterator<Item = f64> {
    (0..count).map(move |i| first * (last / first).powf(i as f64 / (count - 1).max(1) as f64))
}

/// How many times its threshold the strongest pull at zero is, in the relaxed problem at this shift.
fn excess(model: &Model<'_>, sizes: &[f64], shift: f64) -> f64 {
    if model.analysis.is_some() {
        return 0.0;
    }
    let zero = &model.origin.at_zero;
    let tangent = model.tangent(&zero.x, |term| shift * sizes[term]);
    if tangent.is_absolute() {
        let ratios: Vec<f64> = zero
            .gradient
            .iter()
            .zip(tangent.weights())
            .map(|(g, &weight)| if weight > 0.0 { g / weight } else { 0.0 })
            .collect();
        return max_abs(&ratios) / model.alpha;
    }
    let terms = tangent.terms(model.size(), model.alpha).filter(|term| term.level > 0.0);
    terms.fold(0.0, |largest, term| (term.norm(&zero.gradient) / term.level).max(largest))
}

impl Schedule {
    /// The rounds, the first one last.
    pub fn rounds(self, model: &Model<'_>) -> Vec<Relaxation> {
        let plan = match self {
            Self::Lean if model.is_nonconvex() => lean,
            Self::Gentle if model.is_nonconvex() => gentle,
            Self::Deep if model.is_nonconvex() => deep,
            _ => return Vec::new(),
        };
        let mut rounds = plan(model, &model.natural_sizes());
        rounds.reverse();
        rounds
    }
}

/// Lowers α in a few steps, from a threshold of `share` of the strongest pull, so that the relaxed
/// solutions never get much denser than the last.
fn descending(model: &Model<'_>, sizes: &[f64], share: f64, last: Relaxation) -> Vec<Relaxation> {
    let boosts =
        std::iter::successors(Some(share * excess(model, sizes, last.shift)), |boost| Some(0.3 * boost));
    boosts.take_while(|&boost| boost > 1.5).take(40).map(|boost| Relaxation { boost, ..last }).collect()
}

fn lean(model: &Model<'_>, sizes: &[f64]) -> Vec<Relaxation> {
    let last = Relaxation { boost: 1.0, shift: 1.0, steps: 8, closes: false };
    let mut rounds = descending(model, sizes, 1.0 / 8.0, last);
    if rounds.is_empty() {
        // α is large for single terms, so whatever lies below zero is reached by many together.
        return gentle(model, sizes);
    }
    rounds.push(Relaxation { closes: true, ..last });
    rounds
}

fn gentle(model: &Model<'_>, sizes: &[f64]) -> Vec<Relaxation> {
    let steps = if model.has_coordinates() { 12 } else { 20 };
    let at = |shift: f64| Relaxation { boost: 1.0, shift, steps, closes: false };
    let mut rounds = descending(model, sizes, 1.0 / 32.0, at(7.0));
    rounds.extend(geometric(7.0, 0.3, 6).map(at));
    rounds
}

fn deep(model: &Model<'_>, sizes: &[f64]) -> Vec<Relaxation> {
    let curvatures = model.curvatures();
    let reach =
        |term: Term<'_>| model.origin.unit_scale / (term.largest(&curvatures).sqrt() * sizes[term.index]);
    let mut ratios: Vec<f64> = model.terms().map(reach).filter(|ratio| ratio.is_finite()).collect();
    ratios.sort_by(f64::total_cmp);
    let first = ratios.get(ratios.len() / 2).map_or(10.0, |median| median.max(10.0));
    let count = (1.5 * first.log2()).min(40.0) as usize;
    // `share` is the threshold of the round, relative to the strongest pull.
    let round = |shift: f64, share: f64| Relaxation {
        boost: (share * excess(model, sizes, shift)).max(1.0),
        shift,
        steps: 60,
        closes: false,
    };
    let opening = [0.2, 0.07, 0.02].map(|share| round(first, share));
    let falling = geometric(first, 0.5, count).map(|shift| round(shift, 0.02 * (shift / first).sqrt()));
    opening.into_iter().chain(falling).collect()
}
