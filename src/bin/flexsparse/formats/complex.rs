//! Matrices and data that may be complex, and data of several columns.

use std::fs::File;
use std::io::Seek;

use anyhow::Result;
use flexsparse::Vector;
use ndarray::Array2;
use num_complex::Complex64;

use super::delimited::Wanted;
use super::detect::Format;
use super::matrix::{Allowed, Matrix, NamedMatrix};
use super::scalar::NotReal;
use super::{Source, read_any, read_array, signal_in, with_file};

/// A file's matrix, complex if its header says so.
#[derive(Debug)]
pub enum RealOrComplex {
    Real(NamedMatrix),
    Complex(Matrix<Complex64>),
}

impl RealOrComplex {
    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Real(named) => named.matrix.shape(),
            Self::Complex(matrix) => matrix.shape(),
        }
    }
}

/// How the reals of y, or of x, make numbers and rows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Layout {
    pub columns: usize,
    pub is_complex: bool,
}

impl Layout {
    /// One real vector.
    pub const PLAIN: Self = Self { columns: 1, is_complex: false };

    /// The reals in a number.
    pub fn cell(self) -> usize {
        1 + usize::from(self.is_complex)
    }

    /// The reals in a row.
    pub fn width(self) -> usize {
        self.columns * self.cell()
    }
}

/// A dense matrix of either kind, row after row.
#[derive(Clone, Debug)]
pub struct Values {
    pub reals: Vec<f64>,
    pub layout: Layout,
}

impl Values {
    pub fn plain(reals: Vec<f64>) -> Self {
        Self { reals, layout: Layout::PLAIN }
    }

    fn of<T>(matrix: Array2<T>) -> Self
    where
        Array2<T>: Vector,
    {
        let layout = Layout { columns: matrix.ncols(), is_complex: Array2::<T>::COMPLEX };
        Self { reals: matrix.into_reals(), layout }
    }

    pub fn rows(&self) -> usize {
        self.reals.len() / self.layout.width()
    }

    /// A single row as a column.
    fn upright(mut self) -> Self {
        if self.rows() == 1 {
            self.layout.columns = 1;
        }
        self
    }

    pub fn into_complex(self) -> Self {
        if self.layout.is_complex {
            return self;
        }
        let reals = self.reals.iter().flat_map(|&real| [real, 0.0]).collect();
        Self { reals, layout: Layout { is_complex: true, ..self.layout } }
    }

    /// The reals of one column.
    pub fn column(&self, index: usize) -> Vec<f64> {
        let cell = self.layout.cell();
        let rows = self.reals.chunks_exact(self.layout.width());
        let mut column = Vec::with_capacity(rows.len() * cell);
        rows.for_each(|row| column.extend_from_slice(&row[index * cell..][..cell]));
        column
    }

    /// The Euclidean norm of each row.
    pub fn row_norms(&self) -> Vec<f64> {
        let norm = |row: &[f64]| row.iter().map(|value| value * value).sum::<f64>().sqrt();
        self.reals.chunks_exact(self.layout.width()).map(norm).collect()
    }
}

/// A one-dimensional array becomes one column.
pub fn read_real_or_complex(source: &Source, notes: &mut Vec<String>) -> Result<RealOrComplex> {
    with_file(source, notes, |file, format, notes| {
        let real = |notes: &mut _| read_any(file, format, source, Wanted::Matrix, Allowed::Finite, notes);
        let complex = or_complex(file, format, source, notes, real)?;
        Ok(complex.map_or_else(RealOrComplex::Complex, RealOrComplex::Real))
    })
}

/// Reads a vector, or a matrix of this many rows. Values of another shape are still returned, for the
/// caller to explain the mismatch.
pub fn read_columns(source: &Source, rows: usize, notes: &mut Vec<String>) -> Result<Values> {
    with_file(source, notes, |file, format, notes| columns_in(file, format, source, rows, notes))
}

pub(super) fn columns_in(
    mut file: &File,
    format: Format,
    source: &Source,
    rows: usize,
    notes: &mut Vec<String>,
) -> Result<Values> {
    let mut read = |wanted, notes: &mut Vec<String>| -> Result<Values> {
        file.rewind()?;
        let real = |notes: &mut _| read_any(file, format, source, wanted, Allowed::Finite, notes);
        let values = match or_complex(file, format, source, notes, real)? {
            Ok(named) => Values::of(named.into_numbers()?.into_dense()?),
            Err(complex) => Values::of(complex.into_dense()?),
        };
        // Repeated sparse entries have now been summed, and may have overflowed.
        anyhow::ensure!(
            values.reals.iter().all(|value| value.is_finite()),
            "repeated entries add up to infinity"
        );
        Ok(if rows > 1 { values.upright() } else { values })
    };
    // Text of two columns is a vector with row names or decimal commas, unless it is neither.
    let mut vector_notes = Vec::new();
    let vector = read(Wanted::Vector(Some(rows)), &mut vector_notes);
    let is_settled = format != Format::Delimited || vector.as_ref().is_ok_and(|it| it.layout.columns == 1);
    let mut matrix_notes = Vec::new();
    if !is_settled
        && let Ok(matrix) = read(Wanted::Image, &mut matrix_notes)
        && matrix.layout.columns > 1
    {
        notes.append(&mut matrix_notes);
        return Ok(matrix);
    }
    notes.append(&mut vector_notes);
    vector
}

/// As [`read_signal`](super::read_signal), but it may be complex.
pub fn read_any_signal(source: &Source, expected: Option<usize>, notes: &mut Vec<String>) -> Result<Values> {
    with_file(source, notes, |file, format, notes| {
        let real = |notes: &mut _| signal_in(file, format, source, expected, notes);
        Ok(match or_complex(file, format, source, notes, real)? {
            Ok(signal) => Values::of(signal),
            Err(complex) => {
                let signal = complex.into_dense()?;
                Values::of(if signal.ncols() == 1 { signal.reversed_axes() } else { signal })
            }
        })
    })
}

/// What `real` reads, or else the complex matrix that the file's header announces.
fn or_complex<T>(
    mut file: &File,
    format: Format,
    source: &Source,
    notes: &mut Vec<String>,
    real: impl FnOnce(&mut Vec<String>) -> Result<T>,
) -> Result<Result<T, Matrix<Complex64>>> {
    let noted = notes.len();
    match real(notes) {
        // Only the header has been read by then.
        Err(error) if error.is::<NotReal>() => {
            notes.truncate(noted);
            file.rewind()?;
            read_array(file, format, source, Allowed::Finite, notes).map(Err)
        }
        read => read.map(Ok),
    }
}
