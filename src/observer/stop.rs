//! Ending a run from outside, without losing its result.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use argmin::core::checkpointing::{Checkpoint, CheckpointingFrequency};
use argmin::core::{Error, KV, Problem, Solver, State, TerminationStatus};

use crate::distributed::Ranks;
use crate::solver::Status;

/// Ends runs after their present iteration, as `Interrupted` and with the last iterate.
///
/// Clones share one switch, so an observer, another thread or a signal handler can hold one.
/// [`attach`](Self::attach) it to any argmin solver, and to the run's checkpoint if there is one.
///
/// This one stops once few coefficients are left:
///
/// ```
/// use flexsparse::argmin::core::observers::Observe;
/// use flexsparse::argmin::core::{Error, KV};
/// use flexsparse::gallery;
/// use flexsparse::prelude::*;
///
/// struct SparseEnough(StopHandle);
///
/// impl Observe<SolverState> for SparseEnough {
///     fn observe_iter(&mut self, state: &SolverState, kv: &KV) -> Result<(), Error> {
///         if Record::new(state, kv).nonzeros <= Some(5) {
///             self.0.stop();
///         }
///         Ok(())
///     }
/// }
///
/// fn main() -> Result<(), Error> {
///     let (a, y) = gallery::heat_control();
///     let problem = Regularized::new(LeastSquares::new(a, y)?, Power::new(0.5)?, 0.01)?;
///     let handle = StopHandle::new();
///     let result = Executor::new(problem, handle.attach(Continuation::new(MonotoneIrls::new())))
///         .add_observer(SparseEnough(handle), ObserverMode::Always)
///         .run()?;
///     assert_eq!(Solution::from_run(&result)?.status(), Status::Interrupted);
///     Ok(())
/// }
/// ```
#[derive(Clone, Debug, Default)]
pub struct StopHandle {
    stopped: Arc<AtomicBool>,
    deadline: Option<Instant>,
    ranks: Ranks,
}

impl StopHandle {
    /// A handle that has not been told to stop.
    pub fn new() -> Self {
        Self::default()
    }

    /// Also ends runs, as `TimeLimit`, once this long has passed from now. Unlike an executor's
    /// timeout, it spans all the runs of a path. Clones made before this do not have the limit.
    #[must_use]
    pub fn with_time_limit(mut self, limit: Duration) -> Self {
        self.deadline = Instant::now().checked_add(limit);
        self
    }

    /// Ends the runs of all these ranks in the same iteration, once the handle of any says so.
    /// [`status`](Self::status) is then a call that all must make.
    #[must_use]
    pub fn with_ranks(mut self, ranks: &Ranks) -> Self {
        self.ranks = ranks.clone();
        self
    }

    /// Ends every run that the handle is attached to, now and later.
    pub fn stop(&self) {
        self.stopped.store(true, Ordering::SeqCst);
    }

    /// `Interrupted` or `TimeLimit` once runs are to end.
    pub fn status(&self) -> Option<Status> {
        let is_late = self.deadline.is_some_and(|deadline| Instant::now() >= deadline);
        let [stopped, late] = self.ranks.sums([self.stopped.load(Ordering::SeqCst).into(), is_late.into()]);
        if stopped > 0.0 {
            return Some(Status::Interrupted);
        }
        (late > 0.0).then_some(Status::TimeLimit)
    }

    /// A solver that obeys this handle, or the checkpoint for such a solver.
    ///
    /// The checkpoint's file holds the plain solver, and it attaches the handle to the one that it loads.
    pub fn attach<T>(&self, solver_or_checkpoint: T) -> Stoppable<T> {
        Stoppable { inner: solver_or_checkpoint, handle: self.clone(), has_seen_problem: false }
    }
}

/// A solver or a checkpoint with a [`StopHandle`] attached.
///
/// It is not serializable, since a loaded copy would have lost its handle. Attach that to the
/// checkpoint too: `.checkpointing(handle.attach(AtomicCheckpoint::new(path)))`.
#[derive(Clone, Debug)]
pub struct Stoppable<T> {
    inner: T,
    handle: StopHandle,
    /// A loaded solver checks its problem in its first step, so it must get to take that.
    has_seen_problem: bool,
}

impl<T> Stoppable<T> {
    /// The solver or checkpoint.
    pub fn inner(&self) -> &T {
        &self.inner
    }

    /// The solver or checkpoint, by value.
    pub fn into_inner(self) -> T {
        self.inner
    }

    fn or_stopped(&self, own: TerminationStatus) -> TerminationStatus {
        match self.handle.status() {
            Some(status) if self.has_seen_problem && !own.terminated() => status.termination(),
            _ => own,
        }
    }
}

impl<O, I: State, S: Solver<O, I>> Solver<O, I> for Stoppable<S> {
    fn name(&self) -> &str {
        self.inner.name()
    }

    fn init(&mut self, problem: &mut Problem<O>, state: I) -> Result<(I, Option<KV>), Error> {
        self.has_seen_problem = true;
        self.inner.init(problem, state)
    }

    fn next_iter(&mut self, problem: &mut Problem<O>, state: I) -> Result<(I, Option<KV>), Error> {
        self.has_seen_problem = true;
        self.inner.next_iter(problem, state)
    }

    fn terminate_internal(&mut self, state: &I) -> TerminationStatus {
        let own = self.inner.terminate_internal(state);
        self.or_stopped(own)
    }

    fn terminate(&mut self, state: &I) -> TerminationStatus {
        let own = self.inner.terminate(state);
        self.or_stopped(own)
    }
}

impl<S, I, C: Checkpoint<S, I>> Checkpoint<Stoppable<S>, I> for Stoppable<C> {
    fn save(&self, solver: &Stoppable<S>, state: &I) -> Result<(), Error> {
        self.inner.save(&solver.inner, state)
    }

    fn save_cond(&self, solver: &Stoppable<S>, state: &I, iter: u64) -> Result<(), Error> {
        // The run is about to end, so this is the last chance.
        if self.handle.status().is_some() && self.inner.frequency() != CheckpointingFrequency::Never {
            return self.save(solver, state);
        }
        self.inner.save_cond(&solver.inner, state, iter)
    }

    fn load(&self) -> Result<Option<(Stoppable<S>, I)>, Error> {
        Ok(self.inner.load()?.map(|(solver, state)| (self.handle.attach(solver), state)))
    }

    fn frequency(&self) -> CheckpointingFrequency {
        self.inner.frequency()
    }
}
