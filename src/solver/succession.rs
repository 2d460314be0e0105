//! How a solver from a checkpoint learns of the configuration that it replaces.
//!
//! argmin's executor loads a solver, and drops the one that it was given. It shows neither to the other. So one that is
//! dropped unused leaves its configuration for the solver that its thread has just loaded, if that has not yet run.

use std::cell::Cell;
use std::sync::{Arc, OnceLock, Weak};

use super::SolverConfig;

/// Set by the solver that was replaced, or else by the first step.
type Legacy = OnceLock<Option<SolverConfig>>;

thread_local! {
    static JUST_LOADED: Cell<Weak<Legacy>> = const { Cell::new(Weak::new()) };
}

#[derive(Clone)]
pub(super) struct Succession {
    /// That of a solver that was built, and has not run.
    unused: Option<SolverConfig>,
    /// For one that was loaded, and has not run.
    legacy: Option<Arc<Legacy>>,
}

impl Succession {
    pub fn built(config: SolverConfig) -> Self {
        Self { unused: Some(config), legacy: None }
    }

    pub fn loaded() -> Self {
        let legacy = Arc::default();
        JUST_LOADED.set(Arc::downgrade(&legacy));
        Self { unused: None, legacy: Some(legacy) }
    }

    /// Before a step: the configuration that the solver has replaced, if the step is its first.
    pub fn take_replaced(&mut self) -> Option<SolverConfig> {
        self.unused = None;
        self.legacy.take()?.get_or_init(|| None).clone()
    }
}

impl Drop for Succession {
    fn drop(&mut self) {
        if let Some(config) = self.unused.take()
            && let Some(legacy) = JUST_LOADED.try_with(Cell::take).ok().and_then(|loaded| loaded.upgrade())
        {
            legacy.get_or_init(|| Some(config));
        }
    }
}
