//! The matrices of the system, and their products.

use std::ops::Range;

use crate::analysis::cone::inner;
use crate::operator::SparseMatrix;

/// The blocks of C. Each has one value along a unit direction, and another across it.
#[derive(Clone, Default)]
pub(crate) struct Compliance {
    pub along: Vec<f64>,
    pub across: Vec<f64>,
    /// An entry for each row.
    pub directions: Vec<f64>,
}

/// The rows are those of Λ, term by term, and then those of the identity if x is nonnegative.
pub(crate) struct Equations {
    /// The upper triangle of H, or only its diagonal.
    pub(super) hessian: SparseMatrix,
    pub(super) has_whole_hessian: bool,
    /// A column for each row.
    pub(super) rows: SparseMatrix,
    /// The first row of each block, and the end of the last.
    pub(super) starts: Vec<usize>,
    pub(super) compliance: Compliance,
    /// The C at which ΛᵀC⁻¹Λ is as large as H.
    pub(super) unit: f64,
}

impl Equations {
    pub fn block_count(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn block(&self, index: usize) -> Range<usize> {
        self.starts[index]..self.starts[index + 1]
    }

    /// The same C for every block.
    pub fn uniform_compliance(&self, value: f64) -> Compliance {
        let values = vec![value; self.block_count()];
        Compliance { along: values.clone(), across: values, directions: vec![0.0; self.rows.shape().1] }
    }

    /// Λx.
    pub fn lift(&self, x: &[f64]) -> Vec<f64> {
        let of_row = |row| self.rows.column_entries(row).map(|(k, entry)| entry * x[k]).sum();
        (0..self.rows.shape().1).map(of_row).collect()
    }

    /// `sum` + Λᵀu.
    pub fn lower_onto(&self, mut sum: Vec<f64>, u: &[f64]) -> Vec<f64> {
        for (row, multiplier) in u.iter().enumerate() {
            self.rows.column_entries(row).for_each(|(k, entry)| sum[k] += entry * multiplier);
        }
        sum
    }

    /// What there is of H, times x.
    pub(super) fn hessian_times(&self, x: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; x.len()];
        for k in 0..x.len() {
            for (i, entry) in self.hessian.column_entries(k) {
                product[i] += entry * x[k];
                product[k] += if i == k { 0.0 } else { entry * x[i] };
            }
        }
        product
    }

    /// C⁻¹ times the values.
    pub(super) fn stiffened(&self, mut values: Vec<f64>) -> Vec<f64> {
        let Compliance { along, across, directions } = &self.compliance;
        for (block, ends) in self.starts.windows(2).enumerate() {
            let direction = &directions[ends[0]..ends[1]];
            match &mut values[ends[0]..ends[1]] {
                [value] => *value /= along[block],
                values => {
                    let part = inner(direction, values);
                    for (value, entry) in values.iter_mut().zip(direction) {
                        let radial = part * entry;
                        *value = radial / along[block] + (*value - radial) / across[block];
                    }
                }
            }
        }
        values
    }
}
