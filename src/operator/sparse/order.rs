//! Puts the entries of each column in order of their rows.

use super::SparseMatrix;
use crate::kernel::{both, vectorized};

impl SparseMatrix {
    /// Sorts each column, and sums repeats.
    pub(super) fn tidied(mut self) -> Self {
        if self.is_in_order() {
            return self;
        }
        self.reverse_falling_columns();
        if self.is_in_order() {
            return self;
        }
        let (mut column, mut kept) = (Vec::new(), 0);
        for k in 0..self.shape().1 {
            column.clear();
            column.extend(self.column_entries(k));
            column.sort_by_key(|entry| entry.0);
            self.starts[k] = kept;
            for repeats in column.chunk_by(|a, b| a.0 == b.0) {
                self.indices[kept] = repeats[0].0 as u32;
                self.values[kept] = repeats.iter().map(|entry| entry.1).sum();
                kept += 1;
            }
        }
        let last = self.starts.len() - 1;
        self.starts[last] = kept;
        self.indices.truncate(kept);
        self.values.truncate(kept);
        self
    }

    /// Whether the indices fail to rise only where a column starts.
    fn is_in_order(&self) -> bool {
        let falls_at = |place: usize| {
            (1..self.indices.len()).contains(&place) && self.indices[place - 1] >= self.indices[place]
        };
        let at_starts = self.starts.windows(2).filter(|ends| ends[0] < ends[1] && falls_at(ends[0])).count();
        let pairs = self.indices.iter().zip(self.indices.get(1..).unwrap_or_default());
        let falls = vectorized(
            #[inline(always)]
            || pairs.fold(0, |falls, (a, b)| falls + usize::from(a >= b)),
        );
        falls == at_starts
    }

    /// SciPy's products leave each column in falling order.
    fn reverse_falling_columns(&mut self) {
        let Self { starts, indices, values, .. } = self;
        let mut falling: Vec<_> = starts.windows(2).map(|ends| ends[0]..ends[1]).collect();
        falling.retain(|range| range.len() > 1 && indices[range.start] > indices[range.end - 1]);
        let work = 4 * values.len();
        both(
            work,
            || falling.iter().for_each(|range| indices[range.clone()].reverse()),
            || falling.iter().for_each(|range| values[range.clone()].reverse()),
        );
    }
}
