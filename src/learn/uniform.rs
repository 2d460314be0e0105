//! The candidates for the best single α and p: a grid, and then the neighbours of its winner.

use super::Training;
use super::parameters::{LARGEST_EXPONENT, LEAST_EXPONENT};
use super::race::{Candidate, Round};

const EXPONENTS: [f64; 7] = [1.0, 2.0, 0.5, 1.5, 0.75, 1.25, 0.25];
/// Half the distance between those.
const EXPONENT_STEP: f64 = 0.125;
const ALPHAS: i32 = 5;
/// α runs from where it suits this share of the noise's variance, up to where it suits this share of
/// the data's. What few measurements cannot resolve acts as noise too.
const NOISE_SHARE: f64 = 0.25;
const DATA_SHARE: f64 = 0.05;
/// The grid spans at least this factor, however loud the noise.
const LEAST_SPAN: f64 = 32.0;

pub(super) const ROUNDS: [Round; 5] = [
    Round { share: 36, survivors: 10 },
    Round { share: 12, survivors: 3 },
    Round { share: 4, survivors: 1 },
    Round { share: 4, survivors: 1 },
    Round { share: 1, survivors: 1 },
];
/// The round in which the winner meets its neighbours.
pub(super) const FINE_ROUND: usize = 3;

fn candidate(alpha: f64, p: f64) -> Candidate {
    Candidate::new(vec![alpha], vec![p])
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
fn variances(training: &Training) -> (f64, f64) {
    let least = NOISE_SHARE * training.examples.noise_variance;
    let span = (DATA_SHARE * training.examples.data_variance / least).max(LEAST_SPAN);
    (least, span.powf(f64::from(ALPHAS - 1).recip()))
}

pub(super) fn grid(training: &Training) -> Vec<Candidate> {
    let (least, factor) = variances(training);
    let mut candidates = Vec::new();
    for p in training.parameters.fixed_exponent.map_or(EXPONENTS.to_vec(), |p| vec![p]) {
        let first = natural_alpha(training, least, p);
        candidates.extend((0..ALPHAS).map(|k| candidate(first * factor.powi(k), p)));
    }
    candidates
}

pub(super) fn neighbours(training: &Training, winner: &Candidate) -> Vec<Candidate> {
    let (alpha, p) = (winner.weights[0], winner.exponents[0]);
    let factor = variances(training).1.sqrt();
    let mut neighbours = vec![candidate(alpha / factor, p), candidate(alpha * factor, p)];
    let variance = alpha / natural_alpha(training, 1.0, p);
    for p in [p - EXPONENT_STEP, p + EXPONENT_STEP] {
        if training.parameters.fixed_exponent.is_none() && (LEAST_EXPONENT..=LARGEST_EXPONENT).contains(&p) {
            neighbours.push(candidate(natural_alpha(training, variance, p), p));
        }
    }
    neighbours
}
