//! What learning gives.

use serde::{Deserialize, Serialize};

use crate::error::Error;
use crate::penalty::{Penalty, Power};
use crate::stored::learn as stored;

/// A learned penalty, and how it did on the held-out examples. Store it with serde.
///
/// An error is Σ‖x̂ − x‖² / Σ‖x‖², where x̂ is what the default solver gives. Ten times its common
/// logarithm is the figure in decibels.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Learned(pub(super) stored::Learned);

impl Learned {
    /// Σ w_k |x_k|^(p_k), to be used with α = 1.
    pub fn penalty(&self) -> Result<Penalty, Error> {
        Power::per_coefficient(self.exponents().iter().copied())?.with_weights(self.weights().iter().copied())
    }

    /// w, for each coefficient.
    pub fn weights(&self) -> &[f64] {
        &self.0.weights
    }

    /// p, for each coefficient.
    pub fn exponents(&self) -> &[f64] {
        &self.0.exponents
    }

    /// Whether training beat the best single α and p by more than chance would, or halved its error. If not, the penalty
    /// is that uniform one.
    pub fn has_gained(&self) -> bool {
        self.0.has_gained
    }

    /// The held-out error of the penalty.
    pub fn error(&self) -> f64 {
        self.0.error
    }

    /// The held-out error of the best single α and p.
    pub fn uniform_error(&self) -> f64 {
        self.0.uniform_error
    }

    /// The best single α.
    pub fn uniform_alpha(&self) -> f64 {
        self.0.uniform_alpha
    }

    /// The best single p, or the one that was fixed.
    pub fn uniform_exponent(&self) -> f64 {
        self.0.uniform_exponent
    }

    /// How many examples were held out.
    pub fn held_out(&self) -> usize {
        self.0.held_out
    }

    /// For each start, the error of each step's batch under the smoothed penalty.
    pub fn curves(&self) -> &[Vec<f64>] {
        &self.0.curves
    }
}
