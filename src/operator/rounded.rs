//! A dense matrix rounded to 16 bits. Products with a large matrix are bound by memory, and these
//! read a quarter of it, with an error that is known.

use rayon::prelude::*;

use super::dense::Dense;
use crate::kernel::{
    ROUNDED_SPAN, add_rounded, each_rounded_dot, max_abs, rounded_dots, vectorized, worth_threads,
};
use crate::vector::sealed::Scalar;

/// Columns to a task.
const TASK: usize = 64;

#[derive(Clone)]
pub struct Rounded {
    /// The length of a column, with its padding.
    stride: usize,
    /// Column after column, each in multiples of its own unit.
    entries: Vec<i16>,
    units: Vec<f64>,
    errors: Vec<f64>,
}

/// A vector with an entry for each row of a [`Rounded`] matrix, in `f32` multiples of a unit.
#[derive(Clone, Default)]
pub(crate) struct RoundedResidual {
    values: Vec<f32>,
    unit: f64,
}

impl Rounded {
    pub fn of<T: Scalar>(matrix: Dense<'_, T>) -> Self {
        let rows = matrix.rows;
        let stride = rows.next_multiple_of(ROUNDED_SPAN);
        // Fresh pages cost as much as the rounding does, so the threads share them too.
        let spans = rayon::iter::repeat_n([0; ROUNDED_SPAN], stride / ROUNDED_SPAN * matrix.columns);
        let mut entries = spans.collect::<Vec<_>>().into_flattened();
        let mut units = vec![0.0; matrix.columns];
        let tasks = entries.par_chunks_mut(TASK * stride).zip(units.par_chunks_mut(TASK)).enumerate();
        tasks.for_each(|(task, (entries, units))| {
            let columns = matrix.consecutive_columns(task * TASK, units.len());
            for ((column, out), unit) in columns.chunks(rows).zip(entries.chunks_mut(stride)).zip(units) {
                *unit = round(column, out);
            }
        });
        Self::with_errors(rows, entries, units)
    }

    /// Of columns that have this many rows.
    pub fn of_columns(columns: &[&[f64]], rows: usize) -> Self {
        let stride = rows.next_multiple_of(ROUNDED_SPAN);
        let mut entries = vec![0; stride * columns.len()];
        let round = |(out, column): (&mut [i16], &&[f64])| round(column, out);
        let units = match worth_threads(2 * entries.len()) {
            true => entries.par_chunks_mut(stride).zip(columns).map(round).collect(),
            false => entries.chunks_mut(stride).zip(columns).map(round).collect(),
        };
        Self::with_errors(rows, entries, units)
    }

    fn with_errors(rows: usize, entries: Vec<i16>, units: Vec<f64>) -> Self {
        // Half of this is for the entries, and half for the sums in `f32`.
        let errors = units.iter().map(|unit| unit * (rows as f64).sqrt()).collect();
        Self { stride: rows.next_multiple_of(ROUNDED_SPAN), entries, units, errors }
    }

    /// For each column, a bound on the error of its product with a vector of length 1.
    pub fn errors(&self) -> &[f64] {
        &self.errors
    }

    #[inline]
    fn column(&self, k: usize) -> &[i16] {
        &self.entries[k * self.stride..][..self.stride]
    }

    /// A zero vector, for entries of about this size.
    pub(crate) fn zero_residual(&self, size: f64) -> RoundedResidual {
        RoundedResidual { values: vec![0.0; self.stride], unit: if size.is_normal() { size } else { 1.0 } }
    }

    /// The products of these columns with a residual.
    #[inline]
    pub(crate) fn dots<const N: usize>(&self, columns: [usize; N], residual: &RoundedResidual) -> [f64; N] {
        let sums = rounded_dots(columns.map(|k| self.column(k)), &residual.values);
        std::array::from_fn(|i| sums[i] * self.units[columns[i]] * residual.unit)
    }

    /// Adds multiples of these columns to a residual.
    #[inline]
    pub(crate) fn add_to<const N: usize>(
        &self,
        columns: [usize; N],
        scales: [f64; N],
        residual: &mut RoundedResidual,
    ) {
        let scales = std::array::from_fn(|i| (scales[i] * self.units[columns[i]] / residual.unit) as f32);
        add_rounded(scales, columns.map(|k| self.column(k)), &mut residual.values);
    }

    /// The product of every column with r.
    pub fn adjoint(&self, r: &[f64]) -> Vec<f64> {
        let mut residual = self.zero_residual(max_abs(r));
        residual.set(r);
        let mut products = vec![0.0; self.units.len()];
        let fill = |(task, products): (usize, &mut [f64])| {
            let first = task * 8 * TASK;
            each_rounded_dot(&self.entries[first * self.stride..], &residual.values, products);
            let units = self.units[first..].iter();
            products
                .iter_mut()
                .zip(units)
                .for_each(|(product, unit)| *product = *product * unit * residual.unit);
        };
        // An entry costs about a quarter of one in `f64`.
        match worth_threads(self.entries.len() / 4) {
            true => products.par_chunks_mut(8 * TASK).enumerate().for_each(fill),
            false => fill((0, &mut products)),
        }
        products
    }
}

impl RoundedResidual {
    pub fn clear(&mut self) {
        self.values.fill(0.0);
    }

    /// The entries, and then the padding.
    pub fn entries(&self) -> impl Iterator<Item = f64> {
        self.values.iter().map(|&value| f64::from(value) * self.unit)
    }

    pub fn set(&mut self, entries: &[f64]) {
        self.values.iter_mut().zip(entries).for_each(|(value, entry)| *value = (entry / self.unit) as f32);
    }

    /// Adds a residual that has the same unit.
    pub fn add(&mut self, other: &Self) {
        self.values.iter_mut().zip(&other.values).for_each(|(value, other)| *value += other);
    }

    pub fn dot(&self, other: &Self) -> f64 {
        let products = self.values.iter().zip(&other.values).map(|(&a, &b)| f64::from(a) * f64::from(b));
        products.sum::<f64>() * self.unit * other.unit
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
                assert!((found - exact).abs() <= rounded.errors()[k] * dot(&r, &r).sqrt());
                assert!(rounded.errors()[k] < 1e-3 * 1e5);
            }
        }
    }
}
