//! The argmin solver that learns.

use std::fmt;

use argmin::core::{Error as ArgminError, IterState, KV, Problem, Solver, TerminationStatus};

use super::stages::Run;
use super::{Learned, Training};
use crate::error::{Error, Result};
use crate::solver::Status;
use crate::stored::{learn as stored, stored_as};

const DEFAULT_STEPS: u64 = 200;

/// The keys of the KV that a [`Learner`] gives to observers, besides [`STAGE`](crate::solver::keys::STAGE).
pub mod keys {
    /// A float: the error of the last batch under the smoothed penalty. Only a descent has one.
    pub const TRAINING_ERROR: &str = "training_error";
    /// A float that goes from 0 to 1 in the run. Each stage has an equal part.
    pub const PROGRESS: &str = "progress";
}

/// The state of a run on a [`Training`]. Its cost is the lowest held-out error so far, and at first
/// 1, which is that of x̂ = 0.
pub type LearnState = IterState<(), (), (), (), (), f64>;

/// Learns a penalty from a [`Training`]. The result does not depend on the number of threads.
///
/// Stage 0 finds the best single α and p. A stage for each start then descends by stochastic gradient
/// steps on the smoothed problem. The last stage chooses among the starts and their ends, by what the default
/// solver makes of the held-out examples. The run counts as converged once all stages are done.
///
/// ```
/// use flexsparse::learn::{Learner, Training};
/// use flexsparse::ndarray::Array2;
/// use flexsparse::prelude::*;
///
/// let signals = Array2::from_shape_fn((2, 50), |(k, i)| (i as f64).sin() / (1 + 20 * k) as f64);
/// let training = Training::simulated(Array2::<f64>::eye(2), signals.view(), 0.1, 0)?;
/// let history = History::new();
/// let result = Executor::new(training, Learner::new().with_steps(20)?)
///     .add_observer(history.clone(), ObserverMode::Always)
///     .run()?;
/// assert!(result.solver.learned()?.error() < history.records()[0].cost);
/// # Ok::<(), flexsparse::argmin::core::Error>(())
/// ```
///
/// | an observer sees | as |
/// | --- | --- |
/// | The lowest held-out error so far | The cost. It starts at 1, and `target_cost` applies to it |
/// | 0 while a single α and p are chosen, then the number of the start | `stage` |
/// | The error of the last batch, under the smoothed penalty | `training_error` |
/// | How far the run is, from 0 to 1 | `progress` |
///
/// An iteration is one gradient step, or one trial of a penalty on held-out examples.
/// `Training::with_stop_handle` ends a run within an iteration. `Training` is also an argmin `CostFunction`
/// and `Gradient`, over all training examples and solved to full accuracy, for optimizers of your own. A
/// checkpoint holds the last solution of each example, so it is about as large as the examples. Both it and a
/// stored `Learned` carry a version.
#[derive(Clone)]
pub struct Learner {
    /// From each start.
    steps: u64,
    run: Option<Run>,
    /// `None` until the training has been seen, which after loading may be any other.
    outcome: Option<TerminationStatus>,
}

stored_as!(solver Learner = stored::Learner { steps, run } without { outcome });

impl Default for Learner {
    fn default() -> Self {
        Self { steps: DEFAULT_STEPS, run: None, outcome: None }
    }
}

impl Learner {
    /// The solver with 200 steps from each start.
    pub fn new() -> Self {
        Self::default()
    }

    /// The gradient steps from each start, at least 1.
    pub fn with_steps(mut self, steps: u64) -> Result<Self> {
        if steps == 0 {
            return Err(Error::out_of_range("steps", None, 0.0, "be at least 1"));
        }
        self.steps = steps;
        Ok(self)
    }

    /// The gradient steps from each start.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// The best penalty so far. It is an error if the run ended before any was tried on all held-out examples.
    pub fn learned(&self) -> Result<Learned> {
        let result = self.run.as_ref().and_then(Run::result).map(Learned);
        result.ok_or_else(|| {
            Error::invalid("the run ended before any penalty was tried on all held-out examples")
        })
    }
}

fn report(run: &Run, training: &Training, steps: u64, state: LearnState) -> (LearnState, Option<KV>) {
    let (stage, progress) = run.place(training, steps);
    let mut kv = KV::new();
    kv.insert(crate::solver::keys::STAGE, (stage as u64).into());
    kv.insert(keys::PROGRESS, progress.into());
    if let Some(&error) = stage.checked_sub(1).and_then(|start| run.curves.get(start)?.last()) {
        kv.insert(keys::TRAINING_ERROR, error.into());
    }
    let mut state = state.cost(run.lowest_error());
    state.best_cost = state.cost;
    (state, Some(kv))
}

impl Solver<Training, LearnState> for Learner {
    fn name(&self) -> &str {
        "Learner"
    }

    fn init(
        &mut self,
        problem: &mut Problem<Training>,
        state: LearnState,
    ) -> std::result::Result<(LearnState, Option<KV>), ArgminError> {
        let training = training_of(problem)?;
        self.outcome = Some(TerminationStatus::NotTerminated);
        let run = self.run.insert(Run::new(training)?);
        Ok(report(run, training, self.steps, state))
    }

    fn next_iter(
        &mut self,
        problem: &mut Problem<Training>,
        state: LearnState,
    ) -> std::result::Result<(LearnState, Option<KV>), ArgminError> {
        let training = training_of(problem)?;
        let run = self.run.as_mut().ok_or_else(|| Error::invalid("the solver was stepped without `init`"))?;
        if self.outcome.is_none() {
            run.recognize(training)?;
        }
        run.advance(training, self.steps)?;
        let status = if run.is_done() { Some(Status::Converged) } else { training.stop.status() };
        self.outcome = Some(status.map_or(TerminationStatus::NotTerminated, Status::termination));
        Ok(report(run, training, self.steps, state))
    }

    /// A loaded solver takes a step before it may end, so that it sees whose problem it has.
    fn terminate_internal(&mut self, state: &LearnState) -> TerminationStatus {
        match self.outcome.clone() {
            Some(TerminationStatus::NotTerminated) if state.iter >= state.max_iters => {
                Status::IterationLimit.termination()
            }
            Some(TerminationStatus::NotTerminated) if state.best_cost <= state.target_cost => {
                Status::TargetReached.termination()
            }
            outcome => outcome.unwrap_or_default(),
        }
    }
}

fn training_of(problem: &Problem<Training>) -> Result<&Training> {
    problem.problem.as_ref().ok_or_else(|| Error::invalid("the run has lost its problem"))
}

impl fmt::Debug for Learner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Learner").field("steps", &self.steps).finish_non_exhaustive()
    }
}
