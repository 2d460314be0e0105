//! Compressed sparse columns.

mod gram;
mod order;

use std::fmt;

use rayon::prelude::*;

use super::ColumnView;
use crate::error::Error;
use crate::kernel::{max_abs, support, vectorized, worth_threads};
use crate::vector::Float;

/// A sparse matrix, built from the arrays that SciPy and sprs use.
///
/// Entries may come in any order, and repeated ones are summed. It has fewer than 2³² rows and
/// columns, and keeps `f64` values.
///
/// ```
/// use flexsparse::prelude::*;
///
/// let a = SparseMatrix::from_csr((2, 3), [0, 2, 3], [0, 2, 1], [1.0, 2.0, 3.0])?;
/// assert_eq!(a.entries().collect::<Vec<_>>(), [(0, 0, 1.0), (1, 1, 3.0), (0, 2, 2.0)]);
/// # Ok::<(), flexsparse::Error>(())
/// ```
#[derive(Clone, PartialEq)]
pub struct SparseMatrix {
    pub(crate) rows: usize,
    pub(crate) starts: Vec<usize>,
    /// Increasing within each column.
    pub(crate) indices: Vec<u32>,
    pub(crate) values: Vec<f64>,
}

impl SparseMatrix {
    /// From compressed columns: column k has its row indices and values at `indptr[k]..indptr[k + 1]`.
    ///
    /// The indices may be of any integer type. A `Vec<f64>` of values is taken over without a copy.
    pub fn from_csc<I: Copy + Sync + TryInto<usize>, J: Copy + Sync + TryInto<usize>, F: Float>(
        (rows, columns): (usize, usize),
        indptr: impl AsRef<[I]>,
        indices: impl AsRef<[J]>,
        data: impl Into<Vec<F>>,
    ) -> Result<Self, Error> {
        let matrix = Self::compressed(rows, columns, indptr.as_ref(), indices.as_ref(), data.into())?;
        matrix.checked()
    }

    /// From compressed rows: row i has its column indices and values at `indptr[i]..indptr[i + 1]`.
    pub fn from_csr<I: Copy + Sync + TryInto<usize>, J: Copy + Sync + TryInto<usize>, F: Float>(
        (rows, columns): (usize, usize),
        indptr: impl AsRef<[I]>,
        indices: impl AsRef<[J]>,
        data: impl Into<Vec<F>>,
    ) -> Result<Self, Error> {
        let transposed = Self::compressed(columns, rows, indptr.as_ref(), indices.as_ref(), data.into())?;
        transposed.transposed().checked()
    }

    /// From (row, column, value) triplets.
    pub fn from_triplets(
        (rows, columns): (usize, usize),
        entries: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self, Error> {
        check_shape(rows, columns)?;
        let mut entries: Vec<_> = entries.into_iter().collect();
        if let Some(at) = entries.iter().position(|&(i, k, _)| i >= rows || k >= columns) {
            let (i, k, _) = entries[at];
            return Err(Error::invalid(format!(
                "entries[{at}] is at ({i}, {k}), outside the shape {rows} × {columns}"
            )));
        }
        entries.sort_by_key(|&(i, k, _)| (k, i));
        let starts = starts_of(columns, entries.iter().map(|entry| entry.1));
        let (indices, values) = entries.into_iter().map(|(i, _, value)| (i as u32, value)).unzip();
        Self { rows, starts, indices, values }.tidied().checked()
    }

    /// The identity matrix, as for denoising.
    pub fn identity(size: usize) -> Result<Self, Error> {
        check_shape(size, size)?;
        Ok(Self {
            rows: size,
            starts: (0..=size).collect(),
            indices: (0..size as u32).collect(),
            values: vec![1.0; size],
        })
    }

    /// The numbers of rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        (self.rows, self.starts.len() - 1)
    }

