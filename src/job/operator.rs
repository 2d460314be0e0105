//! A as a user gives it, and as the one type that the solvers are compiled for.

use std::fmt;
use std::sync::Arc;

use ndarray::{Array1, Array2, Axis};
use num_complex::Complex64;

use super::{DataKind, Shape, Signal, Table};
use crate::error::{Error, Result};
use crate::operator::{
    Adjoint, AsView, Boundary, ComplexSparseMatrix, Composition, Convolution, Fourier, LinearMap, Mask,
    SparseMatrix,
};

/// A.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Operator {
    /// Observations, whose missing cells are filled in. They get the defaults for tables.
    Table(Table),
    /// A matrix whose columns have names, and may be categories.
    Named(Table),
    /// A real matrix.
    Dense(Array2<f64>),
    /// A real sparse matrix.
    Sparse(SparseMatrix),
    /// A complex matrix.
    ComplexDense(Array2<Complex64>),
    /// A complex sparse matrix.
    ComplexSparse(ComplexSparseMatrix),
    /// The identity, as for denoising.
    Identity,
    /// The convolution with this kernel, which is one row unless x is an image.
    Kernel(Array2<f64>),
    /// The unitary Fourier transform, with frequency 0 first.
    Fourier,
    /// Any other matrix or operator, from [`of_map`](Self::of_map).
    Map(SharedMap),
}

/// A [`LinearMap`] whose type is hidden.
#[derive(Clone)]
pub struct SharedMap(AnyMap);

impl fmt::Debug for SharedMap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SharedMap").field("shape", &self.0.as_view().shape_in_cells()).finish_non_exhaustive()
    }
}

macro_rules! from_matrices {
    ($($variant:ident: $type:ty),*) => {$(
        impl From<$type> for Operator {
            fn from(matrix: $type) -> Self {
                Self::$variant(matrix)
            }
        }
    )*};
}

from_matrices!(
    Table: Table,
    Dense: Array2<f64>,
    Sparse: SparseMatrix,
    ComplexDense: Array2<Complex64>,
    ComplexSparse: ComplexSparseMatrix
);

pub(super) type AnyMap = Arc<dyn LinearMap + Send + Sync>;

impl Operator {
    /// Your own operator, or a matrix that is shared and not handed over.
    pub fn of_map(map: impl LinearMap + Send + Sync + 'static) -> Self {
        Self::Map(SharedMap(Arc::new(map)))
    }

    /// The rows and columns of a matrix or a table. Any other operator takes its size from y.
    pub fn shape(&self) -> Option<(usize, usize)> {
        match self {
            Self::Table(table) | Self::Named(table) => Some(table.shape()),
            Self::Dense(a) => Some(a.dim()),
            Self::Sparse(a) => Some(a.shape()),
            Self::ComplexDense(a) => Some(a.dim()),
            Self::ComplexSparse(a) => Some(a.shape()),
            Self::Map(SharedMap(a)) => Some(a.as_view().shape_in_cells()),
            Self::Identity | Self::Kernel(_) | Self::Fourier => None,
        }
    }

    /// Whether it makes x and y complex.
    pub fn is_complex(&self) -> bool {
        match self {
            Self::Map(SharedMap(a)) => a.as_view().is_complex(),
            _ => matches!(self, Self::ComplexDense(_) | Self::ComplexSparse(_) | Self::Fourier),
        }
    }

    pub(super) fn kind(&self) -> DataKind {
        match self {
            Self::Table(_) => DataKind::Table,
            Self::Identity => DataKind::Identity,
            Self::Kernel(_) => DataKind::Kernel,
            Self::Fourier => DataKind::Fourier,
            _ => DataKind::Matrix,
        }
    }

    pub(super) fn table(&self) -> Option<&Table> {
        if let Self::Table(table) | Self::Named(table) = self { Some(table) } else { None }
    }

    /// The memory of a matrix, in `f64`.
    pub(super) fn stored(&self) -> usize {
        match self {
            Self::Dense(a) => a.len(),
            Self::Sparse(a) => 2 * a.values().len(),
            Self::ComplexDense(a) => 2 * a.len(),
            Self::ComplexSparse(a) => 3 * a.stored_parts(),
            _ => 0,
        }
    }

    /// A matrix without its other rows. Any other operator stays as it is, and needs a mask.
    pub(super) fn on_rows(self, rows: &[usize]) -> Result<Self> {
        Ok(match self {
            Self::Dense(a) => a.select(Axis(0), rows).into(),
            Self::Sparse(a) => a.select_rows(rows).into(),
            Self::ComplexDense(a) => a.select(Axis(0), rows).into(),
            Self::ComplexSparse(a) => a.on_rows(rows).into(),
            Self::Map(SharedMap(a)) => match a.as_view().select_rows(rows) {
                Some(copy) => Self::of_map(copy),
                None => {
                    let mask = Vec::from_iter(
                        (0..a.as_view().shape_in_cells().0).map(|row| rows.binary_search(&row).is_ok()),
                    );
                    Self::Map(SharedMap(masked(a, &mask)?))
                }
            },
            other => other,
        })
    }

