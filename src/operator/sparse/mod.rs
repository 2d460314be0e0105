//! Compressed sparse columns.

mod formula;
mod gram;
mod order;

use std::fmt;

pub(super) use formula::Kind;
use rayon::prelude::*;

use self::formula::Formula;
use super::ColumnView;
use crate::error::Error;
use crate::kernel::{both, for_each_chunk, max_abs, prefetch_entries, support, worth_threads};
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
#[derive(Clone)]
pub struct SparseMatrix {
    pub(crate) rows: usize,
    /// Empty while there is a formula.
    stored: Arrays,
    formula: Option<Formula>,
}

/// Column k has its rows and values at `starts[k]..starts[k + 1]`.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Arrays {
    pub starts: Vec<usize>,
    /// Increasing within each column.
    pub indices: Vec<u32>,
    pub values: Vec<f64>,
}

impl Arrays {
    #[inline(always)]
    fn column(&self, k: usize) -> ColumnView<'_> {
        let range = self.starts[k]..self.starts[k + 1];
        ColumnView::sparse(&self.indices[range.clone()], &self.values[range])
    }

    #[inline(always)]
    fn prefetch(&self, first: usize) {
        prefetch_entries(&self.indices, first);
        prefetch_entries(&self.values, first);
    }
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
        Self::of_triplets(rows, columns, entries.into_iter().collect())
    }

    fn of_triplets(rows: usize, columns: usize, entries: Vec<(usize, usize, f64)>) -> Result<Self, Error> {
        if let Some(at) = entries.iter().position(|&(i, k, _)| i >= rows || k >= columns) {
            let (i, k, _) = entries[at];
            return Err(Error::invalid(format!(
                "entries[{at}] is at ({i}, {k}), outside the shape {rows} × {columns}"
            )));
        }
        let starts = starts_of(columns, entries.iter().map(|entry| entry.1));
        let mut next = starts.clone();
        let (mut indices, mut values) = (vec![0; entries.len()], vec![0.0; entries.len()]);
        for (i, k, value) in entries {
            (indices[next[k]], values[next[k]]) = (i as u32, value);
            next[k] += 1;
        }
        let mut arrays = Arrays { starts, indices, values };
        arrays.sort_and_sum();
        Self::of_arrays(rows, arrays).checked()
    }

    /// The identity matrix, as for denoising.
    pub fn identity(size: usize) -> Result<Self, Error> {
        Self::of_formula(Kind::Identity, size)
    }

    /// The numbers of rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        (
            self.rows,
            self.formula.as_ref().map_or_else(|| self.stored.starts.len() - 1, |formula| formula.columns),
        )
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
        let mut arrays = Arrays { starts, indices, values: F::widen_all(data) };
        match arrays.tidy(rows) {
            Ok(()) => Ok(Self::of_arrays(rows, arrays)),
            Err(at) => refuse(format!("indices[{at}] is negative, or not below {rows}")),
        }
    }

    fn checked(self) -> Result<Self, Error> {
        let values = self.values();
        let (front, back) = values.split_at(values.len() / 2);
        if both(values.len(), || max_abs(front).is_finite(), || max_abs(back).is_finite()) == (true, true) {
            return Ok(self);
        }
        let (i, k, value) = self.entries().find(|entry| !entry.2.is_finite()).unwrap_or_default();
        Err(Error::invalid(format!("the sparse matrix has {value} at [{i}, {k}], but must be finite")))
    }

    pub(crate) fn of_arrays(rows: usize, stored: Arrays) -> Self {
        Self { rows, stored, formula: None }
    }

    pub(super) fn of_formula(kind: Kind, columns: usize) -> Result<Self, Error> {
        let formula = Formula::new(kind, columns);
        check_shape(formula.rows(), columns)?;
        Ok(Self { rows: formula.rows(), stored: Arrays::default(), formula: Some(formula) })
    }

    /// The formula that the matrix was made by, if any. Its entries may fit one all the same.
    pub(super) fn kind(&self) -> Option<Kind> {
        self.formula.as_ref().map(|formula| formula.kind)
    }

    #[inline(always)]
    pub(crate) fn arrays(&self) -> &Arrays {
        self.formula.as_ref().map_or(&self.stored, Formula::arrays)
    }

    #[inline]
    pub(crate) fn arrays_mut(&mut self) -> &mut Arrays {
        if self.formula.is_some() {
            self.stored = self.formula.take().map(Formula::into_arrays).unwrap_or_default();
        }
        &mut self.stored
    }

    #[inline(always)]
    pub(crate) fn starts(&self) -> &[usize] {
        &self.arrays().starts
    }

    #[inline(always)]
    pub(crate) fn indices(&self) -> &[u32] {
        &self.arrays().indices
    }

    #[inline(always)]
    pub(crate) fn values(&self) -> &[f64] {
        &self.arrays().values
    }

    /// No columns yet; [`push_column`](Self::push_column) adds them.
    pub(crate) fn with_rows(rows: usize) -> Self {
        Self::with_capacity(rows, 0)
    }

    /// The same, with room for this many entries.
    pub(crate) fn with_capacity(rows: usize, entries: usize) -> Self {
        let (indices, values) = (Vec::with_capacity(entries), Vec::with_capacity(entries));
        Self::of_arrays(rows, Arrays { starts: vec![0], indices, values })
    }

    /// Appends a column, whose rows must increase.
    pub(crate) fn push_column(&mut self, entries: impl IntoIterator<Item = (usize, f64)>) {
        let Arrays { starts, indices, values } = self.arrays_mut();
        for (i, value) in entries {
            indices.push(i as u32);
            values.push(value);
        }
        starts.push(values.len());
    }

    pub(crate) fn push_view(&mut self, column: ColumnView<'_>) {
        let Arrays { starts, indices, values } = self.arrays_mut();
        match column {
            ColumnView::Run { first, values } => indices.extend(first as u32..(first + values.len()) as u32),
            ColumnView::Scattered { rows, .. } => indices.extend_from_slice(rows),
        }
        values.extend_from_slice(column.values());
        starts.push(values.len());
    }

    #[inline]
    pub(crate) fn column(&self, k: usize) -> ColumnView<'_> {
        self.arrays().column(k)
    }

    #[inline]
    pub(crate) fn column_entries(&self, k: usize) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone {
        let Arrays { starts, indices, values } = self.arrays();
        let range = starts[k]..starts[k + 1];
        indices[range.clone()].iter().zip(&values[range]).map(|(&i, &value)| (i as usize, value))
    }

    /// The columns at these indices, each asked of the memory some columns before its turn.
    fn fetched_columns(&self, columns: &[usize]) -> impl Iterator<Item = (usize, ColumnView<'_>)> {
        const AHEAD: usize = 8;
        let arrays = self.arrays();
        columns.iter().enumerate().map(move |(place, &k)| {
            if let Some(&later) = columns.get(place + AHEAD) {
                arrays.prefetch(arrays.starts[later]);
            }
            (k, arrays.column(k))
        })
    }

    pub(crate) fn apply(&self, x: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; self.rows];
        self.fetched_columns(&support(x)).for_each(|(k, column)| column.add_to(x[k], &mut out));
        out
    }

    pub(crate) fn map_columns<T: Clone + Default + Send>(
        &self,
        f: impl Fn(ColumnView<'_>) -> T + Sync,
    ) -> Vec<T> {
        const PART: usize = 512;
        /// The end of each short column is a missed branch, which holds up the processor's own prefetching.
        const AHEAD: usize = 512;
        /// A matrix with fewer entries stays in the cache.
        const CACHED_ENTRIES: usize = 1 << 18;
        /// What a pass costs, in the multiply-adds of a dense one.
        const WORK_OF_AN_ENTRY: usize = 4;
        const WORK_OF_A_COLUMN: usize = 16;
        let arrays = self.arrays();
        let is_large = arrays.values.len() >= CACHED_ENTRIES;
        let fill = |part: usize, out: &mut [T]| {
            for (out, ends) in out.iter_mut().zip(arrays.starts[part * PART..].windows(2)) {
                if is_large {
                    arrays.prefetch(ends[0] + AHEAD);
                }
                let range = ends[0]..ends[1];
                *out = f(ColumnView::sparse(&arrays.indices[range.clone()], &arrays.values[range]));
            }
        };
        let mut out = vec![T::default(); self.shape().1];
        let is_shared = worth_threads(WORK_OF_AN_ENTRY * arrays.values.len() + WORK_OF_A_COLUMN * out.len());
        for_each_chunk(&mut out, PART, is_shared, &fill);
        out
    }

    pub(crate) fn transposed(&self) -> Self {
        let starts = starts_of(self.rows, self.indices().iter().map(|&i| i as usize));
        let mut next = starts.clone();
        let (mut indices, mut values) = (vec![0; self.values().len()], vec![0.0; self.values().len()]);
        for k in 0..self.shape().1 {
            for (i, value) in self.column_entries(k) {
                (indices[next[i]], values[next[i]]) = (k as u32, value);
                next[i] += 1;
            }
        }
        Self::of_arrays(self.shape().1, Arrays { starts, indices, values })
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
        let starts = self.starts();
        let entries = columns.iter().map(|&k| starts[k + 1] - starts[k]).sum();
        let mut selected = Self::with_capacity(self.rows, entries);
        self.fetched_columns(columns).for_each(|(_, column)| selected.push_view(column));
        selected
    }

    /// The Kronecker product with an identity, which acts on each lane and leaves them together.
    pub(crate) fn for_lanes(&self, lanes: usize) -> Self {
        let mut wide = Self::with_rows(self.rows * lanes);
        for k in 0..self.shape().1 {
            for lane in 0..lanes {
                wide.push_column(self.column_entries(k).map(|(i, entry)| (i * lanes + lane, entry)));
            }
        }
        wide
    }

    /// A copy with zeros stored in the narrow gaps of a band, so that vector instructions apply to its
    /// columns. `None` unless a column from the middle has such gaps.
    pub(crate) fn without_gaps(&self) -> Option<Self> {
        let has_gaps = |column: ColumnView<'_>| {
            column.is_compact() && column.rows().len() > column.values().len().max(8)
        };
        if self.formula.is_some() || !has_gaps(self.column(self.shape().1 / 2)) {
            return None;
        }
        let mut filled = Self::with_capacity(self.rows, self.values().len() * 3 / 2);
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

impl PartialEq for SparseMatrix {
    fn eq(&self, other: &Self) -> bool {
        self.rows == other.rows && self.arrays() == other.arrays()
    }
}

impl fmt::Debug for SparseMatrix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SparseMatrix")
            .field("shape", &self.shape())
            .field("entries", &self.formula.as_ref().map_or(self.stored.values.len(), Formula::entries))
            .finish()
    }
}
