//! The penalty acts on x itself.

use super::Form;
use crate::certify;
use crate::datafit::Evaluation;
use crate::error::Result;
use crate::model::Model;
use crate::penalty::Smoothing;

pub(super) struct Direct<'a>(pub Model<'a>);

impl Form for Direct<'_> {
    fn alpha_max(&self) -> Result<f64> {
        certify::alpha_max(&self.0)
    }

    fn imbalance(&self, point: &Evaluation) -> Result<f64> {
        Ok(certify::imbalance(&self.0, point).largest)
    }

    fn duality_gap(&self, point: &Evaluation) -> Result<Option<f64>> {
        Ok(certify::duality_gap(&self.0, point))
    }

    fn certified(&self, point: &Evaluation, stationarity: f64) -> Result<f64> {
        certify::certified(&self.0.screened(), point, stationarity)
    }

    fn kinked_residual(&self, point: &Evaluation) -> Result<f64> {
        let model = &self.0;
        let Smoothing::Shifted(epsilon) = model.penalty.smoothing else {
            return certify::briefly_certified(model, point, certify::residual(model, point));
        };
        let tangent = model.penalty.tangent(&point.x, |_| epsilon);
        let convex = model.under(&tangent, 1.0);
        certify::briefly_certified(&convex, point, certify::subproblem_residual(&convex, point))
    }

    fn smoothed_residual(
        &self,
        point: &Evaluation,
        gradient: Vec<f64>,
        _: &[f64],
    ) -> Result<(f64, Vec<f64>)> {
        let residual = certify::smoothed_residual(&self.0, point, &gradient);
        Ok((certify::briefly_certified(&self.0, point, residual)?, Vec::new()))
    }

    fn with_zeros(&self, _: &[f64], z: Vec<f64>) -> Result<Vec<f64>> {
        Ok(z)
    }

    fn check_kernel(&self) -> Result<()> {
        Ok(())
    }
}
