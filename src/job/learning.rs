//! Learning a penalty from examples, as a job.

use std::path::PathBuf;
use std::time::Duration;

use argmin::core::observers::{Observe, ObserverMode};
use argmin::core::{Executor, KV, State, TerminationReason, TerminationStatus};
use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::hooks::ProgressListener;
use super::run::CheckpointFile;
use super::session::Session;
use super::{Hooks, Note, Operator, Progress};
use crate::distributed::Ranks;
use crate::error::{Error, Result};
use crate::learn::{LearnState, Learned, Learner, Training, keys};
use crate::observer::Record;
use crate::solver::Status;

/// An example, its last solution, and that again in a checkpoint that is being written.
const COPIES_OF_SIGNALS: u128 = 3;

/// What to learn. Each field is the flag of that name of `flexsparse learn`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Learn {
    /// The deviation of the noise with which the examples' data are simulated, if none were measured.
    pub noise: Option<f64>,
    /// Fixes the exponent, so that only the weights are learned.
    pub p: Option<f64>,
    /// Coefficients with one label share their weight and exponent.
    pub labels: Option<Vec<usize>>,
    /// The gradient steps from each start.
    pub steps: Option<u64>,
    /// Fixes the simulated noise, the held-out examples and the batches.
    pub seed: u64,
    /// In seconds.
    pub timeout: Option<f64>,
    /// The run is saved here as it goes, and resumed if the file exists.
    pub checkpoint: Option<PathBuf>,
}

/// What a penalty is learned from.
#[derive(Clone, Debug)]
pub struct Examples {
    /// A real matrix, dense or sparse.
    pub operator: Operator,
    /// An example x a column.
    pub signals: Array2<f64>,
    /// What was measured of each.
    pub data: Option<Array2<f64>>,
}

/// What learning gave.
#[derive(Debug)]
#[non_exhaustive]
pub struct Lesson {
    /// The penalty, and its errors.
    pub learned: Learned,
    /// `Converged` unless it was stopped.
    pub status: Status,
    /// Those of A.
    pub rows: usize,
    /// Those that were given.
    pub examples: usize,
    /// That of the run.
    pub time: Duration,
    /// What the user should hear of.
    pub notes: Vec<Note>,
}

impl Learn {
    /// `None`, after a warning, if the run was stopped before it had any penalty.
    pub fn run_with(&self, examples: Examples, hooks: &Hooks) -> Result<Option<Lesson>> {
        let session = &Session::start(hooks, &Ranks::default(), self.timeout);
        let rows = examples.operator.shape().map_or(0, |(rows, _)| rows);
        let (columns, count) = examples.signals.dim();
        let numbers = count as u128 * (COPIES_OF_SIGNALS * columns as u128 + rows as u128);
        session.check_memory(numbers, || format!("learning from {count} examples on {rows} rows"))?;
        let training = self.training(examples, session).map_err(|error| session.names.in_data(error))?;

        let fresh = self.steps.map_or(Ok(Learner::new()), |steps| Learner::new().with_steps(steps))?;
        let checkpoint = CheckpointFile::new(self.checkpoint.as_deref(), session);
        let (solver, state) = match checkpoint.read::<Learner, LearnState>()? {
            Some((solver, _)) if solver.steps() != fresh.steps() => {
                let [saved, wanted] = [solver, fresh].map(|learner| format!("`steps = {}`", learner.steps()));
                return Err(checkpoint.other_settings(&saved, &wanted, session.names));
            }
            Some((solver, state)) => {
                checkpoint.announce(&format!("iteration {}", state.iter));
                (solver, state)
            }
            None => (fresh, State::new()),
        };
        let executor = Executor::new(training.with_stop_handle(session.stop.clone()), solver);
        let mut executor = executor.ctrlc(false).configure(|_| state);
        if let Some(listener) = session.on_progress.clone() {
            executor = executor.add_observer(Relay(listener), ObserverMode::Always);
        }
        if checkpoint.is_wanted() {
            executor = executor.checkpointing(checkpoint.clone());
        }
        let result = executor.run().map_err(|error| checkpoint.explain(Error::callback("the run", error)))?;
        let time = session.elapsed();
        checkpoint.save_or_warn(&result.solver, &result.state);

        let status = match result.state.termination_status {
            TerminationStatus::Terminated(TerminationReason::SolverConverged) => Status::Converged,
            _ => session.stop.status().unwrap_or(Status::Interrupted),
        };
        let learned =
            result.solver.learned().inspect_err(|error| session.notes.warn(format!("{status}: {error}")));
        Ok(learned.ok().map(|learned| Lesson {
            learned,
            status,
            rows,
            examples: count,
            time,
            notes: session.notes.take(),
        }))
    }

    fn training(
        &self,
        Examples { operator, signals, data }: Examples,
        session: &Session,
    ) -> Result<Training> {
        let a = operator.into_real_matrix("operator")?;
        let mut training = match (data, self.noise) {
            (Some(data), None) => Training::measured(a, signals.view(), data.view(), self.seed)?,
            (None, Some(noise)) => Training::simulated(a, signals.view(), noise, self.seed)?,
            _ => return Err(session.names.bad_settings("give either `noise` or `data`")),
        };
        if let Some(labels) = self.labels.clone() {
            training = training.with_labels(labels)?;
        }
        self.p.into_iter().try_fold(training, Training::with_exponent)
    }
}

impl Lesson {
    /// What the user should hear of the result itself.
    pub fn remark(&self) -> Option<&'static str> {
        match (self.status, self.learned.has_gained()) {
            (Status::Converged, true) => None,
            (Status::Converged, false) => Some(
                "learning gained nothing beyond chance on the held-out examples, so the result is the uniform penalty",
            ),
            (_, true) => Some("learning was stopped early, and the result is the best penalty so far"),
            (_, false) => Some(
                "learning was stopped before it had gained, so the result is the best uniform penalty so far",
            ),
        }
    }
}

struct Relay(ProgressListener);

impl Observe<LearnState> for Relay {
    fn observe_iter(&mut self, state: &LearnState, kv: &KV) -> std::result::Result<(), argmin::core::Error> {
        let float = |key| kv.get(key).and_then(|value| value.get_float());
        let (training_error, done) = (float(keys::TRAINING_ERROR), float(keys::PROGRESS).unwrap_or_default());
        (self.0)(Progress::Learning { record: &Record::new(state, kv), training_error, done });
        Ok(())
    }
}
