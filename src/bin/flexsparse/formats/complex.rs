//! Matrices and data that may be complex, and data of several columns.

use std::fs::File;
use std::io::Seek;

use anyhow::Result;
use flexsparse::job::{Shape, Values};
use ndarray::Axis;
use num_complex::Complex64;

use super::delimited::Wanted;
use super::detect::Format;
use super::matrix::{Allowed, Matrix, NamedMatrix};
use super::scalar::NotReal;
use super::{Source, image, read_any, read_array, read_image, signal_in, with_file};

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

/// A single row as a column.
fn upright(mut values: Values) -> Values {
    if values.rows() == 1 {
        values.layout.columns = 1;
    }
    values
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
            Ok(named) => Values::from(named.into_numbers()?.into_dense()?),
            Err(complex) => Values::from(complex.into_dense()?),
        };
        // Repeated sparse entries have now been summed, and may have overflowed.
        anyhow::ensure!(
            values.reals.iter().all(|value| value.is_finite()),
            "repeated entries add up to infinity"
        );
        Ok(if rows > 1 { upright(values) } else { values })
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

/// A signal or an image.
pub struct Signal {
    /// A row for each sample, and a column for each channel.
    pub values: Values,
    /// A signal has one row.
    pub shape: Shape,
    /// The brightest pixel, if it is an image of integers.
    pub integer_peak: Option<f64>,
}

/// As [`read_signal`](super::read_signal), but it may be complex, or in colour.
pub fn read_any_signal(source: &Source, expected: Option<usize>, notes: &mut Vec<String>) -> Result<Signal> {
    let of_rows = |mut values: Values, (height, width), channels, integer_peak| {
        values.layout.columns = channels;
        let shape = if width == 1 { Shape { height: 1, width: height } } else { Shape { height, width } };
        Signal { values, shape, integer_peak }
    };
    with_file(source, notes, |file, format, notes| {
        if matches!(format, Format::Png | Format::Tiff) {
            let image = read_image(file, format, source)?;
            let (is_scaled, pixels) = (image.is_scaled(), image.into_pixels());
            let ((height, width, channels), peak) = (pixels.dim(), image::peak(&pixels));
            Matrix::Dense(pixels.sum_axis(Axis(2))).check_values(Allowed::Finite)?;
            let values = Values::plain(pixels.into_raw_vec_and_offset().0);
            return Ok(of_rows(values, (height, width), channels, is_scaled.then_some(peak)));
        }
        let real = |notes: &mut _| signal_in(file, format, source, expected, notes);
        let values = match or_complex(file, format, source, notes, real)? {
            Ok(signal) => Values::from(signal),
            Err(complex) => Values::from(complex.into_dense()?),
        };
        let shape = (values.rows(), values.layout.columns);
        Ok(of_rows(values, shape, 1, None))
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
