//! A dense matrix rounded to 16 bits. Products with a large matrix are bound by memory, and these
//! read a quarter of it, with an error that is known.

use rayon::prelude::*;

use super::dense::Dense;
use crate::kernel::{max_abs, rounded_axpy, rounded_dot, vectorized};
use crate::vector::sealed::Scalar;

/// Columns to a task.
const TASK: usize = 64;

pub struct Rounded {
    rows: usize,
    root_of_rows: f64,
    /// Column after column, each in multiples of its own unit.
    entries: Vec<i16>,
    units: Vec<f64>,
}

impl Rounded {
    pub fn of<T: Scalar>(matrix: Dense<'_, T>) -> Self {
        let rows = matrix.rows;
        let mut entries = vec![0; rows * matrix.columns];
        let mut units = vec![0.0; matrix.columns];
        let tasks = entries.par_chunks_mut(TASK * rows).zip(units.par_chunks_mut(TASK)).enumerate();
        tasks.for_each(|(task, (entries, units))| {
            let columns = matrix.gather(&(task * TASK..).take(units.len()).collect::<Vec<_>>());
            for ((column, out), unit) in columns.chunks(rows).zip(entries.chunks_mut(rows)).zip(units) {
                *unit = round(column, out);
            }
        });
        Self { rows, root_of_rows: (rows as f64).sqrt(), entries, units }
    }

    /// A bound on the distance of a column from the true one.
    #[inline]
    pub fn error(&self, k: usize) -> f64 {
        self.units[k] * self.root_of_rows
    }

    #[inline]
    fn column(&self, k: usize) -> &[i16] {
        &self.entries[k * self.rows..][..self.rows]
    }

    #[inline]
    pub fn dot(&self, k: usize, r: &[f64]) -> f64 {
        self.units[k] * rounded_dot(self.column(k), r)
    }

    #[inline]
    pub fn add_to(&self, k: usize, scale: f64, r: &mut [f64]) {
        rounded_axpy(scale * self.units[k], self.column(k), r);
    }

    /// The product of every column with r.
    pub fn adjoint(&self, r: &[f64]) -> Vec<f64> {
        (0..self.units.len()).into_par_iter().with_min_len(8 * TASK).map(|k| self.dot(k, r)).collect()
    }
}

/// Writes the nearest multiples of a unit, and returns that unit.
fn round(column: &[f64], out: &mut [i16]) -> f64 {
    /// Adding this leaves the nearest integer in the low bits.
    const ROUNDER: f64 = (3_u64 << 51) as f64;
    let unit = max_abs(column) / f64::from(i16::MAX);
    let inverse = if unit.is_normal() { unit.recip() } else { 0.0 };
    vectorized(
        #[inline(always)]
        move || {
            for (out, entry) in out.iter_mut().zip(column) {
                *out = (entry * inverse + ROUNDER).to_bits() as i16;
            }
        },
    );
    unit
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::dot;
    use crate::random::Random;

    #[test]
    fn products_lie_within_their_bound() {
        let (rows, columns) = (45, 70);
        let mut random = Random::new(1);
        let entries: Vec<f64> =
            random.uniform(rows * columns).iter().map(|entry| 1e5 * entry.powi(5)).collect();
        let r = random.uniform(rows);
        for by_rows in [false, true] {
            let matrix = Dense { entries: &entries, rows, columns, by_rows };
            let rounded = Rounded::of(matrix);
            for (k, (found, exact)) in
                rounded.adjoint(&r).iter().zip(matrix.transposed().apply(&r)).enumerate()
            {
                assert!((found - exact).abs() <= rounded.error(k) * dot(&r, &r).sqrt());
                assert!(rounded.error(k) < 1e-3 * 1e5);
            }
        }
    }
}
