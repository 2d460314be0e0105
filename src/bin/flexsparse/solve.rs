//! `flexsparse solve`: one run of an executor.

use anyhow::Result;
use flexsparse::prelude::*;

use crate::answer::Answer;
use crate::arguments::Solve;
use crate::inputs::Inputs;
use crate::outputs::Outputs;
use crate::problem::{self, Job, Map, Problem};
use crate::run::{CheckpointFile, Observers, Stoppable, Watch};

pub fn solve(arguments: &Solve, inputs: Inputs, outputs: &Outputs) -> Result<Answer> {
    let Inputs { model, names, init } = inputs;
    let flags = &arguments.common;
    let y = if flags.output.report.is_some() { model.y.clone() } else { Vec::new() };
    let observers = Observers::new(flags, outputs.log.clone());
    let job = SolveJob { arguments, init, observers, watch: Watch::start(flags.solver.timeout) };
    Ok(Answer { names, y, ..problem::build_and_run(flags, model, arguments.alpha, job)? })
}

struct SolveJob<'a> {
    arguments: &'a Solve,
    init: Option<Vec<f64>>,
    observers: Observers,
    watch: Watch,
}

impl Job for SolveJob<'_> {
    fn run<A: Map>(mut self, problem: &Problem<A>) -> Result<Answer> {
        let flags = &self.arguments.common;
        let config = flags.solver.config();
        let checkpoint = self.arguments.checkpoint.as_deref().map(CheckpointFile::new);
        let saved = checkpoint.as_ref().map(|file| file.resume(&config)).transpose()?.flatten();
        let (solver, mut state) = match saved {
            Some(saved) => saved,
            None => {
                let mut state: SolverState = State::new();
                state.param = self.init.map(Into::into);
                (config.build()?, state)
            }
        };
        state.max_iters = flags.solver.max_iters.unwrap_or(u64::MAX);
        self.observers.resume_after(state.iter);

        let executor = Executor::new(problem.clone(), Stoppable::new(solver, self.watch)).ctrlc(false);
        let mut executor = self.observers.attach(executor.configure(|_| state), None);
        if let Some(file) = &checkpoint {
            executor = executor.checkpointing(file.clone());
        }
        let result = match &checkpoint {
            Some(file) => executor.run().map_err(|error| file.explain(error))?,
            None => executor.run()?,
        };
        let solution = Solution::from_run(&result)?;
        let time = self.watch.elapsed();

        let history = self.observers.finish(0);
        if let Some(file) = &checkpoint {
            file.save_last(&result.solver, &result.state);
        }
        Ok(Answer { history, ..Answer::new(flags, problem, solution, time)? })
    }
}
