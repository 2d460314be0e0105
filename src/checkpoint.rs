//! A checkpoint that survives a crash while it is being written.
//!
//! # File format 1
//!
//! | bytes | content |
//! | --- | --- |
//! | 8 | `FLEXCKPT` |
//! | 4 | the format version |
//! | 8 | the length of the payload |
//! | that length | the solver and the state, in bincode 1 with integers of fixed width |
//! | 4 | the CRC-32 of all before it |
//!
//! Numbers are little-endian.

use std::cell::Cell;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use argmin::core::checkpointing::{Checkpoint, CheckpointingFrequency};
use argmin::core::{Error as ArgminError, TerminationStatus};
use bincode::Options;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::distributed::Ranks;
use crate::error::{Error, ErrorKind};
use crate::solver::Status;

const MAGIC: &[u8; 8] = b"FLEXCKPT";
const FORMAT: u32 = 1;
const HEADER: usize = 20;

/// argmin's `Checkpoint`, written to a temporary file and renamed, with a version and a checksum.
///
/// A file that is cut, damaged or not a checkpoint gives an error and is left as it is.
///
/// ```no_run
/// # use flexsparse::{ndarray::array, prelude::*};
/// # let problem = Regularized::new(LeastSquares::new(array![[1.0]], array![1.0])?, Power::new(0.5)?, 0.1)?;
/// let result = Executor::new(problem, Auto::new())
///     .checkpointing(AtomicCheckpoint::new("run.ckpt"))
///     .run()?;
/// # Ok::<(), flexsparse::argmin::core::Error>(())
/// ```
///
/// A resumed run keeps its stored limits. To raise one:
///
/// ```
/// use flexsparse::argmin::core::Error;
/// use flexsparse::argmin::core::checkpointing::{Checkpoint, CheckpointingFrequency};
/// use flexsparse::gallery;
/// use flexsparse::prelude::*;
///
/// fn main() -> Result<(), Error> {
///     let (a, y) = gallery::heat_control();
///     let problem = Regularized::new(LeastSquares::new(a, y)?, Power::new(0.5)?, 0.01)?;
///     let solver = Continuation::new(MonotoneIrls::new());
///     let folder = tempfile::tempdir()?;
///     let checkpoint =
///         AtomicCheckpoint::new(folder.path().join("run.ckpt")).with_frequency(CheckpointingFrequency::Always);
///
///     let short = Executor::new(problem.clone(), solver.clone())
///         .configure(|state| state.max_iters(3))
///         .checkpointing(checkpoint.clone())
///         .run()?;
///     assert_eq!(Solution::from_run(&short)?.status(), Status::IterationLimit);
///
///     let stored: Option<(Continuation<MonotoneIrls>, SolverState)> = checkpoint.load()?;
///     if let Some((solver, state)) = stored {
///         checkpoint.save(&solver, &state.max_iters(10_000))?;
///     }
///     let long = Executor::new(problem, solver).checkpointing(checkpoint).run()?;
///     assert_eq!(Solution::from_run(&long)?.status(), Status::Converged);
///     Ok(())
/// }
/// ```
///
/// argmin returns a state that has ended without showing the solver its problem. So where one of our solvers
/// was saved after its run, as the command does, `AtomicCheckpoint` loads the state as not ended. The problem
/// is then checked, and a run with nothing left to do ends again at once.
#[derive(Clone, Debug)]
pub struct AtomicCheckpoint {
    path: PathBuf,
    frequency: Option<CheckpointingFrequency>,
    /// When the next timed save is due.
    due: Cell<Option<Instant>>,
    ranks: Ranks,
}

impl AtomicCheckpoint {
    /// Saves after the first iteration and then every 0.2 s, or after each iteration that takes
    /// longer. It waits longer where saving would otherwise take more than 4 % of the time.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), frequency: None, due: Cell::new(None), ranks: Ranks::default() }
    }

    /// Saves by the count of iterations instead.
    #[must_use]
    pub fn with_frequency(mut self, frequency: CheckpointingFrequency) -> Self {
        self.frequency = Some(frequency);
        self
    }

    /// For a run on these ranks. Rank 0 alone writes and reads the file, and all resume from what it holds.
    #[must_use]
    pub fn with_ranks(mut self, ranks: &Ranks) -> Self {
        self.ranks = ranks.clone();
        self
    }

    /// The bytes of rank 0's file, if it has one.
    fn read(&self) -> Result<Option<Vec<u8>>, Error> {
        let own = match (self.ranks.rank() == 0).then(|| fs::read(&self.path)).transpose() {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            read => read.map_err(|error| self.error(ErrorKind::Io, format_args!("cannot be read: {error}"))),
        };
        self.ranks.merged(self.ranks.agreed(own)?, |first, _| first)
    }

    fn error(&self, kind: ErrorKind, complaint: impl std::fmt::Display) -> Error {
        Error::new(kind, format!("the checkpoint {} {complaint}", self.path.display()))
    }

    fn payload<'a>(&self, bytes: &'a [u8]) -> Result<&'a [u8], Error> {
        let refuse = |complaint: String| Err(self.error(ErrorKind::Checkpoint, complaint));
        if !bytes.starts_with(&MAGIC[..bytes.len().min(MAGIC.len())]) {
            return refuse("is not a flexsparse checkpoint".into());
        }
        let Some((body, checksum)) = bytes.split_last_chunk().filter(|(body, _)| body.len() >= HEADER) else {
            return refuse(format!("is cut short: it has only {} bytes", bytes.len()));
        };
        let number = |bytes: &[u8]| bytes.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte));
        let (format, promised, payload) = (number(&body[8..12]), number(&body[12..HEADER]), &body[HEADER..]);
        if format != u64::from(FORMAT) {
            return refuse(format!(
                "has format {format}, but this release reads format {FORMAT}: it is from a later one, or damaged"
            ));
        }
        if promised > payload.len() as u64 {
            return refuse(format!("is cut short: it has {} of {promised} bytes of data", payload.len()));
        }
        if crc32fast::hash(body) != u32::from_le_bytes(*checksum) {
            return refuse("is damaged: its checksum does not match".into());
        }
        Ok(payload)
    }
}

