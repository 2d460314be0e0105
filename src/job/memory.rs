//! A floor under the memory that a run needs.
//!
//! The figures are peaks of resident memory, rounded down, on sparse matrices of 3 × 2,000,000 and
//! 2,000,000 × 3, and on a signal and an image of as many samples.

use super::defaults::Defaults;
use super::{Data, Job, Operator, Values};
use crate::solver::SolverKind;

/// Numbers kept for each row.
const PER_ROW: u128 = 7;
/// The same under a loss, which keeps each row's value and derivatives at several points.
const PER_ROW_WITH_LOSS: u128 = 20;
/// Numbers added for each column by standardizing.
const PER_STANDARDIZED_COLUMN: u128 = 2;
/// The copies of each y and x of separate problems.
const PER_SEPARATE_ENTRY: u128 = 2;
const LEAST_DEFAULT_POINTS: u128 = 50;
const LEAST_TRIALS: u128 = 5;

/// Numbers kept for each column.
fn per_column(job: &Job, data: &Data) -> u128 {
    let is_denoising = job.differences && matches!(data.operator, Operator::Identity);
    match job.solver.solver {
        SolverKind::Auto if job.differences && data.shape.is_some() => 40,
        SolverKind::Auto if is_denoising => 12,
        _ if job.differences || data.analysis.is_some() => 70,
        SolverKind::Auto | SolverKind::ActiveSet | SolverKind::ProximalGradient => 14,
        SolverKind::ReweightedL1 => 22,
        SolverKind::Lbfgs => 37,
        SolverKind::Irls => 45,
    }
}

/// In `f64`, with the matrix.
pub(super) fn numbers(job: &Job, defaults: &Defaults, data: &Data, y: &Values, columns: usize) -> u128 {
    let (rows, columns) = (y.rows() as u128, columns as u128);
    let mut per_column = per_column(job, data) + u128::from(defaults.standardize) * PER_STANDARDIZED_COLUMN;
    if job.alpha.is_none() {
        // Every point keeps its coefficients.
        let points = if defaults.estimates { LEAST_TRIALS } else { LEAST_DEFAULT_POINTS };
        per_column += job.count.map_or(points, u128::from) * defaults.exponents.len().max(1) as u128;
    }
    // A fold is a second run beside the first.
    let runs = 1 + u128::from(defaults.validates());
    let width = y.layout.width() as u128;
    let (at_once, kept) = match job.is_joint() || y.layout.columns == 1 {
        true => (width, 0),
        false => (y.layout.cell() as u128, PER_SEPARATE_ENTRY * width * (rows + columns)),
    };
    let per_row = if job.loss.is_squared() { PER_ROW } else { PER_ROW_WITH_LOSS };
    data.operator.stored() as u128 + kept + at_once * runs * (per_row * rows + per_column * columns)
}
