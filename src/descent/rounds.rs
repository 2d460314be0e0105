//! Rounds of the block engine on the problem itself, and the residual that ends them.

use std::sync::Arc;

use super::accelerated::{jump, settle};
use super::working_set::{Effort, is_stuck, working_set_round};
use crate::certify;
use crate::datafit::Evaluation;
use crate::error::Result;
use crate::model::Model;
use crate::model::plan::Jumps;
use crate::penalty::Smoothing;

/// Where a step has led.
pub(crate) struct Iterate {
    pub point: Arc<Evaluation>,
    pub residual: f64,
}

/// A round on the problem itself, from a point with this residual. One that is stuck, or leaves too wide
/// a gap, gets an exact one after it. If that fails too, Newton's step goes on.
pub(crate) fn descend(model: &Model<'_>, start: Arc<Evaluation>, residual: f64) -> Result<Iterate> {
    if let Some(x) = super::homotopy::lasso_from_zero(model, &start)
        && let Some(point) = model.try_evaluate(model.storable(model.penalty.feasible(x)))?
        && model.cost_of(&point, Smoothing::None)? < start.value
    {
        return Ok(Iterate {
            residual: certify::certified_by_gap(model, &point, residual_at(model, &point)?),
            point,
        });
    }
    let has_passed =
        |it: &Iterate| certify::certified_by_gap(model, &it.point, it.residual) <= model.tolerance;
    let first = round(model, &start, Effort::at_residual(residual))?;
    // Jumps may keep the residual up in a round that is not stuck, so the first order decides.
    let is_on_its_way = first.residual > model.tolerance
        && !(is_stuck(residual, first.residual)
            && is_stuck(residual, certify::residual(model, &first.point)));
    if is_on_its_way || has_passed(&first) {
        return Ok(first);
    }
    let exact = round(model, &first.point, Effort::ToTolerance)?;
    let is_on_its_way = exact.residual > model.tolerance
        && !(is_stuck(first.residual, exact.residual)
            && certify::is_held_up(model, &first.point, &exact.point)?);
    if is_on_its_way || has_passed(&exact) {
        return Ok(exact);
    }
    // On a Gram matrix that rounding has spoilt, a round may even rise.
    let cost = model.cost_of(&start, Smoothing::None)?;
    let has_risen = model.cost_of(&exact.point, Smoothing::None)? > cost + model.slack(cost);
    let point = certify::refined(model, if has_risen { start } else { exact.point })?;
    Ok(Iterate { residual: certificate(model, &point)?, point })
}

/// A round on the problem itself, and the residual at its end.
fn round(model: &Model<'_>, start: &Evaluation, effort: Effort) -> Result<Iterate> {
    let mut point = certify::refit_free(model, working_set_round(model, start, effort)?)?;
    if model.penalty.is_nonconvex() && model.plan.jumps == Jumps::OnLoss {
        let (point, residual) = settle(model, point)?;
        return Ok(Iterate { residual: residual.max(certify::free_residual(model, &point)?), point });
    }
    if model.penalty.is_nonconvex() && !model.penalty.phi.has_no_groups() {
        point = settle(model, point)?.0;
    }
    Ok(Iterate { residual: residual_at(model, &point)?, point })
}

/// What must be within the tolerance at a point that has converged.
pub(crate) fn certificate(model: &Model<'_>, point: &Evaluation) -> Result<f64> {
    certify::certified(model, point, residual_at(model, point)?)
}

/// The residual, which is zero only where no one block can lower the objective by a jump.
pub(crate) fn residual_at(model: &Model<'_>, point: &Evaluation) -> Result<f64> {
    // The curvature of one coefficient is the same in all directions, however wide it is.
    let residual = if model.penalty.is_nonconvex() && model.penalty.phi.has_no_groups() {
        certify::exact_residual(model, point)
    } else {
        certify::residual(model, point)
    };
    if residual > model.tolerance {
        return Ok(residual);
    }
    // A group's curvature is only estimated, so its jump counts once it is seen to gain.
    if model.penalty.is_nonconvex() && !model.penalty.phi.has_no_groups() && jump(model, point)?.is_some() {
        return Ok(certify::exact_residual(model, point));
    }
    Ok(residual.max(certify::free_residual(model, point)?))
}
