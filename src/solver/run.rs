//! What every solver does around its own step: the state, the KV, the status, and resuming.

use argmin::core::{Error as ArgminError, IterState, KV, Problem, State, TerminationStatus};
use serde::{Deserialize, Serialize};

use super::handover::Handover;
use super::{Status, keys};
use crate::capability::{Objective, Smoothable};
use crate::error::{Error, ErrorKind, Result};
use crate::kernel::max_abs;
use crate::penalty::Smoothing;
use crate::problem::{Fingerprint, Host, Model, Work};
use crate::stored::format1;
pub(crate) use crate::stored::format1::{Progress, Report};
use crate::vector::sealed::Scalar;
use crate::vector::{Float, Vector};

/// Where `max_iters` is left at argmin's default, which is no limit.
const DEFAULT_MAX_ITERS: u64 = 100_000;
/// A residual that has not fallen to this share of the one to beat has not fallen.
const LOWER_RESIDUAL: f64 = 0.999;

/// The keys under which argmin counts the steps on a problem of a user's own type.
pub(super) const RIDGE_COUNT: &str = "ridge_count";
pub(super) const L1_COUNT: &str = "l1_count";
pub(super) const PROXIMAL_COUNT: &str = "proximal_count";

pub(super) type Stepped<I> = std::result::Result<(I, Option<KV>), ArgminError>;

/// The state of any solver of a vector `P`, whatever it keeps as a gradient and a Hessian.
pub(super) type AnyState<P, G, H> = IterState<P, G, (), H, (), <P as Vector>::Float>;

/// The problem of a run, and the parameter that it has.
pub(super) trait Target<P: Vector>: Objective<Param = P, Output = P::Float> {}

impl<P: Vector, O: Objective<Param = P, Output = P::Float>> Target<P> for O {}

impl Progress {
    /// A stall is `patience` steps in a row that lower neither the cost nor the residual.
    pub(crate) fn judge(
        &mut self,
        model: &Model<'_>,
        cost: f64,
        residual: f64,
        patience: u64,
    ) -> Option<Status> {
        let slack = model.slack(self.best.map_or(cost, |(lowest, _)| lowest));
        self.judge_within(model.tolerance, slack, cost, residual, patience)
    }

    fn judge_within(
        &mut self,
        tolerance: f64,
        slack: f64,
        cost: f64,
        residual: f64,
        patience: u64,
    ) -> Option<Status> {
        let improved = match self.best {
            Some((lowest, least)) if cost >= lowest - slack => {
                (residual < LOWER_RESIDUAL * least).then_some((lowest, residual))
            }
            _ => Some((cost, residual)),
        };
        self.idle = if improved.is_some() { 0 } else { self.idle + 1 };
        self.best = improved.or(self.best);
        if residual <= tolerance {
            Some(Status::Converged)
        } else {
            (self.idle >= patience).then_some(Status::Stalled)
        }
    }
}

/// What every solver knows about its run.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(from = "format1::Run", into = "format1::Run")]
pub(crate) struct Run {
    pub tolerance: Option<f64>,
    pub progress: Progress,
    pub smoothing: Smoothing,
    pub report: Report,
    pub outcome: Option<Status>,
    fingerprint: Option<Fingerprint>,
    /// False after loading: argmin then skips `init`, and the problem may be any other.
    verified: bool,
    /// The tolerance of a continuation around this solver.
    imposed: Option<f64>,
    /// F at the iterate, if there is a target for it and the cost is not F.
    objective: Option<f64>,
}

impl From<format1::Run> for Run {
    fn from(stored: format1::Run) -> Self {
        let format1::Run { tolerance, progress, smoothing, report, outcome, fingerprint } = stored;
        Self { tolerance, progress, smoothing, report, outcome, fingerprint, ..Self::default() }
    }
}

