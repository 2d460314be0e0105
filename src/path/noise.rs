//! How many observations the rows are, and what a deviance must be divided by to count as a likelihood.

use crate::datafit::Data;
use crate::datafit::nonlinear::Residuals;
use crate::kernel::count_nonzero;
use crate::loss::RowLosses;

/// A share times its trials is a whole number of successes to this relative error.
const ROUNDING: f64 = 1e-6;

#[derive(Clone, Copy, Debug)]
pub(super) enum Noise {
    /// Of an unknown size, which each fit's own deviance estimates.
    Unknown,
    /// With this dispersion.
    Known(f64),
    /// Of counts or shares, which may vary more than their law allows.
    Spread(Spread),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Spread {
    /// The rows that vary independently.
    pub observations: f64,
    /// Whether a row's weight says how often it occurred, and not how precise it is.
    are_frequencies: bool,
    /// 1 for true counts, which are never taken to vary less than their law has it, and else 0.
    least: f64,
}

fn is_whole(value: f64) -> bool {
    value.fract() == 0.0
}

/// The reals of y that a criterion counts, and their noise. `None` for a data term without rows.
///
/// Whole sample weights count rows. Any others only compare rows, so their scale must not matter.
pub(super) fn rows_and_noise(data: Data<'_>) -> Option<(f64, Noise)> {
    if let Some(Residuals { weights, .. }) = data.nonlinear() {
        let are_counts = weights.iter().copied().all(is_whole);
        return Some((
            if are_counts { weights.iter().sum() } else { count_nonzero(weights) as f64 },
            Noise::Unknown,
        ));
    }
    let design = data.design();
    let ranks = design.size().map(|_| design.ranks())?;
    let are_counts = ranks.all(design.weights.unwrap_or_default().iter().copied().all(is_whole));
    let counted = design.counted_rows() as f64;
    let rows = if are_counts { design.weighted_rows() } else { counted };
    let Some(losses) = data.loss().map(|loss| loss.rows).filter(|losses| losses.terms.has_known_scale())
    else {
        return Some((rows, Noise::Unknown));
    };
    let [y, weights, _] = losses.inputs();
    let noise =
        if losses.separate().is_some_and(|it| it.loss.can_be_overdispersed() && !it.has_classes(losses)) {
            let are_frequencies = are_counts && ranks.all(losses.counted().all(|row| is_whole(y[row])));
            let mut events = losses.counted().map(|row| weights[row] * y[row]);
            let has_counts = are_counts
                && ranks.all(events.all(|count| (count - count.round()).abs() <= ROUNDING * count));
            let observations = if are_frequencies { rows } else { counted };
            Noise::Spread(Spread { observations, are_frequencies, least: has_counts.into() })
        } else if are_counts {
            Noise::Known(1.0)
        } else {
            // Kish's design effect, times the mean weight.
            Noise::Known(losses.dot(weights, weights) / losses.total_weight())
        };
    Some((rows, noise))
}

impl Spread {
    /// The dispersion at a fit of this many coefficients: the variance of the rows' slopes over the one that their law
    /// gives. A column of noise gains that many times what the law would let it. Unlike Pearson's statistic, this does
    /// not explode where a mean is tiny.
    pub fn dispersion(&self, losses: &RowLosses, eta: &[f64], fitted: f64) -> f64 {
        let fit = losses.at(eta.to_vec());
        let square = |row: usize| {
            fit.slopes[row].powi(2) / if self.are_frequencies { losses.weights[row] } else { 1.0 }
        };
        let [found, expected] =
            losses.ranks.sums([losses.counted().map(square).sum(), fit.curvatures.iter().sum()]);
        let ratio = found / expected * self.observations / (self.observations - fitted);
        if ratio > 0.0 && ratio.is_finite() { ratio.max(self.least) } else { 1.0 }
    }
}
