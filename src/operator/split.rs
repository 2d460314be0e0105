//! A matrix whose rows are split over ranks, and the products between its columns.
//!
//! A vector with an entry for each row is the rank's own. Everything else is a sum over all ranks, with
//! the same bits on each, and only such values may steer a run.

use super::sparse::Arrays;
use super::{Centring, ColumnView, Gram, GramBlock, SparseMatrix, View};
use crate::distributed::Ranks;
use crate::error::Result;
use crate::kernel::sort_entries;

/// What a rank knows of the whole matrix.
#[derive(Clone)]
pub struct Split {
    pub ranks: Ranks,
    /// The rows of all ranks, those of them that have any weight, and their weight.
    pub rows: usize,
    pub counted: usize,
    pub weight: f64,
    /// The rows of the lower ranks.
    pub first_row: usize,
    /// The entries that all ranks store.
    pub entries: usize,
    /// Whether the rows of every rank are dense.
    pub is_dense: bool,
}

impl<'a> Gram<'a> {
    pub fn split(&self) -> Option<&'a Split> {
        self.store.split.as_ref()
    }

    pub fn ranks(&self) -> &'a Ranks {
        self.split().map_or(Ranks::alone(), |split| &split.ranks)
    }

    /// The shape of the map, with the rows of all ranks.
    pub fn whole_shape(&self) -> (usize, usize) {
        let (rows, columns) = self.map.shape();
        (self.split().map_or(rows, |split| split.rows), columns)
    }

    /// The squared length of the intercept's column, over all ranks.
    pub fn intercept_norm(&self, centring: Centring<'_>) -> f64 {
        self.split().map_or_else(|| centring.total(self.map.shape().0), |split| split.weight)
    }

    pub fn is_dense(&self) -> bool {
        self.split().map_or(self.map.is_dense(), |split| split.is_dense)
    }
}

/// The arrays of an upper triangle, as they are sent.
type Triangle = (Vec<usize>, Vec<u32>, Vec<f64>);

fn from_triangle((starts, indices, values): Triangle) -> SparseMatrix {
    SparseMatrix::of_arrays(starts.len() - 1, Arrays { starts, indices, values })
}

fn into_triangle(mut matrix: SparseMatrix) -> Triangle {
    let Arrays { starts, indices, values } = std::mem::take(matrix.arrays_mut());
    (starts, indices, values)
}

/// The sum of two matrices of one shape.
fn sparse_sum(left: &SparseMatrix, right: &SparseMatrix) -> SparseMatrix {
    let mut sum = SparseMatrix::with_rows(left.rows);
    let mut entries = Vec::new();
    for k in 0..left.shape().1.min(right.shape().1) {
        entries.clear();
        entries.extend(left.column_entries(k).chain(right.column_entries(k)));
        // A stable sort merges two runs in one pass.
        sort_entries(&mut entries);
        let rows = entries.chunk_by(|a, b| a.0 == b.0);
        sum.push_column(rows.map(|terms| (terms[0].0, terms.iter().map(|term| term.1).sum())));
    }
    sum
}

impl Split {
    /// AᵀA, if the matrix is dense. `map` has the rank's own rows.
    pub(super) fn whole_gram(&self, map: View<'_>) -> Option<GramBlock> {
        let size = Some(map.shape().1).filter(|_| self.is_dense)?;
        let mut gram =
            map.gram_of_rows(None).unwrap_or_else(|| GramBlock { size, entries: vec![0.0; size * size] });
        self.ranks.sum_lower_triangle(&mut gram.entries);
        Some(gram)
    }

    /// The products between these columns, of which the rank has `rows` rows. Those of columns that share
    /// no row on any rank are neither sent nor stored.
    pub(crate) fn sparse_gram<'c>(
        &self,
        rows: usize,
        columns: impl Iterator<Item = ColumnView<'c>>,
    ) -> Result<SparseMatrix> {
        let mut own = SparseMatrix::with_rows(rows);
        columns.for_each(|column| own.push_view(column));
        let add = |lower, higher| into_triangle(sparse_sum(&from_triangle(lower), &from_triangle(higher)));
        let upper = from_triangle(self.ranks.merged(into_triangle(own.gram()), add)?);
        let lower = upper.transposed();
        let mut whole = SparseMatrix::with_rows(upper.rows);
        (0..upper.rows)
            .for_each(|k| whole.push_column(upper.column_entries(k).chain(lower.column_entries(k).skip(1))));
        Ok(whole)
    }
}
