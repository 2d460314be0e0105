//! The columns of the data as separate problems.

use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use flexsparse::batch::{Batch, BatchState, ForEach};
use flexsparse::prelude::*;

use super::Answer;
use super::launch::{CheckpointFile, Launch};
use super::param::Param;
use super::problem::{Map, Problem};
use crate::arguments::Common;

pub fn solve<A: Map, P: Param>(
    flags: &Common,
    checkpoint: Option<&Path>,
    solver: AnySolver<P>,
    first: &Problem<A, P>,
    batch: Batch<A, P>,
    launch: Launch,
) -> Result<Answer> {
    let Launch { mut observers, watch, .. } = launch;
    let config = flags.solver.config();
    let checkpoint = checkpoint.map(CheckpointFile::new);
    let saved = checkpoint.as_ref().map(|file| file.resume_batch(&config)).transpose()?.flatten();
    let (solver, state): (ForEach<AnySolver<P>, P>, BatchState) = match saved {
        Some(saved) => saved,
        None => (ForEach::new(solver), State::new()),
    };
    observers.resume_after(state.iter);

    let batch = batch.with_max_iters(flags.solver.max_iters.unwrap_or(u64::MAX));
    let executor = Executor::new(batch.clone().with_stop_handle(watch.handle()), solver).ctrlc(false);
    let executor = observers.attach(executor.configure(|_| state), None);
    let result = match &checkpoint {
        Some(file) => executor.checkpointing(file.clone()).run().map_err(|error| file.explain(error))?,
        None => executor.run()?,
    };
    let all = Solution::side_by_side(result.solver.solutions())?;
    let time = watch.elapsed();

    let history = observers.finish(|_| true);
    if let Some(Err(error)) = checkpoint.map(|file| file.save_batch(&result.solver, &result.state)) {
        crate::terminal::tell("warning", error);
    }
    let mut answer = answer(flags, first, &batch, all, result.solver.into_solutions(), time)?;
    if answer.separate.len() < batch.count() {
        answer.status = watch.reason_to_stop().unwrap_or(Status::Interrupted);
    }
    Ok(Answer { history, ..answer })
}

/// `all` is the `parts` side by side. They may be fewer than the problems, whose other columns are then zero.
fn answer<A: Map, P: Param>(
    flags: &Common,
    first: &Problem<A, P>,
    batch: &Batch<A, P>,
    all: Solution<P>,
    parts: Vec<Solution<P>>,
    time: Duration,
) -> Result<Answer> {
    let all = all.map(|x| {
        let width = x.width() / parts.len() * batch.count();
        let mut reals = vec![0.0; x.to_reals().len() / x.width() * width];
        for (padded, row) in reals.chunks_exact_mut(width).zip(x.to_reals().chunks_exact(x.width())) {
            padded[..row.len()].copy_from_slice(row);
        }
        P::from_blocks(reals, width)
    });
    let mut answer = Answer::new(flags, first, all, time)?;
    if answer.solution.nonzeros() == 0 {
        let alpha_max = |index: usize| batch.problem(index).and_then(|problem| problem.alpha_max()).ok();
        let largest = (0..parts.len()).filter_map(alpha_max).fold(0.0, f64::max);
        answer.suggested_alpha =
            Some(0.1 * largest.min(answer.solution.alpha())).filter(|alpha| alpha.is_normal());
    }
    answer.separate = parts.into_iter().map(|part| part.map(|_| Default::default())).collect();
    Ok(answer)
}
