//! The numbered sets of files that `--mpi` takes.

use anyhow::Result;

use super::{Common, Fit};
use crate::formats::Source;

impl Common {
    /// The files that may be a numbered set.
    pub fn sources_of_rows(&self) -> impl Iterator<Item = &Source> {
        let Self { input, loss, .. } = self;
        [&input.matrix, &input.data, &input.table, &loss.sample_weights, &loss.offset].into_iter().flatten()
    }
}

impl Fit {
    /// Turns each numbered set into this rank's own file.
    pub fn choose_own_files(&mut self) -> Result<()> {
        let Common { input, loss, .. } = match self {
            Self::Solve(solve) => &mut solve.common,
            Self::Path(path) => &mut path.common,
        };
        let sources = [
            &mut input.matrix,
            &mut input.data,
            &mut input.table,
            &mut loss.sample_weights,
            &mut loss.offset,
        ];
        let ranks = crate::ranks::world();
        sources.into_iter().flatten().try_for_each(|source| source.number(ranks.rank(), ranks.size()))
    }
}
