//! Nonlinear least squares, on a model as argmin's `GaussNewton` takes it.

use std::fmt;
use std::sync::Arc;

use argmin::core::{Jacobian, Operator};
use ndarray::Array2;

use super::DataTerm;
use crate::datafit::calls::{Call, Calls, Derivative};
use crate::datafit::nonlinear::{Differentiable, Residuals};
use crate::datafit::{AsData, Data};
use crate::design::sample::Sample;
use crate::error::{Error, ErrorKind, check_finite};
use crate::operator::LinearMap;
use crate::vector::sealed::Scalar;
use crate::vector::{Float, Vector};

/// ½‖G(x) − y‖², for a model G with argmin's `Operator` and `Jacobian`. If `apply` gives residuals, y is zeros.
///
/// The problem needs [`with_dimension`](super::Regularized::with_dimension) or a start vector.
///
/// ```
/// use flexsparse::argmin::core::{Error, Jacobian, Operator};
/// use flexsparse::ndarray::{Array1, Array2, array};
/// use flexsparse::prelude::*;
///
/// struct Growth;
///
/// impl Operator for Growth {
///     type Param = Array1<f64>;
///     type Output = Array1<f64>;
///
///     fn apply(&self, x: &Array1<f64>) -> Result<Array1<f64>, Error> {
///         Ok(x.exp())
///     }
/// }
///
/// impl Jacobian for Growth {
///     type Param = Array1<f64>;
///     type Jacobian = Array2<f64>;
///
///     fn jacobian(&self, x: &Array1<f64>) -> Result<Array2<f64>, Error> {
///         Ok(Array2::from_diag(&x.exp()))
///     }
/// }
///
/// let data = NonlinearLeastSquares::new(Growth, array![5.0, 1.01, 0.99])?;
/// let solution = Regularized::new(data, Power::new(0.5)?, 0.1)?.with_dimension(3)?.solve()?;
/// assert_eq!(solution.nonzeros(), 1);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone)]
pub struct NonlinearLeastSquares<M> {
    model: M,
    y: Vec<f64>,
    weights: Vec<f64>,
}

/// What a model's `jacobian` may return: a [`LinearMap`], whether a matrix or only products, or a `Vec` of rows.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a Jacobian that flexsparse takes",
    note = "return an `Array2`, a `SparseMatrix`, a `Vec` of rows or (with the feature `nalgebra`) a `DMatrix`",
    note = "for products alone, return a type with argmin's `Operator` and `flexsparse::operator::Adjoint`; it must be `Send + Sync + 'static`"
)]
pub trait JacobianMatrix {
    /// Not part of the API.
    #[doc(hidden)]
    fn into_derivative(self) -> Result<Derivative, Error>;
}

impl<T: LinearMap + Send + Sync + 'static> JacobianMatrix for T {
    fn into_derivative(self) -> Result<Derivative, Error> {
        Ok(Arc::new(self))
    }
}

impl<F: Float> JacobianMatrix for Vec<Vec<F>> {
    fn into_derivative(self) -> Result<Derivative, Error> {
        let columns = self.first().map_or(0, Vec::len);
        if self.iter().any(|row| row.len() != columns) {
            return Err(Error::new(
                ErrorKind::Callback,
                "the model's `jacobian` has rows of different lengths",
            ));
        }
        Ok(Arc::new(Array2::<f64>::from_shape_fn((self.len(), columns), |(i, k)| self[i][k].into())))
    }
}

impl<M, P: Vector> Differentiable for M
where
    M: Operator<Param = P, Output: Vector> + Jacobian<Param = P, Jacobian: JacobianMatrix>,
{
    fn output(&self, x: &[f64], calls: &Calls) -> Result<Vec<f64>, Error> {
        let output = self.apply(&calls.make(Call::Operator, x));
        output.map(Vector::into_reals).map_err(|error| Error::callback("the model's `apply`", error))
    }

    fn derivative(&self, x: &[f64], calls: &Calls) -> Result<Derivative, Error> {
        let jacobian = self.jacobian(&calls.make(Call::Jacobian, x));
        jacobian.map_err(|error| Error::callback("the model's `jacobian`", error))?.into_derivative()
    }

    fn rounding(&self) -> f64 {
        P::Float::ROUNDING.max(<M::Output as Vector>::Float::ROUNDING)
    }
}

impl<M, P: Vector> NonlinearLeastSquares<M>
where
    M: Operator<Param = P, Output: Vector> + Jacobian<Param = P, Jacobian: JacobianMatrix>,
{
    /// The model, and the data that its output should match. Both must be real.
    pub fn new(model: M, y: M::Output) -> Result<Self, Error> {
        let y = y.into_reals();
        if y.is_empty() || M::Output::COMPLEX {
            return Err(Error::bad_argument("y", None, "must have at least one entry, and be real"));
        }
        check_finite("y", &y)?;
        Ok(Self { model, weights: vec![1.0; y.len()], y })
    }

    /// A weight of 0 or more for each entry of y. A weight of 2 is the entry twice.
    pub fn with_sample_weights(self, weights: impl IntoIterator<Item = f64>) -> Result<Self, Error> {
        let sample = Sample::default().with_weights(weights.into_iter().collect(), self.y.len())?;
        Ok(Self { weights: sample.weights.unwrap_or_default(), ..self })
    }

    /// The model.
    pub fn model(&self) -> &M {
        &self.model
    }

    pub(crate) fn residuals(&self) -> Residuals<'_> {
        Residuals { model: &self.model, y: &self.y, weights: &self.weights, calls: Calls::none() }
    }
}

impl<M, P: Vector> DataTerm for NonlinearLeastSquares<M>
where
    M: Operator<Param = P, Output: Vector> + Jacobian<Param = P, Jacobian: JacobianMatrix>,
{
    type Param = P;
    type Float = P::Float;
}

impl<M, P: Vector> AsData for NonlinearLeastSquares<M>
where
    M: Operator<Param = P, Output: Vector> + Jacobian<Param = P, Jacobian: JacobianMatrix>,
{
    fn as_data(&self) -> Data<'_> {
        Data::Nonlinear(self.residuals())
    }
}

impl<M> fmt::Debug for NonlinearLeastSquares<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("NonlinearLeastSquares").field("rows", &self.y.len()).finish_non_exhaustive()
    }
}
