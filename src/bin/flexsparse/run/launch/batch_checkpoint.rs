//! `--checkpoint` for separate problems: saves those that are solved, and goes on with the rest.

use anyhow::{Result, anyhow};
use flexsparse::argmin::core::TerminationStatus;
use flexsparse::argmin::core::checkpointing::{Checkpoint, CheckpointingFrequency};
use flexsparse::batch::{BatchState, ForEach};
use flexsparse::prelude::*;

use super::super::param::Param;
use super::checkpoint::{CheckpointFile, START_AFRESH, check_config};
use crate::numbers::counted;
use crate::terminal;

type Each<P> = ForEach<AnySolver<P>, P>;

impl CheckpointFile {
    pub fn resume_batch<P: Param>(&self, config: &SolverConfig) -> Result<Option<(Each<P>, BatchState)>> {
        let saved: Option<(Each<P>, BatchState)> =
            self.file.load().map_err(|error| anyhow!("{error}; {START_AFRESH}"))?;
        let Some((solver, mut state)) = saved else { return Ok(None) };
        check_config(&self.path, &solver.inner().config(), config)?;
        state.termination_status = TerminationStatus::NotTerminated;
        let solved = counted(solver.solutions().len(), "column");
        terminal::tell("note", format_args!("resuming from {} after {solved}", self.path.display()));
        Ok(Some((solver, state)))
    }

    pub fn save_batch<P: Param>(&self, solver: &Each<P>, state: &BatchState) -> Result<()> {
        self.file.save(solver, state)
    }
}

impl<P: Param> Checkpoint<Each<P>, BatchState> for CheckpointFile {
    fn save(&self, solver: &Each<P>, state: &BatchState) -> Result<()> {
        self.save_batch(solver, state)
    }

    fn save_cond(&self, solver: &Each<P>, state: &BatchState, iter: u64) -> Result<()> {
        self.try_saving(|file| file.save_cond(solver, state, iter));
        Ok(())
    }

    /// The executor has been given what [`resume_batch`](Self::resume_batch) found.
    fn load(&self) -> Result<Option<(Each<P>, BatchState)>> {
        Ok(None)
    }

    fn frequency(&self) -> CheckpointingFrequency {
        Checkpoint::<Each<P>, BatchState>::frequency(&self.file)
    }
}
