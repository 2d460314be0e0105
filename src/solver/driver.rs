//! What every solver does around its own step: the state, the KV, the status, and resuming.

use argmin::core::{Error as ArgminError, KV, Problem, State, TerminationStatus};
use serde::{Deserialize, Serialize};

use super::{SolverState, Status, keys};
use crate::error::{Error, Result};
use crate::penalty::Smoothing;
use crate::problem::{DataTerm, Fingerprint, Model, Regularized, Work};
use crate::stored::format1;
pub(crate) use crate::stored::format1::{Progress, Report};
use crate::vector::Vector;
use crate::vector::sealed::Scalar;

/// Where `max_iters` is left at argmin's default, which is no limit.
const DEFAULT_MAX_ITERS: u64 = 100_000;

pub(super) type Stepped<I> = std::result::Result<(I, Option<KV>), ArgminError>;

/// A solver's mathematics, on slices. `solver!` makes an argmin `Solver` of it.
pub(super) trait Method {
    fn run(&mut self) -> &mut Run;

    /// Refuses what the method cannot honour, and gives the first iterate.
    fn start(&mut self, model: &Model<'_>, start: Option<Vec<f64>>) -> Result<Step>;

    /// `model.smoothing` is that of the step before.
    fn step(&mut self, model: &Model<'_>, x: Vec<f64>) -> Result<Step>;

    /// Multipliers of Λx that certify the last iterate.
    fn multipliers(&self) -> &[f64] {
        &[]
    }
}

pub(super) struct Step {
    pub x: Vec<f64>,
    pub cost: f64,
    pub smoothing: Smoothing,
    pub report: Report,
    pub outcome: Option<Status>,
}

impl Step {
    /// A step of a method with a single stage, not yet judged.
    pub fn new(model: &Model<'_>, x: &[f64], cost: f64, residual: f64, smoothing: Smoothing) -> Result<Self> {
        let report = Report {
            epsilon: smoothing.epsilon(),
            residual,
            nonzeros: model.nonzeros(x, smoothing)? as u64,
            stage: 0,
        };
        Ok(Self { x: x.to_vec(), cost, smoothing, report, outcome: None })
    }

    #[must_use]
    pub fn judged(self, model: &Model<'_>, progress: &mut Progress, patience: u64) -> Self {
        Self { outcome: progress.judge(model, self.cost, self.report.residual, patience), ..self }
    }
}

impl Progress {
    /// A stall is `patience` steps in a row that lower neither the cost nor the residual.
    pub(crate) fn judge(
        &mut self,
        model: &Model<'_>,
        cost: f64,
        residual: f64,
        patience: u64,
    ) -> Option<Status> {
        match self.best {
            Some((lowest, least)) if cost >= lowest - model.slack(lowest) => {
                if residual < 0.999 * least {
                    (self.best, self.idle) = (Some((lowest, residual)), 0);
                } else {
                    self.idle += 1;
                }
            }
            _ => (self.best, self.idle) = (Some((cost, residual)), 0),
        }
        if residual <= model.tolerance {
            Some(Status::Converged)
        } else {
            (self.idle >= patience).then_some(Status::Stalled)
        }
    }
}

/// What every solver stores about its run.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(from = "format1::Run", into = "format1::Run")]
pub(super) struct Run {
    pub tolerance: Option<f64>,
    pub progress: Progress,
    pub smoothing: Smoothing,
    pub report: Report,
    pub outcome: Option<Status>,
    fingerprint: Option<Fingerprint>,
    /// False after loading: argmin then skips `init`, and the problem may be any other.
    verified: bool,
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

pub(super) fn problem_of<D>(problem: &mut Problem<Regularized<D>>) -> Result<&mut Regularized<D>> {
    problem.problem.as_mut().ok_or_else(|| Error::invalid("the run has lost its problem"))
}

impl Run {
    pub fn begin(&mut self, model: &Model<'_>) -> Result<()> {
        let fingerprint = Some(Fingerprint::of(model)?);
        *self = Self { tolerance: self.tolerance, fingerprint, verified: true, ..Self::default() };
        Ok(())
    }

    /// The model at the state's iterate, with this run's tolerance.
    pub fn model<'a, D: DataTerm>(
        &self,
        problem: &'a Regularized<D>,
        x: Option<&D::Param>,
    ) -> Result<(Model<'a>, Option<Vec<f64>>)> {
        let (mut model, x) = match x {
            Some(x) => problem.model_at(x).map(|(model, x)| (model, Some(x)))?,
            None => (problem.model(None)?, None),
        };
        model.tolerance = problem.session.tolerance.or(self.tolerance).unwrap_or(model.tolerance);
        Ok((model, x))
    }

    /// Checks the problem once after loading. True if the stored run turns out to have ended.
    pub fn resume<D: DataTerm, H>(
        &mut self,
        problem: &mut Problem<Regularized<D>>,
        state: &mut SolverState<D::Param, H>,
    ) -> Result<bool> {
        if self.verified {
            return Ok(false);
        }
        let (Some(fingerprint), Some(x)) = (&self.fingerprint, &state.param) else {
            return Err(Error::invalid("the solver was stepped without `init`"));
        };
        fingerprint.check(&problem_of(problem)?.model(Some(x.to_reals().len()))?)?;
        self.verified = true;
        problem.counts.extend(Work::ALL.iter().filter_map(|(_, key)| Some((*key, *state.counts.get(*key)?))));
        let ended = self.termination(state).terminated();
        if ended {
            // The executor counts this call as an iteration, which it was not.
            state.iter = state.iter.saturating_sub(1);
        }
        Ok(ended)
    }

    /// A loaded run goes on to `resume` even if it has ended, since only there is the problem seen.
    pub fn termination<I: State>(&self, state: &I) -> TerminationStatus {
        let limit = if state.get_max_iters() == u64::MAX { DEFAULT_MAX_ITERS } else { state.get_max_iters() };
        let status = match self.outcome {
            _ if !self.verified => None,
            Some(outcome) => Some(outcome),
            None if state.get_iter() >= limit => Some(Status::IterationLimit),
            None => (state.get_best_cost() <= state.get_target_cost()).then_some(Status::TargetReached),
        };
        status.map_or(TerminationStatus::NotTerminated, Status::termination)
    }

    /// The solver's own reason to end, for a wrapper that leaves the limits to argmin.
    pub fn verdict(&self) -> TerminationStatus {
        self.outcome.filter(|_| self.verified).map_or(TerminationStatus::NotTerminated, Status::termination)
    }

    /// Leaves on the problem what a `Solution` needs, counts the work, and gives the KV.
    pub fn publish<D: DataTerm>(
        &self,
        problem: &mut Problem<Regularized<D>>,
        cost: D::Float,
    ) -> Result<Option<KV>> {
        let inner = problem_of(problem)?;
        inner.set_smoothing(self.smoothing);
        inner.session.judged = Some(cost.into());
        let counts = Work::ALL.map(|(work, key)| (key, inner.scratch.take_count(work)));
        counts.into_iter().for_each(|(key, count)| *problem.counts.entry(key).or_default() += count);
        let mut kv = KV::new();
        kv.insert(keys::EPSILON, self.report.epsilon.into());
        kv.insert(keys::RESIDUAL, self.report.residual.into());
        kv.insert(keys::NONZEROS, self.report.nonzeros.into());
        kv.insert(keys::STAGE, self.report.stage.into());
        Ok(Some(kv))
    }
}

/// Makes the iterate the best one. argmin would keep an earlier one whose cost was lower for
/// another ε, or by rounding, and the status is not about that one.
pub(super) fn promote<P: Vector, H>(state: &mut SolverState<P, H>) {
    state.prev_best_param = std::mem::replace(&mut state.best_param, state.param.clone());
    state.prev_best_cost = std::mem::replace(&mut state.best_cost, state.cost);
    state.last_best_iter = state.iter;
}

pub(super) fn init<M: Method, D: DataTerm>(
    method: &mut M,
    problem: &mut Problem<Regularized<D>>,
    state: SolverState<D::Param>,
) -> Stepped<SolverState<D::Param>> {
    let regularized = &*problem_of(problem)?;
    let (model, start) = method.run().model(regularized, state.param.as_ref())?;
    method.run().begin(&model)?;
    let step = method.start(&model, start)?;
    let state = record(method.run(), regularized, &model, step, state)?;
    publish(method, problem, state)
}

pub(super) fn next_iter<M: Method, D: DataTerm>(
    method: &mut M,
    problem: &mut Problem<Regularized<D>>,
    mut state: SolverState<D::Param>,
) -> Stepped<SolverState<D::Param>> {
    if !method.run().resume(problem, &mut state)? {
        let regularized = &*problem_of(problem)?;
        let (model, x) = method.run().model(regularized, state.param.as_ref())?;
        let model = Model { smoothing: method.run().smoothing, ..model };
        let step = method.step(&model, x.ok_or_else(|| Error::invalid("the state has lost its iterate"))?)?;
        state = record(method.run(), regularized, &model, step, state)?;
    }
    publish(method, problem, state)
}

fn record<D: DataTerm>(
    run: &mut Run,
    problem: &Regularized<D>,
    model: &Model<'_>,
    step: Step,
    state: SolverState<D::Param>,
) -> Result<SolverState<D::Param>> {
    if !step.cost.is_finite() || step.report.residual.is_nan() {
        return Err(Error::numerical(
            "the objective or its gradient is not finite: check the penalty family and the scale of the data",
        ));
    }
    (run.smoothing, run.report, run.outcome) = (step.smoothing, step.report, step.outcome);
    let mut state = state.param(problem.param(model.export(step.x))).cost(D::Float::narrow(step.cost));
    promote(&mut state);
    Ok(state)
}

fn publish<M: Method, D: DataTerm>(
    method: &mut M,
    problem: &mut Problem<Regularized<D>>,
    state: SolverState<D::Param>,
) -> Stepped<SolverState<D::Param>> {
    problem_of(problem)?.session.multipliers =
        (!method.multipliers().is_empty()).then(|| method.multipliers().to_vec());
    let kv = method.run().publish(problem, state.cost)?;
    Ok((state, kv))
}

/// Implements `with_tolerance` and argmin's `Solver` for a [`Method`] with a field `run`.
macro_rules! solver {
    ($solver:ident, $name:literal) => {
        impl $solver {
            /// The residual at which the run has converged: by default 1e-8, or 1e-5 for `f32`.
            pub fn with_tolerance(mut self, tolerance: f64) -> std::result::Result<Self, crate::Error> {
                self.run.tolerance = Some(crate::error::check_nonnegative("the tolerance", tolerance)?);
                Ok(self)
            }
        }

        impl<D, P, F>
            argmin::core::Solver<crate::problem::Regularized<D>, argmin::core::IterState<P, P, (), (), (), F>>
            for $solver
        where
            D: crate::problem::DataTerm<Param = P, Float = F>,
            P: crate::Vector<Float = F>,
            F: crate::Float,
        {
            fn name(&self) -> &str {
                $name
            }

            fn init(
                &mut self,
                problem: &mut argmin::core::Problem<crate::problem::Regularized<D>>,
                state: crate::solver::SolverState<P>,
            ) -> crate::solver::driver::Stepped<crate::solver::SolverState<P>> {
                crate::solver::driver::init(self, problem, state)
            }

            fn next_iter(
                &mut self,
                problem: &mut argmin::core::Problem<crate::problem::Regularized<D>>,
                state: crate::solver::SolverState<P>,
            ) -> crate::solver::driver::Stepped<crate::solver::SolverState<P>> {
                crate::solver::driver::next_iter(self, problem, state)
            }

            fn terminate_internal(
                &mut self,
                state: &crate::solver::SolverState<P>,
            ) -> argmin::core::TerminationStatus {
                self.run.termination(state)
            }

            fn terminate(&mut self, _: &crate::solver::SolverState<P>) -> argmin::core::TerminationStatus {
                self.run.verdict()
            }
        }
    };
}

pub(super) use solver;
