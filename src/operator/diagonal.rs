//! A factor for each sample.

use std::marker::PhantomData;

use ndarray::Array1;

use super::transform::{Transform, transform};
use crate::error::{Error, Result};
use crate::vector::Vector;

/// Multiplies each sample by its own real or complex factor, such as a coil's sensitivity.
#[derive(Clone, Debug)]
pub struct Diagonal<T = f64> {
    factors: Vec<f64>,
    len: usize,
    entry: PhantomData<fn() -> T>,
}

impl<T> Diagonal<T>
where
    Array1<T>: Vector,
{
    /// From the factors, which must be finite.
    pub fn new(factors: impl IntoIterator<Item = T>) -> Result<Self> {
        let factors = Array1::from_iter(factors);
        let (len, cell) = (factors.len(), factors.width());
        if len == 0 {
            return Err(Error::invalid("the diagonal is empty"));
        }
        let factors = factors.into_reals();
        match factors.iter().position(|part| !part.is_finite()) {
            Some(k) => Err(Error::out_of_range("factors", Some(k / cell), factors[k], "be finite")),
            None => Ok(Self { factors, len, entry: PhantomData }),
        }
    }
}

impl<T> Transform for Diagonal<T> {
    fn lengths(&self) -> (usize, usize) {
        (self.len, self.len)
    }

    fn run(&self, values: &[f64], cell: usize, is_adjoint: bool) -> Result<Vec<f64>> {
        if cell == 1 {
            return Ok(values.iter().zip(&self.factors).map(|(value, factor)| value * factor).collect());
        }
        let sign = if is_adjoint { -1.0 } else { 1.0 };
        let pairs = values.as_chunks().0.iter().zip(self.factors.as_chunks().0);
        let products = pairs.map(|([a, b], [c, d])| [a * c - sign * b * d, b * c + sign * a * d]);
        Ok(products.collect::<Vec<_>>().into_flattened())
    }
}

transform!([T] Diagonal<T>, T);
