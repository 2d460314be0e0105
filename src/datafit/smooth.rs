//! A user's own cost and gradient. Its curvature comes from differences, unless it has a Hessian.

use argmin::core::{CostFunction, Gradient};

use super::calls::{Call, Calls};
use super::differences::check_slope;
use super::probing::{self, Curvatures};
use super::{AsData, Curvature, Data, Evaluation, Fit, Survey};
use crate::error::{Error, ErrorKind, Result, accept_output};
use crate::kernel::{Shared, dot, is_zero, max_abs, stepped};
use crate::operator::{GramBlock, unit};
use crate::random::Random;
use crate::vector::Vector;
use crate::vector::sealed::Scalar;

/// Up to this many coefficients, each is probed alone.
const MOST_PROBES: usize = 256;
const GRADIENT: &str = "the data term's `gradient`";

impl<T, P: Vector> AsData for T
where
    T: CostFunction<Param = P, Output = P::Float> + Gradient<Param = P, Gradient = P>,
{
    fn as_data(&self) -> Data<'_> {
        Data::Own(OwnCost { code: self, hessian: None, calls: Calls::none() })
    }
}

pub trait Smooth {
    fn value_at(&self, x: &[f64], calls: &Calls) -> Result<f64>;
    fn gradient_at(&self, x: &[f64], calls: &Calls) -> Result<Vec<f64>>;
    fn rounding(&self) -> f64;
}

impl<T, P: Vector> Smooth for T
where
    T: CostFunction<Param = P, Output = P::Float> + Gradient<Param = P, Gradient = P>,
{
    fn value_at(&self, x: &[f64], calls: &Calls) -> Result<f64> {
        let value = self.cost(&calls.make(Call::Cost, x));
        value.map(Into::into).map_err(|error| Error::callback("the data term's `cost`", error))
    }

    fn gradient_at(&self, x: &[f64], calls: &Calls) -> Result<Vec<f64>> {
        let gradient = self.gradient(&calls.make(Call::Gradient, x));
        gradient.map(Vector::into_reals).map_err(|error| Error::callback(GRADIENT, error))
    }

    fn rounding(&self) -> f64 {
        P::Float::ROUNDING
    }
}

pub trait SecondOrder {
    fn hessian_at<'h>(&'h self, x: &[f64], calls: &'h Calls) -> Result<Curvature<'h>>;
}

#[derive(Clone, Copy)]
pub struct OwnCost<'a> {
    pub code: &'a dyn Smooth,
    pub hessian: Option<&'a dyn SecondOrder>,
    pub calls: &'a Calls,
}

impl OwnCost<'_> {
    /// How the gradient changes along each axis, or for many coefficients along one direction. Where the values do
    /// not bear a gradient out, it is checked.
    fn probe(&self, point: &Evaluation) -> Result<Curvatures> {
        let (size, step) = (point.x.len(), probing::step_from(point));
        let along = |direction: &[f64]| -> Result<Vec<f64>> {
            let Some(near) = self.evaluate(stepped(&point.x, step, direction).into())? else {
                return Ok(vec![0.0; size]);
            };
            let slopes = [point, &near].map(|at| step * dot(&at.gradient, direction));
            let negligible = 1e-3 * step * max_abs(&near.gradient);
            let error = near.value - point.value - 0.5 * (slopes[0] + slopes[1]);
            if error.abs() > 5e-3 * (slopes[0].abs() + slopes[1].abs()) + negligible {
                let half = Vec::from_iter(direction.iter().map(|entry| 0.5 * step * entry));
                check_slope(self, &near, &half, 0.5 * negligible, self.code.rounding())?;
            }
            Ok(near.gradient.iter().zip(&point.gradient).map(|(near, here)| (near - here) / step).collect())
        };
        if size > MOST_PROBES {
            let signs = Random::new(4).signs(size);
            return Ok(Curvatures {
                diagonal: vec![dot(&along(&signs)?, &signs) / size as f64; size],
                whole: None,
            });
        }
        let mut whole = GramBlock { size, entries: Vec::with_capacity(size * size) };
        for k in 0..size {
            whole.entries.extend(along(&unit(size, k))?);
        }
        Ok(Curvatures { diagonal: (0..size).map(|k| whole.column(k)[k]).collect(), whole: Some(whole) })
    }
}

impl Fit for OwnCost<'_> {
    fn value_and_residual(&self, x: &[f64]) -> Result<(f64, Vec<f64>)> {
        self.calls.value_at(x, || Ok((self.code.value_at(x, self.calls)?, Vec::new())))
    }

    fn evaluate(&self, x: Shared) -> Result<Option<Evaluation>> {
        let (value, residual) = self.value_and_residual(&x)?;
        let gradient = value.is_finite().then(|| self.code.gradient_at(&x, self.calls)).transpose()?;
        // An infinite slope is the edge of a domain, as that of x·ln x at 0 is.
        let is_inside = |gradient: &Vec<f64>| {
            gradient.len() != x.len() || !gradient.iter().any(|slope| slope.is_infinite())
        };
        let gradient = gradient
            .filter(is_inside)
            .map(|gradient| accept_output(GRADIENT, gradient, x.len()))
            .transpose()?;
        Ok(gradient.map(|gradient| Evaluation { x, value, gradient, residual }))
    }

    fn curvature<'c>(&'c self, point: &'c Evaluation, _: f64, step: f64) -> Curvature<'c> {
        if let Some(source) = self.hessian {
            let known = std::cell::OnceCell::new();
            return Box::new(move |v| match known.get() {
                Some(product) => Curvature::as_ref(product)(v),
                None => source
                    .hessian_at(&point.x, self.calls)
                    .and_then(|product| known.get_or_init(|| product)(v)),
            });
        }
        Box::new(move |v| {
            if is_zero(v) {
                return Ok(v.to_vec());
            }
            let step = step / max_abs(v);
            let near = self.code.gradient_at(&stepped(&point.x, step, v), self.calls)?;
            let near = accept_output(GRADIENT, near, v.len())?;
            Ok(near.iter().zip(&point.gradient).map(|(near, here)| (near - here) / step).collect())
        })
    }

    fn survey(&self, zero: Vec<f64>, reference: Option<&[f64]>) -> Result<Survey> {
        probing::survey(self, zero, reference, &|point| self.probe(point))
    }

    fn observations(&self) -> Option<f64> {
        None
    }

    fn curves_by_differences(&self) -> bool {
        self.hessian.is_none()
    }

    fn not_finite(&self) -> Error {
        Error::new(
            ErrorKind::Callback,
            "the data term's `cost` returned NaN or infinity, or its `gradient` infinity",
        )
    }
}
