//! Solves one problem of a batch: at its α, or along a path of its own.

use argmin::core::{Executor, Solver};

use super::Batch;
use crate::error::{Error, Result};
use crate::operator::LinearMap;
use crate::path::{AlphaPath, Fold, Rule};
use crate::problem::{Regularized, RightHandSide};
use crate::solution::Solution;
use crate::solver::{SolverState, Status};
use crate::vector::Vector;

impl<A: LinearMap + Send + Sync, P: Vector + Send + Sync> Batch<A, P> {
    pub(super) fn solve_one<S>(&self, index: usize, solver: S) -> Result<Solution<P>>
    where
        S: Solver<Regularized<RightHandSide<A, P>>, SolverState<P>> + Clone + Sync,
        S: for<'f> Solver<Regularized<Fold<'f, P>>, SolverState<P>>,
    {
        let problem = self.pattern.for_data(self.data[index].clone())?;
        // This run is never stored, so it needs no fingerprint of its data.
        problem.model(None)?.origin.fingerprint.get_or_init(Default::default);
        let solver = self.stop.attach(solver);
        if let Some((path, rule)) = &self.choice {
            return self.choose(&problem, solver, path, rule);
        }
        let executor = Executor::new(problem, solver).ctrlc(false).timer(false);
        let result = executor.configure(|state| state.max_iters(self.max_iters)).run();
        Solution::from_run(&result.map_err(|error| Error::callback("the run", error))?)
    }

    /// The point that the rule chooses. Of a path that was stopped it is the last, with that status.
    fn choose<S>(
        &self,
        problem: &Regularized<RightHandSide<A, P>>,
        solver: S,
        path: &AlphaPath,
        rule: &Rule,
    ) -> Result<Solution<P>>
    where
        S: Solver<Regularized<RightHandSide<A, P>>, SolverState<P>> + Clone + Sync,
        S: for<'f> Solver<Regularized<Fold<'f, P>>, SolverState<P>>,
    {
        let result = path.executor(problem, solver).with_max_iters(self.max_iters).choose(rule)?;
        let point = result.chosen().or(result.points().last());
        let point = point.ok_or_else(|| Error::invalid("the path has no points"))?.clone();
        // The choice rests on all the fits, so a resumed batch must know if any of them met the limit.
        if self.max_iters < u64::MAX && result.stopped().is_none() && result.met_iteration_limit {
            return Ok(Solution { status: Status::IterationLimit, iterations: self.max_iters, ..point });
        }
        Ok(Solution { status: result.stopped().unwrap_or(point.status), ..point })
    }
}
