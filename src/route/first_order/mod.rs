//! The route that needs only gradients: accelerated proximal steps, and Newton-CG once the support rests.

mod accelerated;
mod newton_cg;
mod tight_frame;

pub(crate) use accelerated::{Accelerated, Landscape, jump, settle};

use super::schedule::{Schedule, is_crowded};
use super::{Attempt, Iterate, Relaxation, Request, Route};
use crate::error::Result;
use crate::kernel::Shared;
use crate::problem::{Evaluation, Model};
use crate::stored::{auto2, stored_as};
use tight_frame::TightFrame;

/// Proximal steps in a relaxed round.
const RELAXED_STEPS: u64 = 20;
/// Proximal steps between looks at the residual.
const STEPS: usize = 10;
/// Bounds the work of a Newton step.
const NEWTON_PRODUCTS: usize = 100;
/// Proximal steps are slow if a round of them leaves more than this share of the residual.
const SLOW: f64 = 0.25;
/// Momentum makes the residual fall unevenly, so a stall takes long to be sure of.
const PATIENCE: u64 = 50;

#[derive(Clone, Debug)]
pub(crate) struct FirstOrder {
    request: Request,
    /// The schedules that are still to be considered, the next one last.
    schedules: Vec<Schedule>,
    accelerated: Accelerated,
    splitting: Splitting,
}

stored_as!(struct FirstOrder = auto2::FirstOrder { request, schedules, accelerated, splitting });

/// Whether [`TightFrame`] takes the place of proximal steps.
#[derive(Clone, Debug)]
enum Splitting {
    Untried,
    Running(TightFrame),
    Over,
}

stored_as!(enum Splitting = auto2::Splitting { Untried, Running(inner), Over });

impl FirstOrder {
    pub fn new(model: &Model<'_>, request: Request) -> Self {
        let schedules = if model.is_nonconvex() { vec![Schedule::Deep] } else { Vec::new() };
        Self { request, schedules, accelerated: Accelerated::default(), splitting: Splitting::Untried }
    }

    fn try_splitting(&mut self, model: &Model<'_>, from: &Evaluation) -> Result<()> {
        self.splitting = TightFrame::new(model, from)?.map_or(Splitting::Over, Splitting::Running);
        Ok(())
    }
}

impl Route for FirstOrder {
    fn first_attempt(&mut self, model: &Model<'_>, start: &Shared) -> Result<Attempt> {
        Ok(Schedule::Gentle.attempt(model, start, RELAXED_STEPS))
    }

    fn next_attempt(&mut self, model: &Model<'_>, lowest: &Shared) -> Result<Option<Attempt>> {
        let schedule = self.schedules.pop().filter(|_| self.request.thorough || is_crowded(model, lowest));
        Ok(schedule.map(|schedule| schedule.attempt(model, &model.origin.at_zero.x, RELAXED_STEPS)))
    }

    fn begin(&mut self, _: &Model<'_>, _: &[f64]) -> Result<()> {
        self.accelerated = Accelerated::default();
        Ok(())
    }

    fn relax(&mut self, model: &Model<'_>, x: Shared, round: Relaxation) -> Result<Iterate> {
        let tangent = round.uneven_tangent(model, &x);
        let convex = Model { penalty: &tangent, alpha: model.alpha * round.boost, ..*model };
        let point = self.accelerated.steps(&convex, model.evaluate(x)?, round.steps as usize)?;
        Ok(Iterate { residual: convex.residual(&point), point })
    }

    fn descend(&mut self, model: &Model<'_>, x: Shared, before: f64) -> Result<Iterate> {
        let start = model.evaluate(x)?;
        if matches!(self.splitting, Splitting::Untried) && TightFrame::is_promising(model, &start) {
            self.try_splitting(model, &start)?;
        }
        if let Splitting::Running(splitting) = &mut self.splitting {
            let point = splitting.round(model)?;
            let residual = model.residual(&point);
            if splitting.is_spent() || residual <= model.tolerance {
                self.splitting = Splitting::Over;
                self.accelerated.restart();
            }
            return Ok(Iterate { point, residual });
        }
        let mut next = self.accelerated.steps(model, start.clone(), STEPS)?;
        let same_support = start.x.iter().zip(&next.x).all(|(old, new)| (*old == 0.0) == (*new == 0.0));
        if same_support && let Some(lower) = newton_cg::step(model, &next, NEWTON_PRODUCTS)? {
            self.accelerated.restart();
            next = lower;
        }
        let (point, residual) = settle(model, next)?;
        if matches!(self.splitting, Splitting::Untried)
            && !same_support
            && residual > model.tolerance.max(SLOW * before)
        {
            self.try_splitting(model, &point)?;
        }
        Ok(Iterate { point, residual })
    }

    fn certify(&self, model: &Model<'_>, point: &Evaluation) -> Result<f64> {
        Ok(model.exact_residual(point))
    }

    fn patience(&self) -> u64 {
        PATIENCE
    }
}
