//! Steps for a data term whose calls are the expensive part. The block engine minimizes a quadratic model of it on a
//! working set, and each step then costs one evaluation.
//!
//! The curvature is Gauss and Newton's, the user's Hessian, or else an [`Estimate`]. A step that the objective does not
//! bear out is taken again with more damping, as by Levenberg and Marquardt.

use std::sync::Arc;

use super::block::columns_of;
use super::secants::Estimate;
use super::working_set::{Effort, WorkingSet, finished};
use crate::certify;
use crate::datafit::Evaluation;
use crate::datafit::local::Local;
use crate::error::Result;
use crate::kernel::{are_equal, dot, max_abs};
use crate::linear::made_definite;
use crate::model::Model;
use crate::operator::GramBlock;
use crate::penalty::Smoothing;

/// A larger block takes longer to form and factor than an iteration may.
const MOST_COLUMNS: usize = 1000;
/// The share of the model's gain that the objective must show.
const SUFFICIENT: f64 = 0.01;
/// Each failure shortens the step two to ten times.
const MOST_FAILURES: usize = 25;
/// A step begins with the last damping divided by this.
const RELIEF: f64 = 30.0;
/// A coefficient is damped as if it had at least this share of its curvature at the origin.
const LEAST_CURVATURE: f64 = 1e-6;

/// A point that is no higher. `None` for the mixed norm, and where the working set is too large.
/// `memory` is what earlier steps have left: the pairs of an [`Estimate`], or else the damping to begin with.
pub(crate) fn step(
    model: &Model<'_>,
    point: &Arc<Evaluation>,
    memory: &mut Vec<f64>,
) -> Result<Option<Arc<Evaluation>>> {
    if !model.plan.has_newton_model {
        return Ok(None);
    }
    let model = &Model { guess: None, ..certify::aiming_at_gap(model, point) };
    let set = WorkingSet::choose(model, point, Effort::ToTolerance, false);
    let indices = columns_of(model, set.terms());
    if indices.is_empty() || indices.len() > MOST_COLUMNS {
        return Ok(indices.is_empty().then(|| point.clone()));
    }
    let estimate = model.data.curves_by_differences().then(|| Estimate::new(model.origin, memory));
    let block = match &estimate {
        Some(estimate) => estimate.block(&indices),
        None => model.data.curvature_block(point, &indices)?,
    };
    let of_slot =
        |(slot, &k): (usize, &usize)| block.column(slot)[slot].max(LEAST_CURVATURE * model.origin.norms[k]);
    let metric = Vec::from_iter(indices.iter().enumerate().map(of_slot));
    let Some(block) = made_definite(block, &metric) else { return Ok(None) };
    let mut damping = memory.first().filter(|_| estimate.is_none()).map_or(0.0, |last| last / RELIEF);
    let next = Quadratic { point, set, indices, block, metric }.lower(model, &mut damping)?;
    match estimate {
        Some(estimate) => estimate.learn(model, point, &next, memory),
        None => *memory = Vec::from_iter((!are_equal(&next.x, &point.x)).then_some(damping)),
    }
    Ok(Some(next))
}

/// The model of the data term about a point, on the columns of a working set.
struct Quadratic<'a> {
    point: &'a Arc<Evaluation>,
    set: WorkingSet,
    indices: Vec<usize>,
    block: GramBlock,
    /// What a damping of 1 adds to the diagonal.
    metric: Vec<f64>,
}

impl Quadratic<'_> {
    fn lower(&self, model: &Model<'_>, damping: &mut f64) -> Result<Arc<Evaluation>> {
        let Evaluation { x, value, gradient, .. } = &**self.point;
        let penalty = model.penalty.value(x, Smoothing::None)?;
        let mut tangent = None;
        for _ in 0..MOST_FAILURES {
            let target = self
                .minimizer(&tangent.as_ref().map_or(*model, |tangent| model.under(tangent, 1.0)), *damping)?;
            if are_equal(&target, x) || !max_abs(&target).is_finite() {
                break;
            }
            let step = Vec::from_iter(self.indices.iter().map(|&k| target[k] - x[k]));
            let linear: f64 = self.indices.iter().zip(&step).map(|(&k, step)| gradient[k] * step).sum();
            let curved: f64 = step
                .iter()
                .enumerate()
                .map(|(slot, entry)| entry * dot(self.block.column(slot), &step))
                .sum();
            let length: f64 = step.iter().zip(&self.metric).map(|(step, metric)| metric * step * step).sum();
            let penalty_rise = model.penalty.value(&target, Smoothing::None)? - penalty;
            let promised = (linear + 0.5 * curved + penalty_rise).min(0.0);
            let rise = model.data.value_and_residual(&target)?.0 - value;
            if rise.is_finite()
                && rise + penalty_rise <= SUFFICIENT * promised + model.slack(value + penalty)
                && let Some(next) = model.try_evaluate(target.clone())?
            {
                return Ok(next);
            }
            let present = (curved + *damping * length).max(-promised);
            let missing = if rise.is_finite() { 2.0 * (rise - linear) - curved } else { f64::INFINITY };
            *damping += missing.max(present).min(9.0 * present) / length;
            // The damping that stops a coefficient from jumping to zero would stop all the others too.
            let drops = self.indices.iter().any(|&k| target[k] == 0.0 && x[k] != 0.0);
            if drops && *damping > 1.0 && tangent.is_none() && model.penalty.is_nonconvex() {
                (*damping, tangent) = (0.0, Some(model.penalty.tangent(x, |_| 0.0)));
            }
        }
        Ok(self.point.clone())
    }

    fn minimizer(&self, model: &Model<'_>, damping: f64) -> Result<Vec<f64>> {
        let mut block = self.block.clone();
        let diagonal = block.entries.iter_mut().step_by(self.block.size + 1);
        diagonal.zip(&self.metric).for_each(|(entry, metric)| *entry += damping * metric);
        let gradient = self.indices.iter().map(|&k| self.point.gradient[k]).collect();
        let local = Local::of_block(self.indices.clone(), block, gradient);
        Ok(finished(&self.set.descend(model, &local, &self.point.x, None)?, &self.point.x))
    }
}
