//! Matrices and data that may be complex, and data of several columns.

use anyhow::{Result, ensure};
use flexsparse::job::{Shape, Values};
use num_complex::Complex64;

use super::delimited::Wanted;
use super::image::{self, Image};
use super::matrix::{Allowed, Matrix, NamedMatrix};
use super::opened::{Opened, with_file};
use super::scalar::NotReal;
use super::{Source, signal_in};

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

    fn read(opened: &Opened, wanted: Wanted, notes: &mut Vec<String>) -> Result<Self> {
        let noted = notes.len();
        match opened.matrix(wanted, Allowed::Finite, notes) {
            // Only the header has been read by then.
            Err(error) if error.is::<NotReal>() => {
                notes.truncate(noted);
                opened.array(Allowed::Finite, notes).map(Self::Complex)
            }
            read => read.map(Self::Real),
        }
    }

    fn into_values(self) -> Result<Values> {
        Ok(match self {
            Self::Real(named) => named.into_numbers()?.into_dense()?.into(),
            Self::Complex(matrix) => matrix.into_dense()?.into(),
        })
    }
}

/// A one-dimensional array becomes one column.
pub fn read_real_or_complex(source: &Source, notes: &mut Vec<String>) -> Result<RealOrComplex> {
    with_file(source, None, notes, |opened, notes| RealOrComplex::read(opened, Wanted::Matrix, notes))
}

/// Reads a vector, or a matrix of this many rows. Values of another shape are still returned, for the
/// caller to explain the mismatch.
pub fn read_columns(source: &Source, rows: usize, notes: &mut Vec<String>) -> Result<Values> {
    with_file(source, None, notes, |opened, notes| columns_in(opened, rows, notes))
}

pub(super) fn columns_in(opened: &Opened, rows: usize, notes: &mut Vec<String>) -> Result<Values> {
    let read = |wanted, notes: &mut Vec<String>| -> Result<Values> {
        let mut values = RealOrComplex::read(opened, wanted, notes)?.into_values()?;
        // Repeated sparse entries have now been summed, and may have overflowed.
        ensure!(values.reals.iter().all(|value| value.is_finite()), "repeated entries add up to infinity");
        if rows > 1 && values.rows() == 1 {
            values.layout.columns = 1;
        }
        Ok(values)
    };
    // Text of two columns is a vector with row names or decimal commas, unless it is neither.
    let mut vector_notes = Vec::new();
    let vector = read(Wanted::Vector(Some(rows)), &mut vector_notes);
    let is_settled = !opened.is_text() || vector.as_ref().is_ok_and(|it| it.layout.columns == 1);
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

/// A signal or an image.
pub struct Signal {
    /// A row for each sample, and a column for each channel.
    pub values: Values,
    /// A signal has one row.
    pub shape: Shape,
    /// The brightest pixel, if it is an image of integers.
    pub integer_peak: Option<f64>,
}

impl Signal {
    fn new(
        mut values: Values,
        (height, width): (usize, usize),
        channels: usize,
        integer_peak: Option<f64>,
    ) -> Self {
        values.layout.columns = channels;
        let shape = if width == 1 { Shape { height: 1, width: height } } else { Shape { height, width } };
        Self { values, shape, integer_peak }
    }
}

/// As [`read_signal`](super::read_signal), but it may be complex, or in colour.
pub fn read_any_signal(source: &Source, expected: Option<usize>, notes: &mut Vec<String>) -> Result<Signal> {
    with_file(source, None, notes, |opened, notes| {
        if opened.is_image() {
            let Image { samples, shape, channels, white } = opened.image()?;
            let sums = samples.chunks(channels).map(|pixel| pixel.iter().sum::<f64>()).collect();
            Matrix::dense(shape, false, sums)?.check_values(Allowed::Finite)?;
            let integer_peak = white.map(|_| image::peak(&samples));
            return Ok(Signal::new(Values::plain(samples), shape, channels, integer_peak));
        }
        let values = match opened.is_text() {
            true => signal_in(opened, expected, notes)?.into(),
            false => RealOrComplex::read(opened, Wanted::Image, notes)?.into_values()?,
        };
        let shape = (values.rows(), values.layout.columns);
        Ok(Signal::new(values, shape, 1, None))
    })
}
