//! The system with du eliminated, H + ΛᵀC⁻¹Λ, by Cholesky and conjugate gradients.

use super::{
    Compliance, Factor, ITERATIVE_REDUCTION, Saddle, Step, lift, lower_onto, most_iterative_steps,
    symmetric_product,
};
use crate::analysis::Analysis;
use crate::analysis::cone::inner;
use crate::kernel::{is_zero, stepped};
use crate::linear::{Stop, conjugate_gradients};
use crate::operator::SparseMatrix;

impl Saddle {
    pub(super) fn factor_reduced(&mut self) -> bool {
        /// Additions to the diagonal, relative to it, for a matrix that rounding leaves indefinite.
        const SHIFTS: [f64; 4] = [4e-16, 1e-14, 1e-12, 1e-9];
        let Factor::Cholesky { pattern, incidence, factor, diagonal } = &mut self.factor else {
            return false;
        };
        let Compliance { along, across, directions } = &self.compliance;
        let mut values = pattern.values().to_vec();
        let mut column = vec![0.0; pattern.rows];
        for (k, ends) in pattern.starts().windows(2).enumerate() {
            incidence.for_each_block(k, |block, touched, entries| {
                let (radial, tangential) = (1.0 / along[block], 1.0 / across[block]);
                let rows = self.starts[block]..self.starts[block + 1];
                let is_scalar = rows.len() == 1;
                for a in rows {
                    let stiffened = |(&b, entry): (&u32, &f64)| {
                        let aligned = if is_scalar { 1.0 } else { directions[a] * directions[b as usize] };
                        entry * (radial * aligned + tangential * (f64::from(a == b as usize) - aligned))
                    };
                    let weight: f64 = touched.iter().zip(entries).map(stiffened).sum();
                    up_to(&self.rows, a, k).for_each(|(i, entry)| column[i] += weight * entry);
                }
            });
            for place in ends[0]..ends[1] {
                values[place] += std::mem::take(&mut column[pattern.indices()[place] as usize]);
            }
        }
        *diagonal = pattern.starts()[1..].iter().map(|&end| values[end - 1]).collect();
        SHIFTS.into_iter().any(|shift| {
            for (&end, &entry) in pattern.starts()[1..].iter().zip(&*diagonal) {
                values[end - 1] = if entry > 0.0 { entry * (1.0 + shift) } else { 1.0 };
            }
            factor.factor(&values)
        })
    }

    pub(super) fn solve_reduced(
        &mut self,
        model: &Analysis<'_>,
        top: &[f64],
        bottom: &[f64],
    ) -> Option<Step> {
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

/// The rows that each unknown enters, by which ΛᵀC⁻¹Λ is summed one column at a time.
pub(super) struct Incidence {
    columns: SparseMatrix,
    block_of_row: Vec<u32>,
}

impl Incidence {
    /// `rows` has a column for each row, and `starts` the first row of each block.
    pub fn new(rows: &SparseMatrix, starts: &[usize]) -> Self {
        let blocks =
            starts.windows(2).zip(0..).flat_map(|(ends, block)| (ends[0]..ends[1]).map(move |_| block));
        Self { columns: rows.transposed(), block_of_row: blocks.collect() }
    }

    /// Each block that unknown k enters, with the rows that it enters and its entries there.
    fn for_each_block(&self, k: usize, mut visit: impl FnMut(usize, &[u32], &[f64])) {
        let block_of = |row: &u32| self.block_of_row[*row as usize];
        let mut first = self.columns.starts()[k];
        let rows = &self.columns.indices()[first..self.columns.starts()[k + 1]];
        for touched in rows.chunk_by(|a, b| block_of(a) == block_of(b)) {
            visit(block_of(&touched[0]) as usize, touched, &self.columns.values()[first..][..touched.len()]);
            first += touched.len();
        }
    }

    /// The upper triangle of H, with zeros stored wherever ΛᵀC⁻¹Λ has entries.
    pub fn pattern(&self, hessian: &SparseMatrix, rows: &SparseMatrix, starts: &[usize]) -> SparseMatrix {
        let mut pattern = SparseMatrix::with_rows(hessian.rows);
        let mut last_seen_in = vec![usize::MAX; hessian.rows];
        let mut values = vec![0.0; hessian.rows];
        for k in 0..hessian.rows {
            let mut places = Vec::new();
            for (i, entry) in hessian.column_entries(k) {
                (values[i], last_seen_in[i]) = (entry, k);
                places.push(i);
            }
            self.for_each_block(k, |block, _, _| {
                for (i, _) in (starts[block]..starts[block + 1]).flat_map(|a| up_to(rows, a, k)) {
                    if std::mem::replace(&mut last_seen_in[i], k) != k {
                        places.push(i);
                    }
                }
            });
            places.sort_unstable();
            pattern.push_column(places.into_iter().map(|i| (i, std::mem::take(&mut values[i]))));
        }
        pattern
    }
}

/// The entries of row a that meet column k in the upper triangle.
fn up_to(rows: &SparseMatrix, a: usize, k: usize) -> impl Iterator<Item = (usize, f64)> {
    rows.column_entries(a).take_while(move |&(i, _)| i <= k)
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
