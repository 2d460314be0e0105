//! Complex matrices, as maps of interleaved reals.
//!
//! The real columns 2k and 2k + 1 of such a map are A_k and i·A_k. Only those that a solver works
//! on are ever formed.

mod dense;
mod sparse;

pub use sparse::ComplexSparseMatrix;

use super::{Column, ColumnView, OwnedMatrix};

/// What a complex matrix with stored entries can do beyond its products.
pub trait ComplexEntries {
    /// One for each complex column.
    fn squared_norms(&self) -> Vec<f64>;

    /// A copy of some complex rows, in increasing order.
    fn select_rows(&self, rows: &[usize]) -> OwnedMatrix;

    /// Whether the fast kernels cannot run on this layout.
    fn is_strided(&self) -> bool {
        false
    }
}

/// Interleaved numbers, each times i.
fn times_i(values: &[f64]) -> Vec<f64> {
    let (numbers, _) = values.as_chunks();
    numbers.iter().map(|&[re, im]| [-im, re]).collect::<Vec<_>>().into_flattened()
}

/// The real column k of a map, given its complex column k / 2.
pub(super) fn real_column(column: Column<'_>, k: usize) -> Column<'_> {
    if k.is_multiple_of(2) {
        return column;
    }
    match column.view() {
        ColumnView::Run { first, values } if first.is_multiple_of(2) && values.len().is_multiple_of(2) => {
            Column::run(first, times_i(values))
        }
        view => {
            let turned = |(row, value): (usize, f64)| (row ^ 1, if row % 2 == 0 { value } else { -value });
            Column::sparse(view.entries().map(turned))
        }
    }
}
