//! Runs the library's jobs, with what only a process has: its threads, signals, log and terminal.

mod log;
mod progress;
mod refusal;
mod stop;
mod threads;

use std::cell::RefCell;
use std::rc::Rc;

use anyhow::Result;
use flexsparse::job::{self, Hooks, Lesson, Names, Outcome, Predictions};

use crate::arguments::{Fit, Learn, Predict, flag_names};
use crate::formats::Destination;
use crate::inputs::{Inputs, LearnInputs, PredictInputs};
use crate::{ranks, terminal};
use log::Log;
use progress::Progress;

/// Starts the threads, and listens for a request to stop.
pub fn prepare(threads: Option<u16>) -> Result<()> {
    threads::start(threads)?;
    stop::handle_interrupts()
}

pub fn fit(
    command: &Fit,
    Inputs { job, data, share, converting, .. }: Inputs,
    log: Option<Destination>,
) -> Result<Outcome> {
    let log = log.map(|destination| Rc::new(RefCell::new(Log::new(destination))));
    let outcome = job.run_with(data, &watching(command.names(), command.common().solver.tol, log.clone()));
    let mut outcome = outcome.map_err(|error| refusal::in_terms_of_flags(error, command, share.as_ref()))?;
    log.iter().for_each(|log| log.borrow_mut().finish());
    outcome.time += converting;
    Ok(outcome)
}

/// `None` if the run was stopped before it had any penalty.
pub fn learn(flags: &Learn, LearnInputs { job, examples }: LearnInputs) -> Result<Option<Lesson>> {
    let lesson = job.run_with(examples, &watching(flags.names(), None, None))?;
    if lesson.is_none() {
        terminal::tell("note", "nothing is written");
    }
    Ok(lesson)
}

pub fn predict(
    flags: &Predict,
    PredictInputs { job, models, data, source }: PredictInputs,
) -> Result<Predictions> {
    let names = flag_names().with_source("data", source.to_string());
    let names =
        flags.offset.iter().fold(names, |names, offset| names.with_source("offset", offset.to_string()));
    Ok(job.run_with(&models, data, &telling(names))?)
}

fn telling(names: Names) -> Hooks {
    let tell =
        |note: &job::Note| terminal::tell(if note.is_warning { "warning" } else { "note" }, &note.text);
    Hooks::new().with_names(names).on_note(tell)
}

/// The bar is cleared when the hooks are dropped.
fn watching(names: Names, tolerance: Option<f64>, log: Option<Rc<RefCell<Log>>>) -> Hooks {
    let hooks =
        telling(names).with_stop_handle(stop::start_solving()).with_memory_limit(threads::memory_left());
    let bar = ranks::is_first().then(|| Progress::new(tolerance)).flatten().map(RefCell::new);
    if log.is_none() && bar.is_none() {
        // A run that nobody observes builds no records.
        return hooks;
    }
    hooks.on_progress(move |progress| {
        log.iter().for_each(|log| log.borrow_mut().observe(progress));
        bar.iter().for_each(|bar| bar.borrow_mut().observe(progress));
    })
}
