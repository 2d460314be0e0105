//! A parameter without its type, so that paths and solvers compile once for all types.

use std::borrow::Cow;

use crate::vector::{Float, Vector};

/// The reals of any [`Vector`], and how many of them make a coefficient.
#[derive(Clone, Debug)]
pub struct Flat<F = f64> {
    pub reals: Vec<F>,
    pub width: usize,
}

impl<F: Float> Vector for Flat<F> {
    type Float = F;

    fn to_reals(&self) -> Cow<'_, [f64]> {
        F::widen(&self.reals)
    }

    fn from_reals(reals: Vec<f64>) -> Self {
        Self::from_blocks(reals, 1)
    }

    fn into_reals(self) -> Vec<f64> {
        F::widen_all(self.reals)
    }

    fn width(&self) -> usize {
        self.width
    }

    fn from_blocks(reals: Vec<f64>, width: usize) -> Self {
        Self { reals: F::narrow_all(reals), width }
    }
}

/// The same coefficients in another type.
pub(crate) fn retyped<P: Vector, Q: Vector>(x: P) -> Q {
    let width = x.width();
    Q::from_blocks(x.into_reals(), width)
}
