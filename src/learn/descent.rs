//! Stochastic gradient descent on θ from one start, by Adam (D. Kingma and J. Ba, 2015).

use std::f64::consts::PI;

use rayon::prelude::*;

use super::Training;
use super::examples::energy;
use super::implicit::{Accuracy, Reconstruction};
use super::parameters::{LARGEST_EXPONENT, LEAST_EXPONENT, Start};
use crate::error::{Error, Result};
use crate::kernel::{axpy, dot, max_abs};
use crate::random::Random;
use crate::stored::{learn as stored, stored_as};

/// A few steps from an example's last solution follow its minimizer as θ moves.
const ROUGH: Accuracy = Accuracy { most_steps: 6, tolerance: 1e-3 };
/// The examples of a step. More make it steadier, and slower in proportion.
const BATCH: usize = 48;
/// The first steps in the logarithm of a weight, and in an exponent. They fall to zero along a cosine.
const LEVEL_RATE: f64 = 0.2;
const EXPONENT_RATE: f64 = 0.05;
/// What Adam keeps of its mean gradient, and of its mean square, from step to step.
const MEAN_DECAY: f64 = 0.9;
const SQUARE_DECAY: f64 = 0.99;
/// A parameter whose gradient is below this share of the largest has hardly any effect, and is not
/// sped up to the others' pace.
const NEGLIGIBLE_GRADIENT: f64 = 1e-4;
/// No example's gradient is longer than this quantile of its batch. Near a jump between minima a
/// gradient is huge, but the examples that fail are also those with most to gain.
const CLIPPING_QUANTILE: f64 = 0.9;

/// What one example gives a step.
struct Sample {
    x: Vec<f64>,
    error: f64,
    gradient: Vec<f64>,
}

#[derive(Clone)]
pub(super) struct Descent {
    pub theta: Vec<f64>,
    /// Adam's averages of the gradient and of its square.
    pub mean: Vec<f64>,
    pub mean_square: Vec<f64>,
    pub steps: u64,
    /// Each training example's last solution, where its next solve starts. Empty before its first.
    pub solutions: Vec<Vec<f64>>,
}

stored_as!(struct Descent = stored::Descent { theta, mean, mean_square, steps, solutions });

impl Descent {
    pub(super) fn new(training: &Training, start: Start) -> Self {
        let theta = training.parameters.start(&training.examples, start);
        let zeros = vec![0.0; theta.len()];
        let solutions = vec![Vec::new(); training.examples.training.len()];
        Self { theta, mean: zeros.clone(), mean_square: zeros, steps: 0, solutions }
    }

    /// One step of `total` from this start, and the relative error of its batch. `None`, with nothing changed, if
    /// the run was stopped.
    pub fn step(&mut self, training: &Training, start: Start, total: u64) -> Result<Option<f64>> {
        let Training { examples, parameters, stop } = training;
        let terms = parameters.terms(&self.theta)?;
        let batch = self.batch(examples.seed);
        let sample = |&index: &usize| {
            if stop.status().is_some() {
                return Ok(None);
            }
            let last = &self.solutions[index];
            let found = Reconstruction::new(examples, &examples.training[index], &terms, last, ROUGH)?;
            let mut gradient = parameters.gathered(found.derivatives()?);
            if matches!(start, Start::Held(_)) {
                gradient[parameters.label_count()..].fill(0.0);
            }
            Ok(Some(Sample { error: found.error(), x: found.x, gradient }))
        };
        let samples: Option<Vec<Sample>> = batch.par_iter().map(sample).collect::<Result<_>>()?;
        let Some(samples) = samples else { return Ok(None) };

        let mean_energy = energy(&examples.training) / examples.training.len() as f64;
        let scale = (mean_energy * samples.len() as f64).recip();
        let error = scale * samples.iter().map(|sample| sample.error).sum::<f64>();
        let gradient = clipped_sum(&samples, scale);
        if !max_abs(&gradient).is_finite() {
            return Err(Error::numerical(
                "the gradient of the training error overflowed; rescale the examples",
            ));
        }
        self.update(&gradient, parameters.label_count(), total);
        batch.into_iter().zip(samples).for_each(|(index, sample)| self.solutions[index] = sample.x);
        Ok(Some(error))
    }

    /// The examples of this step. Each pass over them has an order of its own.
    fn batch(&self, seed: u64) -> Vec<usize> {
        let count = self.solutions.len();
        let size = BATCH.min(count);
        let steps_in_a_pass = (count / size) as u64;
        let mut order: Vec<usize> = (0..count).collect();
        Random::new(Random::new(seed).bits() ^ (self.steps / steps_in_a_pass)).shuffle(&mut order);
        order[(self.steps % steps_in_a_pass) as usize * size..][..size].to_vec()
    }

    /// The first `levels` parameters are logarithms of weights, and the rest exponents.
    fn update(&mut self, gradient: &[f64], levels: usize, total: u64) {
        let pace = 0.5 * (1.0 + (PI * self.steps as f64 / total as f64).cos());
        self.steps += 1;
        for ((mean, square), slope) in self.mean.iter_mut().zip(&mut self.mean_square).zip(gradient) {
            *mean = MEAN_DECAY * *mean + (1.0 - MEAN_DECAY) * slope;
            *square = SQUARE_DECAY * *square + (1.0 - SQUARE_DECAY) * slope * slope;
        }
        // Both averages start at zero, and are short by these factors.
        let filled = |decay: f64| 1.0 - decay.powf(self.steps as f64);
        let correction = filled(SQUARE_DECAY).sqrt() / filled(MEAN_DECAY);
        let floor = (NEGLIGIBLE_GRADIENT * max_abs(&self.mean_square).sqrt()).max(f64::MIN_POSITIVE);
        for (k, value) in self.theta.iter_mut().enumerate() {
            let step = pace * correction * self.mean[k] / (self.mean_square[k].sqrt() + floor);
            if k < levels {
                *value -= LEVEL_RATE * step;
            } else {
                *value = (*value - EXPONENT_RATE * step).clamp(LEAST_EXPONENT, LARGEST_EXPONENT);
            }
        }
    }
}

/// `scale` times the sum of the clipped gradients.
fn clipped_sum(samples: &[Sample], scale: f64) -> Vec<f64> {
    let lengths: Vec<f64> =
        samples.iter().map(|sample| dot(&sample.gradient, &sample.gradient).sqrt()).collect();
    let mut sorted = lengths.clone();
    sorted.retain(|&length| length > 0.0);
    sorted.sort_by(f64::total_cmp);
    let place = (CLIPPING_QUANTILE * sorted.len() as f64) as usize;
    let limit = sorted.get(place).copied().unwrap_or(f64::INFINITY);
    let mut sum = vec![0.0; samples[0].gradient.len()];
    for (sample, length) in samples.iter().zip(lengths) {
        axpy(scale * (limit / length).min(1.0), &sample.gradient, &mut sum);
    }
    sum
}
