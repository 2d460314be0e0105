//! An attempt on a nonconvex problem whose columns have nearly all their length in common.
//!
//! No coefficient can leave zero alone there, and the relaxed rounds, whose ε follows the columns' whole
//! length, hold every zero. So these rounds take their ε from what is left of the columns, and are solved
//! by Newton's step, which moves the coefficients together.

use super::Attempt;
use crate::certify;
use crate::error::Result;
use crate::kernel::Shared;
use crate::model::Model;
use crate::penalty::Smoothing;

/// The ε of the rounds, as shares of the size of the coefficients.
const SHIFTS: [f64; 6] = [1.0, 0.3, 0.1, 0.03, 0.01, 0.0];

/// A start below the lowest point so far, if the problem is of this kind and the rounds find one.
pub(super) fn attempt_in_valley(model: &Model<'_>, lowest: &Shared) -> Result<Option<Attempt>> {
    let mut point = model.evaluate(lowest.clone())?;
    let Some(magnitude) = certify::hidden_magnitude(model, &point) else { return Ok(None) };
    let cost = model.cost_of(&point, Smoothing::None)?;
    for shift in SHIFTS {
        let tangent = model.penalty.tangent(&point.x, |_| shift * magnitude);
        point = certify::refined(&model.under(&tangent, 1.0), point)?;
    }
    let is_lower = model.cost_of(&point, Smoothing::None)? < cost - model.slack(cost);
    Ok(is_lower.then(|| Attempt::direct(&point.x)))
}
