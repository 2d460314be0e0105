//! Every kind of linear map behind one borrowed, non-generic handle.

use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};

use argmin::core::Operator;
use ndarray::{Array2, ArrayBase, Data, Ix2, ShapeBuilder};
use num_complex::Complex;
use pulp::bytemuck::Pod;

use super::dense::Dense;
use super::matrix_free::{Adjoint, MatrixFree};
use super::{ComplexEntries, ComplexSparseMatrix, GramBlock, SparseMatrix};
use crate::error::{Error, Result};
use crate::kernel::{axpy, dot, max_abs};
use crate::random::Random;
use crate::vector::Vector;
use crate::vector::sealed::Scalar;

/// Not part of the API: it is public only to seal another trait.
#[doc(hidden)]
pub trait AsView {
    fn as_view(&self) -> View<'_>;
}

/// A matrix, or an operator that stands for one. See the [module](crate::operator) for the types.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a matrix or operator that flexsparse takes",
    note = "for your own type, implement argmin's `Operator` and `flexsparse::operator::Adjoint`",
    note = "for a reference to such an operator, pass `flexsparse::ByRef(&operator)`",
    note = "an `Array2` or view must hold `f64`, `f32` or a `Complex` of one, and come from ndarray 0.16, which is re-exported as `flexsparse::ndarray`"
)]
pub trait LinearMap: AsView {}

/// What an array may hold.
pub trait Element: Sized {
    fn array_view<S: Data<Elem = Self>>(array: &ArrayBase<S, Ix2>) -> View<'_>;
}

impl<F: Entry> Element for F {
    fn array_view<S: Data<Elem = Self>>(array: &ArrayBase<S, Ix2>) -> View<'_> {
        array_view(array)
    }
}

impl<F: Scalar + Pod> Element for Complex<F> {
    fn array_view<S: Data<Elem = Self>>(array: &ArrayBase<S, Ix2>) -> View<'_> {
        View::Free(array)
    }
}

pub trait Entry: Copy + Into<f64> {
    fn view(matrix: Dense<'_, Self>) -> View<'_>;
}

impl Entry for f64 {
    fn view(matrix: Dense<'_, Self>) -> View<'_> {
        View::Double(matrix)
    }
}

impl Entry for f32 {
    fn view(matrix: Dense<'_, Self>) -> View<'_> {
        View::Single(matrix)
    }
}

/// An array in neither row-major nor column-major order. Problems copy it once.
pub trait Strided {
    fn size(&self) -> (usize, usize);
    fn at(&self, i: usize, k: usize) -> f64;
}

impl<S: Data<Elem: Entry>> Strided for ArrayBase<S, Ix2> {
    fn size(&self) -> (usize, usize) {
        self.dim()
    }

    fn at(&self, i: usize, k: usize) -> f64 {
        self[[i, k]].into()
    }
}

fn array_view<S: Data<Elem: Entry>>(array: &ArrayBase<S, Ix2>) -> View<'_> {
    Dense::new(array).map_or(View::Strided(array), Entry::view)
}

#[cfg(feature = "nalgebra")]
fn nalgebra_view<F: Entry + nalgebra::Scalar>(matrix: &nalgebra::DMatrix<F>) -> View<'_> {
    let (rows, columns) = matrix.shape();
    F::view(Dense { entries: matrix.as_slice(), rows, columns, by_rows: false })
}

macro_rules! linear_map {
    ([$($generics:tt)*] $type:ty, |$map:ident| $view:expr) => {
        impl<$($generics)*> LinearMap for $type {}

        impl<$($generics)*> AsView for $type {
            fn as_view(&self) -> View<'_> {
                let $map = self;
                $view
            }
        }
    };
}

