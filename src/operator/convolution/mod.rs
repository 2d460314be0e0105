//! Convolution of signals and images.

mod boundary;
mod fourier;
mod separable;

use std::fmt;

use argmin::core::{Error as ArgminError, Operator};
pub use boundary::Boundary;
use boundary::Frame;
use fourier::Fourier;
use ndarray::{Array1, Array2, ArrayView2, AsArray, Axis, Ix1, Ix2};
use separable::Separable;

use super::matrix_free::check_length;
use super::transform::check_samples;
use super::{Adjoint, Column, Columns};
use crate::error::Error;
use crate::vector::Vector;

/// Convolution with a kernel. The output has the size of the input, which is zero beyond its ends
/// unless it has another [`Boundary`].
///
/// Along an axis, entry (len − 1)/2 of the kernel is its centre, as in SciPy's `mode="same"`.
/// Products are computed by FFT, except that a short kernel that is a column times a row, such as a
/// Gaussian, is faster applied directly along each axis.
///
/// ```
/// use flexsparse::argmin::core::Operator;
/// use flexsparse::ndarray::array;
/// use flexsparse::prelude::*;
///
/// let blur = Convolution::new(&[1.0, 2.0, 3.0], 4)?;
/// assert_eq!(blur.apply(&array![0.0, 1.0, 0.0, 0.0])?, array![1.0, 2.0, 3.0, 0.0]);
/// # Ok::<(), flexsparse::argmin::core::Error>(())
/// ```
#[derive(Clone)]
pub struct Convolution {
    shape: (usize, usize),
    /// With odd sides, in row-major order.
    kernel: Array2<f64>,
    boundary: Boundary,
    method: Method,
}

#[derive(Clone)]
enum Method {
    Separable(Separable),
    /// On the shape with any margins.
    Fourier(Fourier),
}

impl Convolution {
    /// On signals of `len` samples.
    pub fn new<'a>(kernel: impl AsArray<'a, f64, Ix1>, len: usize) -> Result<Self, Error> {
        Self::new_2d(kernel.into().insert_axis(Axis(0)), (1, len))
    }

    /// On images of (height, width) pixels, stored row by row.
    pub fn new_2d<'a>(kernel: impl AsArray<'a, f64, Ix2>, shape: (usize, usize)) -> Result<Self, Error> {
        let kernel: ArrayView2<'_, f64> = kernel.into();
        if kernel.is_empty() {
            return Err(Error::invalid("the kernel is empty"));
        }
        check_samples(shape)?;
        if let Some(((i, k), value)) = kernel.indexed_iter().find(|(_, value)| !value.is_finite()) {
            return Err(Error::invalid(format!("kernel[{i}, {k}] is {value}, but must be finite")));
        }
        // With odd sides, the adjoint is the convolution with the reversed kernel.
        let (rows, columns) = kernel.dim();
        let mut odd = Array2::zeros((rows | 1, columns | 1));
        odd.slice_mut(ndarray::s![1 - rows % 2.., 1 - columns % 2..]).assign(&kernel);
        Ok(Self {
            shape,
            method: Method::new(&odd, shape, Boundary::Zero),
            boundary: Boundary::Zero,
            kernel: odd,
        })
    }

    /// The same blur of an input that goes on beyond its ends.
    #[must_use]
    pub fn with_boundary(self, boundary: Boundary) -> Self {
        Self { method: Method::new(&self.kernel, self.shape, boundary), boundary, ..self }
    }

    fn convolve(&self, x: &[f64], reversed: bool) -> Result<Vec<f64>, ArgminError> {
        let frame = Frame::around(self.shape, &self.kernel);
        Ok(match &self.method {
            Method::Separable(method) => method.convolve(x, self.shape.1, reversed),
            Method::Fourier(method) => match self.boundary {
                Boundary::Zero => method.convolve(x, self.shape, reversed)?,
                Boundary::Reflect if reversed => {
                    frame.fold(&method.convolve(&frame.pad(x), frame.outer(), true)?)
                }
                Boundary::Reflect => frame.crop(&method.convolve(&frame.reflect(x), frame.outer(), false)?),
            },
        })
    }

    fn convolve_checked(&self, x: &Array1<f64>, reversed: bool) -> Result<Array1<f64>, ArgminError> {
        check_length(x, self.shape().1)?;
        self.convolve(&x.to_reals(), reversed).map(Array1::from)
    }
}

