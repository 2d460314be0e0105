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

use std::fs::File;
use std::io::{BufReader, Seek};

use anyhow::{Context, Result, bail, ensure};
use flexsparse::fitted::FittedModels;
use flexsparse::job::Target;
use ndarray::Array2;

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
use detect::{Format, Found};
use matrix::Allowed;
use scalar::Scalar;

const NO_TABLE: &str =
    "a table must be delimited text or a workbook, with a header; give this file with --matrix";
/// As in `data.xlsx.zip.gz`. An archive can be made to hold itself.
const MOST_LAYERS: usize = 3;

/// Reads a matrix of finite numbers. A one-dimensional array becomes one column, and a column of
/// words under a header is a category.
pub fn read_matrix(source: &Source, notes: &mut Vec<String>) -> Result<NamedMatrix> {
    with_file(source, notes, |file, format, notes| {
        read_any(file, format, source, Wanted::Matrix, Allowed::Finite, notes)
    })
}

/// Reads an image, or a vector as a single row. `expected` is the vector's length, if that is known.
pub fn read_signal(source: &Source, expected: Option<usize>, notes: &mut Vec<String>) -> Result<Array2<f64>> {
    with_file(source, notes, |file, format, notes| signal_in(file, format, source, expected, notes))
}

fn signal_in(
    mut file: &File,
    format: Format,
    source: &Source,
    expected: Option<usize>,
    notes: &mut Vec<String>,
) -> Result<Array2<f64>> {
    let mut read = |wanted, notes: &mut Vec<String>| {
        file.rewind()?;
        let read = read_any(file, format, source, wanted, Allowed::Finite, notes)?;
        let signal = read.matrix.into_dense()?;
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

/// As [`read_columns`], but text may hold words in place of numbers.
pub fn read_classes(source: &Source, rows: usize, notes: &mut Vec<String>) -> Result<Target> {
    with_file(source, notes, |mut file, format, notes| {
        let noted = notes.len();
        let numbers = complex::columns_in(file, format, source, rows, notes);
        if numbers.is_err() && format == Format::Delimited {
            file.rewind()?;
            let mut word_notes = Vec::new();
            if let Ok(Some(words)) = labels::words_from_text(file, rows, &mut word_notes) {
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
    with_keyed_file(source, Some(&keys), notes, |file, format, notes| {
        ensure!(format == Format::Delimited, "{NO_TABLE} and --data");
        table::read_table(file, &keys, options, notes)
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
    with_keyed_file(source, Some(&keys), notes, |file, format, notes| {
        ensure!(format == Format::Delimited, NO_TABLE);
        table::read_new_rows(file, &keys, models, offset, notes)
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
    with_keyed_file(source, None, notes, read)
}

/// As [`with_file`], with column names that tell which sheet of a workbook is meant.
fn with_keyed_file<T>(
    source: &Source,
    keys: Option<&Keys>,
    notes: &mut Vec<String>,
    read: impl FnOnce(&File, Format, &mut Vec<String>) -> Result<T>,
) -> Result<T> {
    let mut found = Vec::new();
    let result = open(source, keys, &mut found).and_then(|(file, format)| read(&file, format, &mut found));
    notes.extend(found.iter().map(|note| format!("{source}: {note}")));
    result.with_context(|| source.to_string())
}

/// Unpacks the source, or picks its sheet, until a reader can take it.
fn open(source: &Source, keys: Option<&Keys>, notes: &mut Vec<String>) -> Result<(File, Format)> {
    let mut file = source.open()?;
    let mut name = source.path().to_owned();
    for _ in 0..MOST_LAYERS {
        match detect::identify(&file, &name)? {
            Found::Plain(format) => {
                ensure!(
                    source.variable().is_none() || matches!(format, Format::Npz | Format::Mat),
                    "only .npz files, .mat files and workbooks have named parts; leave out the :NAME"
                );
                return Ok((file, format));
            }
            Found::Workbook(kind) => {
                let text = workbook::sheet_as_text(&file, kind, source.variable(), keys, notes)?;
                return Ok((text, Format::Delimited));
            }
            Found::Gzip => {
                file = unpack::gzip(&file)?;
                name.set_extension("");
            }
            Found::Zip => {
                let (member, member_name) = unpack::zip(&file)?;
                file = member;
                name = member_name.into();
            }
        }
    }
    bail!("the file is packed several times over; unpack it first")
}

fn read_any(
    file: &File,
    format: Format,
    source: &Source,
    wanted: Wanted,
    allowed: Allowed,
    notes: &mut Vec<String>,
) -> Result<NamedMatrix> {
    if format == Format::Delimited {
        return table::read_matrix(file, wanted, allowed, notes);
    }
    if !matches!(format, Format::Png | Format::Tiff) {
        return Ok(read_array(file, format, source, allowed, notes)?.into());
    }
    let matrix = read_image(file, format, source)?.into_matrix()?;
    matrix.check_values(allowed)?;
    Ok(matrix.into())
}

fn read_image(file: &File, format: Format, source: &Source) -> Result<image::Image> {
    let image = if format == Format::Png { image::read_png(file) } else { image::read_tiff(file) }?;
    Ok(if source.holds_counts() { image.into_counts() } else { image })
}

/// Reads a format whose header says what its values are.
fn read_array<T: Scalar>(
    file: &File,
    format: Format,
    source: &Source,
    allowed: Allowed,
    notes: &mut Vec<String>,
) -> Result<Matrix<T>> {
    let size = file.metadata()?.len();
    let matrix = match format {
        Format::Delimited | Format::Png | Format::Tiff => {
            bail!("the file has no header that says what its values are")
        }
        Format::Market => market::read(file, allowed, notes)?,
        Format::Npy => npy::read(BufReader::new(file), size)?,
        Format::Npz => npz::read(BufReader::new(file), size, source.variable())?,
        Format::Mat => mat::read(BufReader::new(file), size, source.variable(), notes)?,
    };
    matrix.check_values(allowed)?;
    Ok(matrix)
}
