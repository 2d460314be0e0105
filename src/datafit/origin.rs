//! The data term at zero, which sets the scale of every tolerance.
//!
//! A user's data term may be flat at zero, or have a pole there, as a Poisson likelihood does.
//! The start of the run then sets the scale.

use std::sync::{Arc, OnceLock};

use super::{Data, Evaluation, Survey};
use crate::error::Result;
use crate::kernel::{Shared, get_or_make, is_zero, max_abs, max_of_pairs, update};
use crate::operator::GramBlock;
use crate::stored::format1::Part;

/// Zero is a pole if its gradient is this many times those on the way to it from the start.
const POLE_RATIO: f64 = 10.0;
/// Those gradients are taken at these shares of the start.
const POLE_PROBES: [f64; 3] = [0.01, 0.5, 1.0];
/// From a pole the gradient falls like a power. One that falls by more than this has merely saturated.
const STEEPEST_FALL: f64 = 1e6;

pub(crate) struct Origin {
    /// At the `reference` instead, where zero is a pole.
    pub at_zero: Arc<Evaluation>,
    /// The start that set the scale, where zero could not.
    pub reference: Option<Vec<f64>>,
    /// The data's part of the fingerprint, which is the same for every α.
    pub fingerprint: OnceLock<Part>,
    /// The curvature along each coordinate: ‖A_k‖². An estimate unless A has entries.
    pub norms: Shared,
    /// [`Survey::hessian`].
    pub hessian: Option<GramBlock>,
    /// The largest gradient entry at zero, or 1 if all are 0.
    pub scale: f64,
    /// The same, were each column of length 1.
    pub unit_scale: f64,
    sensitivity: OnceLock<Vec<f64>>,
}

impl Origin {
    pub fn new(data: Data<'_>, size: usize, reference: Option<&[f64]>, scale: Option<f64>) -> Result<Self> {
        let Survey { at_zero, norms, typical_gradient, hessian } = data.survey(vec![0.0; size], reference)?;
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
            hessian,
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
    pub fn has_pole(&self, data: Data<'_>, start: &[f64]) -> bool {
        if data.is_known_at_zero() {
            return false;
        }
        let at_zero = max_abs(&self.at_zero.gradient);
        let mut sizes = [0.0; POLE_PROBES.len()];
        for (size, share) in sizes.iter_mut().zip(POLE_PROBES) {
            match data.evaluate(start.iter().map(|x| share * x).collect()) {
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
