//! The default solver.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Status;
use super::driver::{Method, Progress, Run, Step, solver};
use super::engine::{Accelerated, Effort, Splitting, exchange, newton_cg_step, settle, working_set_round};
use super::version::{Tag, Version};
use crate::error::Result;
use crate::kernel::max_abs;
use crate::penalty::Smoothing;
use crate::problem::{Evaluation, Model};

/// The default solver: a short continuation towards a low minimum, then an exact finish.
///
/// 1. **Relax.** A few loose rounds of reweighted ℓ¹, with ε falling from well above the threshold
///    of each coefficient's proximal point to below it. A convex problem skips this.
/// 2. **Finish** on the unsmoothed problem, until the residual is within the tolerance.
/// 3. **Exchange** nonzeros for zeros where that lowers F, and finish again.
///
/// | problem | relaxes and finishes by | exchanges |
/// | --- | --- | --- |
/// | dense or sparse matrix, no groups | the steps of [`ActiveSet`](super::ActiveSet) | yes |
/// | matrix-free, groups, or your own data term | proximal gradients and Newton-CG | no |
/// | analysis form | the alternating direction method of multipliers | no |
///
/// The state holds the lowest point so far and its F, so a run that is stopped anywhere is no higher
/// than zero or its start. The residual that observers see is that of the stage at work.
///
/// # Requirements on the optimization problem
///
/// None: it takes every data term, penalty and constraint.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Auto {
    tag: Tag<'A'>,
    version: Version<1>,
    run: Run,
    thorough: bool,
    trusts_start: bool,
    /// The relaxed rounds still to come, the next one last.
    rounds: Vec<Relaxation>,
    phase: Phase,
    /// The point at work, which may lie above the one in the state.
    explorer: Vec<f64>,
    /// F at the lower of zero and the start, and at the point in the state.
    ceiling: f64,
    lowest: f64,
    first_order: Accelerated,
    splitting: Splitting,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
enum Phase {
    #[default]
    Finish,
    /// The finish ended above the point in the state, and now starts from that.
    FinishAgain,
    Exchange,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Relaxation {
    /// α, as a multiple of the problem's.
    boost: f64,
    /// ε, as a multiple of each term's natural size.
    shift: f64,
}

impl Auto {
    /// The solver with its default tolerance.
    pub fn new() -> Self {
        Self::default()
    }

    /// Also forces each nonzero out in turn, repairs the rest by drop, add and swap moves, and keeps
    /// the result if it is lower. It applies where `Auto` exchanges, and takes several times as long.
    #[must_use]
    pub fn with_thorough(mut self, thorough: bool) -> Self {
        self.thorough = thorough;
        self
    }

    /// Takes a given start to be near the answer, as on a path, and relaxes only briefly from it.
    #[must_use]
    pub fn with_warm_start(mut self, warm: bool) -> Self {
        self.trusts_start = warm;
        self
    }

    fn plan(&self, model: &Model<'_>, warm: bool) -> Vec<Relaxation> {
        if model.penalty.is_convex() || model.alpha == 0.0 {
            return Vec::new();
        }
        let (first, last, count) =
            if warm { (1.0_f64, 1.0_f64, 1.0_f64 as i32) } else { (7.0_f64, 0.2_f64, 10.0_f64 as i32) };
        let shift =
            |round: i32| first * (last / first).powf(f64::from(round) / f64::from((count - 1).max(1)));
        let boost = |round: i32| if warm { 1.0 } else { (1.0_f64 * 0.5_f64.powi(round)).max(1.0) };
        (0..count).rev().map(|round| Relaxation { boost: boost(round), shift: shift(round) }).collect()
    }

