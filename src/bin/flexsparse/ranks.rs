//! `--mpi`: the ranks of this run. Without the flag there is one.

use std::sync::{LazyLock, OnceLock};

use anyhow::Result;
use flexsparse::distributed::Ranks;

static WORLD: OnceLock<Ranks> = OnceLock::new();

pub fn world() -> &'static Ranks {
    static ALONE: LazyLock<Ranks> = LazyLock::new(Ranks::default);
    WORLD.get().unwrap_or(&ALONE)
}

/// Whether this is the rank that writes and speaks.
pub fn is_first() -> bool {
    world().rank() == 0
}

/// The number that each rank gives.
pub fn gather_counts(count: usize) -> Result<Vec<usize>> {
    Ok(world().gather(&[count as f64])?.into_iter().map(|count| count as usize).collect())
}

/// Runs the job on all ranks, and concludes with its result, or on all with the error of any.
#[cfg(feature = "mpi")]
pub fn run<T, C>(job: impl FnOnce() -> Result<T>, conclude: impl FnOnce(Result<T>) -> C) -> C {
    use std::mem::ManuallyDrop;

    use flexsparse::mpi::{Threading, initialize_with_threading};
    use flexsparse::{Error, ErrorKind};

    let Some((universe, granted)) = initialize_with_threading(Threading::Funneled) else {
        return conclude(Err(anyhow::anyhow!("MPI cannot be started")));
    };
    // After a panic, finalizing would wait for the other ranks. Without it, mpirun ends them.
    let universe = ManuallyDrop::new(universe);
    let result = Ranks::mpi(&universe.world()).map_err(anyhow::Error::from).and_then(|ranks| {
        WORLD.get_or_init(|| ranks);
        check_threading(granted)?;
        job()
    });
    // An error that came from another rank is left to that rank, which can word it in terms of its files.
    let is_relayed = |error: &anyhow::Error| {
        error.downcast_ref().is_some_and(|error: &Error| error.kind() == ErrorKind::OtherRank)
    };
    let own = result.as_ref().err().filter(|error| !is_relayed(error));
    let agreed = world()
        .agree(own.map_or(Ok(()), |error| Err(Error::new(ErrorKind::InvalidInput, format!("{error:#}")))));
    let conclusion = conclude(match agreed {
        Err(error) if own.is_none() || error.kind() == ErrorKind::OtherRank => Err(error.into()),
        _ => result,
    });
    drop(ManuallyDrop::into_inner(universe));
    conclusion
}

/// Even `--threads 1` has other threads, which wait for signals.
#[cfg(feature = "mpi")]
fn check_threading(granted: flexsparse::mpi::Threading) -> Result<()> {
    anyhow::ensure!(
        granted >= flexsparse::mpi::Threading::Funneled,
        "this MPI library allows a process only one thread; use one that grants MPI_THREAD_FUNNELED"
    );
    Ok(())
}

#[cfg(not(feature = "mpi"))]
pub fn run<T, C>(_: impl FnOnce() -> Result<T>, conclude: impl FnOnce(Result<T>) -> C) -> C {
    let advice = "--mpi needs a flexsparse that was built with MPI: install Open MPI and libclang (on Debian, \
                  libopenmpi-dev, openmpi-bin and libclang-dev), and add `--features mpi` to `cargo install`";
    conclude(Err(crate::arguments::usage_error(advice.to_owned())))
}

#[cfg(all(test, feature = "mpi"))]
#[test]
fn mpi_without_threads_is_refused() {
    use flexsparse::mpi::Threading::{Funneled, Multiple, Serialized, Single};
    assert_eq!(
        [Single, Funneled, Serialized, Multiple].map(|it| check_threading(it).is_ok()),
        [false, true, true, true]
    );
}
