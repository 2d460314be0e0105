//! The products between sparse columns, and what they cost.

use super::SparseMatrix;

impl SparseMatrix {
    /// The upper triangle of the square matrix of these increasing rows, with its whole diagonal stored.
    pub(crate) fn upper_triangle_at(&self, rows: &[usize]) -> Self {
        let square = self.select_rows(rows);
        let mut upper = Self::with_rows(rows.len());
        for k in 0..rows.len() {
            let diagonal = square.column_entries(k).find(|entry| entry.0 == k).unwrap_or((k, 0.0));
            upper.push_column(square.column_entries(k).take_while(|entry| entry.0 < k).chain([diagonal]));
        }
        upper
    }

    /// [`gram`](Self::gram), unless it takes more than `max_work`.
    pub(crate) fn gram_within(self, max_work: usize) -> Option<Self> {
        let columns = self.trimmed();
        (columns.gram_work() <= max_work).then(|| columns.gram())
    }

    /// Without the empty rows above and below the entries.
    fn trimmed(mut self) -> Self {
        let first = self.indices().iter().copied().min().unwrap_or(0);
        self.arrays_mut().indices.iter_mut().for_each(|i| *i -= first);
        self.rows = self.indices().iter().max().map_or(0, |&last| last as usize + 1);
        self
    }

    /// The multiply-adds that [`gram`](Self::gram) takes, which also bound its entries.
    pub(crate) fn gram_work(&self) -> usize {
        let mut counts = vec![0_usize; self.rows];
        self.indices().iter().for_each(|&i| counts[i as usize] += 1);
        counts.iter().map(|count| count * (count + 1) / 2).sum()
    }

    /// The upper triangle of AᵀA, with every diagonal entry stored.
    pub(crate) fn gram(&self) -> Self {
        let (by_row, size) = (self.transposed(), self.shape().1);
        let mut gram = Self::with_rows(size);
        let (mut sums, mut seen_by, mut touched) = (vec![0.0; size], vec![usize::MAX; size], Vec::new());
        for k in 0..size {
            seen_by[k] = k;
            touched.push(k);
            for (i, value) in self.column_entries(k) {
                for (j, other) in by_row.column_entries(i).take_while(|&(j, _)| j <= k) {
                    if std::mem::replace(&mut seen_by[j], k) != k {
                        touched.push(j);
                    }
                    sums[j] += value * other;
                }
            }
            touched.sort_unstable();
            gram.push_column(touched.drain(..).map(|j| (j, std::mem::take(&mut sums[j]))));
        }
        gram
    }

    /// Whether shared rows lead from one column to a large share of the others in the same number of
    /// links, as in a random matrix. No small set of columns then parts the rest, so a factor fills in.
    pub(crate) fn is_tangled(&self) -> bool {
        const WIDEST_SHARE: usize = 4;
        let by_row = self.transposed();
        let count = self.shape().1;
        let mut is_new_column = vec![true; count];
        let mut is_new_row = vec![true; self.rows];
        let mut front = Vec::from_iter((0..count).max_by_key(|&k| self.starts()[k + 1] - self.starts()[k]));
        while !front.is_empty() && WIDEST_SHARE * front.len() < count {
            let rows = front.iter().flat_map(|&k| self.column_entries(k));
            let new_rows = rows.filter(|&(i, _)| std::mem::take(&mut is_new_row[i]));
            let columns = new_rows.flat_map(|(i, _)| by_row.column_entries(i)).map(|(k, _)| k);
            front = columns.filter(|&k| std::mem::take(&mut is_new_column[k])).collect();
        }
        !front.is_empty()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn random_columns_are_tangled_and_those_of_a_grid_are_not() {
        let mut random = Random::new(1);
        let entries: Vec<_> = (0..900 * 6).map(|place| (random.below(1800), place / 6, 1.0)).collect();
        assert!(SparseMatrix::from_triplets((1800, 900), entries).unwrap().is_tangled());
        assert!(!SparseMatrix::differences_2d(30, 30).unwrap().is_tangled());
    }
}
