//! argmin's problem traits, through which its own solvers see the smoothed problem.

use argmin::core::{CostFunction, Error as ArgminError, Gradient, Operator};

use super::{DataTerm, LeastSquares, Quadratic, Regression, Regularized};
use crate::error::{Error, ErrorKind, Feature, Result, handing_back};
use crate::kernel::Shared;
use crate::model::Model;
use crate::operator::{LinearMap, View};
use crate::penalty::Smoothing;
use crate::vector::Vector;
use crate::vector::sealed::Scalar;

impl<D: DataTerm> Regularized<D> {
    pub(super) fn for_argmin<T>(
        &self,
        x: &D::Param,
        f: impl FnOnce(Model<'_>, Shared) -> Result<T>,
    ) -> std::result::Result<T, ArgminError> {
        self.instance.scratch.products.store(0, std::sync::atomic::Ordering::Relaxed);
        let deferred = self.instance.scratch.deferred_error.get().take();
        let result = deferred.map_or_else(|| self.any().model_at(x).and_then(|(model, x)| f(model, x)), Err);
        handing_back(|| {
            Ok(result.map_err(|error| match self.instance.scratch.last_error.get().as_mut() {
                Some(noted) => noted.insert(error).duplicate(),
                None => error,
            })?)
        })
    }
}

/// Refuses a vector whose square overflows. argmin's inner loops never end on the NaN that would follow.
pub(super) fn squarable<V: AsRef<[f64]>>(vector: V) -> Result<V> {
    match crate::kernel::dot(vector.as_ref(), vector.as_ref()) < 1e300 {
        true => Ok(vector),
        false => {
            Err(Error::numerical("a derivative overflowed: the problem is badly scaled, or has no minimum"))
        }
    }
}

/// The cost under the smoothing, with no pass over A if x has just been evaluated.
fn smoothed_cost(model: &Model<'_>, x: &[f64]) -> Result<f64> {
    match model.known(x) {
        Some(point) => model.cost_of(&point, model.penalty.smoothing),
        None => model.cost(x, model.penalty.smoothing),
    }
}

/// The ε of the smoothing, if the objective can be differentiated at x.
pub(super) fn differentiable_at(model: &Model<'_>, x: &[f64]) -> Result<f64> {
    let bounds = &[Feature::Nonnegative, Feature::Bounds];
    model.plan.refuse("a gradient-based argmin solver", bounds, &["Auto", "ProximalGradient"])?;
    let has_kink = || {
        Ok::<_, Error>(
            model
                .penalty
                .phi
                .parabola_weights(&model.penalty.lift(x)?, model.penalty.alpha, 0.0)
                .contains(&f64::INFINITY),
        )
    };
    match model.penalty.smoothing {
        Smoothing::Quadratic(epsilon) => Ok(epsilon),
        Smoothing::None if !has_kink()? => Ok(0.0),
        _ => Err(Error::new(
            ErrorKind::Unsupported,
            "the penalty has a kink, and so no gradient; use `with_smoothing(Smoothing::Quadratic(epsilon))`, or put the solver in a `Continuation`",
        )),
    }
}

impl<D: DataTerm> CostFunction for Regularized<D> {
    type Param = D::Param;
    type Output = D::Float;

    fn cost(&self, x: &D::Param) -> std::result::Result<D::Float, ArgminError> {
        self.for_argmin(x, |model, x| match smoothed_cost(&model, &x)? {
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
            let epsilon = differentiable_at(&model, &x)?;
            let (gradient, _) = model.smoothed_gradient(&*model.evaluate(x)?, epsilon)?;
            Ok(self.any().param(squarable(model.import(gradient))?))
        })
    }
}

fn apply<P: Vector>(map: View<'_>, x: &P) -> std::result::Result<P, ArgminError> {
    let width = x.width();
    let (x, columns) = (x.to_reals(), map.shape_in_cells().1);
    if width == 0 || x.len() != columns * width {
        return Err(Error::invalid(format!(
            "x has {} entries, but the problem has {columns} coefficients",
            x.len() / width.max(1)
        ))
        .into());
    }
    Ok(P::from_blocks(map.apply_to_rows(&x, width)?, width))
}

/// Ax, without any intercept.
impl<A: LinearMap, P: Vector> Operator for Regularized<LeastSquares<A, P>> {
    type Param = P;
    type Output = P;

    fn apply(&self, x: &P) -> std::result::Result<P, ArgminError> {
        apply(self.data().matrix.map.as_view(), x)
    }
}

/// Ax, without any intercept or offset.
impl<A: LinearMap, P: Vector> Operator for Regularized<Regression<A, P>> {
    type Param = P;
    type Output = P;

    fn apply(&self, x: &P) -> std::result::Result<P, ArgminError> {
        apply(self.data().matrix.map.as_view(), x)
    }
}

/// Qx.
impl<Q: LinearMap, P: Vector> Operator for Regularized<Quadratic<Q, P>> {
    type Param = P;
    type Output = P;

    fn apply(&self, x: &P) -> std::result::Result<P, ArgminError> {
        apply(self.data().map.as_view(), x)
    }
}
