//! A loss on a design, as solvers see it. The intercept is minimized out, so x is the only unknown.

use crate::error::Result;
use crate::kernel::{Shared, are_equal, dot, is_zero};
use crate::loss::{RowFit, RowLosses};
use crate::operator::Column;
use crate::problem::Evaluation;
use crate::problem::data::Quadric;
use crate::problem::scratch::Slot;

/// Its [`Evaluation`] holds η, with the intercept and the offset, in place of a residual.
#[derive(Clone, Copy)]
pub struct LossSum<'a> {
    /// The columns, with their scales, means and weighted norms. Its rows are not scaled by the weights.
    pub design: Quadric<'a>,
    pub rows: &'a RowLosses,
    pub(super) last_fit: &'a LastFit,
}

/// The last x that was fitted, and its rows. A round ends there, and the next one starts there.
pub(super) type LastFit = Slot<Option<(Vec<f64>, RowFit)>>;

impl LossSum<'_> {
    /// The rows at x. Their bits depend on x alone.
    pub(crate) fn fit(&self, x: &[f64]) -> Result<RowFit> {
        if let Some(fit) = self.known_fit(x) {
            return Ok(fit);
        }
        let fit = self.rows.fit_product(self.design.gram.product(x)?);
        self.rows.ranks.confirm(x)?;
        *self.last_fit.get() = Some((x.to_vec(), fit.clone()));
        Ok(fit)
    }

    fn known_fit(&self, x: &[f64]) -> Option<RowFit> {
        self.last_fit.get().as_ref().filter(|(known, _)| are_equal(known, x)).map(|(_, fit)| fit.clone())
    }

    /// The rows at a point that has been evaluated.
    pub(crate) fn fit_at(&self, point: &Evaluation) -> RowFit {
        self.known_fit(&point.x).unwrap_or_else(|| self.rows.at(point.residual.clone()))
    }

    /// `None` where the value is not finite.
    pub(crate) fn evaluate(&self, x: Shared) -> Result<Option<Evaluation>> {
        let fit = self.fit(&x)?;
        if !fit.value.is_finite() {
            return Ok(None);
        }
        let gradient = match is_zero(&x) && self.rows.is_constant() {
            true => x.to_vec(),
            false => self.design.gram.adjoint(&fit.slopes)?,
        };
        let is_finite = crate::kernel::max_abs(&gradient).is_finite();
        Ok(is_finite.then_some(Evaluation { x, value: fit.value, gradient, residual: fit.eta }))
    }

    /// The products of these columns with a number for each row.
    pub(crate) fn products(&self, columns: &[Column<'_>], rows: &[f64]) -> Vec<f64> {
        let mut products: Vec<f64> = columns.iter().map(|column| column.view().dot(rows)).collect();
        self.rows.ranks.sum_each(&mut products);
        products
    }

    /// The curvature along each coordinate, were every row's the typical one.
    pub(crate) fn typical_norms(&self) -> Vec<f64> {
        self.design.norms.iter().map(|norm| self.rows.typical_curvature * norm).collect()
    }

    /// The intercept for the user's columns. `exported` is x in the user's units.
    pub(crate) fn intercept(&self, point: &Evaluation, exported: &[f64]) -> f64 {
        // The design's columns have weighted means of 0, so that of η is all intercept and offset.
        self.design
            .means
            .map_or(0.0, |(_, means)| self.rows.mean_less_offset(&point.residual) - dot(means, exported))
    }

    /// The second derivative at a point, times v.
    pub(crate) fn hessian_product(&self, point: &Evaluation, v: &[f64]) -> Result<Vec<f64>> {
        /// Only enough to give a direction where every row's loss is straight.
        const DAMPING: f64 = 1e-8;
        self.curved_product(&self.rows.damped(&self.fit_at(point), DAMPING), v)
    }

    /// The second derivative under these curvatures of the rows, times v.
    pub(crate) fn curved_product(&self, curvatures: &[f64], v: &[f64]) -> Result<Vec<f64>> {
        let mut change = self.design.gram.product(v)?;
        self.rows.centre(&mut change, curvatures);
        change.iter_mut().zip(curvatures).for_each(|(change, curvature)| *change *= curvature);
        self.design.gram.adjoint(&change)
    }
}
