//! What one run of a job carries along: its clock, its ranks, and its notes so far.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::{Duration, Instant};

use super::hooks::{NoteListener, ProgressListener};
use super::{Hooks, Names, Note, Progress, wording};
use crate::distributed::Ranks;
use crate::error::{Error, Result};
use crate::observer::StopHandle;

/// Clones share their notes.
#[derive(Clone, Default)]
pub(super) struct Notes {
    kept: Rc<RefCell<Vec<Note>>>,
    listener: Option<NoteListener>,
}

impl Notes {
    pub fn tell(&self, text: String) {
        self.add(Note { text, is_warning: false });
    }

    pub fn warn(&self, text: String) {
        self.add(Note { text, is_warning: true });
    }

    pub fn take(&self) -> Vec<Note> {
        self.kept.take()
    }

    fn add(&self, note: Note) {
        self.listener.iter().for_each(|listener| listener(&note));
        self.kept.borrow_mut().push(note);
    }
}

pub(super) struct Session<'a> {
    pub names: &'a Names,
    pub notes: Notes,
    pub ranks: Ranks,
    /// It has the time limit, and says the same on all ranks.
    pub stop: StopHandle,
    pub on_progress: Option<ProgressListener>,
    memory_limit: Option<u64>,
    started: Instant,
}

impl<'a> Session<'a> {
    /// `timeout` is in seconds.
    pub fn start(hooks: &'a Hooks, ranks: &Ranks, timeout: Option<f64>) -> Self {
        let stop = hooks.stop.clone().with_ranks(ranks);
        Self {
            names: &hooks.names,
            notes: Notes { listener: hooks.on_note.clone(), ..Notes::default() },
            ranks: ranks.clone(),
            stop: match timeout.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()) {
                Some(limit) => stop.with_time_limit(limit),
                None => stop,
            },
            on_progress: hooks.on_progress.clone(),
            memory_limit: hooks.memory_limit,
            started: Instant::now(),
        }
    }

    /// For work that the run will do again, and tell of then.
    pub fn silent(self) -> Self {
        Self { notes: Notes::default(), ..self }
    }

    pub fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    pub fn report(&self, progress: Progress<'_>) {
        self.on_progress.iter().for_each(|listener| listener(progress));
    }

    /// A note on A and y.
    pub fn tell_of_data(&self, text: impl AsRef<str>) {
        self.notes.tell(self.names.of_data(text));
    }

    /// A refusal of A and y.
    pub fn bad_data(&self, text: impl AsRef<str>) -> Error {
        Error::invalid(self.names.of_data(text))
    }

    /// Refuses `what` if so many `f64` cannot fit, before the allocator would abort it.
    pub fn check_memory(&self, numbers: u128, what: impl FnOnce() -> String) -> Result<()> {
        let needed = numbers * size_of::<f64>() as u128;
        match self.memory_limit.filter(|&limit| needed > limit.into()) {
            Some(limit) => Err(self.bad_data(wording::lack_of_memory(&what(), needed, limit))),
            None => Ok(()),
        }
    }
}
