//! Gives an executor the observers that the flags ask for, and no others.

use std::cell::RefCell;
use std::rc::Rc;

use anyhow::Result;
use flexsparse::argmin::core::observers::Observe;
use flexsparse::argmin::core::{KV, Solver};
use flexsparse::path::Visit;
use flexsparse::prelude::*;

use super::log::Log;
use super::progress::Progress;
use crate::arguments::Common;
use crate::formats::Destination;

/// A restart that gains less than this share has found the same minimum.
const SAME_COST: f64 = 1e-10;

/// Where on a path a run is.
#[derive(Clone, Copy)]
pub struct PathPoint {
    pub visit: Visit,
    /// Only with `--p-list`.
    pub exponent: Option<f64>,
}

/// The log and the bar outlive the executors of a path.
pub struct Observers {
    log: Option<Rc<RefCell<Log>>>,
    progress: Option<Rc<RefCell<Progress>>>,
    /// One for each executor, if a report is wanted.
    histories: Option<Vec<(Option<PathPoint>, History)>>,
}

impl Observers {
    pub fn new(flags: &Common, log: Option<Destination>) -> Self {
        Self {
            log: log.map(|destination| Rc::new(Log::new(destination).into())),
            progress: crate::ranks::is_first()
                .then(|| Progress::new(flags.solver.tol))
                .flatten()
                .map(|progress| Rc::new(progress.into())),
            histories: flags.output.report.is_some().then(Vec::new),
        }
    }

    pub fn resume_after(&self, iteration: u64) {
        if let Some(log) = &self.log {
            log.borrow_mut().resumed_after = iteration;
        }
    }

    /// A path counts its iterations anew for each α, and has logged a line for each.
    pub fn resume_path_after(&self, iterations: u64) {
        if let Some(log) = &self.log {
            log.borrow_mut().lines_of_path = iterations;
        }
    }

    pub fn attach<O, I: State<Float = f64>, S: Solver<O, I>>(
        &mut self,
        mut executor: Executor<O, S, I>,
        point: Option<PathPoint>,
    ) -> Executor<O, S, I> {
        if self.log.is_some() || self.progress.is_some() {
            let relay = Relay { log: self.log.clone(), progress: self.progress.clone(), point };
            executor = executor.add_observer(relay, ObserverMode::Always);
        }
        if let Some(histories) = &mut self.histories {
            let history = History::new();
            histories.push((point, history.clone()));
            executor = executor.add_observer(history, ObserverMode::Always);
        }
        executor
    }

    /// Shows how many folds are done, of how many.
    pub fn fold_reporter(&self) -> impl FnMut(usize, usize) + use<> {
        let progress = self.progress.clone();
        move |done, folds| progress.iter().for_each(|progress| progress.borrow().show_folds(done, folds))
    }

    /// Clears the bar, closes the log, and gives the history of the lowest of the runs that are wanted.
    pub fn finish(self, is_wanted: impl Fn(Option<PathPoint>) -> bool) -> Vec<Record> {
        drop(self.progress);
        if let Some(log) = self.log {
            log.borrow_mut().finish();
        }
        let wanted = self.histories.into_iter().flatten().filter(|(point, _)| is_wanted(*point));
        let cost = |records: &[Record]| records.last().map_or(f64::INFINITY, |record| record.cost);
        let lower = |kept: Vec<Record>, later: Vec<Record>| {
            if cost(&later) < (1.0 - SAME_COST) * cost(&kept) { later } else { kept }
        };
        wanted.map(|(_, history)| history.records()).reduce(lower).unwrap_or_default()
    }
}

struct Relay {
    log: Option<Rc<RefCell<Log>>>,
    progress: Option<Rc<RefCell<Progress>>>,
    point: Option<PathPoint>,
}

impl<I: State<Float = f64>> Observe<I> for Relay {
    fn observe_iter(&mut self, state: &I, kv: &KV) -> Result<()> {
        let record = Record::new(state, kv);
        if let Some(log) = &self.log {
            log.borrow_mut().add(&record, self.point);
        }
        if let Some(progress) = &self.progress {
            progress.borrow_mut().show(&record, self.point);
        }
        Ok(())
    }
}
