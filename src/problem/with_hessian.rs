//! A user's cost whose Hessian the solvers may use.

use argmin::core::{CostFunction, Gradient, Hessian};
use argmin_math::ArgminDot;

use super::DataTerm;
use crate::datafit::calls::{Call, Calls};
use crate::datafit::smooth::{OwnCost, SecondOrder};
use crate::datafit::{AsData, Curvature, Data};
use crate::error::{Error, Result, accept_output};
use crate::vector::Vector;

/// A cost with argmin's `Hessian`, as `Newton` and `NewtonCG` take it: `Regularized::new(WithHessian(cost), …)`.
///
/// Steps then use that in place of an estimate from the gradients. It only steers them, and need not be definite.
#[derive(Clone, Copy, Debug)]
pub struct WithHessian<T>(pub T);

impl<T, P: Vector> DataTerm for WithHessian<T>
where
    T: CostFunction<Param = P, Output = P::Float> + Gradient<Param = P, Gradient = P>,
    T: Hessian<Param = P, Hessian: ArgminDot<P, P>>,
{
    type Param = P;
    type Float = P::Float;
}

impl<T, P: Vector> AsData for WithHessian<T>
where
    T: CostFunction<Param = P, Output = P::Float> + Gradient<Param = P, Gradient = P>,
    T: Hessian<Param = P, Hessian: ArgminDot<P, P>>,
{
    fn as_data(&self) -> Data<'_> {
        Data::Own(OwnCost { code: &self.0, hessian: Some(self), calls: Calls::none() })
    }
}

impl<T: Hessian<Param: Vector, Hessian: ArgminDot<T::Param, T::Param>>> SecondOrder for WithHessian<T> {
    fn hessian_at<'h>(&'h self, x: &[f64], calls: &'h Calls) -> Result<Curvature<'h>> {
        const NAME: &str = "the data term's `hessian`";
        let hessian =
            self.0.hessian(&calls.make(Call::Hessian, x)).map_err(|error| Error::callback(NAME, error))?;
        Ok(Box::new(move |v| {
            let product = hessian.dot(&T::Param::from_blocks(v.to_vec(), calls.columns()));
            accept_output(NAME, product.into_reals(), v.len())
        }))
    }
}