impl Method {
    fn new(kernel: &Array2<f64>, shape: (usize, usize), boundary: Boundary) -> Self {
        let framed = if boundary == Boundary::Zero { shape } else { Frame::around(shape, kernel).outer() };
        Separable::new(kernel, shape, boundary)
            .map_or_else(|| Self::Fourier(Fourier::new(kernel, framed)), Self::Separable)
    }
}

impl Operator for Convolution {
    type Param = Array1<f64>;
    type Output = Array1<f64>;

    fn apply(&self, x: &Array1<f64>) -> Result<Array1<f64>, ArgminError> {
        self.convolve_checked(x, false)
    }
}

impl Adjoint for Convolution {
    fn shape(&self) -> (usize, usize) {
        let samples = self.shape.0 * self.shape.1;
        (samples, samples)
    }

    fn adjoint(&self, y: &Array1<f64>) -> Result<Array1<f64>, ArgminError> {
        self.convolve_checked(y, true)
    }

    fn on_reals(&self, values: &[f64], is_adjoint: bool) -> Option<Result<Vec<f64>, Error>> {
        let convolved = (values.len() == self.shape().1).then(|| self.convolve(values, is_adjoint));
        convolved.map(|result| result.map_err(|error| Error::callback("the convolution", error)))
    }

    fn as_columns(&self) -> Option<&dyn Columns> {
        /// The taps up to which steps on single columns beat whole transforms. A signal's column is a
        /// run of the kernel itself, but an image's must be listed entry by entry.
        const MOST_FOR_SIGNALS: usize = 1024;
        const MOST_FOR_IMAGES: usize = 25;
        let most = if self.kernel.nrows() == 1 { MOST_FOR_SIGNALS } else { MOST_FOR_IMAGES };
        (self.kernel.len() <= most && self.boundary == Boundary::Zero).then_some(self)
    }
}

impl Columns for Convolution {
    fn column(&self, k: usize) -> Result<Column<'_>, ArgminError> {
        let (height, width) = self.shape;
        if k >= height * width {
            return Err(Error::invalid(format!("there is no column {k} among {}", height * width)).into());
        }
        if self.boundary != Boundary::Zero {
            return Ok(Column::run(0, self.convolve(&super::unit(height * width, k), false)?));
        }
        // The samples that the taps reach from this one along an axis, and the first tap that meets one.
        let reach = |at: usize, taps: usize, len: usize| {
            (at.saturating_sub(taps / 2)..len.min(at + taps / 2 + 1), (taps / 2).saturating_sub(at))
        };
        let (rows, first_row) = reach(k / width, self.kernel.nrows(), height);
        let (columns, first_column) = reach(k % width, self.kernel.ncols(), width);
        let line = |row: usize| {
            let taps = self.kernel.row(first_row + row - rows.start).to_slice().unwrap_or_default();
            (row * width + columns.start, &taps[first_column..][..columns.len()])
        };
        if rows.len() == 1 {
            let (first, taps) = line(rows.start);
            return Ok(Column::run(first, taps));
        }
        Ok(Column::sparse(
            rows.clone().map(line).flat_map(|(first, taps)| (first..).zip(taps.iter().copied())),
        ))
    }
}

impl fmt::Debug for Convolution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Convolution")
            .field("shape", &self.shape)
            .field("boundary", &self.boundary)
            .finish_non_exhaustive()
    }
}
