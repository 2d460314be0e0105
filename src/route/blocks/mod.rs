//! The route for a data term with columns: descent on working sets, and a search over supports.
//!
//! It sees the penalty as blocks, and the data term as a [`Local`](crate::problem::Local) model.

mod anderson;
mod block;
mod candidates;
mod descent;
mod group_step;
mod homotopy;
mod newton;
mod proximal_newton;
mod residual;
mod search;
mod subproblem;
mod sweep;
mod working_set;

use std::sync::Arc;

pub(crate) use working_set::{Effort, is_stuck, working_set_round};

use super::first_order::{jump, settle};
use super::schedule::{Schedule, is_crowded};
use super::valley::attempt_in_valley;
use super::{Attempt, Iterate, Relaxation, Request, Route};
use crate::error::Result;
use crate::kernel::{Shared, count_nonzero};
use crate::penalty::Smoothing;
use crate::problem::{Evaluation, Model};
use crate::stored::{auto2, stored_as};
use search::{Depth, Search, has_unexplored_rivals};
use working_set::{Closing, closed_round};

/// Sweeps in a relaxed round.
const RELAXED_SWEEPS: u64 = 12;
/// Each round solves its working set, so a few without progress make a stall.
pub(crate) const PATIENCE: u64 = 5;

#[derive(Clone, Debug)]
pub(crate) struct Blocks {
    request: Request,
    /// The schedules that are still to be considered, the next one last.
    schedules: Vec<Schedule>,
    search: Search,
    /// Whether the problem's guess has had its turn.
    has_guessed: bool,
}

stored_as!(struct Blocks = auto2::Blocks { request, schedules, search, has_guessed });

impl Blocks {
    pub fn new(model: &Model<'_>, request: Request) -> Self {
        let (depth, mut schedules) = match request {
            Request { thorough: true, .. } => (Depth::Thorough, vec![Schedule::Deep, Schedule::Gentle]),
            Request { warm: true, .. } => (Depth::Quick, Vec::new()),
            Request { .. } => (Depth::Normal, vec![Schedule::Deep]),
        };
        schedules.retain(|_| model.is_nonconvex());
        Self { request, schedules, search: Search::new(depth), has_guessed: false }
    }
}

impl Route for Blocks {
    fn first_attempt(&mut self, model: &Model<'_>, start: &Shared) -> Result<Attempt> {
        // A dense start, as a ridge fit is, says little about the support.
        if self.request.warm && (1..model.size().div_ceil(4)).contains(&count_nonzero(start)) {
            return Ok(Attempt::direct(start));
        }
        Ok(Schedule::Lean.attempt(model, start, RELAXED_SWEEPS))
    }

    fn next_attempt(&mut self, model: &Model<'_>, lowest: &Shared) -> Result<Option<Attempt>> {
        if self.schedules.len() == 1
            && let Some(attempt) = attempt_in_valley(model, lowest)?
        {
            self.schedules.clear();
            return Ok(Some(attempt));
        }
        let is_due = |_: &Schedule| {
            self.request.thorough || is_crowded(model, lowest) || has_unexplored_rivals(model, lowest)
        };
        if let Some(schedule) = self.schedules.pop().filter(is_due) {
            return Ok(Some(schedule.attempt(
                model,
                &model.feasible_start(Some(model.origin.at_zero.x.clone())),
                RELAXED_SWEEPS,
            )));
        }
        Ok(self.search.plan_exploring(model, lowest)?.then(|| Attempt::direct(lowest)))
    }

    fn begin(&mut self, model: &Model<'_>, _: &[f64]) -> Result<()> {
        if model.is_nonconvex() {
            self.search.begin();
        }
        Ok(())
    }

    fn relax(&mut self, model: &Model<'_>, x: Shared, round: Relaxation) -> Result<Iterate> {
        /// The share of its ε that a closing round goes on to.
        const CLOSING_SHIFT: f64 = 0.3;
        let sizes = model.natural_sizes();
        let boosted = Model { alpha: model.alpha * round.boost, ..*model };
        let start = model.evaluate(x)?;
        let sweeps = round.steps as usize;
        let effort = if round.closes { Effort::Closing(sweeps) } else { Effort::Loose(sweeps) };
        let tangent = model.tangent(&start.x, |term| round.shift * sizes[term]);
        let convex = Model { penalty: &tangent, ..boosted };
        let epsilon = |term: usize| CLOSING_SHIFT * round.shift * sizes[term];
        let closing = round.closes.then_some(Closing { exact: &boosted, epsilon: &epsilon });
        let point = closed_round(&convex, &start, effort, closing)?;
        Ok(Iterate { residual: convex.residual(&point), point })
    }