impl From<Run> for format1::Run {
    fn from(run: Run) -> Self {
        let Run { tolerance, progress, smoothing, report, outcome, fingerprint, .. } = run;
        Self { tolerance, progress, smoothing, report, outcome, fingerprint }
    }
}

pub(super) fn problem_of<O>(problem: &mut Problem<O>) -> Result<&mut O> {
    problem.problem.as_mut().ok_or_else(|| Error::invalid("the run has lost its problem"))
}

pub(super) fn iterate_of<P: Vector, G, H>(state: &AnyState<P, G, H>) -> Result<&P> {
    state.param.as_ref().ok_or_else(|| Error::invalid("the state has lost its iterate"))
}

pub(super) fn host_of(problem: &mut impl Objective) -> Option<&mut dyn Host> {
    problem.internals().map(|internals| internals.0)
}

/// Names the method of a user's problem in its error.
pub(super) fn called<T>(method: &str, result: std::result::Result<T, ArgminError>) -> Result<T> {
    result.map_err(|error| Error::callback(&format!("the problem's `{method}`"), error))
}

/// Checks that a method of a user's problem gave a finite vector of this size.
pub(super) fn returned<P: Vector>(
    method: &str,
    size: usize,
    x: std::result::Result<P, ArgminError>,
) -> Result<P> {
    let x = called(method, x)?;
    let reals = x.to_reals();
    if reals.len() != size || !max_abs(&reals).is_finite() {
        crate::error::accept_output(&format!("the problem's `{method}`"), reals.to_vec(), size)?;
    }
    drop(reals);
    Ok(x)
}

/// The given start where the constraints hold, or zero.
pub(super) fn start_of<P: Vector>(problem: &mut impl Target<P>, given: Option<P>) -> Result<P> {
    let zero = called("zero", problem.zero())?;
    let Some(given) = given else { return Ok(zero) };
    let (size, needed) = (given.to_reals().len(), zero.to_reals().len());
    if size != needed {
        return Err(Error::invalid(format!(
            "x has {size} entries, but the problem has {needed} coefficients"
        )));
    }
    crate::error::check_finite("x", &given.to_reals())?;
    returned("feasible", size, problem.feasible(given))
}

/// The ε of a solver on its own, if the problem has none: the median threshold of the proximal
/// points where those are known, and else the middle of the problem's range.
pub(super) fn default_epsilon(problem: &mut impl Smoothable) -> Result<f64> {
    if let Some(host) = host_of(problem) {
        return Ok(host.run_model()?.natural_range().median);
    }
    let (first, last) = called("epsilon_range", problem.epsilon_range())?;
    crate::error::check_positive("the problem's epsilon", (first * last).sqrt())
}

/// How far a computed cost may rise on a step that truly lowers it.
pub(super) fn slack<P: Vector>(problem: &mut impl Target<P>, cost: f64) -> Result<f64> {
    let rounding = rounding::<P::Float>() * cost.abs();
    Ok(match host_of(problem) {
        Some(host) => host.run_model()?.slack(cost).max(rounding),
        None => 16.0 * rounding,
    })
}

pub(super) fn rounding<F: Float>() -> f64 {
    if F::SINGLE { f32::EPSILON.into() } else { f64::EPSILON }
}

/// Adds a call to argmin's counts. A `Regularized` counts its own work, which its caches may spare.
pub(super) fn count(problem: &mut Problem<impl Objective>, key: &'static str) {
    if problem.problem.as_mut().is_some_and(|problem| problem.internals().is_none()) {
        *problem.counts.entry(key).or_default() += 1;
    }
}

/// Makes the iterate the best one. argmin would keep an earlier one whose cost was lower for
/// another ε, or by rounding, and the status is not about that one.
pub(super) fn promote<P: Vector, G, H>(state: &mut AnyState<P, G, H>) {
    state.prev_best_param = std::mem::replace(&mut state.best_param, state.param.clone());
    state.prev_best_cost = std::mem::replace(&mut state.best_cost, state.cost);
    state.last_best_iter = state.iter;
}

