//! The argmin solver of a batch.

use std::fmt;

use argmin::core::{Error as ArgminError, IterState, KV, Problem, Solver, TerminationStatus};
use ndarray::Array1;

use super::one::solve_one;
use super::origin::{origin, recognize};
use super::{Batch, placed};
use crate::error::{Error, Result, handing_back};
use crate::kernel::map_tasks;
use crate::operator::LinearMap;
use crate::path::Fold;
use crate::problem::{Regularized, RightHandSide};
use crate::solution::Solution;
use crate::solver::{SolverState, Status, keys};
use crate::stored::batch::Origin;
use crate::vector::Vector;

/// The entries of A, times the problems of an iteration. That keeps one to some tenths of a second.
const ENTRIES_IN_AN_ITERATION: usize = 1 << 25;
/// Even the smallest problem takes some microseconds.
const MOST_IN_AN_ITERATION: usize = 4096;
/// About what a path and its choice cost, in single solves.
const SOLVES_IN_A_PATH: usize = 100;

/// The state of a run on a [`Batch`]. Its cost is the sum of F over the problems that are solved.
pub type BatchState = IterState<(), (), (), (), (), f64>;

/// Runs a solver on each problem of a [`Batch`], in parallel. The results do not depend on the threads.
///
/// An iteration solves the next few problems, so observers and checkpoints come between whole runs.
/// Observers get the solved problems as the stage, their nonzeros, and their largest stationarity as the
/// residual. The run has converged if each of its problems has.
///
/// ```
/// use flexsparse::batch::{Batch, ForEach};
/// use flexsparse::ndarray::{Array2, array};
/// use flexsparse::prelude::*;
///
/// let data = LeastSquares::new(Array2::<f64>::eye(2), array![0.0, 0.0])?;
/// let problem = Regularized::new(data, Power::new(1.0)?, 1.0)?;
/// let batch = Batch::new(&problem, [array![3.0, 0.5], array![0.0, -2.0]])?;
/// let result = Executor::new(batch, ForEach::new(ActiveSet::new())).run()?;
/// assert_eq!(result.solver.solutions()[0].coefficients(), array![2.0, 0.0]);
/// # Ok::<(), flexsparse::argmin::core::Error>(())
/// ```
#[derive(Clone)]
pub struct ForEach<S, P = Array1<f64>> {
    pub(super) solver: S,
    pub(super) solutions: Vec<Solution<P>>,
    /// The first so many solutions were not cut short by a stop. Only those are stored.
    pub(super) finished: usize,
    pub(super) origin: Option<Origin>,
    /// `None` until the batch has been seen, which after loading may be any other.
    pub(super) outcome: Option<TerminationStatus>,
}

impl<S, P> ForEach<S, P> {
    /// Each problem gets a clone of this solver.
    pub fn new(solver: S) -> Self {
        Self { solver, solutions: Vec::new(), finished: 0, origin: None, outcome: None }
    }

    /// The solver that each problem gets.
    pub fn inner(&self) -> &S {
        &self.solver
    }

    /// In the order of the batch. After a run that was stopped, those that it did not reach are missing.
    pub fn solutions(&self) -> &[Solution<P>] {
        &self.solutions
    }

    /// The solutions, by value.
    pub fn into_solutions(self) -> Vec<Solution<P>> {
        self.solutions
    }
}

impl<S, P: Vector> ForEach<S, P> {
    /// Checks a loaded run against its batch, and takes again what a lower limit on iterations had cut short.
    fn resume<A: LinearMap>(&mut self, batch: &Batch<A, P>) -> Result<()> {
        let stored =
            self.origin.as_ref().ok_or_else(|| Error::invalid("the solver was stepped without `init`"))?;
        recognize(batch, stored, &self.solutions[..self.finished])?;
        let is_final = |solution: &&Solution<P>| {
            solution.status() != Status::IterationLimit || solution.iterations() >= batch.max_iters
        };
        self.finished = self.solutions.iter().take_while(is_final).count();
        Ok(())
    }

