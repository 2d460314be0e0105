//! The least α at which Λx = 0.
//!
//! With g the data term's gradient at the best such x, a sum of norms holds Λx at zero exactly when
//! some u with Λᵀu = −g lies within its limits. If the rows of Λ are independent there is one such u.
//! Otherwise the threshold is the largest −gᵀx / Σ w‖Λx‖, which is a convex problem of its own.

use super::central_path::{CentralPath, Plane};
use super::limit::{self, Limit};
use super::saddle::{Saddle, with_saddle};
use super::{Analysis, plan};
use crate::certify;
use crate::certify::shortened;
use crate::error::Result;
use crate::kernel::{axpy, dot, max_abs, stepped};
use crate::linear::{Stop, conjugate_gradients};
use crate::model::Model;
use crate::model::normal_equations::factored;
use crate::penalty::Term;
use crate::regularizer::Regularizer;
use crate::regularizer::pattern::Pattern;

/// Rounding must not let the strongest term in.
const MARGIN: f64 = 1.0 + 1e-12;
/// The same for a threshold that comes from an iteration.
const ITERATED_MARGIN: f64 = 1.0 + 1e-7;
const NEWTON_STEPS: usize = 12;

/// `alpha_max` in the analysis form.
pub(crate) fn analysis_alpha_max(model: &Analysis<'_>) -> Result<f64> {
    // The bounds are left out.
    let (spare, bounds) = &Default::default();
    let scratch = plan::scratch_without_bounds(model, spare);
    let penalty = Regularizer { alpha: 1.0, bounds, ..model.penalty };
    let unit = Analysis { model: Model { penalty, given_bounds: bounds, scratch, ..model.model }, ..*model };
    unit.check_kernel()?;
    let is_chain = unit.lambda.pattern == Pattern::Chain;
    if is_chain && unit.penalty.terms().all(|term| term.level > 0.0) && unit.penalty.phi.is_separable() {
        return Ok(MARGIN * chain_threshold(&unit, &chain_multipliers(&unit)?));
    }
    match with_saddle(&unit, |saddle| threshold_by_factoring(&unit, saddle))?.flatten() {
        Some(threshold) => Ok(threshold),
        None => Ok(MARGIN * threshold_of(&unit, &holding_multipliers(&unit)?)),
    }
}

/// The α at which no term leaves zero under these multipliers.
fn threshold_of(model: &Analysis<'_>, u: &[f64]) -> f64 {
    let balance = model.balance();
    let penalized = model.penalty.terms().filter(|term| term.level > 0.0);
    penalized.map(|term| model.penalty.phi.entry_level(&term, u, balance)).fold(0.0, f64::max)
}

/// The partial sums of the gradient at the best constant.
fn chain_multipliers(model: &Analysis<'_>) -> Result<Vec<f64>> {
    let ones = vec![1.0; model.size()];
    let mut point = model.origin.at_zero.clone();
    for _ in 0..NEWTON_STEPS {
        let step = dot(&model.gradient(&point), &ones) / dot(&model.curvature_times(&point, &ones)?, &ones);
        if !step.is_finite() || step.abs() <= model.rounding() * point.x[0].abs() {
            break;
        }
        let cost = |x: &[f64]| certify::smooth_value(model, x);
        let Some(x) = shortened(&point.x, &vec![step; model.size()], cost)? else { break };
        point = model.evaluate(x)?;
    }
    // The constant is rounded, and its error would add up along the signal.
    let mean = dot(&model.gradient(&point), &ones) / model.size() as f64;
    let mut sum = 0.0;
    let gradient = model.gradient(&point);
    let partial = gradient[..model.size() - 1].iter().map(|entry| {
        sum += entry - mean;
        sum
    });
    Ok(partial.collect())
}

/// For a nonconvex penalty in denoising, the α at which neither a step nor a pulse pays.
fn chain_threshold(model: &Analysis<'_>, u: &[f64]) -> f64 {
    /// Pulses are tried at widths in this ratio.
    const WIDENING: f64 = 1.25;
    let is_concave = model.penalty.phi.families().all(|phi| phi.is_concave());
    let Some(masses) = model.diagonal_curvature().filter(|_| is_concave && model.penalty.is_nonconvex())
    else {
        return threshold_of(model, u);
    };
    let mut before = masses.to_vec();
    (1..before.len()).for_each(|k| before[k] += before[k - 1]);
    let total = before[u.len()];
    let curvature = |mass: f64| mass * (total - mass) / total;
    let step = |term: Term<'_>| model.penalty.phi.entry_level(&term, u, curvature(before[term.index]));
    let mut largest = model.penalty.terms().map(step).fold(0.0, f64::max);
    let level = |k: usize| model.penalty.phi.term(k, 1.0).level;
    let mut forces = vec![0.0; u.len()];
    let widths = std::iter::successors(Some(1), |&width| Some((width as f64 * WIDENING).ceil() as usize));
    for width in widths.take_while(|&width| width < u.len()) {
        let strength = |k: usize| (u[k + width] - u[k]).abs() / (level(k) + level(k + width));
        let Some(k) = (0..u.len() - width).max_by(|&a, &b| strength(a).total_cmp(&strength(b))) else {
            break;
        };
        forces[k] = u[k + width] - u[k];
        let mass = before[k + width] - before[k];
        let alone = model.penalty.phi.entry_level(&model.penalty.phi.term(k, 1.0), &forces, curvature(mass));
        largest = largest.max(alone * level(k) / (level(k) + level(k + width)));
    }
    largest
}

