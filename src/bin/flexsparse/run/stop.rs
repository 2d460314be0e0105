//! Ctrl-C and SIGTERM.

use std::process;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{LazyLock, OnceLock};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use flexsparse::observer::StopHandle;

use crate::terminal;

static SOLVING: AtomicBool = AtomicBool::new(false);
static INTERRUPTED_AT: OnceLock<Instant> = OnceLock::new();
static HANDLE: LazyLock<StopHandle> = LazyLock::new(StopHandle::new);

/// GNU `timeout` signals a process and then its group. A signal this soon after the first is that one again.
const ECHO: Duration = Duration::from_millis(500);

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
    match ctrlc::try_set_handler(|| interrupt(KILLED_BY_INTERRUPT)) {
        // A shell has a background job ignore Ctrl-C, which is meant for the job in front.
        Err(ctrlc::Error::MultipleHandlers) => Ok(()),
        set => set.context("cannot listen for Ctrl-C"),
    }
}

fn interrupt(exit_status: i32) {
    if !SOLVING.load(Ordering::SeqCst) || INTERRUPTED_AT.get().is_some_and(|first| first.elapsed() > ECHO) {
        process::exit(exit_status);
    }
    if INTERRUPTED_AT.set(Instant::now()).is_err() {
        return;
    }
    HANDLE.stop();
    terminal::tell_as_any_rank(
        "note",
        "stopping after this iteration; press Ctrl-C again to quit without the result",
    );
}

/// From here on, a signal ends the run and not the process.
pub fn start_solving() -> StopHandle {
    SOLVING.store(true, Ordering::SeqCst);
    HANDLE.clone()
}