    /// A loose solve of the weighted ℓ¹ problem at the explorer. Returns the point, its residual and ε.
    fn relax(&mut self, model: &Model<'_>, relaxation: Relaxation) -> Result<(Arc<Evaluation>, f64, f64)> {
        let boosted = Model { alpha: model.alpha * relaxation.boost, ..*model };
        let sizes = boosted.natural_sizes();
        let at = if model.analysis.is_some() { self.splitting.split(model) } else { &self.explorer };
        let tangent = model.penalty.tangent(at, |term| relaxation.shift * sizes[term]);
        let convex = Model { penalty: &tangent, ..boosted };
        let epsilon = relaxation.shift * sizes.iter().sum::<f64>() / sizes.len() as f64;
        if model.analysis.is_some() {
            let point = self.splitting.round(&convex, &tangent)?;
            return Ok((point.clone(), self.splitting.residual(&convex, &point)?, epsilon));
        }
        let point = model.evaluate(self.explorer.clone())?;
        let next = if model.has_coordinates() {
            let k = sizes.len() / 2;
            let goal = 0.02_f64 * sizes[k] * model.origin.norms[k] * model.origin.sensitivity[k];
            working_set_round(
                &convex,
                &point,
                Effort { goal, crowded_goal: goal, max_sweeps: 12.0_f64 as usize },
            )?
        } else {
            self.first_order.steps(&convex, point, 20.0_f64 as usize)?
        };
        Ok((next.clone(), convex.residual(&next), epsilon))
    }

    /// Some descent on the unsmoothed problem. Returns the point and its residual.
    fn finish(&mut self, model: &Model<'_>) -> Result<(Arc<Evaluation>, f64)> {
        if model.analysis.is_some() {
            let tangent = model.penalty.tangent(self.splitting.split(model), |_| 0.0);
            let point = self.splitting.round(model, &tangent)?;
            return Ok((point.clone(), self.splitting.residual(model, &point)?));
        }
        let point = model.evaluate(self.explorer.clone())?;
        if model.has_coordinates() {
            let next = working_set_round(model, &point, Effort::exact(model, self.run.report.residual))?;
            return Ok((next.clone(), model.exact_residual(&next)));
        }
        let mut next = self.first_order.steps(model, point.clone(), 10)?;
        let switches =
            point.x.iter().zip(&next.x).filter(|(old, new)| (**old == 0.0) != (**new == 0.0)).count();
        if switches == 0
            && let Some(better) = newton_cg_step(model, &next, 100)?
        {
            self.first_order.restart();
            next = better;
        }
        settle(model, next)
    }

    fn restart_from(&mut self, model: &Model<'_>, x: &[f64]) -> Result<()> {
        (self.explorer, self.run.progress) = (x.to_vec(), Progress::default());
        self.first_order.restart();
        if model.analysis.is_some() {
            self.splitting = Splitting::new(model, x)?;
        }
        Ok(())
    }

    /// Moves the explorer, and the kept point with it if it is no higher. Says whether it was.
    fn visit(&mut self, model: &Model<'_>, point: &Evaluation, kept: &mut Vec<f64>) -> Result<(f64, bool)> {
        let cost = model.cost_of(point, Smoothing::None)?;
        // Rounding an iterate to `f32` may cost more than the last steps gain.
        let lower = cost
            <= self.lowest
                + model
                    .slack(self.lowest)
                    .max(64.0 * model.rounding().powi(2) * model.origin.at_zero.value.abs());
        self.explorer.clone_from(&point.x);
        if lower {
            self.lowest = cost;
            kept.clone_from(&point.x);
        }
        Ok((cost, lower))
    }

