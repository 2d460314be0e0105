//! The route for a data term with columns: descent on working sets, and a search over supports.

mod coordinates;
mod exchange;
mod newton;
mod working_set;

use serde::{Deserialize, Serialize};

pub(crate) use working_set::{Effort, working_set_round};

use super::schedule::{Schedule, is_crowded};
use super::{Attempt, Iterate, Relaxation, Request, Route};
use crate::error::Result;
use crate::kernel::count_nonzero;
use crate::penalty::Smoothing;
use crate::problem::{Evaluation, Model};
use exchange::{Depth, exchange};
use working_set::{support_descent, working_set_descent};

const RELAXED_SWEEPS: u64 = 12;
const PATIENCE: u64 = 5;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Blocks {
    request: Request,
    /// The schedules that are still to be considered, the next one last.
    schedules: Vec<Schedule>,
    searching: bool,
}

impl Blocks {
    pub fn new(model: &Model<'_>, request: Request) -> Self {
        let schedules = match (model.is_nonconvex(), request.thorough) {
            (false, _) => Vec::new(),
            (true, false) => vec![Schedule::Deep],
            (true, true) => vec![Schedule::Deep, Schedule::Gentle],
        };
        Self { request, schedules, searching: false }
    }
}

impl Route for Blocks {
    fn first_attempt(&mut self, model: &Model<'_>, start: &[f64]) -> Result<Attempt> {
        if self.request.warm && (1..model.size().div_ceil(4)).contains(&count_nonzero(start)) {
            return Ok(Attempt::direct(start));
        }
        Ok(Schedule::Lean.attempt(model, start, RELAXED_SWEEPS))
    }

    fn next_attempt(&mut self, model: &Model<'_>, lowest: &[f64]) -> Result<Option<Attempt>> {
        let schedule = self.schedules.pop().filter(|_| self.request.thorough || is_crowded(model, lowest));
        Ok(schedule.map(|schedule| schedule.attempt(model, &model.origin.at_zero.x, RELAXED_SWEEPS)))
    }

    fn begin(&mut self, model: &Model<'_>, _: &[f64]) -> Result<()> {
        self.searching = model.is_nonconvex();
        Ok(())
    }

    fn relax(&mut self, model: &Model<'_>, x: Vec<f64>, round: Relaxation) -> Result<Iterate> {
        let sizes = model.natural_sizes();
        let model = &Model { alpha: model.alpha * round.boost, ..*model };
        let point = model.evaluate(x)?;
        let sweeps = round.steps as usize;
        let effort = if round.closes { Effort::Closing(sweeps) } else { Effort::Loose(sweeps) };
        let tangent = model.tangent(&point.x, |term| round.shift * sizes[term]);
        let convex = Model { penalty: &tangent, ..*model };
        let mut x = working_set_descent(&convex, &point, effort)?;
        if round.closes {
            // Thresholds only rise from here, so the zeros need no pass over A in between.
            let tangent = model.tangent(&x, |term| 0.3 * round.shift * sizes[term]);
            x = support_descent(&Model { penalty: &tangent, ..*model }, x, effort)?;
            x = support_descent(model, x, Effort::Exact(0.0))?;
        }
        let point = model.evaluate(x)?;
        Ok(Iterate { residual: convex.residual(&point), point })
    }

    fn descend(&mut self, model: &Model<'_>, x: Vec<f64>, residual: f64) -> Result<Iterate> {
        let point = working_set_round(model, &*model.evaluate(x)?, Effort::Exact(residual))?;
        Ok(Iterate { residual: self.certify(model, &point)?, point })
    }

    fn can_search(&self) -> bool {
        self.searching
    }

    fn search(&mut self, model: &Model<'_>, x: Vec<f64>) -> Result<Option<Iterate>> {
        let start = model.evaluate(x)?;
        let depth = match (self.request.thorough, self.request.warm) {
            (true, _) => Depth::Thorough,
            (false, true) => Depth::Quick,
            (false, false) => Depth::Normal,
        };
        self.searching = false;
        let Some(x) = exchange(model, &start, depth)? else { return Ok(None) };
        let point = working_set_round(
            model,
            &model.provisional(x, &start.gradient)?,
            Effort::Exact(model.tolerance),
        )?;
        let before = model.cost_of(&start, Smoothing::None)?;
        let gain = before - model.cost_of(&point, Smoothing::None)?;
        self.searching = gain > before.abs() * if self.request.thorough { 1e-5 } else { 0.02 };
        Ok(Some(Iterate { residual: self.certify(model, &point)?, point }))
    }

    fn certify(&self, model: &Model<'_>, point: &Evaluation) -> Result<f64> {
        Ok(model.exact_residual(point))
    }

    fn patience(&self) -> u64 {
        PATIENCE
    }
}
