//! The solver that learns a penalty, and its result, in version 1. These forms are frozen: a change
//! needs a version 2.

use serde::{Deserialize, Serialize};

use super::format1::Fingerprint;
use super::{Tag, Version};

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Learner {
    pub tag: Tag<'L'>,
    pub version: Version<1>,
    /// From each start.
    pub steps: u64,
    pub run: Option<Run>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Run {
    /// The fingerprint of A, and the CRC-32 of the other inputs.
    pub origin: (Fingerprint, u32),
    pub coefficients: usize,
    /// The number of held-out examples, and their Σ‖x‖².
    pub held_out: usize,
    pub held_out_energy: f64,
    /// The search for the best single α and p.
    pub uniform: Race,
    /// The one at work.
    pub descent: Option<Descent>,
    /// For each descent that has begun, the error of each step's batch.
    pub curves: Vec<Vec<f64>>,
    pub finalists: Race,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Race {
    pub candidates: Vec<Candidate>,
    /// The rounds that have ended.
    pub round: usize,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Candidate {
    /// One for all coefficients, or one for each.
    pub weights: Vec<f64>,
    pub exponents: Vec<f64>,
    /// ‖x̂ − x‖² under the default solver, for the first so many held-out examples.
    pub errors: Vec<f64>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Descent {
    pub theta: Vec<f64>,
    /// Adam's averages of the gradient and of its square.
    pub mean: Vec<f64>,
    pub mean_square: Vec<f64>,
    pub steps: u64,
    /// Each training example's last solution, where its next solve starts. Empty before its first.
    pub solutions: Vec<Vec<f64>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Learned {
    pub version: Version<1>,
    pub weights: Vec<f64>,
    pub exponents: Vec<f64>,
    pub has_gained: bool,
    pub error: f64,
    pub uniform_error: f64,
    pub uniform_alpha: f64,
    pub uniform_exponent: f64,
    pub held_out: usize,
    pub curves: Vec<Vec<f64>>,
}
