//! The default threshold of the Huber loss.

use crate::distributed::Ranks;
use crate::error::Result;
use crate::job::sample::Sample;
use crate::kernel::sort_by_score;

/// The default Huber threshold, as a share of y's interquartile range. A smaller one resists outliers
/// in a closer fit, and wastes more of the data where the noise is Gaussian.
const SHARE_OF_RANGE: f64 = 0.1;

/// Of y less its offset, with each row counted by its weight.
pub fn default_threshold(sample: &Sample, ranks: &Ranks) -> Result<f64> {
    let offset = |row: usize| sample.offset.as_ref().map_or(0.0, |offset| offset[row]);
    let own = sample.y.reals.iter().enumerate().map(|(row, y)| (y - offset(row), sample.weight(row)));
    let mut rows: Vec<(f64, f64)> = ranks.joined(own.filter(|&(_, weight)| weight > 0.0).collect())?;
    sort_by_score(&mut rows, |item| item.0);
    let total: f64 = rows.iter().map(|&(_, weight)| weight).sum();
    let quantile = |share: f64| {
        let mut passed = 0.0;
        let reaches = |&&(_, weight): &&(f64, f64)| {
            passed += weight;
            passed >= share * total
        };
        rows.iter().find(reaches).map_or(0.0, |&(value, _)| value)
    };
    // Where most of y is one value, its range is 0, and its mean deviation stands in.
    let median = quantile(0.5);
    let deviation = rows.iter().map(|(value, weight)| weight * (value - median).abs()).sum::<f64>() / total;
    let spreads = [quantile(0.75) - quantile(0.25), deviation, median.abs()];
    Ok(SHARE_OF_RANGE * spreads.into_iter().find(|spread| spread.is_normal()).unwrap_or(1.0))
}
