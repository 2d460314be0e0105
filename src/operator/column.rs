//! Single columns, and products between them. Dense and sparse matrices share all that is built on these.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use super::{SparseMatrix, View};
use crate::kernel::{axpy, dot, dot_tile, worth_threads};

#[derive(Clone, Copy)]
pub enum Column<'a> {
    /// Consecutive rows: a dense column, or one of a banded matrix.
    Run {
        first: usize,
        values: &'a [f64],
    },
    Scattered {
        rows: &'a [u32],
        values: &'a [f64],
    },
}

impl<'a> Column<'a> {
    #[inline]
    pub fn sparse(rows: &'a [u32], values: &'a [f64]) -> Self {
        match rows {
            &[first, .., last] if rows.len() >= 8 && (last - first) as usize + 1 == rows.len() => {
                Self::Run { first: first as usize, values }
            }
            _ => Self::Scattered { rows, values },
        }
    }

    #[inline]
    pub fn values(&self) -> &'a [f64] {
        let (Self::Run { values, .. } | Self::Scattered { values, .. }) = self;
        values
    }

    /// From the first row to the last. An empty column has an empty range that starts after all others.
    pub fn rows(&self) -> Range<usize> {
        match *self {
            Self::Run { first, values } => first..first + values.len(),
            Self::Scattered { rows, .. } => {
                rows.first().map_or(usize::MAX, |&i| i as usize)..rows.last().map_or(0, |&i| i as usize + 1)
            }
        }
    }

    /// What a product with the column costs, in vectorized multiply-adds.
    pub fn work(&self) -> usize {
        let per_entry = if matches!(self, Self::Run { .. }) { 1 } else { 6 };
        40 + per_entry * self.values().len()
    }

    #[inline]
    pub fn norm_squared(&self) -> f64 {
        dot(self.values(), self.values())
    }

    #[inline(always)]
    pub fn dot(&self, r: &[f64]) -> f64 {
        match *self {
            Self::Run { first, values } => dot(values, &r[first..]),
            Self::Scattered { rows, values } => {
                // Two sums, so that each addition need not wait for the last.
                let ((row_pairs, last_row), (pairs, last)) = (rows.as_chunks::<2>(), values.as_chunks::<2>());
                let mut sums =
                    [last_row.iter().zip(last).fold(0.0, |_, (&i, value)| value * r[i as usize]), 0.0];
                for (rows, values) in row_pairs.iter().zip(pairs) {
                    sums = [
                        sums[0] + values[0] * r[rows[0] as usize],
                        sums[1] + values[1] * r[rows[1] as usize],
                    ];
                }
                sums[0] + sums[1]
            }
        }
    }

    #[inline(always)]
    pub fn add_to(&self, scale: f64, r: &mut [f64]) {
        match *self {
            Self::Run { first, values } => axpy(scale, values, &mut r[first..first + values.len()]),
            Self::Scattered { rows, values } => {
                rows.iter().zip(values).for_each(|(&i, value)| r[i as usize] += scale * value)
            }
        }
    }
}

/// A block of columns that were copied together, and where one of them starts.
type Copied = (Arc<Box<[f64]>>, usize);

/// Other layouts of a matrix, each made when it is first needed.
#[derive(Default)]
pub struct ColumnStore {
    /// Contiguous `f64` copies of the columns in use, for a dense matrix that is not stored so.
    copies: OnceLock<Vec<OnceLock<Copied>>>,
    transposed: OnceLock<SparseMatrix>,
}

impl ColumnStore {
    pub fn transposed(&self, matrix: &SparseMatrix) -> &SparseMatrix {
        self.transposed.get_or_init(|| matrix.transposed())
    }

