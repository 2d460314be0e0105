//! All that `converged` rests on: a small residual, and a bound on the objective's relative error.
//!
//! The residual is relative to the gradient at zero. One direction can fill that, as a mean that the
//! columns share or a heavy row does, and then hides how far off all the others are. So a point whose
//! residual passes is asked for its error too, in up to two steps.
//!
//! | step | bounds the error by | costs |
//! | --- | --- | --- |
//! | [`gap`] | A duality gap at the point itself | No product with A |
//! | [`newton`] | What Newton's step gains, and that gap at its end | A few products, or as many as the step needs |
//!
//! Descents aim at the first, which settles nearly every problem. The second is also the way to the
//! minimum where they cannot get on.

mod basis;
mod convex;
mod face;
mod gap;
mod newton;
mod refine;
mod residual;
mod scales;
mod unpenalized;

pub(crate) use residual::Move;
pub(crate) use unpenalized::FreeBasis;

use crate::error::Result;
use crate::problem::{Evaluation, Model};
use newton::{Newton, Purpose};

/// The products that Newton's step may take at each iterate of a solver that cannot follow it.
const BRIEF_STEPS: usize = 40;

impl Model<'_> {
    /// The residual of a point if that is above the tolerance, or if the point's error is small enough.
    /// Otherwise that error, in the units of the residual. Not for the analysis form.
    pub fn certified(&self, point: &Evaluation, residual: f64) -> Result<f64> {
        self.certified_within(point, residual, self.most_newton_steps())
    }

    /// The same with little work, for a solver that asks after each of many cheap steps.
    pub fn briefly_certified(&self, point: &Evaluation, residual: f64) -> Result<f64> {
        self.certified_within(point, residual, BRIEF_STEPS)
    }

    /// The same by the gap alone, so that a point may fail and yet be good.
    pub fn certified_by_gap(&self, point: &Evaluation, residual: f64) -> f64 {
        if residual > self.tolerance {
            return residual;
        }
        let scales = self.scales_at(point);
        let gap = self.gap(&point.x, &self.gradient(point), &scales) + self.gram_rounding(&scales);
        self.failing(scales.error(gap)).unwrap_or(residual)
    }

    fn certified_within(&self, point: &Evaluation, residual: f64, most_steps: usize) -> Result<f64> {
        let by_gap = self.certified_by_gap(point, residual);
        if residual > self.tolerance || by_gap <= self.tolerance {
            return Ok(by_gap);
        }
        let scales = self.scales_at(point);
        let step = Newton::new(self, point, &scales)?.solve(Purpose::Certify, most_steps)?;
        // Separated classes have no minimum to be near, and the run is to end and say so.
        let passes = self.failing(scales.error(step.bound)).is_none() || self.is_separated(&point.x)?;
        Ok(if passes { residual } else { by_gap })
    }

    fn failing(&self, error: f64) -> Option<f64> {
        (error > self.tolerance).then_some(error)
    }
}
