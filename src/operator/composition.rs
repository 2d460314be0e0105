//! One map after another.

use std::marker::PhantomData;

use num_complex::Complex64;

use super::transform::{Transform, transform};
use super::{LinearMap, View};
use crate::error::{Error, Result};

/// The product of two maps, applied one after the other and never formed.
///
/// ```
/// use flexsparse::argmin::core::{Error, Operator};
/// use flexsparse::ndarray::Array1;
/// use flexsparse::prelude::*;
///
/// fn main() -> Result<(), Error> {
///     let blur = Convolution::new(&[0.2, 0.6, 1.0, 0.6, 0.2], 40)?;
///     let every_other = FnOperator::new(
///         (20, 40),
///         |x| x.iter().step_by(2).copied().collect(),
///         |y| y.iter().flat_map(|&y| [y, 0.0]).collect(),
///     );
///     let a = Composition::new(every_other, blur)?;
///
///     let y = a.apply(&Array1::from_shape_fn(40, |k| f64::from(k == 10 || k == 27)))?;
///     let solution = Regularized::new(LeastSquares::new(a, y)?, Power::new(0.5)?, 0.01)?.solve()?;
///     assert_eq!(solution.nonzeros(), 2);
///     Ok(())
/// }
/// ```
#[derive(Clone, Debug)]
pub struct Composition<A, B, T = f64> {
    outer: A,
    inner: B,
    entry: PhantomData<fn() -> T>,
}

pub(super) fn check_real(map: View<'_>, owner: &str) -> Result<()> {
    if map.is_complex() {
        return Err(Error::invalid(format!(
            "`{owner}::new` is for real data, but a map is complex; use `{owner}::complex`"
        )));
    }
    Ok(())
}

impl<A: LinearMap, B: LinearMap> Composition<A, B> {
    /// x ↦ outer(inner(x)).
    pub fn new(outer: A, inner: B) -> Result<Self> {
        check_real(outer.as_view(), "Composition")?;
        check_real(inner.as_view(), "Composition")?;
        Self::build(outer, inner)
    }
}

impl<A: LinearMap, B: LinearMap> Composition<A, B, Complex64> {
    /// The same for complex data. A real map acts on both parts.
    pub fn complex(outer: A, inner: B) -> Result<Self> {
        Self::build(outer, inner)
    }
}

impl<A: LinearMap, B: LinearMap, T> Composition<A, B, T> {
    fn build(outer: A, inner: B) -> Result<Self> {
        let (columns, rows) = (outer.as_view().lengths().1, inner.as_view().lengths().0);
        if columns != rows {
            return Err(Error::invalid(format!("outer has {columns} columns, but inner has {rows} rows")));
        }
        Ok(Self { outer, inner, entry: PhantomData })
    }
}

impl<A: LinearMap, B: LinearMap, T> Transform for Composition<A, B, T> {
    fn lengths(&self) -> (usize, usize) {
        (self.outer.as_view().lengths().0, self.inner.as_view().lengths().1)
    }

    fn run(&self, values: &[f64], cell: usize, is_adjoint: bool) -> Result<Vec<f64>> {
        let (outer, inner) = (self.outer.as_view(), self.inner.as_view());
        let (first, second) = if is_adjoint { (outer, inner) } else { (inner, outer) };
        second.run(&first.run(values, cell, is_adjoint)?, cell, is_adjoint)
    }
}

transform!([A: LinearMap, B: LinearMap, T] Composition<A, B, T>, T);
