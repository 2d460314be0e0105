//! What the command adds to an executor: ways to stop it, to watch it, and to resume it.

mod checkpoint;
mod log;
mod observers;
mod path_checkpoint;
mod progress;
mod stop;

pub use checkpoint::CheckpointFile;
pub use observers::{Observers, PathPoint};
pub use path_checkpoint::PathCheckpoint;
pub use stop::{Stoppable, Watch, handle_interrupts};

/// What every command starts its executors with.
pub struct Launch {
    pub init: Option<Vec<f64>>,
    pub observers: Observers,
    pub watch: Watch,
}
