//! The smooth part of the objective.

use argmin::core::{CostFunction, Gradient};

use super::LossSum;
use crate::distributed::Ranks;
use crate::error::{Error, Result, accept_output};
use crate::kernel::{Shared, axpy, dot};
use crate::operator::{Form, Gram, Split};
use crate::vector::Vector;

/// Not part of the API: it is public only to seal another trait.
#[doc(hidden)]
pub trait AsData {
    fn as_data(&self) -> Data<'_>;

    /// The reals in one coefficient of the parameter.
    fn param_width(&self) -> usize {
        1
    }
}

/// The smooth part of a problem: [`LeastSquares`](super::LeastSquares), [`Regression`](super::Regression),
/// [`Quadratic`](super::Quadratic), or any type that implements argmin's `CostFunction` and
/// `Gradient` over a [`Vector`]. Its gradient at x = 0 sets the scale of the tolerances. Where
/// it is not finite there, or has a pole, a run needs a start vector, which sets the scale instead.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a data term",
    note = "for your own type, implement argmin's `CostFunction` and `Gradient`, with one vector type for both `Param`s and for `Gradient`, and its float as `Output`",
    note = "for a reference or an `Arc` to such a type, pass `flexsparse::ByRef(&cost)`",
    note = "`LeastSquares::new` and `Quadratic::new` return a `Result`: add `?`"
)]
pub trait DataTerm: AsData {
    /// The type of the coefficient vector.
    type Param: Vector<Float = Self::Float>;
    /// The type of the cost.
    type Float: crate::vector::Float;
}

impl<T, P: Vector> DataTerm for T
where
    T: CostFunction<Param = P, Output = P::Float> + Gradient<Param = P, Gradient = P>,
{
    type Param = P;
    type Float = P::Float;
}

impl<T, P: Vector> AsData for T
where
    T: CostFunction<Param = P, Output = P::Float> + Gradient<Param = P, Gradient = P>,
{
    fn as_data(&self) -> Data<'_> {
        Data::Smooth(self)
    }
}

pub trait Smooth {
    fn value_at(&self, x: &[f64]) -> Result<f64>;
    fn gradient_at(&self, x: &[f64]) -> Result<Vec<f64>>;
}

impl<T, P: Vector> Smooth for T
where
    T: CostFunction<Param = P, Output = P::Float> + Gradient<Param = P, Gradient = P>,
{
    fn value_at(&self, x: &[f64]) -> Result<f64> {
        let value = self.cost(&Vector::from_reals(x.to_vec()));
        value.map(Into::into).map_err(|error| Error::callback("the data term's `cost`", error))
    }

    fn gradient_at(&self, x: &[f64]) -> Result<Vec<f64>> {
        const NAME: &str = "the data term's `gradient`";
        let gradient =
            self.gradient(&Vector::from_reals(x.to_vec())).map_err(|error| Error::callback(NAME, error))?;
        accept_output(NAME, gradient.into_reals(), x.len())
    }
}

