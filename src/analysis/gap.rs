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

use std::borrow::Cow;

use super::conditions::{lagrangian_gradient, least_excess};
use super::cone::length;
use super::conjugate::{self, Forces};
use super::limit::{self, Limit};
use super::saddle::{Saddle, with_saddle};
use super::{Analysis, plan};
use crate::datafit::Evaluation;
use crate::error::Result;
use crate::kernel::{axpy, dot, max_abs, stepped, sum_of, update_with};
use crate::linear::{Stop, conjugate_gradients};
use crate::model::normal_equations::{factored, system};
use crate::penalty::{Interval, Smoothing};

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
    if !plan::is_gap_a_bound(model) {
        return Ok(None);
    }
    if !model.penalty.bounds.contains(&point.x) {
        return Ok(Some(f64::INFINITY));
    }
    let multipliers = match model.multipliers {
        Some(multipliers) => multipliers.to_vec(),
        None => least_excess(model, point)?.1,
    };
    Gap::at(model, point)?.whole(&multipliers, Sharpness::Sharp).map(Some)
}

/// [`Gap::relative`], for one set of multipliers.
pub(super) fn relative_gap(model: &Analysis<'_>, point: &Evaluation, multipliers: &[f64]) -> Result<f64> {
    Gap::at(model, point)?.relative(multipliers)
}

/// A gap in the units of the tolerance: relative to F, but for what rounding explains.
pub(super) fn relative_to_cost(model: &Analysis<'_>, gap: f64, point: &Evaluation, penalty: f64) -> f64 {
    let size = plan::data_size(model, point);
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

/// What a step of reweighted least squares would gain, relative to F, from a point with this smoothed
/// gradient and these weights. A gradient that one direction fills says nothing of the others, and this does.
pub(crate) fn relative_gain(
    model: &Analysis<'_>,
    point: &Evaluation,
    gradient: &[f64],
    weights: &[f64],
) -> Result<f64> {
    let Some(step) = plan::reweighted_step(model, point, gradient, weights)? else { return Ok(0.0) };
    let penalty = model.penalty.value(&point.x, model.penalty.smoothing)?;
    Ok(relative_to_cost(model, 0.5 * dot(gradient, &step), point, penalty))
}

/// The gap at one point, under a convex penalty of powers. The multipliers that it is given need only be near the
/// right ones: those of Λx, and then those of any bound.
pub(super) struct Gap<'a> {
    model: Analysis<'a>,
    point: &'a Evaluation,
    /// Λx, and ψ(Λx).
    z: Cow<'a, [f64]>,
    penalty: f64,
}

impl<'a> Gap<'a> {
    pub fn at(model: &Analysis<'a>, point: &'a Evaluation) -> Result<Self> {
        let z = model.penalty.lift_exactly(&point.x)?;
        let penalty = model.penalty.phi.total(&z, model.penalty.alpha, Smoothing::None);
        Ok(Self { model: *model, point, z, penalty })
    }

    /// [`relative_to_cost`] at this point.
    pub fn over_cost(&self, gap: f64) -> f64 {
        relative_to_cost(&self.model, gap, self.point, self.penalty)
    }

    /// The whole gap relative to F, and at most 1.
    pub fn relative(&self, multipliers: &[f64]) -> Result<f64> {
        Ok(self.over_cost(self.whole(multipliers, Sharpness::Sharp)?))
    }

    /// What certifies the point without a factor: the part of the gap that the penalty leaves, and the square of the
    /// whole. That bound is of first order in the residual, and F's error of second.
    pub fn unfactored(&self, multipliers: &[f64]) -> Result<f64> {
        let whole = self.over_cost(self.whole(multipliers, Sharpness::Unfactored)?);
        Ok(self.over_cost(self.of_penalty(multipliers)).max(whole.powi(2)))
    }

    /// ψ(z) + ψ*(u) − uᵀz, for u within its limits.
    pub fn of_penalty(&self, u: &[f64]) -> f64 {
        let u = &u[..self.z.len()];
        (self.penalty - dot(u, &self.z) + conjugate::value(&self.model, u)).max(0.0)
    }

