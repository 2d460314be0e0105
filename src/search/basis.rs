//! The least-squares fit of a patch by its nonzeros, updated as they come and go.

use crate::kernel::{axpy, combine, update, update_with};

/// With G the Gram matrix of the patch and T its nonzeros, M = G_TT⁻¹.
#[derive(Clone, Default)]
pub(super) struct Inverse {
    /// The places of T in the patch.
    pub active: Vec<usize>,
    /// Row by row, `active.len()` long.
    entries: Vec<f64>,
}

impl Inverse {
    pub fn row(&self, slot: usize) -> &[f64] {
        &self.entries[slot * self.active.len()..][..self.active.len()]
    }

    pub fn apply(&self, v: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; v.len()];
        combine(v, |slot| self.row(slot), &mut out);
        out
    }

    /// Adds a column with these regression coefficients on T, and this squared norm left over.
    pub fn push(&mut self, place: usize, mut regression: Vec<f64>, leftover: f64) {
        let size = self.active.len();
        regression.push(-1.0);
        let mut entries = vec![0.0; (size + 1) * (size + 1)];
        for (slot, row) in entries.chunks_exact_mut(size + 1).enumerate() {
            if slot < size {
                row[..size].copy_from_slice(self.row(slot));
            }
            axpy(regression[slot] / leftover, &regression, row);
        }
        self.entries = entries;
        self.active.push(place);
    }

    /// Takes a column out. The last one moves into its slot.
    pub fn remove(&mut self, slot: usize) {
        let (size, mut pivot) = (self.active.len(), self.row(slot).to_vec());
        let (diagonal, last) = (pivot.swap_remove(slot), size - 1);
        let mut entries = Vec::with_capacity(last * last);
        for (kept, factor) in pivot.iter().enumerate() {
            entries.extend_from_slice(self.row(if kept == slot { last } else { kept }));
            entries.swap_remove(kept * last + slot);
            axpy(-factor / diagonal, &pivot, &mut entries[kept * last..]);
        }
        self.entries = entries;
        self.active.swap_remove(slot);
    }
}

/// The inverse, and what it makes of every other column of the patch.
#[derive(Clone)]
pub(super) struct Basis {
    pub inverse: Inverse,
    /// The rows of M G_T·: the regression of each column on T.
    pub regression: Vec<Vec<f64>>,
    /// The squared norm of each column that T leaves unexplained.
    pub leftover: Vec<f64>,
}

impl Basis {
    pub fn empty(norms: Vec<f64>) -> Self {
        Self { inverse: Inverse::default(), regression: Vec::new(), leftover: norms }
    }

    pub fn regression_of(&self, place: usize) -> Vec<f64> {
        self.regression.iter().map(|row| row[place]).collect()
    }

    /// Adds the column whose Gram row this is.
    pub fn push(&mut self, place: usize, row: &[f64]) {
        let (on_active, leftover) = (self.regression_of(place), self.leftover[place]);
        let mut new = row.to_vec();
        let weights: Vec<f64> = self.inverse.active.iter().map(|&other| -row[other]).collect();
        combine(&weights, |slot| &self.regression[slot], &mut new);
        let share = 1.0 / leftover;
        update_with(&mut self.leftover, &new, move |left, new| left - share * new * new);
        update(&mut new, move |new| share * new);
        self.regression.iter_mut().zip(&on_active).for_each(|(row, factor)| axpy(-factor, &new, row));
        self.regression.push(new);
        self.inverse.push(place, on_active, leftover);
    }

    pub fn remove(&mut self, slot: usize) {
        let (gone, mut pivot) = (self.regression.swap_remove(slot), self.inverse.row(slot).to_vec());
        let diagonal = pivot.swap_remove(slot);
        self.regression.iter_mut().zip(pivot).for_each(|(row, factor)| axpy(-factor / diagonal, &gone, row));
        let share = 1.0 / diagonal;
        update_with(&mut self.leftover, &gone, move |left, entry| left + share * entry * entry);
        self.inverse.remove(slot);
    }
}