    /// From what the solver works on to the data that count. It keeps entries where that costs nothing.
    pub(super) fn into_map(self, signal: &Signal) -> Result<AnyMap> {
        let is_complex = self.is_complex();
        let shape = signal.shape.unwrap_or(Shape { height: 1, width: signal.samples });
        let measurement: AnyMap = match (self, &signal.mask, &signal.wavelet) {
            (Self::Dense(a), _, Some(basis)) => {
                return Ok(Arc::new(with_rows_mapped(&a, &basis.synthesis())?));
            }
            (Self::ComplexDense(a), _, Some(basis)) => {
                return Ok(Arc::new(with_rows_mapped(&a, &basis.synthesis().complex())?));
            }
            (Self::Identity, Some(mask), _) => Arc::new(selection(mask)?),
            (Self::Map(SharedMap(a)), _, Some(_)) if a.as_view().is_dense() => {
                let (rows, columns) = a.as_view().shape();
                return Self::Dense(a.as_view().block(0..rows, 0..columns)?).into_map(signal);
            }
            (operator, Some(mask), _) => masked(operator.acting_on(shape, signal.boundary)?, mask)?,
            (operator, None, _) => operator.acting_on(shape, signal.boundary)?,
        };
        match &signal.wavelet {
            Some(basis) if is_complex => composed(measurement, Arc::new(basis.synthesis().complex()), true),
            Some(basis) => composed(measurement, Arc::new(basis.synthesis()), false),
            None => Ok(measurement),
        }
    }

    /// For an input that must be a real matrix, dense or sparse.
    pub(super) fn into_real_matrix(self, name: &str) -> Result<AnyMap> {
        match self {
            Self::Dense(a) => Ok(Arc::new(a)),
            Self::Sparse(a) => Ok(Arc::new(a)),
            Self::Map(SharedMap(a)) if !a.as_view().is_complex() => Ok(a),
            _ => Err(Error::bad_argument(name, None, "must be a real matrix, dense or sparse")),
        }
    }

    fn acting_on(self, shape: Shape, boundary: Boundary) -> Result<AnyMap> {
        Ok(match self {
            Self::ComplexDense(a) => Arc::new(a),
            Self::ComplexSparse(a) => Arc::new(a),
            Self::Map(SharedMap(a)) => a,
            Self::Identity => Arc::new(SparseMatrix::identity(shape.pixels())?),
            Self::Fourier => Arc::new(Fourier::new_2d((shape.height, shape.width))?),
            Self::Kernel(kernel) => {
                Arc::new(Convolution::new_2d(&kernel, (shape.height, shape.width))?.with_boundary(boundary))
            }
            matrix => matrix.into_real_matrix("operator")?,
        })
    }
}

fn masked(map: AnyMap, mask: &[bool]) -> Result<AnyMap> {
    let (mask, is_complex) = (Mask::new(mask.iter().copied())?, map.as_view().is_complex());
    composed(if is_complex { Arc::new(mask.complex()) } else { Arc::new(mask) }, map, is_complex)
}

fn composed(outer: AnyMap, inner: AnyMap, is_complex: bool) -> Result<AnyMap> {
    Ok(match is_complex {
        true => Arc::new(Composition::complex(outer, inner)?),
        false => Arc::new(Composition::new(outer, inner)?),
    })
}

/// A times a real synthesis.
fn with_rows_mapped<T: Clone + Default>(
    a: &Array2<T>,
    synthesis: &impl Adjoint<Param = Array1<T>, Output = Array1<T>>,
) -> Result<Array2<T>> {
    let mut product = Array2::default((a.nrows(), synthesis.shape().1));
    for (row, mut mapped) in a.rows().into_iter().zip(product.rows_mut()) {
        mapped.assign(
            &synthesis.adjoint(&row.to_owned()).map_err(|error| Error::callback("the wavelet", error))?,
        );
    }
    Ok(product)
}

/// The rows of the identity that count. Unlike a `Mask` it has entries, so systems can be factored.
fn selection(mask: &[bool]) -> Result<SparseMatrix> {
    let kept = (0..mask.len()).filter(|&k| mask[k]);
    let entries = Vec::from_iter(kept.enumerate().map(|(row, k)| (row, k, 1.0)));
    SparseMatrix::from_triplets((entries.len(), mask.len()), entries)
}
