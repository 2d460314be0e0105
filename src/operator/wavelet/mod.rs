//! Orthogonal wavelet transforms of signals and images.

mod bank;
mod filters;
mod pyramid;

use std::fmt;
use std::marker::PhantomData;

use bank::Bank;
use num_complex::Complex64;
use pyramid::Pyramid;

use super::transform::{Transform, check_samples, transform};
use crate::error::{Error, Result};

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
    pyramid: Pyramid,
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
        Wavelet { pyramid: self.pyramid, entry: PhantomData }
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
        let pyramid = Pyramid { bank, shapes, is_image, is_inverse: false, averages: false };
        Ok(Self { pyramid, entry: PhantomData })
    }
}

impl<T> Wavelet<T> {
    /// The map back, from coefficients to samples. Use it as A, or within A, for sparsity in this basis.
    #[must_use]
    pub fn inverse(&self) -> Self {
        let pyramid =
            Pyramid { is_inverse: !self.pyramid.is_inverse, averages: false, ..self.pyramid.clone() };
        Self { pyramid, ..*self }
    }

    /// The map from coefficients to samples that suits A at any size. It is the [`inverse`](Self::inverse) where the transform is
    /// orthogonal. Elsewhere it undoes the transform too, but leaves no coefficient nearly unseen, which would slow a solver.
    #[must_use]
    pub fn synthesis(&self) -> Self {
        Self { pyramid: Pyramid { is_inverse: true, averages: true, ..self.pyramid.clone() }, ..*self }
    }

    /// Each coefficient's level: 0 for the approximation, and from 1 for the coarsest details to the
    /// number of levels for the finest.
    pub fn levels(&self) -> impl Iterator<Item = usize> + use<T> {
        let sizes: Vec<usize> = self.pyramid.level_sizes().collect();
        sizes.into_iter().enumerate().flat_map(|(level, size)| std::iter::repeat_n(level, size))
    }
}

impl<T> Transform for Wavelet<T> {
    fn lengths(&self) -> (usize, usize) {
        let (height, width) = self.pyramid.shapes[0];
        let (coefficients, samples) = (self.pyramid.level_sizes().sum(), height * width);
        if self.pyramid.is_inverse { (samples, coefficients) } else { (coefficients, samples) }
    }

    fn run(&self, values: &[f64], cell: usize, is_adjoint: bool) -> Result<Vec<f64>> {
        let run = if is_adjoint == self.pyramid.is_inverse { Pyramid::analyse } else { Pyramid::synthesize };
        Ok(run(&self.pyramid, values, cell))
    }
}

transform!([T] Wavelet<T>, T);

impl<T> fmt::Debug for Wavelet<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Wavelet")
            .field("shape", &self.pyramid.shapes[0])
            .field("levels", &(self.pyramid.shapes.len() - 1))
            .field("is_inverse", &self.pyramid.is_inverse)
            .finish_non_exhaustive()
    }
}
