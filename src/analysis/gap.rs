//! The duality gap of the analysis form: a bound on how far F is above its minimum.
//!
//! With ψ the penalty, H the data term's curvature, and any d and u for which Hd = ∇f(x) + Λᵀu,
//!
//! ```text
//! F(x) − min F ≤ ½ dᵀHd + ψ(Λx) + ψ*(u) − uᵀΛx.
//! ```
//!
//! No term of that is a difference of large numbers, so an offset in the data costs no digits.
//! Where f is not quadratic, it is the gap of f's quadratic model at x.

use super::Analysis;
use super::conditions::{lagrangian_gradient, least_excess, within_limits};
use super::cone::length;
use super::limit::Limit;
use super::saddle::{Compliance, Saddle, with_saddle};
use crate::datafit::{Evaluation, LEAST_DAMPING};
use crate::descent::ridge_step::correction_under_loss;
use crate::error::Result;
use crate::kernel::{axpy, copied, dot, max_abs, stepped, sum_of, update_with};
use crate::linear::{Stop, conjugate_gradients};
use crate::model::normal_equations::{factored, system};
use crate::penalty::{Interval, Penalty, Smoothing, Term};

/// How much gap the rounding of x may leave, in units of its square times f(0).
const ROUNDING_ALLOWANCE: f64 = 1e3;
/// A multiplier within this of its limit, relatively, is on it.
const ON_LIMIT: f64 = 4.0 * f64::EPSILON;
/// In an iterative correction, multipliers with room get this many times the balance as their weight,
/// and those without it as many times less.
const SPREAD: f64 = 1e2;
/// What a correction may leave of the imbalance, and of the penalty's force if that is less.
const UNBALANCED: f64 = 1e-2;

/// d, and the change that u takes with it.
type Correction = (Vec<f64>, Vec<f64>);

/// What may be spent on the correction.
#[derive(Clone, Copy, PartialEq)]
enum Sharpness {
    Sharp,
    /// Only products with A and Λ.
    Unfactored,
}

/// The gap for `Optimality`, where it is a bound.
pub(crate) fn reported_gap(model: &Analysis<'_>, point: &Evaluation) -> Result<Option<f64>> {
    if !model.penalty.phi.is_convex() || !model.data.is_quadratic() {
        return Ok(None);
    }
    if !model.penalty.bounds.contains(&point.x) {
        return Ok(Some(f64::INFINITY));
    }
    let multipliers = match model.multipliers {
        Some(multipliers) => multipliers.to_vec(),
        None => least_excess(model, point)?.1,
    };
    gap_at(
        model,
        model.penalty.phi,
        point,
        &model.penalty.lift_exactly(&point.x)?,
        &multipliers,
        Sharpness::Sharp,
    )
    .map(Some)
}

/// The gap [relative to F](relative_to_cost), and at most 1, under a convex penalty of powers.
/// The multipliers need only be near the right ones: those of Λx, and then those of any bound.
pub(crate) fn relative_gap(
    model: &Analysis<'_>,
    convex: &Penalty,
    point: &Evaluation,
    multipliers: &[f64],
) -> Result<f64> {
    gap_over_cost(model, convex, point, multipliers, Sharpness::Sharp)
}

/// What certifies the problem's own convex penalty without a factor: the part of the gap that the penalty leaves, and
/// the square of the whole. That bound is of first order in the residual, and F's error of second.
pub(super) fn unfactored_gap(model: &Analysis<'_>, point: &Evaluation, multipliers: &[f64]) -> Result<f64> {
    let (convex, z) = (model.penalty.phi, model.penalty.lift_exactly(&point.x)?);
    let penalty = convex.total(&z, model.penalty.alpha, Smoothing::None);
    let of_penalty = relative_to_cost(model, fenchel_gap(model, convex, &z, multipliers), point, penalty);
    Ok(of_penalty.max(gap_over_cost(model, convex, point, multipliers, Sharpness::Unfactored)?.powi(2)))
}

fn gap_over_cost(
    model: &Analysis<'_>,
    convex: &Penalty,
    point: &Evaluation,
    multipliers: &[f64],
    sharpness: Sharpness,
) -> Result<f64> {
    let z = model.penalty.lift_exactly(&point.x)?;
    let penalty = convex.total(&z, model.penalty.alpha, Smoothing::None);
    Ok(relative_to_cost(model, gap_at(model, convex, point, &z, multipliers, sharpness)?, point, penalty))
}

