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
    let mut coders = Vec::new();
    for (&column, variable) in encoding.columns.iter().zip(&encoding.variables) {
        let start = coders.last().map_or(0, |last: &Coder| last.start + last.variable.width());
        coders.push(Coder::new(&table, column, variable, start));
    }
    let (table, coders) = (&table, &coders);
    let entries = rows.iter().enumerate().flat_map(|(i, &row)| {
        let cells = coders.iter().flat_map(move |coder| coder.entries(table.cells[[row, coder.column]]));
        cells.map(move |(k, value)| (i, k, value))
    });
    if shape.1 > MOST_WIDENING * coders.len() {
        return Ok(SparseMatrix::from_triplets(shape, entries.filter(|entry| entry.2 != 0.0))?.into());
    }
    let mut matrix = Array2::zeros(shape);
    entries.for_each(|(i, k, value)| matrix[[i, k]] = value);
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

/// Turns the cells of one column into entries of the matrix.
struct Coder<'a> {
    column: usize,
    variable: &'a Variable,
    /// Its first column of the matrix.
    start: usize,
    /// For a category, the place among the variable's levels of each of the table's.
    places: Option<Vec<usize>>,
}

impl<'a> Coder<'a> {
    fn new(table: &Table, column: usize, variable: &'a Variable, start: usize) -> Self {
        let place =
            |level: &String| variable.levels().unwrap_or_default().partition_point(|other| other < level);
        Self {
            column,
            variable,
            start,
            places: table.levels(column).map(|own| own.iter().map(place).collect()),
        }
    }

    fn entries(&self, cell: f64) -> impl Iterator<Item = (usize, f64)> {
        let own = match &self.places {
            Some(places) => (!cell.is_nan()).then(|| (self.start + places[cell as usize], 1.0)),
            None if cell.is_nan() => self.variable.median().map(|median| (self.start, median)),
            None => Some((self.start, cell)),
        };
        own.into_iter().chain(cell.is_nan().then(|| (self.start + self.variable.width() - 1, 1.0)))
    }
}
