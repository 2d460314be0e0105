//! Operators known only by their action.

use argmin::core::{Error as ArgminError, Operator};
use ndarray::Array1;

use super::{Column, Columns, LinearMap, View, columns};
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

    /// Aᵀy. For a complex operator it is the conjugate transpose.
    fn adjoint(&self, y: &Self::Output) -> std::result::Result<Self::Param, ArgminError>;

    /// `Some(self)`, if the operator also implements [`Columns`].
    fn as_columns(&self) -> Option<&dyn Columns> {
        None
    }

    /// Not part of the API: it lets this crate's operators take reals without a copy.
    #[doc(hidden)]
    fn on_reals(&self, _values: &[f64], _is_adjoint: bool) -> Option<std::result::Result<Vec<f64>, Error>> {
        None
    }
}

pub trait MatrixFree {
    /// In reals.
    fn size(&self) -> (usize, usize);
    fn is_complex(&self) -> bool {
        false
    }
    fn is_single_precision(&self) -> bool;
    fn forward(&self, x: &[f64]) -> Result<Vec<f64>>;
    fn backward(&self, y: &[f64]) -> Result<Vec<f64>>;

    /// Whether it takes real vectors to complex ones, or the other way.
    fn changes_field(&self) -> bool {
        false
    }

    /// `Some` for a complex matrix that is stored.
    fn complex_entries(&self) -> Option<&dyn super::ComplexEntries> {
        None
    }

    fn has_columns(&self) -> bool {
        false
    }

    /// Column k. Unless the operator has columns, it is applied to find it.
    fn column_at(&self, k: usize) -> Result<Column<'_>> {
        Ok(Column::run(0, self.forward(&super::view::unit(self.size().1, k))?))
    }
}

impl<T: Adjoint + Operator<Param: Vector, Output: Vector>> MatrixFree for T {
    fn size(&self) -> (usize, usize) {
        let (rows, columns) = self.shape();
        let reals = |entries: usize, is_complex: bool| entries.saturating_mul(1 + usize::from(is_complex));
        (reals(rows, T::Output::COMPLEX), reals(columns, T::Param::COMPLEX))
    }

    fn is_complex(&self) -> bool {
        T::Param::COMPLEX || T::Output::COMPLEX
    }

    fn changes_field(&self) -> bool {
        T::Param::COMPLEX != T::Output::COMPLEX
    }

    fn is_single_precision(&self) -> bool {
        <T::Param as Vector>::Float::SINGLE || <T::Output as Vector>::Float::SINGLE
    }

    fn forward(&self, x: &[f64]) -> Result<Vec<f64>> {
        let by_vector = || call("the operator's `apply`", x, self.size().0, |x| self.apply(x));
        self.on_reals(x, false).unwrap_or_else(by_vector)
    }

    fn backward(&self, y: &[f64]) -> Result<Vec<f64>> {
        let by_vector = || call("the operator's `adjoint`", y, self.size().1, |y| self.adjoint(y));
        self.on_reals(y, true).unwrap_or_else(by_vector)
    }

    fn has_columns(&self) -> bool {
        self.as_columns().is_some()
    }

    fn column_at(&self, k: usize) -> Result<Column<'_>> {
        match self.as_columns() {
            Some(source) if self.is_complex() => {
                Ok(super::complex::real_column(columns::fetch(source, k / 2, self.size().0)?, k))
            }
            Some(source) => columns::fetch(source, k, self.size().0),
            None => Ok(Column::run(0, self.forward(&super::view::unit(self.size().1, k))?)),
        }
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
    if map.complex_entries().is_some() {
        return Ok(());
    }
    let tolerance = if map.is_single_precision() { 1e-4 } else { 1e-6 };
    let ((rows, columns), mut random) = (map.shape(), Random::new(2));
    for round in 0..3 {
        let (x, y) = (random.uniform(columns), random.uniform(rows));
        let (image, back) = (map.apply(&x)?, map.adjoint(&y)?);
        let (left, right) = (dot(&image, &y), dot(&x, &back));
        if (left - right).abs() > tolerance * (dot(&image, &image) + dot(&back, &back)).sqrt() {
            return Err(Error::invalid(format!(
                "the operator's `adjoint` is not the adjoint of its `apply`: for random x and y, ⟨Ax, y⟩ = {left:e} but ⟨x, Aᵀy⟩ = {right:e}"
            )));
        }
        if let (View::Free(operator), true) = (map, round == 0 && map.has_columns()) {
            check_columns(operator, &y, &back, tolerance)?;
        }
    }
    Ok(())
}

/// Each column's product with y must be its entry of Aᵀy.
fn check_columns(operator: &dyn MatrixFree, y: &[f64], back: &[f64], tolerance: f64) -> Result<()> {
    let allowed = tolerance * crate::kernel::max_abs(back);
    for (k, &expected) in back.iter().enumerate() {
        let found = operator.column_at(k)?.view().dot(y);
        if !found.is_finite() || (found - expected).abs() > allowed {
            return Err(Error::invalid(format!(
                "the operator's `column` {k} is not that of its `apply`: for a random y its product is {found:e}, but Aᵀy has {expected:e}"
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