fn encoding() -> impl Options {
    bincode::options().with_fixint_encoding()
}

/// A solver of ours and its state, if that was saved after the run had ended, with the ending undone.
///
/// argmin would return an ended state as it is, and the solver would never see whether the problem is
/// its own. The solver knows its outcome, so a run that has nothing left to do ends again at once.
fn reopened<T: DeserializeOwned>(payload: &[u8]) -> Option<T> {
    let tag = char::from_u32(u32::from_le_bytes(*payload.first_chunk()?))?;
    if !crate::stored::TAGS.contains(&tag) {
        return None;
    }
    // The ending is the state's last field. Bytes that only look like one do not decode once it is replaced.
    let open = encoding().serialize(&TerminationStatus::NotTerminated).ok()?;
    Status::ALL.into_iter().find_map(|status| {
        let rest = payload.strip_suffix(&encoding().serialize(&status.termination()).ok()?[..])?;
        encoding().deserialize(&[rest, &open].concat()).ok()
    })
}

/// Writes beside `path` and renames, so that a reader finds the old bytes or the new.
pub(crate) fn write_by_rename(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let existing = fs::metadata(&path).ok();
    if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
        // A device or a pipe must not be replaced.
        return fs::write(path, bytes);
    }
    let mut temporary = path.clone().into_os_string();
    temporary.push(format!(".{}.tmp", std::process::id()));
    let write = || {
        let mut file = File::create(&temporary)?;
        existing.map_or(Ok(()), |existing| file.set_permissions(existing.permissions()))?;
        file.write_all(bytes)?;
        file.sync_data()?;
        fs::rename(&temporary, &path)
    };
    write().inspect_err(|_| drop(fs::remove_file(&temporary)))
}

impl<S: Serialize + DeserializeOwned, I: Serialize + DeserializeOwned> Checkpoint<S, I> for AtomicCheckpoint {
    fn save(&self, solver: &S, state: &I) -> Result<(), ArgminError> {
        if self.ranks.rank() > 0 {
            return Ok(());
        }
        let mut bytes = [&MAGIC[..], &FORMAT.to_le_bytes(), &[0; 8]].concat();
        let encoded = encoding().serialize_into(&mut bytes, &(solver, state));
        encoded
            .map_err(|error| self.error(ErrorKind::Checkpoint, format_args!("cannot be encoded: {error}")))?;
        let length = (bytes.len() - HEADER) as u64;
        bytes[12..HEADER].copy_from_slice(&length.to_le_bytes());
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        let written = self
            .path
            .parent()
            .map_or(Ok(()), fs::create_dir_all)
            .and_then(|()| write_by_rename(&self.path, &bytes));
        Ok(written.map_err(|error| self.error(ErrorKind::Io, format_args!("cannot be written: {error}")))?)
    }

    fn save_cond(&self, solver: &S, state: &I, iter: u64) -> Result<(), ArgminError> {
        let started = Instant::now();
        let due = match self.frequency {
            None => self.due.get().is_none_or(|due| started >= due),
            Some(CheckpointingFrequency::Always) => true,
            Some(CheckpointingFrequency::Every(count)) => iter.is_multiple_of(count),
            Some(CheckpointingFrequency::Never) => false,
        };
        if due {
            self.save(solver, state)?;
            self.due.set(Some(started + Duration::from_millis(200).max(25 * started.elapsed())));
        }
        Ok(())
    }

    fn load(&self) -> Result<Option<(S, I)>, ArgminError> {
        let Some(bytes) = self.read()? else { return Ok(None) };
        let payload = self.payload(&bytes)?;
        let loaded = reopened(payload).map_or_else(|| encoding().deserialize(payload), Ok);
        Ok(Some(loaded.map_err(|error| {
            self.error(
                ErrorKind::Checkpoint,
                format_args!("does not fit this solver and vector type: {error}"),
            )
        })?))
    }

    fn frequency(&self) -> CheckpointingFrequency {
        self.frequency.unwrap_or_default()
    }
}
