//! The size of the noise under a loss that resists outliers.
//!
//! An outlier adds the same large amount to the deviance of every fit. That moves no fit and no ranking,
//! but it would pass for noise, beside which no term is worth its price.

use crate::loss::RowLosses;

/// A row counts for at most this many mean deviances. So up to a fifth of the rows may be outliers.
const MOST_MEANS: f64 = 5.0;

/// The rows' deviances, each clipped at a multiple of the mean of the clipped ones, as in Huber's estimate of scale.
pub(super) struct Clipped {
    /// The weighted sum.
    pub deviance: f64,
    /// What was clipped from each of the rank's rows, times its weight.
    pub excesses: Vec<f64>,
}

impl Clipped {
    /// Rows whose η is NaN do not count.
    pub fn of(rows: &RowLosses, eta: &[f64]) -> Self {
        let [y, weights, _] = rows.inputs();
        let of_row = |((&eta, &y), &weight): ((&f64, &f64), &f64)| match weight > 0.0 && !eta.is_nan() {
            true => {
                (weight, rows.robust().map_or(0.0, |it| 2.0 * (it.loss.value(eta, y) - it.loss.value(y, y))))
            }
            false => (0.0, 0.0),
        };
        let deviances: Vec<(f64, f64)> = eta.iter().zip(y).zip(weights).map(of_row).collect();
        let total = rows.ranks.sum(deviances.iter().map(|row| row.0).sum());
        // Newton's method on a concave, piecewise linear equation: it falls, and ends at the root.
        let mut mean = f64::INFINITY;
        loop {
            let add = |[kept, clipped]: [f64; 2], &(weight, deviance): &(f64, f64)| match deviance
                > MOST_MEANS * mean
            {
                true => [kept, clipped + weight],
                false => [kept + weight * deviance, clipped],
            };
            let [kept, clipped] = rows.ranks.sums(deviances.iter().fold([0.0; 2], add));
            match kept / (total - MOST_MEANS * clipped) {
                next if (0.0..mean).contains(&next) => mean = next,
                _ => break,
            }
        }
        let excess = |(weight, deviance): (f64, f64)| weight * (deviance - MOST_MEANS * mean).max(0.0);
        Self { deviance: total * mean, excesses: deviances.into_iter().map(excess).collect() }
    }
}
