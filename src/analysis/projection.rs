//! Which entries of Λx should vanish, and moving x to where they do.

use super::Analysis;
use crate::error::Result;
use crate::kernel::{max_abs, stepped, sum_of};
use crate::model::normal_equations::{factored, system};

/// How much stiffer than the data term a zero is held. Each pass leaves about the reciprocal of what
/// was there, and a factorization still has digits for the data term.
const STIFFNESS: f64 = 1e12;
/// What a pass's solve leaves of its residual.
const REDUCTION: f64 = 1e-4;
const MOST_PASSES: usize = 8;

/// Marks that are 0 where the multipliers of a convex penalty say that Λx is.
pub(super) fn zeros_under(model: &Analysis<'_>, x: &[f64], u: &[f64]) -> Result<Vec<f64>> {
    /// A multiplier this far inside its limit, relatively, marks a flat place.
    const INSIDE: f64 = 1.0 - 1e-12;
    let phi = model.penalty.phi;
    let mut marks = vec![0.0; u.len()];
    if phi.is_sum_of_norms() {
        for (term, force) in model.penalty.terms().zip(phi.magnitudes(u).iter()) {
            term.fill(&mut marks, f64::from(force.abs() >= INSIDE * term.level));
        }
        return Ok(marks);
    }
    let (z, weight) = (model.penalty.lift(x)?, model.balance());
    marks = stepped(&z, 1.0 / weight, u);
    phi.prox(&mut marks, model.penalty.alpha, (weight, &vec![1.0; u.len()]), &z);
    Ok(marks)
}

/// A storable point near x in which the coefficients that the zeros of `marks` tie together are equal.
pub(super) fn tied(model: &Analysis<'_>, x: &[f64], marks: &[f64]) -> Vec<f64> {
    model.storable(model.lambda.fused(x, marks, model.penalty.bounds))
}

/// A storable point near x whose Λx is zero, [up to rounding](lift_exactly), wherever `marks` is.
/// The marks may go on with a copy of x, which holds what is on a bound there.
pub(crate) fn with_exact_zeros(model: &Analysis<'_>, x: &[f64], marks: &[f64]) -> Result<Vec<f64>> {
    let mut x = tied(model, x, marks);
    if model.lambda.has_only_ties() {
        return Ok(x);
    }
    let (system, start) = (system(model), max_abs(&x));
    let curvature = (sum_of(&model.origin.norms, std::convert::identity) / x.len() as f64).max(1e-100);
    let rows = model.penalty.penalized_size();
    let is_held = |row: usize| match marks.get(row) {
        Some(&mark) if row >= rows => model.penalty.bounds.at(row - rows).ends_at(mark),
        mark => mark == Some(&0.0),
    };
    let weight = |row: usize| {
        let hold = if is_held(row) { STIFFNESS } else { 1.0 };
        hold * curvature / model.lambda.zeros().squared_length(row)
    };
    let weights: Vec<f64> = (0..system.weight_count()).map(weight).collect();
    let mut before = f64::INFINITY;
    for _ in 0..MOST_PASSES {
        let unmet =
            model.penalty.lift_exactly(&x)?.iter().zip(marks).any(|(&z, &mark)| mark == 0.0 && z != 0.0);
        if !unmet {
            break;
        }
        let mut pulls = system.lift(&x)?.into_owned();
        for (row, pull) in pulls.iter_mut().enumerate() {
            *pull *= if row < rows && is_held(row) { weights[row] } else { 0.0 };
        }
        if max_abs(&pulls) >= std::mem::replace(&mut before, max_abs(&pulls)) {
            break;
        }
        let gradient = system.lower(&pulls)?.into_owned();
        let step = factored(model, weights.clone())?.solve(gradient, REDUCTION, REDUCTION)?;
        x = tied(model, &stepped(&x, -1.0, &step), marks);
        // Zeros that leave only x = 0 shrink it for ever, and never come down to its rounding.
        if max_abs(&x) <= model.rounding() * start {
            x.fill(0.0);
        }
    }
    Ok(x)
}
