//! The rows of least squares.

use super::Rows;
use super::table::Table;
use crate::datafit::AsData;
use crate::datafit::gram_fold::GramFold;
use crate::datafit::quadric::Quadric;
use crate::design::Design;
use crate::design::rows::{SomeRows, rows_of};
use crate::error::Result;
use crate::kernel::dot;
use crate::model::flat::Flat;
use crate::operator::AsView;
use crate::problem::LeastSquares;
use crate::solution::Solution;

pub(super) struct Squares<'a> {
    pub table: Table<'a>,
    pub quadric: Quadric<'a>,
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
        let Table { map, y, prepared } = self.table;
        let (y, sample) = (rows_of(y, prepared.options.width, &held_out), prepared.sample.on_rows(&held_out));
        let map = SomeRows::of(map, held_out);
        let of_fit = |fit: &Solution<Flat>| {
            let errors = sample.errors(map.as_view(), &y, &fit.coefficients.reals, fit.intercepts())?;
            Ok(dot(&errors, &errors))
        };
        let mut sums = fits.iter().map(of_fit).collect::<Result<Vec<f64>>>()?;
        sample.ranks.sum_each(&mut sums);
        sample.ranks.check().map(|()| sums)
    }
}
