//! The rows of a nonlinear model.

use super::Rows;
use crate::datafit::AsData;
use crate::datafit::calls::Calls;
use crate::datafit::nonlinear::Residuals;
use crate::design::Design;
use crate::error::Result;
use crate::model::flat::Flat;
use crate::solution::Solution;

/// G(x), outside any run.
fn output(residuals: &Residuals<'_>, x: &Flat) -> Result<Vec<f64>> {
    let calls = Calls::default();
    calls.adopt(x.width)?;
    Residuals { calls: &calls, ..*residuals }.output(&x.reals)
}

impl Rows for Residuals<'_> {
    fn count(&self) -> usize {
        self.y.len()
    }

    fn weight(&self, row: usize) -> f64 {
        self.weights[row]
    }

    fn design(&self) -> Design<'_> {
        Design::none()
    }

    fn keys(&self) -> Result<Vec<[u64; 2]>> {
        Ok(Vec::new())
    }

    fn predictors(&self, rows: &[usize], x: &Flat, _: &[f64]) -> Result<Vec<f64>> {
        let output = output(self, x)?;
        Ok(rows.iter().map(|&row| output[row]).collect())
    }

    fn fold(&self, training: Vec<usize>) -> Result<Box<dyn AsData + '_>> {
        Ok(Box::new(self.on_rows(&training)))
    }

    fn held_out_errors(&self, held_out: Vec<usize>, fits: &[Solution<Flat>]) -> Result<Vec<f64>> {
        let of_fit = |fit: &Solution<Flat>| {
            let output = output(self, fit.coefficients())?;
            let error: f64 =
                held_out.iter().map(|&row| self.weights[row] * (output[row] - self.y[row]).powi(2)).sum();
            Ok(if error.is_nan() { f64::INFINITY } else { error })
        };
        fits.iter().map(of_fit).collect()
    }
}
