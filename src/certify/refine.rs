//! Newton's step as a way down, where a descent cannot get on or its point does not pass.

use std::sync::Arc;

use super::gap::gap;
use super::newton::{Newton, Purpose, most_newton_steps};
use super::scales::scales_at;
use crate::datafit::Evaluation;
use crate::error::Result;
use crate::model::Model;
use crate::penalty::Smoothing;

/// A step is halved at most this often, and beyond a few times the next damping has a turn too.
const MOST_HALVINGS: i32 = 20;
const FEW_HALVINGS: i32 = 2;

/// Where Newton's step leads, or as much of it as does not raise the objective.
pub(crate) fn refined(model: &Model<'_>, mut point: Arc<Evaluation>) -> Result<Arc<Evaluation>> {
    for &damping in model.data.dampings() {
        let scales = scales_at(model, &point);
        let newton = Newton::damped(model, &point, &scales, damping)?;
        let target = newton.solve(Purpose::Descend, most_newton_steps(model))?.x;
        let (next, halvings) = towards(model, &point, &target)?.unwrap_or((point.clone(), MOST_HALVINGS));
        point = next;
        if halvings <= FEW_HALVINGS {
            break;
        }
    }
    Ok(point)
}

/// The first of the target, half the way to it and so on that is no higher, and the halvings that took.
fn towards(model: &Model<'_>, point: &Evaluation, target: &[f64]) -> Result<Option<(Arc<Evaluation>, i32)>> {
    let cost = model.cost_of(point, Smoothing::None)?;
    for halvings in 0..if model.data.is_quadratic() { 1 } else { MOST_HALVINGS } {
        let left = 1.0 - 0.5_f64.powi(halvings);
        let x = target.iter().zip(point.x.iter()).map(|(to, from)| to + left * (from - to)).collect();
        if let Some(next) = model.try_evaluate(model.storable(model.penalty.feasible(x)))?
            && model.cost_of(&next, Smoothing::None)? <= cost + model.slack(cost)
        {
            return Ok(Some((next, halvings)));
        }
    }
    Ok(None)
}

/// Whether the gap at a point is far wider than its residual suggests.
pub(crate) fn is_in_valley(model: &Model<'_>, point: &Evaluation, residual: f64) -> bool {
    /// Beyond this, the default tolerance would pass a relative gap of 1e-4.
    const RATIO: f64 = 1e4;
    let scales = scales_at(model, point);
    gap(model, &point.x, &model.gradient(point), &scales).min(scales.height)
        > RATIO * residual * scales.height
}

/// Whether a descent between two points gained so little that rounding or a narrow valley holds it up.
pub(crate) fn is_held_up(model: &Model<'_>, from: &Evaluation, to: &Evaluation) -> Result<bool> {
    /// Of the objective, and of the gap that is left.
    const SHARE: f64 = 1e-3;
    let scales = scales_at(model, to);
    let gain = model.cost_of(from, Smoothing::None)? - model.cost_of(to, Smoothing::None)?;
    Ok(gain <= SHARE * gap(model, &to.x, &model.gradient(to), &scales).min(scales.height))
}
