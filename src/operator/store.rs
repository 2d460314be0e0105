//! Other layouts and products of a matrix, each made when it is first needed and shared by all its problems.

use std::sync::{Arc, OnceLock};

use super::{ColumnView, GramBlock, Rounded, Split, View};
use crate::kernel::get_or_make;

/// A block of columns that were copied together, and where one of them starts.
type Copied = (Arc<Box<[f64]>>, usize);

#[derive(Default)]
pub struct ColumnStore {
    /// `Some` if the matrix is one rank's rows of a larger one. The products here are then those of the whole.
    pub(super) split: Option<Split>,
    /// Contiguous `f64` copies of the columns in use, for a dense matrix that is not stored so.
    copies: OnceLock<Vec<OnceLock<Copied>>>,
    whole_gram: OnceLock<GramBlock>,
    rounded: OnceLock<Rounded>,
}

impl ColumnStore {
    /// For a matrix whose Gram matrix is known from elsewhere.
    pub fn with_whole_gram(gram: GramBlock) -> Self {
        Self { whole_gram: gram.into(), ..Self::default() }
    }

    pub fn of_split(split: Split) -> Self {
        Self { split: Some(split), ..Self::default() }
    }

    /// AᵀA, if it is known or the matrix is dense.
    pub fn whole_gram(&self, map: View<'_>) -> Option<&GramBlock> {
        let make = || match &self.split {
            Some(split) => split.whole_gram(map),
            None => map.gram_of_rows(None),
        };
        self.whole_gram.get().or_else(|| make().map(|gram| get_or_make(&self.whole_gram, || gram)))
    }

    /// The matrix in 16 bits, if it is dense.
    pub fn rounded(&self, map: View<'_>) -> Option<&Rounded> {
        match map {
            View::Double(matrix) => Some(get_or_make(&self.rounded, || Rounded::of(matrix))),
            View::Single(matrix) => Some(get_or_make(&self.rounded, || Rounded::of(matrix))),
            View::Strided(_) | View::Sparse(_) | View::Free(_) => None,
        }
    }

    /// The columns at these indices. The map must be sparse, or dense and contiguous.
    pub fn columns<'a>(&'a self, map: View<'a>, indices: &[usize]) -> Vec<ColumnView<'a>> {
        let whole = |values| ColumnView::Run { first: 0, values };
        let (rows, columns) = map.shape();
        let gather = |missing: &[usize]| match map {
            View::Double(matrix) => matrix.gather(missing),
            View::Single(matrix) => matrix.gather(missing),
            View::Strided(_) | View::Sparse(_) | View::Free(_) => Box::default(),
        };
        if let View::Sparse(matrix) = map {
            return indices.iter().map(|&k| matrix.column(k)).collect();
        }
        if let View::Double(matrix) = map
            && !matrix.by_rows
        {
            return indices.iter().map(|&k| whole(&matrix.entries[k * rows..][..rows])).collect();
        }
        let copies = self.copies.get_or_init(|| vec![OnceLock::new(); columns]);
        let mut missing: Vec<usize> =
            indices.iter().copied().filter(|&k| copies[k].get().is_none()).collect();
        missing.sort_unstable();
        let slab = Arc::new(gather(&missing));
        for (place, &k) in missing.iter().enumerate() {
            copies[k].get_or_init(|| (Arc::clone(&slab), place * rows));
        }
        indices
            .iter()
            .filter_map(|&k| copies[k].get())
            .map(|(slab, start)| whole(&slab[*start..][..rows]))
            .collect()
    }
}
