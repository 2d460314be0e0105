//! Gives an executor the observers that a job needs, and no others.

use argmin::core::observers::{Observe, ObserverMode};
use argmin::core::{Error, Executor, KV, Solver, State};

use super::Plan;
use crate::job::hooks::ProgressListener;
use crate::job::{PathPoint, Progress};
use crate::observer::{History, Record};

/// A restart that gains less than this share has found the same minimum.
const SAME_COST: f64 = 1e-10;

/// They outlive the executors of a path.
pub struct Observers {
    listener: Option<ProgressListener>,
    /// One for each executor, if a report is wanted.
    histories: Option<Vec<(Option<PathPoint>, History)>>,
}

impl Observers {
    pub fn new(plan: &Plan) -> Self {
        Self { listener: plan.session.on_progress.clone(), histories: plan.job.report.then(Vec::new) }
    }

    pub fn attach<O, I: State<Float = f64>, S: Solver<O, I>>(
        &mut self,
        mut executor: Executor<O, S, I>,
        point: Option<PathPoint>,
    ) -> Executor<O, S, I> {
        if let Some(listener) = self.listener.clone() {
            executor = executor.add_observer(Relay { listener, point }, ObserverMode::Always);
        }
        if let Some(histories) = &mut self.histories {
            let history = History::new();
            histories.push((point, history.clone()));
            executor = executor.add_observer(history, ObserverMode::Always);
        }
        executor
    }

    /// The records of the lowest of the runs that are wanted.
    pub fn history(self, is_wanted: impl Fn(Option<PathPoint>) -> bool) -> Vec<Record> {
        let wanted = self.histories.into_iter().flatten().filter(|(point, _)| is_wanted(*point));
        let cost = |records: &[Record]| records.last().map_or(f64::INFINITY, |record| record.cost);
        let lower = |kept: Vec<Record>, later: Vec<Record>| {
            if cost(&later) < (1.0 - SAME_COST) * cost(&kept) { later } else { kept }
        };
        wanted.map(|(_, history)| history.records()).reduce(lower).unwrap_or_default()
    }
}

struct Relay {
    listener: ProgressListener,
    point: Option<PathPoint>,
}

impl<I: State<Float = f64>> Observe<I> for Relay {
    fn observe_iter(&mut self, state: &I, kv: &KV) -> Result<(), Error> {
        (self.listener)(Progress::Iteration(&Record::new(state, kv), self.point));
        Ok(())
    }
}
