//! A least-squares term on some of its rows, for cross-validation.

use super::LeastSquares;
use crate::error::Result;
use crate::operator::{AsView, LinearMap, MatrixFree, OwnedMatrix, View};
use crate::vector::Vector;

/// Some rows of a map: a copy where it has entries, a mask where it has none.
pub(crate) struct Rows<'a, A> {
    whole: &'a A,
    rows: Vec<usize>,
    copy: Option<OwnedMatrix>,
}

impl<A: LinearMap> LinearMap for Rows<'_, A> {}

impl<A: LinearMap> AsView for Rows<'_, A> {
    fn as_view(&self) -> View<'_> {
        self.copy.as_ref().map_or(View::Free(self), AsView::as_view)
    }
}

impl<A: LinearMap> MatrixFree for Rows<'_, A> {
    fn size(&self) -> (usize, usize) {
        (self.rows.len(), self.whole.as_view().shape().1)
    }

    fn is_single_precision(&self) -> bool {
        self.whole.as_view().is_single_precision()
    }

    fn forward(&self, x: &[f64]) -> Result<Vec<f64>> {
        let image = self.whole.as_view().apply(x)?;
        Ok(self.rows.iter().map(|&i| image[i]).collect())
    }

    fn backward(&self, y: &[f64]) -> Result<Vec<f64>> {
        let mut spread = vec![0.0; self.whole.as_view().shape().0];
        y.iter().zip(&self.rows).for_each(|(&y, &i)| spread[i] = y);
        self.whole.as_view().adjoint(&spread)
    }
}

impl<A: LinearMap, P: Vector> LeastSquares<A, P> {
    /// The term on these increasing rows, centred and standardized by them alone.
    pub(crate) fn on_rows(&self, rows: Vec<usize>) -> Result<LeastSquares<Rows<'_, A>, P>> {
        let y = rows.iter().map(|&i| self.y[i]).collect();
        let map = Rows { whole: &self.map, copy: self.map.as_view().select_rows(&rows), rows };
        LeastSquares::prepare(map, y, self.prepared.options)
    }
}
