//! Orthogonal wavelet transforms of signals and images.

mod bank;
mod filters;

use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;

use bank::{Bank, Padding};
use num_complex::Complex64;
use rayon::prelude::*;

use super::transform::{Transform, check_samples, is_worth_threads, transform};
use crate::error::{Error, Result};
use crate::kernel::axpy;

/// The wavelet transform with periodic ends, equal to PyWavelets' in its mode `periodization`.
///
/// The coefficients come in the order of PyWavelets' `ravel_coeffs`: the approximation, and then the
/// details from the coarsest level to the finest. An image's level has three bands, each row by row:
/// detail along the rows, along the columns, and along both.
///
/// Where 2^levels divides each side, the transform is orthogonal. Otherwise a line of odd length is
/// padded with its last sample. There are then more coefficients than samples, and the adjoint is
/// not the [`inverse`](Self::inverse).
///
/// ```
/// use flexsparse::ndarray::Array1;
/// use flexsparse::operator::Wavelet;
/// use flexsparse::prelude::*;
///
/// let wavelet = Wavelet::new("db2", 3, 64)?;
/// // The paper's flexible penalty: finer levels are sparser, and cost more.
/// let penalty = Power::per_coefficient(wavelet.levels().map(|level| [2.0, 1.0, 0.7, 0.5][level]))?
///     .with_weights(wavelet.levels().map(|level| level as f64))?;
/// let y = Array1::from_shape_fn(64, |k| (0.2 * k as f64).sin());
/// let solution = Regularized::new(LeastSquares::new(wavelet.inverse(), y)?, penalty, 0.01)?.solve()?;
/// assert!(solution.nonzeros() < 32);
/// # Ok::<(), flexsparse::Error>(())
/// ```
#[derive(Clone)]
pub struct Wavelet<T = f64> {
    bank: Bank,
    /// The heights and widths from the samples down to the approximation.
    shapes: Vec<(usize, usize)>,
    is_image: bool,
    is_inverse: bool,
    /// Whether the way back averages the last sample of an odd line with its padding, in place of dropping that.
    averages: bool,
    entry: PhantomData<fn() -> T>,
}

fn scaling_filter(name: &str) -> Result<&'static [f64]> {
    let numbered = |prefix: &str, first: usize, table: &[&'static [f64]]| {
        table.get(name.strip_prefix(prefix)?.parse::<usize>().ok()?.checked_sub(first)?).copied()
    };
    let haar = (name == "haar").then_some(filters::DAUBECHIES[0]);
    let found = haar.or(numbered("db", 1, &filters::DAUBECHIES)).or(numbered("sym", 2, &filters::SYMLETS));
    found.ok_or_else(|| {
        Error::invalid(format!(
            "there is no wavelet {name:?}; the names are haar, db1 to db20, and sym2 to sym20"
        ))
    })
}

impl Wavelet {
    /// On signals of `len` samples. The names are `haar`, `db1` to `db20`, and `sym2` to `sym20`.
    pub fn new(name: &str, levels: usize, len: usize) -> Result<Self> {
        Self::build(name, levels, (1, len), false)
    }

    /// On images of (height, width) pixels, stored row by row.
    pub fn new_2d(name: &str, levels: usize, shape: (usize, usize)) -> Result<Self> {
        Self::build(name, levels, shape, true)
    }

    /// The same transform of complex data.
    pub fn complex(self) -> Wavelet<Complex64> {
        let Self { bank, shapes, is_image, is_inverse, averages, .. } = self;
        Wavelet { bank, shapes, is_image, is_inverse, averages, entry: PhantomData }
    }

    fn build(name: &str, levels: usize, shape: (usize, usize), is_image: bool) -> Result<Self> {
        let bank = Bank::new(scaling_filter(name)?);
        check_samples(shape)?;
        let shortest = if is_image { shape.0.min(shape.1) } else { shape.1 };
        let most = shortest.next_power_of_two().ilog2() as usize;
        if !(1..=most).contains(&levels) {
            return Err(Error::invalid(format!(
                "levels is {levels}, but must be at least 1, and a side of {shortest} allows at most {most}"
            )));
        }
        let halved = |&(height, width): &(usize, usize)| Some((height.div_ceil(2), width.div_ceil(2)));
        let shapes = std::iter::successors(Some(shape), halved).take(levels + 1).collect();
        Ok(Self { bank, shapes, is_image, is_inverse: false, averages: false, entry: PhantomData })
    }
}

