//! A Python object with `matvec` and `rmatvec`, as an operator.

use std::marker::PhantomData;

use flexsparse::argmin::core::{Error, Operator};
use flexsparse::ndarray::Array1;
use flexsparse::operator::Adjoint;
use numpy::{Element, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::errors::Failure;

pub struct LinearOperator<T> {
    /// Each gives a contiguous vector of `T`.
    products: [Py<PyAny>; 2],
    shape: (usize, usize),
    failure: Failure,
    entry: PhantomData<fn() -> T>,
}

impl<T: Element + Copy> LinearOperator<T> {
    pub fn new(products: [Py<PyAny>; 2], shape: (usize, usize), failure: &Failure) -> Self {
        Self { products, shape, failure: failure.clone(), entry: PhantomData }
    }

    fn product(&self, which: usize, v: &Array1<T>) -> Result<Array1<T>, Error> {
        let product = Python::attach(|py| -> PyResult<Vec<T>> {
            let product = self.products[which].bind(py).call1((PyArray1::from_iter(py, v.iter().copied()),))?;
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
