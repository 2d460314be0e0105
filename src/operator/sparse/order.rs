//! Checks the row indices of a user's arrays, and puts the entries of each column in order of them.

use super::Arrays;
use crate::kernel::{for_each_chunk, sort_entries, vectorized, worth_threads};

/// About the entries of a stretch, which stays in the cache for all that is done with it.
const STRETCH: usize = 1 << 15;

/// What is still wrong with some columns, the worst last.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fault {
    Unordered,
    RowOutside,
}

/// Some neighbouring columns. Their `starts` count from the first entry of the matrix.
struct Stretch<'a> {
    starts: &'a [usize],
    indices: &'a mut [u32],
    values: &'a mut [f64],
}

impl Arrays {
    /// Sorts each column, and sums repeats. The error is the place of an index that is not below `rows`.
    pub(super) fn tidy(&mut self, rows: usize) -> Result<(), usize> {
        let has_threads = worth_threads(4 * self.values.len());
        let mut tasks = Vec::from_iter(self.stretches().into_iter().map(|stretch| (stretch, None)));
        for_each_chunk(&mut tasks, 1, has_threads, &|_, task| {
            let (stretch, fault) = &mut task[0];
            *fault = stretch.tidy(rows);
        });
        match tasks.iter().filter_map(|(_, fault)| *fault).max() {
            Some(Fault::RowOutside) => {
                return Err(self.indices.iter().take_while(|&&i| (i as usize) < rows).count());
            }
            Some(Fault::Unordered) => self.sort_and_sum(),
            None => {}
        }
        Ok(())
    }

    fn stretches(&mut self) -> Vec<Stretch<'_>> {
        let mut stretches = Vec::new();
        let (mut starts, mut indices, mut values) =
            (&self.starts[..], &mut self.indices[..], &mut self.values[..]);
        while starts.len() > 1 {
            let count = starts.partition_point(|&start| start < starts[0] + STRETCH).min(starts.len() - 1);
            let len = starts[count] - starts[0];
            stretches.push(Stretch {
                starts: &starts[..=count],
                indices: indices.split_off_mut(..len).unwrap_or_default(),
                values: values.split_off_mut(..len).unwrap_or_default(),
            });
            starts = &starts[count..];
        }
        stretches
    }

    pub(super) fn sort_and_sum(&mut self) {
        let Self { starts, indices, values } = self;
        let (mut column, mut kept) = (Vec::new(), 0);
        let last = starts.len() - 1;
        for k in 0..last {
            column.clear();
            column.extend((starts[k]..starts[k + 1]).map(|place| (indices[place] as usize, values[place])));
            sort_entries(&mut column);
            starts[k] = kept;
            for repeats in column.chunk_by(|a, b| a.0 == b.0) {
                indices[kept] = repeats[0].0 as u32;
                values[kept] = repeats.iter().map(|entry| entry.1).sum();
                kept += 1;
            }
        }
        starts[last] = kept;
        indices.truncate(kept);
        values.truncate(kept);
    }
}

impl Stretch<'_> {
    /// Does what is cheap. A stretch with a row outside stays as it is, so that its place can be told.
    fn tidy(&mut self, rows: usize) -> Option<Fault> {
        let indices = &*self.indices;
        let last_row = vectorized(
            #[inline(always)]
            || indices.iter().fold(0, |last, &i| i.max(last)),
        );
        if !indices.is_empty() && last_row as usize >= rows {
            return Some(Fault::RowOutside);
        }
        if self.is_in_order() {
            return None;
        }
        self.reverse_falling_columns();
        (!self.is_in_order()).then_some(Fault::Unordered)
    }

    /// Whether the indices fail to rise only where a column starts.
    fn is_in_order(&self) -> bool {
        let indices = &*self.indices;
        let falls_at = |place: usize| place > 0 && indices[place - 1] >= indices[place];
        let filled = self.starts.windows(2).filter(|ends| ends[0] < ends[1]);
        let at_starts = filled.filter(|ends| falls_at(ends[0] - self.starts[0])).count();
        let pairs = indices.iter().zip(indices.get(1..).unwrap_or_default());
        let falls = vectorized(
            #[inline(always)]
            || pairs.fold(0, |falls, (a, b)| falls + usize::from(a >= b)),
        );
        falls == at_starts
    }

    /// SciPy's products leave each column in falling order.
    fn reverse_falling_columns(&mut self) {
        for ends in self.starts.windows(2) {
            let range = ends[0] - self.starts[0]..ends[1] - self.starts[0];
            let rows = &mut self.indices[range.clone()];
            if rows.first() > rows.last() {
                rows.reverse();
                self.values[range].reverse();
            }
        }
    }
}
