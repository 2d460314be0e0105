//! The penalty acts on Λx.

use super::{Form, stationarity};
use crate::analysis::Analysis;
use crate::analysis::alpha_max::analysis_alpha_max;
use crate::analysis::conditions::least_excess;
use crate::analysis::gap::{relative_gain, reported_gap};
use crate::analysis::projection::with_exact_zeros;
use crate::certify;
use crate::datafit::Evaluation;
use crate::error::Result;
use crate::kernel::{axpy, combined, max_abs};
use crate::model::Model;
use crate::model::normal_equations::factored;

impl Form for Analysis<'_> {
    fn alpha_max(&self) -> Result<f64> {
        analysis_alpha_max(self)
    }

    fn imbalance(&self, point: &Evaluation) -> Result<f64> {
        Ok(max_abs(&least_excess(self, point)?.0))
    }

    fn duality_gap(&self, point: &Evaluation) -> Result<Option<f64>> {
        reported_gap(self, point)
    }

    fn certified(&self, _: &Evaluation, stationarity: f64) -> Result<f64> {
        Ok(stationarity)
    }

    fn kinked_residual(&self, point: &Evaluation) -> Result<f64> {
        stationarity(self, point)
    }

    fn smoothed_residual(
        &self,
        point: &Evaluation,
        mut gradient: Vec<f64>,
        weights: &[f64],
    ) -> Result<(f64, Vec<f64>)> {
        let mut multipliers = combined(&self.lambda.apply(&point.x)?, weights, |z, w| z * w);
        let correction = rounding_correction(self, point, &gradient, weights)?;
        axpy(1.0, &correction, &mut multipliers);
        axpy(1.0, &self.lambda.adjoint(&correction)?, &mut gradient);
        let mut residual = certify::smoothed_residual(self, point, &gradient);
        if residual <= self.tolerance {
            residual = residual.max(relative_gain(self, point, &gradient, weights)?);
        }
        Ok((residual, multipliers))
    }

    fn with_zeros(&self, x: &[f64], z: Vec<f64>) -> Result<Vec<f64>> {
        with_exact_zeros(self, x, &z)
    }

    fn check_kernel(&self) -> Result<()> {
        Analysis::check_kernel(self)
    }
}

/// WΛx magnifies the rounding of x by W, which can exceed any tolerance. This is the change to WΛx
/// that best cancels the gradient, among those that moving Λx within its rounding would make.
fn rounding_correction(
    model: &Model<'_>,
    point: &Evaluation,
    gradient: &[f64],
    weights: &[f64],
) -> Result<Vec<f64>> {
    let reach = model.penalty.reach();
    let rounding = 4.0 * model.rounding() * reach * max_abs(&point.x);
    let negligible = max_abs(weights) * rounding * reach <= 0.1 * model.tolerance * model.origin.scale;
    if negligible || !model.penalty.bounds.is_empty() {
        return Ok(vec![0.0; weights.len()]);
    }
    let step = factored(model, weights.to_vec())?.solve(gradient.to_vec(), 1e-10, 1e-3)?;
    Ok(model
        .penalty
        .lift(&step)?
        .iter()
        .zip(weights)
        .map(|(z, w)| -w * z.clamp(-rounding, rounding))
        .collect())
}
