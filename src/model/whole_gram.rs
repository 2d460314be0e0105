//! Least squares through the Gram matrix of all columns, where many solves repay computing it.
//!
//! A gradient then costs a column of that matrix for each nonzero, and no pass over the rows: the
//! covariance updates of J. Friedman, T. Hastie and R. Tibshirani (2010).

use super::Model;
use crate::datafit::Evaluation;
use crate::error::Result;
use crate::kernel::{Shared, combine, dot, nonzero_rows};
use crate::operator::{GramBlock, transposed};

/// The value is a difference from that at zero. Below this share of that, too few digits are left.
const LEAST_SHARE: f64 = 1e-3;

/// The data term at x, without a residual.
pub(super) fn evaluate_by_gram(model: &Model<'_>, gram: &GramBlock, x: Shared) -> Result<Evaluation> {
    let zero = &model.origin.at_zero;
    let lanes = model.design.lanes();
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
    let terms: f64 = entries.map(|k| x[k] * x[k] * model.origin.norms[k]).sum();
    if value < LEAST_SHARE * zero.value.max(terms) {
        value = model.data.value_and_residual(&x)?.0;
    }
    Ok(Evaluation { x, value, gradient, residual: Vec::new() })
}
