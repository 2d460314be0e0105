//! The relaxed rounds that lead up to a descent: reweighted ℓ¹ with continuation in α and ε.
//!
//! E. Candès, M. Wakin and S. Boyd, *Enhancing sparsity by reweighted ℓ¹ minimization* (2008).

use super::Attempt;
use crate::kernel::{Shared, count_nonzero, max_abs};
use crate::model::Model;
use crate::model::natural_scales::{curvatures, natural_sizes};
use crate::penalty::{Penalty, Term};
use crate::random::Random;
use crate::stored::{auto2, format1, stored_as};

/// α falls by this factor from round to round. A smaller one saves rounds, and fills the support.
const ALPHA_FACTOR: f64 = 0.3;
/// A round whose α is within this factor of the problem's is not worth its passes.
const LEAST_BOOST: f64 = 1.5;
/// Bounds the rounds of a schedule, whatever the scale of α.
const MOST_ROUNDS: usize = 40;

/// One loose solve of a weighted ℓ¹ problem.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Relaxation {
    /// α, as a multiple of the problem's.
    pub boost: f64,
    /// ε, as a multiple of each term's natural size.
    pub shift: f64,
    /// The sweeps, or proximal steps, that the round may take.
    pub steps: u64,
    /// Whether the round goes on to a lower ε, and then to the exact penalty, on its nonzeros alone.
    pub closes: bool,
}

stored_as!(struct Relaxation = format1::Relaxation { boost, shift, steps, closes });

impl Relaxation {
    /// The largest ε of any term.
    pub fn epsilon(&self, model: &Model<'_>) -> f64 {
        self.shift * max_abs(&natural_sizes(model))
    }

