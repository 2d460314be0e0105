//! Short columns stored row by row, a panel of columns at a time. Their products then run along the
//! rows, and need no sum across a vector.

use crate::kernel::{PANEL_SPAN, combine_each};

pub struct ShortColumns {
    rows: usize,
    count: usize,
    panels: Vec<f64>,
}

impl ShortColumns {
    /// `None` if the columns are long enough for tiles to be as fast, or too many to copy.
    pub fn new(columns: &[&[f64]]) -> Option<Self> {
        const MOST_ROWS: usize = 160;
        const MOST_ENTRIES: usize = 1_000_000;
        let rows = columns.first()?.len();
        let entries = rows * columns.len().next_multiple_of(PANEL_SPAN);
        if !(1..=MOST_ROWS).contains(&rows) || entries > MOST_ENTRIES {
            return None;
        }
        let mut panels = vec![0.0; entries];
        for (panel, columns) in panels.chunks_exact_mut(rows * PANEL_SPAN).zip(columns.chunks(PANEL_SPAN)) {
            for (k, column) in columns.iter().enumerate() {
                let entries = panel[k..].iter_mut().step_by(PANEL_SPAN);
                entries.zip(*column).for_each(|(entry, value)| *entry = *value);
            }
        }
        Some(Self { rows, count: columns.len(), panels })
    }

    /// The number of columns, with the padding of the last panel.
    pub fn stride(&self) -> usize {
        self.count.next_multiple_of(PANEL_SPAN)
    }

    /// The products of each of these vectors, which are as long as a column, with all the columns.
    pub fn product_rows(&self, vectors: &[&[f64]]) -> Vec<Vec<f64>> {
        let mut rows: Vec<Vec<f64>> = vectors.iter().map(|_| vec![0.0; self.stride()]).collect();
        self.products(vectors, rows.iter_mut().map(Vec::as_mut_slice));
        rows.iter_mut().for_each(|row| row.truncate(self.count));
        rows
    }

    /// The same into outputs that are a [`stride`](Self::stride) long.
    pub fn products<'o>(&self, vectors: &[&[f64]], mut out: impl Iterator<Item = &'o mut [f64]>) {
        let rest = self.products_by::<8>(vectors, &mut out);
        let rest = self.products_by::<3>(rest, &mut out);
        self.products_by::<1>(rest, &mut out);
    }

    /// Takes N vectors to each pass over the columns, and returns those that are left over.
    fn products_by<'v, 'o, const N: usize>(
        &self,
        vectors: &'v [&'v [f64]],
        out: &mut impl Iterator<Item = &'o mut [f64]>,
    ) -> &'v [&'v [f64]] {
        let (groups, rest) = vectors.as_chunks::<N>();
        for group in groups {
            let scales: Vec<[f64; N]> = (0..self.rows).map(|i| group.map(|vector| vector[i])).collect();
            combine_each(&scales, &self.panels, std::array::from_fn(|_| out.next().unwrap_or_default()));
        }
        rest
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn products_are_exact_on_integers_for_any_number_of_vectors_and_columns() {
        for count in [1, 13, 16, 35] {
            let column = |k: usize| (0..7).map(|i| ((3 * i + k * k) % 11) as f64 - 5.0).collect();
            let columns: Vec<Vec<f64>> = (0..count).map(column).collect();
            let columns: Vec<&[f64]> = columns.iter().map(Vec::as_slice).collect();
            let rows = ShortColumns::new(&columns).unwrap().product_rows(&columns);
            for (row, left) in rows.iter().zip(&columns) {
                let product = |right: &&[f64]| left.iter().zip(*right).map(|(a, b)| a * b).sum();
                assert_eq!(*row, columns.iter().map(product).collect::<Vec<f64>>());
            }
        }
    }
}