/// Infinite if the multipliers give no bound.
fn gap_at(
    model: &Analysis<'_>,
    convex: &Penalty,
    point: &Evaluation,
    z: &[f64],
    multipliers: &[f64],
    sharpness: Sharpness,
) -> Result<f64> {
    let mut u = feasible_multipliers(model, convex, &multipliers[..z.len()]);
    let mut imbalance = lagrangian_gradient(model, point, &u)?;
    if let Some(curvatures) = model.diagonal_curvature() {
        let gain = diagonal_gain(model, &point.x, imbalance, curvatures);
        return Ok(gain + fenchel_gap(model, convex, z, &u));
    }
    if model.penalty.is_stacked() {
        for (k, imbalance) in imbalance.iter_mut().enumerate() {
            let (interval, x) = (model.penalty.bounds.at(k), point.x[k]);
            let given =
                multipliers.get(z.len() + k).copied().filter(|&given| interval.end(given).is_finite());
            let held = match () {
                () if interval.holds(x, *imbalance) => -*imbalance,
                () if interval.ends_at(x) => 0.0,
                () => given.unwrap_or(0.0),
            };
            *imbalance += held;
            u.push(held);
        }
    }
    let correct = |saddle: &mut Saddle| {
        Ok(saddle.is_quick().then(|| correct_exactly(model, saddle, convex, point, z, &u, &imbalance)))
    };
    let is_sharp = sharpness == Sharpness::Sharp;
    let mut correction = if is_sharp && convex.is_sum_of_norms() {
        with_saddle(model, correct)?.flatten().flatten()
    } else {
        None
    };
    // Even weights give a looser bound, but an easier system.
    for spread in [SPREAD, 1.0].into_iter().skip(usize::from(!is_sharp)) {
        if correction.is_none() {
            correction =
                correct_iteratively(model, convex, point, &u, imbalance.clone(), (spread, sharpness))?;
        }
    }
    let Some((d, change)) = correction else { return Ok(f64::INFINITY) };
    axpy(-1.0, &change, &mut u);
    gap_after_scaling(model, convex, point, z, u, &d)
}

fn feasible_multipliers(model: &Analysis<'_>, convex: &Penalty, multipliers: &[f64]) -> Vec<f64> {
    if convex.is_absolute() {
        return within_limits(model, convex, copied(multipliers));
    }
    let mut u = multipliers.to_vec();
    let forces = convex.magnitudes(multipliers);
    let is_mixed = convex.is_mixed_norm();
    let may_overreach = |term: &Term<'_>| is_mixed || forces[term.index].abs() > term.level;
    for term in convex.terms(u.len(), model.penalty.alpha).filter(may_overreach) {
        let excess = overreach(convex, &term, &u);
        if excess > 1.0 {
            term.members().iter().for_each(|&k| u[k] /= excess);
        }
    }
    u
}

/// A gap in the units of the tolerance: relative to F, but for what rounding explains.
pub(crate) fn relative_to_cost(model: &Analysis<'_>, gap: f64, point: &Evaluation, penalty: f64) -> f64 {
    let size = data_size(model, point);
    let whole = size.max(model.origin.at_zero.value.abs());
    let rounding = ROUNDING_ALLOWANCE * model.rounding().powi(2) * whole / model.tolerance.max(f64::EPSILON);
    if gap <= 0.0 { 0.0 } else { (gap / (size + penalty + rounding)).min(1.0) }
}

/// How far F rises from one point to another, in the units of the tolerance.
pub(super) fn rise(model: &Analysis<'_>, from: &Evaluation, to: &Evaluation) -> Result<f64> {
    let cost = model.cost_of(from, Smoothing::None)?;
    let rise = model.cost_of(to, Smoothing::None)? - cost - model.slack(cost);
    Ok(relative_to_cost(model, rise, from, cost - from.value))
}

/// The part of F from the data term and the ridge. Unless it is a sum of squares, only its changes mean anything. One heavy
/// row can make a loss's change as large as it likes, so that counts for no more than what is left to gain.
pub(crate) fn data_size(model: &Analysis<'_>, point: &Evaluation) -> f64 {
    if model.data.is_least_squares() {
        return point.value + model.penalty.ridge_at(&point.x);
    }
    let change = (point.value - model.origin.at_zero.value).abs();
    model.data.deviance(point.value).map_or(change, |deviance| change.min(0.5 * deviance))
        + model.penalty.ridge_at(&point.x)
}

