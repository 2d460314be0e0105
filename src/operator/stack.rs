//! Maps of one x, one above the other.

use std::fmt;
use std::marker::PhantomData;

use num_complex::Complex64;

use super::composition::check_real;
use super::transform::{Transform, transform};
use super::{AsView, LinearMap};
use crate::error::{Error, Result};
use crate::kernel::axpy;

/// Several maps of the same x, with their outputs end to end. They may be of different types.
///
/// ```
/// use flexsparse::operator::Stack;
/// use flexsparse::prelude::*;
///
/// // The operator of the fused lasso.
/// let stack = Stack::new(SparseMatrix::identity(5)?)?.with(SparseMatrix::differences(5)?)?;
/// assert_eq!(stack.shape(), (9, 5));
/// # Ok::<(), flexsparse::Error>(())
/// ```
pub struct Stack<T = f64> {
    /// At least one.
    maps: Vec<Box<dyn AsView + Send + Sync>>,
    entry: PhantomData<fn() -> T>,
}

impl Stack {
    /// A stack for real data, with its first map.
    pub fn new(first: impl LinearMap + Send + Sync + 'static) -> Result<Self> {
        check_real(first.as_view(), "Stack")?;
        Ok(Self { maps: vec![Box::new(first)], entry: PhantomData })
    }
}

impl Stack<Complex64> {
    /// A stack for complex data, with its first map. A real map acts on both parts.
    pub fn complex(first: impl LinearMap + Send + Sync + 'static) -> Self {
        Self { maps: vec![Box::new(first)], entry: PhantomData }
    }
}

impl<T> Stack<T>
where
    ndarray::Array1<T>: crate::Vector,
{
    /// Puts another map below the others.
    pub fn with(mut self, map: impl LinearMap + Send + Sync + 'static) -> Result<Self> {
        if !<ndarray::Array1<T> as crate::Vector>::COMPLEX {
            check_real(map.as_view(), "Stack")?;
        }
        let (columns, expected) = (map.as_view().lengths().1, self.lengths().1);
        if columns != expected {
            let place = self.maps.len();
            return Err(Error::invalid(format!(
                "map {place} of the stack has {columns} columns, but those above it have {expected}"
            )));
        }
        self.maps.push(Box::new(map));
        Ok(self)
    }
}

impl<T> Transform for Stack<T> {
    fn lengths(&self) -> (usize, usize) {
        (self.maps.iter().map(|map| map.as_view().lengths().0).sum(), self.maps[0].as_view().lengths().1)
    }

    fn run(&self, mut values: &[f64], cell: usize, is_adjoint: bool) -> Result<Vec<f64>> {
        if let [only] = &self.maps[..] {
            return only.as_view().run(values, cell, is_adjoint);
        }
        let (rows, columns) = self.lengths();
        let mut out = if is_adjoint { vec![0.0; cell * columns] } else { Vec::with_capacity(cell * rows) };
        for map in self.maps.iter().map(|map| map.as_view()) {
            if is_adjoint {
                let own;
                (own, values) = values.split_at(cell * map.lengths().0);
                axpy(1.0, &map.run(own, cell, true)?, &mut out);
            } else {
                out.extend(map.run(values, cell, false)?);
            }
        }
        Ok(out)
    }
}

transform!([T] Stack<T>, T);

impl<T> fmt::Debug for Stack<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stack").field("maps", &self.maps.len()).field("shape", &self.lengths()).finish()
    }
}
