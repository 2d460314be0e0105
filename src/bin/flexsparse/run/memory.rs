//! Refuses a run that cannot fit in memory, before the allocator would abort it.
//!
//! The figures are peaks of resident memory, rounded down, on sparse matrices of 3 × 400,000 and
//! 400,000 × 3.

use anyhow::Result;

use crate::arguments::{Fit, SolverName};
use crate::formats::{self, Matrix};
use crate::inputs::{ModelInputs, Operator};

const NUMBER: u128 = size_of::<f64>() as u128;
/// Numbers kept for each row.
const PER_ROW: u128 = 7;
/// The same under a loss, which keeps each row's value and derivatives at several points.
const PER_ROW_WITH_LOSS: u128 = 20;
/// Numbers kept for each column in the analysis form, whatever the solver.
const PER_COLUMN_WITH_ANALYSIS: u128 = 78;
/// Numbers added for each column by `--standardize`.
const PER_STANDARDIZED_COLUMN: u128 = 6;
/// The copies of each y and x of separate problems.
const PER_SEPARATE_ENTRY: u128 = 2;
const LEAST_DEFAULT_POINTS: u128 = 50;

fn per_column(solver: SolverName) -> u128 {
    match solver {
        SolverName::ActiveSet | SolverName::ProximalGradient => 16,
        SolverName::Auto | SolverName::ReweightedL1 => 22,
        SolverName::Lbfgs => 37,
        SolverName::Irls => 45,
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
    let mut per_column = match inputs.analysis {
        Some(_) => PER_COLUMN_WITH_ANALYSIS,
        None => per_column(flags.solver.solver),
    };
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
