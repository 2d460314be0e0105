//! Makes argmin solvers of the methods that work on a `Regularized` from within.

use argmin::core::{KV, Problem};

pub(super) use super::run::{Progress, Report, Run, Stepped};
use super::run::{check_step, iterate_of, problem_of, promote};
use super::{SolverState, Status};
use crate::certify;
use crate::error::Result;
use crate::kernel::Shared;
use crate::model::Model;
use crate::penalty::Smoothing;
use crate::problem::{DataTerm, Regularized};
use crate::vector::sealed::Scalar;

/// A solver's mathematics, on slices. `solver!` makes an argmin `Solver` of it.
pub(super) trait Method {
    fn run(&mut self) -> &mut Run;

    /// Refuses what the method cannot honour, and gives the first iterate.
    fn start(&mut self, model: &Model<'_>, start: Option<Shared>) -> Result<Step>;

    /// `model.smoothing` is that of the step before.
    fn step(&mut self, model: &Model<'_>, x: Shared) -> Result<Step>;

    /// Multipliers of Λx that certify the last iterate.
    fn multipliers(&self) -> Shared {
        Shared::default()
    }

    /// Adds keys of its own for observers.
    fn add_keys(&self, _kv: &mut KV) {}
}

pub(super) struct Step {
    pub x: Shared,
    pub cost: f64,
    pub smoothing: Smoothing,
    pub report: Report,
    pub outcome: Option<Status>,
}

impl Step {
    /// A step of a method with a single stage, not yet judged.
    pub fn new(model: &Model<'_>, x: Shared, cost: f64, residual: f64, smoothing: Smoothing) -> Result<Self> {
        let report = Report {
            epsilon: smoothing.epsilon(),
            residual,
            nonzeros: model.nonzeros(&x, smoothing)? as u64,
            stage: 0,
        };
        Ok(Self { x, cost, smoothing, report, outcome: None })
    }

    #[must_use]
    pub fn judged(self, model: &Model<'_>, progress: &mut Progress, patience: u64) -> Self {
        Self { outcome: progress.judge(model, self.cost, self.report.residual, patience), ..self }
    }
}

pub(super) fn init<D: DataTerm>(
    method: &mut dyn Method,
    problem: &mut Problem<Regularized<D>>,
    state: SolverState<D::Param>,
) -> Stepped<SolverState<D::Param>> {
    let regularized = problem_of(problem)?;
    method.run().begin(regularized, &state)?;
    let (model, start) = match &state.param {
        Some(x) => regularized.any().run_model_at(x).map(|(model, x)| (model, Some(x)))?,
        None => (regularized.any().run_model()?, None),
    };
    let step = method.start(&model, start)?;
    let state = record(method.run(), regularized, &model, step, state)?;
    publish(method, problem, state)
}

pub(super) fn next_iter<D: DataTerm>(
    method: &mut dyn Method,
    problem: &mut Problem<Regularized<D>>,
    mut state: SolverState<D::Param>,
) -> Stepped<SolverState<D::Param>> {
    if !method.run().resume(problem, &mut state)? {
        let regularized = &*problem_of(problem)?;
        let (model, x) = regularized.any().run_model_at(iterate_of(&state)?)?;
        let step = method.step(&model, x)?;
        state = record(method.run(), regularized, &model, step, state)?;
    }
    publish(method, problem, state)
}

fn record<D: DataTerm>(
    run: &mut Run,
    problem: &Regularized<D>,
    model: &Model<'_>,
    step: Step,
    mut state: SolverState<D::Param>,
) -> Result<SolverState<D::Param>> {
    check_step(step.cost, step.report.residual)?;
    run.smoothing = step.smoothing;
    run.report = step.report;
    run.outcome = match step.outcome {
        Some(Status::Converged | Status::Stalled) if certify::is_separated(model, &step.x)? => {
            Some(Status::Separated)
        }
        outcome => outcome,
    };
    // These two are about to be replaced, and their memory can serve the new ones.
    state.prev_param = None;
    state.prev_best_param = None;
    let mut state =
        state.param(problem.any().param(model.export(step.x.into_vec()))).cost(D::Float::narrow(step.cost));
    promote(&mut state);
    Ok(state)
}

fn publish<D: DataTerm>(
    method: &mut dyn Method,
    problem: &mut Problem<Regularized<D>>,
    state: SolverState<D::Param>,
) -> Stepped<SolverState<D::Param>> {
    problem_of(problem)?.instance.session.multipliers =
        Some(method.multipliers()).filter(|known| !known.is_empty());
    let (state, mut kv) = method.run().publish(problem, state)?;
    kv.iter_mut().for_each(|kv| method.add_keys(kv));
    Ok((state, kv))
}

/// Implements `with_tolerance` and argmin's `Solver` for a [`Method`] with a field `run`.
macro_rules! solver {
    ($solver:ident, $name:literal) => {
        crate::solver::run::with_tolerance!($solver);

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
                crate::error::handing_back(|| crate::solver::driver::init(self, problem, state))
            }

            fn next_iter(
                &mut self,
                problem: &mut argmin::core::Problem<crate::problem::Regularized<D>>,
                state: crate::solver::SolverState<P>,
            ) -> crate::solver::driver::Stepped<crate::solver::SolverState<P>> {
                crate::error::handing_back(|| crate::solver::driver::next_iter(self, problem, state))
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
