//! The survey of a data term that is known only by calls.

use super::{Evaluation, Fit, Survey};
use crate::error::{Error, ErrorKind, Result};
use crate::kernel::{is_zero, max_abs};
use crate::operator::GramBlock;

/// Beyond this, the square of a gradient overflows.
const LARGEST_GRADIENT: f64 = 1e150;

/// The second derivative at a point, as far as probing has shown it.
pub(super) struct Curvatures {
    pub diagonal: Vec<f64>,
    pub whole: Option<GramBlock>,
}

pub(super) fn survey(
    data: &dyn Fit,
    zero: Vec<f64>,
    reference: Option<&[f64]>,
    probe: &dyn Fn(&Evaluation) -> Result<Curvatures>,
) -> Result<Survey> {
    let point = match reference {
        Some(start) => data.evaluate(start.to_vec().into())?.ok_or_else(|| data.not_finite())?,
        None => evaluate_zero(data, zero.clone())?,
    };
    let Curvatures { diagonal: mut norms, whole } = probe(&point)?;
    norms.iter_mut().filter(|norm| !norm.is_finite()).for_each(|norm| *norm = 0.0);
    let largest = norms.iter().copied().fold(0.0, f64::max);
    norms
        .iter_mut()
        .filter(|norm| **norm <= 0.0)
        .for_each(|norm| *norm = if largest > 0.0 { largest } else { 1.0 });
    let typical_gradient = reference.map(|_| largest_gradient(data, &point));
    let flat = reference.and_then(|_| evaluate_zero(data, zero).ok()).filter(|zero| is_zero(&zero.gradient));
    let hessian = whole.and_then(|whole| crate::linear::made_definite(whole, &norms));
    Ok(Survey { at_zero: flat.unwrap_or(point), norms: norms.into(), typical_gradient, hessian })
}

/// A change of one coefficient that is short against x, or at zero against the way to a value of 0.
pub(super) fn step_from(point: &Evaluation) -> f64 {
    let (reach, extent) = (point.value.abs() / max_abs(&point.gradient), max_abs(&point.x));
    1e-3 * match reach {
        _ if extent > 0.0 => extent,
        reach if reach.is_normal() => reach.min(1.0),
        _ => 1.0,
    }
}

fn evaluate_zero(data: &dyn Fit, zero: Vec<f64>) -> Result<Evaluation> {
    let complaint = match data.evaluate(zero.into())? {
        Some(at_zero) if max_abs(&at_zero.gradient) <= LARGEST_GRADIENT => return Ok(at_zero),
        Some(_) => "`gradient` is above 1e150",
        None => "`cost` returned NaN or infinity, or its `gradient` infinity,",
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
