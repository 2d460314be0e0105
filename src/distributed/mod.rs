//! The rows of one problem, split over several processes.
//!
//! Every rank runs the same program on its own rows, and all get the same solution. Build the data term
//! with [`LeastSquares::distributed`](crate::problem::LeastSquares::distributed) or
//! [`Regression::distributed`](crate::problem::Regression::distributed), and go on as in one process.
//!
//! ```
//! use flexsparse::distributed::Ranks;
//! use flexsparse::ndarray::s;
//! use flexsparse::prelude::*;
//!
//! fn fit(ranks: &Ranks) -> Result<Solution, flexsparse::Error> {
//!     let (a, y) = flexsparse::gallery::heat_control();
//!     let own = ranks.share(y.len());
//!     let data = LeastSquares::distributed(a.slice(s![own.clone(), ..]), y.slice(s![own]).to_owned(), ranks)?;
//!     Regularized::new(data, Power::new(1.0)?, 0.01)?.solve()
//! }
//!
//! // With the feature `mpi`, this would be `Ranks::mpi(&universe.world())?`.
//! assert_eq!(fit(&Ranks::default())?.status(), Status::Converged);
//! # Ok::<(), flexsparse::Error>(())
//! ```
//!
//! `docs/distributed.md` has the command, the limits, and what is sent.
//!
//! # How it works
//!
//! Gradients, Gram blocks, column statistics and loss sums are sums over ranks. A working set is always solved
//! on its summed Gram block, which every rank does for itself, so sweeps, Newton steps and the search send
//! nothing.
//!
//! Each sum goes up a binomial tree and comes back down, in an order that depends only on the number of ranks.
//! So all ranks get the same bits, and take the same decisions. Each message names its purpose, and each
//! evaluation carries a checksum of x. Ranks that differ in their settings therefore end with an error, not
//! with a hang or a wrong answer.
//!
//! # With a checkpoint and a time limit
//!
//! ```
//! use flexsparse::distributed::Ranks;
//! use flexsparse::ndarray::{Array1, Array2};
//! use flexsparse::prelude::*;
//!
//! /// Reading may fail on one rank alone.
//! fn read_rows(ranks: &Ranks) -> Result<(Array2<f64>, Array1<f64>), flexsparse::Error> {
//!     let own = ranks.share(1000);
//!     let a = Array2::from_shape_fn((own.len(), 5), |(i, k)| (((own.start + i) * (k + 1)) as f64).sin());
//!     let y = 2.0 * &a.column(3);
//!     Ok((a, y))
//! }
//!
//! fn main() -> Result<(), flexsparse::argmin::core::Error> {
//!     // Under mpirun:
//!     // let (universe, _) = flexsparse::mpi::initialize_with_threading(flexsparse::mpi::Threading::Funneled).unwrap();
//!     // let ranks = Ranks::mpi(&universe.world())?;
//!     let ranks = Ranks::default();
//!     let (a, y) = ranks.agree(read_rows(&ranks))?;
//!     let data = LeastSquares::distributed(a, y, &ranks)?.with_intercept()?;
//!     let problem = Regularized::new(data, Power::new(0.5)?, 1.0)?;
//!
//!     let folder = tempfile::tempdir()?;
//!     let checkpoint = AtomicCheckpoint::new(folder.path().join("run.ckpt")).with_ranks(&ranks);
//!     let stop = StopHandle::new().with_time_limit(std::time::Duration::from_secs(3600)).with_ranks(&ranks);
//!     let executor = Executor::new(problem, stop.attach(Auto::new())).ctrlc(false);
//!     let result = executor.checkpointing(stop.attach(checkpoint)).run()?;
//!     assert_eq!(Solution::from_run(&result)?.nonzeros(), 1);
//!     Ok(())
//! }
//! ```

mod exchange;
#[cfg(feature = "mpi")]
mod mpi;
mod sums;

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use exchange::{Link, Tag};

use crate::error::Error;