    /// The columns at these indices. The map must be sparse, or dense and contiguous.
    pub fn columns<'a>(&'a self, map: View<'a>, indices: &[usize]) -> Vec<Column<'a>> {
        let whole = |values| Column::Run { first: 0, values };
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

/// For each of `left`, its products with the first `wanted(i)` or more of `right`.
fn product_rows(left: &[&[f64]], right: &[&[f64]], wanted: impl Fn(usize) -> usize + Sync) -> Vec<Vec<f64>> {
    // A block of `left` stays in the second-level cache while `right` streams past.
    const BLOCK: usize = 32;
    let block = |(block, left): (usize, &[&[f64]])| {
        let len = wanted(block * BLOCK + left.len() - 1);
        let mut rows = vec![vec![0.0; len]; left.len()];
        let four = |lines: &[&[f64]], i: usize| i.min(lines.len() - 1);
        for (tile, right) in right[..len].chunks(4).enumerate() {
            for (rows, left) in rows.chunks_mut(4).zip(left.chunks(4)) {
                let products = dot_tile(
                    [0, 1, 2, 3].map(|i| left[four(left, i)]),
                    [0, 1, 2, 3].map(|j| right[four(right, j)]),
                );
                for (row, products) in rows.iter_mut().zip(products) {
                    row[4 * tile..].iter_mut().zip(products).for_each(|(out, product)| *out = product);
                }
            }
        }
        rows
    };
    let rows = left.first().map_or(0, |line| line.len());
    if left.len() > BLOCK && worth_threads(left.len() * right.len() * rows / 16) {
        left.par_chunks(BLOCK).enumerate().flat_map_iter(block).collect()
    } else {
        left.chunks(BLOCK).enumerate().flat_map(block).collect()
    }
}

/// The product of each dense column of `left` with each of `right`.
pub fn cross_products(left: &[Column<'_>], right: &[Column<'_>]) -> Vec<Vec<f64>> {
    let [left, right] = [left, right].map(|side| side.iter().map(Column::values).collect::<Vec<_>>());
    product_rows(&left, &right, |_| right.len())
}

/// The products between all dense columns that were asked for lately.
#[derive(Default)]
pub struct Products {
    slots: HashMap<usize, usize>,
    indices: Vec<usize>,
    /// Row i holds at least the products with slots 0 to i.
    rows: Vec<Vec<f64>>,
}

impl Products {
    /// Writes the column-major lower triangle of the Gram matrix of the columns at `indices`.
    pub fn among(&mut self, store: &ColumnStore, map: View<'_>, indices: &[usize], gram: &mut Vec<f64>) {
        if self.indices.len() > indices.len() + indices.len() / 2 + 32 {
            self.retain(indices);
        }
        let known = self.indices.len();
        for &k in indices {
            self.slots.entry(k).or_insert_with(|| {
                self.indices.push(k);
                self.indices.len() - 1
            });
        }
        let columns: Vec<&[f64]> = store.columns(map, &self.indices).iter().map(Column::values).collect();
        self.rows.extend(product_rows(&columns[known..], &columns, |i| known + i + 1));
        let slots: Vec<usize> = indices.iter().map(|k| self.slots[k]).collect();
        gram.clear();
        gram.resize(slots.len() * slots.len(), 0.0);
        for (k, (&a, column)) in slots.iter().zip(gram.chunks_exact_mut(slots.len().max(1))).enumerate() {
            column[k..]
                .iter_mut()
                .zip(&slots[k..])
                .for_each(|(entry, &b)| *entry = self.rows[a.max(b)][a.min(b)]);
        }
    }

    fn retain(&mut self, indices: &[usize]) {
        let mut kept: Vec<usize> = indices.iter().filter_map(|k| self.slots.get(k).copied()).collect();
        kept.sort_unstable();
        self.rows =
            (0..kept.len()).map(|i| kept[..=i].iter().map(|&b| self.rows[kept[i]][b]).collect()).collect();
        self.indices = kept.iter().map(|&slot| self.indices[slot]).collect();
        self.slots = self.indices.iter().enumerate().map(|(slot, &k)| (k, slot)).collect();
    }
}
