//! The scale of a problem whose unpenalized columns explain nearly all of y.
//!
//! With y near 1e7 and a free column of ones, the gradient at zero measures the offset. A tolerance
//! relative to it would pass points whose penalized coefficients are far from their minimizers.

use super::Model;
use super::scratch::Scratch;
use crate::error::Result;
use crate::kernel::{max_product, stepped};

/// The free columns are fitted only if one of them has this share of the largest gradient.
const LARGE_GRADIENT: f64 = 0.3;
/// Every problem with such a column pays for these products, so an ill-conditioned fit is left rough.
const MOST_STEPS: usize = 20;
/// The scale changes only if the fit leaves less than this share of the gradient.
const SMALL_REMAINDER: f64 = 1e-3;
/// The tolerance stays this many roundings above the gradient at zero, so that it can be reached.
const ROUNDINGS: f64 = 500.0;

impl Model<'_> {
    /// The size of the gradient once the free columns are fitted, if that is far below the one at zero.
    pub(super) fn scale_beyond_offset(&self) -> Result<Option<f64>> {
        let least_share = ROUNDINGS * self.rounding() / self.tolerance;
        let has_free_terms = self.analysis.is_none() && self.penalty.weights().contains(&0.0);
        if !has_free_terms || self.data.quadric().is_none() || least_share >= SMALL_REMAINDER {
            return Ok(None);
        }
        let (zero, sensitivity) = (&self.origin.at_zero, self.origin.sensitivity());
        if max_product(&self.unpenalized_part(&zero.gradient), sensitivity) < LARGE_GRADIENT {
            return Ok(None);
        }
        // The problem's own workspaces must not see an origin that may be replaced.
        let scratch = Scratch::default();
        let apart = Model { scratch: &scratch, ..*self };
        let fitted = apart.evaluate(stepped(&zero.x, -1.0, &apart.unpenalized_step(zero, MOST_STEPS)?))?;
        let share = max_product(&fitted.gradient, sensitivity);
        Ok((share < SMALL_REMAINDER).then(|| self.origin.scale * share.max(least_share)))
    }
}
