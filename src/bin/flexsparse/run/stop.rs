//! Ctrl-C and SIGTERM.

use std::process;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result};
use flexsparse::observer::StopHandle;

use crate::terminal;

static SOLVING: AtomicBool = AtomicBool::new(false);
static INTERRUPTED: AtomicBool = AtomicBool::new(false);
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

/// From here on, a signal ends the run and not the process.
pub fn start_solving() -> StopHandle {
    SOLVING.store(true, Ordering::SeqCst);
    HANDLE.clone()
}
