//! The system with du eliminated, H + ΛᵀC⁻¹Λ, by Cholesky and conjugate gradients.

use std::ops::Range;

use super::{
    Compliance, Factor, ITERATIVE_REDUCTION, Saddle, Step, lift, lower_onto, most_iterative_steps,
    symmetric_product,
};
use crate::kernel::{is_zero, stepped};
use crate::linear::{Stop, conjugate_gradients};
use crate::operator::SparseMatrix;
use crate::problem::Model;
use crate::problem::analysis::cone::inner;

impl Saddle {
    pub(super) fn factor_reduced(&mut self) -> bool {
        /// Additions to the diagonal, relative to it, for a matrix that rounding leaves indefinite.
        const SHIFTS: [f64; 4] = [4e-16, 1e-14, 1e-12, 1e-9];
        let Factor::Cholesky { pattern, factor, diagonal } = &mut self.factor else { return false };
        let Compliance { along, across, directions } = &self.compliance;
        let mut values = pattern.values().to_vec();
        for (block, ends) in self.starts.windows(2).enumerate() {
            let (radial, tangential) = (1.0 / along[block], 1.0 / across[block]);
            let is_scalar = ends[1] - ends[0] == 1;
            for_each_pair(&self.rows, ends[0]..ends[1], |(a, i, first), (b, k, second)| {
                let aligned = if is_scalar { 1.0 } else { directions[a] * directions[b] };
                let weight = radial * aligned + tangential * (f64::from(a == b) - aligned);
                let column = &pattern.indices()[pattern.starts()[k]..pattern.starts()[k + 1]];
                let place = pattern.starts()[k] + column.partition_point(|&row| (row as usize) < i);
                values[place] += weight * first * second;
            });
        }
        *diagonal = pattern.starts()[1..].iter().map(|&end| values[end - 1]).collect();
        SHIFTS.into_iter().any(|shift| {
            for (&end, &entry) in pattern.starts()[1..].iter().zip(&*diagonal) {
                values[end - 1] = if entry > 0.0 { entry * (1.0 + shift) } else { 1.0 };
            }
            factor.factor(&values)
        })
    }

    pub(super) fn solve_reduced(&mut self, model: &Model<'_>, top: &[f64], bottom: &[f64]) -> Option<Step> {
        let Self { hessian, has_whole_hessian, rows, starts, compliance, factor, .. } = self;
        let Factor::Cholesky { factor, diagonal, .. } = factor else { return None };
        let stiffen = |values: Vec<f64>| divided(compliance, starts, values);
        let apply = |v: &[f64]| {
            let curved = match has_whole_hessian {
                true => symmetric_product(hessian, v),
                false => model.curvature_times(&model.origin.at_zero, v)?,
            };
            Ok(lower_onto(rows, curved, &stiffen(lift(rows, v))))
        };
        let precondition = |r: &mut [f64]| {
            factor.solve(r);
            Ok(())
        };
        let right = lower_onto(rows, top.to_vec(), &stiffen(bottom.to_vec()));
        let (reduction, max_steps) = if *has_whole_hessian {
            (1e-11, 4)
        } else {
            (ITERATIVE_REDUCTION, most_iterative_steps(top.len()))
        };
        let stop = Stop { diagonal, reduction, floor: 0.0, max_steps };
        let is_trivial = is_zero(&right);
        let (dx, is_solved) = conjugate_gradients(apply, precondition, right, &stop).ok()?;
        self.is_solved = is_solved || is_trivial || *has_whole_hessian;
        let du = stiffen(stepped(&lift(rows, &dx), -1.0, bottom));
        Some((dx, du))
    }
}

/// Each pair of (row, column, entry) of a block that meets in the upper triangle.
pub(super) fn for_each_pair(
    rows: &SparseMatrix,
    block: Range<usize>,
    mut visit: impl FnMut((usize, usize, f64), (usize, usize, f64)),
) {
    for a in block.clone() {
        for b in block.clone() {
            for (k, second) in rows.column_entries(b) {
                for (i, first) in rows.column_entries(a).take_while(|&(i, _)| i <= k) {
                    visit((a, i, first), (b, k, second));
                }
            }
        }
    }
}

/// C⁻¹ times the values.
fn divided(compliance: &Compliance, starts: &[usize], mut values: Vec<f64>) -> Vec<f64> {
    for (block, ends) in starts.windows(2).enumerate() {
        let direction = &compliance.directions[ends[0]..ends[1]];
        match &mut values[ends[0]..ends[1]] {
            [value] => *value /= compliance.along[block],
            values => {
                let part = inner(direction, values);
                for (value, entry) in values.iter_mut().zip(direction) {
                    let radial = part * entry;
                    *value = radial / compliance.along[block] + (*value - radial) / compliance.across[block];
                }
            }
        }
    }
    values
}
