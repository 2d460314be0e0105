//! The alternating direction method of multipliers on z = Λx, whose factor bears a Λ too ill-conditioned for products alone.
//!
//! Smoothing approaches a zero of Λx only as its weight grows without bound. Here multipliers hold
//! the zeros, so the weights stay moderate and the zeros of z are exact. Each term has the weight
//! that IRLS would give it, up to a cap, which is far faster than one weight for all.

use std::sync::Arc;

use super::Analysis;
use super::conditions::first_order_residual;
use super::gap::relative_gap;
use super::method::Solved;
use super::projection::{tied, with_exact_zeros};
use crate::datafit::Evaluation;
use crate::error::Result;
use crate::kernel::{axpy, dot, is_zero, max_abs, max_difference, stepped};
use crate::model::normal_equations::{factored, system};
use crate::stored::{format1, stored_as};

/// Steps that share a factorization.
const STEPS: usize = 20;
/// The usual over-relaxation of the method.
const OVERSHOOT: f64 = 1.6;

#[derive(Clone, Debug, Default)]
pub(crate) struct Splitting {
    x: Vec<f64>,
    /// The split variable and its multipliers: for Λx, and then for x if that has bounds or a ridge.
    z: Vec<f64>,
    u: Vec<f64>,
    rounds: u64,
    /// The curvature of a user's data term, relative to the diagonal that stands for it.
    stiffness: f64,
    /// Whether its linear systems are factored, and not left to conjugate gradients.
    exact: bool,
}

stored_as!(struct Splitting = format1::Splitting { x, z, u, rounds, stiffness, exact });

impl Splitting {
    pub fn new(model: &Analysis<'_>, x: &[f64]) -> Result<Self> {
        let z = system(model).lift(x)?.into_owned();
        Ok(Self { x: x.to_vec(), u: vec![0.0; z.len()], z, rounds: 0, stiffness: 1.0, exact: false })
    }

    pub fn split(&self, model: &Analysis<'_>) -> &[f64] {
        &self.z[..model.penalty.penalized_size()]
    }

    /// A round on a convex problem.
    pub fn advance(&mut self, model: &Analysis<'_>) -> Result<Solved> {
        let point = self.round(model)?;
        let gap = first_order_residual(model, &point, &self.u)?;
        Ok(Solved { point, multipliers: self.u.clone(), gap, is_final: false })
    }

    pub fn certify(&self, model: &Analysis<'_>, point: &Evaluation) -> Result<f64> {
        let residual = first_order_residual(model, point, &self.u)?;
        // The gap costs a solve, and without a penalty it has nothing to be relative to.
        if residual > model.tolerance || !model.penalty.phi.is_convex() || model.penalty.alpha == 0.0 {
            return Ok(residual);
        }
        let gap = relative_gap(model, point, &self.u)?;
        // Without a factor the bound is of first order in the residual, and F's error of second.
        let is_sharp = self.exact || model.diagonal_curvature().is_some();
        Ok(residual.max(if is_sharp { gap } else { gap * gap }))
    }

    fn weights(&self, model: &Analysis<'_>) -> Vec<f64> {
        let balance = model.balance();
        // Conjugate gradients pay for a wide range of weights; a factorization does not.
        let widest = if self.exact { 1e3 } else { 1e2 };
        let growth = 1.3_f64.powi(self.rounds.min(100) as i32).min(widest);
        let (rows, mut weights) = (model.penalty.penalized_size(), vec![0.0; self.z.len()]);
        for term in model.penalty.terms() {
            let size = term.norm(&self.z);
            let secant = if size > 0.0 { term.norm(&self.u) / size } else { f64::INFINITY };
            term.fill(&mut weights, secant.clamp(balance / growth, balance * growth));
        }
        let mean = model.origin.norms.iter().sum::<f64>() / model.size() as f64;
        let on_bound = if mean > 0.0 { mean * model.system_share() } else { 1.0 };
        for (k, (weight, &z)) in weights.iter_mut().zip(&self.z).skip(rows).enumerate() {
            *weight =
                if model.penalty.bounds.at(k).ends_at(z) { on_bound * growth } else { on_bound / growth };
        }
        weights
    }

    /// Some steps. Returns the iterate with its zeros made exact.
    fn round(&mut self, model: &Analysis<'_>) -> Result<Arc<Evaluation>> {
        let (weights, rows) = (self.weights(model), model.penalty.penalized_size());
        let mut factored = factored(model, weights.iter().map(|weight| weight / self.stiffness).collect())?;
        (self.exact, self.rounds) = (factored.is_exact(), self.rounds + 1);
        let (system, mut point) = (system(model), model.evaluate(self.x.clone())?);
        let mut lifted = system.lift(&point.x)?.into_owned();
        for _ in 0..STEPS {
            let slopes: Vec<f64> =
                (0..lifted.len()).map(|i| self.u[i] + weights[i] * (lifted[i] - self.z[i])).collect();
            let mut gradient = system.lower(&slopes)?.into_owned();
            axpy(1.0, &model.gradient(&point), &mut gradient);
            let step = factored.solve(gradient, 1e-4, 0.1)?;
            let next = model.try_evaluate(stepped(&point.x, -1.0 / self.stiffness, &step))?;
            let measured = next.as_ref().map_or(f64::INFINITY, |next| stiffness_between(model, &point, next));
            let Some(next) = next.filter(|_| measured <= self.stiffness) else {
                self.stiffness = (1.5 * measured).min(100.0 * self.stiffness);
                if self.stiffness > 1e100 {
                    return Err(model.data.not_finite());
                }
                break;
            };
            (lifted, point) = (system.lift(&next.x)?.into_owned(), next);
            let target: Vec<f64> = (0..lifted.len())
                .map(|i| self.z[i] + OVERSHOOT * (lifted[i] - self.z[i]) + self.u[i] / weights[i])
                .collect();
            let current = std::mem::replace(&mut self.z, target.clone());
            model.penalty.phi.prox(&mut self.z[..rows], model.penalty.alpha, (1.0, &weights), &current);
            model.intervals().for_each(|(k, interval)| self.z[rows + k] = interval.clamp(self.z[rows + k]));
            self.u = (0..target.len()).map(|i| weights[i] * (target[i] - self.z[i])).collect();
        }
        point.x[..].clone_into(&mut self.x);
        // Exact zeros may cost a factorization. A convex F hardly sees them, so there they wait for the end.
        let is_near = max_difference(&lifted, &self.z) <= model.tolerance.sqrt() * max_abs(&lifted);
        let leaves_nothing = is_zero(&self.z[..rows]);
        if (is_near || leaves_nothing || !model.penalty.own_phi.is_convex())
            && let Some(exact) = model.try_evaluate(with_exact_zeros(model, &self.x, &self.z)?)?
        {
            return Ok(exact);
        }
        model.evaluate(tied(model, &self.x, &self.z))
    }
}

/// The curvature of a user's data term between two points; 0 for a quadratic one, which the system holds exactly.
fn stiffness_between(model: &Analysis<'_>, from: &Evaluation, to: &Evaluation) -> f64 {
    if model.data.is_quadratic() {
        return 0.0;
    }
    let step = stepped(&to.x, -1.0, &from.x);
    let length: f64 = step.iter().zip(&model.origin.norms).map(|(step, norm)| step * step * norm).sum();
    let visible = length > (100.0 * model.rounding() * model.origin.unit_scale).powi(2);
    if visible { dot(&stepped(&to.gradient, -1.0, &from.gradient), &step) / length } else { 0.0 }
}
