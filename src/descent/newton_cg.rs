//! A Newton step on the nonzeros that needs no entries of A.

use std::sync::Arc;

use crate::certify;
use crate::datafit::Evaluation;
use crate::error::{ErrorKind, Result};
use crate::kernel::stepped;
use crate::linear::{Stop, conjugate_gradients};
use crate::model::Model;
use crate::model::natural_scales::curvatures;
use crate::penalty::Smoothing;

/// A truncated Newton step with a line search. `None` if it does not lower the objective.
pub(crate) fn step(
    model: &Model<'_>,
    point: &Evaluation,
    max_steps: usize,
) -> Result<Option<Arc<Evaluation>>> {
    let on_support = |mut v: Vec<f64>| {
        let is_held = |k: usize| point.x[k] == 0.0 || model.penalty.bounds.at(k).ends_at(point.x[k]);
        v.iter_mut().enumerate().filter(|(k, _)| is_held(*k)).for_each(|(_, v)| *v = 0.0);
        v
    };
    let gradient = on_support(model.smoothed_gradient(point, 0.0)?.0);
    let penalty = model.penalty.phi.hessian(&point.x, model.penalty.alpha, 0.0);
    let diagonal: Vec<f64> =
        curvatures(model).iter().zip(&penalty.diagonal).map(|(norm, d)| norm + d.max(0.0)).collect();
    let stop = Stop {
        diagonal: &diagonal,
        reduction: 1e-3,
        floor: model.rounding() * model.origin.unit_scale,
        max_steps,
    };
    let apply = |v: &[f64]| Ok(on_support(model.hessian_product(point, &penalty, v)?));
    let direction = match conjugate_gradients(apply, |r| stop.divide(r), gradient, &stop) {
        // A singular Hessian may overflow the direction, and the step is only an extra.
        Err(error) if error.kind() == ErrorKind::Numerical => return Ok(None),
        result => result?.0,
    };
    let cost = model.cost_of(point, Smoothing::None)?;
    for length in [1.0, 0.5, 0.1] {
        let mut x = stepped(&point.x, -length, &direction);
        // A term that would pass through zero stops there.
        for term in model.penalty.terms().filter(|term| term.level > 0.0) {
            if term.members().iter().map(|&k| x[k] * point.x[k]).sum::<f64>() < 0.0 {
                term.fill(&mut x, 0.0);
            }
        }
        if let Some(next) = model.try_evaluate(model.storable(model.penalty.feasible(x)))? {
            let rise = model.cost_of(&next, Smoothing::None)? - cost;
            if rise < -model.slack(cost)
                || (rise <= model.slack(cost)
                    && certify::residual(model, &next) < certify::residual(model, point))
            {
                return Ok(Some(next));
            }
        }
    }
    Ok(None)
}
