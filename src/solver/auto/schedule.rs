//! The relaxed rounds that lead up to an exact finish.

use serde::{Deserialize, Serialize};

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
    let tangent = model.penalty.tangent(&zero.x, |term| shift * sizes[term]);
    let terms = tangent.terms(model.size(), model.alpha).filter(|term| term.level > 0.0);
    terms.fold(0.0, |largest, term| (term.norm(&zero.gradient) / term.level).max(largest))
}

impl Schedule {
    /// The rounds, the first one last.
    pub fn rounds(self, model: &Model<'_>) -> Vec<Relaxation> {
        if self == Self::None || model.penalty.is_convex() || model.alpha == 0.0 {
            return Vec::new();
        }
        let sizes = model.natural_sizes();
        let mut rounds = match self {
            Self::None => Vec::new(),
            Self::Lean => lean(model, &sizes),
            Self::Gentle => gentle(model, &sizes),
            Self::Deep => deep(model, &sizes),
        };
        rounds.reverse();
        rounds
    }
}

/// Lowers α in a few steps, so that the relaxed solutions never get much denser than the last.
fn descending(excess: f64, shift: f64, steps: u64) -> Vec<Relaxation> {
    let boosts = std::iter::successors(Some(excess / 8.0_f64), |boost| Some(0.3_f64 * boost));
    boosts.take_while(|&boost| boost > 1.5).take(40).map(|boost| Relaxation { boost, shift, steps }).collect()
}

fn lean(model: &Model<'_>, sizes: &[f64]) -> Vec<Relaxation> {
    let (shift, steps) = (1.0_f64, 8.0_f64 as u64);
    let mut rounds = descending(excess(model, sizes, shift), shift, steps);
    if rounds.is_empty() {
        return gentle(model, sizes);
    }
    rounds.extend(geometric(shift, 0.3_f64, 2.0_f64 as usize).map(|shift| Relaxation {
        boost: 1.0,
        shift,
        steps,
    }));
    rounds
}

fn gentle(model: &Model<'_>, sizes: &[f64]) -> Vec<Relaxation> {
    let (first, steps) = (7.0_f64, if model.has_coordinates() { 12.0_f64 } else { 20.0_f64 } as u64);
    let mut rounds = descending(excess(model, sizes, first) / 4.0_f64, first, steps);
    rounds.extend(geometric(first, 0.3_f64, 6.0_f64 as usize).map(|shift| Relaxation {
        boost: 1.0,
        shift,
        steps,
    }));
    rounds
}

fn deep(model: &Model<'_>, sizes: &[f64]) -> Vec<Relaxation> {
    let (curvatures, steps) = (model.curvatures(), 60.0_f64 as u64);
    let reach = |term: crate::penalty::Term<'_>| {
        model.origin.unit_scale / (term.largest(&curvatures).sqrt() * sizes[term.index])
    };
    let mut ratios: Vec<f64> = model.terms().map(reach).filter(|ratio| ratio.is_finite()).collect();
    ratios.sort_by(f64::total_cmp);
    let first = (1.0_f64 * ratios.get(ratios.len() / 2).unwrap_or(&1.0)).max(10.0);
    let count = (first.log2() * 1.5_f64).min(40.0) as usize;
    let round = |shift: f64, share: f64| Relaxation {
        boost: (share * excess(model, sizes, shift)).max(1.0),
        shift,
        steps,
    };
    let opening = [0.2, 0.07, 0.02].map(|share| round(first, share));
    opening
        .into_iter()
        .chain(geometric(first, 0.5, count).map(|shift| round(shift, 0.02_f64 * (shift / first).sqrt())))
        .collect()
}
