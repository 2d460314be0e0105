//! What a `Regularized` keeps for the run that it is in.

use std::sync::Arc;

use super::Model;
use super::fingerprint::Fingerprint;
use super::scratch::Scratch;
use crate::datafit::calls::Calls;
use crate::error::Result;
use crate::kernel::{Shared, Slot};
use crate::penalty::Smoothing;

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

/// Not part of the API: it is public only to appear in a hidden method.
#[doc(hidden)]
pub struct Internals<'a>(pub(crate) &'a mut dyn Host);

/// A `Regularized` without its type parameter, for the bookkeeping around a step.
pub(crate) trait Host {
    fn session(&mut self) -> &mut Session;

    fn scratch(&self) -> &Scratch;

    /// `Some` if the data term is a user's code.
    fn calls(&self) -> Option<&Calls>;

    /// Checks the reals in a row of a parameter. A user's code gets the shape of the first that is seen.
    fn adopt_width(&self, width: usize) -> Result<()>;

    /// The model with the run's tolerance.
    fn run_model(&self) -> Result<Model<'_>>;

    fn smooth(&mut self, smoothing: Smoothing);

    /// Fixes the scale of the tolerances, for a run from this start.
    fn prepare_for(&mut self, start: Option<&[f64]>) -> Result<()>;

    /// Takes the scale of a stored run, and refuses one that was on another problem.
    fn recognize(&mut self, fingerprint: &Fingerprint, size: usize) -> Result<()>;
}
