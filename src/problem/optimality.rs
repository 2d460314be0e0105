//! The public report on how near a point is to a minimizer.

use super::{Evaluation, Model};
use crate::error::Result;
use crate::kernel::max_abs;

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

impl Model<'_> {
    pub fn stationarity(&self, point: &Evaluation) -> Result<f64> {
        if !self.bounds.contains(&point.x) {
            return Ok(f64::INFINITY);
        }
        let largest = match self.analysis {
            Some(_) => max_abs(&self.least_excess(point)?.0),
            None => self.imbalance(point).largest,
        };
        Ok(largest / self.origin.scale)
    }

    pub fn optimality(&self, point: &Evaluation) -> Result<Optimality> {
        let stationarity = self.stationarity(point)?;
        let negligible = if self.single { 1e-9 } else { 1e-12 } * 0.5 * self.origin.unit_scale.powi(2);
        let minimal =
            || stationarity.is_finite() && self.moves(point).iter().all(|found| found.gain <= negligible);
        Ok(Optimality {
            stationarity,
            coordinate_wise_minimal: (self.has_blocks()
                && self.penalty.has_no_groups()
                && self.data.loss().is_none())
            .then(minimal),
            duality_gap: match self.analysis {
                Some(_) => self.reported_gap(point)?,
                None => self.duality_gap(point),
            },
        })
    }
}
