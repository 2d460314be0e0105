//! Makes a matrix of a grid whose columns are settled.

use anyhow::Result;
use ndarray::Array2;

use super::super::delimited::{Grid, Reading};
use super::super::matrix::{Matrix, NamedMatrix};
use super::{Category, category};

/// The columns that are not ignored, with NaN for a missing cell.
pub fn assemble(mut grid: Grid, readings: &[Reading], names: Option<Vec<String>>) -> Result<NamedMatrix> {
    let is_used = |reading: &Reading| *reading != Reading::Ignored;
    let used = || (0..readings.len()).filter(|&column| is_used(&readings[column]));
    let width = used().count();
    let mut categories = Vec::new();
    for (place, column) in used().enumerate().filter(|(_, column)| readings[*column] == Reading::Text) {
        let name = names.as_ref().map(|names| names[column].clone()).unwrap_or_default();
        categories.push(Category { name, column: place, levels: category::encode(&mut grid, column) });
    }
    // In place, so that a table takes no more memory than its matrix.
    let mut values = grid.values;
    if width < grid.width {
        let mut stays = readings.iter().map(is_used).cycle();
        values.retain(|_| stays.next() == Some(true));
    }
    let of_used = |names: Vec<String>| {
        names
            .into_iter()
            .zip(readings)
            .filter_map(|(name, reading)| is_used(reading).then_some(name))
            .collect()
    };
    let matrix = Matrix::Dense(Array2::from_shape_vec((grid.rows, width), values)?);
    Ok(NamedMatrix { column_names: names.map(of_used), categories, ..matrix.into() })
}
