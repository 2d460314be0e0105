//! Matrix products over some rows of a dense matrix, a panel of rows at a time.

use std::borrow::Cow;

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, MatMut, MatRef, Par};

use super::GramBlock;
use super::dense::Dense;
use crate::kernel::{add_lines, for_each_chunk, map_tasks, worth_threads};
use crate::vector::sealed::Scalar;

/// Rows taken at a time, so that no second matrix is held.
const PANEL: usize = 512;

impl<T: Scalar> Dense<'_, T> {
    /// The row-major product with another matrix.
    pub(super) fn times(&self, right: MatRef<'_, f64>) -> Vec<f64> {
        /// The rows of a task. It is the same whatever the threads, and so are the bits.
        const TASK: usize = 256;
        let width = right.ncols();
        let mut out = vec![0.0; self.rows * width];
        let fill = |task: usize, out: &mut [f64]| {
            let (first, height) = (task * TASK, out.len() / width);
            let mut copy = Vec::new();
            let left = self.some_rows(&(first..first + height).collect::<Vec<_>>(), &mut copy);
            let out = MatMut::from_row_major_slice_mut(out, height, width);
            matmul(out, Accum::Replace, left, right, 1.0, Par::Seq);
        };
        let is_shared = self.rows > TASK && worth_threads(self.entries.len() * width.div_ceil(8));
        for_each_chunk(&mut out, TASK * width, is_shared, &fill);
        out
    }

    /// AᵀA over these rows, or over all.
    pub fn gram_of_rows(&self, rows: Option<&[usize]>) -> GramBlock {
        /// The rows are split into this many parts whatever the threads, which fixes the order of the sums.
        const MOST_PARTS: usize = 4;
        let size = self.columns;
        let all: Vec<usize> = if rows.is_none() { (0..self.rows).collect() } else { Vec::new() };
        let rows = rows.unwrap_or(&all);
        // Each part has a matrix of its own, and together they must stay small beside A.
        let parts = (rows.len() / (2 * size).max(PANEL)).clamp(1, MOST_PARTS);
        let lower_triangle = |rows: &[usize]| {
            let mut lower = vec![0.0; size * size];
            let mut panel = Vec::new();
            for rows in rows.chunks(PANEL) {
                let block = self.some_rows(rows, &mut panel);
                let out = MatMut::from_column_major_slice_mut(&mut lower, size, size);
                let (triangle, whole) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
                triangular::matmul(
                    out,
                    triangle,
                    Accum::Add,
                    block.transpose(),
                    whole,
                    block,
                    whole,
                    1.0,
                    Par::Seq,
                );
            }
            lower
        };
        let shares = Vec::from_iter(rows.chunks(rows.len().div_ceil(parts).max(1)));
        let is_shared = parts > 1 && worth_threads(rows.len() * size * size / 16);
        let sums = map_tasks(shares.len(), is_shared, &|part| lower_triangle(shares[part]));
        let total = sums.into_iter().reduce(|mut total, sum| {
            add_lines([1.0], [&sum], &mut total);
            total
        });
        let mut entries = total.unwrap_or_else(|| vec![0.0; size * size]);
        for k in 0..size {
            (0..k).for_each(|j| entries[k * size + j] = entries[j * size + k]);
        }
        GramBlock { size, entries }
    }

    /// Some increasing rows, in the order of memory that the matrix has: in place, or copied to `panel`.
    fn some_rows<'p>(&'p self, rows: &[usize], panel: &'p mut Vec<f64>) -> MatRef<'p, f64> {
        if !T::SINGLE
            && rows[rows.len() - 1] - rows[0] + 1 == rows.len()
            && let Cow::Borrowed(entries) = T::widen(self.entries)
        {
            let whole = match self.by_rows {
                true => MatRef::from_row_major_slice(entries, self.rows, self.columns),
                false => MatRef::from_column_major_slice(entries, self.rows, self.columns),
            };
            return whole.subrows(rows[0], rows.len());
        }
        panel.clear();
        if self.by_rows {
            rows.iter().for_each(|&i| panel.extend_from_slice(&self.lines(i, 1)));
            return MatRef::from_row_major_slice(panel, rows.len(), self.columns);
        }
        for column in self.entries.chunks_exact(self.rows) {
            panel.extend(rows.iter().map(|&i| column[i].into()));
        }
        MatRef::from_column_major_slice(panel, rows.len(), self.columns)
    }
}