    /// The stored (row, column, value) triplets, column by column.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        (0..self.shape().1).flat_map(|k| self.column_entries(k).map(move |(i, value)| (i, k, value)))
    }

    fn compressed<I: Copy + Sync + TryInto<usize>, J: Copy + Sync + TryInto<usize>, F: Float>(
        rows: usize,
        columns: usize,
        indptr: &[I],
        indices: &[J],
        data: Vec<F>,
    ) -> Result<Self, Error> {
        check_shape(rows, columns)?;
        let refuse = |message: String| Err(Error::invalid(message));
        if indptr.len() != columns + 1 {
            return refuse(format!(
                "indptr has {} entries, but the shape needs {}",
                indptr.len(),
                columns + 1
            ));
        }
        if indices.len() != data.len() {
            return refuse(format!("indices has {} entries, but data has {}", indices.len(), data.len()));
        }
        let starts: Vec<usize> = indptr.iter().map(|&start| start.try_into().unwrap_or(usize::MAX)).collect();
        if starts[0] != 0 || starts[columns] != data.len() {
            return refuse(format!("indptr must run from 0 to the number of entries, {}", data.len()));
        }
        if let Some(at) = starts.windows(2).position(|pair| pair[0] > pair[1]) {
            return refuse(format!("indptr[{at}] is negative, or above indptr[{}]", at + 1));
        }
        let narrow = |&i: &J| i.try_into().unwrap_or(usize::MAX).min(rows) as u32;
        let indices: Vec<u32> = if worth_threads(indices.len()) {
            indices.par_iter().with_min_len(1 << 16).map(narrow).collect()
        } else {
            indices.iter().map(narrow).collect()
        };
        if vectorized(
            #[inline(always)]
            || indices.iter().fold(false, |outside, &i| outside | (i as usize == rows)),
        ) {
            let at = indices.iter().take_while(|&&i| (i as usize) < rows).count();
            return refuse(format!("indices[{at}] is negative, or not below {rows}"));
        }
        Ok(Self { rows, starts, indices, values: F::widen_all(data) }.tidied())
    }

    fn checked(self) -> Result<Self, Error> {
        if max_abs(&self.values).is_finite() {
            return Ok(self);
        }
        let (i, k, value) = self.entries().find(|entry| !entry.2.is_finite()).unwrap_or_default();
        Err(Error::invalid(format!("the sparse matrix has {value} at [{i}, {k}], but must be finite")))
    }

    /// No columns yet; [`push_column`](Self::push_column) adds them.
    pub(crate) fn with_rows(rows: usize) -> Self {
        Self { rows, starts: vec![0], indices: Vec::new(), values: Vec::new() }
    }

    /// Appends a column, whose rows must increase.
    pub(crate) fn push_column(&mut self, entries: impl IntoIterator<Item = (usize, f64)>) {
        for (i, value) in entries {
            self.indices.push(i as u32);
            self.values.push(value);
        }
        self.starts.push(self.values.len());
    }

    pub(crate) fn push_view(&mut self, column: ColumnView<'_>) {
        match column {
            ColumnView::Run { first, values } => {
                self.indices.extend(first as u32..(first + values.len()) as u32)
            }
            ColumnView::Scattered { rows, .. } => self.indices.extend_from_slice(rows),
        }
        self.values.extend_from_slice(column.values());
        self.starts.push(self.values.len());
    }

    #[inline]
    pub(crate) fn column(&self, k: usize) -> ColumnView<'_> {
        let range = self.starts[k]..self.starts[k + 1];
        ColumnView::sparse(&self.indices[range.clone()], &self.values[range])
    }

    #[inline]
    pub(crate) fn column_entries(&self, k: usize) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone {
        let range = self.starts[k]..self.starts[k + 1];
        self.indices[range.clone()].iter().zip(&self.values[range]).map(|(&i, &value)| (i as usize, value))
    }

    pub(crate) fn apply(&self, x: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; self.rows];
        support(x).into_iter().for_each(|k| self.column(k).add_to(x[k], &mut out));
        out
    }

    pub(crate) fn map_columns<T: Clone + Default + Send>(
        &self,
        f: impl Fn(ColumnView<'_>) -> T + Sync,
    ) -> Vec<T> {
        const PART: usize = 2048;
        let fill = |(part, out): (usize, &mut [T])| {
            for (out, ends) in out.iter_mut().zip(self.starts[part * PART..].windows(2)) {
                *out = f(ColumnView::sparse(&self.indices[ends[0]..ends[1]], &self.values[ends[0]..ends[1]]));
            }
        };
        let mut out = vec![T::default(); self.shape().1];
        if worth_threads(2 * self.values.len()) {
            out.par_chunks_mut(PART).enumerate().for_each(fill);
        } else {
            out.chunks_mut(PART).enumerate().for_each(fill);
        }
        out
    }

    pub(crate) fn transposed(&self) -> Self {
        let starts = starts_of(self.rows, self.indices.iter().map(|&i| i as usize));
        let mut next = starts.clone();
        let (mut indices, mut values) = (vec![0; self.values.len()], vec![0.0; self.values.len()]);
        for k in 0..self.shape().1 {
            for (i, value) in self.column_entries(k) {
                (indices[next[i]], values[next[i]]) = (k as u32, value);
                next[i] += 1;
            }
        }
        Self { rows: self.shape().1, starts, indices, values }
    }

    /// A copy of some rows, in increasing order.
    pub(crate) fn select_rows(&self, rows: &[usize]) -> Self {
        let mut places = vec![None; self.rows];
        rows.iter().enumerate().for_each(|(place, &i)| places[i] = Some(place));
        let mut selected = Self::with_rows(rows.len());
        for k in 0..self.shape().1 {
            selected.push_column(self.column_entries(k).filter_map(|(i, value)| Some((places[i]?, value))));
        }
        selected
    }

    pub(crate) fn select_columns(&self, columns: &[usize]) -> Self {
        let ranges: Vec<_> = columns.iter().map(|&k| self.starts[k]..self.starts[k + 1]).collect();
        let (mut selected, entries) =
            (Self::with_rows(self.rows), ranges.iter().map(|range| range.len()).sum());
        selected.indices.reserve_exact(entries);
        selected.values.reserve_exact(entries);
        for range in ranges {
            selected.indices.extend_from_slice(&self.indices[range.clone()]);
            selected.values.extend_from_slice(&self.values[range]);
            selected.starts.push(selected.values.len());
        }
        selected
    }

    /// A copy with zeros stored in the narrow gaps of a band, so that vector instructions apply to its
    /// columns. `None` unless a column from the middle has such gaps.
    pub(crate) fn without_gaps(&self) -> Option<Self> {
        let has_gaps = |column: ColumnView<'_>| {
            column.is_compact() && column.rows().len() > column.values().len().max(8)
        };
        if !has_gaps(self.column(self.shape().1 / 2)) {
            return None;
        }
        let mut filled = Self::with_rows(self.rows);
        filled.indices.reserve_exact(self.values.len() * 3 / 2);
        filled.values.reserve_exact(self.values.len() * 3 / 2);
        let mut values = Vec::new();
        for k in 0..self.shape().1 {
            let mut column = self.column(k);
            if has_gaps(column) {
                let first = column.rows().start;
                values.clear();
                values.resize(column.rows().len(), 0.0);
                self.column_entries(k).for_each(|(row, value)| values[row - first] = value);
                column = ColumnView::Run { first, values: &values };
            }
            filled.push_view(column);
        }
        Some(filled)
    }
}

pub(super) fn check_shape(rows: usize, columns: usize) -> Result<(), Error> {
    if rows.max(columns) >= u32::MAX as usize {
        return Err(Error::invalid(format!(
            "the shape {rows} × {columns} is too large: each side must be below 2³² − 1"
        )));
    }
    Ok(())
}

/// Where each of `len` buckets starts, given the bucket of every item.
fn starts_of(len: usize, buckets: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut starts = vec![0; len + 1];
    buckets.for_each(|bucket| starts[bucket + 1] += 1);
    (0..len).for_each(|k| starts[k + 1] += starts[k]);
    starts
}

impl fmt::Debug for SparseMatrix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SparseMatrix")
            .field("shape", &self.shape())
            .field("entries", &self.values.len())
            .finish()
    }
}
