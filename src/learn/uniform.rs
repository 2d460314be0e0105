//! The best single α and p under the default solver, by successive halving on a grid.
//!
//! All candidates are tried on a few held-out examples, and the better ones on more. The winner then
//! meets its neighbours on a finer grid.

use super::Training;
use super::parameters::{LARGEST_EXPONENT, LEAST_EXPONENT};
use crate::error::Result;
use crate::penalty::{Penalty, Power};
pub(super) use crate::stored::learn::{Candidate, Race};

const EXPONENTS: [f64; 7] = [1.0, 2.0, 0.5, 1.5, 0.75, 1.25, 0.25];
/// Half the distance between those.
const EXPONENT_STEP: f64 = 0.125;
const ALPHAS: usize = 6;
/// α runs from where it suits this share of the noise's variance, up to where it suits the noise and
/// this share of the data's. What few measurements cannot resolve acts as noise too.
const NOISE_SHARE: f64 = 0.25;
const DATA_SHARE: f64 = 0.1;
/// The grid spans at least this factor, however loud the noise.
const LEAST_SPAN: f64 = 64.0;
/// For each round, one held-out example in so many is used, and so many candidates go on.
const ROUNDS: [(usize, usize); 4] = [(10, 12), (3, 3), (1, 1), (1, 1)];
/// The round in which the winner meets its neighbours.
const FINE_ROUND: usize = 3;
const FEWEST_EXAMPLES: usize = 8;

impl Candidate {
    fn new(alpha: f64, exponent: f64) -> Self {
        Self { alpha, exponent, errors: Vec::new() }
    }

    fn error(&self) -> f64 {
        self.errors.iter().sum()
    }
}

/// The α whose solution is the most probable one under noise of this variance, were the examples
/// generalized Gaussian.
fn natural_alpha(training: &Training, variance: f64, p: f64) -> f64 {
    let examples = &training.examples;
    let values = examples.training.iter().flat_map(|example| &example.signal);
    let count = examples.training.len() * examples.coefficients();
    variance * count as f64 / (p * values.map(|x| x.abs().powf(p)).sum::<f64>())
}

/// The least variance of the grid, and the factor from each to the next.
fn grid(training: &Training) -> (f64, f64) {
    let least = NOISE_SHARE * training.examples.noise_variance;
    let span = (DATA_SHARE * training.examples.data_variance / least).max(LEAST_SPAN);
    (least, span.powf(((ALPHAS - 1) as f64).recip()))
}

impl Race {
    pub fn new(training: &Training) -> Self {
        let (least, factor) = grid(training);
        let exponents = training.parameters.fixed_exponent.map_or(EXPONENTS.to_vec(), |p| vec![p]);
        let mut candidates = Vec::new();
        for p in exponents {
            let first = natural_alpha(training, least, p);
            candidates.extend((0..ALPHAS).map(|k| Candidate::new(first * factor.powi(k as i32), p)));
        }
        Self { candidates, round: 0 }
    }

    pub fn is_over(&self) -> bool {
        self.round >= ROUNDS.len()
    }

    /// Roughly the share of the race that is behind.
    pub fn progress(&self) -> f64 {
        let most = self.candidates.iter().map(|candidate| candidate.errors.len()).max();
        let is_level = |candidate: &&Candidate| Some(candidate.errors.len()) == most;
        let in_round = self.candidates.iter().filter(is_level).count() % self.candidates.len();
        (self.round as f64 + in_round as f64 / self.candidates.len() as f64) / ROUNDS.len() as f64
    }

    /// The best of those that have been tried on all held-out examples.
    pub fn leader(&self, held_out: usize) -> Option<&Candidate> {
        let complete = self.candidates.iter().filter(|candidate| candidate.errors.len() == held_out);
        complete.min_by(|a, b| a.error().total_cmp(&b.error()))
    }

    /// Takes one candidate through its round. Nothing changes if the run is stopped.
    pub fn step(&mut self, training: &Training) -> Result<()> {
        let held_out = training.examples.held_out.len();
        let (share, survivors) = ROUNDS[self.round];
        let goal = (held_out / share).max(FEWEST_EXAMPLES).min(held_out);
        if let Some(candidate) = self.candidates.iter_mut().find(|candidate| candidate.errors.len() < goal) {
            let weights = std::iter::repeat_n(candidate.alpha, training.examples.coefficients());
            let penalty = Penalty::new(Power::new(candidate.exponent)?).with_weights(weights)?;
            let untried = candidate.errors.len()..goal;
            let errors = training.examples.held_out_errors(penalty, untried, &training.stop)?;
            candidate.errors.extend(errors.into_iter().flatten());
            return Ok(());
        }
        self.candidates.sort_by(|a, b| a.error().total_cmp(&b.error()));
        self.candidates.truncate(survivors);
        self.round += 1;
        if self.round == FINE_ROUND {
            self.add_neighbours(training);
        }
        Ok(())
    }

    fn add_neighbours(&mut self, training: &Training) {
        let Candidate { alpha, exponent, .. } = self.candidates[0];
        let factor = grid(training).1.sqrt();
        self.candidates.extend([alpha / factor, alpha * factor].map(|alpha| Candidate::new(alpha, exponent)));
        if training.parameters.fixed_exponent.is_some() {
            return;
        }
        let variance = alpha / natural_alpha(training, 1.0, exponent);
        for p in [exponent - EXPONENT_STEP, exponent + EXPONENT_STEP] {
            if (LEAST_EXPONENT..=LARGEST_EXPONENT).contains(&p) {
                self.candidates.push(Candidate::new(natural_alpha(training, variance, p), p));
            }
        }
    }
}