    fn report(&self, state: BatchState) -> (BatchState, Option<KV>) {
        let solved = || self.solutions.iter();
        let mut kv = KV::new();
        kv.insert(keys::RESIDUAL, solved().map(Solution::stationarity).fold(0.0, f64::max).into());
        kv.insert(keys::NONZEROS, (solved().map(Solution::nonzeros).sum::<usize>() as u64).into());
        kv.insert(keys::STAGE, (self.finished as u64).into());
        let mut state = state.cost(solved().map(Solution::objective).sum());
        state.best_cost = state.cost;
        (state, Some(kv))
    }
}

impl<A, P, S> Solver<Batch<A, P>, BatchState> for ForEach<S, P>
where
    A: LinearMap + Send + Sync,
    P: Vector + Send + Sync,
    S: Solver<Regularized<RightHandSide<A, P>>, SolverState<P>> + Clone + Sync,
    S: for<'f> Solver<Regularized<Fold<'f, P>>, SolverState<P>>,
{
    fn name(&self) -> &str {
        Solver::<Regularized<RightHandSide<A, P>>, SolverState<P>>::name(&self.solver)
    }

    fn init(
        &mut self,
        problem: &mut Problem<Batch<A, P>>,
        state: BatchState,
    ) -> std::result::Result<(BatchState, Option<KV>), ArgminError> {
        handing_back(|| {
            let batch = batch_of(problem)?;
            self.solutions.clear();
            self.finished = 0;
            self.origin = Some(origin(batch)?);
            self.outcome = Some(TerminationStatus::NotTerminated);
            Ok(self.report(state))
        })
    }

    fn next_iter(
        &mut self,
        problem: &mut Problem<Batch<A, P>>,
        state: BatchState,
    ) -> std::result::Result<(BatchState, Option<KV>), ArgminError> {
        handing_back(|| {
            let batch = batch_of(problem)?;
            if self.outcome.is_none() {
                self.resume(batch)?;
            }
            // Once, and not by each thread that is the first to ask.
            let model = batch.pattern.model(None)?;
            model.screened().rounded();

            let next = self.finished..batch.count().min(self.finished + problems_in_an_iteration(batch));
            let solved = map_tasks(next.len(), true, &|task| {
                let index = next.start + task;
                solve_one(batch, index, self.solver.clone()).map_err(|error| placed(error, index))
            });
            self.solutions.truncate(self.finished);
            self.solutions.extend(solved.into_iter().collect::<Result<Vec<_>>>()?);

            let ran_out = |solution: &&Solution<P>| {
                !matches!(solution.status(), Status::Interrupted | Status::TimeLimit)
            };
            self.finished += self.solutions[self.finished..].iter().take_while(ran_out).count();
            let mut statuses = self.solutions.iter().map(Solution::status);
            let status = match self.finished == batch.count() {
                true => {
                    Some(statuses.find(|&status| status != Status::Converged).unwrap_or(Status::Converged))
                }
                // The solver may have been stopped by a handle of its own.
                false => statuses.nth(self.finished).or(batch.stop.status()),
            };
            self.outcome = Some(status.map_or(TerminationStatus::NotTerminated, Status::termination));
            Ok(self.report(state))
        })
    }

    /// A target cost would be met by the sum over no problems, so it is not looked at.
    fn terminate_internal(&mut self, state: &BatchState) -> TerminationStatus {
        match self.outcome.clone() {
            Some(TerminationStatus::NotTerminated) if state.iter >= state.max_iters => {
                Status::IterationLimit.termination()
            }
            outcome => outcome.unwrap_or_default(),
        }
    }
}

fn problems_in_an_iteration<A: LinearMap, P: Vector>(batch: &Batch<A, P>) -> usize {
    let (rows, columns) = batch.pattern.data().shape();
    let solves = (ENTRIES_IN_AN_ITERATION / rows / columns).min(MOST_IN_AN_ITERATION);
    let problems = if batch.choice.is_some() { solves / SOLVES_IN_A_PATH } else { solves };
    problems.max(2 * rayon::current_num_threads())
}

fn batch_of<A, P>(problem: &Problem<Batch<A, P>>) -> Result<&Batch<A, P>> {
    problem.problem.as_ref().ok_or_else(|| Error::invalid("the run has lost its problem"))
}

impl<S: fmt::Debug, P> fmt::Debug for ForEach<S, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ForEach")
            .field("solver", &self.solver)
            .field("solved", &self.finished)
            .finish_non_exhaustive()
    }
}
