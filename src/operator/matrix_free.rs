//! Operators known only by their action.

use argmin::core::{Error as ArgminError, Operator};
use ndarray::Array1;

use super::{LinearMap, View};
use crate::error::{Error, Result, accept_output};
use crate::kernel::dot;
use crate::random::Random;
use crate::vector::Vector;
use crate::vector::sealed::Scalar;

/// What flexsparse needs of a linear argmin `Operator`: its shape and its adjoint.
///
/// ```
/// use flexsparse::argmin::core::{Error, Operator};
/// use flexsparse::prelude::*;
///
/// /// Keeps every other sample.
/// struct Decimate(usize);
///
/// impl Operator for Decimate {
///     type Param = Vec<f64>;
///     type Output = Vec<f64>;
///
///     fn apply(&self, x: &Vec<f64>) -> Result<Vec<f64>, Error> {
///         Ok(x.iter().step_by(2).copied().collect())
///     }
/// }
///
/// impl Adjoint for Decimate {
///     fn shape(&self) -> (usize, usize) {
///         (self.0, 2 * self.0)
///     }
///
///     fn adjoint(&self, y: &Vec<f64>) -> Result<Vec<f64>, Error> {
///         Ok(y.iter().flat_map(|&y| [y, 0.0]).collect())
///     }
/// }
///
/// check_adjoint(&Decimate(8))?;
/// # Ok::<(), Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no adjoint",
    note = "implement `flexsparse::operator::Adjoint` for it: `shape` and `adjoint`"
)]
pub trait Adjoint: Operator {
    /// The numbers of rows and columns: the lengths of the output and of the input.
    fn shape(&self) -> (usize, usize);

    /// Aᵀy.
    fn adjoint(&self, y: &Self::Output) -> std::result::Result<Self::Param, ArgminError>;
}

pub trait MatrixFree {
    fn size(&self) -> (usize, usize);
    fn is_single_precision(&self) -> bool;
    fn forward(&self, x: &[f64]) -> Result<Vec<f64>>;
    fn backward(&self, y: &[f64]) -> Result<Vec<f64>>;
}

impl<T: Adjoint + Operator<Param: Vector, Output: Vector>> MatrixFree for T {
    fn size(&self) -> (usize, usize) {
        self.shape()
    }

    fn is_single_precision(&self) -> bool {
        <T::Param as Vector>::Float::SINGLE || <T::Output as Vector>::Float::SINGLE
    }

    fn forward(&self, x: &[f64]) -> Result<Vec<f64>> {
        call("the operator's `apply`", x, self.shape().0, |x| self.apply(x))
    }

    fn backward(&self, y: &[f64]) -> Result<Vec<f64>> {
        call("the operator's `adjoint`", y, self.shape().1, |y| self.adjoint(y))
    }
}

fn call<X: Vector, Y: Vector>(
    name: &str,
    x: &[f64],
    len: usize,
    f: impl Fn(&X) -> std::result::Result<Y, ArgminError>,
) -> Result<Vec<f64>> {
    let result = f(&X::from_reals(x.to_vec())).map_err(|error| Error::callback(name, error))?;
    accept_output(name, result.into_reals(), len)
}

/// The dot-product check: ⟨Ax, y⟩ must equal ⟨x, Aᵀy⟩ up to rounding, for three seeded random pairs.
///
/// `LeastSquares` and the analysis form run it on every matrix-free operator.
pub fn check_adjoint(map: &impl LinearMap) -> std::result::Result<(), Error> {
    check_view(map.as_view())
}

