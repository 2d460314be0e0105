//! One run of an executor, at one α: the job's solver, or a proof.

use std::path::Path;

use argmin::core::{Executor, Solver, State, TerminationStatus};

use super::checkpoint::Storable;
use super::observers::Observers;
use super::param::Param;
use super::problem::Problem;
use super::{CheckpointFile, Plan, Solved};
use crate::Solution;
use crate::error::{Error, Result};
use crate::job::Progress;
use crate::solver::{AnySolver, BranchAndBound, SolverState};

pub fn run<P: Param>(plan: &Plan, problem: &Problem<P>, start: Option<P>) -> Result<Solved> {
    let Plan { job, session, .. } = *plan;
    let checkpoint = CheckpointFile::new(job.checkpoint.as_deref(), session);
    if job.prove {
        return prove(plan, problem, start, checkpoint);
    }
    let check = |saved: &AnySolver<P>| checkpoint.check_config(&saved.config(), &job.solver, session.names);
    Ok(execute(plan, problem, (job.solver.build()?, start), &checkpoint, check)?.0)
}

/// The proof of a path's chosen point has a file of its own, beside the path's.
pub fn prove_chosen<P: Param>(plan: &Plan, problem: &Problem<P>, chosen: P) -> Result<Solved> {
    let beside = |path: &Path| path.with_added_extension("proof");
    prove(
        plan,
        problem,
        Some(chosen),
        CheckpointFile::at(plan.job.checkpoint.as_deref().map(beside).as_deref(), plan.session),
    )
}

fn prove<P: Param>(
    plan: &Plan,
    problem: &Problem<P>,
    start: Option<P>,
    checkpoint: CheckpointFile,
) -> Result<Solved> {
    let Plan { job, session, .. } = *plan;
    let mut solver = BranchAndBound::new().with_thorough(job.solver.thorough);
    if let Some(gap) = job.gap {
        solver = solver.with_gap(gap)?;
    }
    if let Some(tolerance) = job.solver.tolerance {
        solver = solver.with_tolerance(tolerance)?;
    }
    let in_words = |solver: &BranchAndBound| {
        let (gap, tolerance, thorough) = solver.settings();
        let tolerance =
            tolerance.map(|tolerance| format!(" `tolerance = {tolerance:e}`")).unwrap_or_default();
        format!("`prove` `gap = {gap:e}`{tolerance}{}", if thorough { " `thorough`" } else { "" })
    };
    let wanted = in_words(&solver);
    let check = |saved: &BranchAndBound| match in_words(saved) {
        saved if saved == wanted => Ok(()),
        saved => Err(checkpoint.other_settings(&saved, &wanted, session.names)),
    };
    let (solved, solver) = execute(plan, problem, (solver, start), &checkpoint, check)?;
    Ok(Solved { bound: Some(solver.bound()), ..solved })
}

/// Runs the solver from its start, or the saved one if `check` lets it.
fn execute<P: Param, S>(
    plan: &Plan,
    problem: &Problem<P>,
    (solver, start): (S, Option<P>),
    checkpoint: &CheckpointFile,
    check: impl Fn(&S) -> Result<()>,
) -> Result<(Solved, S)>
where
    S: Solver<Problem<P>, SolverState<P>> + Storable,
{
    let Plan { job, session, .. } = *plan;
    let (solver, mut state) = match checkpoint.read::<S, SolverState<P>>()? {
        Some((solver, state)) => {
            check(&solver)?;
            checkpoint.announce(&format!("iteration {}", state.iter));
            if job.alpha.is_some() {
                session.report(Progress::Resumed(state.iter));
            }
            (solver, state)
        }
        None => (solver, SolverState::<P> { param: start, ..State::new() }),
    };
    state.termination_status = TerminationStatus::NotTerminated;
    state.max_iters = job.max_iters.unwrap_or(u64::MAX);

    let mut observers = Observers::new(plan);
    let executor = Executor::new(problem.clone(), session.stop.attach(solver)).ctrlc(false);
    let mut executor = observers.attach(executor.configure(|_| state), None);
    if checkpoint.is_wanted() {
        executor = executor.checkpointing(session.stop.attach(checkpoint.clone()));
    }
    let result = executor.run().map_err(|error| checkpoint.explain(Error::callback("the run", error)))?;
    let solved = Solved::of(plan, problem, Solution::from_run(&result)?)?;
    // argmin takes a state at iteration 0 for a new run, and would not check its problem.
    if result.state.iter > 0 {
        checkpoint.save_or_warn(result.solver.inner(), &result.state);
    }
    Ok((Solved { history: observers.history(|_| true), ..solved }, result.solver.into_inner()))
}
