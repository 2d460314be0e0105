//! The default solver.

mod schedule;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Status;
use super::driver::{Method, Progress, Run, Step, solver};
use super::engine::{
    Accelerated, Depth, Effort, Splitting, exchange, newton_cg_step, settle, support_descent,
    working_set_descent, working_set_round,
};
use crate::error::Result;
use crate::kernel::{count_nonzero, max_abs};
use crate::penalty::Smoothing;
use crate::problem::{Evaluation, Model};
use crate::random::Random;
use crate::stored::{Tag, Version};
use schedule::{Relaxation, Schedule};

/// The default solver: a short continuation towards a low minimum, then an exact finish.
///
/// 1. **Relax.** A few loose rounds of reweighted ℓ¹, in which α falls to the problem's and ε falls
///    below the threshold of each coefficient's proximal point. A convex problem skips this.
/// 2. **Finish** on the unsmoothed problem, until the residual is within the tolerance.
/// 3. **Exchange** nonzeros for zeros where that lowers F, and finish again.
///
/// If the result has more than 0.4 nonzeros for each row of a wide matrix, or is hardly sparse, all
/// this is done once more with a longer continuation, and the lower result is kept.
///
/// | problem | relaxes and finishes by | exchanges |
/// | --- | --- | --- |
/// | dense or sparse matrix, no groups | the steps of [`ActiveSet`](super::ActiveSet) | yes |
/// | matrix-free, groups, or your own data term | proximal gradients and Newton-CG | no |
/// | analysis form | the alternating direction method of multipliers | no |
///
/// The state holds the lowest point so far and its F, so a run that is stopped anywhere is no higher
/// than zero or its start. The residual that observers see is that of the stage at work, and
/// ε is the largest of the terms'.
///
/// # Requirements on the optimization problem
///
/// None: it takes every data term, penalty and constraint. In the analysis form it may stall unless
/// each φ is concave or has a finite slope at zero; [`MonotoneIrls`](super::MonotoneIrls) takes the others.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Auto {
    tag: Tag<'A'>,
    version: Version<1>,
    run: Run,
    thorough: bool,
    trusts_start: bool,
    /// The attempts still to come, and the relaxed rounds left in this one: the next one last.
    attempts: Vec<Schedule>,
    rounds: Vec<Relaxation>,
    phase: Phase,
    /// The point at work, which may lie above the one in the state, and its residual.
    explorer: Vec<f64>,
    residual: f64,
    /// Whether a finish leads on to an exchange: until one gains little.
    exchanges: bool,
    /// F at the lower of zero and the start, and at the point in the state.
    ceiling: f64,
    lowest: f64,
    /// Set once a finish has ended at the point in the state.
    settled: Option<Settled>,
    /// Whether the last attempt is one that finishes the point in the state.
    last_resort: bool,
    first_order: Accelerated,
    splitting: Splitting,
}

/// How a finish ended. It outlives later attempts that end higher.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Settled {
    status: Status,
    residual: f64,
    multipliers: Vec<f64>,
}

/// What follows the relaxed rounds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
enum Phase {
    #[default]
    Finish,
    Exchange,
}

impl Auto {
    /// The solver with its default tolerance.
    pub fn new() -> Self {
        Self::default()
    }

    /// Forces every nonzero out in turn, where the default tries a few, repairs the rest by drop, add
    /// and swap moves, and keeps what is lower. It also tries every continuation. Expect 10 to 100
    /// times the time.
    #[must_use]
    pub fn with_thorough(mut self, thorough: bool) -> Self {
        self.thorough = thorough;
        self
    }

    /// Takes a given start to be near the answer, as on a path, and goes straight to short exchanges.
    #[must_use]
    pub fn with_warm_start(mut self, warm: bool) -> Self {
        self.trusts_start = warm;
        self
    }

