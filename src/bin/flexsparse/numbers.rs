//! Numbers for people to read.

pub use flexsparse::job::wording::{counted, rounded};

/// A ratio of squares in decibels.
pub fn decibels(ratio: f64) -> f64 {
    10.0 * ratio.log10()
}
