//! argmin's problem traits, through which its own solvers see the smoothed problem.

use std::fmt;
use std::sync::Arc;

use argmin::core::{CostFunction, Error as ArgminError, Gradient, Hessian, Operator};
use argmin_math::ArgminDot;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::scratch::Slot;
use super::{DataTerm, Evaluation, LeastSquares, Model, Quadratic, Regularized};
use crate::error::{Error, ErrorKind, Result};
use crate::operator::{LinearMap, View};
use crate::penalty::{PenaltyHessian, Smoothing};
use crate::vector::Vector;
use crate::vector::sealed::Scalar;

impl<D: DataTerm> Regularized<D> {
    fn for_argmin<T>(
        &self,
        x: &D::Param,
        f: impl FnOnce(Model<'_>, Vec<f64>) -> Result<T>,
    ) -> std::result::Result<T, ArgminError> {
        let deferred = self.scratch.deferred_error.get().take();
        let result = deferred.map_or_else(|| self.model_at(x).and_then(|(model, x)| f(model, x)), Err);
        Ok(result.inspect_err(|error| *self.scratch.last_error.get() = Some(error.duplicate()))?)
    }
}

impl Model<'_> {
    /// The ε of the smoothing, if the objective can be differentiated at x.
    fn differentiable_at(&self, x: &[f64]) -> Result<f64> {
        if self.nonnegative {
            return Err(Error::refuse(
                "a gradient-based argmin solver",
                crate::Feature::Nonnegative,
                &["Auto", "ProximalGradient"],
            ));
        }
        let has_kink = || {
            Ok::<_, Error>(
                self.penalty.parabola_weights(&self.lift(x)?, self.alpha, 0.0).contains(&f64::INFINITY),
            )
        };
        match self.smoothing {
            Smoothing::Quadratic(epsilon) => Ok(epsilon),
            Smoothing::None if !has_kink()? => Ok(0.0),
            _ => Err(Error::new(
                ErrorKind::Unsupported,
                "the penalty has a kink, and so no gradient; use `with_smoothing(Smoothing::Quadratic(epsilon))`, or put the solver in a `Continuation`",
            )),
        }
    }
}

impl<D: DataTerm> CostFunction for Regularized<D> {
    type Param = D::Param;
    type Output = D::Float;

    fn cost(&self, x: &D::Param) -> std::result::Result<D::Float, ArgminError> {
        self.for_argmin(x, |model, x| match model.cost(&x, model.smoothing)? {
            // A NaN cost would never stop a run.
            cost if cost.is_nan() => Err(model.data.not_finite()),
            cost => Ok(D::Float::narrow(cost)),
        })
    }
}

impl<D: DataTerm> Gradient for Regularized<D> {
    type Param = D::Param;
    type Gradient = D::Param;

    fn gradient(&self, x: &D::Param) -> std::result::Result<D::Param, ArgminError> {
        self.for_argmin(x, |model, x| {
            let epsilon = model.differentiable_at(&x)?;
            let (gradient, _) = model.smoothed_gradient(&*model.evaluate(x)?, epsilon)?;
            Ok(self.param(model.import(gradient)))
        })
    }
}

impl<D: DataTerm> Hessian for Regularized<D> {
    type Param = D::Param;
    type Hessian = HessianOperator<D>;

    fn hessian(&self, x: &D::Param) -> std::result::Result<HessianOperator<D>, ArgminError> {
        self.for_argmin(x, |model, x| {
            let penalty = model.penalty.hessian(&model.lift(&x)?, model.alpha, model.differentiable_at(&x)?);
            Ok(HessianOperator(Arc::new(Linearization {
                problem: self.clone(),
                point: model.evaluate(x)?,
                penalty,
                error: Arc::clone(&self.scratch.deferred_error),
            })))
        })
    }
}

fn apply<P: Vector>(map: View<'_>, x: &P) -> std::result::Result<P, ArgminError> {
    let width = x.width();
    let (x, columns) = (x.to_reals(), map.shape().1);
    if x.len() != columns {
        return Err(Error::invalid(format!(
            "x has {} entries, but the problem has {columns} coefficients",
            x.len()
        ))
        .into());
    }
    Ok(P::from_blocks(map.apply(&x)?, width))
}

/// Ax, without any intercept.
impl<A: LinearMap, P: Vector> Operator for Regularized<LeastSquares<A, P>> {
    type Param = P;
    type Output = P;

    fn apply(&self, x: &P) -> std::result::Result<P, ArgminError> {
        apply(self.data.map.as_view(), x)
    }
}

/// Qx.
impl<Q: LinearMap, P: Vector> Operator for Regularized<Quadratic<Q, P>> {
    type Param = P;
    type Output = P;

    fn apply(&self, x: &P) -> std::result::Result<P, ArgminError> {
        apply(self.data.map.as_view(), x)
    }
}

/// The Hessian of a smoothed problem at a point, applied by argmin-math's `dot` and never formed.
///
/// `dot` cannot return an error. If an operator fails in it, it gives zeros, which end Newton-CG's
/// inner loop, and the problem's next evaluation returns the error.
pub struct HessianOperator<D>(Arc<Linearization<D>>);

struct Linearization<D> {
    problem: Regularized<D>,
    point: Arc<Evaluation>,
    penalty: PenaltyHessian,
    error: Arc<Slot<Option<Error>>>,
}

impl<D: DataTerm> ArgminDot<D::Param, D::Param> for HessianOperator<D> {
    fn dot(&self, v: &D::Param) -> D::Param {
        let Linearization { problem, point, penalty, error } = &*self.0;
        let product = || -> Result<Vec<f64>> {
            let (model, v) = problem.model_at(v)?;
            let mut product = model.hessian_product(point, penalty, &v)?;
            if model.analysis.is_none() {
                model.penalty.pin(&mut product);
            }
            Ok(model.import(product))
        };
        let mut error = error.get();
        let product =
            if error.is_none() { product().map_err(|failure| *error = Some(failure)).ok() } else { None };
        problem.param(product.unwrap_or_else(|| vec![0.0; v.to_reals().len()]))
    }
}

impl<D> Clone for HessianOperator<D> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<D> fmt::Debug for HessianOperator<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HessianOperator").finish_non_exhaustive()
    }
}

/// Newton-CG's state names this type, so checkpoints need it to be serializable. The state never
/// holds one between steps.
impl<D> Serialize for HessianOperator<D> {
    fn serialize<S: Serializer>(&self, _: S) -> std::result::Result<S::Ok, S::Error> {
        Err(serde::ser::Error::custom("a HessianOperator refers to its problem, and cannot be stored"))
    }
}

impl<'de, D> Deserialize<'de> for HessianOperator<D> {
    fn deserialize<S: Deserializer<'de>>(_: S) -> std::result::Result<Self, S::Error> {
        Err(serde::de::Error::custom("a HessianOperator refers to its problem, and cannot be stored"))
    }
}