pub(super) fn check_step(cost: f64, residual: f64) -> Result<()> {
    if cost.is_finite() && !residual.is_nan() {
        return Ok(());
    }
    Err(Error::numerical(
        "the objective or its gradient is not finite: check the penalty family and the scale of the data",
    ))
}

impl Run {
    /// Forgets any earlier run, and remembers the problem of this one.
    pub(super) fn begin<P: Vector, G, H>(
        &mut self,
        problem: &mut impl Target<P>,
        state: &AnyState<P, G, H>,
    ) -> Result<()> {
        let handover = Handover::of(state);
        let imposed = handover.and_then(Handover::tolerance);
        *self = Self { tolerance: self.tolerance, verified: true, imposed, ..Self::default() };
        let mut fingerprint = Fingerprint::default();
        if let Some(host) = host_of(problem) {
            // A stage keeps the scale of its continuation.
            if handover.is_none() {
                host.prepare_for(state.param.as_ref().map(Vector::to_reals).as_deref())?;
            }
            *host.session() = Default::default();
            host.session().tolerance = self.given_tolerance();
            fingerprint = Fingerprint::of(&host.run_model()?)?;
        }
        self.fingerprint = Some(fingerprint);
        Ok(())
    }

    pub(super) fn given_tolerance(&self) -> Option<f64> {
        self.imposed.or(self.tolerance)
    }

    pub(super) fn tolerance_on<P: Vector>(&self, problem: &mut impl Target<P>) -> Result<f64> {
        let default = match host_of(problem) {
            Some(host) => host.run_model()?.tolerance,
            None if P::Float::SINGLE => 1e-5,
            None => 1e-8,
        };
        Ok(self.given_tolerance().unwrap_or(default))
    }

    /// Sets the smoothing of the run and of its problem.
    pub(super) fn smooth(&mut self, problem: &mut impl Smoothable, smoothing: Smoothing) -> Result<()> {
        self.smoothing = smoothing;
        called("set_smoothing", problem.set_smoothing(smoothing))
    }

    /// Readies the problem for a step. True if the run was loaded, and turns out to have ended.
    pub(super) fn resume<P: Vector, G, H>(
        &mut self,
        problem: &mut Problem<impl Target<P>>,
        state: &mut AnyState<P, G, H>,
    ) -> Result<bool> {
        Ok(self.verify(problem, state)? && self.has_ended(state))
    }

    /// The same, for a solver that sets a smoothing.
    pub(super) fn resume_smoothed<P: Vector, G, H>(
        &mut self,
        problem: &mut Problem<impl Target<P> + Smoothable>,
        state: &mut AnyState<P, G, H>,
    ) -> Result<bool> {
        self.smooth(problem_of(problem)?, self.smoothing)?;
        if !self.verify(problem, state)? {
            return Ok(false);
        }
        self.measure_objective(problem_of(problem)?, state)?;
        Ok(self.has_ended(state))
    }

    /// Checks the problem once after loading, and says whether this was that once.
    fn verify<P: Vector, G, H>(
        &mut self,
        problem: &mut Problem<impl Target<P>>,
        state: &AnyState<P, G, H>,
    ) -> Result<bool> {
        let (Some(fingerprint), Some(x)) = (&self.fingerprint, &state.param) else {
            return Err(Error::invalid("the solver was stepped without `init`"));
        };
        self.imposed = Handover::of(state).and_then(Handover::tolerance);
        let objective = problem_of(problem)?;
        match host_of(objective) {
            Some(host) => {
                if !self.verified {
                    host.recognize(fingerprint, x.to_reals().len())?;
                }
                host.smooth(self.smoothing);
                host.session().tolerance = self.given_tolerance();
            }
            None if self.verified => {}
            None => recognize_by_cost(objective, x, state.cost.into())?,
        }
        if std::mem::replace(&mut self.verified, true) {
            return Ok(false);
        }
        let keys = Work::ALL.iter().map(|(_, key)| *key).chain([RIDGE_COUNT, L1_COUNT, PROXIMAL_COUNT]);
        problem.counts.extend(keys.filter_map(|key| Some((key, *state.counts.get(key)?))));
        Ok(true)
    }

