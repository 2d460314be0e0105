//! What every solver does around its own step: the state, the KV, the status, and resuming.

mod calls;
mod host;
mod progress;

use argmin::core::{Error as ArgminError, IterState, KV, Problem, State, TerminationStatus};
pub(super) use calls::*;
pub(crate) use progress::Progress;

use super::handover::Handover;
use super::{Status, keys};
use crate::capability::Smoothable;
use crate::datafit::calls::Call;
use crate::error::{Error, Result};
use crate::model::fingerprint::Fingerprint;
use crate::model::scratch::Work;
use crate::penalty::Smoothing;
use crate::stored::{format1, stored_as};
use crate::vector::sealed::Scalar;
use crate::vector::{Float, Vector};

/// Where `max_iters` is left at argmin's default, which is no limit.
const DEFAULT_MAX_ITERS: u64 = 100_000;

pub(super) type Stepped<I> = std::result::Result<(I, Option<KV>), ArgminError>;

/// The state of any solver of a vector `P`, whatever it keeps as a gradient and a Hessian.
pub(super) type AnyState<P, G, H> = IterState<P, G, (), H, (), <P as Vector>::Float>;

/// What every solver knows about its run.
#[derive(Clone, Debug, Default)]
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

stored_as!(struct Run = format1::Run {
    tolerance, progress, smoothing, report, outcome, fingerprint
} without { verified, imposed, objective });

/// The values of the keys that observers get.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Report {
    pub epsilon: f64,
    pub residual: f64,
    pub nonzeros: u64,
    pub stage: u64,
}

stored_as!(struct Report = format1::Report { epsilon, residual, nonzeros, stage });

pub(super) fn iterate_of<P: Vector, G, H>(state: &AnyState<P, G, H>) -> Result<&P> {
    state.param.as_ref().ok_or_else(|| Error::invalid("the state has lost its iterate"))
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
        self.fingerprint = Some(match host_of(problem) {
            Some(host) => {
                // A stage keeps the scale of its continuation.
                if handover.is_none() {
                    let start = state.param.as_ref().map(|x| (x.to_reals(), x.width()));
                    host::prepare(host, start.as_ref().map(|(x, width)| (&x[..], *width)))?;
                }
                host::begin(host, self.given_tolerance(), handover.is_some())?
            }
            None => Fingerprint::default(),
        });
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
                    host.adopt_width(x.width())?;
                    host.recognize(fingerprint, x.to_reals().len())?;
                }
                host.smooth(self.smoothing);
                host.session.tolerance = self.given_tolerance();
            }
            None if self.verified => {}
            None => recognize_by_cost(objective, x, state.cost.into())?,
        }
        if std::mem::replace(&mut self.verified, true) {
            return Ok(false);
        }
        let keys = Work::ALL.iter().map(|(_, key)| *key).chain(Call::ALL.map(|(_, key)| key)).chain([
            RIDGE_COUNT,
            L1_COUNT,
            PROXIMAL_COUNT,
        ]);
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
        if host_of(objective).is_none() {
            check_own_step(cost.into(), residual)?;
        }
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
            Some(host) => host::objective(host, x.to_reals().into_owned(), self.smoothing)?,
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
            let (x, is_stage) = (iterate_of(&state)?.to_reals(), Handover::of(&state).is_some());
            host::conclude(host, self, &x, state.iter, is_stage)?;
            for (key, count) in host::take_counts(host, is_stage) {
                *problem.counts.entry(key).or_default() += count;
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
