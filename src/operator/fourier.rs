//! The unitary discrete Fourier transform.

use std::fmt;
use std::sync::Arc;

use num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use super::transform::{Transform, along_both_axes, check_samples, transform};
use crate::error::Result;

/// The unitary Fourier transform in NumPy's order, with frequency 0 first: `fft(x, norm="ortho")`,
/// or `fft2` for an image.
///
/// ```
/// use flexsparse::argmin::core::Operator;
/// use flexsparse::ndarray::Array1;
/// use flexsparse::num_complex::Complex64;
/// use flexsparse::operator::Fourier;
///
/// let spectrum = Fourier::new(4)?.apply(&Array1::from_elem(4, Complex64::ONE))?;
/// assert_eq!(spectrum.to_vec(), [2.0, 0.0, 0.0, 0.0].map(Complex64::from));
/// # Ok::<(), flexsparse::argmin::core::Error>(())
/// ```
#[derive(Clone)]
pub struct Fourier {
    shape: (usize, usize),
    /// For the rows and for the columns.
    plans: [Arc<dyn Fft<f64>>; 2],
    adjoint_plans: [Arc<dyn Fft<f64>>; 2],
}

impl Fourier {
    /// On signals of `len` samples.
    pub fn new(len: usize) -> Result<Self> {
        Self::new_2d((1, len))
    }

    /// On images of (height, width) pixels, stored row by row.
    pub fn new_2d(shape: (usize, usize)) -> Result<Self> {
        check_samples(shape)?;
        let mut planner = FftPlanner::new();
        let plans = [shape.1, shape.0].map(|len| planner.plan_fft_forward(len));
        let adjoint_plans = [shape.1, shape.0].map(|len| planner.plan_fft_inverse(len));
        Ok(Self { shape, plans, adjoint_plans })
    }

    /// The map back, which is also the adjoint.
    #[must_use]
    pub fn inverse(&self) -> Self {
        Self { shape: self.shape, plans: self.adjoint_plans.clone(), adjoint_plans: self.plans.clone() }
    }
}

impl Transform for Fourier {
    fn lengths(&self) -> (usize, usize) {
        let samples = self.shape.0 * self.shape.1;
        (samples, samples)
    }

    fn run(&self, values: &[f64], _: usize, is_adjoint: bool) -> Result<Vec<f64>> {
        let [across, down] = if is_adjoint { &self.adjoint_plans } else { &self.plans };
        let scale = 1.0 / (self.lengths().0 as f64).sqrt();
        let scaled = values.as_chunks().0.iter().map(|&[re, im]| scale * Complex64::new(re, im));
        let mut waves: Vec<Complex64> = scaled.collect();
        along_both_axes(&mut waves, self.shape, &|rows| across.process(rows), &|columns| {
            down.process(columns)
        });
        // This takes over the memory, and copies nothing.
        Ok(waves.into_iter().map(|wave| [wave.re, wave.im]).collect::<Vec<_>>().into_flattened())
    }
}

transform!([] Fourier, Complex64);

impl fmt::Debug for Fourier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fourier").field("shape", &self.shape).finish_non_exhaustive()
    }
}
