//! Matrices and data that may be complex.

use std::io::Seek;

use anyhow::Result;
use num_complex::Complex64;

use super::delimited::Wanted;
use super::matrix::{Allowed, Matrix, NamedMatrix, Sparse};
use super::scalar::NotReal;
use super::{Source, read_any, read_array, with_file};

/// A file's matrix, complex if its header says so.
#[derive(Debug)]
pub enum RealOrComplex {
    Real(NamedMatrix),
    Complex(Matrix<Complex64>),
}

/// A one-dimensional array becomes one column.
pub fn read_real_or_complex(source: &Source, notes: &mut Vec<String>) -> Result<RealOrComplex> {
    with_file(source, notes, |mut file, format, notes| {
        let noted = notes.len();
        match read_any(file, format, source, Wanted::Matrix, Allowed::Finite, notes) {
            // Only the header has been read by then.
            Err(error) if error.is::<NotReal>() => {
                notes.truncate(noted);
                file.rewind()?;
                read_array(file, format, source, Allowed::Finite, notes).map(RealOrComplex::Complex)
            }
            read => read.map(RealOrComplex::Real),
        }
    })
}

impl RealOrComplex {
    /// For a real A beside a complex y, or the reverse.
    pub fn into_complex(self) -> Matrix<Complex64> {
        match self {
            Self::Complex(matrix) => matrix,
            Self::Real(NamedMatrix { matrix: Matrix::Dense(a), .. }) => {
                Matrix::Dense(a.mapv(Complex64::from))
            }
            Self::Real(NamedMatrix { matrix: Matrix::Sparse(a), .. }) => {
                let Sparse { rows, cols, indptr, indices, data } = a;
                let data = data.into_iter().map(Complex64::from).collect();
                Matrix::Sparse(Sparse { rows, cols, indptr, indices, data })
            }
        }
    }
}
