//! Reads matrices and vectors as people save them, and writes coefficients.
//!
//! Every reader takes `notes`, to which it adds a sentence for each choice that the user should
//! hear of, such as taking a column for row names. Show the notes even if reading or a later check
//! of sizes fails: they often explain the failure.

mod array_file;
mod binary;
mod coefficients;
mod complex;
mod delimited;
mod destination;
mod detect;
mod encoding;
mod image;
mod labels;
mod market;
mod mat;
mod matrix;
mod memory;
mod npy;
mod npz;
mod opened;
mod operator;
mod path_file;
mod scalar;
mod share;
mod source;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod unpack;
mod workbook;

use anyhow::{Result, ensure};
use flexsparse::fitted::FittedModels;
use flexsparse::job::Target;
use ndarray::Array2;

pub use array_file::CsvRow;
pub use coefficients::{CoefficientFile, is_image_name, label_cell};
pub use complex::{RealOrComplex, Signal, read_any_signal, read_columns, read_real_or_complex};
pub use destination::Destination;
pub use image::write_png;
pub use matrix::{Matrix, NamedMatrix};
pub use memory::{has_ulimit, limit as memory_limit};
pub use share::{read_matrix_share, read_vector_share};
pub use source::Source;
pub use table::{ReadTable, TableOptions};

use delimited::{Keys, Wanted};
use matrix::Allowed;
use opened::{Opened, with_file};

const NO_TABLE: &str =
    "a table must be delimited text or a workbook, with a header; give this file with --matrix";

/// Reads a matrix of finite numbers. A one-dimensional array becomes one column, and a column of
/// words under a header is a category.
pub fn read_matrix(source: &Source, notes: &mut Vec<String>) -> Result<NamedMatrix> {
    with_file(source, None, notes, |opened, notes| opened.matrix(Wanted::Matrix, Allowed::Finite, notes))
}

/// The same, where a category would make no sense.
pub fn read_numbers(source: &Source, notes: &mut Vec<String>) -> Result<Matrix> {
    read_matrix(source, notes)?.into_numbers().map_err(|error| source.blame(error))
}

/// Reads an image, or a vector as a single row. `expected` is the vector's length, if that is known.
pub fn read_signal(source: &Source, expected: Option<usize>, notes: &mut Vec<String>) -> Result<Array2<f64>> {
    with_file(source, None, notes, |opened, notes| signal_in(opened, expected, notes))
}

fn signal_in(opened: &Opened, expected: Option<usize>, notes: &mut Vec<String>) -> Result<Array2<f64>> {
    let read = |wanted, notes: &mut Vec<String>| {
        let signal = opened.matrix(wanted, Allowed::Finite, notes)?.matrix.into_dense()?;
        anyhow::Ok(if signal.ncols() == 1 { signal.reversed_axes() } else { signal })
    };
    // Text of two columns is a vector with row names or decimal commas, unless it is neither.
    let mut image_notes = Vec::new();
    if opened.is_text()
        && let Ok(image) = read(Wanted::Image, &mut image_notes)
        && image.nrows() > 1
        && image.ncols() > 2
    {
        notes.append(&mut image_notes);
        return Ok(image);
    }
    read(Wanted::Vector(expected), notes)
}

/// Reads a row, a column or a single number, all finite.
///
/// Only the length tells whether the `0` that starts a column of text is a value or pandas' default
/// header. A vector of another length is still returned, for the caller to explain the mismatch.
pub fn read_vector_expecting(source: &Source, expected: usize, notes: &mut Vec<String>) -> Result<Vec<f64>> {
    read_line_of_numbers(source, Some(expected), Allowed::Finite, notes)
}

/// As [`read_vector_expecting`], but +∞ is allowed.
pub fn read_weights(source: &Source, expected: usize, notes: &mut Vec<String>) -> Result<Vec<f64>> {
    read_line_of_numbers(source, Some(expected), Allowed::PlusInfinity, notes)
}

/// The same with −∞ too.
pub fn read_bounds(source: &Source, expected: usize, notes: &mut Vec<String>) -> Result<Vec<f64>> {
    read_line_of_numbers(source, Some(expected), Allowed::Infinite, notes)
}

/// Reads exactly `expected` group labels, and numbers them from 0 in order of first appearance.
pub fn read_labels(source: &Source, expected: usize, notes: &mut Vec<String>) -> Result<Vec<usize>> {
    with_file(source, None, notes, |opened, notes| {
        let groups = if opened.is_text() {
            labels::from_text(&opened.file, expected, notes)?
        } else {
            labels::from_numbers(&opened.vector(None, Allowed::Finite, notes)?)?
        };
        ensure!(groups.len() == expected, "found {} group labels, but {expected} are needed", groups.len());
        Ok(groups)
    })
}

/// As [`read_columns`], but text may hold words in place of numbers.
pub fn read_classes(source: &Source, rows: usize, notes: &mut Vec<String>) -> Result<Target> {
    with_file(source, None, notes, |opened, notes| {
        let noted = notes.len();
        let numbers = complex::columns_in(opened, rows, notes);
        if numbers.is_err() && opened.is_text() {
            let mut word_notes = Vec::new();
            if let Ok(Some(words)) = labels::words_from_text(&opened.file, rows, &mut word_notes) {
                notes.splice(noted.., word_notes);
                return Ok(Target::Labels(words.iter().map(|word| table::level(word)).collect()));
            }
        }
        numbers.map(Target::Numbers)
    })
}

/// Reads text or a sheet with a header.
pub fn read_table(source: &Source, options: &TableOptions, notes: &mut Vec<String>) -> Result<ReadTable> {
    let listed = options.targets.iter().flat_map(|list| list.split(',').map(str::trim));
    let keys =
        Keys::new(options.targets.iter().map(String::as_str).chain(listed.filter(|name| !name.is_empty())));
    with_file(source, Some(&keys), notes, |opened, notes| {
        ensure!(opened.is_text(), "{NO_TABLE} and --data");
        table::read_table(&opened.file, &keys, options, notes)
    })
}

/// Reads the columns of a table that the models need, and their targets and the one named `offset` if they are there.
pub fn read_new_rows(
    source: &Source,
    models: &FittedModels,
    offset: Option<&str>,
    notes: &mut Vec<String>,
) -> Result<ReadTable> {
    let keys = Keys::new(models.first().terms().map(|(variable, _)| variable.name()));
    with_file(source, Some(&keys), notes, |opened, notes| {
        ensure!(opened.is_text(), NO_TABLE);
        table::read_new_rows(&opened.file, &keys, models, offset, notes)
    })
}

fn read_line_of_numbers(
    source: &Source,
    expected: Option<usize>,
    allowed: Allowed,
    notes: &mut Vec<String>,
) -> Result<Vec<f64>> {
    with_file(source, None, notes, |opened, notes| {
        let vector = opened.vector(expected, allowed, notes)?;
        // Repeated sparse entries have now been summed, and may have overflowed.
        ensure!(vector.iter().all(|&value| allowed.admits(value)), "repeated entries add up to infinity");
        Ok(vector)
    })
}
