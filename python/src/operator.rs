//! A Python object with `matvec` and `rmatvec`, as an operator.

use std::marker::PhantomData;

use flexsparse::Vector;
use flexsparse::argmin::core::{Error, Operator};
use flexsparse::ndarray::Array1;
use flexsparse::operator::{Adjoint, check_adjoint};
use numpy::{Element, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::errors::{Failure, bad_value};

pub struct LinearOperator<T> {
    /// Each gives a contiguous vector of `T`.
    products: [Py<PyAny>; 2],
    shape: (usize, usize),
    failure: Failure,
    entry: PhantomData<fn() -> T>,
}

impl<T: Element + Copy> LinearOperator<T> {
    /// From the parts of the argument `name`, if `rmatvec` is the adjoint of `matvec`.
    pub fn new(name: &str, parts: &Bound<'_, PyAny>, failure: &Failure) -> PyResult<Self>
    where
        Array1<T>: Vector,
    {
        let products = [parts.get_item("matvec")?.unbind(), parts.get_item("rmatvec")?.unbind()];
        let shape = parts.get_item("shape")?.extract()?;
        let operator = Self { products, shape, failure: failure.clone(), entry: PhantomData };
        let refused = |error| failure.take().unwrap_or_else(|| bad_value(format!("`{name}`: {error}")));
        check_adjoint(&operator).map_err(refused)?;
        Ok(operator)
    }

    fn product(&self, which: usize, v: &Array1<T>) -> Result<Array1<T>, Error> {
        let product = Python::attach(|py| -> PyResult<Vec<T>> {
            let product =
                self.products[which].bind(py).call1((PyArray1::from_iter(py, v.iter().copied()),))?;
            Ok(product.extract::<PyReadonlyArray1<T>>()?.as_slice()?.to_vec())
        });
        product.map(Array1::from).map_err(|error| {
            self.failure.keep(error);
            Error::msg("it raised an exception")
        })
    }
}

impl<T: Element + Copy> Operator for LinearOperator<T> {
    type Param = Array1<T>;
    type Output = Array1<T>;

    fn apply(&self, x: &Array1<T>) -> Result<Array1<T>, Error> {
        self.product(0, x)
    }
}

impl<T: Element + Copy> Adjoint for LinearOperator<T> {
    fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn adjoint(&self, y: &Array1<T>) -> Result<Array1<T>, Error> {
        self.product(1, y)
    }
}
