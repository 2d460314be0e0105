//! Convolution by FFT, padded so that nothing wraps around.

use std::sync::Arc;

use argmin::core::Error;
use ndarray::Array2;
use realfft::num_complex::Complex64;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use rustfft::{Fft, FftPlanner};

#[derive(Clone)]
pub(super) struct Fourier {
    across: Arc<dyn RealToComplex<f64>>,
    across_back: Arc<dyn ComplexToReal<f64>>,
    down: Arc<dyn Fft<f64>>,
    down_back: Arc<dyn Fft<f64>>,
    /// The kernel's spectrum, column by column, with the transforms' scaling taken out.
    spectrum: Vec<Complex64>,
}

/// The next length with no prime factor above 5.
fn fast_length(least: usize) -> usize {
    let is_fast = |&len: &usize| {
        [2, 3, 5].iter().fold(len, |mut rest, prime| {
            while rest.is_multiple_of(*prime) {
                rest /= prime;
            }
            rest
        }) == 1
    };
    (least..).find(is_fast).unwrap_or(least)
}

impl Fourier {
    /// For a kernel with odd sides.
    pub fn new(kernel: &Array2<f64>, (height, width): (usize, usize)) -> Self {
        let (reach_down, reach_across) = (kernel.nrows() / 2, kernel.ncols() / 2);
        let rows = fast_length(height + reach_down);
        let columns = 2 * fast_length((width + reach_across).div_ceil(2));
        let (mut real, mut complex) = (RealFftPlanner::new(), FftPlanner::new());
        let mut fourier = Self {
            across: real.plan_fft_forward(columns),
            across_back: real.plan_fft_inverse(columns),
            down: complex.plan_fft_forward(rows),
            down_back: complex.plan_fft_inverse(rows),
            spectrum: Vec::new(),
        };
        let mut wrapped = vec![0.0; rows * columns];
        // A tap that reaches further than the image is long never meets a sample.
        let meets = |i: usize, k: usize| i.abs_diff(reach_down) < height && k.abs_diff(reach_across) < width;
        for ((i, k), tap) in kernel.indexed_iter().filter(|((i, k), _)| meets(*i, *k)) {
            let place = (i + rows - reach_down) % rows * columns + (k + columns - reach_across) % columns;
            wrapped[place] = tap / (rows * columns) as f64;
        }
        fourier.spectrum = fourier.transform(&wrapped, columns).expect("the buffers come from the plan");
        fourier
    }

    fn transform(&self, image: &[f64], width: usize) -> Result<Vec<Complex64>, Error> {
        let (mut line, mut waves) = (self.across.make_input_vec(), self.across.make_output_vec());
        let (mut scratch, rows) = (self.across.make_scratch_vec(), self.down.len());
        let mut spectrum = vec![Complex64::ZERO; waves.len() * rows];
        for (i, row) in image.chunks_exact(width).enumerate() {
            line[..width].copy_from_slice(row);
            line[width..].fill(0.0);
            self.across.process_with_scratch(&mut line, &mut waves, &mut scratch)?;
            spectrum.chunks_exact_mut(rows).zip(&waves).for_each(|(column, wave)| column[i] = *wave);
        }
        self.down.process(&mut spectrum);
        Ok(spectrum)
    }

    pub fn convolve(
        &self,
        x: &[f64],
        (height, width): (usize, usize),
        reversed: bool,
    ) -> Result<Vec<f64>, Error> {
        let mut spectrum = self.transform(x, width)?;
        for (wave, gain) in spectrum.iter_mut().zip(&self.spectrum) {
            *wave *= if reversed { gain.conj() } else { *gain };
        }
        self.down_back.process(&mut spectrum);
        let (mut waves, mut line) = (self.across_back.make_input_vec(), self.across_back.make_output_vec());
        let mut scratch = self.across_back.make_scratch_vec();
        let mut out = Vec::with_capacity(x.len());
        for i in 0..height {
            waves
                .iter_mut()
                .zip(spectrum.chunks_exact(self.down.len()))
                .for_each(|(wave, column)| *wave = column[i]);
            // These are real up to rounding, and realfft insists that they be so exactly.
            let last = waves.len() - 1;
            (waves[0].im, waves[last].im) = (0.0, 0.0);
            self.across_back.process_with_scratch(&mut waves, &mut line, &mut scratch)?;
            out.extend_from_slice(&line[..width]);
        }
        Ok(out)
    }
}