    fn has_ended<P: Vector, G, H>(&self, state: &mut AnyState<P, G, H>) -> bool {
        let ended = self.termination(state).terminated();
        if ended {
            // The executor counts this call as an iteration, which it was not.
            state.iter = state.iter.saturating_sub(1);
        }
        ended
    }

    /// Makes x the iterate, with its cost and this residual.
    pub(super) fn accept<P: Vector, G, H>(
        &mut self,
        problem: &mut Problem<impl Target<P>>,
        state: &mut AnyState<P, G, H>,
        x: P,
        residual: f64,
    ) -> Result<()> {
        count(problem, "cost_count");
        let objective = problem_of(problem)?;
        let cost = called("cost", objective.cost(&x))?;
        check_step(cost.into(), residual)?;
        self.describe(objective, &x, residual)?;
        state.prev_param = state.param.replace(x);
        state.prev_cost = std::mem::replace(&mut state.cost, cost);
        promote(state);
        Ok(())
    }

    /// Fills the report for x.
    pub(super) fn describe<P: Vector>(
        &mut self,
        problem: &mut impl Target<P>,
        x: &P,
        residual: f64,
    ) -> Result<()> {
        let reals = x.to_reals();
        let nonzeros = match host_of(problem) {
            Some(host) => {
                let model = host.run_model()?;
                model.nonzeros(&model.import(reals.into_owned()), self.smoothing)?
            }
            None => {
                let least = if let Smoothing::Quadratic(epsilon) = self.smoothing { epsilon } else { 0.0 };
                let counts = |block: &&[f64]| block.iter().any(|x| *x != 0.0 && x.abs() >= least);
                reals.chunks(x.width().max(1)).filter(counts).count()
            }
        };
        let epsilon = self.smoothing.epsilon();
        self.report = Report { epsilon, residual, nonzeros: nonzeros as u64, ..self.report };
        Ok(())
    }

    /// Whether the reported residual is within the tolerance, or has stalled with this cost.
    pub(super) fn judge<P: Vector>(
        &mut self,
        problem: &mut impl Target<P>,
        cost: P::Float,
        patience: u64,
    ) -> Result<Option<Status>> {
        let (tolerance, slack) = (self.tolerance_on(problem)?, slack(problem, cost.into())?);
        Ok(self.progress.judge_within(tolerance, slack, cost.into(), self.report.residual, patience))
    }

    /// A target is for F, which a smoothed cost may lie far below.
    fn measure_objective<P: Vector, G, H>(
        &mut self,
        problem: &mut (impl Target<P> + Smoothable),
        state: &AnyState<P, G, H>,
    ) -> Result<()> {
        self.objective = None;
        let target: f64 = state.target_cost.into();
        if self.smoothing == Smoothing::None || target == f64::NEG_INFINITY {
            return Ok(());
        }
        let x = iterate_of(state)?;
        self.objective = Some(match host_of(problem) {
            Some(host) => {
                let model = host.run_model()?;
                let x = model.snapped(&model.import(x.to_reals().into_owned()), self.smoothing)?;
                model.cost(&model.storable(x), Smoothing::None)?
            }
            None => {
                called("set_smoothing", problem.set_smoothing(Smoothing::None))?;
                let objective = called("cost", problem.cost(x))?;
                self.smooth(problem, self.smoothing)?;
                objective.into()
            }
        });
        Ok(())
    }

