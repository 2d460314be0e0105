//! Turns inputs into an [`Answer`]: builds the library's problem, and solves it.

mod answer;
mod launch;
mod learn;
mod memory;
mod param;
mod path;
mod penalty;
mod predict;
mod problem;
mod refusal;
mod regression;
mod separate;
mod signal;
mod solve;
mod wide;

use anyhow::{Context, Result};

pub use answer::{Answer, largest_positions};
pub use learn::{Lesson, learn};
pub use path::SolvedPath;
pub use predict::predict;

use crate::arguments::Fit;
use crate::formats::Destination;
use crate::inputs::Inputs;
use crate::ranks;

/// Starts the threads, and listens for a request to stop.
pub fn prepare(threads: Option<u16>) -> Result<()> {
    let mut threads = threads.map_or_else(default_threads, usize::from);
    if ranks::world().size() > 1 {
        // The bits of a large factorization depend on the threads, and ranks must agree to the bit.
        threads = ranks::gather_counts(threads)?.into_iter().min().unwrap_or(threads);
    }
    // As one of the pool, this thread works on each parallel step, and need not be woken after it.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread();
    pool.build_global().with_context(|| format!("cannot start {threads} threads"))?;
    launch::handle_interrupts()?;
    crate::code_pages::map_in_background();
    Ok(())
}

/// What rayon would start.
fn default_threads() -> usize {
    let asked = std::env::var("RAYON_NUM_THREADS")
        .ok()
        .and_then(|count| count.parse().ok())
        .filter(|&count| count > 0);
    asked.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
}

pub fn fit(command: &Fit, inputs: Inputs, log: Option<Destination>) -> Result<Answer> {
    let flags = command.common();
    memory::check(command, &inputs.model)?;
    let answer = match command {
        Fit::Solve(solve) => problem::build_and_run(flags, inputs, log, solve),
        Fit::Path(path) => {
            let job = path::PathJob::new(path, &inputs)?;
            problem::build_and_run(flags, inputs, log, job)
        }
    };
    answer.map_err(|error| refusal::in_terms_of_flags(error, flags))
}
