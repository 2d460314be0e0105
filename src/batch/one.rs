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

pub(super) fn solve_one<A: LinearMap + Send + Sync, P: Vector + Send + Sync, S>(
    batch: &Batch<A, P>,
    index: usize,
    solver: S,
) -> Result<Solution<P>>
where
    S: Solver<Regularized<RightHandSide<A, P>>, SolverState<P>> + Clone + Sync,
    S: for<'f> Solver<Regularized<Fold<'f, P>>, SolverState<P>>,
{
    let problem = batch.pattern.for_data(batch.data[index].clone())?;
    // This run is never stored, so it needs no fingerprint of its data.
    problem.model(None)?.origin.fingerprint.get_or_init(Default::default);
    let solver = batch.stop.attach(solver);
    if let Some((path, rule)) = &batch.choice {
        return choose(batch, &problem, solver, path, rule);
    }
    let executor = Executor::new(problem, solver).ctrlc(false).timer(false);
    let result = executor.configure(|state| state.max_iters(batch.max_iters)).run();
    Solution::from_run(&result.map_err(|error| Error::callback("the run", error))?)
}

/// The point that the rule chooses. Of a path that was stopped it is the last, with that status.
fn choose<A: LinearMap + Send + Sync, P: Vector + Send + Sync, S>(
    batch: &Batch<A, P>,
    problem: &Regularized<RightHandSide<A, P>>,
    solver: S,
    path: &AlphaPath,
    rule: &Rule,
) -> Result<Solution<P>>
where
    S: Solver<Regularized<RightHandSide<A, P>>, SolverState<P>> + Clone + Sync,
    S: for<'f> Solver<Regularized<Fold<'f, P>>, SolverState<P>>,
{
    let result = path.executor(problem, solver).with_max_iters(batch.max_iters).choose(rule)?;
    let point = result.chosen().or(result.points().last());
    let point = point.ok_or_else(|| Error::invalid("the path has no points"))?.clone();
    // The choice rests on all the fits, so a resumed batch must know if any of them met the limit.
    if batch.max_iters < u64::MAX && result.stopped().is_none() && result.met_iteration_limit {
        return Ok(Solution { status: Status::IterationLimit, iterations: batch.max_iters, ..point });
    }
    Ok(Solution { status: result.stopped().unwrap_or(point.status), ..point })
}