    /// A loose solve of the weighted ℓ¹ problem at the explorer. Returns the point, its residual and ε.
    fn relax(&mut self, model: &Model<'_>, relaxation: Relaxation) -> Result<(Arc<Evaluation>, f64, f64)> {
        let (sizes, boosted) =
            (model.natural_sizes(), Model { alpha: model.alpha * relaxation.boost, ..*model });
        let epsilon = relaxation.shift * max_abs(&sizes);
        if model.has_coordinates() {
            let (point, residual) = self.relax_by_coordinates(&boosted, &sizes, relaxation)?;
            return Ok((point, residual, epsilon));
        }
        // Gradient steps treat equal columns alike, and would end on the saddle between them.
        let uneven = |term: usize| 1.0 + 1e-4 * Random::new(term as u64).below(1024) as f64;
        let at = if model.analysis.is_some() { self.splitting.split(model) } else { &self.explorer };
        let tangent = model.tangent(at, |term| relaxation.shift * sizes[term] * uneven(term));
        let convex = Model { penalty: &tangent, ..boosted };
        if model.analysis.is_some() {
            let point = self.splitting.round(&convex, &tangent)?;
            return Ok((point.clone(), self.splitting.residual(&convex, &point)?, epsilon));
        }
        let point = model.evaluate(self.explorer.clone())?;
        let next = self.first_order.steps(&convex, point, relaxation.steps as usize)?;
        Ok((next.clone(), convex.residual(&next), epsilon))
    }

    fn relax_by_coordinates(
        &self,
        model: &Model<'_>,
        sizes: &[f64],
        relaxation: Relaxation,
    ) -> Result<(Arc<Evaluation>, f64)> {
        let (point, sweeps) = (model.evaluate(self.explorer.clone())?, relaxation.steps as usize);
        let effort = if relaxation.closes { Effort::Closing(sweeps) } else { Effort::Loose(sweeps) };
        let tangent = model.tangent(&point.x, |term| relaxation.shift * sizes[term]);
        let convex = Model { penalty: &tangent, ..*model };
        let mut x = working_set_descent(&convex, &point, effort)?;
        if relaxation.closes {
            // Thresholds only rise from here, so the zeros need no pass over A in between.
            let tangent = model.tangent(&x, |term| 0.3 * relaxation.shift * sizes[term]);
            x = support_descent(&Model { penalty: &tangent, ..*model }, x, effort)?;
            x = support_descent(model, x, Effort::Exact(0.0))?;
        }
        let next = model.evaluate(x)?;
        Ok((next.clone(), convex.residual(&next)))
    }