impl<T> Wavelet<T> {
    /// The map back, from coefficients to samples. Use it as A, or within A, for sparsity in this basis.
    #[must_use]
    pub fn inverse(&self) -> Self {
        let (bank, shapes) = (self.bank.clone(), self.shapes.clone());
        Self { bank, shapes, is_inverse: !self.is_inverse, averages: false, ..*self }
    }

    /// The map from coefficients to samples that suits A at any size. It is the [`inverse`](Self::inverse) where the transform is
    /// orthogonal. Elsewhere it undoes the transform too, but leaves no coefficient nearly unseen, which would slow a solver.
    #[must_use]
    pub fn synthesis(&self) -> Self {
        Self { is_inverse: true, averages: true, ..self.inverse() }
    }

    /// Halves the samples that stand for themselves and their padding.
    fn halve_ends(&self, samples: &mut [f64], cell: usize, (height, width): (usize, usize)) {
        if self.averages && width % 2 == 1 {
            samples
                .chunks_exact_mut(cell * width)
                .flat_map(|row| &mut row[cell * (width - 1)..])
                .for_each(|end| *end *= 0.5);
        }
        if self.averages && self.is_image && height % 2 == 1 {
            samples[cell * width * (height - 1)..].iter_mut().for_each(|end| *end *= 0.5);
        }
    }

    /// Each coefficient's level: 0 for the approximation, and from 1 for the coarsest details to the
    /// number of levels for the finest.
    pub fn levels(&self) -> impl Iterator<Item = usize> + use<T> {
        let sizes: Vec<usize> = self.level_sizes().collect();
        sizes.into_iter().enumerate().flat_map(|(level, size)| std::iter::repeat_n(level, size))
    }

    fn detail_bands(&self) -> usize {
        if self.is_image { 3 } else { 1 }
    }

    fn level_sizes(&self) -> impl Iterator<Item = usize> {
        let bands = self.shapes[1..].iter().rev().map(|(height, width)| height * width);
        bands.clone().take(1).chain(bands.map(|band| self.detail_bands() * band))
    }

    fn padding(&self) -> Padding {
        if self.is_inverse && !self.averages { Padding::Zero } else { Padding::Repeat }
    }

    fn analyse(&self, samples: &[f64], cell: usize) -> Vec<f64> {
        let mut coefficients = vec![0.0; cell * self.level_sizes().sum::<usize>()];
        let mut end = coefficients.len();
        let mut approximation = Cow::from(samples);
        for shapes in self.shapes.windows(2) {
            if self.averages && (shapes[0].0 | shapes[0].1) % 2 == 1 {
                self.halve_ends(approximation.to_mut(), cell, shapes[0]);
            }
            let source = &approximation[..];
            let mut coarse = vec![0.0; cell * shapes[1].0 * shapes[1].1];
            let start = end - self.detail_bands() * coarse.len();
            let details = &mut coefficients[start..end];
            match self.is_image {
                true => self.split_image(source, cell, shapes[0].1, &mut coarse, details),
                false => self.bank.split_line(
                    source,
                    cell,
                    self.padding(),
                    [&mut coarse, details],
                    &mut Vec::new(),
                ),
            }
            approximation = coarse.into();
            end = start;
        }
        coefficients[..end].copy_from_slice(&approximation);
        coefficients
    }

    fn split_image(&self, image: &[f64], cell: usize, width: usize, coarse: &mut [f64], details: &mut [f64]) {
        let (bank, padding) = (&self.bank, self.padding());
        let half = cell * width.div_ceil(2);
        let (along_rows, rest) = details.split_at_mut(coarse.len());
        let (along_columns, along_both) = rest.split_at_mut(coarse.len());
        let low = coarse.chunks_exact_mut(half).zip(along_rows.chunks_exact_mut(half));
        let high = along_columns.chunks_exact_mut(half).zip(along_both.chunks_exact_mut(half));
        let mut rows: Vec<_> = low.zip(high).enumerate().map(|(k, (low, high))| (k, [low, high])).collect();
        let zeros = vec![0.0; cell * width];
        in_parts(&mut rows, image.len(), |rows| {
            let (mut line, mut buffer) = (zeros.clone(), Vec::new());
            for (k, bands) in rows {
                for (band, (low, high)) in bands.iter_mut().enumerate() {
                    line.fill(0.0);
                    bank.split_rows(image, band, *k, padding, &zeros, &mut line);
                    bank.split_line(&line, cell, padding, [low, high], &mut buffer);
                }
            }
        });
    }

