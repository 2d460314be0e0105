//! The multinomial logistic loss, for any number of classes.

use std::collections::BTreeMap;
use std::fmt::Display;

use super::{DataFit, HessianProduct};
use crate::error::Error;
use crate::kernel::{exp, vectorized};

/// Σᵢ wᵢ (ln Σ_k e^(η_ik) − η_i,yᵢ), for labels of K classes. x has a column for each class, in the order of
/// their labels, and φ takes the norm of each row.
///
/// ```
/// use flexsparse::loss::Multinomial;
/// use flexsparse::ndarray::Array2;
/// use flexsparse::prelude::*;
///
/// let classes = Multinomial::new(["ash", "elm", "elm", "oak"])?;
/// let data = Regression::from_joint_fit(Array2::<f64>::eye(4), classes)?.with_intercept()?;
/// let solution = Regularized::new(data, Power::new(1.0)?, 10.0)?.solve()?;
/// assert!((Multinomial::probabilities(solution.intercepts())[1] - 0.5).abs() < 1e-9);
/// # Ok::<(), flexsparse::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Multinomial {
    labels: Vec<String>,
    class_of: Vec<usize>,
}

impl Multinomial {
    /// The most classes. The intercepts' system has an entry for each pair of them.
    pub const MOST_CLASSES: usize = 1000;

    /// A label for each row, of two classes or more.
    pub fn new(labels: impl IntoIterator<Item = impl Ord + Display>) -> Result<Self, Error> {
        let given = Vec::from_iter(labels);
        let mut places: BTreeMap<_, usize> = given.iter().map(|label| (label, 0)).collect();
        places.values_mut().enumerate().for_each(|(place, slot)| *slot = place);
        let labels = places.keys().map(ToString::to_string).collect();
        Self::of(labels, given.iter().map(|label| places[label]).collect())
    }

    /// With each row's place among the labels.
    pub(crate) fn of(labels: Vec<String>, class_of: Vec<usize>) -> Result<Self, Error> {
        let complaint = match labels.len() {
            0 | 1 => "has only one class, but the multinomial loss needs two or more".to_owned(),
            2..=Self::MOST_CLASSES => return Ok(Self { labels, class_of }),
            count => {
                format!("has {count} classes, but the multinomial loss takes at most {}", Self::MOST_CLASSES)
            }
        };
        Err(Error::bad_argument("y", None, complaint))
    }

    /// The classes, in the order of the columns of x.
    pub fn labels(&self) -> &[String] {
        &self.labels
    }

    /// The probability of each class, for one row of η.
    pub fn probabilities(eta: &[f64]) -> Vec<f64> {
        let Softmax { odds, totals, .. } = Softmax::of(eta, 1);
        odds.iter().map(|odds| odds / totals[0]).collect()
    }
}

/// e^η over that of its row's largest η, and for each row that largest and the sum.
struct Softmax {
    odds: Vec<f64>,
    peaks: Vec<f64>,
    totals: Vec<f64>,
}

impl Softmax {
    fn of(eta: &[f64], rows: usize) -> Self {
        let (mut odds, mut peaks, mut totals) =
            (eta.to_vec(), vec![f64::NEG_INFINITY; rows], vec![0.0; rows]);
        vectorized(
            #[inline(always)]
            || {
                for class in eta.chunks_exact(rows) {
                    peaks
                        .iter_mut()
                        .zip(class)
                        .for_each(|(peak, &eta)| *peak = if eta > *peak { eta } else { *peak });
                }
                for class in odds.chunks_exact_mut(rows) {
                    for ((odds, peak), total) in class.iter_mut().zip(&peaks).zip(&mut totals) {
                        *odds = exp(*odds - peak);
                        *total += *odds;
                    }
                }
            },
        );
        Self { odds, peaks, totals }
    }
}

impl DataFit for Multinomial {
    fn rows(&self) -> usize {
        self.class_of.len()
    }

    fn width(&self) -> usize {
        self.labels.len()
    }

    fn evaluate(&self, eta: &[f64], weights: &[f64], slopes: &mut [f64], curvatures: &mut [f64]) -> f64 {
        let rows = self.rows();
        let Softmax { mut odds, peaks, totals } = Softmax::of(eta, rows);
        // The other classes are summed apart, so that a tiny chance of an error keeps its digits.
        let own_odds: Vec<f64> =
            (0..rows).map(|i| std::mem::take(&mut odds[self.class_of[i] * rows + i])).collect();
        let (mut others, mut squares) = (vec![0.0; rows], vec![0.0; rows]);
        let shares: Vec<f64> = totals.iter().map(|total| total.recip()).collect();
        for (class, slopes) in odds.chunks_exact(rows).zip(slopes.chunks_exact_mut(rows)) {
            for i in 0..rows {
                let chance = class[i] * shares[i];
                slopes[i] = weights[i] * chance;
                others[i] += chance;
                squares[i] += chance * chance;
            }
        }
        let mut values = vec![0.0; rows];
        for (i, &class) in self.class_of.iter().enumerate().filter(|(i, _)| weights[*i] > 0.0) {
            slopes[class * rows + i] = -weights[i] * others[i];
            // The mean of the eigenvalues of diag(p) − ppᵀ that are not zero.
            let trace = others[i] * (2.0 - others[i]) - squares[i];
            curvatures[i] = weights[i] * trace.max(0.0) / (self.width() - 1) as f64;
            let value = match own_odds[i] {
                1.0 => -(-others[i]).ln_1p(),
                _ => totals[i].ln() + (peaks[i] - eta[class * rows + i]),
            };
            values[i] = weights[i] * value;
        }
        super::pairwise_sum(&values)
    }

    fn hessian(&self, eta: &[f64], weights: &[f64]) -> HessianProduct<'_> {
        let (rows, weights) = (self.rows(), weights.to_vec());
        let Softmax { odds: mut chances, totals, .. } = Softmax::of(eta, rows);
        for class in chances.chunks_exact_mut(rows) {
            class.iter_mut().zip(&totals).for_each(|(odds, total)| *odds /= total);
        }
        Box::new(move |change| {
            let (mut means, mut product) = (vec![0.0; rows], Vec::with_capacity(change.len()));
            let classes = || chances.chunks_exact(rows).zip(change.chunks_exact(rows));
            for (chances, change) in classes() {
                means
                    .iter_mut()
                    .zip(chances)
                    .zip(change)
                    .for_each(|((mean, chance), change)| *mean += chance * change);
            }
            for (chances, change) in classes() {
                let of_rows = chances.iter().zip(change).zip(means.iter().zip(&weights));
                product.extend(
                    of_rows.map(|((chance, change), (mean, weight))| weight * chance * (change - mean)),
                );
            }
            product
        })
    }

    fn check(&self, weights: &[f64]) -> Result<(), Error> {
        let mut totals = vec![0.0; self.width()];
        self.class_of.iter().zip(weights).for_each(|(&class, weight)| totals[class] += weight);
        let Some(class) = totals.iter().position(|&total| total == 0.0) else { return Ok(()) };
        Err(Error::bad_argument(
            "y",
            None,
            format!("has no row of class {:?} left to fit", self.labels[class]),
        ))
    }

    fn class_of(&self, row: usize) -> usize {
        self.class_of[row]
    }

    fn ignores_shift(&self) -> bool {
        true
    }

    fn has_known_scale(&self) -> bool {
        true
    }
}
