//! The logistic, binomial, Poisson and Huber losses.

use super::Loss;
use crate::error::{Error, check_positive};
use crate::kernel::{exp, ln_1p};

/// log(1 + e^η) − yη, for two classes. Any two numbers serve as labels, and the larger is y = 1.
///
/// Any other y from 0 to 1 holds shares of successes, as for [`Binomial`].
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Logistic;

/// The probabilities of 0 and of 1. Neither is found by a subtraction, so a tiny one keeps its digits.
#[inline(always)]
fn probabilities(eta: f64) -> [f64; 2] {
    let odds = exp(-eta.abs());
    let larger = 1.0 / (1.0 + odds);
    if eta >= 0.0 { [odds * larger, larger] } else { [larger, odds * larger] }
}

impl Loss for Logistic {
    #[inline(always)]
    fn value(&self, eta: f64, y: f64) -> f64 {
        (eta.max(0.0) - y * eta) + ln_1p(exp(-eta.abs()))
    }

    #[inline(always)]
    fn slope(&self, eta: f64, y: f64) -> f64 {
        let [of_zero, of_one] = probabilities(eta);
        (1.0 - y) * of_one - y * of_zero
    }

    #[inline(always)]
    fn curvature(&self, eta: f64, _: f64) -> f64 {
        let [of_zero, of_one] = probabilities(eta);
        of_zero * of_one
    }

    /// The probability of the larger label.
    fn mean(&self, eta: f64) -> f64 {
        probabilities(eta)[1]
    }

    fn targets(&self, y: Vec<f64>) -> Result<Vec<f64>, Error> {
        let Some(&first) = y.first().filter(|_| !are_shares(&y)) else { return Ok(y) };
        let Some(&second) = y.iter().find(|&&label| label != first) else {
            let complaint = format!("has only one class, {first}, but the logistic loss needs two");
            return Err(Error::bad_argument("y", None, complaint));
        };
        if let Some(row) = y.iter().position(|&label| label != first && label != second) {
            let complaint = format!(
                "is {}, a third class after {first} and {second}, but the logistic loss takes two, or shares from 0 to 1",
                y[row]
            );
            return Err(Error::bad_argument("y", Some(row), complaint));
        }
        Ok(y.iter().map(|&label| f64::from(label == first.max(second))).collect())
    }

    fn has_known_scale(&self) -> bool {
        true
    }

    fn can_be_overdispersed(&self) -> bool {
        true
    }
}

/// Whether [`Logistic`] takes y as shares of successes: all lie in [0, 1], and they cannot be two labels.
pub(crate) fn are_shares(y: &[f64]) -> bool {
    let Some(&first) = y.first() else { return false };
    let cannot_be_labels = match y.iter().find(|&&value| value != first) {
        Some(&second) => y.iter().any(|&value| value != first && value != second),
        None => first.fract() != 0.0,
    };
    cannot_be_labels && y.iter().all(|share| (0.0..=1.0).contains(share))
}

/// The logistic loss for shares of successes, from 0 to 1. Give the numbers of trials as sample weights.
///
/// Unlike [`Logistic`], it takes y as it is even where that has only two values.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Binomial;

impl Loss for Binomial {
    #[inline(always)]
    fn value(&self, eta: f64, y: f64) -> f64 {
        Logistic.value(eta, y)
    }

    #[inline(always)]
    fn slope(&self, eta: f64, y: f64) -> f64 {
        Logistic.slope(eta, y)
    }

    #[inline(always)]
    fn curvature(&self, eta: f64, y: f64) -> f64 {
        Logistic.curvature(eta, y)
    }

    /// The probability of a success.
    fn mean(&self, eta: f64) -> f64 {
        Logistic.mean(eta)
    }

    fn targets(&self, y: Vec<f64>) -> Result<Vec<f64>, Error> {
        match y.iter().position(|share| !(0.0..=1.0).contains(share)) {
            Some(row) => Err(Error::out_of_range("y", Some(row), y[row], "be a share from 0 to 1")),
            None => Ok(y),
        }
    }

    fn has_known_scale(&self) -> bool {
        true
    }

    fn can_be_overdispersed(&self) -> bool {
        true
    }
}

/// e^η − yη, for counts y ≥ 0. They need not be whole. Give the logarithm of an exposure as the offset.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Poisson;

impl Loss for Poisson {
    #[inline(always)]
    fn value(&self, eta: f64, y: f64) -> f64 {
        exp(eta) - y * eta
    }

    #[inline(always)]
    fn slope(&self, eta: f64, y: f64) -> f64 {
        exp(eta) - y
    }

    #[inline(always)]
    fn curvature(&self, eta: f64, _: f64) -> f64 {
        exp(eta)
    }

    /// The expected count.
    fn mean(&self, eta: f64) -> f64 {
        exp(eta)
    }

    fn targets(&self, y: Vec<f64>) -> Result<Vec<f64>, Error> {
        match y.iter().position(|&count| count < 0.0) {
            Some(row) => {
                Err(Error::out_of_range("y", Some(row), y[row], "be 0 or more for the Poisson loss"))
            }
            None => Ok(y),
        }
    }

    fn has_known_scale(&self) -> bool {
        true
    }

    fn can_be_overdispersed(&self) -> bool {
        true
    }
}

/// ½r² for an error r = η − y up to the threshold δ, and δ(|r| − ½δ) beyond it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Huber {
    threshold: f64,
}

impl Huber {
    /// With δ > 0, in the units of y. The usual choice is 1.345 standard deviations of the noise.
    pub fn new(threshold: f64) -> Result<Self, Error> {
        Ok(Self { threshold: check_positive("the Huber threshold", threshold)? })
    }
}

impl Loss for Huber {
    #[inline(always)]
    fn value(&self, eta: f64, y: f64) -> f64 {
        let slope = self.slope(eta, y);
        slope * ((eta - y) - 0.5 * slope)
    }

    #[inline(always)]
    fn slope(&self, eta: f64, y: f64) -> f64 {
        (eta - y).max(-self.threshold).min(self.threshold)
    }

    #[inline(always)]
    fn curvature(&self, eta: f64, y: f64) -> f64 {
        f64::from((eta - y).abs() <= self.threshold)
    }

    fn resists_outliers(&self) -> bool {
        true
    }
}
