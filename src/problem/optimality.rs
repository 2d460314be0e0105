//! The public report on how near a point is to a minimizer.

use super::{Evaluation, Model};
use crate::error::Result;
use crate::kernel::{dot, max_abs};
use crate::operator::Form;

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
    /// A bound on how far F is above its minimum. `None` except for least squares with a weighted
    /// ℓ¹ penalty on every coefficient, or a quadratic data term with a convex penalty on Λx. The
    /// latter takes the run's multipliers, as `stationarity` does.
    pub duality_gap: Option<f64>,
}

impl Model<'_> {
    pub fn stationarity(&self, point: &Evaluation) -> Result<f64> {
        if self.nonnegative && point.x.iter().any(|&x| x < 0.0) {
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
            duality_gap: self.duality_gap(point)?,
        })
    }

    /// F less the dual objective at the residual, scaled until it is feasible.
    fn duality_gap(&self, point: &Evaluation) -> Result<Option<f64>> {
        if self.analysis.is_some() {
            return self.reported_gap(point);
        }
        let is_absolute = self.penalty.families().all(|phi| phi.exponent() == Some(1.0));
        let is_lasso =
            is_absolute && self.penalty.has_no_groups() && self.terms().all(|term| term.level > 0.0);
        let Some(quadric) =
            self.data.quadric().filter(|quadric| is_lasso && !matches!(quadric.gram.form, Form::Given))
        else {
            return Ok(None);
        };
        let held = |&slope: &f64| if self.nonnegative { slope.min(0.0) } else { slope };
        let slopes: Vec<f64> = point.gradient.iter().map(held).collect();
        let scale = self.terms().map(|term| term.level / term.norm(&slopes)).fold(1.0, f64::min);
        let (value, residual) = quadric.value_and_residual(&point.x)?;
        let dual = -scale * self.data.ranks().sum(dot(&residual, quadric.target)) - scale * scale * value;
        Ok(Some((self.cost_of(point, crate::penalty::Smoothing::None)? - dual).max(0.0)))
    }
}
