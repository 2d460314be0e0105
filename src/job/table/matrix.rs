//! Makes the matrix of a table.

use ndarray::Array2;

use super::{Encoding, Table};
use crate::error::{Error, Result};
use crate::fitted::Variable;
use crate::job::Operator;
use crate::operator::SparseMatrix;

/// Indicators may make a dense matrix this many times as wide as its table. A wider one is sparse, so
/// that its memory stays in proportion to the cells.
const MOST_WIDENING: usize = 8;

/// The matrix of these increasing rows.
pub fn into_matrix(table: Table, encoding: &Encoding, rows: &[usize]) -> Result<Operator> {
    let shape = (rows.len(), encoding.width());
    if !encoding.is_widened() {
        return numbers(table, &encoding.columns, rows);
    }
    if shape.1 > MOST_WIDENING * encoding.columns.len() {
        let mut entries = Vec::new();
        for_each_entry(&table, encoding, rows, |i, k, value| {
            if value != 0.0 {
                entries.push((i, k, value));
            }
        });
        return Ok(SparseMatrix::from_triplets(shape, entries)?.into());
    }
    let mut matrix = Array2::zeros(shape);
    for_each_entry(&table, encoding, rows, |i, k, value| matrix[[i, k]] = value);
    Ok(matrix.into())
}

/// In place, so that a table takes no more memory than its matrix.
fn numbers(table: Table, columns: &[usize], rows: &[usize]) -> Result<Operator> {
    let width = table.cells.ncols();
    let (mut cells, first) = table.cells.into_raw_vec_and_offset();
    let places = rows.iter().flat_map(|row| columns.iter().map(move |column| row * width + column));
    places.enumerate().for_each(|(to, from)| cells[to] = cells[first.unwrap_or(0) + from]);
    cells.truncate(rows.len() * columns.len());
    let matrix = Array2::from_shape_vec((rows.len(), columns.len()), cells);
    Ok(matrix.map_err(|error| Error::invalid(error.to_string()))?.into())
}

/// Visits the row, the column and the value of each entry that the cells set.
fn for_each_entry(
    table: &Table,
    encoding: &Encoding,
    rows: &[usize],
    mut visit: impl FnMut(usize, usize, f64),
) {
    let variables = || encoding.columns.iter().zip(&encoding.variables);
    let places = Vec::from_iter(variables().map(|(&column, variable)| places(table, column, variable)));
    for (i, &row) in rows.iter().enumerate() {
        let mut start = 0;
        for ((&column, variable), places) in variables().zip(&places) {
            let (cell, end) = (table.cells[[row, column]], start + variable.width());
            if cell.is_nan() {
                if let Some(median) = variable.median() {
                    visit(i, start, median);
                }
                visit(i, end - 1, 1.0);
            } else if let Some(places) = places {
                visit(i, start + places[cell as usize], 1.0);
            } else {
                visit(i, start, cell);
            }
            start = end;
        }
    }
}

/// For a category, the place among the variable's levels of each of the table's.
fn places(table: &Table, column: usize, variable: &Variable) -> Option<Vec<usize>> {
    let (own, levels) = (table.levels(column)?, variable.levels()?);
    Some(own.iter().map(|level| levels.partition_point(|other| other < level)).collect())
}
