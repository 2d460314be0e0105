//! `flexsparse learn`: trains a penalty on examples.

use std::time::Duration;

use anyhow::{Context, Result};
use flexsparse::argmin::core::{TerminationReason, TerminationStatus};
use flexsparse::learn::{LearnState, Learned, Learner, Training};
use flexsparse::prelude::*;

use super::launch::{CheckpointFile, Progress, Watch};
use super::wide::any_map;
use crate::arguments::Learn;
use crate::inputs::LearnInputs;
use crate::{formats, terminal};

/// What a run of `learn` gives.
pub struct Lesson {
    pub learned: Learned,
    pub status: Status,
    pub files: String,
    pub rows: usize,
    pub examples: usize,
    pub time: Duration,
}

/// `None` if the run was stopped before it had any penalty.
pub fn learn(flags: &Learn, inputs: LearnInputs) -> Result<Option<Lesson>> {
    let (rows, examples) = (inputs.rows, inputs.signals.ncols());
    check_memory(flags, &inputs)?;
    let watch = Watch::start(flags.timeout);
    let training = training(flags, inputs).with_context(|| flags.describe())?;

    let fresh = flags.steps.map_or(Ok(Learner::new()), |steps| Learner::new().with_steps(steps))?;
    let checkpoint = flags.checkpoint.as_deref().map(CheckpointFile::new);
    let saved = checkpoint.as_ref().map(|file| file.resume_learning(fresh.steps())).transpose()?.flatten();
    let (solver, state): (Learner, LearnState) = saved.unwrap_or((fresh, State::new()));
    let executor = Executor::new(training.with_stop_handle(watch.handle()), solver);
    let mut executor = executor.ctrlc(false).configure(|_| state);
    if let Some(progress) = Progress::new(None) {
        executor = executor.add_observer(progress, ObserverMode::Always);
    }
    let result = match &checkpoint {
        Some(file) => executor.checkpointing(file.clone()).run().map_err(|error| file.explain(error))?,
        None => executor.run()?,
    };
    let time = watch.elapsed();
    if let Some(Err(error)) = checkpoint.map(|file| file.save_learning(&result.solver, &result.state)) {
        terminal::tell("warning", error);
    }

    let status = match result.state.termination_status {
        TerminationStatus::Terminated(TerminationReason::SolverConverged) => Status::Converged,
        _ => watch.reason_to_stop().unwrap_or(Status::Interrupted),
    };
    match result.solver.learned() {
        Ok(learned) => Ok(Some(Lesson { learned, status, files: flags.describe(), rows, examples, time })),
        Err(error) => {
            terminal::tell("warning", format_args!("{status}: {error}, so nothing is written"));
            Ok(None)
        }
    }
}

fn training(flags: &Learn, inputs: LearnInputs) -> Result<Training> {
    let LearnInputs { operator, rows, signals, data, labels } = inputs;
    let a = any_map(operator, rows)?;
    let mut training = match data {
        Some(data) => Training::measured(a, signals.view(), data.view(), flags.seed)?,
        None => {
            Training::simulated(a, signals.view(), flags.noise.context("--noise is missing")?, flags.seed)?
        }
    };
    if let Some(labels) = labels {
        training = training.with_labels(labels)?;
    }
    Ok(match flags.p {
        Some(p) => training.with_exponent(p)?,
        None => training,
    })
}

fn check_memory(flags: &Learn, inputs: &LearnInputs) -> Result<()> {
    /// An example, its last solution, and that again in a checkpoint that is being written.
    const COPIES_OF_SIGNALS: u128 = 3;
    let (columns, examples) = inputs.signals.dim();
    let numbers = examples as u128 * (COPIES_OF_SIGNALS * columns as u128 + inputs.rows as u128);
    formats::check_memory(numbers * size_of::<f64>() as u128, || {
        format!("{}: learning from {examples} examples on {} rows", flags.describe(), inputs.rows)
    })
}
