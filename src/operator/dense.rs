//! Products with a dense matrix, read in the order that it lies in memory.
//!
//! Threads split the output, never a sum, so the bits do not depend on how many there are.

use std::borrow::Cow;

use ndarray::{Array2, ArrayBase, Data, Ix2};

use crate::kernel::{add_lines, dot, dot_tile, for_each_chunk, in_parts, support, vectorized, worth_threads};
use crate::vector::sealed::Scalar;

#[derive(Clone, Copy)]
pub struct Dense<'a, T> {
    pub entries: &'a [T],
    pub rows: usize,
    pub columns: usize,
    /// Whether the lines that lie together in memory are rows, and not columns.
    pub by_rows: bool,
}

impl<'a, T> Dense<'a, T> {
    /// `None` unless the array is row-major or column-major.
    pub fn new(array: &'a ArrayBase<impl Data<Elem = T>, Ix2>) -> Option<Self> {
        let ((rows, columns), column_major) = (array.dim(), array.t().to_slice());
        Some(Self {
            entries: column_major.or(array.as_slice())?,
            rows,
            columns,
            by_rows: column_major.is_none(),
        })
    }
}

impl<'a, T: Scalar> Dense<'a, T> {
    pub fn transposed(self) -> Self {
        Self { rows: self.columns, columns: self.rows, by_rows: !self.by_rows, ..self }
    }

    #[inline]
    pub fn at(&self, i: usize, k: usize) -> f64 {
        self.entries[if self.by_rows { i * self.columns + k } else { k * self.rows + i }].into()
    }

