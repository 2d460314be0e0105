//! A data term that sees all of η at once.

use crate::error::Error;
use crate::kernel::{max_abs, stepped};

/// A second derivative at one η, as its product with a change of η.
pub type HessianProduct<'a> = Box<dyn Fn(&[f64]) -> Vec<f64> + 'a>;

/// A convex, smooth function of the whole linear predictor η = Ax + intercept + offset, whose rows or
/// columns need not be separate terms. It holds its own data. For a sum over rows, a [`Loss`](super::Loss) is
/// shorter to write.
///
/// η has [`width`](Self::width) columns, and lies in a slice one column after another. A row of weight 0
/// must be as if it were not there, since that is how cross-validation holds rows out.
///
/// ```
/// use flexsparse::loss::DataFit;
/// use flexsparse::ndarray::array;
/// use flexsparse::prelude::*;
///
/// /// Of all rows, one was chosen: ln Σ e^η, less the η of that one.
/// struct Choice {
///     among: usize,
///     chosen: usize,
/// }
///
/// impl DataFit for Choice {
///     fn rows(&self) -> usize {
///         self.among
///     }
///
///     fn evaluate(&self, eta: &[f64], weights: &[f64], slopes: &mut [f64], curvatures: &mut [f64]) -> f64 {
///         let odds = |row: usize| weights[row] * (eta[row] - eta[self.chosen]).exp();
///         let total: f64 = (0..self.among).map(odds).sum();
///         for row in 0..self.among {
///             let chance = odds(row) / total;
///             slopes[row] = chance - f64::from(row == self.chosen);
///             curvatures[row] = chance * (1.0 - chance);
///         }
///         total.ln()
///     }
/// }
///
/// let data = Regression::from_fit(array![[1.0], [0.0]], Choice { among: 2, chosen: 0 })?;
/// let solution = Regularized::new(data, Power::new(1.0)?, 0.25)?.solve()?;
/// assert!((solution.coefficients()[0] - 3.0_f64.ln()).abs() < 1e-6);
/// # Ok::<(), flexsparse::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a data fit",
    note = "implement `flexsparse::loss::DataFit` for it: `rows` and `evaluate` are enough",
    note = "for a `Loss` of one row, use `Regression::new`",
    note = "`Cox::new` and `Multinomial::new` return a `Result`: add `?`"
)]
pub trait DataFit: Send + Sync + 'static {
    /// The rows of η, and so of A.
    fn rows(&self) -> usize;

    /// The columns of η, and so of x.
    fn width(&self) -> usize {
        1
    }

    /// The value at η, under a weight for each row. It may be infinite where it overflows.
    ///
    /// `slopes` gets the gradient, laid out as η is. `curvatures` gets a number for each row that is about
    /// the second derivative in that row's η. It only steers the steps. Both arrive as zeros.
    fn evaluate(&self, eta: &[f64], weights: &[f64], slopes: &mut [f64], curvatures: &mut [f64]) -> f64;

    /// The whole second derivative at η. Provided by differences of the slopes.
    fn hessian(&self, eta: &[f64], weights: &[f64]) -> HessianProduct<'_> {
        /// Relative to η. A central difference is then good to some ten digits.
        const STEP: f64 = 1e-5;
        let (eta, weights) = (eta.to_vec(), weights.to_vec());
        Box::new(move |change| {
            let step = STEP * max_abs(&eta).max(1.0) / max_abs(change).max(1e-280);
            let [ahead, behind] = [step, -step].map(|step| {
                let mut slopes = vec![0.0; eta.len()];
                self.evaluate(
                    &stepped(&eta, step, change),
                    &weights,
                    &mut slopes,
                    &mut vec![0.0; weights.len()],
                );
                slopes
            });
            ahead.iter().zip(behind).map(|(ahead, behind)| (ahead - behind) / (2.0 * step)).collect()
        })
    }

    /// The value of a perfect fit, which no η goes below. Errors and deviances are measured from it.
    fn least_value(&self, _weights: &[f64]) -> f64 {
        0.0
    }

    /// Refuses weights that leave nothing to fit. It also decides whether a fold can be fitted.
    fn check(&self, _weights: &[f64]) -> Result<(), Error> {
        Ok(())
    }

    /// Each fold gets an even share of the rows of each class.
    fn class_of(&self, _row: usize) -> usize {
        0
    }

    /// Whether one number added to all of η changes nothing. Intercepts then sum to 0, so a single one is 0.
    fn ignores_shift(&self) -> bool {
        false
    }

    /// Whether it is a negative log-likelihood with no unknown scale of noise. The information criterion then
    /// takes the deviance as it is, and a fit whose likelihood rises for ever ends as separated.
    fn has_known_scale(&self) -> bool {
        false
    }
}
