//! Settles the loss: its classes, or its threshold.

use super::sample::Sample;
use super::{Job, LossName};
use crate::distributed::Ranks;
use crate::error::Result;
use crate::fitted::FittedLoss;
use crate::loss::are_shares;

/// The default Huber threshold, as a share of y's interquartile range. A smaller one resists outliers
/// in a closer fit, and wastes more of the data where the noise is Gaussian.
const SHARE_OF_RANGE: f64 = 0.1;

/// The loss that was minimized.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LossSetting {
    /// Its word.
    pub name: LossName,
    /// What it predicts.
    pub kind: FittedLoss,
    /// The one that was given, or the default.
    pub huber_threshold: Option<f64>,
    /// Whether the rows had an offset.
    pub has_offset: bool,
    /// Whether the logistic loss took y as shares of successes, and not as classes.
    pub has_shares: bool,
}

impl LossSetting {
    pub(super) fn new(job: &Job, sample: &Sample, ranks: &Ranks) -> Result<Self> {
        let has_shares = job.loss == LossName::Logistic && holds_shares(sample, ranks)?;
        let classes = || match &sample.classes {
            Some(words) => Ok([0, 1].map(|class| words[class].clone())),
            None if has_shares => Ok(["0", "1"].map(str::to_owned)),
            None => numeric_classes(&sample.y.reals, ranks),
        };
        let kind = match job.loss {
            LossName::Squared => FittedLoss::Squared,
            LossName::Logistic => FittedLoss::Logistic { classes: classes()? },
            LossName::Poisson => FittedLoss::Poisson,
            LossName::Huber => FittedLoss::Huber,
            LossName::Multinomial => {
                FittedLoss::Multinomial { classes: sample.classes.clone().unwrap_or_default() }
            }
            LossName::Cox => FittedLoss::Cox { event: job.event.clone() },
        };
        let threshold = || job.huber_threshold.map_or_else(|| default_threshold(sample, ranks), Ok);
        Ok(Self {
            name: job.loss,
            huber_threshold: (kind == FittedLoss::Huber).then(threshold).transpose()?,
            has_offset: sample.offset.is_some(),
            has_shares,
            kind,
        })
    }

    /// Whether it is least squares.
    pub fn is_squared(&self) -> bool {
        self.kind == FittedLoss::Squared
    }
}

/// Two fractions could be labels, but beside sample weights they are shares of so many trials.
fn holds_shares(sample: &Sample, ranks: &Ranks) -> Result<bool> {
    let y = ranks.gather(&sample.y.reals)?;
    let has_fractions =
        y.iter().all(|share| (0.0..=1.0).contains(share)) && y.iter().any(|share| share.fract() != 0.0);
    Ok(are_shares(&y) || has_fractions && sample.weights.is_some())
}

fn numeric_classes(y: &[f64], ranks: &Ranks) -> Result<[String; 2]> {
    let own: Vec<f64> = [f64::min, f64::max].iter().filter_map(|end| y.iter().copied().reduce(end)).collect();
    let ends = ranks.gather(&own)?;
    Ok([f64::min, f64::max].map(|end| ends.iter().copied().reduce(end).unwrap_or_default().to_string()))
}

/// Of y less its offset, with each row counted by its weight.
fn default_threshold(sample: &Sample, ranks: &Ranks) -> Result<f64> {
    let offset = |row: usize| sample.offset.as_ref().map_or(0.0, |offset| offset[row]);
    let own = sample.y.reals.iter().enumerate().map(|(row, y)| (y - offset(row), sample.weight(row)));
    let mut rows: Vec<(f64, f64)> = ranks.joined(own.filter(|&(_, weight)| weight > 0.0).collect())?;
    rows.sort_by(|a, b| a.0.total_cmp(&b.0));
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