#[derive(Clone, Copy)]
pub enum Data<'a> {
    Quadric(Quadric<'a>),
    Smooth(&'a dyn Smooth),
    Loss(LossSum<'a>),
}

/// ½‖Ax − y‖², or ½xᵀQx − fᵀx.
#[derive(Clone, Copy)]
pub struct Quadric<'a> {
    pub gram: Gram<'a>,
    /// y, or f.
    pub target: &'a [f64],
    /// Aᵀy, or f.
    pub linear: &'a [f64],
    /// The diagonal of the Gram matrix.
    pub norms: &'a Shared,
    /// What standardization multiplies the user's coefficients by.
    pub scales: Option<&'a [f64]>,
    /// The sample weights, which the rows and the target already hold.
    pub weights: Option<&'a [f64]>,
    /// The means of y and of the columns, in the user's units, if there is an intercept.
    pub means: Option<(&'a [f64], &'a [f64])>,
    /// The reals in a coefficient, and in a row of y. `norms` and `scales` have an entry for each real.
    pub width: usize,
}

impl Quadric<'_> {
    /// The reals of y in the rows that have any weight.
    pub fn counted_rows(&self) -> usize {
        if let Some(split) = self.gram.split() {
            return split.counted;
        }
        self.weights.map_or(self.target.len(), |weights| self.width * crate::kernel::count_nonzero(weights))
    }

    /// The reals of y, each counted by its row's weight.
    pub fn weighted_rows(&self) -> f64 {
        if let Some(split) = self.gram.split() {
            return split.weight;
        }
        self.weights
            .map_or(self.target.len() as f64, |weights| self.width as f64 * weights.iter().sum::<f64>())
    }

    /// The value and the residual, Ax − y or Qx − f.
    pub fn value_and_residual(&self, x: &[f64]) -> Result<(f64, Vec<f64>)> {
        let mut residual = self.gram.product(x)?;
        axpy(-1.0, self.target, &mut residual);
        let twice = match self.gram.form {
            Form::Given => dot(x, &residual) - dot(x, self.target),
            Form::Normal | Form::Centred(_) => dot(&residual, &residual),
        };
        let mut value = [0.5 * twice];
        self.gram.ranks().sum_each_about(x, &mut value);
        self.gram.ranks().check().map(|()| (value[0], residual))
    }
}

/// The data term at one point. It depends on nothing else, so it can be cached without a trace.
pub(crate) struct Evaluation {
    pub x: Shared,
    pub value: f64,
    pub gradient: Vec<f64>,
    /// Ax − y or Qx − f; η for a loss; empty for a user's data term.
    pub residual: Vec<f64>,
}

impl<'a> Data<'a> {
    pub fn quadric(&self) -> Option<Quadric<'a>> {
        match self {
            Self::Quadric(quadric) => Some(*quadric),
            Self::Smooth(_) | Self::Loss(_) => None,
        }
    }

    pub fn loss(&self) -> Option<LossSum<'a>> {
        if let Self::Loss(loss) = self { Some(*loss) } else { None }
    }

    /// The quadratic term, or the one that holds the columns of a loss. Only its columns and their
    /// scales, means and norms say anything about the latter.
    pub fn design(&self) -> Option<Quadric<'a>> {
        self.quadric().or(self.loss().map(|loss| loss.design))
    }

    /// `Some` if the rows are split over ranks.
    pub fn split(&self) -> Option<&'a Split> {
        self.design()?.gram.split()
    }

    pub fn ranks(&self) -> &'a Ranks {
        self.design().map_or(Ranks::alone(), |design| design.gram.ranks())
    }

    /// The quadratic term, if its columns can be read.
    pub fn with_entries(&self) -> Option<Quadric<'a>> {
        self.quadric().filter(|quadric| quadric.gram.map.has_entries())
    }

    pub fn value_and_residual(&self, x: &[f64]) -> Result<(f64, Vec<f64>)> {
        match self {
            Self::Quadric(quadric) => quadric.value_and_residual(x),
            Self::Smooth(smooth) => Ok((smooth.value_at(x)?, Vec::new())),
            Self::Loss(loss) => loss.fit(x).map(|fit| (fit.value, fit.eta)),
        }
    }

    /// `None` where the value is not finite.
    pub(crate) fn evaluate(&self, x: impl Into<Shared>) -> Result<Option<Evaluation>> {
        let x = x.into();
        if let Self::Loss(loss) = self {
            return loss.evaluate(x);
        }
        let (value, residual) = self.value_and_residual(&x)?;
        let gradient = match self {
            _ if !value.is_finite() => return Ok(None),
            Self::Smooth(smooth) => smooth.gradient_at(&x)?,
            _ => self.quadric().map_or(Ok(Vec::new()), |quadric| quadric.gram.adjoint(&residual))?,
        };
        Ok(Some(Evaluation { x, value, gradient, residual }))
    }

    pub fn not_finite(&self) -> Error {
        match self {
            Self::Quadric(_) | Self::Loss(_) => {
                Error::numerical("the objective overflowed: the problem is badly scaled, or has no minimum")
            }
            Self::Smooth(_) => Error::new(
                crate::error::ErrorKind::Callback,
                "the data term's `cost` returned NaN or infinity",
            ),
        }
    }
}
