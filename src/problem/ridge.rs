//! The weighted ridge step of a `Regularized`, through its linear solver.

use std::sync::Arc;

use argmin::core::Error as ArgminError;

use super::{DataTerm, Regularized};
use crate::capability::WeightedRidge;
use crate::descent::ridge_step::correction;
use crate::error::{Error, Feature, Result, handing_back};
use crate::form::form;
use crate::kernel::{Shared, are_equal, max_abs, stepped};
use crate::model::Model;
use crate::model::session::{Memory, Session, Smoothed};
use crate::penalty::{Phi, Smoothing};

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
            let correction = correction(&model, &point, weights, &mut memory, 1e-4)?;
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
            let correction = correction(&model, zero, &weights, &mut Memory::default(), 1e-10)?;
            Ok(self.any().param(corrected(&model, &zero.x, &correction)?))
        })
    }
}