/// Carries bytes between ranks. `Ranks::mpi` has one; implement it for any other network.
///
/// It is called only on the thread that gave it to [`Ranks::new`].
pub trait Transport {
    /// This rank's number, from 0.
    fn rank(&self) -> usize;

    /// The number of ranks.
    fn size(&self) -> usize;

    /// It may wait until the message is received.
    fn send(&self, to: usize, message: &[u8]) -> Result<(), Error>;

    /// Waits for the next message from that rank.
    fn receive(&self, from: usize) -> Result<Vec<u8>, Error>;
}

/// The processes that share a problem. The default is one process alone, which sends nothing.
///
/// All ranks must make the same calls in the same order, on this and on whatever was built with it,
/// from the thread that made it. Ranks that fall out of step get an error, and so does every later call.
///
/// Dropping the last clone waits for the other ranks. Those that are still at work then get an error,
/// so a rank that returns early or panics leaves nobody waiting.
#[derive(Clone, Default)]
pub struct Ranks(Option<Arc<Link>>);

/// What a rank has sent, from [`Ranks::traffic`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// The sums and other exchanges. Each is one message up every edge of a binomial tree, and one down.
    pub exchanges: u64,
    /// The bytes of their results, which is what a message down an edge holds.
    pub bytes: u64,
}

impl Ranks {
    /// The ranks that a transport reaches.
    pub fn new(transport: impl Transport + 'static) -> Result<Self, Error> {
        match (transport.rank(), transport.size()) {
            (0, 1) => Ok(Self::default()),
            (rank, size) if rank < size => Ok(Self(Some(Arc::new(Link::new(Box::new(transport)))))),
            (rank, size) => Err(Error::invalid(format!("there is no rank {rank} among {size}"))),
        }
    }

    /// This rank's number, from 0.
    pub fn rank(&self) -> usize {
        self.0.as_ref().map_or(0, |link| link.rank)
    }

    /// The number of ranks.
    pub fn size(&self) -> usize {
        self.0.as_ref().map_or(1, |link| link.size)
    }

    /// This rank's part of so many rows, if they are dealt out in order and evenly.
    pub fn share(&self, rows: usize) -> Range<usize> {
        let (each, spare) = (rows / self.size(), rows % self.size());
        let start = |rank: usize| rank * each + rank.min(spare);
        start(self.rank())..start(self.rank() + 1)
    }

    /// The rank's own result, unless that is `Ok` and another's is not. It then gets the number and the
    /// message of the lowest rank that failed, as an [`OtherRank`](crate::ErrorKind::OtherRank) error.
    pub fn agree<T>(&self, result: Result<T, Error>) -> Result<T, Error> {
        self.agreed(result)
    }

    /// The values of all ranks, one after another.
    pub fn gather(&self, values: &[f64]) -> Result<Vec<f64>, Error> {
        self.joined(values.to_vec())
    }

    /// What has been sent so far.
    pub fn traffic(&self) -> Traffic {
        self.0.as_ref().map_or_else(Traffic::default, |link| link.traffic())
    }

    pub(crate) fn alone() -> &'static Self {
        static ALONE: Ranks = Ranks(None);
        &ALONE
    }

    pub(crate) fn is_alone(&self) -> bool {
        self.0.is_none()
    }

    /// The error that has ended the exchanges, if there is one.
    pub(crate) fn check(&self) -> Result<(), Error> {
        self.0.as_ref().map_or(Ok(()), |link| link.check())
    }

    #[track_caller]
    pub(crate) fn agreed<T>(&self, result: Result<T, Error>) -> Result<T, Error> {
        let Some(link) = &self.0 else { return result };
        let own = result.as_ref().map(|_| Vec::new());
        let agreed = link.exchange(Tag::of_caller(&[]), own, &|nothing, _| Some(nothing));
        result.and_then(|value| agreed.map(|_| value))
    }
}

impl fmt::Debug for Ranks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Ranks").field("rank", &self.rank()).field("size", &self.size()).finish()
    }
}
