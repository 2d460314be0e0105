//! The α at which a path starts.

use std::sync::Arc;

use super::jumps::Lines;
use crate::datafit::Evaluation;
use crate::error::Result;
use crate::kernel::{max_product, stepped};
use crate::linear::{Stop, conjugate_gradients};
use crate::model::Model;
use crate::model::natural_scales::curvatures;
use crate::regularizer::Regularizer;

/// After an exact fit, the gradient is at most this many roundings of the gradient at zero.
const ROUNDINGS: f64 = 200.0;

/// A penalty that follows α must be at α = 1.
pub(crate) fn alpha_max(model: &Model<'_>) -> Result<f64> {
    let unit = Model { penalty: Regularizer { alpha: 1.0, ..model.penalty }, ..*model };
    let Some(point) = fit_unpenalized(&unit)? else { return Ok(0.0) };
    let mut gradient = model.gradient(&point).into_owned();
    let held = (0..gradient.len()).filter(|&k| model.penalty.bounds.at(k).holds(point.x[k], gradient[k]));
    Vec::from_iter(held).into_iter().for_each(|k| gradient[k] = 0.0);
    let curvatures = curvatures(model);
    let mut levels = Vec::new();
    for term in unit.penalty.terms().filter(|term| term.level > 0.0 && !term.is_pinned()) {
        let level = match (term.norm(&point.x), term.largest(&curvatures)) {
            (_, 0.0) => continue,
            (0.0, curvature) => model.penalty.phi.entry_level(&term, &gradient, curvature),
            // Its bounds exclude zero, and it stays at the nearest for as long as the penalty is the steeper.
            (t, _) if term.phi.slope(t) > 0.0 => term.norm(&gradient) / (term.level * term.phi.slope(t)),
            (t, _) => term.norm(&gradient) * t / (term.level * term.phi.value(t)),
        };
        levels.push((level, term.index));
    }
    let largest = match Lines::at(&unit, &point) {
        Some(lines) => lines.entry_alpha(levels)?,
        None => levels.iter().fold(0.0, |largest, level| level.0.max(largest)),
    };
    // Rounding must not let the strongest term in.
    Ok(largest * (1.0 + 1e-12))
}

/// The point at which Newton's method has fitted the coefficients of weight 0. `None` if they leave
/// nothing to fit.
fn fit_unpenalized(model: &Model<'_>) -> Result<Option<Arc<Evaluation>>> {
    let mut point = model.evaluate(model.feasible_start(None))?;
    if !model.penalty.phi.weights().contains(&0.0) {
        return Ok(Some(point));
    }
    // The free columns may explain nearly all of y, so the fit goes on to rounding.
    let relative = |gradient: &[f64]| max_product(gradient, model.origin.sensitivity());
    let unfitted = |point: &Evaluation| relative(&unpenalized_part(model, point, &model.gradient(point)));
    let rounding = model.rounding() * relative(&point.gradient);
    let mut before = f64::INFINITY;
    for _ in 0..20 {
        let now = unfitted(&point);
        if now <= rounding || (now <= model.tolerance && now > 0.5 * before) {
            break;
        }
        before = now;
        let direction = unpenalized_step(model, &point)?;
        let cost = |x: &[f64]| smooth_value(model, &model.penalty.bounds.clamp(x.to_vec()));
        let Some(x) = shortened(&point.x, &direction, cost)? else { break };
        point = model.evaluate(model.penalty.bounds.clamp(x))?;
    }
    // What is left of an exact fit is rounding, and no reason for a path.
    let noise = (ROUNDINGS * rounding).max(10.0 * unfitted(&point).min(model.tolerance));
    Ok((relative(&point.gradient) > noise).then_some(point))
}

/// The data term and the ridge.
pub(crate) fn smooth_value(model: &Model<'_>, x: &[f64]) -> Result<f64> {
    Ok(model.data.value_and_residual(x)?.0 + model.penalty.ridge_at(x))
}

/// v with zeros for the coefficients that have a penalty, or that a bound holds at this point.
fn unpenalized_part(model: &Model<'_>, point: &Evaluation, v: &[f64]) -> Vec<f64> {
    let gradient = model.gradient(point);
    let free = |k: usize| if model.penalty.bounds.at(k).holds(point.x[k], gradient[k]) { 0.0 } else { v[k] };
    let mut part: Vec<f64> = (0..v.len()).map(free).collect();
    let penalized = model.penalty.phi.terms(v.len(), 1.0).filter(|term| term.level > 0.0);
    penalized.for_each(|term| term.fill(&mut part, 0.0));
    part
}

/// What a Newton step takes off the coefficients of weight 0, by conjugate gradients.
fn unpenalized_step(model: &Model<'_>, point: &Evaluation) -> Result<Vec<f64>> {
    let flat = model.penalty.phi.hessian(&model.origin.at_zero.x, 0.0, 0.0);
    let diagonal = curvatures(model);
    let stop = Stop { diagonal: &diagonal, reduction: 1e-10, floor: 0.0, max_steps: 500 };
    let apply = |v: &[f64]| Ok(unpenalized_part(model, point, &model.hessian_product(point, &flat, v)?));
    let gradient = unpenalized_part(model, point, &model.gradient(point));
    Ok(conjugate_gradients(apply, |r| stop.divide(r), gradient, &stop)?.0)
}

/// The least α that is at or above its own threshold, where that depends on α through the ridge.
pub(crate) fn least_sufficient(threshold: impl Fn(f64) -> Result<f64>) -> Result<f64> {
    /// The ratio of a bracket's ends at which the search stops, less 1.
    const PRECISION: f64 = 1e-3;
    const MOST_STEPS: usize = 60;
    let (mut below, mut above) = (0.0, f64::INFINITY);
    let mut alpha = threshold(0.0)?;
    for _ in 0..MOST_STEPS {
        let needed = threshold(alpha)?;
        *(if needed <= alpha { &mut above } else { &mut below }) = alpha;
        if needed == alpha || above <= (1.0 + PRECISION) * below {
            break;
        }
        alpha = match () {
            () if above.is_infinite() => needed.max(2.0 * alpha),
            () if below == 0.0 => needed.max(PRECISION * alpha),
            () => (below * above).sqrt(),
        };
    }
    Ok(if above.is_finite() { above } else { alpha })
}

/// x less the first of `direction`, half of it, a quarter and so on that does not raise the cost.
pub(crate) fn shortened(
    x: &[f64],
    direction: &[f64],
    cost: impl Fn(&[f64]) -> Result<f64>,
) -> Result<Option<Vec<f64>>> {
    let before = cost(x)?;
    for halvings in 0..20 {
        let next = stepped(x, -0.5_f64.powi(halvings), direction);
        if cost(&next)? <= before + 1e-14 * before.abs() {
            return Ok(Some(next));
        }
    }
    Ok(None)
}
