//! The `flexsparse` command: reads a problem from files, solves it, and writes the result.
//!
//! Work flows one way, and each stage uses only those before it: [`arguments`], [`inputs`], [`run`],
//! [`results`]. All may use [`formats`], [`numbers`] and [`terminal`].

#![forbid(unsafe_code)]

mod arguments;
mod formats;
mod inputs;
mod numbers;
mod results;
mod run;
mod terminal;

use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;
use flexsparse::solver::Status;

use arguments::{Arguments, Command, Fit, Learn, Predict, UsageError};
use inputs::{Inputs, LearnInputs, PredictInputs};
use results::{LessonOutputs, Outputs, PredictionOutputs};

const FAILED: u8 = 1;
const WRONG_USAGE: u8 = 2;
const STOPPED_EARLY: u8 = 3;

fn main() -> ExitCode {
    match execute(&Arguments::parse().command) {
        Ok(code) => code,
        Err(error) => {
            terminal::tell("error", format_args!("{error:#}"));
            ExitCode::from(if error.is::<UsageError>() { WRONG_USAGE } else { FAILED })
        }
    }
}

fn execute(command: &Command) -> Result<ExitCode> {
    match command {
        Command::Fit(command) => fit(command),
        Command::Predict(flags) => predict(flags),
        Command::Learn(flags) => learn(flags),
    }
}

fn fit(command: &Fit) -> Result<ExitCode> {
    command.check()?;
    let outputs = Outputs::check(command)?;
    run::prepare(command.common().solver.threads)?;
    let inputs = Inputs::read(command)?;
    let answer = run::fit(command, inputs, outputs.log.clone())?;
    outputs.deliver(&answer)?;
    Ok(exit_code(answer.status))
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
    let inputs = PredictInputs::read(flags)?;
    let loss = inputs.model.loss().clone();
    outputs.deliver(&run::predict(inputs)?, &loss)?;
    Ok(ExitCode::SUCCESS)
}
