//! The solver of a batch, in version 1. These forms are frozen: a change needs a version 2.

use serde::{Deserialize, Serialize};

use super::format1::{Fingerprint, Status};
use super::path::{Coefficients, Sequence};
use super::{Tag, Version};

#[derive(Serialize, Deserialize)]
pub(crate) struct ForEach<S> {
    pub tag: Tag<'E'>,
    pub version: Version<1>,
    /// As it was given, before any run.
    pub solver: S,
    pub origin: Option<Origin>,
    pub solutions: Vec<Solution>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Origin {
    pub pattern: Fingerprint,
    /// The CRC-32 of the little-endian reals of every y.
    pub data: u32,
    /// The path, and the checksum of the rule that chooses on it.
    pub choice: Option<(Sequence, u32)>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Solution {
    /// If they are several reals wide, their intercepts follow as a last row.
    pub coefficients: Coefficients,
    pub intercept: f64,
    pub alpha: f64,
    pub objective: f64,
    pub misfit: Option<f64>,
    pub nonzeros: usize,
    pub stationarity: f64,
    pub status: Status,
    pub iterations: u64,
}
