//! The weighted ridge step of a `Regularized`, through its linear solver.

use std::sync::Arc;

use argmin::core::Error as ArgminError;

use super::{DataTerm, Regularized};
use crate::capability::WeightedRidge;
use crate::datafit::Evaluation;
use crate::descent::ridge_step::damped_correction;
use crate::error::{Error, Feature, Result, handing_back};
use crate::form::form;
use crate::kernel::{Shared, are_equal, max_abs, stepped};
use crate::model::Model;
use crate::model::normal_equations::{factored, factored_near};
use crate::model::session::{Memory, Session, Smoothed};
use crate::penalty::{Phi, Smoothing};

/// From this many unknowns on, a factorization is kept for later steps.
const LARGE: usize = 1000;
/// Refinements with an earlier factorization: the most to try, and the most after which to keep it.
const REFINEMENTS: usize = 7;
const FEW_REFINEMENTS: usize = 3;
/// The steps to factor anew after an earlier factorization has failed to serve.
const PAUSE: u64 = 4;

/// Judging a point gives the weights of the step from it, so the last one is kept.
pub(crate) fn smoothed_at(model: &Model<'_>, session: &Session, x: Shared) -> Result<Arc<Smoothed>> {
    let (epsilon, tolerance) = (model.penalty.smoothing.epsilon(), model.tolerance);
    let known = session.smoothed.get().clone();
    if let Some(known) =
        known.filter(|it| it.epsilon == epsilon && it.tolerance == tolerance && are_equal(&it.x, &x))
    {
        return Ok(known);
    }
    let point = model.evaluate(x.clone())?;
    let (gradient, weights) = model.smoothed_gradient(&point, epsilon)?;
    let (residual, multipliers) = form(model).smoothed_residual(&point, gradient, &weights)?;
    let smoothed =
        Arc::new(Smoothed { x, epsilon, tolerance, weights, residual, multipliers: multipliers.into() });
    *session.smoothed.get() = Some(smoothed.clone());
    Ok(smoothed)
}

fn check_ridge(model: &Model<'_>) -> Result<()> {
    model.plan.refuse("MonotoneIrls", &[Feature::Nonnegative, Feature::Bounds], &["Auto"])
}

/// Refuses all that `MonotoneIrls` cannot honour, including what costs too much to check in each step.
pub(crate) fn check_reweighted_squares(model: &Model<'_>) -> Result<()> {
    check_ridge(model)?;
    if !model.penalty.phi.families().all(Phi::has_parabolic_majorizers) {
        return Err(Error::refuse("MonotoneIrls", Feature::SteepFamily, &["Auto"]));
    }
    form(model).check_kernel()
}

/// Checks weights that a solver of a user's may have made.
pub(crate) fn check_weights(weights: &[f64], count: usize) -> Result<()> {
    if weights.len() != count {
        let complaint = format!("has {} entries, but must have {count}", weights.len());
        return Err(Error::bad_argument("weights", None, complaint));
    }
    match weights.iter().position(|weight| weight.is_nan() || *weight < 0.0) {
        Some(k) => Err(Error::out_of_range("weights", Some(k), weights[k], "be 0 or more")),
        None => Ok(()),
    }
}

/// ∇f + ΛᵀWΛx. Where W is infinite the coefficient cannot move, and it is 0.
fn ridge_gradient(model: &Model<'_>, point: &Evaluation, weights: &[f64]) -> Result<Vec<f64>> {
    model.penalty.weighted_gradient(&model.penalty.lift(&point.x)?, weights, &model.gradient(point))
}

/// x − x⁺, which solves (AᵀA + ΛᵀWΛ)d = the gradient.
///
/// W changes slowly for most of a run. On a large system, a few refinements with an earlier
/// factorization then cost less than a new one.
fn correction(
    model: &Model<'_>,
    memory: &mut Memory,
    gradient: Vec<f64>,
    weights: &[f64],
) -> Result<Vec<f64>> {
    let anchor = std::mem::take(&mut memory.anchor);
    if !anchor.is_empty() {
        let mut stale = factored_near(model, weights.to_vec(), anchor.clone())?;
        match stale.iterate(gradient.clone(), 1e-6, REFINEMENTS)? {
            (correction, Some(steps)) => {
                if steps <= FEW_REFINEMENTS {
                    memory.anchor = anchor;
                }
                return Ok(correction);
            }
            (_, None) => memory.pause = PAUSE,
        }
    }
    let mut factored = factored(model, weights.to_vec())?;
    memory.pause = memory.pause.saturating_sub(1);
    if factored.is_exact() && model.size() >= LARGE && model.penalty.acts_on_x() && memory.pause == 0 {
        memory.anchor = weights.to_vec();
    }
    factored.solve(gradient, 1e-10, 1e-4)
}

/// x less a correction, in the user's units.
fn corrected(model: &Model<'_>, x: &[f64], correction: &[f64]) -> Result<Vec<f64>> {
    let next = model.storable(model.penalty.feasible(stepped(x, -1.0, correction)));
    if max_abs(&next).is_finite() { Ok(model.export(next)) } else { Err(model.data.not_finite()) }
}

impl<D: DataTerm> WeightedRidge for Regularized<D> {
    fn ridge_weights(&self, x: &D::Param) -> std::result::Result<Vec<f64>, ArgminError> {
        let (model, x) = self.any().run_model_at(x)?;
        Ok(match model.penalty.smoothing {
            Smoothing::Quadratic(_) => smoothed_at(&model, &self.instance.session, x)?.weights.clone(),
            other => model.penalty.phi.parabola_weights(
                &model.penalty.lift(&x)?,
                model.penalty.alpha,
                other.epsilon(),
            ),
        })
    }

    fn lower_ridge(&mut self, x: &D::Param, weights: &[f64]) -> std::result::Result<D::Param, ArgminError> {
        handing_back(|| {
            let mut memory = std::mem::take(&mut self.instance.session.memory);
            let (model, x) = self.any().run_model_at(x)?;
            check_ridge(&model)?;
            check_weights(weights, model.penalty.penalized_size())?;
            let point = model.evaluate(x)?;
            let gradient = ridge_gradient(&model, &point, weights)?;
            let correction = match model.data.is_quadratic() {
                false => damped_correction(&model, &point, (&gradient, weights), &mut memory.anchor)?,
                true => correction(&model, &mut memory, gradient, weights)?,
            };
            let next = corrected(&model, &point.x, &correction)?;
            self.instance.session.memory = memory;
            Ok(self.any().param(next))
        })
    }

    /// The paper's (AᵀA + 2αΛᵀΛ)⁻¹Aᵀy.
    fn ridge_start(&mut self) -> std::result::Result<D::Param, ArgminError> {
        handing_back(|| {
            let model = self.any().run_model()?;
            check_ridge(&model)?;
            let mut weights = vec![0.0; model.penalty.penalized_size()];
            for term in model.penalty.terms() {
                term.fill(
                    &mut weights,
                    if term.is_pinned() { term.level } else { 2.0 * model.penalty.alpha },
                );
            }
            let zero = &model.origin.at_zero;
            let gradient = ridge_gradient(&model, zero, &weights)?;
            let correction = match model.data.is_quadratic() {
                false => damped_correction(&model, zero, (&gradient, &weights), &mut Vec::new())?,
                true => factored(&model, weights)?.solve(gradient, 1e-10, 1e-10)?,
            };
            Ok(self.any().param(corrected(&model, &zero.x, &correction)?))
        })
    }
}
