//! `--checkpoint` for `learn`.

use anyhow::{Result, anyhow, ensure};
use flexsparse::argmin::core::checkpointing::{Checkpoint, CheckpointingFrequency};
use flexsparse::learn::{LearnState, Learner};

use super::checkpoint::{CheckpointFile, START_AFRESH};
use crate::terminal;

impl CheckpointFile {
    pub fn resume_learning(&self, steps: u64) -> Result<Option<(Learner, LearnState)>> {
        let saved: Option<(Learner, LearnState)> =
            self.file.load().map_err(|error| anyhow!("{error}; {START_AFRESH}"))?;
        let Some((solver, state)) = saved else { return Ok(None) };
        let path = self.path.display();
        ensure!(
            solver.steps() == steps,
            "the checkpoint {path} was made with `--steps {}`, but this command has `--steps {steps}`; {START_AFRESH}",
            solver.steps()
        );
        terminal::tell("note", format_args!("resuming from {path} after iteration {}", state.iter));
        Ok(Some((solver, state)))
    }

    pub fn save_learning(&self, solver: &Learner, state: &LearnState) -> Result<()> {
        self.file.save(solver, state)
    }
}

impl Checkpoint<Learner, LearnState> for CheckpointFile {
    fn save(&self, solver: &Learner, state: &LearnState) -> Result<()> {
        self.save_learning(solver, state)
    }

    fn save_cond(&self, solver: &Learner, state: &LearnState, iter: u64) -> Result<()> {
        self.try_saving(|file| file.save_cond(solver, state, iter));
        Ok(())
    }

    /// The executor has been given what [`resume_learning`](Self::resume_learning) found.
    fn load(&self) -> Result<Option<(Learner, LearnState)>> {
        Ok(None)
    }

    fn frequency(&self) -> CheckpointingFrequency {
        Checkpoint::<Learner, LearnState>::frequency(&self.file)
    }
}
