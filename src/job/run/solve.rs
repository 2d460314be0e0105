//! One run of an executor, at the job's α.

use argmin::core::{Executor, State, TerminationStatus};

use super::observers::Observers;
use super::param::Param;
use super::problem::Problem;
use super::{CheckpointFile, Plan, Solved};
use crate::Solution;
use crate::error::{Error, Result};
use crate::job::Progress;
use crate::solver::{AnySolver, SolverState};

pub fn run<P: Param>(plan: &Plan, problem: &Problem<P>, start: Option<P>) -> Result<Solved> {
    let Plan { job, session, .. } = *plan;
    let checkpoint = CheckpointFile::new(job.checkpoint.as_deref(), session);
    let (solver, mut state) = match checkpoint.read::<AnySolver<P>, SolverState<P>>()? {
        Some((solver, state)) => {
            checkpoint.check_config(&solver.config(), &job.solver, session.names)?;
            checkpoint.announce(&format!("iteration {}", state.iter));
            session.report(Progress::Resumed(state.iter));
            (solver, state)
        }
        None => (job.solver.build()?, SolverState::<P> { param: start, ..State::new() }),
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
    Ok(Solved { history: observers.history(|_| true), ..solved })
}
