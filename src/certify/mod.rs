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
//!
//! A gradient entry is also measured against its own column's length, so short columns count.

mod alpha_max;
mod audit;
mod basis;
mod convex;
mod face;
mod gap;
mod jumps;
mod newton;
mod refine;
mod residual;
mod scales;
mod separation;
mod unpenalized;

pub(crate) use alpha_max::{alpha_max, least_sufficient, shortened, smooth_value};
pub(crate) use audit::{audit, check_derivative};
pub(crate) use gap::duality_gap;
use gap::gap;
use newton::{Newton, Purpose, most_newton_steps};
pub(crate) use refine::{is_held_up, is_in_valley, refined};
pub(crate) use residual::{
    exact_residual, imbalance, is_jump, moves, residual, smoothed_residual, subproblem_residual,
};
pub(crate) use scales::{aiming_at_gap, allowed_error, hidden_magnitude};
use scales::{gram_rounding, scales_at};
pub(crate) use separation::is_separated;
pub(crate) use unpenalized::{free_residual, refit_free};

use crate::datafit::Evaluation;
use crate::error::Result;
use crate::model::Model;

/// The products that Newton's step may take at each iterate of a solver that cannot follow it.
const BRIEF_STEPS: usize = 40;

/// The residual of a point if that is above the tolerance, or if the point's error is small enough.
/// Otherwise that error, in the units of the residual. Not for the analysis form.
pub(crate) fn certified(model: &Model<'_>, point: &Evaluation, residual: f64) -> Result<f64> {
    certified_within(model, point, residual, most_newton_steps(model))
}

/// The same with little work, for a solver that asks after each of many cheap steps.
pub(crate) fn briefly_certified(model: &Model<'_>, point: &Evaluation, residual: f64) -> Result<f64> {
    certified_within(model, point, residual, BRIEF_STEPS)
}

/// The same by the gap alone, so that a point may fail and yet be good.
pub(crate) fn certified_by_gap(model: &Model<'_>, point: &Evaluation, residual: f64) -> f64 {
    if residual > model.tolerance {
        return residual;
    }
    let scales = scales_at(model, point);
    let gap = gap(model, &point.x, &model.gradient(point), &scales) + gram_rounding(model, &scales);
    failing(model, scales.error(gap)).unwrap_or(residual)
}

fn certified_within(model: &Model<'_>, point: &Evaluation, residual: f64, most_steps: usize) -> Result<f64> {
    let by_gap = certified_by_gap(model, point, residual);
    if residual > model.tolerance || by_gap <= model.tolerance {
        return Ok(by_gap);
    } else if separation::is_plainly_separated(model, &point.x)? {
        return Ok(residual);
    }
    let scales = scales_at(model, point);
    let step = Newton::new(model, point, &scales)?.solve(Purpose::Certify, most_steps)?;
    // Separated classes have no minimum to be near, and the run is to end and say so.
    let passes = failing(model, scales.error(step.bound)).is_none() || is_separated(model, &point.x)?;
    Ok(if passes { residual } else { by_gap })
}

fn failing(model: &Model<'_>, error: f64) -> Option<f64> {
    (error > model.tolerance).then_some(error)
}