/// What a step of reweighted least squares would gain, relative to F, from a point with this smoothed
/// gradient and these weights. A gradient that one direction fills says nothing of the others, and this does.
pub(crate) fn relative_gain(
    model: &Analysis<'_>,
    point: &Evaluation,
    gradient: &[f64],
    weights: &[f64],
) -> Result<f64> {
    if !model.penalty.bounds.is_empty() || model.design.size().is_none() {
        return Ok(0.0);
    }
    let step = match model.data.loss() {
        Some(loss) => correction_under_loss(&loss, model, point, gradient, weights)?,
        None => factored(model, weights.to_vec())?.solve(gradient.to_vec(), 1e-10, 1e-4)?,
    };
    let penalty = model.penalty.value(&point.x, model.penalty.smoothing)?;
    Ok(relative_to_cost(model, 0.5 * dot(gradient, &step), point, penalty))
}

/// The correction, shared out so that multipliers near their limits hardly move.
fn correct_exactly(
    model: &Analysis<'_>,
    saddle: &mut Saddle,
    convex: &Penalty,
    point: &Evaluation,
    z: &[f64],
    u: &[f64],
    imbalance: &[f64],
) -> Option<Correction> {
    let z = saddle.gather(&[z, &point.x].concat());
    let u = saddle.gather(u);
    let mut compliance: Compliance = saddle.uniform_compliance(0.0);
    for (block, limit) in Limit::all(model, convex).into_iter().enumerate() {
        let rows = saddle.block(block);
        let (size, force) = (length(&z[rows.clone()]), length(&u[rows.clone()]));
        (compliance.along[block], compliance.across[block]) = match limit {
            Limit::Zero => (f64::INFINITY, f64::INFINITY),
            _ if size == 0.0 => continue,
            Limit::None => continue,
            Limit::Ball(radius) => (size / (radius - force).max(0.0), size / radius),
            Limit::Negative => (size / force, size / force),
        };
        rows.for_each(|row| compliance.directions[row] = if force > 0.0 { u[row] / force } else { 0.0 });
    }
    saddle.factor(model, compliance).then_some(())?;
    let (d, change) = saddle.solve(model, imbalance, &vec![0.0; u.len()])?;
    // A system that is singular to rounding can come back unsolved, and what it leaves is in no term of the gap.
    let left =
        stepped(&saddle.lower_onto(&curvature_times(model, point, &d).ok()?, &change), -1.0, imbalance);
    let force = Some(max_abs(&saddle.lower_onto(&vec![0.0; d.len()], &u))).filter(|&force| force > 0.0);
    let force = force.unwrap_or(model.origin.scale);
    let allowed = (UNBALANCED * max_abs(imbalance).min(force)).max(model.tolerance * force);
    (saddle.is_solved && max_abs(&left) <= allowed).then(|| (d, saddle.scatter(&change)))
}

fn correct_iteratively(
    model: &Analysis<'_>,
    convex: &Penalty,
    point: &Evaluation,
    u: &[f64],
    imbalance: Vec<f64>,
    (spread, sharpness): (f64, Sharpness),
) -> Result<Option<Correction>> {
    let rows = model.penalty.penalized_size();
    let balance = model.balance();
    let weight = |has_room: bool| balance * if has_room { spread } else { 1.0 / spread };
    let mut weights = vec![0.0; rows];
    for term in convex.terms(rows, model.penalty.alpha).filter(|term| term.level > 0.0) {
        term.fill(&mut weights, weight(overreach(convex, &term, u) < 1.0 - 1e-6));
    }
    weights.extend(u[rows..].iter().map(|&held| if held != 0.0 { weight(true) } else { 0.0 }));
    let system = system(model);
    let diagonal = system.diagonal(&weights)?;
    let mut factored =
        (sharpness == Sharpness::Sharp).then(|| factored(model, weights.clone())).transpose()?;
    // Without bounds the system's map is Λ, which has quicker products for an image.
    let is_plain = !model.penalty.is_stacked();
    let change_for = |d: &[f64]| -> Result<Vec<f64>> {
        let mut z = if is_plain { model.lambda.apply(d)? } else { system.lift(d)?.into_owned() };
        update_with(&mut z, &weights, |z, weight| z * weight);
        Ok(z)
    };
    let apply = |d: &[f64]| {
        let change = change_for(d)?;
        let mut sum =
            if is_plain { model.lambda.adjoint(&change)? } else { system.lower(&change)?.into_owned() };
        axpy(1.0, &curvature_times(model, point, d)?, &mut sum);
        Ok(sum)
    };
    let mut stop = Stop { diagonal: &diagonal, reduction: 1e-3, floor: 0.0, max_steps: 1000 };
    stop.floor = 1e-3 * model.rounding() * stop.norm(&model.origin.at_zero.gradient);
    if stop.norm(&imbalance) <= stop.floor {
        return Ok(Some((vec![0.0; model.size()], vec![0.0; u.len()])));
    }
    let precondition = |r: &mut [f64]| match &mut factored {
        Some(factored) => factored.precondition(r),
        None => stop.divide(r),
    };
    let (d, is_solved) = conjugate_gradients(apply, precondition, imbalance, &stop)?;
    let change = change_for(&d)?;
    Ok(is_solved.then_some((d, change)))
}

