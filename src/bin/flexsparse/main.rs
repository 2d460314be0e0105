//! The `flexsparse` command: reads files, runs a job of the library on them, and writes its outcome.
//!
//! Work flows one way, and each stage uses only those before it: [`arguments`], [`inputs`], [`run`],
//! [`results`]. All may use [`formats`], [`numbers`], [`ranks`] and [`terminal`].

#![deny(unsafe_code)]

mod arguments;
mod formats;
mod heap;
mod inputs;
mod numbers;
mod ranks;
mod results;
mod run;
mod terminal;

use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;
use flexsparse::ErrorKind;
use flexsparse::solver::Status;

use arguments::{Arguments, Command, Fit, Learn, Predict};
use inputs::{Inputs, LearnInputs, PredictInputs};
use results::{LessonOutputs, Outputs, PredictionOutputs};

const FAILED: u8 = 1;
const WRONG_USAGE: u8 = 2;
const STOPPED_EARLY: u8 = 3;

fn main() -> ExitCode {
    let command = Arguments::parse().command;
    heap::prepare(formats::memory_limit(), formats::has_ulimit());
    match command {
        Command::Fit(command) if command.common().input.mpi => ranks::run(|| fit(*command), conclude),
        Command::Fit(command) => conclude(fit(*command)),
        Command::Predict(flags) => conclude(predict(&flags)),
        Command::Learn(flags) => conclude(learn(&flags)),
    }
}

fn conclude(result: Result<ExitCode>) -> ExitCode {
    match result {
        // The status of mpirun is then that of the first rank.
        _ if !ranks::is_first() => ExitCode::SUCCESS,
        Ok(code) => code,
        Err(error) => {
            terminal::tell("error", format_args!("{error:#}"));
            let is_of_settings = |cause: &flexsparse::Error| cause.kind() == ErrorKind::Settings;
            let is_usage = error.downcast_ref().is_some_and(is_of_settings);
            ExitCode::from(if is_usage { WRONG_USAGE } else { FAILED })
        }
    }
}

fn fit(mut command: Fit) -> Result<ExitCode> {
    command.check()?;
    command.mark_counts();
    let outputs = ranks::is_first().then(|| Outputs::check(&command)).transpose()?;
    if command.common().input.mpi {
        command.choose_own_files()?;
    }
    let command = &command;
    run::prepare(command.common().solver.threads)?;
    let inputs = Inputs::read(command)?;
    let integer_peak = inputs.integer_peak;
    let outcome = run::fit(command, inputs, outputs.as_ref().and_then(|outputs| outputs.log.clone()))?;
    outputs.map_or(Ok(()), |outputs| outputs.deliver(&outcome, integer_peak))?;
    Ok(exit_code(outcome.status))
}

fn learn(flags: &Learn) -> Result<ExitCode> {
    let outputs = LessonOutputs::check(flags)?;
    run::prepare(flags.threads)?;
    let Some(lesson) = run::learn(flags, LearnInputs::read(flags)?)? else {
        return Ok(ExitCode::from(STOPPED_EARLY));
    };
    outputs.deliver(&lesson)?;
    Ok(exit_code(lesson.status))
}

fn exit_code(status: Status) -> ExitCode {
    if status == Status::Converged { ExitCode::SUCCESS } else { ExitCode::from(STOPPED_EARLY) }
}

fn predict(flags: &Predict) -> Result<ExitCode> {
    let outputs = PredictionOutputs::check(flags)?;
    outputs.deliver(&run::predict(flags, PredictInputs::read(flags)?)?)?;
    Ok(ExitCode::SUCCESS)
}
