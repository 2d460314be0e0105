//! A sparse matrix of complex numbers.

use std::fmt;
use std::sync::Arc;

use num_complex::Complex64;

use super::{ComplexEntries, real_column, times_i};
use crate::error::{Error, Result};
use crate::kernel::{axpy, sort_entries};
use crate::operator::{Column, MatrixFree, OwnedMatrix, SparseMatrix};

/// A sparse matrix of complex numbers. Repeated entries are summed, and it has fewer than 2³¹ rows.
///
/// ```
/// use flexsparse::num_complex::c64;
/// use flexsparse::operator::ComplexSparseMatrix;
/// use flexsparse::prelude::*;
///
/// let a = ComplexSparseMatrix::from_triplets((2, 2), [(0, 0, c64(0.0, 1.0)), (1, 1, c64(1.0, 0.0))])?;
/// let data = LeastSquares::new(a, vec![c64(0.0, 3.0), c64(0.3, 0.4)])?;
/// let solution = Regularized::new(data, Power::new(1.0)?, 1.0)?.solve()?;
/// assert_eq!(solution.coefficients(), &[c64(2.0, 0.0), c64(0.0, 0.0)]);
/// # Ok::<(), flexsparse::Error>(())
/// ```
#[derive(Clone, PartialEq)]
pub struct ComplexSparseMatrix {
    /// Row 2i holds the real parts of row i, and row 2i + 1 the imaginary ones. Both are always stored.
    parts: SparseMatrix,
}

impl ComplexSparseMatrix {
    /// From (row, column, value) triplets, in any order.
    pub fn from_triplets(
        shape: (usize, usize),
        entries: impl IntoIterator<Item = (usize, usize, Complex64)>,
    ) -> Result<Self> {
        let (real, imaginary): (Vec<_>, Vec<_>) =
            entries.into_iter().map(|(i, k, value)| ((i, k, value.re), (i, k, value.im))).unzip();
        Self::from_parts(
            &SparseMatrix::from_triplets(shape, real)?,
            &SparseMatrix::from_triplets(shape, imaginary)?,
        )
    }

    /// From its real and its imaginary part, which need not have the same pattern.
    pub fn from_parts(real: &SparseMatrix, imaginary: &SparseMatrix) -> Result<Self> {
        let (rows, columns) = real.shape();
        if imaginary.shape() != real.shape() {
            let (other_rows, other_columns) = imaginary.shape();
            return Err(Error::invalid(format!(
                "the real part is {rows} × {columns}, but the imaginary part is {other_rows} × {other_columns}"
            )));
        }
        if rows > i32::MAX as usize {
            return Err(Error::invalid(format!(
                "a complex matrix must have fewer than 2³¹ rows, not {rows}"
            )));
        }
        let mut parts = SparseMatrix::with_rows(2 * rows);
        let mut column = Vec::new();
        for k in 0..columns {
            column.clear();
            column.extend(real.column_entries(k).map(|(i, re)| (2 * i, re)));
            column.extend(imaginary.column_entries(k).map(|(i, im)| (2 * i + 1, im)));
            sort_entries(&mut column);
            parts.push_column(column.chunk_by(|a, b| a.0 / 2 == b.0 / 2).flat_map(|given| {
                let mut number = [(given[0].0 & !1, 0.0), (given[0].0 | 1, 0.0)];
                given.iter().for_each(|&(row, part)| number[row % 2].1 += part);
                number
            }));
        }
        Ok(Self { parts })
    }

    /// The numbers of rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        (self.parts.shape().0 / 2, self.parts.shape().1)
    }

    /// A copy of some rows, in increasing order.
    pub(crate) fn on_rows(&self, rows: &[usize]) -> Self {
        let rows: Vec<usize> = rows.iter().flat_map(|&i| [2 * i, 2 * i + 1]).collect();
        Self { parts: self.parts.select_rows(&rows) }
    }

    /// Two for each entry.
    pub(crate) fn stored_parts(&self) -> usize {
        self.parts.values().len()
    }
}

impl MatrixFree for ComplexSparseMatrix {
    fn size(&self) -> (usize, usize) {
        (self.parts.shape().0, 2 * self.parts.shape().1)
    }

    fn is_complex(&self) -> bool {
        true
    }

    fn is_single_precision(&self) -> bool {
        false
    }

    fn forward(&self, x: &[f64]) -> Result<Vec<f64>> {
        let (re, im): (Vec<f64>, Vec<f64>) = x.as_chunks().0.iter().map(|&[re, im]| (re, im)).unzip();
        let mut out = self.parts.apply(&re);
        axpy(1.0, &times_i(&self.parts.apply(&im)), &mut out);
        Ok(out)
    }

    fn backward(&self, y: &[f64]) -> Result<Vec<f64>> {
        let turned = times_i(y);
        Ok(self.parts.map_columns(|column| [column.dot(y), -column.dot(&turned)]).into_flattened())
    }

    fn has_columns(&self) -> bool {
        true
    }

    fn column_at(&self, k: usize) -> Result<Column<'_>> {
        Ok(real_column(Column::borrowed(self.parts.column(k / 2)), k))
    }

    fn complex_entries(&self) -> Option<&dyn ComplexEntries> {
        Some(self)
    }
}

impl ComplexEntries for ComplexSparseMatrix {
    fn squared_norms(&self) -> Vec<f64> {
        self.parts.map_columns(|column| column.norm_squared())
    }

    fn select_rows(&self, rows: &[usize]) -> OwnedMatrix {
        OwnedMatrix::Complex(Arc::new(self.on_rows(rows)))
    }
}

impl fmt::Debug for ComplexSparseMatrix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ComplexSparseMatrix")
            .field("shape", &self.shape())
            .field("entries", &(self.parts.values().len() / 2))
            .finish()
    }
}
