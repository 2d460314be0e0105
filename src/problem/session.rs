//! What a `Regularized` keeps for the run that it is in.

use std::sync::Arc;

use super::ridge::Smoothed;
use super::scratch::{Scratch, Slot};
use super::{Fingerprint, Model};
use crate::error::Result;
use crate::kernel::Shared;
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

/// What steers a capability from one call to the next. The solver stores it, so that a run resumes exactly.
#[derive(Default)]
pub(crate) struct Memory {
    /// The ridge weights of the factorization, while it serves later steps too.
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

    /// The model with the run's tolerance.
    fn run_model(&self) -> Result<Model<'_>>;

    fn smooth(&mut self, smoothing: Smoothing);

    /// Fixes the scale of the tolerances, for a run from this start.
    fn prepare_for(&mut self, start: Option<&[f64]>) -> Result<()>;

    /// Takes the scale of a stored run, and refuses one that was on another problem.
    fn recognize(&mut self, fingerprint: &Fingerprint, size: usize) -> Result<()>;
}
