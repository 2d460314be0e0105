//! A job's checkpoint. The job reads it itself, so that a resumed run has the new job's limits, and a save
//! that fails costs a warning and not the run.

use std::cell::Cell;
use std::path::Path;
use std::time::{Duration, Instant};

use argmin::core::Error as ArgminError;
use argmin::core::checkpointing::{Checkpoint, CheckpointingFrequency};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::param::Param;
use crate::checkpoint::AtomicCheckpoint;
use crate::error::{Error, ErrorKind, Result};
use crate::job::session::{Notes, Session};
use crate::job::{Named, Names};
use crate::path::PathState;
use crate::solver::{AnySolver, SolverConfig};

const START_AFRESH: &str = "to start afresh, delete it or name another file";

/// The wait after a save has failed, as on a full disk.
const RETRY: Duration = Duration::from_secs(5);

/// What the file can hold.
pub trait Storable: Serialize + DeserializeOwned {}

impl<T: Serialize + DeserializeOwned> Storable for T {}

/// The file holds a plain solver and its state, so a program with its own executor can resume it too.
#[derive(Clone)]
pub struct CheckpointFile {
    /// Without one, nothing is read or saved.
    file: Option<AtomicCheckpoint>,
    name: String,
    notes: Notes,
    failed_at: Cell<Option<Instant>>,
}

impl CheckpointFile {
    pub(in crate::job) fn new(path: Option<&Path>, session: &Session) -> Self {
        let file = Self::at(path, session);
        Self { name: session.names.source("checkpoint").map_or(file.name, str::to_owned), ..file }
    }

    /// One that messages call by its path.
    pub(in crate::job) fn at(path: Option<&Path>, session: &Session) -> Self {
        Self {
            file: path.map(|path| AtomicCheckpoint::new(path).with_ranks(&session.ranks)),
            name: path.map(|path| path.display().to_string()).unwrap_or_default(),
            notes: session.notes.clone(),
            failed_at: Cell::new(None),
        }
    }

    pub fn is_wanted(&self) -> bool {
        self.file.is_some()
    }

    /// The saved run, if there is one.
    pub fn read<S: Storable, I: Storable>(&self) -> Result<Option<(S, I)>> {
        let saved = self.file.as_ref().map(Checkpoint::<S, I>::load).transpose();
        saved.map(Option::flatten).map_err(|error| {
            let error = Error::callback("the checkpoint", error);
            Error::new(error.kind(), format!("{error}; {START_AFRESH}"))
        })
    }

    /// Says that the run goes on after this much.
    pub fn announce(&self, done: &str) {
        self.notes.tell(format!("resuming from {} after {done}", self.name));
    }

    pub fn check_config(&self, saved: &SolverConfig, wanted: &SolverConfig, names: &Names) -> Result<()> {
        match saved == wanted {
            true => Ok(()),
            false => Err(self.other_settings(&in_words(saved), &in_words(wanted), names)),
        }
    }

    /// The refusal of a file that was made with other settings, which stand in backticks.
    pub fn other_settings(&self, saved: &str, wanted: &str, names: &Names) -> Error {
        let (name, saved, wanted) = (&self.name, names.say(saved), names.say(wanted));
        let complaint =
            format!("the checkpoint {name} was made with `{saved}`, but this command has `{wanted}`");
        Error::new(ErrorKind::Checkpoint, format!("{complaint}; {START_AFRESH}"))
    }

    /// Names the file when the solver finds that it belongs to another problem.
    pub fn explain(&self, error: Error) -> Error {
        match error.kind() {
            ErrorKind::Checkpoint => {
                Error::new(error.kind(), format!("{}: {error}; {START_AFRESH}", self.name))
            }
            _ => error,
        }
    }

    pub fn save_or_warn<S: Storable, I: Storable>(&self, solver: &S, state: &I) {
        if let Some(Err(error)) = self.file.as_ref().map(|file| file.save(solver, state)) {
            self.notes.warn(error.to_string());
        }
    }
}

impl<S: Storable, I: Storable> Checkpoint<S, I> for CheckpointFile {
    fn save(&self, solver: &S, state: &I) -> std::result::Result<(), ArgminError> {
        self.save_or_warn(solver, state);
        Ok(())
    }

    /// A failure warns once, and is tried again later.
    fn save_cond(&self, solver: &S, state: &I, iter: u64) -> std::result::Result<(), ArgminError> {
        let has_just_failed = self.failed_at.get().is_some_and(|failure| failure.elapsed() < RETRY);
        if let Some(file) = self.file.as_ref().filter(|_| !has_just_failed)
            && let Err(error) = file.save_cond(solver, state, iter)
            && self.failed_at.replace(Some(Instant::now())).is_none()
        {
            self.notes.warn(format!("{error}; the run goes on"));
        }
        Ok(())
    }

    /// The executor has been given what [`read`](Self::read) found.
    fn load(&self) -> std::result::Result<Option<(S, I)>, ArgminError> {
        Ok(None)
    }

    fn frequency(&self) -> CheckpointingFrequency {
        self.file.as_ref().map_or(CheckpointingFrequency::Never, Checkpoint::<S, I>::frequency)
    }
}

/// A path's file holds an [`AnySolver`] that has not run, for its settings, and the path's state.
pub struct PathCheckpoint<S, P: Param> {
    file: CheckpointFile,
    settings: AnySolver<P>,
    /// What was in the file, with this job's solver, until the executor asks for it.
    saved: Cell<Option<(S, PathState<P>)>>,
}

impl<S, P: Param> PathCheckpoint<S, P> {
    pub fn new(file: CheckpointFile, settings: AnySolver<P>, saved: Option<(S, PathState<P>)>) -> Self {
        Self { file, settings, saved: Cell::new(saved) }
    }
}

impl<S, P: Param> Checkpoint<S, PathState<P>> for PathCheckpoint<S, P> {
    fn save(&self, _: &S, state: &PathState<P>) -> std::result::Result<(), ArgminError> {
        self.file.save(&self.settings, state)
    }

    fn save_cond(&self, _: &S, state: &PathState<P>, step: u64) -> std::result::Result<(), ArgminError> {
        self.file.save_cond(&self.settings, state, step)
    }

    fn load(&self) -> std::result::Result<Option<(S, PathState<P>)>, ArgminError> {
        Ok(self.saved.take())
    }

    fn frequency(&self) -> CheckpointingFrequency {
        Checkpoint::<AnySolver<P>, PathState<P>>::frequency(&self.file)
    }
}

fn in_words(config: &SolverConfig) -> String {
    let number = |name: &str, value: Option<f64>| value.map(|value| format!("`{name} = {value:e}`"));
    let settings = [
        Some(format!("`solver = {}`", config.solver.name())),
        number("tolerance", config.tolerance),
        number("eps_start", config.eps_start),
        number("eps_end", config.eps_end),
        config.accelerate.then(|| "`accelerate`".to_owned()),
        config.thorough.then(|| "`thorough`".to_owned()),
    ];
    settings.into_iter().flatten().collect::<Vec<_>>().join(" ")
}
