//! What the rows pay for their fit η = Ax + intercept + offset.
//!
//! | a [`Loss`] | of one row | for |
//! | --- | --- | --- |
//! | [`Logistic`] | log(1 + e^η) − yη | two classes |
//! | [`Binomial`] | the same | shares of successes |
//! | [`Poisson`] | e^η − yη | counts |
//! | [`Huber`] | ½(η − y)² up to a threshold, and linear beyond | outliers in y |
//!
//! | a [`DataFit`] | of the whole η | for |
//! | --- | --- | --- |
//! | [`Multinomial`] | the negative log-likelihood, with a column of η for each class | several classes |
//! | [`Cox`] | the negative log partial likelihood | times to an event, some censored |
//!
//! [`Regression`](crate::problem::Regression) makes a data term of either. For ½(η − y)², use
//! [`LeastSquares`](crate::problem::LeastSquares).
//!
//! | solver | under a loss |
//! | --- | --- |
//! | `Auto`, `ActiveSet` | Proximal Newton steps on the working set: each solves a weighted least-squares model, and is kept only if the true objective falls |
//! | `MonotoneIrls` | Each step is one damped Newton step on the loss plus the weighted ridge. It lowers J_ε, but not by the paper's bound |
//! | `ReweightedL1` | Solves each weighted ℓ¹ problem by proximal Newton steps |
//!
//! An operator without columns gets proximal gradients and Newton-CG.

mod builtin;
mod bulk;
mod coupled;
mod cox;
mod fit;
mod multinomial;
mod root;
mod rows;
mod separate;
mod terms;

pub(crate) use builtin::are_shares;
pub use builtin::{Binomial, Huber, Logistic, Poisson};
pub(crate) use coupled::Coupled;
pub use cox::Cox;
pub use fit::{DataFit, HessianProduct};
pub use multinomial::Multinomial;
use rows::pairwise_sum;
pub(crate) use rows::{RowFit, RowLosses};
pub(crate) use separate::Separate;
pub(crate) use terms::Terms;

use crate::error::Error;

/// The loss of one row, as a function of its fit η. It must be convex in η and bounded below, with a
/// continuous slope.
///
/// ```
/// use flexsparse::loss::Loss;
/// use flexsparse::ndarray::array;
/// use flexsparse::prelude::*;
///
/// /// The squared hinge, for y = ±1.
/// struct SquaredHinge;
///
/// impl Loss for SquaredHinge {
///     fn value(&self, eta: f64, y: f64) -> f64 {
///         0.5 * (1.0 - y * eta).max(0.0).powi(2)
///     }
///     fn slope(&self, eta: f64, y: f64) -> f64 {
///         -y * (1.0 - y * eta).max(0.0)
///     }
///     fn curvature(&self, eta: f64, y: f64) -> f64 {
///         if y * eta < 1.0 { 1.0 } else { 0.0 }
///     }
/// }
///
/// let data = Regression::new(array![[1.0], [-1.0]], array![1.0, -1.0], SquaredHinge)?;
/// let solution = Regularized::new(data, Power::new(1.0)?, 0.5)?.solve()?;
/// assert!((solution.coefficients()[0] - 0.75_f64).abs() < 1e-8);
/// # Ok::<(), flexsparse::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a loss",
    note = "implement `flexsparse::loss::Loss` for it: `value`, `slope` and `curvature`",
    note = "`Huber::new` returns a `Result`: add `?`"
)]
pub trait Loss: Send + Sync + 'static {
    /// The loss. It may be infinite where it overflows: solvers then take a shorter step.
    fn value(&self, eta: f64, y: f64) -> f64;

    /// The first derivative in η.
    fn slope(&self, eta: f64, y: f64) -> f64;

    /// The second derivative in η, from either side where it jumps. It only steers the steps, so a
    /// rough one costs time and not accuracy.
    fn curvature(&self, eta: f64, y: f64) -> f64;

    /// The prediction of y for a fit: η itself, unless the loss has a link.
    fn mean(&self, eta: f64) -> f64 {
        eta
    }

    /// Checks the data once, and gives the y that the other methods get, one for each row.
    fn targets(&self, y: Vec<f64>) -> Result<Vec<f64>, Error> {
        Ok(y)
    }

    /// Whether the loss is a negative log-likelihood with no unknown scale of noise. The information
    /// criterion then takes the deviance as it is, and else estimates that scale.
    fn has_known_scale(&self) -> bool {
        false
    }

    /// Whether, for a known scale, y may vary more than the likelihood allows, as counts do. The information
    /// criterion then estimates by how much, unless y holds only two classes.
    fn can_be_overdispersed(&self) -> bool {
        false
    }

    /// Whether the loss is least at η = y and its slope is bounded, so that the size of an outlier does not
    /// move a fit. The rules for α then leave that size out of their estimates of the noise.
    fn resists_outliers(&self) -> bool {
        false
    }
}