    /// Infinite if the multipliers give no bound.
    fn whole(&self, multipliers: &[f64], sharpness: Sharpness) -> Result<f64> {
        let (model, x) = (&self.model, &self.point.x);
        let (of_terms, of_bounds) = multipliers.split_at(self.z.len());
        let mut u = conjugate::within_limits(model, of_terms);
        let mut imbalance = lagrangian_gradient(model, self.point, &u)?;
        if let Some(curvatures) = model.diagonal_curvature() {
            return Ok(self.diagonal_gain(imbalance, curvatures) + self.of_penalty(&u));
        }
        let identity_rows = system(model).weight_count() - self.z.len();
        for (k, imbalance) in imbalance[..identity_rows].iter_mut().enumerate() {
            let interval = model.penalty.bounds.at(k);
            let given = of_bounds.get(k).copied().filter(|&given| interval.end(given).is_finite());
            let held = match () {
                () if interval.holds(x[k], *imbalance) => -*imbalance,
                () if interval.ends_at(x[k]) => 0.0,
                () => given.unwrap_or(0.0),
            };
            *imbalance += held;
            u.push(held);
        }
        let is_sharp = sharpness == Sharpness::Sharp;
        let mut correction = None;
        if is_sharp && model.penalty.phi.is_sum_of_norms() {
            correction =
                with_saddle(model, |saddle| Ok(self.correct_exactly(saddle, &u, &imbalance)))?.flatten();
        }
        // Even weights give a looser bound, but an easier system.
        for spread in [SPREAD, 1.0].into_iter().skip(usize::from(!is_sharp)) {
            if correction.is_none() {
                correction = self.correct_iteratively(&u, imbalance.clone(), spread, sharpness)?;
            }
        }
        let Some((d, change)) = correction else { return Ok(f64::INFINITY) };
        axpy(-1.0, &change, &mut u);
        self.after_scaling(u, &d)
    }

    /// What parabolas of these slopes and curvatures, with the ridge, gain by the best steps from x.
    fn diagonal_gain(&self, mut slopes: Vec<f64>, curvatures: &[f64]) -> f64 {
        let (x, ridge) = (&self.point.x, self.model.penalty.ridge);
        // A coefficient with an interval is counted here, and leaves no slope for the free ones' formula.
        let mut within_bounds = 0.0;
        for (k, Interval { lower, upper }) in self.model.intervals() {
            let (slope, curvature) = (std::mem::take(&mut slopes[k]), curvatures[k] + ridge);
            let step = Interval { lower: x[k] - upper, upper: x[k] - lower }.clamp(slope / curvature);
            within_bounds += step * (slope - 0.5 * curvature * step);
        }
        update_with(&mut slopes, curvatures, move |slope, curvature| {
            0.5 * slope * (slope / (curvature + ridge))
        });
        within_bounds + sum_of(&slopes, std::convert::identity)
    }

    /// The correction, shared out so that multipliers near their limits hardly move.
    fn correct_exactly(&self, saddle: &mut Saddle, u: &[f64], imbalance: &[f64]) -> Option<Correction> {
        saddle.is_quick().then_some(())?;
        let Self { model, point, .. } = self;
        let (z, u) = (saddle.gather(&[&self.z[..], &point.x].concat()), saddle.gather(u));
        let limits = limit::all(model, saddle);
        let mut compliance = limit::holding_compliance(&limits, saddle);
        for (block, limit) in limits.into_iter().enumerate() {
            let rows = saddle.block(block);
            let (size, force) = (length(&z[rows.clone()]), length(&u[rows.clone()]));
            (compliance.along[block], compliance.across[block]) = match limit {
                _ if size == 0.0 => continue,
                Limit::Zero | Limit::None => continue,
                Limit::Ball(radius) => (size / (radius - force).max(0.0), size / radius),
                Limit::Negative => (size / force, size / force),
            };
            rows.for_each(|row| compliance.directions[row] = if force > 0.0 { u[row] / force } else { 0.0 });
        }
        saddle.factor(model, compliance).then_some(())?;
        let (d, change) = saddle.solve(model, imbalance, &vec![0.0; u.len()])?;
        // A system that is singular to rounding can come back unsolved, and what it leaves is in no term of the gap.
        let left =
            stepped(&saddle.lower_onto(model.curvature_times(point, &d).ok()?, &change), -1.0, imbalance);
        let force = Some(max_abs(&saddle.lower_onto(vec![0.0; d.len()], &u))).filter(|&force| force > 0.0);
        let force = force.unwrap_or(model.origin.scale);
        let allowed = (UNBALANCED * max_abs(imbalance).min(force)).max(model.tolerance * force);
        (saddle.is_solved && max_abs(&left) <= allowed).then(|| (d, saddle.scatter(&change)))
    }

