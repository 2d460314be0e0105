//! Settles the loss: its classes, or its threshold.

use anyhow::Result;
use flexsparse::fitted::FittedLoss;

use super::Sample;
use crate::arguments::{LossFlags, LossName};
use crate::ranks;

/// The default Huber threshold, as a share of y's interquartile range. A smaller one resists outliers
/// in a closer fit, and wastes more of the data where the noise is Gaussian.
const SHARE_OF_RANGE: f64 = 0.1;

/// What the results say of the loss.
#[derive(Clone)]
pub struct LossSetting {
    pub kind: FittedLoss,
    pub huber_threshold: Option<f64>,
    pub has_offset: bool,
}

impl LossSetting {
    pub const SQUARED: Self = Self { kind: FittedLoss::Squared, huber_threshold: None, has_offset: false };

    /// `words` are the classes, if the file had words for them.
    pub fn new(flags: &LossFlags, y: &[f64], words: Option<[String; 2]>, sample: &Sample) -> Result<Self> {
        let kind = match flags.name {
            LossName::Squared => FittedLoss::Squared,
            LossName::Logistic => {
                FittedLoss::Logistic { classes: words.map_or_else(|| numeric_classes(y), Ok)? }
            }
            LossName::Poisson => FittedLoss::Poisson,
            LossName::Huber => FittedLoss::Huber,
        };
        let threshold = || flags.huber_threshold.map_or_else(|| default_threshold(y, sample), Ok);
        Ok(Self {
            huber_threshold: (kind == FittedLoss::Huber).then(threshold).transpose()?,
            has_offset: sample.offset.is_some(),
            kind,
        })
    }

    pub fn is_squared(&self) -> bool {
        self.kind == FittedLoss::Squared
    }

    pub fn classes(&self) -> Option<&[String; 2]> {
        if let FittedLoss::Logistic { classes } = &self.kind { Some(classes) } else { None }
    }
}

fn numeric_classes(y: &[f64]) -> Result<[String; 2]> {
    let own: Vec<f64> = [f64::min, f64::max].iter().filter_map(|end| y.iter().copied().reduce(end)).collect();
    let ends = ranks::world().gather(&own)?;
    Ok([f64::min, f64::max].map(|end| ends.iter().copied().reduce(end).unwrap_or_default().to_string()))
}

/// Of y less its offset, with each row counted by its weight.
fn default_threshold(y: &[f64], sample: &Sample) -> Result<f64> {
    let offset = |row: usize| sample.offset.as_ref().map_or(0.0, |offset| offset.values[row]);
    let weight = |row: usize| sample.weights.as_ref().map_or(1.0, |weights| weights.values[row]);
    let own: Vec<f64> = (0..y.len()).flat_map(|row| [y[row] - offset(row), weight(row)]).collect();
    let mut rows: Vec<(f64, f64)> =
        ranks::world().gather(&own)?.as_chunks().0.iter().map(|&[value, weight]| (value, weight)).collect();
    rows.retain(|&(_, weight)| weight > 0.0);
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
