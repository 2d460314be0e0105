//! Some of the rows of a file, for `--mpi`. Those of a .npy file are all that is read of it.

use std::fs::File;
use std::ops::Range;

use anyhow::{Result, bail};
use ndarray::Axis;

use super::delimited::Wanted;
use super::detect::Format;
use super::matrix::{self, Allowed, Matrix, NamedMatrix, Sparse};
use super::opened::with_file;
use super::scalar::NotReal;
use super::{Source, npy};

/// The rows that `pick` chooses, given how many there are, and that number.
pub fn read_matrix_share(
    source: &Source,
    pick: &dyn Fn(usize) -> Range<usize>,
    notes: &mut Vec<String>,
) -> Result<(NamedMatrix, usize)> {
    with_file(source, None, notes, |opened, notes| {
        if opened.format == Format::Npy {
            let (matrix, rows) = only_real(npy_share(&opened.file, false, pick))?;
            return Ok((matrix.into(), rows));
        }
        let whole = only_real(opened.matrix(Wanted::Matrix, Allowed::Finite, notes))?;
        let rows = whole.matrix.shape().0;
        Ok((NamedMatrix { matrix: whole.matrix.into_rows(pick(rows)), ..whole }, rows))
    })
}

/// These entries of a vector of the expected length, and the length found. If that is another, no entries.
pub fn read_vector_share(
    source: &Source,
    expected: usize,
    share: Range<usize>,
    notes: &mut Vec<String>,
) -> Result<(Vec<f64>, usize)> {
    let pick = |found: usize| if found == expected { share.clone() } else { 0..0 };
    with_file(source, None, notes, |opened, notes| {
        if opened.format == Format::Npy {
            let (column, found) = only_real(npy_share(&opened.file, true, &pick))?;
            return Ok((column.into_vector()?, found));
        }
        let whole = only_real(opened.vector(Some(expected), Allowed::Finite, notes))?;
        Ok((whole[pick(whole.len())].to_vec(), whole.len()))
    })
}

fn only_real<T>(read: Result<T>) -> Result<T> {
    match read {
        Err(error) if error.is::<NotReal>() => {
            bail!("the values are complex, but --mpi takes only real ones")
        }
        read => read,
    }
}

fn npy_share(file: &File, is_vector: bool, pick: &dyn Fn(usize) -> Range<usize>) -> Result<(Matrix, usize)> {
    let array = npy::Array::of_file(file)?;
    let shape = match matrix::plane(&array.shape)? {
        (1, entries) | (entries, 1) if is_vector => (entries, 1),
        (rows, columns) if is_vector => {
            bail!("--mpi takes one column here, but found {rows} rows and {columns} columns")
        }
        shape => shape,
    };
    let rows = pick(shape.0);
    let share = Matrix::Dense(array.rows(file, shape, rows.clone())?);
    share.check_entries(Allowed::Finite, rows.start)?;
    Ok((share, shape.0))
}

impl Matrix {
    /// Frees the other rows.
    pub fn into_rows(self, rows: Range<usize>) -> Self {
        match self {
            _ if rows.len() == self.shape().0 => self,
            Self::Dense(whole) => Self::Dense(whole.slice_axis(Axis(0), rows.into()).to_owned()),
            Self::Sparse(whole) => {
                let mut share = Sparse {
                    rows: rows.len(),
                    cols: whole.cols,
                    indptr: vec![0],
                    indices: Vec::new(),
                    data: Vec::new(),
                };
                for ends in whole.indptr.windows(2) {
                    for place in (ends[0]..ends[1]).filter(|&place| rows.contains(&whole.indices[place])) {
                        share.indices.push(whole.indices[place] - rows.start);
                        share.data.push(whole.data[place]);
                    }
                    share.indptr.push(share.data.len());
                }
                Self::Sparse(share)
            }
        }
    }
}
