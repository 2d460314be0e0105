//! What a point is judged by, for the two forms of a problem: with the penalty on x, or on Λx.

mod analysis;
mod direct;

use crate::analysis::Analysis;
use crate::datafit::Evaluation;
use crate::error::Result;
use crate::model::Model;
use crate::penalty::Smoothing;

pub(crate) trait Form {
    /// The least α at which all penalized terms are zero. The model has α = 1.
    fn alpha_max(&self) -> Result<f64>;

    /// The largest violation of the first-order conditions of the unsmoothed problem, in the units of the gradient.
    fn imbalance(&self, point: &Evaluation) -> Result<f64>;

    /// `None` where it is no bound.
    fn duality_gap(&self, point: &Evaluation) -> Result<Option<f64>>;

    /// The residual of a point whose [`stationarity`] is this, once its error has been bounded too.
    fn certified(&self, point: &Evaluation, stationarity: f64) -> Result<f64>;

    /// The same with little work, under a smoothing that leaves the kinks.
    fn kinked_residual(&self, point: &Evaluation) -> Result<f64>;

    /// The same under quadratic smoothing, given that gradient and its weights, and any multipliers of Λx.
    fn smoothed_residual(
        &self,
        point: &Evaluation,
        gradient: Vec<f64>,
        weights: &[f64],
    ) -> Result<(f64, Vec<f64>)>;

    /// A point near x at which the penalized entries are zero where z is.
    fn with_zeros(&self, x: &[f64], z: Vec<f64>) -> Result<Vec<f64>>;

    /// Refuses a direction that neither the data term nor the penalty sees.
    fn check_kernel(&self) -> Result<()>;
}

pub(crate) fn form<'a>(model: &Model<'a>) -> Box<dyn Form + 'a> {
    match Analysis::of(model) {
        Some(problem) => Box::new(problem),
        None => Box::new(direct::Direct(*model)),
    }
}

/// [`Optimality::stationarity`](crate::problem::Optimality::stationarity).
pub(crate) fn stationarity(model: &Model<'_>, point: &Evaluation) -> Result<f64> {
    if !model.penalty.bounds.contains(&point.x) {
        return Ok(f64::INFINITY);
    }
    Ok(form(model).imbalance(point)? / model.origin.scale)
}

/// x with exact zeros for the magnitudes that stand for them under this smoothing.
pub(crate) fn snapped(model: &Model<'_>, x: &[f64], smoothing: Smoothing) -> Result<Vec<f64>> {
    let Smoothing::Quadratic(epsilon) = smoothing else { return Ok(x.to_vec()) };
    let mut z = model.penalty.lift(x)?.into_owned();
    model.penalty.phi.snap(&mut z, model.penalty.alpha, epsilon);
    form(model).with_zeros(x, z)
}
