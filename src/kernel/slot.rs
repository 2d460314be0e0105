//! A cache behind a shared reference.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// A mutex that only keeps the problem `Sync`: a run has its problem to itself.
#[derive(Default)]
pub struct Slot<T>(Mutex<T>);

impl<T> Slot<T> {
    pub fn get(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
