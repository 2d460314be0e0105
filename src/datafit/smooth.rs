//! A user's own cost and gradient. Its curvature comes from differences.

use argmin::core::{CostFunction, Gradient};

use super::{AsData, Curvature, Data, Evaluation, Fit, Survey};
use crate::error::{Error, ErrorKind, Result, accept_output};
use crate::kernel::{Shared, dot, is_zero, max_abs, stepped};
use crate::vector::Vector;

/// Beyond this, the square of a gradient overflows.
const LARGEST_GRADIENT: f64 = 1e150;

impl<T, P: Vector> AsData for T
where
    T: CostFunction<Param = P, Output = P::Float> + Gradient<Param = P, Gradient = P>,
{
    fn as_data(&self) -> Data<'_> {
        Data::Own(OwnCost(self))
    }
}

pub trait Smooth {
    fn value_at(&self, x: &[f64]) -> Result<f64>;
    fn gradient_at(&self, x: &[f64]) -> Result<Vec<f64>>;
}

impl<T, P: Vector> Smooth for T
where
    T: CostFunction<Param = P, Output = P::Float> + Gradient<Param = P, Gradient = P>,
{
    fn value_at(&self, x: &[f64]) -> Result<f64> {
        let value = self.cost(&Vector::from_reals(x.to_vec()));
        value.map(Into::into).map_err(|error| Error::callback("the data term's `cost`", error))
    }

    fn gradient_at(&self, x: &[f64]) -> Result<Vec<f64>> {
        const NAME: &str = "the data term's `gradient`";
        let gradient =
            self.gradient(&Vector::from_reals(x.to_vec())).map_err(|error| Error::callback(NAME, error))?;
        accept_output(NAME, gradient.into_reals(), x.len())
    }
}

#[derive(Clone, Copy)]
pub struct OwnCost<'a>(pub &'a dyn Smooth);

impl Fit for OwnCost<'_> {
    fn value_and_residual(&self, x: &[f64]) -> Result<(f64, Vec<f64>)> {
        Ok((self.0.value_at(x)?, Vec::new()))
    }

    fn evaluate(&self, x: Shared) -> Result<Option<Evaluation>> {
        let value = self.0.value_at(&x)?;
        let gradient = value.is_finite().then(|| self.0.gradient_at(&x)).transpose()?;
        Ok(gradient.map(|gradient| Evaluation { x, value, gradient, residual: Vec::new() }))
    }

    fn curvature<'c>(&'c self, point: &'c Evaluation, _: f64, step: f64) -> Curvature<'c> {
        Box::new(move |v| {
            if is_zero(v) {
                return Ok(v.to_vec());
            }
            let step = step / max_abs(v);
            let near = self.0.gradient_at(&stepped(&point.x, step, v))?;
            Ok(near.iter().zip(&point.gradient).map(|(near, here)| (near - here) / step).collect())
        })
    }

    fn survey(&self, zero: Vec<f64>, reference: Option<&[f64]>) -> Result<Survey> {
        let Some(start) = reference else {
            let at_zero = evaluate_zero(self, zero)?;
            return Ok(Survey {
                norms: probe_curvatures(self, &at_zero)?.into(),
                at_zero,
                typical_gradient: None,
            });
        };
        let at_start = self.evaluate(start.to_vec().into())?.ok_or_else(|| self.not_finite())?;
        let norms = probe_curvatures(self, &at_start)?.into();
        let typical_gradient = Some(largest_gradient(self, &at_start));
        let flat = evaluate_zero(self, zero).ok().filter(|zero| is_zero(&zero.gradient));
        Ok(Survey { at_zero: flat.unwrap_or(at_start), norms, typical_gradient })
    }

    fn not_finite(&self) -> Error {
        Error::new(ErrorKind::Callback, "the data term's `cost` returned NaN or infinity")
    }
}

fn evaluate_zero(data: &dyn Fit, zero: Vec<f64>) -> Result<Evaluation> {
    let complaint = match data.evaluate(zero.into())? {
        Some(at_zero) if max_abs(&at_zero.gradient) <= LARGEST_GRADIENT => return Ok(at_zero),
        Some(_) => "`gradient` is above 1e150",
        None => "`cost` returned NaN or infinity",
    };
    let message = format!("the data term's {complaint} at x = 0; give a start vector where it is finite");
    Err(Error::new(ErrorKind::Callback, message))
}

/// The gradient at a start or halfway to it, whichever is larger: the start may be a minimizer.
fn largest_gradient(data: &dyn Fit, at_start: &Evaluation) -> Vec<f64> {
    match data.evaluate(at_start.x.iter().map(|x| 0.5 * x).collect()) {
        Ok(Some(halfway)) if max_abs(&halfway.gradient) > max_abs(&at_start.gradient) => halfway.gradient,
        _ => at_start.gradient.clone(),
    }
}

/// The diagonal of a user's Hessian at a point, by differences: each entry for a few coefficients,
/// their mean for many.
fn probe_curvatures(data: &dyn Fit, point: &Evaluation) -> Result<Vec<f64>> {
    let size = point.x.len();
    let reach = point.value.abs() / max_abs(&point.gradient);
    let extent = max_abs(&point.x);
    let step = 1e-3
        * match reach {
            _ if extent > 0.0 => extent,
            reach if reach.is_normal() => reach.min(1.0),
            _ => 1.0,
        };
    let along = |direction: &[f64]| -> Result<f64> {
        let near = data.evaluate(stepped(&point.x, step, direction).into())?;
        let rise = near.map_or(0.0, |near| dot(&near.gradient, direction) - dot(&point.gradient, direction));
        Ok(rise / (step * dot(direction, direction)))
    };
    let mut norms = if size <= 256 {
        let axis = |k: usize| (0..size).map(|j| f64::from(j == k)).collect::<Vec<_>>();
        (0..size).map(|k| along(&axis(k))).collect::<Result<Vec<_>>>()?
    } else {
        vec![along(&crate::random::Random::new(4).signs(size))?; size]
    };
    norms.iter_mut().filter(|norm| !norm.is_finite()).for_each(|norm| *norm = 0.0);
    let largest = norms.iter().copied().fold(0.0, f64::max);
    norms
        .iter_mut()
        .filter(|norm| **norm <= 0.0)
        .for_each(|norm| *norm = if largest > 0.0 { largest } else { 1.0 });
    Ok(norms)
}