    fn correct_iteratively(
        &self,
        u: &[f64],
        imbalance: Vec<f64>,
        spread: f64,
        sharpness: Sharpness,
    ) -> Result<Option<Correction>> {
        let (model, rows) = (&self.model, self.z.len());
        let weights = self.weights(u, spread);
        let diagonal = system(model).diagonal(&weights)?;
        let mut factored =
            (sharpness == Sharpness::Sharp).then(|| factored(model, weights.clone())).transpose()?;
        // Λ itself has quicker products for an image than the system has. Any rows of the identity follow.
        let change_for = |d: &[f64]| -> Result<Vec<f64>> {
            let mut z = model.lambda.apply(d)?;
            z.extend_from_slice(&d[..weights.len() - rows]);
            update_with(&mut z, &weights, |z, weight| z * weight);
            Ok(z)
        };
        let apply = |d: &[f64]| {
            let change = change_for(d)?;
            let mut sum = model.lambda.adjoint(&change[..rows])?;
            sum.iter_mut().zip(&change[rows..]).for_each(|(sum, change)| *sum += change);
            axpy(1.0, &model.curvature_times(self.point, d)?, &mut sum);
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

    /// How readily each multiplier takes a share of an iterative correction.
    fn weights(&self, u: &[f64], spread: f64) -> Vec<f64> {
        let (of_terms, of_bounds) = u.split_at(self.z.len());
        let (forces, balance) = (Forces::of(&self.model, of_terms), self.model.balance());
        let weight = |has_room: bool| balance * if has_room { spread } else { 1.0 / spread };
        let mut weights = vec![0.0; of_terms.len()];
        for term in self.model.penalty.terms().filter(|term| term.level > 0.0) {
            term.fill(&mut weights, weight(forces.overreach(&term) < 1.0 - 1e-6));
        }
        weights.extend(of_bounds.iter().map(|&held| if held != 0.0 { weight(true) } else { 0.0 }));
        weights
    }

    /// The gap at the dual point of d and u, shrunk until u is within its limits.
    fn after_scaling(&self, mut u: Vec<f64>, d: &[f64]) -> Result<f64> {
        let Self { model, point, z, .. } = self;
        model.penalty.terms().filter(|term| term.level == 0.0).for_each(|term| term.fill(&mut u, 0.0));
        let forces = Forces::of(model, &u[..z.len()]);
        let penalized = model.penalty.terms().filter(|term| term.level > 0.0);
        let excess = penalized.map(|term| forces.overreach(&term)).fold(1.0, f64::max);
        let scale = if excess <= 1.0 + ON_LIMIT { 1.0 } else { 1.0 / excess };
        u.iter_mut().for_each(|u| *u *= scale);
        // ½‖(1 − scale) r + scale A d‖² for the residual r, by the triangle inequality.
        let curved = 0.5 * dot(d, &model.curvature_times(point, d)?).abs();
        let of_data = ((1.0 - scale) * plan::data_size(model, point).sqrt() + scale * curved.sqrt()).powi(2);
        // A bound whose multiplier has the wrong sign could gain as much as x is large.
        let reach = max_abs(&point.x);
        let of_bound = |(k, &held): (usize, &f64)| match model.penalty.bounds.at(k).end(held) {
            end if end.is_finite() => held * (end - point.x[k]),
            _ => held.abs() * reach,
        };
        let of_bounds: f64 = u[z.len()..].iter().enumerate().map(of_bound).sum();
        Ok(of_data + of_bounds + self.of_penalty(&u))
    }
}
