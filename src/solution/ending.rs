//! Judges the last iterate of a run, whatever its solver claims.

use super::Solution;
use crate::certify;
use crate::datafit::Evaluation;
use crate::error::Result;
use crate::form::{form, snapped, stationarity};
use crate::kernel::{are_equal, mapped};
use crate::model::flat::Flat;
use crate::model::instance::AnyProblem;
use crate::penalty::Smoothing;
use crate::problem::capabilities::residual;

use crate::solver::Status;

pub(super) struct Ending<'a> {
    /// In the user's units.
    pub iterate: &'a [f64],
    pub claimed: Option<Status>,
    /// The status of a run that claims nothing, and has not converged.
    pub unfinished: Status,
    pub iterations: u64,
}

impl Ending<'_> {
    pub fn judge(&self, problem: &AnyProblem<'_>) -> Result<Solution<Flat>> {
        let (model, x) = problem.model_of_reals(self.iterate)?;
        let model = model.screened();
        let last = model.evaluate(x)?;
        let status = match self.claimed {
            Some(Status::Converged) | None if self.has_converged(problem, &last)? => Status::Converged,
            Some(Status::Converged) => Status::Stalled,
            claimed => claimed.unwrap_or(self.unfinished),
        };
        let point = match model.penalty.smoothing {
            Smoothing::None if model.keeps_units() => last,
            smoothing => model.evaluate(model.storable(snapped(&model, &last.x, smoothing)?))?,
        };
        let has_ended = matches!(status, Status::Converged | Status::Stalled | Status::LineSearchFailed);
        let status =
            if has_ended && certify::is_separated(&model, &point.x)? { Status::Separated } else { status };
        // Adding zero turns a negative zero into a plain one.
        let x = model.export(mapped(&point.x, |x| x + 0.0));
        let solution = Solution {
            intercepts: model.data.intercepts(&x, &|| Ok(point.clone()))?,
            alpha: model.penalty.alpha,
            objective: model.cost_of(&point, Smoothing::None)?,
            misfit: model.data.deviance(point.value).map(f64::sqrt),
            nonzeros: model.design.count_nonzero(&x),
            stationarity: stationarity(&model, &point)?,
            status,
            iterations: self.iterations,
            coefficients: problem.param(x),
        };
        model.design.ranks().check().map(|()| solution)
    }

    /// Whether the residual under the problem's smoothing is within the run's tolerance.
    fn has_converged(&self, problem: &AnyProblem<'_>, point: &Evaluation) -> Result<bool> {
        let model = problem.run_model()?;
        let certified = problem.session.certified.as_deref();
        let residual = match model.penalty.smoothing {
            _ if certified.is_some_and(|certified| are_equal(certified, self.iterate)) => 0.0,
            Smoothing::None => form(&model).certified(point, stationarity(&model, point)?)?,
            _ => residual(&model, &problem.session, point.x.clone())?,
        };
        Ok(residual <= model.tolerance && certify::free_residual(&model, point)? <= model.tolerance)
    }
}
