//! Lending a problem of your own.

use std::ops::Deref;

use argmin::core::{CostFunction, Error, Gradient, Hessian, Jacobian, Operator};

use crate::operator::Adjoint;

/// A cost function or an operator behind a reference, a `Box`, an `Rc` or an `Arc`.
///
/// argmin's traits do not pass through pointers, and only argmin could make them. This does it for you:
/// `Regularized::new(ByRef(&cost), …)` or `LeastSquares::new(ByRef(&operator), y)`.
/// Matrices and a `Convolution` need no wrapper.
#[derive(Clone, Copy, Debug)]
pub struct ByRef<R>(pub R);

impl<R: Deref<Target: CostFunction>> CostFunction for ByRef<R> {
    type Param = <R::Target as CostFunction>::Param;
    type Output = <R::Target as CostFunction>::Output;

    fn cost(&self, x: &Self::Param) -> Result<Self::Output, Error> {
        self.0.cost(x)
    }
}

impl<R: Deref<Target: Gradient>> Gradient for ByRef<R> {
    type Param = <R::Target as Gradient>::Param;
    type Gradient = <R::Target as Gradient>::Gradient;

    fn gradient(&self, x: &Self::Param) -> Result<Self::Gradient, Error> {
        self.0.gradient(x)
    }
}

impl<R: Deref<Target: Hessian>> Hessian for ByRef<R> {
    type Param = <R::Target as Hessian>::Param;
    type Hessian = <R::Target as Hessian>::Hessian;

    fn hessian(&self, x: &Self::Param) -> Result<Self::Hessian, Error> {
        self.0.hessian(x)
    }
}

impl<R: Deref<Target: Jacobian>> Jacobian for ByRef<R> {
    type Param = <R::Target as Jacobian>::Param;
    type Jacobian = <R::Target as Jacobian>::Jacobian;

    fn jacobian(&self, x: &Self::Param) -> Result<Self::Jacobian, Error> {
        self.0.jacobian(x)
    }
}

impl<R: Deref<Target: Operator>> Operator for ByRef<R> {
    type Param = <R::Target as Operator>::Param;
    type Output = <R::Target as Operator>::Output;

    fn apply(&self, x: &Self::Param) -> Result<Self::Output, Error> {
        self.0.apply(x)
    }
}

impl<R: Deref<Target: Adjoint>> Adjoint for ByRef<R> {
    fn shape(&self) -> (usize, usize) {
        self.0.shape()
    }

    fn adjoint(&self, y: &Self::Output) -> Result<Self::Param, Error> {
        self.0.adjoint(y)
    }

    fn as_columns(&self) -> Option<&dyn crate::operator::Columns> {
        self.0.as_columns()
    }
}
