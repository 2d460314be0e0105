//! Gives an executor the observers that the flags ask for, and no others.

use std::cell::RefCell;
use std::rc::Rc;

use anyhow::Result;
use flexsparse::argmin::core::observers::Observe;
use flexsparse::argmin::core::{KV, Solver};
use flexsparse::prelude::*;

use super::log::Log;
use super::progress::Progress;
use crate::arguments::Common;
use crate::formats::Destination;

/// Where on a path a run is. `number` counts from 1.
#[derive(Clone, Copy)]
pub struct PathPoint {
    pub alpha: f64,
    pub number: usize,
    pub count: usize,
}

/// The log and the bar outlive the executors of a path.
pub struct Observers {
    log: Option<Rc<RefCell<Log>>>,
    progress: Option<Rc<RefCell<Progress>>>,
    /// One for each executor, if a report is wanted.
    histories: Option<Vec<History>>,
}

impl Observers {
    pub fn new(flags: &Common, log: Option<Destination>) -> Self {
        Self {
            log: log.map(|destination| Rc::new(Log::new(destination).into())),
            progress: Progress::new(flags.solver.tol).map(|progress| Rc::new(progress.into())),
            histories: flags.output.report.is_some().then(Vec::new),
        }
    }

    pub fn resume_after(&self, iteration: u64) {
        if let Some(log) = &self.log {
            log.borrow_mut().resumed_after = iteration;
        }
    }

    pub fn attach<O, S: Solver<O, SolverState>>(
        &mut self,
        mut executor: Executor<O, S, SolverState>,
        point: Option<PathPoint>,
    ) -> Executor<O, S, SolverState> {
        if self.log.is_some() || self.progress.is_some() {
            let relay = Relay { log: self.log.clone(), progress: self.progress.clone(), point };
            executor = executor.add_observer(relay, ObserverMode::Always);
        }
        if let Some(histories) = &mut self.histories {
            let history = History::new();
            histories.push(history.clone());
            executor = executor.add_observer(history, ObserverMode::Always);
        }
        executor
    }

    /// Puts a message in place of the figures on the bar.
    pub fn announce(&self, message: String) {
        if let Some(progress) = &self.progress {
            progress.borrow().announce(message);
        }
    }

    pub fn tick(&self) {
        if let Some(progress) = &self.progress {
            progress.borrow().tick();
        }
    }

    /// Clears the bar, closes the log, and gives the history of one of the executors.
    pub fn finish(self, executor: usize) -> Vec<Record> {
        drop(self.progress);
        if let Some(log) = self.log {
            log.borrow_mut().finish();
        }
        self.histories.map(|histories| histories[executor].records()).unwrap_or_default()
    }
}

struct Relay {
    log: Option<Rc<RefCell<Log>>>,
    progress: Option<Rc<RefCell<Progress>>>,
    point: Option<PathPoint>,
}

impl Observe<SolverState> for Relay {
    fn observe_iter(&mut self, state: &SolverState, kv: &KV) -> Result<()> {
        let record = Record::new(state, kv);
        if let Some(log) = &self.log {
            log.borrow_mut().add(&record, self.point.map(|point| point.alpha));
        }
        if let Some(progress) = &self.progress {
            progress.borrow_mut().show(&record, self.point);
        }
        Ok(())
    }
}
