//! The whole system, by sparse LU with iterative refinement.

use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::{Lu, SymbolicLu};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};

use super::{Equations, ITERATIVE_REDUCTION, Step, most_iterative_steps};
use crate::analysis::Analysis;
use crate::error::Result;
use crate::kernel::{axpy, dot, max_abs, stepped};
use crate::operator::SparseMatrix;

/// It is factored with H and C near 1, and each row then scaled so that its C is at most 1.
pub(super) struct Whole {
    matrix: SparseMatrix,
    symbolic: SymbolicLu<u32>,
    factor: Option<Lu<u32, f64>>,
    scales: Vec<f64>,
}

impl Whole {
    pub fn analyse(Equations { hessian, rows, .. }: &Equations) -> Result<Option<Self>> {
        let (size, count) = rows.shape();
        let upper = hessian.entries().chain(rows.entries().map(|(k, row, entry)| (k, size + row, entry)));
        let mut entries: Vec<_> = upper.chain((size..size + count).map(|k| (k, k, 0.0))).collect();
        let mirrored: Vec<_> =
            entries.iter().filter(|(i, k, _)| i != k).map(|&(i, k, entry)| (k, i, entry)).collect();
        entries.extend(mirrored);
        let matrix = SparseMatrix::from_triplets((size + count, size + count), entries)?;
        let symbolic = SymbolicLu::try_new(structure(&matrix, &narrow_starts(&matrix))).ok();
        Ok(symbolic.map(|symbolic| Self { matrix, symbolic, factor: None, scales: Vec::new() }))
    }

    pub fn factor(&mut self, equations: &Equations) -> bool {
        /// Keeps a step small along a direction that nothing sees.
        const SHIFT: f64 = 1e-14;
        let Self { matrix, symbolic, factor, scales } = self;
        let size = equations.hessian.shape().0;
        let largest = max_abs(equations.hessian.values()).max(f64::MIN_POSITIVE);
        *scales = vec![1.0 / largest.sqrt(); size];
        scales.extend(equations.compliance.along.iter().map(|value| 1.0 / value.max(equations.unit).sqrt()));
        let scaled = |(i, k, entry): (usize, usize, f64)| {
            let entry = match k.checked_sub(size) {
                Some(row) if i == k => -equations.compliance.along[row],
                None if i == k => entry * (1.0 + SHIFT),
                _ => entry,
            };
            entry * scales[i] * scales[k]
        };
        let values: Vec<f64> = matrix.entries().map(scaled).collect();
        let starts = narrow_starts(matrix);
        let scaled = SparseColMatRef::new(structure(matrix, &starts), &values);
        *factor = Lu::try_new_with_symbolic(symbolic.clone(), scaled).ok();
        factor.is_some()
    }

    pub fn solve(&self, equations: &Equations, top: &[f64], bottom: &[f64]) -> Option<Step> {
        /// A solve, and its iterative refinement.
        const PASSES: usize = 2;
        let (factor, scales) = (self.factor.as_ref()?, &self.scales);
        let mut dx = vec![0.0; top.len()];
        let mut du = vec![0.0; bottom.len()];
        for _ in 0..PASSES {
            let mut rest = stepped(top, -1.0, &equations.lower_onto(equations.hessian_times(&dx), &du));
            let lifted = equations.lift(&dx);
            rest.extend(
                (0..du.len())
                    .map(|row| bottom[row] - lifted[row] + equations.compliance.along[row] * du[row]),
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
    /// the second equation (N. Gould, M. Hribar and J. Nocedal, 2001). Also tells whether they met their goal.
    pub fn solve_iteratively(
        &self,
        equations: &Equations,
        model: &Analysis<'_>,
        top: &[f64],
        bottom: &[f64],
    ) -> Option<(Step, bool)> {
        let curve = |v: &[f64]| model.curvature_times(&model.origin.at_zero, v).ok();
        // A sum of squares. The usual product with the residual would lose its digits to Λᵀdu.
        let energy = |(dx, du): &Step, curved: &[f64]| {
            dot(dx, curved) + du.iter().zip(&equations.compliance.along).map(|(u, c)| c * u * u).sum::<f64>()
        };
        let size = |step: &Step| energy(step, &equations.hessian_times(&step.0));
        let zeros = vec![0.0; bottom.len()];

        let (mut dx, mut du) = self.solve(equations, top, bottom)?;
        let mut residual = stepped(top, -1.0, &equations.lower_onto(curve(&dx)?, &du));
        let mut correction = self.solve(equations, &residual, &zeros)?;
        let mut direction = correction.clone();
        let mut left = size(&correction);
        let goal = ITERATIVE_REDUCTION.powi(2) * left.max(dot(&dx, &equations.hessian_times(&dx)));
        for _ in 0..most_iterative_steps(top.len()) {
            if left <= goal {
                break;
            }
            let curved = curve(&direction.0)?;
            let length = left / energy(&direction, &curved);
            axpy(length, &direction.0, &mut dx);
            axpy(length, &direction.1, &mut du);
            axpy(-length, &equations.lower_onto(curved, &direction.1), &mut residual);
            correction = self.solve(equations, &residual, &zeros)?;
            let before = std::mem::replace(&mut left, size(&correction));
            direction.0 = stepped(&correction.0, left / before, &direction.0);
            direction.1 = stepped(&correction.1, left / before, &direction.1);
        }
        // What is left of the residual is mostly for the multipliers to take.
        Some(((stepped(&dx, 1.0, &correction.0), stepped(&du, 1.0, &correction.1)), left <= goal))
    }
}

/// They fit, since the entries are limited.
fn narrow_starts(matrix: &SparseMatrix) -> Vec<u32> {
    matrix.starts().iter().map(|&start| start as u32).collect()
}

fn structure<'a>(square: &'a SparseMatrix, starts: &'a [u32]) -> SymbolicSparseColMatRef<'a, u32> {
    SymbolicSparseColMatRef::new_checked(square.rows, square.rows, starts, None, square.indices())
}