    /// A loaded run goes on to `resume` even if it has ended, since only there is the problem seen.
    pub(super) fn termination<I: State<Float: Float>>(&self, state: &I) -> TerminationStatus {
        let limit = if state.get_max_iters() == u64::MAX { DEFAULT_MAX_ITERS } else { state.get_max_iters() };
        let objective = self.objective.unwrap_or(state.get_best_cost().into());
        let target: f64 = state.get_target_cost().into();
        let status = match self.outcome {
            _ if !self.verified => None,
            Some(outcome) => Some(outcome),
            None if state.get_iter() >= limit => Some(Status::IterationLimit),
            None => (objective <= target).then_some(Status::TargetReached),
        };
        status.map_or(TerminationStatus::NotTerminated, Status::termination)
    }

    /// The solver's own reason to end, for a wrapper that leaves the limits to argmin.
    pub(super) fn verdict(&self) -> TerminationStatus {
        self.outcome.filter(|_| self.verified).map_or(TerminationStatus::NotTerminated, Status::termination)
    }

    /// Ends a step: leaves on the problem what a `Solution` needs, counts the work, and gives the KV.
    pub(super) fn publish<P: Vector, G, H>(
        &self,
        problem: &mut Problem<impl Target<P>>,
        mut state: AnyState<P, G, H>,
    ) -> Stepped<AnyState<P, G, H>> {
        let converged = self.outcome == Some(Status::Converged);
        if let Some(host) = problem.problem.as_mut().and_then(host_of) {
            host.smooth(self.smoothing);
            let certified = state.param.as_ref().filter(|_| converged);
            host.session().certified = certified.map(|x| x.to_reals().into_owned());
            host.session().tolerance = self.given_tolerance();
            for (work, key) in Work::ALL {
                *problem.counts.entry(key).or_default() += host.scratch().take_count(work);
            }
        }
        Handover::answer(&mut state, converged);
        let mut kv = KV::new();
        kv.insert(keys::EPSILON, self.report.epsilon.into());
        kv.insert(keys::RESIDUAL, self.report.residual.into());
        kv.insert(keys::NONZEROS, self.report.nonzeros.into());
        kv.insert(keys::STAGE, self.report.stage.into());
        Ok((state, Some(kv)))
    }

    /// The same, for a solver that sets a smoothing.
    pub(super) fn publish_smoothed<P: Vector, G, H>(
        &mut self,
        problem: &mut Problem<impl Target<P> + Smoothable>,
        state: AnyState<P, G, H>,
    ) -> Stepped<AnyState<P, G, H>> {
        self.measure_objective(problem_of(problem)?, &state)?;
        self.publish(problem, state)
    }
}

/// A problem of a user's own type is known by its size, and by its cost at the stored iterate.
fn recognize_by_cost<P: Vector>(problem: &mut impl Target<P>, x: &P, stored: f64) -> Result<()> {
    let (size, stored_size) = (called("zero", problem.zero())?.to_reals().len(), x.to_reals().len());
    let difference = if size == stored_size {
        let cost: f64 = called("cost", problem.cost(x))?.into();
        if (cost - stored).abs() <= 1e3 * rounding::<P::Float>() * stored.abs() {
            return Ok(());
        }
        format!("its cost at the stored iterate is {stored}, not {cost}")
    } else {
        format!("it has {stored_size} coefficients, not {size}")
    };
    Err(Error::new(
        ErrorKind::Checkpoint,
        format!("the checkpoint belongs to a different problem: {difference}"),
    ))
}

/// Implements `with_tolerance` for a solver with a field `run`.
macro_rules! with_tolerance {
    ($solver:ident) => {
        impl $solver {
            /// The residual at which the run has converged: by default 1e-8, or 1e-5 for `f32`.
            pub fn with_tolerance(mut self, tolerance: f64) -> std::result::Result<Self, crate::Error> {
                self.run.tolerance = Some(crate::error::check_nonnegative("the tolerance", tolerance)?);
                Ok(self)
            }
        }
    };
}

pub(super) use with_tolerance;
