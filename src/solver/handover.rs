//! What a continuation and a solver of ours inside it tell each other.
//!
//! The continuation knows its solver only as an argmin `Solver`, perhaps wrapped in a user's, and
//! its problem may be of any type. So the message rides in the counts of the inner state, which
//! lives for one step and is never shown or stored.

use super::run::AnyState;
use crate::vector::Vector;

const TOLERANCE: &str = "flexsparse_tolerance";
const CONVERGED: &str = "flexsparse_converged";

/// The continuation's message: its tolerance, or NaN if it has none.
#[derive(Clone, Copy)]
pub(super) struct Handover(f64);

impl Handover {
    pub fn give<P: Vector, G, H>(state: &mut AnyState<P, G, H>, tolerance: Option<f64>) {
        state.counts.insert(TOLERANCE.into(), tolerance.unwrap_or(f64::NAN).to_bits());
    }

    /// `None` outside a continuation.
    pub fn of<P: Vector, G, H>(state: &AnyState<P, G, H>) -> Option<Self> {
        state.counts.get(TOLERANCE).map(|&bits| Self(f64::from_bits(bits)))
    }

    pub fn tolerance(self) -> Option<f64> {
        (!self.0.is_nan()).then_some(self.0)
    }

    /// Says that a solver of ours has judged the iterate, if a continuation is listening.
    pub fn answer<P: Vector, G, H>(state: &mut AnyState<P, G, H>, converged: bool) {
        if Self::of(state).is_some() {
            state.counts.insert(CONVERGED.into(), converged.into());
        }
    }

    /// Whether a solver of ours found the iterate converged. `None` if none has judged it.
    pub fn answered<P: Vector, G, H>(state: &AnyState<P, G, H>) -> Option<bool> {
        state.counts.get(CONVERGED).map(|&converged| converged == 1)
    }
}