    /// What follows a finish that ended with this status, at the kept point or above it.
    fn after_finish(
        &mut self,
        model: &Model<'_>,
        status: Status,
        (cost, lower): (f64, bool),
        kept: &mut Vec<f64>,
    ) -> Result<Option<Status>> {
        if lower {
            let exchanges = model.has_coordinates() && !model.penalty.is_convex() && model.alpha > 0.0;
            self.phase = Phase::Exchange;
            return Ok((!exchanges || status != Status::Converged).then_some(status));
        }
        if model.analysis.is_some() && status == Status::Converged {
            // Splitting is not monotone, so it may converge a little above an earlier iterate.
            if self.splitting.residual(model, &*model.evaluate(kept.clone())?)? <= model.tolerance {
                return Ok(Some(status));
            }
            if cost <= self.ceiling {
                (self.lowest, self.run.report.stage) = (cost, self.run.report.stage + 1);
                kept.clone_from(&self.explorer);
                return Ok(Some(status));
            }
        }
        if std::mem::replace(&mut self.phase, Phase::FinishAgain) == Phase::FinishAgain {
            return Ok(Some(Status::Stalled));
        }
        self.restart_from(model, kept)?;
        Ok(None)
    }

    fn report(
        &self,
        model: &Model<'_>,
        kept: &[f64],
        residual: f64,
        epsilon: f64,
        outcome: Option<Status>,
    ) -> Result<Step> {
        let mut step = Step::new(model, kept, self.lowest, residual, Smoothing::None)?;
        (step.report.epsilon, step.report.stage, step.outcome) = (epsilon, self.run.report.stage, outcome);
        Ok(step)
    }
}

impl Method for Auto {
    fn run(&mut self) -> &mut Run {
        &mut self.run
    }

    fn start(&mut self, model: &Model<'_>, start: Option<Vec<f64>>) -> Result<Step> {
        model.check_kernel()?;
        let warm = self.trusts_start && start.is_some();
        let (zero, given) = (&model.origin.at_zero, model.evaluate(model.feasible(start))?);
        let cost = model.cost_of(&given, Smoothing::None)?;
        let kept = if cost <= zero.value { &given } else { zero };
        (self.ceiling, self.lowest) = (cost.min(zero.value), cost.min(zero.value));
        (self.phase, self.first_order, self.splitting) =
            (Phase::Finish, Accelerated::default(), Splitting::default());
        self.restart_from(model, if warm { &given.x } else { &kept.x })?;
        self.rounds = self.plan(model, warm);
        let residual = if model.analysis.is_some() {
            self.splitting.residual(model, kept)?
        } else {
            model.residual(kept)
        };
        let at_rest = max_abs(&zero.gradient) == 0.0 && max_abs(&kept.x) == 0.0;
        self.report(model, &kept.x, residual, 0.0, at_rest.then_some(Status::Converged))
    }

    fn step(&mut self, model: &Model<'_>, mut kept: Vec<f64>) -> Result<Step> {
        if self.run.report.epsilon > 0.0 {
            self.run.report.stage += 1;
        }
        if let Some(relaxation) = self.rounds.pop() {
            let (point, residual, epsilon) = self.relax(model, relaxation)?;
            self.visit(model, &point, &mut kept)?;
            return self.report(model, &kept, residual, epsilon, None);
        }
        if self.phase == Phase::Exchange {
            let point = model.evaluate(self.explorer.clone())?;
            let Some(lower) = exchange(model, &point, self.thorough)? else {
                return self.report(model, &kept, self.run.report.residual, 0.0, Some(Status::Converged));
            };
            (self.phase, self.run.progress) = (Phase::Finish, Progress::default());
            self.visit(model, &lower, &mut kept)?;
            return self.report(model, &kept, model.exact_residual(&lower), 0.0, None);
        }
        let (point, residual) = self.finish(model)?;
        let visit = self.visit(model, &point, &mut kept)?;
        let patience = if model.has_coordinates() { 5 } else { 50 };
        let outcome = match self.run.progress.judge(model, visit.0, residual, patience) {
            Some(status) => self.after_finish(model, status, visit, &mut kept)?,
            None => None,
        };
        self.report(model, &kept, residual, 0.0, outcome)
    }

    fn multipliers(&self) -> &[f64] {
        self.splitting.multipliers()
    }
}

solver!(Auto, "Auto");
