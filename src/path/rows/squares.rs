//! The rows of least squares.

use super::Rows;
use super::table::Table;
use crate::datafit::AsData;
use crate::datafit::gram_fold::GramFold;
use crate::datafit::quadric::{Quadric, suits};
use crate::design::Design;
use crate::design::prepared::Prepared;
use crate::design::rows::{SomeRows, rows_of};
use crate::error::Result;
use crate::kernel::dot;
use crate::model::flat::Flat;
use crate::operator::{AsView, View};
use crate::problem::LeastSquares;
use crate::solution::Solution;

pub(super) struct Squares<'a> {
    pub table: Table<'a>,
    pub quadric: Quadric<'a>,
}

impl Squares<'_> {
    /// The errors of all fits from one pass over the rows. `None` unless the matrix is dense and has few columns,
    /// and the rows are real and count alike.
    fn tall_errors(&self, rows: &[usize], fits: &[Solution<Flat>]) -> Option<Vec<f64>> {
        let Table { map, y, prepared: Prepared { options, sample, .. } } = self.table;
        let are_plain = options.width == 1 && sample.weights.is_none() && sample.offset.is_none();
        if !are_plain || rows.is_empty() || !suits(map.shape()) {
            return None;
        }
        let coefficients: Vec<&[f64]> = fits.iter().map(|fit| &fit.coefficients.reals[..]).collect();
        let mut sums = vec![0.0; fits.len()];
        let add = |fit: usize, rows: &[usize], products: &[f64]| {
            let intercept = fits[fit].intercept();
            let errors = rows.iter().zip(products).map(|(&i, product)| product + intercept - y[i]);
            sums[fit] += errors.map(|error| error * error).sum::<f64>();
        };
        match map {
            View::Double(matrix) => matrix.products_on_rows(rows, &coefficients, add),
            View::Single(matrix) => matrix.products_on_rows(rows, &coefficients, add),
            _ => return None,
        }
        Some(sums)
    }

    fn errors(&self, rows: Vec<usize>, fits: &[Solution<Flat>]) -> Result<Vec<f64>> {
        let Table { map, y, prepared } = self.table;
        let (y, sample) = (rows_of(y, prepared.options.width, &rows), prepared.sample.on_rows(&rows));
        let map = SomeRows::of(map, rows);
        let of_fit = |fit: &Solution<Flat>| {
            let errors = sample.errors(map.as_view(), &y, &fit.coefficients.reals, fit.intercepts())?;
            Ok(dot(&errors, &errors))
        };
        fits.iter().map(of_fit).collect()
    }
}

impl Rows for Squares<'_> {
    fn count(&self) -> usize {
        self.table.count()
    }

    fn weight(&self, row: usize) -> f64 {
        self.table.prepared.sample.weight(row)
    }

    fn design(&self) -> Design<'_> {
        self.quadric.design
    }

    fn keys(&self) -> Result<Vec<[u64; 2]>> {
        self.table.keys()
    }

    fn predictors(&self, rows: &[usize], x: &Flat, intercepts: &[f64]) -> Result<Vec<f64>> {
        self.table.predictors(rows, &x.reals, intercepts)
    }

    fn fold(&self, training: Vec<usize>) -> Result<Box<dyn AsData + '_>> {
        Ok(match GramFold::new(self.quadric, &training)? {
            Some(fold) => Box::new(fold),
            None => Box::new(LeastSquares::<_>::on(self.table.on_rows(training)?)),
        })
    }

    fn held_out_errors(&self, held_out: Vec<usize>, fits: &[Solution<Flat>]) -> Result<Vec<f64>> {
        let mut sums = self.tall_errors(&held_out, fits).map_or_else(|| self.errors(held_out, fits), Ok)?;
        let ranks = self.design().ranks();
        ranks.sum_each(&mut sums);
        ranks.check().map(|()| sums)
    }
}
