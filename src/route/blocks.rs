//! The route for a data term with columns: descent on working sets, and a search over supports.
//!
//! It sees the penalty as blocks, and the data term as a [`Local`](crate::datafit::local::Local) model.

use super::schedule::{Relaxation, Schedule, is_crowded};
use super::valley::attempt_in_valley;
use super::{Attempt, Request, Route};
use crate::certify;
use crate::datafit::Evaluation;
use crate::descent::rounds::{Iterate, certificate, descend, residual_at};
use crate::descent::working_set::{Closing, Effort, closed_round};
use crate::error::Result;
use crate::kernel::Shared;
use crate::model::Model;
use crate::model::natural_scales::natural_sizes;
use crate::search::{Depth, Search, has_unexplored_rivals};
use crate::stored::{auto2, stored_as};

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
        let depth = request.depth(model);
        let mut schedules = match depth {
            Depth::Thorough => vec![Schedule::Deep, Schedule::Gentle],
            Depth::Quick => Vec::new(),
            Depth::Normal => vec![Schedule::Deep],
        };
        schedules.retain(|_| model.penalty.is_nonconvex());
        Self { request, schedules, search: Search::new(depth), has_guessed: false }
    }
}

impl Route for Blocks {
    fn first_attempt(&mut self, model: &Model<'_>, start: &Shared) -> Result<Attempt> {
        if self.request.is_near(model, start) {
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
        if model.penalty.is_nonconvex() {
            self.search.begin();
        }
        Ok(())
    }

    fn relax(&mut self, model: &Model<'_>, x: Shared, round: Relaxation) -> Result<Iterate> {
        /// The share of its ε that a closing round goes on to.
        const CLOSING_SHIFT: f64 = 0.3;
        let sizes = natural_sizes(model);
        let boosted = model.under(model.penalty.phi, round.boost);
        let start = model.evaluate(x)?;
        let sweeps = round.steps as usize;
        let effort = if round.closes { Effort::Closing(sweeps) } else { Effort::Loose(sweeps) };
        let tangent = model.penalty.tangent(&start.x, |term| round.shift * sizes[term]);
        let convex = boosted.under(&tangent, 1.0);
        let epsilon = |term: usize| CLOSING_SHIFT * round.shift * sizes[term];
        let closing = round.closes.then_some(Closing { exact: &boosted, epsilon: &epsilon });
        let point = closed_round(&convex, &start, effort, closing)?;
        Ok(Iterate { residual: certify::residual(&convex, &point), point })
    }

    fn descend(&mut self, model: &Model<'_>, x: Shared, residual: f64) -> Result<Iterate> {
        let guess = model.guess.filter(|_| !std::mem::replace(&mut self.has_guessed, true));
        descend(&Model { guess, ..*model }, model.evaluate(x)?, residual)
    }

    fn can_search(&self) -> bool {
        !self.search.is_done()
    }

    fn is_about_to_explore(&self) -> bool {
        self.search.is_about_to_explore()
    }

    fn search(&mut self, model: &Model<'_>, x: Shared) -> Result<Option<Iterate>> {
        let Some(lower) = self.search.step(model, &*model.evaluate(x)?)? else { return Ok(None) };
        let point = model.evaluate(lower)?;
        match certify::certified_by_gap(model, &point, residual_at(model, &point)?) {
            residual if residual <= model.tolerance => Ok(Some(Iterate { point, residual })),
            _ => descend(model, point, 0.0).map(Some),
        }
    }

    fn certify(&self, model: &Model<'_>, point: &Evaluation) -> Result<f64> {
        // A point that fails gets a round, and on the Gram matrix that costs less than Newton's first pass.
        if model.penalty.phi.is_convex() && model.whole_gram().is_some() {
            return Ok(certify::certified_by_gap(model, point, residual_at(model, point)?));
        }
        certificate(model, point)
    }

    fn patience(&self) -> u64 {
        PATIENCE
    }
}
