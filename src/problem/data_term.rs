//! What a problem takes as its smooth part.

use argmin::core::{CostFunction, Gradient};

use crate::datafit::AsData;
use crate::vector::Vector;

/// The smooth part of a problem: [`LeastSquares`](super::LeastSquares), [`Regression`](super::Regression),
/// [`Quadratic`](super::Quadratic), or any type that implements argmin's `CostFunction` and
/// `Gradient` over a [`Vector`]. Its gradient at x = 0 sets the scale of the tolerances. Where
/// it is not finite there, or has a pole, a run needs a start vector, which sets the scale instead.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a data term",
    note = "for your own type, implement argmin's `CostFunction` and `Gradient`, with one vector type for both `Param`s and for `Gradient`, and its float as `Output`",
    note = "for a model with argmin's `Operator` and `Jacobian`, pass `NonlinearLeastSquares::new(model, y)?`",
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