    /// `len` entries of a line from `start` on.
    #[inline]
    fn part(&self, line: usize, start: usize, len: usize) -> Cow<'a, [f64]> {
        T::widen(&self.entries[line * if self.by_rows { self.columns } else { self.rows } + start..][..len])
    }

    /// Consecutive rows of a row-major matrix.
    #[inline]
    pub(super) fn lines(&self, first: usize, count: usize) -> Cow<'a, [f64]> {
        self.part(first, 0, count * self.columns)
    }

    /// Columns from `first` on, one after another.
    pub(super) fn consecutive_columns(&self, first: usize, count: usize) -> Cow<'a, [f64]> {
        match self.by_rows {
            true => self.gather(&(first..first + count).collect::<Vec<_>>()).into_vec().into(),
            false => self.part(first, 0, count * self.rows),
        }
    }

    pub fn apply(&self, x: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; self.rows];
        self.add_product(x, &mut out);
        out
    }

    fn add_product(&self, x: &[f64], out: &mut [f64]) {
        if self.by_rows {
            return in_parts(out, self.entries.len(), 8, &|first, out| {
                let (fours, rest) = out.as_chunks_mut::<4>();
                for (block, out) in fours.iter_mut().enumerate() {
                    let rows = self.lines(first + 4 * block, 4);
                    let ((a, b), len) = (rows.split_at(2 * x.len()), x.len());
                    [*out] = dot_tile([x], [&a[..len], &a[len..], &b[..len], &b[len..]]);
                }
                for (i, out) in rest.iter_mut().enumerate() {
                    [[*out]] = dot_tile([x], [&self.lines(first + 4 * fours.len() + i, 1)]);
                }
            });
        }
        let used = support(x);
        in_parts(out, used.len() * out.len(), 1, &|first, out| {
            let len = out.len();
            let (eights, rest) = used.as_chunks::<8>();
            for eight in eights {
                let parts = eight.map(|k| self.part(k, first, len));
                add_lines(eight.map(|k| x[k]), parts.each_ref().map(|part| &**part), out);
            }
            rest.iter().for_each(|&k| add_lines([x[k]], [&self.part(k, first, len)], out));
        });
    }

    /// Aᵀy and the squared column norms.
    pub fn survey(&self, y: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let mut pairs = vec![(0.0, 0.0); self.columns];
        in_parts(&mut pairs, self.entries.len(), if self.by_rows { 1 } else { 8 }, &|first, pairs| {
            if !self.by_rows {
                for (k, pair) in pairs.iter_mut().enumerate() {
                    let column = self.part(first + k, 0, y.len());
                    *pair = (dot(&column, y), dot(&column, &column));
                }
                return;
            }
            let (mut products, mut norms) = (vec![0.0; pairs.len()], vec![0.0; pairs.len()]);
            // Four rows to a pass over the sums. A last block repeats a row, with the weight 0.
            for top in (0..y.len()).step_by(4) {
                let rows = [0, 1, 2, 3].map(|i| self.part((top + i).min(y.len() - 1), first, pairs.len()));
                let live = [0, 1, 2, 3].map(|i| f64::from(top + i < y.len()));
                let y = [0, 1, 2, 3].map(|i| y.get(top + i).copied().unwrap_or(0.0));
                vectorized(
                    #[inline(always)]
                    || {
                        let (y, live, entries) =
                            (y, live, rows[0].iter().zip(&*rows[1]).zip(&*rows[2]).zip(&*rows[3]));
                        for ((product, norm), (((a, b), c), d)) in
                            products.iter_mut().zip(&mut norms).zip(entries)
                        {
                            *product += (a * y[0] + b * y[1]) + (c * y[2] + d * y[3]);
                            *norm += (a * a + b * b * live[1]) + (c * c * live[2] + d * d * live[3]);
                        }
                    },
                );
            }
            pairs.iter_mut().zip(products.into_iter().zip(norms)).for_each(|(pair, sums)| *pair = sums);
        });
        pairs.into_iter().unzip()
    }

    /// Fills a column-major `block` with the entries of these rows, from this column on.
    pub fn copy_rows(&self, rows: &[usize], column: usize, block: &mut Array2<f64>) {
        /// Of a row-major matrix, so many rows stay in the cache while each column takes its entries from them.
        const TOGETHER: usize = 32;
        let together = if self.by_rows { TOGETHER } else { rows.len().max(1) };
        let (down, across) = if self.by_rows { (self.columns, 1) } else { (1, self.rows) };
        let entries = block.as_slice_memory_order_mut().unwrap_or_default();
        for (part, some) in rows.chunks(together).enumerate() {
            for (out, k) in entries.chunks_exact_mut(rows.len()).zip(column..) {
                let source = &self.entries[k * across..];
                out[part * together..]
                    .iter_mut()
                    .zip(some)
                    .for_each(|(out, &i)| *out = source[i * down].into());
            }
        }
    }

    /// A column-major copy of the columns at these increasing indices.
    pub fn gather(&self, indices: &[usize]) -> Box<[f64]> {
        if !self.by_rows {
            let mut slab = Vec::with_capacity(indices.len() * self.rows);
            indices.iter().for_each(|&k| slab.extend_from_slice(&self.part(k, 0, self.rows)));
            return slab.into();
        }
        let mut slab = vec![0.0; indices.len() * self.rows].into_boxed_slice();
        // Eight rows at a time fill a cache line of each copy, and stay on a few pages of the matrix.
        // The last rows come first, since a pass over the matrix has just left them in the cache.
        let copy = |indices: &[usize], slab: &mut [f64]| {
            for (block, rows) in self.entries.chunks(8 * self.columns).enumerate().rev() {
                let columns = indices.iter().zip(slab.chunks_exact_mut(self.rows));
                if rows.len() < 8 * self.columns {
                    for (&k, column) in columns {
                        let entries = rows[k..].iter().step_by(self.columns);
                        column[8 * block..]
                            .iter_mut()
                            .zip(entries)
                            .for_each(|(copy, &entry)| *copy = entry.into());
                    }
                    continue;
                }
                let rows: [&[T]; 8] = std::array::from_fn(|i| &rows[i * self.columns..][..self.columns]);
                for (&k, column) in columns {
                    column[8 * block..][..8].copy_from_slice(&rows.map(|row| row[k].into()));
                }
            }
        };
        // Each entry is a cache miss, worth many multiply-adds.
        if worth_threads(16 * slab.len()) {
            let share = indices.len().div_ceil(3 * rayon::current_num_threads());
            for_each_chunk(&mut slab, share * self.rows, true, &|part, slab| {
                copy(&indices[part * share..], slab)
            });
        } else {
            copy(indices, &mut slab);
        }
        slab
    }
}
