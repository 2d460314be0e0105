//! The whole system, by sparse LU with iterative refinement.

use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::{Lu, SymbolicLu};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};

use super::{Factor, ITERATIVE_REDUCTION, Saddle, Step, lower_onto, most_iterative_steps, symmetric_product};
use crate::analysis::Analysis;
use crate::error::Result;
use crate::kernel::{axpy, dot, max_abs, stepped};
use crate::operator::SparseMatrix;

impl Saddle {
    pub(super) fn factor_whole(&mut self) -> bool {
        /// Keeps a step small along a direction that nothing sees.
        const SHIFT: f64 = 1e-14;
        let Factor::Lu { whole, symbolic, factor, scales } = &mut self.factor else { return false };
        let size = self.hessian.shape().0;
        let largest = max_abs(self.hessian.values()).max(f64::MIN_POSITIVE);
        *scales = vec![1.0 / largest.sqrt(); size];
        scales.extend(self.compliance.along.iter().map(|value| 1.0 / value.max(self.unit).sqrt()));
        let scaled = |(i, k, entry): (usize, usize, f64)| {
            let entry = match k.checked_sub(size) {
                Some(row) if i == k => -self.compliance.along[row],
                None if i == k => entry * (1.0 + SHIFT),
                _ => entry,
            };
            entry * scales[i] * scales[k]
        };
        let values: Vec<f64> = whole.entries().map(scaled).collect();
        let starts = narrow_starts(whole);
        let matrix = SparseColMatRef::new(structure(whole, &starts), &values);
        *factor = Lu::try_new_with_symbolic(symbolic.clone(), matrix).ok().map(Box::new);
        factor.is_some()
    }

    pub(super) fn solve_whole(&self, top: &[f64], bottom: &[f64]) -> Option<Step> {
        /// A solve, and its iterative refinement.
        const PASSES: usize = 2;
        let Factor::Lu { factor: Some(factor), scales, .. } = &self.factor else { return None };
        let mut dx = vec![0.0; top.len()];
        let mut du = vec![0.0; bottom.len()];
        for _ in 0..PASSES {
            let mut rest =
                stepped(top, -1.0, &lower_onto(&self.rows, symmetric_product(&self.hessian, &dx), &du));
            let lifted = self.lift(&dx);
            rest.extend(
                (0..du.len()).map(|row| bottom[row] - lifted[row] + self.compliance.along[row] * du[row]),
            );
            rest.iter_mut().zip(scales).for_each(|(value, scale)| *value *= scale);
            factor.solve_in_place(faer::MatMut::from_column_major_slice_mut(&mut rest, scales.len(), 1));
            rest.iter_mut().zip(scales).for_each(|(value, scale)| *value *= scale);
            axpy(1.0, &rest[..top.len()], &mut dx);
            axpy(1.0, &rest[top.len()..], &mut du);
        }
        Some((dx, du))
    }

    /// Where the factor has only H's diagonal: projected conjugate gradients, whose steps all keep
    /// the second equation (N. Gould, M. Hribar and J. Nocedal, 2001).
    pub(super) fn solve_whole_iteratively(
        &mut self,
        model: &Analysis<'_>,
        top: &[f64],
        bottom: &[f64],
    ) -> Option<Step> {
        let curve = |v: &[f64]| model.curvature_times(&model.origin.at_zero, v).ok();
        // A sum of squares. The usual product with the residual would lose its digits to Λᵀdu.
        let energy = |(dx, du): &Step, curved: &[f64]| {
            dot(dx, curved) + du.iter().zip(&self.compliance.along).map(|(u, c)| c * u * u).sum::<f64>()
        };
        let size = |step: &Step| energy(step, &symmetric_product(&self.hessian, &step.0));
        let zeros = vec![0.0; bottom.len()];

        let (mut dx, mut du) = self.solve_whole(top, bottom)?;
        let mut residual = stepped(top, -1.0, &self.lower_onto(&curve(&dx)?, &du));
        let mut correction = self.solve_whole(&residual, &zeros)?;
        let mut direction = correction.clone();
        let mut left = size(&correction);
        let goal = ITERATIVE_REDUCTION.powi(2) * left.max(dot(&dx, &symmetric_product(&self.hessian, &dx)));
        for _ in 0..most_iterative_steps(top.len()) {
            if left <= goal {
                break;
            }
            let curved = curve(&direction.0)?;
            let length = left / energy(&direction, &curved);
            axpy(length, &direction.0, &mut dx);
            axpy(length, &direction.1, &mut du);
            axpy(-length, &self.lower_onto(&curved, &direction.1), &mut residual);
            correction = self.solve_whole(&residual, &zeros)?;
            let before = std::mem::replace(&mut left, size(&correction));
            direction.0 = stepped(&correction.0, left / before, &direction.0);
            direction.1 = stepped(&correction.1, left / before, &direction.1);
        }
        self.is_solved = left <= goal;
        // What is left of the residual is mostly for the multipliers to take.
        Some((stepped(&dx, 1.0, &correction.0), stepped(&du, 1.0, &correction.1)))
    }
}

pub(super) fn analyse_whole(hessian: &SparseMatrix, rows: &SparseMatrix) -> Result<Option<Factor>> {
    let (size, count) = rows.shape();
    let upper = hessian.entries().chain(rows.entries().map(|(k, row, entry)| (k, size + row, entry)));
    let mut entries: Vec<_> = upper.chain((size..size + count).map(|k| (k, k, 0.0))).collect();
    let mirrored: Vec<_> =
        entries.iter().filter(|(i, k, _)| i != k).map(|&(i, k, entry)| (k, i, entry)).collect();
    entries.extend(mirrored);
    let whole = SparseMatrix::from_triplets((size + count, size + count), entries)?;
    let symbolic = SymbolicLu::try_new(structure(&whole, &narrow_starts(&whole))).ok();
    Ok(symbolic.map(|symbolic| Factor::Lu { whole, symbolic, factor: None, scales: Vec::new() }))
}

/// They fit, since the entries are limited.
fn narrow_starts(matrix: &SparseMatrix) -> Vec<u32> {
    matrix.starts().iter().map(|&start| start as u32).collect()
}

fn structure<'a>(square: &'a SparseMatrix, starts: &'a [u32]) -> SymbolicSparseColMatRef<'a, u32> {
    SymbolicSparseColMatRef::new_checked(square.rows, square.rows, starts, None, square.indices())
}
