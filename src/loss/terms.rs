//! What the weighted rows ask of their loss, be it a [`Loss`](super::Loss) of each or a [`DataFit`](super::DataFit) of all.

use std::sync::Arc;

use super::separate::Separate;
use super::{HessianProduct, RowFit, RowLosses};
use crate::error::Result;

/// Vectors over η lie lane after lane, and everything else has an entry for each row.
pub(crate) trait Terms: Send + Sync {
    /// The columns of η.
    fn lanes(&self) -> usize;

    /// The same on these increasing rows.
    fn on_rows(&self, rows: &[usize]) -> Arc<dyn Terms>;

    /// The loss of each row, if they are separate.
    fn separate(&self) -> Option<&Separate>;

    /// Writes the rows' parts of the value, the slopes and the rows' curvatures.
    fn evaluate(&self, weights: &[f64], eta: &[f64], out: [&mut [f64]; 3]);

    /// The rows' parts of the value of a perfect fit.
    fn least_values(&self, weights: &[f64]) -> Vec<f64>;

    /// The best intercept of each lane, searched for from `start`, and the fit with it.
    fn with_intercepts(&self, rows: &RowLosses, eta: Vec<f64>, start: &[f64]) -> (Vec<f64>, RowFit);

    /// The second derivative with any intercept minimized out, under the damping of [`RowLosses::damped`].
    fn curvature<'a>(&'a self, rows: &'a RowLosses, fit: &RowFit, damping: f64) -> HessianProduct<'a>;

    /// Refuses weights that leave nothing to fit.
    fn check_weights(&self, rows: &RowLosses, weights: &[f64]) -> Result<()>;

    /// Catches an overflow, and the usual slips in a user's code, at x = 0.
    fn check_at_zero(&self, rows: &RowLosses, zero: &RowFit) -> Result<()>;

    /// Numbers that tell it from another.
    fn samples(&self, weights: &[f64]) -> Vec<f64>;

    /// Folds get even shares of each class.
    fn class_of(&self, row: usize) -> usize;

    fn ignores_shift(&self) -> bool;

    fn has_known_scale(&self) -> bool;
}
