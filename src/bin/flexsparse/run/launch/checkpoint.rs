//! `--checkpoint`: saves a run, and resumes it under the limits of the new command.

use std::cell::Cell;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Error, Result, anyhow, ensure};
use clap::ValueEnum;
use flexsparse::ErrorKind;
use flexsparse::argmin::core::TerminationStatus;
use flexsparse::argmin::core::checkpointing::{Checkpoint, CheckpointingFrequency};
use flexsparse::prelude::*;

use super::super::param::Param;
use super::Stoppable;
use crate::arguments::{SolverName, name_of};
use crate::formats::Destination;
use crate::terminal;

pub(super) const START_AFRESH: &str = "to start afresh, delete it or name another file";

/// The wait after a save has failed, as on a full disk.
const RETRY: Duration = Duration::from_secs(5);

/// The file holds a plain [`AnySolver`] and its state, so the library can resume it too.
#[derive(Clone)]
pub struct CheckpointFile {
    pub(super) path: PathBuf,
    pub(super) file: AtomicCheckpoint,
    failed_at: Cell<Option<Instant>>,
}

impl CheckpointFile {
    pub fn new(path: &Path) -> Self {
        // The library would replace a link to a file that does not exist yet.
        let place = Destination::place_of(path).filter(|_| path.is_symlink());
        let file = AtomicCheckpoint::new(place.as_deref().unwrap_or(path)).with_ranks(crate::ranks::world());
        Self { path: path.to_owned(), file, failed_at: Cell::new(None) }
    }

    /// The saved run, if there is one, ready to go on.
    pub fn resume<P: Param>(&self, config: &SolverConfig) -> Result<Option<(AnySolver<P>, SolverState<P>)>> {
        let saved: Option<(AnySolver<P>, SolverState<P>)> =
            self.file.load().map_err(|error| anyhow!("{error}; {START_AFRESH}"))?;
        let Some((solver, mut state)) = saved else { return Ok(None) };
        check_config(&self.path, &solver.config(), config)?;
        let path = self.path.display();
        state.termination_status = TerminationStatus::NotTerminated;
        terminal::tell("note", format_args!("resuming from {path} after iteration {}", state.iter));
        Ok(Some((solver, state)))
    }

    /// A save on the way. A failure warns once, and the run goes on.
    pub(super) fn try_saving(&self, save: impl FnOnce(&AtomicCheckpoint) -> Result<()>) {
        if self.failed_at.get().is_some_and(|failure| failure.elapsed() < RETRY) {
            return;
        }
        if let Err(error) = save(&self.file)
            && self.failed_at.replace(Some(Instant::now())).is_none()
        {
            terminal::tell("warning", format_args!("{error}; the run goes on"));
        }
    }

    /// Names the file when the solver finds that it belongs to another problem.
    pub fn explain(&self, error: Error) -> Error {
        match error.downcast_ref::<flexsparse::Error>().map(flexsparse::Error::kind) {
            Some(ErrorKind::Checkpoint) => anyhow!("{}: {error}; {START_AFRESH}", self.path.display()),
            _ => error,
        }
    }

    /// Saves the end of the run. The result matters more than this, so a failure only warns.
    pub fn save_last<P: Param>(&self, solver: &Stoppable<AnySolver<P>>, state: &SolverState<P>) {
        // argmin takes a state at iteration 0 for a new run, and would not check its problem.
        if state.iter > 0
            && let Err(error) = self.save(solver, state)
        {
            terminal::tell("warning", error);
        }
    }
}

impl<P: Param> Checkpoint<Stoppable<AnySolver<P>>, SolverState<P>> for CheckpointFile {
    fn save(&self, stoppable: &Stoppable<AnySolver<P>>, state: &SolverState<P>) -> Result<()> {
        self.file.save(&stoppable.solver, state)
    }

    /// A save that fails must not cost the run, so it warns once, and is tried again later.
    fn save_cond(
        &self,
        stoppable: &Stoppable<AnySolver<P>>,
        state: &SolverState<P>,
        iter: u64,
    ) -> Result<()> {
        self.try_saving(|file| file.save_cond(&stoppable.solver, state, iter));
        Ok(())
    }

    /// The executor has been given what [`resume`](Self::resume) found.
    fn load(&self) -> Result<Option<(Stoppable<AnySolver<P>>, SolverState<P>)>> {
        Ok(None)
    }

    fn frequency(&self) -> CheckpointingFrequency {
        Checkpoint::<AnySolver<P>, SolverState<P>>::frequency(&self.file)
    }
}

pub(super) fn check_config(path: &Path, saved: &SolverConfig, wanted: &SolverConfig) -> Result<()> {
    ensure!(
        saved == wanted,
        "the checkpoint {} was made with `{}`, but this command has `{}`; {START_AFRESH}",
        path.display(),
        as_flags(saved),
        as_flags(wanted)
    );
    Ok(())
}

fn as_flags(config: &SolverConfig) -> String {
    let solver = SolverName::value_variants().iter().find(|name| name.kind() == config.solver);
    let number = |flag: &str, value: Option<f64>| value.map(|value| format!("{flag} {value:e}"));
    let flags = [
        solver.map(|&name| format!("--solver {}", name_of(name))),
        number("--tol", config.tolerance),
        number("--eps-start", config.eps_start),
        number("--eps-end", config.eps_end),
        config.accelerate.then(|| "--accelerate".to_owned()),
        config.thorough.then(|| "--thorough".to_owned()),
    ];
    flags.into_iter().flatten().collect::<Vec<_>>().join(" ")
}
