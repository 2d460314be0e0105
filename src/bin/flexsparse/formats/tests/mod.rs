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

use super::*;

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
    let table = read_table(source, &TableOptions { target, ..Default::default() }, notes)?;
    Ok((table.matrix, table.y))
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
