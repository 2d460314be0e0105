//! How a caller watches a job, and stops it.

use std::fmt;
use std::rc::Rc;

use super::Names;
use crate::observer::{Record, StopHandle};
use crate::path::Visit;

/// What the user should hear of, such as a choice that was made for them.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Note {
    /// A sentence without its full stop. It may hold names from the data.
    pub text: String,
    /// Whether something went wrong.
    pub is_warning: bool,
}

/// Where on a path a run is.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct PathPoint {
    /// Its α, and its place among the points.
    pub visit: Visit,
    /// Only where cross-validation chooses the exponent too.
    pub exponent: Option<f64>,
}

/// What a job has just done.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Progress<'a> {
    /// It took up a single run or a batch from a checkpoint, after this iteration.
    Resumed(u64),
    /// It took up a path, whose points had this many iterations in all.
    ResumedPath(u64),
    /// An iteration, outside the folds.
    Iteration(&'a Record, Option<PathPoint>),
    /// So many folds are done, of so many.
    Folds(usize, usize),
    /// An iteration of the learner, whose cost is the held-out error.
    Learning {
        /// Its stage is the number of the start, or 0 while the uniform penalty is chosen.
        record: &'a Record,
        /// The error of the step's batch, if it was a gradient step.
        training_error: Option<f64>,
        /// The share of the work that is done.
        done: f64,
    },
}

pub(super) type NoteListener = Rc<dyn Fn(&Note)>;
pub(super) type ProgressListener = Rc<dyn Fn(Progress<'_>)>;

/// The caller's side of a job. Listeners are called on the thread that runs it.
#[derive(Clone, Default)]
#[must_use]
pub struct Hooks {
    pub(super) stop: StopHandle,
    pub(super) on_note: Option<NoteListener>,
    pub(super) on_progress: Option<ProgressListener>,
    pub(super) memory_limit: Option<u64>,
    pub(super) names: Names,
}

impl Hooks {
    /// Hooks that do nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// The handle ends the job after its present iteration, with the result so far.
    pub fn with_stop_handle(self, stop: StopHandle) -> Self {
        Self { stop, ..self }
    }

    /// Gets each note as it arises, so also those that come before an error.
    pub fn on_note(self, listener: impl Fn(&Note) + 'static) -> Self {
        Self { on_note: Some(Rc::new(listener)), ..self }
    }

    /// Gets each iteration and fold.
    pub fn on_progress(self, listener: impl Fn(Progress<'_>) + 'static) -> Self {
        Self { on_progress: Some(Rc::new(listener)), ..self }
    }

    /// A job that is sure to need more bytes is refused before it starts.
    pub fn with_memory_limit(self, bytes: u64) -> Self {
        Self { memory_limit: Some(bytes), ..self }
    }

    /// The words that messages use for settings and inputs.
    pub fn with_names(self, names: Names) -> Self {
        Self { names, ..self }
    }
}

impl fmt::Debug for Hooks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Hooks").field("memory_limit", &self.memory_limit).finish_non_exhaustive()
    }
}
