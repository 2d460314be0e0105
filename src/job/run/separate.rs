//! The columns of the data as separate problems.

use argmin::core::{Executor, State, TerminationStatus};

use super::observers::Observers;
use super::param::Param;
use super::{CheckpointFile, Plan, Solved, path};
use crate::Solution;
use crate::batch::{Batch, BatchState, ForEach};
use crate::error::{Error, Result};
use crate::job::Progress;
use crate::job::operator::AnyMap;
use crate::job::wording::counted;
use crate::problem::{LeastSquares, Regularized};
use crate::solver::{AnySolver, Status};

/// `first` is the problem of the first of the `columns`.
pub fn solve<P: Param>(
    plan: &Plan,
    first: &Regularized<LeastSquares<AnyMap, P>>,
    columns: &mut dyn Iterator<Item = P>,
) -> Result<Solved> {
    let Plan { job, session, .. } = *plan;
    let mut batch = Batch::new(first, columns).map_err(|error| session.names.in_data(error))?;
    let mut solver = job.solver.build()?;
    if job.alpha.is_none() {
        batch = batch.with_path(path::sequence(plan)?, path::rule(plan)?);
        solver = solver.with_warm_start(true);
    }
    let batch = batch.with_max_iters(job.max_iters.unwrap_or(u64::MAX));

    let checkpoint = CheckpointFile::new(job.checkpoint.as_deref(), session);
    let (solver, mut state) = match checkpoint.read::<ForEach<AnySolver<P>, P>, BatchState>()? {
        Some((solver, state)) => {
            checkpoint.check_config(&solver.inner().config(), &job.solver, session.names)?;
            checkpoint.announce(&counted(solver.solutions().len(), "column"));
            session.report(Progress::Resumed(state.iter));
            (solver, state)
        }
        None => (ForEach::new(solver), State::new()),
    };
    state.termination_status = TerminationStatus::NotTerminated;

    let mut observers = Observers::new(plan);
    let executor = Executor::new(batch.clone().with_stop_handle(session.stop.clone()), solver).ctrlc(false);
    let mut executor = observers.attach(executor.configure(|_| state), None);
    if checkpoint.is_wanted() {
        executor = executor.checkpointing(checkpoint.clone());
    }
    let result = executor.run().map_err(|error| checkpoint.explain(Error::callback("the run", error)))?;
    let parts = result.solver.solutions();
    let mut solved = Solved::of(plan, first, padded(parts, batch.count())?)?;
    checkpoint.save_or_warn(&result.solver, &result.state);

    if solved.solution.nonzeros() == 0 {
        let alpha_max = |index: usize| batch.problem(index).and_then(|problem| problem.alpha_max()).ok();
        solved.alpha_max = (0..parts.len()).filter_map(alpha_max).reduce(f64::max);
    }
    if parts.len() < batch.count() {
        solved.status = session.stop.status().unwrap_or(Status::Interrupted);
    }
    let figures = result.solver.into_solutions().into_iter().map(|part| part.map(|_| Default::default()));
    Ok(Solved { separate: figures.collect(), history: observers.history(|_| true), ..solved })
}

/// The `parts` side by side, with zeros for the columns that a stopped run did not reach.
fn padded<P: Param>(parts: &[Solution<P>], columns: usize) -> Result<Solution<P>> {
    Ok(Solution::<P>::side_by_side(parts)?.map(|x| {
        let width = x.width() / parts.len() * columns;
        let mut reals = vec![0.0; x.to_reals().len() / x.width() * width];
        for (padded, row) in reals.chunks_exact_mut(width).zip(x.to_reals().chunks_exact(x.width())) {
            padded[..row.len()].copy_from_slice(row);
        }
        P::from_blocks(reals, width)
    }))
}
