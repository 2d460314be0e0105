//! `flexsparse solve`: one run of an executor.

use anyhow::Result;
use flexsparse::batch::Batch;
use flexsparse::prelude::*;

use super::Answer;
use super::launch::{CheckpointFile, Launch, Stoppable};
use super::param::Param;
use super::problem::{Data, Job, Map, Problem};
use crate::arguments::Solve;

impl Job for &Solve {
    fn alpha(&self) -> Option<f64> {
        Some(self.alpha)
    }

    fn run_each<A: Map, P: Param>(
        self,
        first: &Problem<A, P>,
        batch: Batch<A, P>,
        launch: Launch,
    ) -> Result<Answer> {
        let solver = self.common.solver.config().build()?;
        super::separate::solve(&self.common, self.checkpoint.as_deref(), solver, first, batch, launch)
    }

    fn run<D: Data<P>, P: Param>(self, problem: &Regularized<D>, launch: Launch) -> Result<Answer> {
        let Launch { init, width, mut observers, watch } = launch;
        let flags = &self.common;
        let config = flags.solver.config();
        let checkpoint = self.checkpoint.as_deref().map(CheckpointFile::new);
        let saved = checkpoint.as_ref().map(|file| file.resume(&config)).transpose()?.flatten();
        let (solver, mut state) = match saved {
            Some(saved) => saved,
            None => {
                let mut state: SolverState<P> = State::new();
                state.param = init.map(|reals| P::from_blocks(reals, width));
                (config.build()?, state)
            }
        };
        state.max_iters = flags.solver.max_iters.unwrap_or(u64::MAX);
        observers.resume_after(state.iter);

        let executor = Executor::new(problem.clone(), Stoppable::new(solver, watch)).ctrlc(false);
        let executor = observers.attach(executor.configure(|_| state), None);
        let result = match &checkpoint {
            Some(file) => executor.checkpointing(file.clone()).run().map_err(|error| file.explain(error))?,
            None => executor.run()?,
        };
        let solution = Solution::from_run(&result)?;
        let time = watch.elapsed();

        let history = observers.finish(|_| true);
        if let Some(file) = &checkpoint {
            file.save_last(&result.solver, &result.state);
        }
        Ok(Answer { history, ..Answer::new(flags, problem, solution, time)? })
    }
}
