//! The public report on how near a point is to a minimizer.

use crate::certify;
use crate::datafit::Evaluation;
use crate::error::{Error, Result};
use crate::form::{form, stationarity};
use crate::kernel::is_zero;
use crate::model::Model;
use crate::model::instance::AnyProblem;
use crate::model::plan::Jumps;
use crate::penalty::Ridge;
use crate::regularizer::Regularizer;

/// How near a point is to a minimizer of the unsmoothed problem. From `Regularized::optimality`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Optimality {
    /// The largest violation of the first-order conditions, relative to the largest entry of the
    /// data term's gradient at zero. In the analysis form it is the residual of a proximal step, with
    /// the run's multipliers or the best that a bounded search finds: a tiny entry of Λx that should
    /// be zero counts by its size, and without a run the figure may be too high.
    pub stationarity: f64,
    /// Whether no change of one coefficient lowers F, by more than 1e-12 (for `f32`, 1e-9) of what
    /// the best one does for the data term at zero. Every global minimizer passes.
    /// `None` unless the data term is quadratic and has columns, and each coefficient its own term.
    pub coordinate_wise_minimal: Option<bool>,
    /// A bound on how far F is above its minimum, for a convex penalty. `None` unless that has a ridge
    /// beside it, or the data term is least squares and every coefficient is penalized, or it is quadratic
    /// and the penalty acts on Λx. The latter takes the run's multipliers, as `stationarity` does.
    pub duality_gap: Option<f64>,
}

pub(crate) fn optimality(model: &Model<'_>, point: &Evaluation) -> Result<Optimality> {
    let stationarity = stationarity(model, point)?;
    let negligible = if model.plan.is_single { 1e-9 } else { 1e-12 } * 0.5 * model.origin.unit_scale.powi(2);
    let minimal = || {
        stationarity.is_finite() && certify::moves(model, point).iter().all(|found| found.gain <= negligible)
    };
    Ok(Optimality {
        stationarity,
        coordinate_wise_minimal: (model.plan.jumps == Jumps::Exactly && model.penalty.phi.has_no_groups())
            .then(minimal),
        duality_gap: form(model).duality_gap(point)?,
    })
}

/// [`Regularized::alpha_max`](super::Regularized::alpha_max).
pub(crate) fn alpha_max(problem: &AnyProblem<'_>) -> Result<f64> {
    if !is_zero(&problem.model(None)?.origin.at_zero.x) {
        return Err(Error::invalid(
            "no alpha gives x = 0, where the data term has a pole; give the values of alpha",
        ));
    }
    let unit = problem.at_alpha(1.0)?;
    let unit = unit.model(None)?;
    let threshold = |alpha: f64| {
        let model = Model { penalty: Regularizer { alpha: 1.0, ..unit.penalty.at_alpha(alpha) }, ..unit };
        form(&model).alpha_max()
    };
    match unit.penalty.given_ridge {
        Ridge::Ratio(_) => certify::least_sufficient(threshold),
        Ridge::Fixed(_) => threshold(1.0),
    }
}
