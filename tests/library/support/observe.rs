//! Observers that tests look through.

use std::collections::HashSet;
use std::sync::{Arc, Mutex};

use flexsparse::argmin::core::KV;
use flexsparse::argmin::core::observers::Observe;

use super::*;

/// Every key that a step has reported.
#[derive(Clone, Default)]
pub struct Keys(Arc<Mutex<HashSet<String>>>);

impl Keys {
    pub fn has(&self, key: &str) -> bool {
        self.0.lock().unwrap().contains(key)
    }
}

impl<I> Observe<I> for Keys {
    fn observe_iter(&mut self, _: &I, kv: &KV) -> Result<(), ArgminError> {
        self.0.lock().unwrap().extend(kv.keys().into_iter().map(|(key, _)| key));
        Ok(())
    }
}

/// Stops the run after this many iterations.
pub struct StopAfter(pub u64, pub StopHandle);

impl<I: State> Observe<I> for StopAfter {
    fn observe_iter(&mut self, state: &I, _: &KV) -> Result<(), ArgminError> {
        if state.get_iter() + 1 == self.0 {
            self.1.stop();
        }
        Ok(())
    }
}