    /// Some descent on the unsmoothed problem. Returns the point and its residual.
    fn finish(&mut self, model: &Model<'_>) -> Result<(Arc<Evaluation>, f64)> {
        if model.analysis.is_some() {
            let tangent = model.tangent(self.splitting.split(model), |_| 0.0);
            let point = self.splitting.round(model, &tangent)?;
            return Ok((point.clone(), self.splitting.residual(model, &point)?));
        }
        let point = model.evaluate(self.explorer.clone())?;
        if model.has_coordinates() {
            // The last relaxed round may have left nothing to do.
            let first = (self.run.report.epsilon > 0.0).then(|| model.exact_residual(&point));
            if let Some(residual) = first.filter(|&residual| residual <= model.tolerance) {
                return Ok((point, residual));
            }
            let next = working_set_round(model, &point, Effort::Exact(self.residual))?;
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

    /// Begins an attempt from x.
    fn attempt(&mut self, model: &Model<'_>, schedule: Schedule, x: &[f64]) -> Result<()> {
        (self.explorer, self.rounds) = (x.to_vec(), schedule.rounds(model));
        (self.phase, self.run.progress) = (Phase::Finish, Progress::default());
        self.exchanges = model.has_coordinates() && model.is_nonconvex();
        self.first_order = Accelerated::default();
        if model.analysis.is_some() {
            self.splitting = Splitting::new(model, x)?;
        }
        Ok(())
    }

    /// Moves the explorer, and the kept point with it if it is no higher. Returns its F.
    fn visit(
        &mut self,
        model: &Model<'_>,
        point: &Evaluation,
        residual: f64,
        kept: &mut Vec<f64>,
    ) -> Result<f64> {
        let cost = model.cost_of(point, Smoothing::None)?;
        // Rounding an iterate to `f32` may cost more than the last steps gain.
        let slack =
            model.slack(self.lowest).max(64.0 * model.rounding().powi(2) * model.origin.at_zero.value.abs());
        self.explorer.clone_from(&point.x);
        self.residual = residual;
        let is_vouched_for = self.settled.as_ref().is_some_and(|settled| settled.status == Status::Converged);
        if cost <= self.lowest + if is_vouched_for { -slack } else { slack } {
            (self.lowest, self.settled) = (cost, None);
            kept.clone_from(&point.x);
        }
        Ok(cost)
    }

    /// A finish may converge a little above an earlier iterate: by rounding, or because splitting is
    /// not monotone. Keeps whichever of the two can be vouched for.
    fn reconcile(&mut self, model: &Model<'_>, cost: f64, kept: &mut Vec<f64>) -> Result<()> {
        let splits = model.analysis.is_some();
        let near = cost - self.lowest <= if splits { 1e-6 } else { 1e-10 } * cost.abs();
        if !splits && !near {
            return Ok(());
        }
        let point = model.evaluate(kept.clone())?;
        let residual =
            if splits { self.splitting.residual(model, &point)? } else { model.exact_residual(&point) };
        if residual <= model.tolerance {
            self.settle_with(Status::Converged, residual);
        } else if cost <= self.ceiling && (near || model.penalty.is_convex() || self.last_resort) {
            (self.lowest, self.run.report.stage) = (cost, self.run.report.stage + 1);
            kept.clone_from(&self.explorer);
        }
        Ok(())
    }

    fn settle_with(&mut self, status: Status, residual: f64) {
        self.settled = Some(Settled { status, residual, multipliers: self.splitting.multipliers().to_vec() });
    }

    /// Ends an attempt and begins the next. Gives the status of the run if there is none.
    fn conclude(&mut self, model: &Model<'_>, status: Status, kept: &[f64]) -> Result<Option<Status>> {
        if self.explorer == kept {
            self.settle_with(status, self.residual);
        }
        while let Some(schedule) = self.attempts.pop() {
            if self.thorough || is_crowded(model, kept) {
                self.attempt(model, schedule, &model.origin.at_zero.x)?;
                return Ok(None);
            }
        }
        if let Some(Settled { status, residual, .. }) = self.settled {
            self.residual = residual;
            return Ok(Some(status));
        }
        if std::mem::replace(&mut self.last_resort, true) {
            return Ok(Some(Status::Stalled));
        }
        self.attempt(model, Schedule::None, kept)?;
        Ok(None)
    }

    fn finish_step(&mut self, model: &Model<'_>, kept: &mut Vec<f64>) -> Result<Option<Status>> {
        let (point, residual) = self.finish(model)?;
        let cost = self.visit(model, &point, residual, kept)?;
        let patience = if model.has_coordinates() { 5 } else { 50 };
        let Some(status) = self.run.progress.judge(model, cost, residual, patience) else { return Ok(None) };
        if status == Status::Converged && self.explorer != *kept && self.settled.is_none() {
            self.reconcile(model, cost, kept)?;
        }
        self.after_finish(model, status, kept)
    }

    fn after_finish(&mut self, model: &Model<'_>, status: Status, kept: &[f64]) -> Result<Option<Status>> {
        if status == Status::Converged && self.exchanges {
            self.phase = Phase::Exchange;
            return Ok(None);
        }
        self.conclude(model, status, kept)
    }

    fn exchange_step(&mut self, model: &Model<'_>, kept: &mut Vec<f64>) -> Result<Option<Status>> {
        let point = model.evaluate(self.explorer.clone())?;
        let depth = match (self.thorough, self.trusts_start) {
            (true, _) => Depth::Thorough,
            (false, true) => Depth::Quick,
            (false, false) => Depth::Normal,
        };
        // A warm start goes straight here, and one pass over A then serves the descent and the exchange.
        let descended = if self.residual <= model.tolerance {
            None
        } else {
            let x = working_set_descent(model, &point, Effort::Exact(self.residual))?;
            Some(model.provisional(x, &point.gradient)?)
        };
        let from = descended.as_ref().unwrap_or(&point);
        let next = match (exchange(model, from, depth)?, &descended) {
            (Some(x), _) => {
                let exchanged = model.provisional(x, &point.gradient)?;
                working_set_round(model, &exchanged, Effort::Exact(model.tolerance))?
            }
            (None, Some(descended)) => model.evaluate(descended.x.clone())?,
            (None, None) => return self.conclude(model, Status::Converged, kept),
        };
        let (before, residual) = (model.cost_of(from, Smoothing::None)?, model.exact_residual(&next));
        let after = self.visit(model, &next, residual, kept)?;
        let worth_another = if self.thorough { 1e-5 } else { 0.02 };
        self.exchanges = before - after > worth_another * before.abs();
        (self.phase, self.run.progress) = (Phase::Finish, Progress::default());
        if residual <= model.tolerance { self.after_finish(model, Status::Converged, kept) } else { Ok(None) }
    }

    fn report(&self, model: &Model<'_>, kept: &[f64], epsilon: f64, outcome: Option<Status>) -> Result<Step> {
        let mut step = Step::new(model, kept, self.lowest, self.residual, Smoothing::None)?;
        (step.report.epsilon, step.report.stage, step.outcome) = (epsilon, self.run.report.stage, outcome);
        Ok(step)
    }
}

/// Whether x is too dense for a lean schedule to be trusted: it may be fitting errors of its own
/// with too few rows, or be the solution of a problem that is hardly sparse.
fn is_crowded(model: &Model<'_>, x: &[f64]) -> bool {
    let (rows, nonzeros) = (model.origin.at_zero.residual.len(), count_nonzero(x));
    let limit =
        if (1..model.size()).contains(&rows) { 0.4 * rows as f64 } else { 0.85 * model.size() as f64 };
    model.analysis.is_none() && nonzeros as f64 > limit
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
        (self.settled, self.last_resort, self.splitting) = (None, false, Splitting::default());
        let first = match model.has_coordinates() {
            true if warm && max_abs(&kept.x) > 0.0 && 4 * count_nonzero(&kept.x) < model.size() => {
                Schedule::None
            }
            true => Schedule::Lean,
            false => Schedule::Gentle,
        };
        self.attempts = match () {
            () if !model.is_nonconvex() => Vec::new(),
            () if self.thorough && first != Schedule::Gentle => vec![Schedule::Deep, Schedule::Gentle],
            () => vec![Schedule::Deep],
        };
        self.attempt(model, first, &kept.x)?;
        if first == Schedule::None && self.exchanges {
            self.phase = Phase::Exchange;
        }
        self.residual = if model.analysis.is_some() {
            self.splitting.residual(model, kept)?
        } else if warm {
            model.exact_residual(kept)
        } else {
            model.residual(kept)
        };
        let at_rest = max_abs(&zero.gradient) == 0.0 && max_abs(&kept.x) == 0.0;
        self.report(model, &kept.x, 0.0, at_rest.then_some(Status::Converged))
    }

    fn step(&mut self, model: &Model<'_>, mut kept: Vec<f64>) -> Result<Step> {
        let relaxation = self.rounds.pop();
        if self.run.report.epsilon > 0.0 || relaxation.is_some() {
            self.run.report.stage += 1;
        }
        let (epsilon, outcome) = match (relaxation, self.phase) {
            (Some(relaxation), _) => {
                let (point, residual, epsilon) = self.relax(model, relaxation)?;
                self.visit(model, &point, residual, &mut kept)?;
                (epsilon, None)
            }
            (None, Phase::Finish) => (0.0, self.finish_step(model, &mut kept)?),
            (None, Phase::Exchange) => (0.0, self.exchange_step(model, &mut kept)?),
        };
        self.report(model, &kept, epsilon, outcome)
    }

    fn multipliers(&self) -> &[f64] {
        self.settled.as_ref().map_or(self.splitting.multipliers(), |settled| &settled.multipliers)
    }
}

solver!(Auto, "Auto");
