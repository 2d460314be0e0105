//! Least squares through the Gram matrix of all columns, where many solves repay computing it.
//!
//! A gradient then costs a column of that matrix for each nonzero, and no pass over the rows: the
//! covariance updates of J. Friedman, T. Hastie and R. Tibshirani (2010).

use super::{Evaluation, Model};
use crate::error::Result;
use crate::kernel::{Shared, combine, dot, nonzero_rows};
use crate::operator::{Form, GramBlock, transposed};

/// The matrix costs about a pass over A for every 16 columns, and a path makes a hundred or two.
const MOST_COLUMNS: usize = 2000;
/// With fewer rows than this share of the columns, a pass is cheaper than filling the matrix.
const COLUMNS_FOR_EACH_ROW: usize = 5;
/// So small a Gram matrix stays in the cache, and pays however few the rows are.
const ALWAYS_COLUMNS: usize = 512;
/// The value is a difference from that at zero. Below this share of that, too few digits are left.
const LEAST_SHARE: f64 = 1e-3;

/// Whether a matrix of this shape is worth its whole Gram matrix, given many solves.
pub(super) fn suits((rows, columns): (usize, usize)) -> bool {
    columns <= (COLUMNS_FOR_EACH_ROW * rows).clamp(ALWAYS_COLUMNS, MOST_COLUMNS)
}

impl<'a> Model<'a> {
    /// AᵀA, if the problem is solved through it. That depends on the problem alone, never on what ran before.
    pub fn whole_gram(&self) -> Option<&'a GramBlock> {
        let gram = self.data.quadric().filter(|_| self.is_repeated && self.analysis.is_none())?.gram;
        let applies = matches!(gram.form, Form::Normal) && suits(gram.whole_shape());
        applies.then(|| gram.store.whole_gram(gram.map)).flatten()
    }

    /// The data term at x, without a residual.
    pub(super) fn evaluate_by_gram(&self, gram: &GramBlock, x: Shared) -> Result<Evaluation> {
        let zero = &self.origin.at_zero;
        let lanes = self.lanes();
        let used = nonzero_rows(&x, lanes);
        let mut gradient = transposed(&zero.gradient, lanes, 1);
        for (lane, gradient) in gradient.chunks_exact_mut(gram.size).enumerate() {
            let values: Vec<f64> = used.iter().map(|&k| x[k * lanes + lane]).collect();
            combine(&values, |i| gram.column(used[i]), gradient);
        }
        if lanes > 1 {
            gradient = transposed(&gradient, gram.size, 1);
        }
        let mut value = zero.value + 0.5 * (dot(&x, &gradient) + dot(&x, &zero.gradient));
        // Nearly collinear columns with large coefficients cancel just as a close fit does.
        let entries = used.iter().flat_map(|&k| k * lanes..(k + 1) * lanes);
        let terms: f64 = entries.map(|k| x[k] * x[k] * self.origin.norms[k]).sum();
        if value < LEAST_SHARE * zero.value.max(terms) {
            value = self.data.value_and_residual(&x)?.0;
        }
        Ok(Evaluation { x, value, gradient, residual: Vec::new() })
    }
}
