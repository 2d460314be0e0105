//! The route that needs only gradients: accelerated proximal steps, and Newton-CG once the support rests.

use std::sync::Arc;

use super::schedule::{Relaxation, Schedule, is_crowded};
use super::valley::attempt_in_valley;
use super::{Attempt, Request, Route};
use crate::certify;
use crate::datafit::Evaluation;
use crate::descent::accelerated::{Accelerated, settle};
use crate::descent::newton_cg;
use crate::descent::rounds::Iterate;
use crate::descent::tight_frame::TightFrame;
use crate::descent::working_set::is_stuck;
use crate::error::Result;
use crate::kernel::{Shared, are_equal};
use crate::model::Model;
use crate::penalty::Smoothing;
use crate::stored::{auto2, stored_as};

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
        let schedules = if model.penalty.is_nonconvex() { vec![Schedule::Deep] } else { Vec::new() };
        Self { request, schedules, accelerated: Accelerated::default(), splitting: Splitting::Untried }
    }

    /// A round of steps from a point with the residual `before`.
    fn steps(&mut self, model: &Model<'_>, start: Arc<Evaluation>, before: f64) -> Result<Iterate> {
        if matches!(self.splitting, Splitting::Untried) && TightFrame::is_promising(model, &start) {
            self.try_splitting(model, &start)?;
        }
        if let Splitting::Running(splitting) = &mut self.splitting {
            let point = splitting.round(model)?;
            let residual = certify::residual(model, &point);
            if splitting.is_spent() || certify::certified_by_gap(model, &point, residual) <= model.tolerance {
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

    /// Whether the steps from a point with the residual `before` are held up. A gap that only lags
    /// behind a falling residual is no reason, since Newton's step is slow on a large support.
    fn needs_newton(
        &self,
        model: &Model<'_>,
        (start, before): (&Evaluation, f64),
        next: &Iterate,
    ) -> Result<bool> {
        if matches!(self.splitting, Splitting::Running(_)) {
            return Ok(false);
        }
        // The residual falls unevenly, so it takes a second sign that it says too little.
        if next.residual > model.tolerance {
            return Ok(is_stuck(before, next.residual)
                && certify::is_in_valley(model, &next.point, next.residual)
                && certify::is_held_up(model, start, &next.point)?);
        }
        let cost = model.cost_of(start, Smoothing::None)?;
        let has_gained = model.cost_of(&next.point, Smoothing::None)? < cost - model.slack(cost);
        let is_falling = next.residual > 0.0
            && !is_stuck(certify::residual(model, start).max(f64::MIN_POSITIVE), next.residual);
        Ok(!is_falling && (!has_gained || certify::is_in_valley(model, &next.point, next.residual)))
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
        if !self.schedules.is_empty()
            && let Some(attempt) = attempt_in_valley(model, lowest)?
        {
            self.schedules.clear();
            return Ok(Some(attempt));
        }
        let schedule = self.schedules.pop().filter(|_| self.request.thorough || is_crowded(model, lowest));
        Ok(schedule.map(|schedule| {
            schedule.attempt(
                model,
                &model.feasible_start(Some(model.origin.at_zero.x.clone())),
                RELAXED_STEPS,
            )
        }))
    }

    fn begin(&mut self, _: &Model<'_>, _: &[f64]) -> Result<()> {
        self.accelerated = Accelerated::default();
        Ok(())
    }

    fn relax(&mut self, model: &Model<'_>, x: Shared, round: Relaxation) -> Result<Iterate> {
        let tangent = round.uneven_tangent(model, &x);
        let convex = model.under(&tangent, round.boost);
        let point = self.accelerated.steps(&convex, model.evaluate(x)?, round.steps as usize)?;
        Ok(Iterate { residual: certify::residual(&convex, &point), point })
    }

    fn descend(&mut self, model: &Model<'_>, x: Shared, before: f64) -> Result<Iterate> {
        let start = model.evaluate(x)?;
        let next = self.steps(model, start.clone(), before)?;
        let error = certify::certified_by_gap(model, &next.point, next.residual);
        if error <= model.tolerance || !self.needs_newton(model, (&start, before), &next)? {
            return Ok(Iterate { residual: error, ..next });
        }
        let refined = certify::refined(model, next.point.clone())?;
        if !are_equal(&refined.x, &next.point.x) {
            self.accelerated.restart();
        }
        let (point, residual) = settle(model, refined)?;
        Ok(Iterate { residual: certify::certified(model, &point, residual)?, point })
    }

    fn certify(&self, model: &Model<'_>, point: &Evaluation) -> Result<f64> {
        certify::certified(model, point, certify::exact_residual(model, point))
    }

    fn patience(&self) -> u64 {
        PATIENCE
    }
}
