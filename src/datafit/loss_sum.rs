//! A loss on a design, as solvers see it. The intercept is minimized out, so x is the only unknown.

use std::sync::Arc;

use super::local::Local;
use super::{Adjoint, Curvature, Evaluation, Fit, LEAST_DAMPING, Marks, Survey};
use crate::design::Design;
use crate::error::Result;
use crate::kernel::{Shared, Slot, are_equal, dot, is_zero};
use crate::loss::{HessianProduct, RowFit, RowLosses};
use crate::operator::{Column, GramBlock, GramCache, combination, transposed};

/// Its [`Evaluation`] holds η, with the intercept and the offset, in place of a residual.
#[derive(Clone, Copy)]
pub struct LossSum<'a> {
    /// The columns, with their scales, means and weighted norms. Its rows are not scaled by the weights.
    pub design: Design<'a>,
    pub rows: &'a RowLosses,
    pub(crate) last_fit: &'a LastFit,
}

/// The last x that was fitted, and its rows. A round ends there, and the next one starts there.
pub(crate) type LastFit = Slot<Option<(Vec<f64>, RowFit)>>;

impl LossSum<'_> {
    /// The rows at x. Their bits depend on x alone.
    pub(crate) fn fit(&self, x: &[f64]) -> Result<RowFit> {
        if let Some(fit) = self.known_fit(x) {
            return Ok(fit);
        }
        let fit = self.rows.fit_product(self.design.gram.product(x)?);
        self.rows.ranks.confirm(x)?;
        self.rows.check_floor(fit.value)?;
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

    /// The change of η for these steps of some columns' coefficients, less what the intercepts would undo
    /// under the rows' curvatures.
    pub(crate) fn change(&self, columns: &[Column<'_>], steps: &[f64], curvatures: &[f64]) -> Vec<f64> {
        let mut change = Vec::new();
        for lane in 0..self.rows.lanes() {
            let steps = columns.iter().zip(steps.iter().skip(lane).step_by(self.rows.lanes()));
            let moved = steps.filter(|(_, step)| **step != 0.0).map(|(column, step)| (column.view(), *step));
            let (columns, steps): (Vec<_>, Vec<_>) = moved.unzip();
            change.extend(combination(&columns, &steps, curvatures.len()));
        }
        self.rows.centre(&mut change, curvatures);
        change
    }

    /// The products of these columns with a number for each row, lane after lane.
    pub(crate) fn products(&self, columns: &[Column<'_>], rows: &[f64]) -> Vec<f64> {
        let length = self.rows.weights.len();
        let lanes =
            (0..rows.len().checked_div(length).unwrap_or(1)).map(|lane| &rows[lane * length..][..length]);
        let mut products: Vec<f64> =
            lanes.flat_map(|lane| columns.iter().map(move |column| column.view().dot(lane))).collect();
        self.rows.ranks.sum_each(&mut products);
        products
    }

    /// The second derivative under this one in η, times v.
    pub(crate) fn curved_product(&self, curvature: &HessianProduct<'_>, v: &[f64]) -> Result<Vec<f64>> {
        self.design.gram.adjoint(&curvature(&self.design.gram.product(v)?))
    }
}

impl Fit for LossSum<'_> {
    fn value_and_residual(&self, x: &[f64]) -> Result<(f64, Vec<f64>)> {
        self.fit(x).map(|fit| (fit.value, fit.eta))
    }

    fn evaluate(&self, x: Shared) -> Result<Option<Evaluation>> {
        self.evaluate_by(x, &|slopes| self.design.gram.adjoint(slopes))
    }

    fn evaluate_by(&self, x: Shared, adjoint: &Adjoint<'_>) -> Result<Option<Evaluation>> {
        let fit = self.fit(&x)?;
        if !fit.value.is_finite() {
            return Ok(None);
        }
        let gradient = match is_zero(&x) && self.rows.is_constant() {
            true => x.to_vec(),
            false => adjoint(&fit.slopes)?,
        };
        let is_finite = crate::kernel::max_abs(&gradient).is_finite();
        Ok(is_finite.then_some(Evaluation { x, value: fit.value, gradient, residual: fit.eta }))
    }

    fn local<'l>(
        &'l self,
        point: &Evaluation,
        indices: Vec<usize>,
        _: Option<&'l GramBlock>,
        _: Arc<Slot<GramCache>>,
    ) -> Result<Local<'l>> {
        self.local_at(point, indices)?.summed(&self.design, &|indices| point.slopes(indices))
    }

    /// The second is for rows on which the loss is straight.
    fn dampings(&self) -> &'static [f64] {
        &[LEAST_DAMPING, 1.0]
    }

    fn marks(&self) -> Marks<'_> {
        Marks { inputs: self.rows.inputs().into(), samples: Some(self.rows.samples()), target: &[] }
    }

    fn observations(&self) -> Option<f64> {
        Some(self.design.observations())
    }

    fn curvature<'c>(&'c self, point: &'c Evaluation, damping: f64, _: f64) -> Curvature<'c> {
        let in_eta = self.rows.curvature(&self.fit_at(point), damping);
        Box::new(move |v| self.curved_product(&in_eta, v))
    }

    /// Each coordinate gets the curvature that it would have, were every row's the typical one.
    fn survey(&self, zero: Vec<f64>, _: Option<&[f64]>) -> Result<Survey> {
        let at_zero = self.evaluate(zero.into())?.ok_or_else(|| self.not_finite())?;
        let typical_gradient =
            Some(at_zero.gradient.iter().map(|slope| slope / self.rows.inflation).collect());
        let norms = self.design.norms.iter().map(|norm| self.rows.typical_curvature * norm).collect();
        Ok(Survey { at_zero, norms, typical_gradient, hessian: None })
    }

    fn is_known_at_zero(&self) -> bool {
        true
    }

    fn floor(&self) -> Option<f64> {
        Some(self.rows.least_value)
    }

    fn magnitude(&self) -> Option<f64> {
        Some(self.rows.magnitude)
    }

    fn intercepts(&self, exported: &[f64], point: &dyn Fn() -> Result<Arc<Evaluation>>) -> Result<Vec<f64>> {
        let lanes = self.rows.lanes();
        let Some(means) = self.design.means else { return Ok(vec![0.0; lanes]) };
        // The design's columns have weighted means of 0, so that of η is all intercept and offset.
        let mut intercepts = self.rows.means_less_offset(&point()?.residual);
        let by_lanes = transposed(exported, lanes, 1);
        intercepts
            .iter_mut()
            .zip(by_lanes.chunks_exact(means.len()))
            .for_each(|(level, x)| *level -= dot(means, x));
        if self.rows.terms.ignores_shift() {
            let mean = intercepts.iter().sum::<f64>() / lanes as f64;
            intercepts.iter_mut().for_each(|intercept| *intercept -= mean);
        }
        Ok(intercepts)
    }
}
