//! A path between two of its runs. Each version is the one before, followed by a further field. These forms are frozen:
//! a change needs a version 4.

use std::fmt;

use serde::de::value::MapAccessDeserializer;
use serde::de::{Error, MapAccess, SeqAccess, Visitor};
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
    #[serde(default)]
    pub additions: Additions,
    /// From version 3 on: for each track, the points whose run from scratch has been planned.
    #[serde(default)]
    pub from_scratch: Vec<Vec<usize>>,
}

impl Path {
    /// Reads any version. bincode has no field names, so only the header tells where a path ends.
    pub fn read<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        const FIELDS: &[&str] =
            &["header", "sequence", "steps", "folds_key", "tracks", "additions", "from_scratch"];
        deserializer.deserialize_struct("Path", FIELDS, AnyVersion)
    }
}

struct AnyVersion;

impl<'de> Visitor<'de> for AnyVersion {
    type Value = Path;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a stored path")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut fields: A) -> Result<Path, A::Error> {
        fn next<'de, T: Deserialize<'de>, A: SeqAccess<'de>>(fields: &mut A) -> Result<T, A::Error> {
            fields.next_element()?.ok_or_else(|| Error::custom("the stored path ends early"))
        }
        let header: Header = next(&mut fields)?;
        Ok(Path {
            sequence: next(&mut fields)?,
            steps: next(&mut fields)?,
            folds_key: next(&mut fields)?,
            tracks: next(&mut fields)?,
            additions: if header.version == 1 { Additions::default() } else { next(&mut fields)? },
            from_scratch: if header.version < 3 { Vec::new() } else { next(&mut fields)? },
            header,
        })
    }

    fn visit_map<A: MapAccess<'de>>(self, fields: A) -> Result<Path, A::Error> {
        Path::deserialize(MapAccessDeserializer::new(fields))
    }
}

/// The letter P and the version, which tell a path from the state of a single run.
pub(crate) struct Header {
    version: u32,
}

impl Header {
    const TAG: u32 = 'P' as u32;
    pub const LATEST: Self = Self { version: 3 };
}

impl Serialize for Header {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (Self::TAG, self.version).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Header {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let latest = Self::LATEST.version;
        match <(u32, u32)>::deserialize(deserializer)? {
            (Self::TAG, version) if (1..=latest).contains(&version) => Ok(Self { version }),
            (Self::TAG, version) => Err(Error::custom(format!(
                "the path is stored in version {version}, but this release reads versions up to {latest}"
            ))),
            _ => Err(Error::custom("it holds a single run, not a path")),
        }
    }
}

/// What version 2 adds.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Additions {
    pub max_nonzeros: Option<usize>,
    pub max_iters: Option<u64>,
    /// One for each track.
    pub validations: Vec<Validation>,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Validation {
    pub folds: Vec<FoldPath>,
    pub least_error: Option<f64>,
}

/// The path on one fold's training rows.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct FoldPath {
    /// That of the rows held out. It is 0 for a fold that gives no score, which has no fits.
    pub weight: f64,
    /// The fit without any penalized term.
    pub empty: Option<Fit>,
    /// For the track's first points, in the order of solving.
    pub points: Vec<FoldPoint>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct FoldPoint {
    pub fit: Fit,
    /// The sum over the rows held out.
    pub error: f64,
    pub status: Status,
    pub iterations: u64,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Fit {
    /// If they are several reals wide, their intercepts follow as a last row.
    pub coefficients: Coefficients,
    pub intercept: f64,
}

/// The settings of an `AlphaPath`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, Default)]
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
    /// Empty from version 2 on, which has a [`Validation`] instead.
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
#[derive(Clone, Serialize, Deserialize)]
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
    /// From version 2 on.
    Itself,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct HeldOut {
    pub weight: f64,
    pub errors: Vec<f64>,
    pub unconverged: usize,
}
