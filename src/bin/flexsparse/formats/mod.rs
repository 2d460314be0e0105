//! Reads matrices and vectors as people save them, and writes coefficients.
//!
//! Every reader takes `notes`, to which it adds a sentence for each choice that the user should
//! hear of, such as taking a column for row names. Show the notes even if reading or a later check
//! of sizes fails: they often explain the failure.

mod binary;
mod coefficients;
mod delimited;
mod destination;
mod detect;
mod labels;
mod market;
mod mat;
mod matrix;
mod memory;
mod npy;
mod npz;
mod source;
#[cfg(test)]
mod tests;
mod text;

use std::fs::File;
use std::io::{BufReader, Seek};

use anyhow::{Context, Result, ensure};
use ndarray::Array2;

pub use coefficients::CoefficientFile;
pub use destination::Destination;
pub use matrix::{Matrix, NamedMatrix, Sparse};
pub use source::Source;

use delimited::Wanted;
use detect::Format;
use matrix::Allowed;

/// Reads a matrix of finite numbers. A one-dimensional array becomes one column.
pub fn read_matrix(source: &Source, notes: &mut Vec<String>) -> Result<NamedMatrix> {
    with_file(source, notes, |file, format, notes| {
        read_any(file, format, source, Wanted::Matrix, Allowed::Finite, notes)
    })
}

/// Reads an image, or a vector as a single row. `expected` is the vector's length, if that is known.
pub fn read_signal(source: &Source, expected: Option<usize>, notes: &mut Vec<String>) -> Result<Array2<f64>> {
    with_file(source, notes, |mut file, format, notes| {
        let mut read = |wanted, notes: &mut Vec<String>| {
            file.rewind()?;
            let signal =
                read_any(file, format, source, wanted, Allowed::Finite, notes)?.matrix.into_dense()?;
            anyhow::Ok(if signal.ncols() == 1 { signal.reversed_axes() } else { signal })
        };
        // Text of two columns is a vector with row names or decimal commas, unless it is neither.
        let mut image_notes = Vec::new();
        if let Ok(image) = read(Wanted::Image, &mut image_notes)
            && (format != Format::Delimited || image.nrows() > 1 && image.ncols() > 2)
        {
            notes.append(&mut image_notes);
            return Ok(image);
        }
        read(Wanted::Vector(expected), notes)
    })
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

/// Reads exactly `expected` group labels, and numbers them from 0 in order of first appearance.
pub fn read_labels(source: &Source, expected: usize, notes: &mut Vec<String>) -> Result<Vec<usize>> {
    with_file(source, notes, |file, format, notes| {
        let groups = if format == Format::Delimited {
            labels::from_text(file, expected, notes)?
        } else {
            let wanted = Wanted::Vector(None);
            let read = read_any(file, format, source, wanted, Allowed::Finite, notes)?;
            labels::from_numbers(&read.matrix.into_vector()?)?
        };
        ensure!(groups.len() == expected, "found {} group labels, but {expected} are needed", groups.len());
        Ok(groups)
    })
}

/// Reads delimited text with a header, and splits it into the other columns and column `target`.
pub fn read_table(source: &Source, target: &str, notes: &mut Vec<String>) -> Result<(NamedMatrix, Vec<f64>)> {
    with_file(source, notes, |file, format, notes| {
        ensure!(
            format == Format::Delimited,
            "a table must be delimited text with a header; give this file with --matrix and --data"
        );
        let wanted = Wanted::Table(target);
        delimited::read(file, wanted, Allowed::Finite, notes)?.split_off(target, notes)
    })
}

fn read_line_of_numbers(
    source: &Source,
    expected: Option<usize>,
    allowed: Allowed,
    notes: &mut Vec<String>,
) -> Result<Vec<f64>> {
    with_file(source, notes, |file, format, notes| {
        let read = read_any(file, format, source, Wanted::Vector(expected), allowed, notes)?;
        let vector = read.matrix.into_vector()?;
        // Repeated sparse entries have now been summed, and may have overflowed.
        ensure!(vector.iter().all(|&value| allowed.admits(value)), "repeated entries add up to infinity");
        Ok(vector)
    })
}

/// Opens the source, and puts its name before every note and error of `read`.
fn with_file<T>(
    source: &Source,
    notes: &mut Vec<String>,
    read: impl FnOnce(&File, Format, &mut Vec<String>) -> Result<T>,
) -> Result<T> {
    let mut found = Vec::new();
    let result = source.open().and_then(|file| {
        let format = detect::format(&file, source.path())?;
        ensure!(
            source.variable().is_none() || matches!(format, Format::Npz | Format::Mat),
            "only .npz and .mat files hold named variables; leave out the :NAME"
        );
        read(&file, format, &mut found)
    });
    notes.extend(found.iter().map(|note| format!("{source}: {note}")));
    result.with_context(|| source.to_string())
}

fn read_any(
    file: &File,
    format: Format,
    source: &Source,
    wanted: Wanted,
    allowed: Allowed,
    notes: &mut Vec<String>,
) -> Result<NamedMatrix> {
    let size = file.metadata()?.len();
    let matrix = match format {
        Format::Delimited => return delimited::read(file, wanted, allowed, notes)?.into_matrix(),
        Format::Market => market::read(file, allowed, notes)?,
        Format::Npy => npy::read(BufReader::new(file), size)?,
        Format::Npz => npz::read(BufReader::new(file), size, source.variable())?,
        Format::Mat => mat::read(BufReader::new(file), size, source.variable())?,
    };
    matrix.check_values(allowed)?;
    Ok(NamedMatrix { matrix, column_names: None })
}