    /// The round's penalty at z, with ε varied a little from term to term. Gradient steps treat
    /// equal columns alike, and would otherwise end on the saddle between them.
    pub fn uneven_tangent(&self, model: &Model<'_>, z: &[f64]) -> Penalty {
        let sizes = natural_sizes(model);
        let uneven = |term: usize| 1.0 + 1e-4 * Random::new(term as u64).below(1024) as f64;
        model.penalty.tangent(z, |term| self.shift * sizes[term] * uneven(term))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Schedule {
    /// Keeps the support small on the way, and leaves its mistakes to the search.
    Lean,
    /// ε falls from well above the thresholds, at the problem's α. Terms can then leave zero
    /// together where none would alone.
    Gentle,
    /// Starts near the ℓ¹ solution and lowers ε from the size of the coefficients. It finds sparse
    /// solutions from few measurements, where greedy methods fill the support with errors.
    Deep,
}

stored_as!(enum Schedule = auto2::Schedule { Lean, Gentle, Deep });

impl Schedule {
    /// An attempt from x. `steps` is what a loose solve takes on the route. A convex problem has no rounds.
    pub fn attempt(self, model: &Model<'_>, x: &Shared, steps: u64) -> Attempt {
        let mut attempt = Attempt::direct(x);
        if model.penalty.is_nonconvex() {
            let sizes = natural_sizes(model);
            attempt.rounds = match self {
                Self::Lean => lean(model, &sizes, steps),
                Self::Gentle => gentle(model, &sizes, steps),
                Self::Deep => deep(model, &sizes),
            };
            let largest = largest_shift(model, &sizes);
            attempt.rounds.iter_mut().for_each(|round| round.shift = round.shift.min(largest));
            attempt.rounds.dedup();
            attempt.rounds.reverse();
        }
        attempt
    }
}

/// Whether x is too dense for a short schedule to be trusted: it may be fitting errors of its own
/// with too few rows, or be the solution of a problem that is hardly sparse.
pub(super) fn is_crowded(model: &Model<'_>, x: &[f64]) -> bool {
    /// Nonzeros for each row of a wide matrix, about where greedy methods stop recovering.
    const SHARE_OF_ROWS: f64 = 0.4;
    const SHARE_OF_COLUMNS: f64 = 0.85;
    let rows = model.design.rows() * model.design.lanes();
    let is_wide = (1..model.size()).contains(&rows);
    let limit = if is_wide { SHARE_OF_ROWS * rows as f64 } else { SHARE_OF_COLUMNS * model.size() as f64 };
    count_nonzero(x) as f64 > limit
}

/// A bounded φ is flat from some ε on, where its tangent would penalize nothing. This is the shift,
/// halving from afar, at which every family keeps a fair share of the slope that it has at its natural size.
fn largest_shift(model: &Model<'_>, sizes: &[f64]) -> f64 {
    const LEAST_SHARE: f64 = 0.4;
    const FAR: f64 = 1e6;
    let mut largest = f64::INFINITY;
    for (first, phi) in model.penalty.phi.family_runs().filter(|(_, phi)| phi.exponent().is_none()) {
        let size = sizes.get(first).copied().unwrap_or(0.0);
        let slope = |shift: f64| phi.shifted_slope(0.0, shift * size);
        if slope(FAR) == 0.0 {
            let mut shifts =
                std::iter::successors(Some(FAR), |shift| Some(0.5 * shift)).take_while(|&shift| shift > 1.0);
            let kept = shifts.find(|&shift| slope(shift) >= LEAST_SHARE * slope(1.0));
            largest = largest.min(kept.unwrap_or(1.0));
        }
    }
    largest
}

/// `count` values from `first` to `last`, evenly spaced in their logarithm.
fn geometric(first: f64, last: f64, count: usize) -> impl Iterator<Item = f64> {
    (0..count).map(move |i| first * (last / first).powf(i as f64 / (count - 1).max(1) as f64))
}

/// How many times its threshold the largest gradient at zero is, in the relaxed problem at this shift.
fn excess(model: &Model<'_>, sizes: &[f64], shift: f64) -> f64 {
    if !model.penalty.acts_on_x() {
        return 0.0;
    }
    let zero = &model.origin.at_zero;
    let tangent = model.penalty.tangent(&zero.x, |term| shift * sizes[term]);
    if tangent.is_absolute() {
        let ratio = |(gradient, &weight): (&f64, &f64)| if weight > 0.0 { gradient / weight } else { 0.0 };
        let ratios: Vec<f64> = zero.gradient.iter().zip(tangent.weights()).map(ratio).collect();
        return max_abs(&ratios) / model.penalty.alpha;
    }
    let terms = tangent.terms(model.size(), model.penalty.alpha).filter(|term| term.level > 0.0);
    terms.fold(0.0, |largest, term| (term.norm(&zero.gradient) / term.level).max(largest))
}

/// Lowers α in a few steps, from a threshold of `share` of the largest gradient, so that the relaxed
/// solutions never get much denser than the last.
fn descending(model: &Model<'_>, sizes: &[f64], share: f64, last: Relaxation) -> Vec<Relaxation> {
    let first = share * excess(model, sizes, last.shift);
    let boosts = std::iter::successors(Some(first), |boost| Some(ALPHA_FACTOR * boost));
    let boosts = boosts.take_while(|&boost| boost > LEAST_BOOST).take(MOST_ROUNDS);
    boosts.map(|boost| Relaxation { boost, ..last }).collect()
}

fn lean(model: &Model<'_>, sizes: &[f64], steps: u64) -> Vec<Relaxation> {
    const FIRST_SHARE: f64 = 1.0 / 8.0;
    const SWEEPS: u64 = 8;
    let last = Relaxation { boost: 1.0, shift: 1.0, steps: SWEEPS, closes: false };
    let mut rounds = descending(model, sizes, FIRST_SHARE, last);
    if rounds.is_empty() && model.penalty.phi.families().any(|phi| phi.slope(0.0).is_infinite()) {
        // α is large for single terms under a cusp, so whatever lies below zero is reached by many together.
        return gentle(model, sizes, steps);
    }
    rounds.push(Relaxation { closes: true, ..last });
    rounds
}

fn gentle(model: &Model<'_>, sizes: &[f64], steps: u64) -> Vec<Relaxation> {
    const FIRST_SHARE: f64 = 1.0 / 32.0;
    const FIRST_SHIFT: f64 = 7.0;
    const LAST_SHIFT: f64 = 0.3;
    const SHIFTS: usize = 6;
    let at = |shift: f64| Relaxation { boost: 1.0, shift, steps, closes: false };
    let mut rounds = descending(model, sizes, FIRST_SHARE, at(FIRST_SHIFT));
    rounds.extend(geometric(FIRST_SHIFT, LAST_SHIFT, SHIFTS).map(at));
    rounds
}

fn deep(model: &Model<'_>, sizes: &[f64]) -> Vec<Relaxation> {
    const LEAST_FIRST_SHIFT: f64 = 10.0;
    const LAST_SHIFT: f64 = 0.5;
    const ROUNDS_PER_HALVING: f64 = 1.5;
    const STEPS: u64 = 60;
    /// The thresholds of the rounds at the first ε, relative to the largest gradient.
    const OPENING_SHARES: [f64; 3] = [0.2, 0.07, 0.02];

    let curvatures = curvatures(model);
    let reach =
        |term: Term<'_>| model.origin.unit_scale / (term.largest(&curvatures).sqrt() * sizes[term.index]);
    let mut ratios: Vec<f64> = model.penalty.terms().map(reach).filter(|ratio| ratio.is_finite()).collect();
    ratios.sort_by(f64::total_cmp);
    let first = ratios.get(ratios.len() / 2).map_or(0.0, |median| *median).max(LEAST_FIRST_SHIFT);
    let count = ((ROUNDS_PER_HALVING * first.log2()) as usize).min(MOST_ROUNDS);
    let round = |shift: f64, share: f64| Relaxation {
        boost: (share * excess(model, sizes, shift)).max(1.0),
        shift,
        steps: STEPS,
        closes: false,
    };
    let opening = OPENING_SHARES.map(|share| round(first, share));
    let falling = geometric(first, LAST_SHIFT, count)
        .map(|shift| round(shift, OPENING_SHARES[2] * (shift / first).sqrt()));
    opening.into_iter().chain(falling).collect()
}
