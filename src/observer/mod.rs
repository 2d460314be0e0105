//! Implementations of argmin's `Observe`. argmin's own observers work with every solver too.

mod descent;
mod history;
mod logger;
mod stop;

use argmin::core::{KV, State};
pub use descent::DescentCheck;
pub use history::History;
pub use logger::LogObserver;
pub use stop::{StopHandle, Stoppable};

use crate::solver::keys;

/// One iteration, as observers see it. What a solver does not report is `None`. Ours report all but the last three, which are a proof's.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Record {
    /// The steps taken so far: 0 for the start, and one more than argmin's `iter` after a step.
    pub iteration: u64,
    /// The objective of the stage.
    pub cost: f64,
    /// [`keys::EPSILON`].
    pub epsilon: Option<f64>,
    /// [`keys::RESIDUAL`].
    pub residual: Option<f64>,
    /// [`keys::NONZEROS`].
    pub nonzeros: Option<u64>,
    /// [`keys::STAGE`].
    pub stage: Option<u64>,
    /// [`keys::LOWER_BOUND`].
    pub lower_bound: Option<f64>,
    /// [`keys::GAP`].
    pub gap: Option<f64>,
    /// [`keys::NODES`].
    pub nodes: Option<u64>,
}

impl Record {
    /// From the arguments of `Observe::observe_iter`.
    pub fn new(state: &impl State<Float: Into<f64>>, kv: &KV) -> Self {
        Self::of(state.get_iter() + 1, state.get_cost().into(), kv)
    }

    fn at_start(state: &impl State<Float: Into<f64>>, kv: &KV) -> Self {
        Self::of(0, state.get_cost().into(), kv)
    }

    fn of(iteration: u64, cost: f64, kv: &KV) -> Self {
        let float = |key| kv.get(key)?.get_float();
        let count = |key| kv.get(key)?.get_uint();
        Self {
            iteration,
            cost,
            epsilon: float(keys::EPSILON),
            residual: float(keys::RESIDUAL),
            nonzeros: count(keys::NONZEROS),
            stage: count(keys::STAGE),
            lower_bound: float(keys::LOWER_BOUND),
            gap: float(keys::GAP),
            nodes: count(keys::NODES),
        }
    }
}
