//! A least-squares term on some of its rows, for cross-validation.

use super::LeastSquares;
use crate::design::rows::{Rows, rows_of};
use crate::error::Result;
use crate::kernel::dot;
use crate::operator::{AsView, LinearMap, View};
use crate::vector::Vector;

impl<A: LinearMap, P: Vector> LeastSquares<A, P> {
    /// For each fit, its sum of squared errors on these increasing rows, all from one pass over them.
    /// `None` unless the matrix is dense and has few columns, and the rows are real and count alike.
    pub(crate) fn tall_squared_errors(
        &self,
        rows: &[usize],
        fits: &[&[f64]],
        intercepts: &[f64],
    ) -> Option<Vec<f64>> {
        if self.matrix.prepared.options.width > 1
            || self.matrix.prepared.sample.weights.is_some()
            || self.matrix.prepared.sample.offset.is_some()
        {
            return None;
        }
        let mut sums = vec![0.0; fits.len()];
        let add = |fit: usize, rows: &[usize], products: &[f64]| {
            let errors = rows.iter().zip(products).map(|(&i, product)| product + intercepts[fit] - self.y[i]);
            sums[fit] += errors.map(|error| error * error).sum::<f64>();
        };
        match Some(self.matrix.map.as_view()).filter(|map| crate::datafit::quadric::suits(map.shape()))? {
            View::Double(matrix) => matrix.products_on_rows(rows, fits, add),
            View::Single(matrix) => matrix.products_on_rows(rows, fits, add),
            _ => return None,
        }
        Some(sums)
    }

    /// The same for any matrix, and each pair of coefficients and intercepts.
    pub(crate) fn squared_errors<'x>(
        &self,
        rows: Vec<usize>,
        fits: impl Iterator<Item = (&'x [f64], &'x [f64])>,
    ) -> Result<Vec<f64>> {
        let y = rows_of(&self.y, self.matrix.prepared.options.width, &rows);
        let sample = self.matrix.prepared.sample.on_rows(&rows);
        let map = Rows::of(&self.matrix.map, rows);
        let of_fit =
            |(x, intercepts)| sample.errors(map.as_view(), &y, x, intercepts).map(|it| dot(&it, &it));
        fits.map(of_fit).collect()
    }

    /// The term on these increasing rows, centred and standardized by them alone.
    pub(crate) fn on_rows(&self, rows: Vec<usize>) -> Result<LeastSquares<Rows<'_, A>, P>> {
        self.on_rows_of(&self.y, rows)
    }

    /// The same with the reals of another y.
    pub(crate) fn on_rows_of(&self, y: &[f64], rows: Vec<usize>) -> Result<LeastSquares<Rows<'_, A>, P>> {
        let y = rows_of(y, self.matrix.prepared.options.width, &rows);
        let sample = self.matrix.prepared.sample.on_rows(&rows);
        LeastSquares::prepare(Rows::of(&self.matrix.map, rows), y, self.matrix.prepared.options, sample)
    }

    pub(crate) fn sample_weight(&self, row: usize) -> f64 {
        self.matrix.prepared.sample.weight(row)
    }
}
