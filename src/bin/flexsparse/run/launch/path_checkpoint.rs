//! `path --checkpoint`: saves a path between its runs, and resumes it.

use std::cell::Cell;
use std::path::Path;

use anyhow::{Error, Result, anyhow};
use flexsparse::argmin::core::checkpointing::{Checkpoint, CheckpointingFrequency};
use flexsparse::path::PathState;
use flexsparse::prelude::*;

use super::super::param::Param;
use super::checkpoint::{CheckpointFile, START_AFRESH, check_config};
use crate::numbers::counted;
use crate::terminal;

/// The file holds an [`AnySolver`] that has not run, for its settings, and the path's state.
pub struct PathCheckpoint<S, P: Param> {
    target: CheckpointFile,
    settings: AnySolver<P>,
    /// What was in the file, with this command's solver, until the executor asks for it.
    saved: Cell<Option<(S, PathState<P>)>>,
    iterations: u64,
}

impl<S, P: Param> PathCheckpoint<S, P> {
    pub fn open(path: &Path, config: &SolverConfig, solver: S) -> Result<Self> {
        let target = CheckpointFile::new(path);
        let saved: Option<(AnySolver<P>, PathState<P>)> =
            target.file.load().map_err(|error| anyhow!("{error}; {START_AFRESH}"))?;
        if let Some((settings, state)) = &saved {
            check_config(path, &settings.config(), config)?;
            let points = counted(state.points(), "point");
            terminal::tell("note", format_args!("resuming from {} after {points}", path.display()));
        }
        Ok(Self {
            target,
            settings: config.build()?,
            iterations: saved.as_ref().map_or(0, |(_, state)| state.iterations()),
            saved: Cell::new(saved.map(|(_, state)| (solver, state))),
        })
    }

    /// The iterations that earlier commands took.
    pub fn iterations(&self) -> u64 {
        self.iterations
    }

    /// Names the file when the library finds that it belongs to another path.
    pub fn explain(path: &Path, error: flexsparse::Error) -> Error {
        CheckpointFile::new(path).explain(error.into())
    }
}

impl<S, P: Param> Checkpoint<S, PathState<P>> for PathCheckpoint<S, P> {
    fn save(&self, _: &S, state: &PathState<P>) -> Result<()> {
        // The result matters more than its checkpoint.
        if let Err(error) = self.target.file.save(&self.settings, state) {
            terminal::tell("warning", error);
        }
        Ok(())
    }

    fn save_cond(&self, _: &S, state: &PathState<P>, step: u64) -> Result<()> {
        self.target.try_saving(|file| file.save_cond(&self.settings, state, step));
        Ok(())
    }

    fn load(&self) -> Result<Option<(S, PathState<P>)>> {
        Ok(self.saved.take())
    }

    fn frequency(&self) -> CheckpointingFrequency {
        Checkpoint::<AnySolver<P>, PathState<P>>::frequency(&self.target.file)
    }
}