linear_map!([S: Data<Elem: Element>] ArrayBase<S, Ix2>, |matrix| Element::array_view(matrix));
linear_map!([S: Data<Elem: Element>] &ArrayBase<S, Ix2>, |matrix| Element::array_view(matrix));
linear_map!([] View<'_>, |view| *view);
linear_map!([] ComplexSparseMatrix, |matrix| View::Free(matrix));
linear_map!([] & ComplexSparseMatrix, |matrix| View::Free(*matrix));
linear_map!([] SparseMatrix, |matrix| View::Sparse(matrix));
linear_map!([] & SparseMatrix, |matrix| View::Sparse(matrix));
linear_map!([T: Adjoint + Operator<Param: Vector, Output: Vector>] T, |operator| View::Free(operator));

linear_map!([M: LinearMap + ?Sized] std::sync::Arc<M>, |shared| M::as_view(shared));
linear_map!([M: LinearMap + ?Sized] std::rc::Rc<M>, |shared| M::as_view(shared));
linear_map!([] & super::Convolution, |operator| super::Convolution::as_view(operator));
#[cfg(feature = "nalgebra")]
linear_map!([F: Entry + nalgebra::Scalar] nalgebra::DMatrix<F>, |matrix| nalgebra_view(matrix));
#[cfg(feature = "nalgebra")]
linear_map!([F: Entry + nalgebra::Scalar] &nalgebra::DMatrix<F>, |matrix| nalgebra_view(matrix));

/// A copy that a problem made for itself.
#[derive(Clone)]
pub enum OwnedMatrix {
    Dense(Array2<f64>),
    Sparse(SparseMatrix),
    Complex(std::sync::Arc<dyn MatrixFree + Send + Sync + UnwindSafe + RefUnwindSafe>),
}

linear_map!([] OwnedMatrix, |matrix| match matrix {
    OwnedMatrix::Dense(matrix) => array_view(matrix),
    OwnedMatrix::Sparse(matrix) => View::Sparse(matrix),
    OwnedMatrix::Complex(matrix) => View::Free(&**matrix),
});

#[derive(Clone, Copy)]
pub enum View<'a> {
    Double(Dense<'a, f64>),
    Single(Dense<'a, f32>),
    Strided(&'a dyn Strided),
    Sparse(&'a SparseMatrix),
    Free(&'a dyn MatrixFree),
}

impl View<'_> {
    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Double(matrix) => (matrix.rows, matrix.columns),
            Self::Single(matrix) => (matrix.rows, matrix.columns),
            Self::Strided(array) => array.size(),
            Self::Sparse(matrix) => matrix.shape(),
            Self::Free(operator) => operator.size(),
        }
    }

    pub fn is_dense(&self) -> bool {
        matches!(self, Self::Double(_) | Self::Single(_) | Self::Strided(_))
    }

    pub fn has_entries(&self) -> bool {
        !matches!(self, Self::Free(_))
    }

    pub fn is_complex(&self) -> bool {
        matches!(self, Self::Free(operator) if operator.is_complex())
    }

    /// The reals in one of the map's numbers.
    pub fn cell(&self) -> usize {
        1 + usize::from(self.is_complex())
    }

    /// The numbers of rows and columns, where [`shape`](Self::shape) counts reals.
    pub fn shape_in_cells(&self) -> (usize, usize) {
        (self.shape().0 / self.cell(), self.shape().1 / self.cell())
    }

    /// Refuses a map that does not take coefficients of this kind to values of the same.
    pub fn check_field(&self, name: &str, has_complex_data: bool) -> Result<()> {
        let complaint = match self {
            Self::Free(operator) if operator.changes_field() => {
                "must have both its input and its output real, or both complex"
            }
            _ if self.is_complex() && !has_complex_data => {
                "is complex, so y must be too: x has the type of y"
            }
            _ => return Ok(()),
        };
        Err(Error::invalid(format!("{name} {complaint}")))
    }

    /// `Some` for a complex matrix that is stored, which otherwise counts as an operator with columns.
    pub fn complex_entries(&self) -> Option<&dyn ComplexEntries> {
        if let Self::Free(operator) = self { operator.complex_entries() } else { None }
    }

    /// Whether single columns come cheaply.
    pub fn has_columns(&self) -> bool {
        !matches!(self, Self::Free(operator) if !operator.has_columns())
    }

    /// The Gram matrix of these rows of a dense matrix, or of all.
    pub fn gram_of_rows(&self, rows: Option<&[usize]>) -> Option<GramBlock> {
        match self {
            Self::Double(matrix) => Some(matrix.gram_of_rows(rows)),
            Self::Single(matrix) => Some(matrix.gram_of_rows(rows)),
            Self::Strided(_) | Self::Sparse(_) | Self::Free(_) => None,
        }
    }

    pub fn is_single_precision(&self) -> bool {
        matches!(self, Self::Free(operator) if operator.is_single_precision())
    }

    /// A copy, if the fast kernels cannot run on this layout.
    pub fn contiguous_copy(&self) -> Option<OwnedMatrix> {
        let is_strided =
            matches!(self, Self::Strided(_)) || self.complex_entries().is_some_and(|it| it.is_strided());
        is_strided.then(|| self.select_rows(&Vec::from_iter(0..self.shape_in_cells().0)))?
    }

    pub fn apply(&self, x: &[f64]) -> Result<Vec<f64>> {
        Ok(match self {
            Self::Double(matrix) => matrix.apply(x),
            Self::Single(matrix) => matrix.apply(x),
            Self::Strided(array) => (0..array.size().0)
                .map(|i| x.iter().enumerate().map(|(k, x)| array.at(i, k) * x).sum())
                .collect(),
            Self::Sparse(matrix) if matrix.is_diagonal() => matrix.scaled_by_diagonal(x),
            Self::Sparse(matrix) => matrix.apply(x),
            Self::Free(operator) => operator.forward(x)?,
        })
    }

    pub fn adjoint(&self, r: &[f64]) -> Result<Vec<f64>> {
        Ok(match self {
            Self::Double(matrix) => matrix.transposed().apply(r),
            Self::Single(matrix) => matrix.transposed().apply(r),
            Self::Strided(array) => (0..array.size().1)
                .map(|k| r.iter().enumerate().map(|(i, r)| array.at(i, k) * r).sum())
                .collect(),
            Self::Sparse(matrix) if matrix.is_diagonal() => matrix.scaled_by_diagonal(r),
            Self::Sparse(matrix) => matrix.map_columns(|column| column.dot(r)),
            Self::Free(operator) => operator.backward(r)?,
        })
    }

    /// Aᵀy and the squared column norms, in one pass that also checks the entries.
    pub fn survey(&self, name: &str, y: &[f64]) -> Result<(Vec<f64>, Vec<f64>)> {
        let (products, norms): (Vec<f64>, Vec<f64>) = match self {
            Self::Double(matrix) => matrix.survey(y),
            Self::Single(matrix) => matrix.survey(y),
            Self::Sparse(matrix) if matrix.is_diagonal() => {
                (matrix.scaled_by_diagonal(y), matrix.squared_diagonal())
            }
            Self::Sparse(matrix) => {
                matrix.map_columns(|column| (column.dot(y), column.norm_squared())).into_iter().unzip()
            }
            Self::Free(operator) if operator.has_columns() => {
                let norm = |k: usize| Ok(operator.column_at(k)?.view().norm_squared());
                (self.adjoint(y)?, (0..self.shape().1).map(norm).collect::<Result<_>>()?)
            }
            Self::Strided(_) | Self::Free(_) => {
                (self.adjoint(y)?, probe_norms(self.shape(), |x| self.apply(x), |r| self.adjoint(r))?)
            }
        };
        if max_abs(&norms).is_finite() && max_abs(&products).is_finite() {
            return Ok((products, norms));
        }
        let k = (0..norms.len()).take_while(|&k| norms[k].is_finite() && products[k].is_finite()).count();
        let column = self.block(0..self.shape().0, k..k + 1)?;
        Err(Error::invalid(match column.iter().enumerate().find(|(_, entry)| !entry.is_finite()) {
            Some((row, entry)) => format!("{name}[{row}, {k}] is {entry}, but must be finite"),
            None => format!("column {k} of {name} is so large that its products overflow; rescale it"),
        }))
    }

    /// A column-major copy of a block. A matrix-free operator is applied once for each column.
    pub fn block(&self, rows: Range<usize>, columns: Range<usize>) -> Result<Array2<f64>> {
        if self.is_dense() {
            return Ok(self.dense_block(&Vec::from_iter(rows), columns));
        }
        let mut block = Array2::zeros((rows.len(), columns.len()).f());
        for (mut out, k) in block.columns_mut().into_iter().zip(columns) {
            let write = |(row, entry): (usize, f64)| {
                if rows.contains(&row) {
                    out[row - rows.start] = entry;
                }
            };
            match self {
                Self::Sparse(matrix) => matrix.column_entries(k).for_each(write),
                Self::Free(operator) => operator.column_at(k)?.view().entries().for_each(write),
                Self::Double(_) | Self::Single(_) | Self::Strided(_) => {}
            }
        }
        Ok(block)
    }

    /// A column-major copy of these rows and columns, of a map that is dense.
    fn dense_block(&self, rows: &[usize], columns: Range<usize>) -> Array2<f64> {
        let mut block = Array2::zeros((rows.len(), columns.len()).f());
        match self {
            Self::Double(matrix) => matrix.copy_rows(rows, columns.start, &mut block),
            Self::Single(matrix) => matrix.copy_rows(rows, columns.start, &mut block),
            Self::Strided(array) => {
                for (mut out, k) in block.columns_mut().into_iter().zip(columns) {
                    out.iter_mut().zip(rows).for_each(|(out, &i)| *out = array.at(i, k));
                }
            }
            Self::Sparse(_) | Self::Free(_) => {}
        }
        block
    }

    /// The entries as a sparse matrix.
    pub fn to_sparse(self) -> Result<SparseMatrix> {
        if let Self::Sparse(matrix) = self {
            return Ok(matrix.clone());
        }
        let (rows, columns) = self.shape();
        let mut entries = Vec::new();
        for k in 0..columns {
            let column = self.block(0..rows, k..k + 1)?.into_iter().enumerate();
            entries.extend(column.filter(|&(_, entry)| entry != 0.0).map(|(row, entry)| (row, k, entry)));
        }
        SparseMatrix::from_triplets((rows, columns), entries)
    }

    /// A copy of some rows, in increasing order. `None` for a matrix-free operator.
    pub fn select_rows(&self, rows: &[usize]) -> Option<OwnedMatrix> {
        Some(match self {
            Self::Double(_) | Self::Single(_) | Self::Strided(_) => {
                OwnedMatrix::Dense(self.dense_block(rows, 0..self.shape().1))
            }
            Self::Sparse(matrix) => OwnedMatrix::Sparse(matrix.select_rows(rows)),
            Self::Free(operator) => operator.complex_entries()?.select_rows(rows),
        })
    }
}

pub(crate) fn unit(len: usize, k: usize) -> Vec<f64> {
    let mut x = vec![0.0; len];
    x[k] = 1.0;
    x
}

/// Up to this many columns, a matrix-free operator's norms are measured one by one.
const MEASURED_COLUMNS: usize = 256;
const NORM_PROBES: usize = 12;

/// The squared column norms of a matrix-free operator: exact for a few columns, else estimated.
pub(crate) fn probe_norms(
    shape: (usize, usize),
    apply: impl Fn(&[f64]) -> Result<Vec<f64>>,
    adjoint: impl Fn(&[f64]) -> Result<Vec<f64>>,
) -> Result<Vec<f64>> {
    probed_norms(shape, &apply, &adjoint)
}

type Product<'a> = dyn Fn(&[f64]) -> Result<Vec<f64>> + 'a;

fn probed_norms(
    (rows, columns): (usize, usize),
    apply: &Product<'_>,
    adjoint: &Product<'_>,
) -> Result<Vec<f64>> {
    if columns <= MEASURED_COLUMNS {
        return (0..columns).map(|k| apply(&unit(columns, k)).map(|column| dot(&column, &column))).collect();
    }
    if rows >= columns
        && let Some(norm) = common_norm(columns, |x| adjoint(&apply(x)?))?
    {
        return Ok(vec![norm; columns]);
    }
    // For random z, the mean of (Aᵀz)_k² is ‖A_k‖² times that of z_i², which is a third.
    let mut random = Random::new(1);
    let mut norms = vec![0.0; columns];
    for _ in 0..NORM_PROBES {
        let squares: Vec<f64> = adjoint(&random.uniform(rows))?.iter().map(|v| v * v).collect();
        axpy(3.0 / NORM_PROBES as f64, &squares, &mut norms);
    }
    // The estimates scatter widely. Those that the scatter can explain are the median's equals.
    let mut sorted = norms.clone();
    let median = *sorted.select_nth_unstable_by(columns / 2, f64::total_cmp).1;
    let is_typical = |norm: f64| 0.02 * median <= norm && norm <= 8.0 * median;
    norms.iter_mut().filter(|norm| is_typical(**norm)).for_each(|norm| *norm = median);
    Ok(norms)
}

/// The c for which AᵀA = cI, if there is one, as for an orthogonal transform.
fn common_norm(columns: usize, gram: impl Fn(&[f64]) -> Result<Vec<f64>>) -> Result<Option<f64>> {
    /// The square of the relative error that rounding explains.
    const ROUNDING: f64 = 1e-20;
    let x = Random::new(3).uniform(columns);
    let mut image = gram(&x)?;
    let (norm, size) = (dot(&x, &image) / dot(&x, &x), dot(&image, &image));
    axpy(-norm, &x, &mut image);
    Ok((size.is_normal() && dot(&image, &image) <= ROUNDING * size).then_some(norm))
}
