//! What a `Regularized` keeps for the run that it is in.

use std::sync::Arc;

use crate::kernel::{Shared, Slot};

/// What the solvers of one run leave for each other, and for its `Solution`.
#[derive(Default)]
pub(crate) struct Session {
    /// The run's tolerance, if it has set one.
    pub tolerance: Option<f64>,
    /// An iterate whose residual, under the present smoothing, was found within the tolerance.
    /// It spares a `Solution` from measuring that again.
    pub certified: Option<Shared>,
    /// Multipliers of Λx that certify the last iterate.
    pub multipliers: Option<Shared>,
    pub memory: Memory,
    /// The last point judged under quadratic smoothing.
    pub smoothed: Slot<Option<Arc<Smoothed>>>,
}

/// The ε-smoothed problem at one point.
pub(crate) struct Smoothed {
    pub x: Shared,
    pub epsilon: f64,
    pub tolerance: f64,
    pub weights: Vec<f64>,
    pub residual: f64,
    /// Those of Λx; empty outside the analysis form.
    pub multipliers: Shared,
}

impl Session {
    /// The multipliers at the last point judged, in the analysis form.
    pub(crate) fn smoothed_multipliers(&self) -> Option<Shared> {
        self.smoothed.get().as_ref().map(|it| it.multipliers.clone()).filter(|found| !found.is_empty())
    }
}

/// What steers a capability from one call to the next. The solver stores it, so that a run resumes exactly.
#[derive(Clone, Debug, Default)]
pub(crate) struct Memory {
    /// The ridge weights of the factorization, while it serves later steps too. For a user's code, the secant
    /// pairs or the damping.
    pub anchor: Vec<f64>,
    /// Steps to wait before trying that again.
    pub pause: u64,
    /// The curvature that proximal steps on an ℓ¹ subproblem last measured.
    pub stiffness: f64,
}
