//! `flexsparse predict`: applies a saved model.

use anyhow::{Context, Result, anyhow};
use flexsparse::fitted::{FittedModel, Values};
use flexsparse::operator::LinearMap;

use super::problem::sparse;
use crate::formats::{Matrix, NewColumn, NewRows};
use crate::inputs::{PredictInputs, Rows};

/// One for each row of the file, with NaN for those that were skipped.
pub fn predict(PredictInputs { model, rows, offset, source }: PredictInputs) -> Result<Vec<f64>> {
    let offset = offset.as_deref();
    let apply = || match rows {
        Rows::Named(rows) => by_name(&model, &rows, offset),
        Rows::InOrder(Matrix::Dense(a)) => in_order(&model, &a, offset),
        Rows::InOrder(Matrix::Sparse(a)) => in_order(&model, &sparse(a)?, offset),
    };
    apply().with_context(|| source.to_string())
}

fn in_order(model: &FittedModel, a: &impl LinearMap, offset: Option<&[f64]>) -> Result<Vec<f64>> {
    let predictions = match offset {
        Some(offset) => model.predict_matrix_with_offset(a, offset),
        None => model.predict_matrix(a),
    };
    Ok(predictions?.to_vec())
}

fn by_name(model: &FittedModel, rows: &NewRows, offset: Option<&[f64]>) -> Result<Vec<f64>> {
    let labels: Vec<Vec<&str>> = rows.columns.iter().map(|(_, column)| labels_of(column)).collect();
    let mut columns = Vec::new();
    for ((name, column), labels) in rows.columns.iter().zip(&labels) {
        let values = match column {
            NewColumn::Numbers(numbers) => Values::Numbers(numbers),
            NewColumn::Labels(_) => Values::Labels(labels),
        };
        columns.push((name.as_str(), values));
    }
    // A model of zeros needs no column, but the library counts the rows in one.
    let blank = vec![0.0; rows.lines.len()];
    columns.push(("", Values::Numbers(&blank)));

    let predictions = match offset {
        Some(offset) => model.predict_with_offset(&columns, offset),
        None => model.predict(&columns),
    };
    let predictions = predictions.map_err(|error| match error.argument() {
        Some(cell @ flexsparse::BadArgument { position: Some(row), .. }) => {
            anyhow!("line {}: the cell in column {:?} {}", rows.lines[*row], cell.name, cell.complaint)
        }
        _ => error.into(),
    })?;
    let mut predictions = predictions.into_iter();
    let of_row = |&is_kept: &bool| is_kept.then(|| predictions.next()).flatten().unwrap_or(f64::NAN);
    Ok(rows.kept_rows.iter().map(of_row).collect())
}

fn labels_of(column: &NewColumn) -> Vec<&str> {
    match column {
        NewColumn::Labels(labels) => labels.iter().map(String::as_str).collect(),
        NewColumn::Numbers(_) => Vec::new(),
    }
}
