//! The `flexsparse` command: reads a problem from files, solves it, and writes the result.

#![forbid(unsafe_code)]

mod answer;
mod arguments;
mod formats;
mod inputs;
mod json;
mod numbers;
mod outputs;
mod path;
mod penalty;
mod problem;
mod report;
mod run;
mod solve;
mod summary;
mod terminal;

use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::Parser;
use flexsparse::solver::Status;

use arguments::{Arguments, Command, UsageError};
use inputs::Inputs;
use outputs::Outputs;

const FAILED: u8 = 1;
const WRONG_USAGE: u8 = 2;
const STOPPED_EARLY: u8 = 3;

fn main() -> ExitCode {
    match execute(&Arguments::parse().command) {
        Ok(Status::Converged) => ExitCode::SUCCESS,
        Ok(_) => ExitCode::from(STOPPED_EARLY),
        Err(error) => {
            terminal::tell("error", format_args!("{error:#}"));
            ExitCode::from(if error.is::<UsageError>() { WRONG_USAGE } else { FAILED })
        }
    }
}

fn execute(command: &Command) -> Result<Status> {
    command.check()?;
    let outputs = Outputs::check(command)?;
    let common = command.common();
    if let Some(threads) = common.solver.threads {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.into());
        pool.build_global().with_context(|| format!("cannot start {threads} threads"))?;
    }
    run::handle_interrupts()?;
    let inputs = Inputs::read(common)?;
    let answer = match command {
        Command::Solve(solve) => problem::build_and_run(common, inputs, &outputs, solve.alpha, solve),
        Command::Path(path) => {
            path.check_folds(inputs.model.y.len())?;
            // Each point replaces this α.
            problem::build_and_run(common, inputs, &outputs, 1.0, path)
        }
    };
    let answer = answer.map_err(arguments::in_terms_of_flags)?;
    outputs.deliver(&answer)?;
    Ok(answer.status)
}
