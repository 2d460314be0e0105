//! Ctrl-C and the time limit. Both span all the executors of a path, which argmin's own do not.

use std::process;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use flexsparse::argmin::core::{KV, Problem, Solver, State, TerminationReason, TerminationStatus};
use flexsparse::observer::StopHandle;
use flexsparse::solver::Status;

use crate::terminal;

static SOLVING: AtomicBool = AtomicBool::new(false);
static INTERRUPTED: AtomicBool = AtomicBool::new(false);
/// The same switch, for the runs that the library starts by itself.
static HANDLE: LazyLock<StopHandle> = LazyLock::new(StopHandle::new);

/// What a shell reports for a program that Ctrl-C killed, and for one that SIGTERM did.
const KILLED_BY_INTERRUPT: i32 = 130;
#[cfg(unix)]
const KILLED_BY_SIGTERM: i32 = 143;

/// The first Ctrl-C or SIGTERM ends the run after its iteration. A second, or one before the run, ends
/// the process.
pub fn handle_interrupts() -> Result<()> {
    // ctrlc's own support for SIGTERM also takes SIGHUP, which would undo `nohup`.
    #[cfg(unix)]
    {
        let mut signals = signal_hook::iterator::Signals::new([signal_hook::consts::SIGTERM])?;
        let listen = move || signals.forever().for_each(|_| interrupt(KILLED_BY_SIGTERM));
        std::thread::Builder::new().spawn(listen).context("cannot listen for SIGTERM")?;
    }
    ctrlc::set_handler(|| interrupt(KILLED_BY_INTERRUPT)).context("cannot listen for Ctrl-C")
}

fn interrupt(exit_status: i32) {
    if !SOLVING.load(Ordering::SeqCst) || INTERRUPTED.swap(true, Ordering::SeqCst) {
        process::exit(exit_status);
    }
    HANDLE.stop();
    terminal::tell_as_any_rank(
        "note",
        "stopping after this iteration; press Ctrl-C again to quit without the result",
    );
}

/// Times the solving, and tells when it must stop.
#[derive(Clone, Copy)]
pub struct Watch {
    started: Instant,
    limit: Option<Duration>,
}

impl Watch {
    pub fn start(limit: Option<Duration>) -> Self {
        SOLVING.store(true, Ordering::SeqCst);
        Self { started: Instant::now(), limit }
    }

    pub fn elapsed(self) -> Duration {
        self.started.elapsed()
    }

    pub fn handle(self) -> StopHandle {
        match self.limit {
            Some(limit) => HANDLE.clone().with_time_limit(limit.saturating_sub(self.elapsed())),
            None => HANDLE.clone(),
        }
    }

    /// The same on all ranks, whichever of them was interrupted or late.
    pub fn reason_to_stop(self) -> Option<Status> {
        self.handle().with_ranks(crate::ranks::world()).status()
    }
}

/// A solver that also stops when its [`Watch`] says so.
#[derive(Clone)]
pub struct Stoppable<S> {
    pub solver: S,
    watch: Watch,
    /// A solver from a checkpoint checks its problem in its first step, so it must get to take it.
    has_seen_problem: bool,
}

impl<S> Stoppable<S> {
    pub fn new(solver: S, watch: Watch) -> Self {
        Self { solver, watch, has_seen_problem: false }
    }
}

impl<O, I: State, S: Solver<O, I>> Solver<O, I> for Stoppable<S> {
    fn name(&self) -> &str {
        self.solver.name()
    }

    fn init(&mut self, problem: &mut Problem<O>, state: I) -> Result<(I, Option<KV>)> {
        self.has_seen_problem = true;
        self.solver.init(problem, state)
    }

    fn next_iter(&mut self, problem: &mut Problem<O>, state: I) -> Result<(I, Option<KV>)> {
        self.has_seen_problem = true;
        self.solver.next_iter(problem, state)
    }

    fn terminate_internal(&mut self, state: &I) -> TerminationStatus {
        let own = self.solver.terminate_internal(state);
        if own.terminated() || !self.has_seen_problem {
            return own;
        }
        match self.watch.reason_to_stop() {
            Some(Status::TimeLimit) => TerminationStatus::Terminated(TerminationReason::Timeout),
            Some(_) => TerminationStatus::Terminated(TerminationReason::Interrupt),
            None => own,
        }
    }

    fn terminate(&mut self, state: &I) -> TerminationStatus {
        self.solver.terminate(state)
    }
}
