//! Refuses a run that cannot fit in memory, before the allocator would abort it.
//!
//! The figures are peaks of resident memory, rounded down, on sparse matrices of 3 × 2,000,000 and
//! 2,000,000 × 3, and on a signal and an image of as many samples.

use anyhow::Result;

use crate::arguments::{Fit, SolverName};
use crate::formats::{self, Matrix};
use crate::inputs::{Analysis, ModelInputs, Operator};

const NUMBER: u128 = size_of::<f64>() as u128;
/// Numbers kept for each row.
const PER_ROW: u128 = 7;
/// The same under a loss, which keeps each row's value and derivatives at several points.
const PER_ROW_WITH_LOSS: u128 = 20;
/// Numbers added for each column by `--standardize`.
const PER_STANDARDIZED_COLUMN: u128 = 2;
/// The copies of each y and x of separate problems.
const PER_SEPARATE_ENTRY: u128 = 2;
const LEAST_DEFAULT_POINTS: u128 = 50;

/// Numbers kept for each column.
fn per_column(solver: SolverName, inputs: &ModelInputs) -> u128 {
    let is_denoising = matches!(inputs.operator, Operator::Identity);
    match (solver, &inputs.analysis) {
        (SolverName::Auto, Some(Analysis::Differences(_))) if is_denoising => 12,
        (SolverName::Auto, Some(Analysis::Gradient(_))) if is_denoising => 40,
        (_, Some(_)) => 70,
        (SolverName::Auto | SolverName::ActiveSet | SolverName::ProximalGradient, None) => 14,
        (SolverName::ReweightedL1, None) => 22,
        (SolverName::Lbfgs, None) => 37,
        (SolverName::Irls, None) => 45,
    }
}

pub fn check(command: &Fit, inputs: &ModelInputs) -> Result<()> {
    let flags = command.common();
    let rows = inputs.y.rows();
    let (columns, stored) = match &inputs.operator {
        Operator::Matrix(Matrix::Dense(a)) => (a.ncols(), a.len()),
        Operator::Matrix(Matrix::Sparse(a)) => (a.cols, 2 * a.data.len()),
        Operator::Complex(Matrix::Dense(a)) => (a.ncols(), 2 * a.len()),
        Operator::Complex(Matrix::Sparse(a)) => (a.cols, 6 * a.data.len()),
        _ => (inputs.signal.samples, 0),
    };
    let mut per_column = per_column(flags.solver.solver, inputs);
    if flags.model.standardize {
        per_column += PER_STANDARDIZED_COLUMN;
    }
    let mut runs = 1;
    if let Fit::Path(path) = command {
        // Every point keeps its coefficients, and a fold is a second run beside the first.
        per_column += path.count.map_or(LEAST_DEFAULT_POINTS, u128::from) * path.p_list.len().max(1) as u128;
        runs += u128::from(path.validates());
    }
    let layout = inputs.y.layout;
    let width = layout.width() as u128;
    let (at_once, kept) = match flags.model.joint || layout.columns == 1 {
        true => (width, 0),
        false => (layout.cell() as u128, PER_SEPARATE_ENTRY * width * (rows + columns) as u128),
    };
    let per_row = if inputs.loss.is_squared() { PER_ROW } else { PER_ROW_WITH_LOSS };
    let numbers =
        stored as u128 + kept + at_once * runs * (per_row * rows as u128 + per_column * columns as u128);
    formats::check_memory(numbers * NUMBER, || {
        format!("{}: this run on {rows} rows and {columns} columns", flags.input.describe())
    })
}