    /// The adjoint of [`analyse`](Self::analyse).
    fn synthesize(&self, coefficients: &[f64], cell: usize) -> Vec<f64> {
        let (coarse, mut rest) = coefficients.split_at(cell * self.level_sizes().next().unwrap_or_default());
        let mut approximation = coarse.to_vec();
        for &(height, width) in self.shapes.iter().rev().skip(1) {
            let details;
            (details, rest) = rest.split_at(self.detail_bands() * approximation.len());
            let mut fine = vec![0.0; cell * height * width];
            match self.is_image {
                true => self.merge_image(&approximation, details, cell, width, &mut fine),
                false => self.bank.merge_line(
                    [&approximation, details],
                    cell,
                    self.padding(),
                    &mut fine,
                    &mut Vec::new(),
                ),
            }
            self.halve_ends(&mut fine, cell, (height, width));
            approximation = fine;
        }
        approximation
    }

    fn merge_image(&self, coarse: &[f64], details: &[f64], cell: usize, width: usize, image: &mut [f64]) {
        let (bank, padding, size) = (&self.bank, self.padding(), image.len());
        let (along_rows, rest) = details.split_at(coarse.len());
        let (along_columns, along_both) = rest.split_at(coarse.len());
        let half = cell * width.div_ceil(2);
        let merge = |row: usize, line: &mut [f64], halves: &mut [f64], buffer: &mut Vec<f64>| {
            halves.fill(0.0);
            let (low, high) = halves.split_at_mut(half);
            bank.merge_rows([coarse, along_columns], row, low);
            bank.merge_rows([along_rows, along_both], row, high);
            bank.merge_line([low, high], cell, padding, line, buffer);
        };
        let mut rows: Vec<_> = image.chunks_exact_mut(cell * width).enumerate().collect();
        in_parts(&mut rows, size, |rows| {
            let (mut halves, mut buffer) = (vec![0.0; 2 * half], Vec::new());
            rows.iter_mut().for_each(|(row, line)| merge(*row, line, &mut halves, &mut buffer));
        });
        if let Some((row, last)) = rows.pop().filter(|(row, _)| row % 2 == 0 && padding == Padding::Repeat) {
            let mut repeated = vec![0.0; last.len()];
            merge(row + 1, &mut repeated, &mut vec![0.0; 2 * half], &mut Vec::new());
            axpy(1.0, &repeated, last);
        }
    }
}

/// Runs a job on the rows of an image of this many reals, shared among the threads if that pays.
fn in_parts<R: Send>(rows: &mut [R], size: usize, job: impl Fn(&mut [R]) + Sync) {
    if is_worth_threads(size) {
        rows.par_chunks_mut(rows.len().div_ceil(4 * rayon::current_num_threads())).for_each(&job);
    } else {
        job(rows);
    }
}

impl<T> Transform for Wavelet<T> {
    fn lengths(&self) -> (usize, usize) {
        let (coefficients, samples) = (self.level_sizes().sum(), self.shapes[0].0 * self.shapes[0].1);
        if self.is_inverse { (samples, coefficients) } else { (coefficients, samples) }
    }

    fn run(&self, values: &[f64], cell: usize, is_adjoint: bool) -> Result<Vec<f64>> {
        Ok(if is_adjoint == self.is_inverse {
            self.analyse(values, cell)
        } else {
            self.synthesize(values, cell)
        })
    }
}

transform!([T] Wavelet<T>, T);

impl<T> fmt::Debug for Wavelet<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Wavelet")
            .field("shape", &self.shapes[0])
            .field("levels", &(self.shapes.len() - 1))
            .field("is_inverse", &self.is_inverse)
            .finish_non_exhaustive()
    }
}
