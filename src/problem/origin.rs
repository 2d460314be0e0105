//! The data term at zero, which sets the scale of every tolerance.
//!
//! A user's data term may be flat at zero, or have a pole there, as a Poisson likelihood does.
//! The start of the run then sets the scale.

use std::sync::{Arc, OnceLock};

use super::scratch::{Scratch, Work};
use super::{Data, Evaluation};
use crate::error::{Error, ErrorKind, Result};
use crate::kernel::{Shared, dot, get_or_make, is_zero, mapped, max_abs, max_of_pairs, stepped, update};
use crate::operator::Form;
use crate::stored::format1::Part;

/// Zero is a pole if its gradient is this many times those on the way to it from the start.
const POLE_RATIO: f64 = 10.0;
/// Those gradients are taken at these shares of the start.
const POLE_PROBES: [f64; 3] = [0.01, 0.5, 1.0];
/// From a pole the gradient falls like a power. One that falls by more than this has merely saturated.
const STEEPEST_FALL: f64 = 1e6;
/// Beyond this, the square of a gradient overflows.
const LARGEST_GRADIENT: f64 = 1e150;

pub(crate) struct Origin {
    /// At the `reference` instead, where zero is a pole.
    pub at_zero: Arc<Evaluation>,
    /// The start that set the scale, where zero could not.
    pub reference: Option<Vec<f64>>,
    /// The data's part of the fingerprint, which is the same for every α.
    pub fingerprint: OnceLock<Part>,
    /// The curvature along each coordinate: ‖A_k‖². An estimate unless A has entries.
    pub norms: Shared,
    /// The largest gradient entry at zero, or 1 if all are 0.
    pub scale: f64,
    /// The same, were each column of length 1.
    pub unit_scale: f64,
    sensitivity: OnceLock<Vec<f64>>,
}

impl Origin {
    pub fn new(data: Data<'_>, size: usize, reference: Option<&[f64]>, scale: Option<f64>) -> Result<Self> {
        let x = vec![0.0; size];
        let mut typical_gradient = None;
        let (at_zero, norms) = match data.quadric() {
            Some(quadric) => {
                let negated = |values: &[f64]| mapped(values, |value| -value);
                let value = if matches!(quadric.gram.form, Form::Given) {
                    0.0
                } else {
                    0.5 * data.ranks().sum(dot(quadric.target, quadric.target))
                };
                (
                    Evaluation {
                        x: x.into(),
                        value,
                        gradient: negated(quadric.linear),
                        residual: negated(quadric.target),
                    },
                    quadric.norms.clone(),
                )
            }
            None if let Some(loss) = data.loss() => {
                let at_zero = data.evaluate(x)?.ok_or_else(|| data.not_finite())?;
                typical_gradient =
                    Some(at_zero.gradient.iter().map(|slope| slope / loss.rows.inflation).collect());
                (at_zero, loss.typical_norms().into())
            }
            None => match reference {
                None => {
                    let at_zero = evaluate_zero(data, x)?;
                    let norms = probe_curvatures(data, &at_zero)?;
                    (at_zero, norms.into())
                }
                Some(start) => {
                    let at_start = data.evaluate(start.to_vec())?.ok_or_else(|| data.not_finite())?;
                    let norms = probe_curvatures(data, &at_start)?;
                    typical_gradient = Some(largest_gradient(data, &at_start));
                    let flat = evaluate_zero(data, x).ok().filter(|zero| is_zero(&zero.gradient));
                    (flat.unwrap_or(at_start), norms.into())
                }
            },
        };
        let typical_gradient = typical_gradient.as_ref().unwrap_or(&at_zero.gradient);
        let or_one = |scale: f64| if scale > 0.0 { scale } else { 1.0 };
        let natural = or_one(max_abs(typical_gradient));
        let scale = scale.unwrap_or(natural);
        let for_unit_length = |gradient: f64, norm: f64| gradient * inverse_length(norm);
        let unit_scale = or_one(max_of_pairs(typical_gradient, &norms, for_unit_length)) * (scale / natural);
        Ok(Self {
            at_zero: Arc::new(at_zero),
            reference: reference.map(<[f64]>::to_vec),
            fingerprint: OnceLock::new(),
            norms,
            scale,
            unit_scale,
            sensitivity: OnceLock::new(),
        })
    }

    /// What makes a gradient entry relative: 1/scale, or more for a short column, which would
    /// otherwise pass any test.
    #[inline]
    pub fn sensitivity(&self) -> &[f64] {
        get_or_make::<Vec<f64>>(&self.sensitivity, || {
            let (unit_scale, least) = (self.unit_scale, 1.0 / self.scale);
            let mut sensitivity = self.norms.to_vec();
            update(&mut sensitivity, move |norm| (inverse_length(norm) / unit_scale).max(least));
            sensitivity
        })
    }

    pub fn is_flat(&self) -> bool {
        is_zero(&self.at_zero.gradient)
    }

    /// Whether the gradient at zero dwarfs those between it and `start`. Most often one evaluation says no.
    pub fn has_pole(&self, data: Data<'_>, start: &[f64], scratch: &Scratch) -> bool {
        let at_zero = max_abs(&self.at_zero.gradient);
        let mut sizes = [0.0; POLE_PROBES.len()];
        for (size, share) in sizes.iter_mut().zip(POLE_PROBES) {
            scratch.count(Work::Cost);
            scratch.count(Work::Gradient);
            match data.evaluate(start.iter().map(|x| share * x).collect::<Vec<_>>()) {
                Ok(Some(point)) => *size = max_abs(&point.gradient),
                // The run may never come here, so a failure is left for it to meet.
                _ => return false,
            }
            if POLE_RATIO * *size >= at_zero {
                return false;
            }
        }
        let [near, middle, far] = sizes;
        near > 0.0 && STEEPEST_FALL * middle.max(far) >= near
    }
}

/// Of a column with this squared norm, or 0 for a column of zeros.
#[inline(always)]
fn inverse_length(norm: f64) -> f64 {
    if norm > 0.0 { 1.0 / norm.sqrt() } else { 0.0 }
}

fn evaluate_zero(data: Data<'_>, zero: Vec<f64>) -> Result<Evaluation> {
    let complaint = match data.evaluate(zero)? {
        Some(at_zero) if max_abs(&at_zero.gradient) <= LARGEST_GRADIENT => return Ok(at_zero),
        Some(_) => "`gradient` is above 1e150",
        None => "`cost` returned NaN or infinity",
    };
    let message = format!("the data term's {complaint} at x = 0; give a start vector where it is finite");
    Err(Error::new(ErrorKind::Callback, message))
}

/// The gradient at a start or halfway to it, whichever is larger: the start may be a minimizer.
fn largest_gradient(data: Data<'_>, at_start: &Evaluation) -> Vec<f64> {
    match data.evaluate(at_start.x.iter().map(|x| 0.5 * x).collect::<Vec<_>>()) {
        Ok(Some(halfway)) if max_abs(&halfway.gradient) > max_abs(&at_start.gradient) => halfway.gradient,
        _ => at_start.gradient.clone(),
    }
}

/// The diagonal of a user's Hessian at a point, by differences: each entry for a few coefficients,
/// their mean for many.
fn probe_curvatures(data: Data<'_>, point: &Evaluation) -> Result<Vec<f64>> {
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
        let near = data.evaluate(stepped(&point.x, step, direction))?;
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
