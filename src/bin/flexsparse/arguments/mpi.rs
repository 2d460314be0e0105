//! What `--mpi` does not go with, and the numbered sets of files that it takes.

use anyhow::Result;

use super::{Common, Fit, UsageError};
use crate::formats::Source;

pub(super) fn check(flags: &Common) -> Result<(), UsageError> {
    let refused = [
        ("--fourier", flags.input.fourier),
        ("--mask", flags.input.mask.is_some()),
        ("--kernel or --identity", flags.input.matrix.is_none() && flags.input.table.is_none()),
        ("--analysis", flags.model.analysis.is_some()),
        ("--differences", flags.model.differences),
        ("--joint", flags.model.joint),
    ];
    match refused.iter().find(|(_, is_given)| flags.input.mpi && *is_given) {
        Some((flag, _)) => Err(UsageError(format!("--mpi does not go with {flag}"))),
        None => Ok(()),
    }
}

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
