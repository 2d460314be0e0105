//! The vector θ that is trained, and the penalty that it stands for.
//!
//! Coefficients with one label share w and p. Their unit s is their root mean square in the examples,
//! and their term is e^λ (|x|/s)^p. So a change of p leaves the penalty of a typical coefficient as it
//! is. θ holds each label's λ, and then each label's p unless that is fixed.

use super::examples::Examples;
use crate::error::{Error, Result, check_finite};
use crate::kernel::max_abs;
use crate::penalty::Power;

/// Lower exponents gain nothing more, and their minima are harder to find.
pub(super) const LEAST_EXPONENT: f64 = 0.2;
pub(super) const LARGEST_EXPONENT: f64 = 2.0;
/// The unit of a coefficient that is always zero, relative to the largest. Its weight stays finite.
const LEAST_UNIT: f64 = 1e-12;
/// E|x| / √(E x²) = Γ(2/p) / √(Γ(1/p) Γ(3/p)) of the density that goes like exp(−|x|^p), and that p.
const MOMENT_RATIOS: [(f64, f64); 8] = [
    (0.2509, 0.2),
    (0.3875, 0.3),
    (0.4812, 0.4),
    (0.5477, 0.5),
    (0.6500, 0.75),
    (std::f64::consts::FRAC_1_SQRT_2, 1.0),
    (0.7674, 1.5),
    (0.7979, 2.0),
];

/// The exponents that a descent starts from.
#[derive(Clone, Copy)]
pub(super) enum Start {
    /// Those of a generalized Gaussian fit to each label's values.
    Fitted,
    All(f64),
    /// This one, which stays as it is while the weights are learned.
    Held(f64),
}

/// The penalty of one coefficient.
#[derive(Clone, Copy)]
pub(super) struct Term {
    pub weight: f64,
    pub power: Power,
    pub unit: f64,
}

#[derive(Clone)]
pub(super) struct Parameters {
    /// For each coefficient. They count from 0, and none is left out.
    pub labels: Vec<usize>,
    /// For each label.
    units: Vec<f64>,
    pub fixed_exponent: Option<f64>,
}

impl Parameters {
    pub fn new(examples: &Examples, labels: Vec<usize>, fixed_exponent: Option<f64>) -> Self {
        let mut units = means(examples, &labels, |_, size| size * size);
        let least = LEAST_UNIT * max_abs(&units).sqrt();
        units.iter_mut().for_each(|unit| *unit = unit.sqrt().max(least));
        Self { labels, units, fixed_exponent }
    }

    pub fn label_count(&self) -> usize {
        self.units.len()
    }

    pub fn len(&self) -> usize {
        self.label_count() * if self.fixed_exponent.is_some() { 1 } else { 2 }
    }

    /// The penalty whose solution is the most probable one, were the examples generalized Gaussian:
    /// w = σ² / (p E|x|^p).
    pub fn start(&self, examples: &Examples, start: Start) -> Vec<f64> {
        let moments = |exponent: &dyn Fn(usize) -> f64| {
            means(examples, &self.labels, |label, size| (size / self.units[label]).powf(exponent(label)))
        };
        let sizes = moments(&|_| 1.0);
        // A label that is always zero starts with p = 1, which holds it at zero exactly.
        let exponent = |label: usize| match (self.fixed_exponent, start) {
            (Some(p), _) | (None, Start::Held(p)) => p,
            _ if sizes[label] < LEAST_UNIT.sqrt() => 1.0,
            (None, Start::All(p)) => p,
            (None, Start::Fitted) => fitted_exponent(sizes[label]),
        };
        let exponents: Vec<f64> = (0..self.label_count()).map(exponent).collect();
        let level =
            |(&moment, &p): (&f64, &f64)| (examples.noise_variance / (p * moment.max(LEAST_UNIT))).ln();
        let mut theta: Vec<f64> =
            moments(&|label| exponents[label]).iter().zip(&exponents).map(level).collect();
        theta.extend(exponents.into_iter().filter(|_| self.fixed_exponent.is_none()));
        theta
    }

    /// The term of each coefficient.
    pub fn terms(&self, theta: &[f64]) -> Result<Vec<Term>> {
        if theta.len() != self.len() {
            let complaint = format!("has {} entries, but must have {}", theta.len(), self.len());
            return Err(Error::bad_argument("theta", None, complaint));
        }
        check_finite("theta", theta)?;
        let term = |&label: &usize| {
            let place = self.label_count() + label;
            let p = self.fixed_exponent.unwrap_or_else(|| theta[place]);
            let power = Power::new(p).map_err(|error| error.at_position(place))?;
            let unit = self.units[label];
            let weight = (theta[label] - p * unit.ln()).exp();
            if !weight.is_normal() {
                let rule = "give a weight that is positive and finite";
                return Err(Error::out_of_range("theta", Some(label), theta[label], rule));
            }
            Ok(Term { weight, power, unit })
        };
        self.labels.iter().map(term).collect()
    }

    /// The gradient in θ, from the derivatives in each coefficient's λ and p.
    pub fn gathered(&self, derivatives: impl Iterator<Item = (f64, f64)>) -> Vec<f64> {
        let mut gradient = vec![0.0; self.len()];
        for (&label, (in_level, in_exponent)) in self.labels.iter().zip(derivatives) {
            gradient[label] += in_level;
            if self.fixed_exponent.is_none() {
                gradient[self.label_count() + label] += in_exponent;
            }
        }
        gradient
    }
}

/// For each label, the mean over its training values of a function of the label and the magnitude.
fn means(examples: &Examples, labels: &[usize], of: impl Fn(usize, f64) -> f64) -> Vec<f64> {
    let mut sums = vec![(0.0, 0.0); labels.iter().max().map_or(0, |last| last + 1)];
    for example in &examples.training {
        for (&label, x) in labels.iter().zip(&example.signal) {
            sums[label].0 += of(label, x.abs());
            sums[label].1 += 1.0;
        }
    }
    sums.into_iter().map(|(sum, count)| sum / count).collect()
}

/// The p whose density has this E|x| / √(E x²).
fn fitted_exponent(ratio: f64) -> f64 {
    let above = MOMENT_RATIOS.partition_point(|&(known, _)| known < ratio).clamp(1, MOMENT_RATIOS.len() - 1);
    let (low, high) = (MOMENT_RATIOS[above - 1], MOMENT_RATIOS[above]);
    let p = low.1 + (high.1 - low.1) * (ratio - low.0) / (high.0 - low.0);
    p.clamp(LEAST_EXPONENT, LARGEST_EXPONENT)
}
