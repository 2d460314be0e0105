//! Chooses among penalties by what the default solver makes of the held-out examples.
//!
//! That solver is the dearest part of learning, so this is successive halving: all candidates are
//! tried on a few examples, and the better ones on more.

use super::Training;
use crate::error::Result;
use crate::kernel::sort_by_score;
use crate::penalty::{Penalty, Power};
use crate::stored::{learn as stored, stored_as};

/// The candidates that go on from a round, and the examples by which they are chosen.
#[derive(Clone, Copy)]
pub(super) struct Round {
    /// One held-out example in so many is used.
    pub share: usize,
    pub survivors: usize,
}

const FEWEST_EXAMPLES: usize = 4;

#[derive(Clone)]
pub(crate) struct Candidate {
    /// One for all coefficients, or one for each.
    pub weights: Vec<f64>,
    pub exponents: Vec<f64>,
    /// ‖x̂ − x‖² under the default solver, for the first so many held-out examples.
    pub errors: Vec<f64>,
}

stored_as!(struct Candidate = stored::Candidate { weights, exponents, errors });

impl Candidate {
    /// A single weight or exponent stands for every coefficient's.
    pub fn new(weights: Vec<f64>, exponents: Vec<f64>) -> Self {
        Self { weights, exponents, errors: Vec::new() }
    }

    pub fn error(&self) -> f64 {
        self.errors.iter().sum()
    }

    /// The weights and the exponents of so many coefficients.
    pub fn spread(&self, coefficients: usize) -> (Vec<f64>, Vec<f64>) {
        let spread = |values: &[f64]| values.iter().copied().cycle().take(coefficients).collect();
        (spread(&self.weights), spread(&self.exponents))
    }

    fn penalty(&self, coefficients: usize) -> Result<Penalty> {
        let (weights, exponents) = self.spread(coefficients);
        match self.exponents[..] {
            [p] => Penalty::new(Power::new(p)?).with_weights(weights),
            _ => Power::per_coefficient(exponents)?.with_weights(weights),
        }
    }
}

#[derive(Clone)]
pub(super) struct Race {
    pub candidates: Vec<Candidate>,
    /// The rounds that have ended.
    pub round: usize,
}

stored_as!(struct Race = stored::Race { candidates, round });

impl Race {
    /// Roughly the share of these rounds that is behind.
    pub(super) fn progress(&self, rounds: &[Round]) -> f64 {
        self.round as f64 / rounds.len() as f64
    }

    /// The best of those that have been tried on all held-out examples.
    pub fn leader(&self, held_out: usize) -> Option<&Candidate> {
        let complete = self.candidates.iter().filter(|candidate| candidate.errors.len() == held_out);
        complete.min_by(|a, b| a.error().total_cmp(&b.error()))
    }

    /// Takes one candidate through this round, or ends it and says so. Nothing changes if the run is stopped.
    pub(super) fn step(&mut self, training: &Training, round: Round) -> Result<bool> {
        let examples = &training.examples;
        let held_out = examples.held_out.len();
        let goal = (held_out / round.share).max(FEWEST_EXAMPLES).min(held_out);
        if let Some(candidate) = self.candidates.iter_mut().find(|candidate| candidate.errors.len() < goal) {
            let penalty = candidate.penalty(examples.coefficients())?;
            let errors = examples.held_out_errors(penalty, candidate.errors.len()..goal, &training.stop)?;
            candidate.errors.extend(errors.into_iter().flatten());
            return Ok(false);
        }
        sort_by_score(&mut self.candidates, |candidate| candidate.error());
        self.candidates.truncate(round.survivors);
        self.round += 1;
        Ok(true)
    }
}
