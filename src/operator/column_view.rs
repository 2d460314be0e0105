//! A borrowed column. Dense and sparse matrices share all that is built on it.

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::kernel::{axpy, combine, dot, in_parts, prefetch_entries};

#[derive(Clone, Copy)]
pub enum ColumnView<'a> {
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

impl<'a> ColumnView<'a> {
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

    /// Asks the memory for the first entries.
    #[inline(always)]
    pub fn prefetch(&self) {
        if let Self::Scattered { rows, .. } = self {
            prefetch_entries(rows, 0);
        }
        prefetch_entries(self.values(), 0);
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

    /// Whether the gaps between the entries are few enough to be worth storing as zeros.
    pub fn is_compact(&self) -> bool {
        2 * self.rows().len() <= 3 * self.values().len()
    }

    /// Each stored row and its value.
    pub fn entries(&self) -> impl Iterator<Item = (usize, f64)> + Clone + use<'a> {
        let column = *self;
        self.values().iter().enumerate().map(move |(place, &value)| match column {
            Self::Run { first, .. } => (first + place, value),
            Self::Scattered { rows, .. } => (rows[place] as usize, value),
        })
    }

    /// The product of two columns without gaps. `None` if they share no row.
    pub fn dot_run(&self, other: &Self) -> Option<f64> {
        let [own, theirs] = [self.rows(), other.rows()];
        let shared = own.start.max(theirs.start)..own.end.min(theirs.end);
        let part = |values: &'a [f64], first: usize| &values[shared.start - first..shared.end - first];
        (!shared.is_empty()).then(|| dot(part(self.values(), own.start), part(other.values(), theirs.start)))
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
                let (Some(&last_row), Some(last)) = (rows.last(), values.last()) else { return 0.0 };
                // Whether an entry is left over is a toss-up, so a branch on it would often be missed.
                let left_over = select_unpredictable(rows.len() % 2 == 1, last * r[last_row as usize], 0.0);
                // Two sums, so that each addition need not wait for the last.
                let mut sums = [left_over, 0.0];
                let (row_pairs, pairs) = (rows.as_chunks::<2>().0, values.as_chunks::<2>().0);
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

/// The sum of columns of this many rows, each times its scale.
pub(crate) fn combination(columns: &[ColumnView<'_>], scales: &[f64], rows: usize) -> Vec<f64> {
    let mut sum = vec![0.0; rows];
    if columns.iter().all(|column| column.values().len() == rows) {
        in_parts(&mut sum, columns.len() * rows, 1, &|first, part| {
            let span = first..first + part.len();
            combine(scales, |k| &columns[k].values()[span.clone()], part);
        });
    } else {
        columns.iter().zip(scales).for_each(|(column, &scale)| column.add_to(scale, &mut sum));
    }
    sum
}
