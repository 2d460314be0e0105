//! Keeping some samples.

use std::marker::PhantomData;

use num_complex::Complex64;

use super::transform::{Transform, transform};
use crate::error::{Error, Result};

/// Keeps the samples that were measured, in their order. Its adjoint puts zeros in place of the others.
///
/// ```
/// use flexsparse::argmin::core::Operator;
/// use flexsparse::ndarray::array;
/// use flexsparse::operator::Mask;
///
/// assert_eq!(Mask::new([true, false, true])?.apply(&array![1.0, 2.0, 3.0])?, array![1.0, 3.0]);
/// # Ok::<(), flexsparse::argmin::core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Mask<T = f64> {
    kept: Vec<usize>,
    len: usize,
    entry: PhantomData<fn() -> T>,
}

impl Mask {
    /// From whether each sample is kept. At least one must be.
    pub fn new(is_kept: impl IntoIterator<Item = bool>) -> Result<Self> {
        let is_kept: Vec<bool> = is_kept.into_iter().collect();
        let kept: Vec<usize> = (0..is_kept.len()).filter(|&k| is_kept[k]).collect();
        if kept.is_empty() {
            return Err(Error::invalid(format!("the mask keeps none of its {} samples", is_kept.len())));
        }
        Ok(Self { kept, len: is_kept.len(), entry: PhantomData })
    }

    /// The same mask on complex data.
    pub fn complex(self) -> Mask<Complex64> {
        Mask { kept: self.kept, len: self.len, entry: PhantomData }
    }
}

impl<T> Mask<T> {
    fn run_on<const CELL: usize>(&self, values: &[f64], is_adjoint: bool) -> Vec<f64> {
        let cells = values.as_chunks::<CELL>().0;
        if !is_adjoint {
            return self.kept.iter().map(|&k| cells[k]).collect::<Vec<_>>().into_flattened();
        }
        let mut whole = vec![[0.0; CELL]; self.len];
        self.kept.iter().zip(cells).for_each(|(&k, &cell)| whole[k] = cell);
        whole.into_flattened()
    }
}

impl<T> Transform for Mask<T> {
    fn lengths(&self) -> (usize, usize) {
        (self.kept.len(), self.len)
    }

    fn run(&self, values: &[f64], cell: usize, is_adjoint: bool) -> Result<Vec<f64>> {
        Ok(if cell == 1 {
            self.run_on::<1>(values, is_adjoint)
        } else {
            self.run_on::<2>(values, is_adjoint)
        })
    }
}

transform!([T] Mask<T>, T);
