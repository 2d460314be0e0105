//! A path between two of its runs, in version 1. These forms are frozen: a change needs a version 2.

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::format1::{Fingerprint, Status};

#[derive(Serialize, Deserialize)]
pub(crate) struct Path {
    pub header: Header,
    pub sequence: Sequence,
    /// The runs and batches of folds so far.
    pub steps: u64,
    /// A checksum of the fold of each row.
    pub folds_key: u32,
    /// One for each penalty.
    pub tracks: Vec<Track>,
}

/// The letter P and the version, which tell a path from the state of a single run.
pub(crate) struct Header;

impl Header {
    const TAG: u32 = 'P' as u32;
    const VERSION: u32 = 1;
}

impl Serialize for Header {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (Self::TAG, Self::VERSION).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Header {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match <(u32, u32)>::deserialize(deserializer)? {
            (Self::TAG, Self::VERSION) => Ok(Self),
            (Self::TAG, version) => Err(Error::custom(format!(
                "the path is stored in version {version}, but this release reads version {}",
                Self::VERSION
            ))),
            _ => Err(Error::custom("it holds a single run, not a path")),
        }
    }
}

/// The settings of an `AlphaPath`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Sequence {
    pub count: Option<usize>,
    pub ratio: Option<f64>,
    pub smallest: Option<f64>,
    pub given: Option<Vec<f64>>,
    pub upward: bool,
    pub restarts: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Track {
    /// That of the problem at a fixed α.
    pub fingerprint: Fingerprint,
    pub planned: Vec<f64>,
    pub start: Option<Coefficients>,
    pub points: Vec<Point>,
    /// Each restart's point and source, the next one last.
    pub pending: Vec<(usize, Source)>,
    pub changed: Vec<usize>,
    pub restarts_planned: usize,
    pub restarts_taken: usize,
    pub folds: Vec<HeldOut>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Point {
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
    pub penalized_entries: usize,
    pub penalized_terms: usize,
}

/// A vector without its zeros.
#[derive(Serialize, Deserialize)]
pub(crate) struct Coefficients {
    /// The reals in all, and in one coefficient.
    pub len: usize,
    pub width: usize,
    pub entries: Vec<(usize, f64)>,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Source {
    Scratch,
    Neighbour(usize),
    Lower(usize),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct HeldOut {
    pub weight: f64,
    pub errors: Vec<f64>,
    pub unconverged: usize,
}
