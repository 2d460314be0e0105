//! The rows of a loss.

use std::sync::Arc;

use super::Rows;
use super::table::Table;
use crate::datafit::AsData;
use crate::design::Design;
use crate::design::rows::SomeRows;
use crate::design::sample::Sample;
use crate::error::Result;
use crate::kernel::dot;
use crate::loss::RowLosses;
use crate::model::flat::Flat;
use crate::operator::{AsView, transposed};
use crate::problem::Regression;
use crate::solution::Solution;

pub(super) struct Losses<'a> {
    pub table: Table<'a>,
    pub design: Design<'a>,
    pub losses: &'a RowLosses,
}

impl Rows for Losses<'_> {
    fn count(&self) -> usize {
        self.table.count()
    }

    fn weight(&self, row: usize) -> f64 {
        self.table.prepared.sample.weight(row)
    }

    fn design(&self) -> Design<'_> {
        self.design
    }

    fn class_of(&self, row: usize) -> usize {
        self.losses.terms.class_of(row)
    }

    fn check_fold(&self, training: &[usize]) -> Result<()> {
        let mut weights = vec![0.0; self.count()];
        training.iter().for_each(|&row| weights[row] = self.losses.weights[row]);
        self.losses.terms.check_weights(self.losses, &weights)
    }

    fn needs_every_fold(&self) -> bool {
        self.losses.couples_rows()
    }

    fn robust_losses(&self) -> Option<&RowLosses> {
        self.losses.robust().map(|_| self.losses)
    }

    fn keys(&self) -> Result<Vec<[u64; 2]>> {
        self.table.keys()
    }

    fn predictors(&self, rows: &[usize], x: &Flat, intercepts: &[f64]) -> Result<Vec<f64>> {
        let is_level = self.losses.terms.ignores_shift() && intercepts.len() == 1;
        match self.design.means.filter(|_| is_level) {
            // Each fold's η has a level of its own, which would make their rows hard to compare.
            Some(means) => self.table.predictors(rows, &x.reals, &[-dot(means, &x.reals)]),
            None => self.table.predictors(rows, &x.reals, intercepts),
        }
    }

    fn fold(&self, training: Vec<usize>) -> Result<Box<dyn AsData + '_>> {
        let terms = self.losses.terms.on_rows(&training);
        Ok(Box::new(Regression::<_>::assemble(self.table.on_rows(training)?, terms)?))
    }

    /// They are deviances. Where rows are not separate, that is what they add to the deviance of the others: P. Verweij
    /// and H. van Houwelingen, *Cross-validation in survival analysis* (1993).
    fn held_out_errors(&self, held_out: Vec<usize>, fits: &[Solution<Flat>]) -> Result<Vec<f64>> {
        let (whole, terms, lanes) = (&self.table.prepared.sample, &self.losses.terms, self.losses.lanes());
        let (map, losses, others) = if self.losses.couples_rows() {
            let mut weights = self.losses.weights.clone();
            held_out.iter().for_each(|&row| weights[row] = 0.0);
            let losses = |sample: &Sample| sample.losses(Arc::clone(terms), self.count());
            (None, losses(whole), Some(losses(&Sample { weights: Some(weights), ..whole.clone() })))
        } else {
            let losses = whole.on_rows(&held_out).losses(terms.on_rows(&held_out), held_out.len());
            (Some(SomeRows::of(self.table.map, held_out)), losses, None)
        };
        let map = map.as_ref().map_or(self.table.map, AsView::as_view);
        let deviance = |fit: &Solution<Flat>| {
            let mut product = map.apply_to_rows(&fit.coefficients.reals, lanes)?;
            product
                .iter_mut()
                .zip(fit.intercepts().iter().cycle())
                .for_each(|(eta, intercept)| *eta += intercept);
            let of = |losses: &RowLosses| {
                losses.deviance(losses.fit_product(transposed(&product, lanes, 1)).value)
            };
            let deviance = of(&losses) - others.as_ref().map_or(0.0, of);
            Ok(if deviance.is_nan() { f64::INFINITY } else { deviance })
        };
        let deviances = fits.iter().map(deviance).collect();
        whole.ranks.check().and(deviances)
    }
}