pub fn check_view(map: View<'_>) -> Result<()> {
    let tolerance = if map.is_single_precision() { 1e-4 } else { 1e-6 };
    let ((rows, columns), mut random) = (map.shape(), Random::new(2));
    for _ in 0..3 {
        let (x, y) = (random.uniform(columns), random.uniform(rows));
        let (image, back) = (map.apply(&x)?, map.adjoint(&y)?);
        let (left, right) = (dot(&image, &y), dot(&x, &back));
        if (left - right).abs() > tolerance * (dot(&image, &image) + dot(&back, &back)).sqrt() {
            return Err(Error::invalid(format!(
                "the operator's `adjoint` is not the adjoint of its `apply`: for random x and y, ⟨Ax, y⟩ = {left:e} but ⟨x, Aᵀy⟩ = {right:e}"
            )));
        }
    }
    Ok(())
}

pub(super) fn check_length(x: &Array1<f64>, expected: usize) -> Result<()> {
    if x.len() == expected {
        return Ok(());
    }
    Err(Error::invalid(format!("the operator takes {expected} entries, but was given {}", x.len())))
}

/// An operator from a pair of closures.
///
/// ```
/// use flexsparse::prelude::*;
///
/// let reverse = |x: &[f64]| x.iter().rev().copied().collect();
/// check_adjoint(&FnOperator::new((5, 5), reverse, reverse))?;
/// # Ok::<(), flexsparse::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct FnOperator<A, B> {
    shape: (usize, usize),
    apply: A,
    adjoint: B,
}

impl<A: Fn(&[f64]) -> Vec<f64>, B: Fn(&[f64]) -> Vec<f64>> FnOperator<A, B> {
    /// The shape is (rows, columns); the closures give Ax and Aᵀy.
    pub fn new(shape: (usize, usize), apply: A, adjoint: B) -> Self {
        Self { shape, apply, adjoint }
    }
}

impl<A: Fn(&[f64]) -> Vec<f64>, B> Operator for FnOperator<A, B> {
    type Param = Array1<f64>;
    type Output = Array1<f64>;

    fn apply(&self, x: &Array1<f64>) -> std::result::Result<Array1<f64>, ArgminError> {
        check_length(x, self.shape.1)?;
        Ok((self.apply)(&x.to_reals()).into())
    }
}

impl<A: Fn(&[f64]) -> Vec<f64>, B: Fn(&[f64]) -> Vec<f64>> Adjoint for FnOperator<A, B> {
    fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn adjoint(&self, y: &Array1<f64>) -> std::result::Result<Array1<f64>, ArgminError> {
        check_length(y, self.shape.0)?;
        Ok((self.adjoint)(&y.to_reals()).into())
    }
}

/// The product of two maps, applied one after the other and never formed.
#[derive(Clone, Debug)]
pub struct Composition<A, B> {
    outer: A,
    inner: B,
}

impl<A: LinearMap, B: LinearMap> Composition<A, B> {
    /// x ↦ outer(inner(x)).
    pub fn new(outer: A, inner: B) -> std::result::Result<Self, Error> {
        let (columns, rows) = (outer.as_view().shape().1, inner.as_view().shape().0);
        if columns != rows {
            return Err(Error::invalid(format!("outer has {columns} columns, but inner has {rows} rows")));
        }
        Ok(Self { outer, inner })
    }
}

impl<A: LinearMap, B: LinearMap> Operator for Composition<A, B> {
    type Param = Array1<f64>;
    type Output = Array1<f64>;

    fn apply(&self, x: &Array1<f64>) -> std::result::Result<Array1<f64>, ArgminError> {
        check_length(x, self.shape().1)?;
        Ok(self.outer.as_view().apply(&self.inner.as_view().apply(&x.to_reals())?)?.into())
    }
}

impl<A: LinearMap, B: LinearMap> Adjoint for Composition<A, B> {
    fn shape(&self) -> (usize, usize) {
        (self.outer.as_view().shape().0, self.inner.as_view().shape().1)
    }

    fn adjoint(&self, y: &Array1<f64>) -> std::result::Result<Array1<f64>, ArgminError> {
        check_length(y, self.shape().0)?;
        Ok(self.inner.as_view().adjoint(&self.outer.as_view().adjoint(&y.to_reals())?)?.into())
    }
}
