//! Tests of the readers and writers, through the module's interface.

mod complex;
mod damaged;
mod delimited;
mod encodings;
mod fixtures;
mod fuzzing;
mod headers_and_levels;
mod images;
mod long_lines;
mod packed;
mod properties;
mod tables;
mod workbooks;
mod writing;

use std::ffi::OsString;
use std::fmt::Debug;
use std::fs;
use std::path::{Path, PathBuf};

use ndarray::Array2;

use super::matrix::Sparse;
use super::*;

const MISSING: f64 = -999.0;

fn fixture_folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/formats")
}

fn source(path: &Path) -> Source {
    OsString::from(path).into()
}

fn fixture(name: &str) -> Source {
    source(&fixture_folder().join(name))
}

fn fixture_names(prefix: &str) -> Vec<String> {
    let entries = fs::read_dir(fixture_folder()).unwrap();
    let mut names: Vec<String> = entries
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .filter(|name| name.starts_with(prefix))
        .collect();
    assert!(!names.is_empty(), "no fixture starts with {prefix}");
    names.sort();
    names
}

/// Saves `content` under `name` and reads it, returning the notes too.
fn read_saved<T>(
    name: &str,
    content: impl AsRef<[u8]>,
    read: impl FnOnce(&Source, &mut Vec<String>) -> Result<T>,
) -> (Result<T>, String) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    fs::write(&path, content).unwrap();
    let mut notes = Vec::new();
    (read(&source(&path), &mut notes), notes.join("\n"))
}

/// A vector whose length is not known beforehand.
fn read_vector(source: &Source, notes: &mut Vec<String>) -> Result<Vec<f64>> {
    read_line_of_numbers(source, None, Allowed::Finite, notes)
}

fn read_with_target(
    source: &Source,
    target: &str,
    notes: &mut Vec<String>,
) -> Result<(NamedMatrix, Vec<f64>)> {
    let options = TableOptions { targets: &[target.to_owned()], ..Default::default() };
    Ok(spelled_out(&read_table(source, &options, notes)?))
}

/// The other columns, with an indicator for each level of a category, and the target. NaN is missing.
fn spelled_out(ReadTable { table, targets, .. }: &ReadTable) -> (NamedMatrix, Vec<f64>) {
    let (mut names, mut cells, mut y) = (Vec::new(), Vec::new(), Vec::new());
    for (column, name) in table.names().iter().enumerate() {
        match table.levels(column) {
            _ if *name == targets[0] && y.is_empty() => y = table.column(column).to_vec(),
            None => {
                names.push(name.clone());
                cells.extend(table.column(column));
            }
            Some(levels) => {
                for (place, level) in levels.iter().enumerate() {
                    names.push(format!("{name}={level}"));
                    let indicator =
                        |&cell: &f64| if cell.is_nan() { cell } else { f64::from(cell == place as f64) };
                    cells.extend(table.column(column).iter().map(indicator));
                }
            }
        }
    }
    let matrix = Array2::from_shape_vec((names.len(), y.len()), cells).unwrap().reversed_axes();
    (NamedMatrix { column_names: Some(names), ..Matrix::Dense(matrix).into() }, y)
}

/// With a number in place of NaN, which equals nothing.
fn marked(cells: Array2<f64>) -> Array2<f64> {
    cells.mapv(|cell| if cell.is_nan() { MISSING } else { cell })
}

fn dense(matrix: Matrix) -> Array2<f64> {
    match matrix {
        Matrix::Dense(dense) => dense,
        Matrix::Sparse(Sparse { rows, cols, indptr, indices, data }) => {
            let mut dense = Array2::zeros((rows, cols));
            for col in 0..cols {
                for k in indptr[col]..indptr[col + 1] {
                    dense[(indices[k], col)] += data[k];
                }
            }
            dense
        }
    }
}

#[track_caller]
fn assert_refused<T: Debug>(result: Result<T>, expected: &str) {
    let message = format!("{:#}", result.expect_err(expected));
    assert!(message.contains(expected), "{message:?} lacks {expected:?}");
}