/// The second derivative of the data term and the ridge at a point, times v.
pub(crate) fn curvature_times(model: &Analysis<'_>, point: &Evaluation, v: &[f64]) -> Result<Vec<f64>> {
    model.curvature(point, LEAST_DAMPING)(v)
}

/// The gap at the dual point of d and u, shrunk until u is within its limits.
fn gap_after_scaling(
    model: &Analysis<'_>,
    convex: &Penalty,
    point: &Evaluation,
    z: &[f64],
    mut u: Vec<f64>,
    d: &[f64],
) -> Result<f64> {
    let mut excess: f64 = 1.0;
    for term in convex.terms(z.len(), model.penalty.alpha) {
        match term.level {
            0.0 => term.fill(&mut u, 0.0),
            _ => excess = excess.max(overreach(convex, &term, &u)),
        }
    }
    let scale = if excess <= 1.0 + ON_LIMIT { 1.0 } else { 1.0 / excess };
    u.iter_mut().for_each(|u| *u *= scale);
    // ½‖(1 − scale) r + scale A d‖² for the residual r, by the triangle inequality.
    let curved = 0.5 * dot(d, &curvature_times(model, point, d)?).abs();
    let of_data = ((1.0 - scale) * data_size(model, point).sqrt() + scale * curved.sqrt()).powi(2);
    // A bound whose multiplier has the wrong sign could gain as much as x is large.
    let reach = max_abs(&point.x);
    let of_bound = |(k, &held): (usize, &f64)| match model.penalty.bounds.at(k).end(held) {
        end if end.is_finite() => held * (end - point.x[k]),
        _ => held.abs() * reach,
    };
    let of_bounds: f64 = u[z.len()..].iter().enumerate().map(of_bound).sum();
    Ok(of_data + of_bounds + fenchel_gap(model, convex, z, &u))
}

/// ψ(z) + ψ*(u) − uᵀz, for u within its limits.
pub(super) fn fenchel_gap(model: &Analysis<'_>, convex: &Penalty, z: &[f64], u: &[f64]) -> f64 {
    let conjugate = |term: Term<'_>| match term.phi.exponent() {
        Some(p) if p > 1.0 && term.level > 0.0 => {
            let force = term.norm(u);
            (1.0 - 1.0 / p) * force * (force / (p * term.level)).powf(1.0 / (p - 1.0))
        }
        _ => 0.0,
    };
    let is_norm = convex.is_sum_of_norms() || convex.is_mixed_norm();
    let conjugates =
        if is_norm { 0.0 } else { convex.terms(z.len(), model.penalty.alpha).map(conjugate).sum() };
    (convex.total(z, model.penalty.alpha, Smoothing::None) - dot(&u[..z.len()], z) + conjugates).max(0.0)
}

/// How many times its limit a term's multiplier is. A power above 1 has no limit.
fn overreach(convex: &Penalty, term: &Term<'_>, u: &[f64]) -> f64 {
    match term.level {
        0.0 => f64::INFINITY,
        _ if convex.is_mixed_norm() => convex.entry_level(term, u, 1.0),
        level if term.phi.exponent() == Some(1.0) => term.norm(u) / level,
        _ => 0.0,
    }
}

/// What parabolas of these slopes and curvatures, with the ridge, gain by the best steps from x.
fn diagonal_gain(model: &Analysis<'_>, x: &[f64], mut slopes: Vec<f64>, curvatures: &[f64]) -> f64 {
    if model.penalty.is_stacked() {
        for (k, slope) in slopes.iter_mut().enumerate() {
            let (Interval { lower, upper }, curvature) =
                (model.penalty.bounds.at(k), curvatures[k] + model.penalty.ridge);
            let step = Interval { lower: x[k] - upper, upper: x[k] - lower }.clamp(*slope / curvature);
            *slope = step * (*slope - 0.5 * curvature * step);
        }
    } else {
        update_with(&mut slopes, curvatures, |slope, curvature| 0.5 * slope * (slope / curvature));
    }
    sum_of(&slopes, std::convert::identity)
}
