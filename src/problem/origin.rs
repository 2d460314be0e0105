//! The data term at zero, which sets the scale of every tolerance.

use std::sync::Arc;

use super::{Data, Evaluation};
use crate::error::{Error, ErrorKind, Result};
use crate::kernel::{dot, keep_freed_memory, max_abs, stepped};
use crate::operator::Form;

pub(crate) struct Origin {
    pub at_zero: Arc<Evaluation>,
    /// The curvature along each coordinate: ‖A_k‖². An estimate unless A has entries.
    pub norms: Vec<f64>,
    /// The largest gradient entry at zero, or 1 if all are 0.
    pub scale: f64,
    /// The same, were each column of length 1.
    pub unit_scale: f64,
    /// What makes a gradient entry relative: 1/scale, or more for a short column, which would
    /// otherwise pass any test.
    pub sensitivity: Vec<f64>,
}

impl Origin {
    pub fn new(data: Data<'_>, size: usize) -> Result<Self> {
        keep_freed_memory();
        let x = vec![0.0; size];
        let (at_zero, norms) = match data.quadric() {
            Some(quadric) => {
                let negated = |values: &[f64]| values.iter().map(|value| -value).collect();
                let value = if matches!(quadric.gram.form, Form::Given) {
                    0.0
                } else {
                    0.5 * dot(quadric.target, quadric.target)
                };
                (
                    Evaluation {
                        x,
                        value,
                        gradient: negated(quadric.linear),
                        residual: negated(quadric.target),
                    },
                    quadric.norms.to_vec(),
                )
            }
            None => {
                let at_zero = data.evaluate(x)?.ok_or_else(|| {
                    Error::new(
                        ErrorKind::Callback,
                        "the data term's `cost` returned NaN or infinity at x = 0, where it must be finite",
                    )
                })?;
                let norms = probe_curvatures(data, &at_zero)?;
                (at_zero, norms)
            }
        };
        let or_one = |scale: f64| if scale > 0.0 { scale } else { 1.0 };
        let mut sensitivity: Vec<f64> =
            norms.iter().map(|&norm| if norm > 0.0 { 1.0 / norm.sqrt() } else { 0.0 }).collect();
        let scale = or_one(max_abs(&at_zero.gradient));
        let unit_scale =
            or_one(at_zero.gradient.iter().zip(&sensitivity).map(|(g, s)| g.abs() * s).fold(0.0, f64::max));
        sensitivity.iter_mut().for_each(|s| *s = (*s / unit_scale).max(1.0 / scale));
        Ok(Self { at_zero: Arc::new(at_zero), norms, scale, unit_scale, sensitivity })
    }
}

/// The diagonal of a user's Hessian at zero, by differences: each entry for a few coefficients,
/// their mean for many.
fn probe_curvatures(data: Data<'_>, at_zero: &Evaluation) -> Result<Vec<f64>> {
    let size = at_zero.x.len();
    let reach = at_zero.value.abs() / max_abs(&at_zero.gradient);
    let step = 1e-3 * if reach.is_normal() { reach.min(1.0) } else { 1.0 };
    let along = |direction: &[f64]| -> Result<f64> {
        let near = data.evaluate(stepped(&at_zero.x, step, direction))?;
        let rise =
            near.map_or(0.0, |near| dot(&near.gradient, direction) - dot(&at_zero.gradient, direction));
        Ok(rise / (step * dot(direction, direction)))
    };
    let mut norms = if size <= 256 {
        let axis = |k: usize| (0..size).map(|j| f64::from(j == k)).collect::<Vec<_>>();
        (0..size).map(|k| along(&axis(k))).collect::<Result<Vec<_>>>()?
    } else {
        vec![along(&crate::random::Random::new(4).signs(size))?; size]
    };
    let largest = norms.iter().copied().fold(0.0, f64::max);
    norms
        .iter_mut()
        .filter(|norm| **norm <= 0.0)
        .for_each(|norm| *norm = if largest > 0.0 { largest } else { 1.0 });
    Ok(norms)
}
