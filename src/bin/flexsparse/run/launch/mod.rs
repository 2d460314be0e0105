//! What the command adds to an executor: ways to stop it, to watch it, and to resume it.

mod batch_checkpoint;
mod checkpoint;
mod learn_checkpoint;
mod log;
mod observers;
mod path_checkpoint;
mod progress;
mod stop;

pub use checkpoint::CheckpointFile;
pub use observers::{Observers, PathPoint};
pub use path_checkpoint::PathCheckpoint;
pub use progress::Progress;
pub use stop::{Stoppable, Watch, handle_interrupts};

/// What every command starts its executors with.
pub struct Launch {
    pub init: Option<Vec<f64>>,
    /// The reals in a row of `init`.
    pub width: usize,
    pub observers: Observers,
    pub watch: Watch,
}
