//! One map applied to several vectors at once, each of which is a *lane*.
//!
//! Coefficients lie as the rows of a matrix do, with the lanes of each together. Images lie lane
//! after lane, so that a column can be added to one. A *cell* is the reals of one number of the map.

use faer::MatRef;

use super::{AsView, LinearMap, MatrixFree, SparseMatrix, View};
use crate::error::Result;

/// The transpose of a row-major matrix of cells that has this many columns.
pub(crate) fn transposed(values: &[f64], columns: usize, cell: usize) -> Vec<f64> {
    if columns == 1 {
        return values.to_vec();
    }
    let mut out = Vec::with_capacity(values.len());
    let rows = values.chunks_exact((columns * cell).max(1));
    for k in 0..columns {
        match cell {
            1 => out.extend(rows.clone().map(|row| row[k])),
            _ => rows.clone().for_each(|row| out.extend_from_slice(&row[k * cell..][..cell])),
        }
    }
    out
}

impl View<'_> {
    /// The image of each lane of x.
    pub fn apply_lanes(&self, x: &[f64], lanes: usize) -> Result<Vec<f64>> {
        let (rows, columns) = self.shape();
        let right = || MatRef::from_row_major_slice(x, columns, lanes);
        Ok(match self {
            _ if lanes == 1 => self.apply(x)?,
            Self::Double(matrix) => transposed(&matrix.times(right()), lanes, 1),
            Self::Single(matrix) => transposed(&matrix.times(right()), lanes, 1),
            Self::Strided(_) | Self::Sparse(_) | Self::Free(_) => {
                let mut images = Vec::with_capacity(lanes * rows);
                for lane in transposed(x, lanes, self.cell()).chunks_exact(columns) {
                    images.extend(self.apply(lane)?);
                }
                images
            }
        })
    }

    /// The map of a row-major matrix whose rows are `width` reals wide, laid out in the same way.
    pub fn apply_to_rows(&self, x: &[f64], width: usize) -> Result<Vec<f64>> {
        let images = self.apply_lanes(x, width / self.cell())?;
        Ok(if width == self.cell() {
            images
        } else {
            transposed(&images, self.shape_in_cells().0, self.cell())
        })
    }

    /// The adjoint of [`apply_lanes`](Self::apply_lanes).
    pub fn adjoint_lanes(&self, images: &[f64], lanes: usize) -> Result<Vec<f64>> {
        let (rows, columns) = self.shape();
        let right = || MatRef::from_column_major_slice(images, rows, lanes);
        Ok(match self {
            _ if lanes == 1 => self.adjoint(images)?,
            Self::Double(matrix) => matrix.transposed().times(right()),
            Self::Single(matrix) => matrix.transposed().times(right()),
            Self::Strided(_) | Self::Sparse(_) | Self::Free(_) => {
                let mut backs = Vec::with_capacity(lanes * columns);
                for image in images.chunks_exact(rows) {
                    backs.extend(self.adjoint(image)?);
                }
                transposed(&backs, columns / self.cell(), self.cell())
            }
        })
    }
}

/// A map of coefficients that are `width` reals wide, to others of that width.
pub(crate) struct Widened<M> {
    map: M,
    lanes: usize,
    /// The same with its entries, which the methods of the analysis form can use.
    entries: Option<SparseMatrix>,
}

impl<M: LinearMap> Widened<M> {
    pub fn new(map: M, width: usize, is_complex: bool) -> Result<Self> {
        let view = map.as_view();
        view.check_field("the analysis operator", is_complex)?;
        let lanes = width / view.cell();
        let fits = view.shape().0.saturating_mul(lanes) < u32::MAX as usize;
        let entries = match view {
            _ if lanes == 1 || !fits || !view.has_entries() => None,
            View::Sparse(matrix) => Some(matrix.for_lanes(lanes)),
            dense => Some(dense.to_sparse()?.for_lanes(lanes)),
        };
        Ok(Self { map, lanes, entries })
    }
}

impl<M: LinearMap> LinearMap for Widened<M> {}

impl<M: LinearMap> AsView for Widened<M> {
    fn as_view(&self) -> View<'_> {
        match &self.entries {
            Some(entries) => View::Sparse(entries),
            None if self.lanes == 1 => self.map.as_view(),
            None => View::Free(self),
        }
    }
}

impl<M: LinearMap> MatrixFree for Widened<M> {
    fn size(&self) -> (usize, usize) {
        let (rows, columns) = self.map.as_view().shape();
        (rows * self.lanes, columns * self.lanes)
    }

    fn is_single_precision(&self) -> bool {
        self.map.as_view().is_single_precision()
    }

    fn forward(&self, x: &[f64]) -> Result<Vec<f64>> {
        let view = self.map.as_view();
        view.apply_to_rows(x, self.lanes * view.cell())
    }

    fn backward(&self, y: &[f64]) -> Result<Vec<f64>> {
        let view = self.map.as_view();
        view.adjoint_lanes(&transposed(y, self.lanes, view.cell()), self.lanes)
    }
}
