//! MPI as a transport.

use mpi::Rank;
use mpi::environment::is_finalized;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, Destination, Source};

use super::{Ranks, Transport};
use crate::error::{Error, ErrorKind};

/// MPI counts in 32 bits, so a message goes in pieces of this many bytes, and ends with a shorter one.
const PIECE: usize = 1 << 30;

/// `None` only while it is dropped.
struct Mpi(Option<SimpleCommunicator>);

impl Ranks {
    /// The ranks of an MPI communicator. All of them must call this, on the thread that makes MPI calls.
    ///
    /// It works on a duplicate, so its messages never meet yours. Large products run on other threads,
    /// for which MPI needs `Threading::Funneled`. Drop the ranks, and all that holds them, before the `Universe`.
    ///
    /// ```no_run
    /// use flexsparse::distributed::Ranks;
    /// use flexsparse::mpi::{self, Threading};
    ///
    /// let (universe, _) = mpi::initialize_with_threading(Threading::Funneled).unwrap();
    /// let ranks = Ranks::mpi(&universe.world())?;
    /// println!("rank {} has the rows {:?}", ranks.rank(), ranks.share(1000));
    /// # Ok::<(), flexsparse::Error>(())
    /// ```
    pub fn mpi(communicator: &impl Communicator) -> Result<Self, Error> {
        if communicator.test_inter() {
            return Err(Error::invalid("an inter-communicator has two groups of ranks; merge it first"));
        }
        Self::new(Mpi(Some(communicator.duplicate())))
    }
}

impl Mpi {
    fn communicator(&self) -> Result<&SimpleCommunicator, Error> {
        let live = self.0.as_ref().filter(|_| !is_finalized());
        live.ok_or_else(|| {
            Error::new(ErrorKind::Io, "MPI has been finalized; keep its `Universe` for longer")
        })
    }
}

impl Transport for Mpi {
    fn rank(&self) -> usize {
        self.0.as_ref().map_or(0, |communicator| communicator.rank() as usize)
    }

    fn size(&self) -> usize {
        self.0.as_ref().map_or(0, |communicator| communicator.size() as usize)
    }

    fn send(&self, to: usize, message: &[u8]) -> Result<(), Error> {
        let process = self.communicator()?.process_at_rank(to as Rank);
        for start in (0..=message.len()).step_by(PIECE) {
            process.send(&message[start..message.len().min(start + PIECE)]);
        }
        Ok(())
    }

    fn receive(&self, from: usize) -> Result<Vec<u8>, Error> {
        let process = self.communicator()?.process_at_rank(from as Rank);
        let mut message = process.receive_vec::<u8>().0;
        let mut last = message.len();
        while last == PIECE {
            let piece = process.receive_vec::<u8>().0;
            last = piece.len();
            message.extend(piece);
        }
        Ok(message)
    }
}

impl Drop for Mpi {
    fn drop(&mut self) {
        // Freeing a communicator after that would abort the process.
        if is_finalized() {
            std::mem::forget(self.0.take());
        }
    }
}
