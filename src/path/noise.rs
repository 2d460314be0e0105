//! How many observations the rows are, and what a deviance must be divided by to count as a likelihood.

use crate::datafit::loss_sum::LossSum;
use crate::loss::RowLosses;

/// A share times its trials is a whole number of successes to this relative error.
const ROUNDING: f64 = 1e-6;

#[derive(Clone, Copy)]
pub(super) enum Noise<'a> {
    /// Of an unknown size, which each fit's own deviance estimates.
    Unknown,
    /// With this dispersion.
    Known(f64),
    /// Of counts or shares, which may vary more than their law allows.
    Spread(Spread<'a>),
}

#[derive(Clone, Copy)]
pub(super) struct Spread<'a> {
    losses: &'a RowLosses,
    /// The rows that vary independently.
    pub observations: f64,
    /// Whether a row's weight says how often it occurred, and not how precise it is.
    are_frequencies: bool,
    /// 1 for true counts, which are never taken to vary less than their law has it, and else 0.
    least: f64,
}

impl<'a> Noise<'a> {
    /// That of a loss on this many [observations](crate::datafit::Fit::observations).
    pub fn of(LossSum { design, rows: losses, .. }: LossSum<'a>, observations: f64) -> Self {
        if !losses.terms.has_known_scale() {
            return Self::Unknown;
        }
        let ([y, weights, _], ranks, are_counts) =
            (losses.inputs(), &losses.ranks, design.has_whole_weights());
        if losses.may_be_overdispersed() {
            let are_frequencies = are_counts && ranks.all(losses.counted().all(|row| y[row].fract() == 0.0));
            let mut events = losses.counted().map(|row| weights[row] * y[row]);
            let has_counts = are_counts
                && ranks.all(events.all(|count| (count - count.round()).abs() <= ROUNDING * count));
            let observations = if are_frequencies { observations } else { design.counted_rows() as f64 };
            Self::Spread(Spread { losses, observations, are_frequencies, least: has_counts.into() })
        } else if are_counts {
            Self::Known(1.0)
        } else {
            // Kish's design effect, times the mean weight.
            Self::Known(losses.dot(weights, weights) / losses.total_weight())
        }
    }
}

impl Spread<'_> {
    /// The dispersion at a fit of this many coefficients: the variance of the rows' slopes over the one that their law
    /// gives. A column of noise gains that many times what the law would let it. Unlike Pearson's statistic, this does
    /// not explode where a mean is tiny.
    pub fn dispersion(&self, eta: &[f64], fitted: f64) -> f64 {
        let (losses, fit) = (self.losses, self.losses.at(eta.to_vec()));
        let square = |row: usize| {
            fit.slopes[row].powi(2) / if self.are_frequencies { losses.weights[row] } else { 1.0 }
        };
        let [found, expected] =
            losses.ranks.sums([losses.counted().map(square).sum(), fit.curvatures.iter().sum()]);
        let ratio = found / expected * self.observations / (self.observations - fitted);
        if ratio > 0.0 && ratio.is_finite() { ratio.max(self.least) } else { 1.0 }
    }
}