fn threshold_by_factoring(model: &Analysis<'_>, saddle: &mut Saddle) -> Result<Option<f64>> {
    let limits = limit::all(model, saddle);
    if !saddle.factor(model, limit::holding_compliance(&limits, saddle)) {
        return Ok(None);
    }
    let mut point = model.origin.at_zero.clone();
    let mut u = vec![0.0; saddle.order.len()];
    for _ in 0..NEWTON_STEPS {
        let imbalance = saddle.lower_onto(point.gradient.clone(), &u);
        let Some((dx, du)) = saddle.solve(model, &imbalance, &saddle.lift(&point.x)) else {
            return Ok(None);
        };
        point = model.evaluate(stepped(&point.x, -1.0, &dx))?;
        axpy(-1.0, &du, &mut u);
        if max_abs(&du) <= 1e-12 * max_abs(&u) {
            break;
        }
    }
    let least_squares = threshold_of(model, &saddle.scatter(&u));
    if saddle.is_independent || !model.penalty.phi.is_sum_of_norms() || least_squares == 0.0 {
        return Ok(Some(ITERATED_MARGIN * least_squares));
    }
    // Λᵀu is the gradient without the rounding that would lie outside the range of Λᵀ.
    let descent = saddle.lower_onto(vec![0.0; model.size()], &u);
    let exact = largest_ratio(model, saddle, &limits, &descent, least_squares);
    Ok(Some(ITERATED_MARGIN * exact.unwrap_or(least_squares)))
}

/// The largest descentᵀx / Σ w‖Λx‖, which is at most `bound`.
///
/// Just below the threshold, the solution's departure from Λx = 0 has that ratio, up to the
/// square of the shortfall. So descentᵀx is fixed at a small value, and α is its multiplier.
fn largest_ratio(
    model: &Analysis<'_>,
    saddle: &mut Saddle,
    limits: &[Limit],
    descent: &[f64],
    bound: f64,
) -> Option<f64> {
    /// How far below the threshold the solve aims, and how far it may turn out to be.
    const SHORTFALL: f64 = 1e-4;
    const MOST_SHORTFALL: f64 = 1e-3;
    const MOST_STEPS: usize = 60;
    const GAP: f64 = 1e-9;
    let scale = |limit: &Limit| {
        if let Limit::Ball(weight) = limit { Limit::Ball(bound * weight) } else { *limit }
    };
    let scaled: Vec<Limit> = limits.iter().map(scale).collect();
    let curved = |x: &[f64]| model.curvature_times(&model.origin.at_zero, x).ok();
    let mut direction = descent.to_vec();
    for _ in 0..3 {
        let step = SHORTFALL * dot(descent, &direction) / dot(&direction, &curved(&direction)?);
        let plane = Plane { normal: descent, value: step * dot(descent, &direction) };
        let sizes = (step * max_abs(&direction), step * max_abs(&saddle.lift(&direction)));
        let mut path = CentralPath::new(saddle, &scaled, model.size(), sizes, 0.0);
        let mut relative_gap = f64::INFINITY;
        for _ in 0..MOST_STEPS {
            let gradient = curved(&path.x)?;
            if relative_gap <= GAP || !path.step(model, saddle, &scaled, &gradient, Some(plane)) {
                break;
            }
            relative_gap = (path.complementarity() / plane.value).max(path.infeasibility);
        }
        let ratio = dot(descent, &path.x) / limit::penalty(limits, saddle, &path.x);
        let solved_at = bound / path.on_plane.abs();
        if relative_gap <= 1e3 * GAP && solved_at >= (1.0 - MOST_SHORTFALL) * ratio {
            return Some((ratio * (1.0 + 2.0 * relative_gap)).min(bound));
        }
        direction = path.x;
    }
    None
}

/// The multipliers of least squares that hold Λx at zero, by the augmented Lagrangian method.
fn holding_multipliers(model: &Analysis<'_>) -> Result<Vec<f64>> {
    /// The weight of Λx, relative to the balance. It holds signals of some thousand samples.
    const STIFFNESS: f64 = 1e6;
    let rows = model.penalty.penalized_size();
    let mut weights = vec![0.0; rows];
    let penalized = model.penalty.terms().filter(|term| term.level > 0.0);
    penalized.for_each(|term| term.fill(&mut weights, STIFFNESS * model.balance()));
    let weighted = |x: &[f64]| -> Result<Vec<f64>> {
        Ok(model.penalty.lift(x)?.iter().zip(&weights).map(|(z, weight)| z * weight).collect())
    };
    let mut factored = factored(model, weights.clone())?;
    let mut point = model.origin.at_zero.clone();
    let mut u = vec![0.0; rows];
    let floor = model.rounding() * model.origin.unit_scale;
    let stop = Stop { diagonal: &model.origin.norms, reduction: 1e-8, floor, max_steps: 500 };
    for _ in 0..NEWTON_STEPS {
        let mut gradient = model.penalty.lower(stepped(&u, 1.0, &weighted(&point.x)?))?;
        axpy(1.0, &model.gradient(&point), &mut gradient);
        let apply = |v: &[f64]| {
            Ok(stepped(&model.curvature_times(&point, v)?, 1.0, &model.lambda.adjoint(&weighted(v)?)?))
        };
        let (direction, _) = conjugate_gradients(apply, |r| factored.precondition(r), gradient, &stop)?;
        let augmented = |x: &[f64]| {
            let z = model.penalty.lift(x)?;
            Ok(certify::smooth_value(model, x)? + dot(&u, &z) + 0.5 * dot(&z, &weighted(x)?))
        };
        if let Some(x) = shortened(&point.x, &direction, augmented)? {
            point = model.evaluate(x)?;
        }
        axpy(1.0, &weighted(&point.x)?, &mut u);
    }
    Ok(u)
}