    fn descend(&mut self, model: &Model<'_>, x: Shared, residual: f64) -> Result<Iterate> {
        let guess = model.guess.filter(|_| !std::mem::replace(&mut self.has_guessed, true));
        descend(&Model { guess, ..*model }, model.evaluate(x)?, residual)
    }

    fn can_search(&self) -> bool {
        !self.search.is_done()
    }

    fn search(&mut self, model: &Model<'_>, x: Shared) -> Result<Option<Iterate>> {
        let Some(lower) = self.search.step(model, &*model.evaluate(x)?)? else { return Ok(None) };
        let point = model.evaluate(lower)?;
        match model.certified_by_gap(&point, residual_at(model, &point)?) {
            residual if residual <= model.tolerance => Ok(Some(Iterate { point, residual })),
            _ => descend(model, point, 0.0).map(Some),
        }
    }

    fn certify(&self, model: &Model<'_>, point: &Evaluation) -> Result<f64> {
        // A point that fails gets a round, and on the Gram matrix that costs less than Newton's first pass.
        if model.penalty.is_convex() && model.whole_gram().is_some() {
            return Ok(model.certified_by_gap(point, residual_at(model, point)?));
        }
        certify(model, point)
    }

    fn patience(&self) -> u64 {
        PATIENCE
    }
}

/// A round on the problem itself, from a point with this residual. One that is stuck, or leaves too wide
/// a gap, gets an exact one after it. If that fails too, Newton's step goes on.
pub(crate) fn descend(model: &Model<'_>, start: Arc<Evaluation>, residual: f64) -> Result<Iterate> {
    if let Some(x) = homotopy::lasso_from_zero(model, &start)
        && let Some(point) = model.try_evaluate(model.storable(model.feasible(x)))?
        && model.cost_of(&point, Smoothing::None)? < start.value
    {
        return Ok(Iterate { residual: model.certified_by_gap(&point, residual_at(model, &point)?), point });
    }
    let has_passed = |it: &Iterate| model.certified_by_gap(&it.point, it.residual) <= model.tolerance;
    let first = round(model, &start, Effort::at_residual(residual))?;
    // Jumps may keep the residual up in a round that is not stuck, so the first order decides.
    let is_on_its_way = first.residual > model.tolerance
        && !(is_stuck(residual, first.residual) && is_stuck(residual, model.residual(&first.point)));
    if is_on_its_way || has_passed(&first) {
        return Ok(first);
    }
    let exact = round(model, &first.point, Effort::ToTolerance)?;
    let is_on_its_way = exact.residual > model.tolerance
        && !(is_stuck(first.residual, exact.residual) && model.is_held_up(&first.point, &exact.point)?);
    if is_on_its_way || has_passed(&exact) {
        return Ok(exact);
    }
    // On a Gram matrix that rounding has spoilt, a round may even rise.
    let cost = model.cost_of(&start, Smoothing::None)?;
    let has_risen = model.cost_of(&exact.point, Smoothing::None)? > cost + model.slack(cost);
    let point = model.refined(if has_risen { start } else { exact.point })?;
    Ok(Iterate { residual: certify(model, &point)?, point })
}

/// A round on the problem itself, and the residual at its end.
fn round(model: &Model<'_>, start: &Evaluation, effort: Effort) -> Result<Iterate> {
    let mut point = model.refit_free(working_set_round(model, start, effort)?)?;
    if model.is_nonconvex() && model.data.loss().is_some() {
        let (point, residual) = settle(model, point)?;
        return Ok(Iterate { residual: residual.max(model.free_residual(&point)?), point });
    }
    if model.is_nonconvex() && !model.penalty.has_no_groups() {
        point = settle(model, point)?.0;
    }
    Ok(Iterate { residual: residual_at(model, &point)?, point })
}

/// What must be within the tolerance at a point that has converged.
pub(crate) fn certify(model: &Model<'_>, point: &Evaluation) -> Result<f64> {
    model.certified(point, residual_at(model, point)?)
}

/// The residual, which is zero only where no one block can lower the objective by a jump.
fn residual_at(model: &Model<'_>, point: &Evaluation) -> Result<f64> {
    // The curvature of one coefficient is the same in all directions, however wide it is.
    let residual = if model.is_nonconvex() && model.penalty.has_no_groups() {
        model.exact_residual(point)
    } else {
        model.residual(point)
    };
    if residual > model.tolerance {
        return Ok(residual);
    }
    // A group's curvature is only estimated, so its jump counts once it is seen to gain.
    if model.is_nonconvex() && !model.penalty.has_no_groups() && jump(model, point)?.is_some() {
        return Ok(model.exact_residual(point));
    }
    Ok(residual.max(model.free_residual(point)?))
}
