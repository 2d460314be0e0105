//! Settles the loss: its classes, or its threshold.

use flexsparse::fitted::FittedLoss;

use super::Sample;
use crate::arguments::{LossFlags, LossName};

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
    pub fn new(flags: &LossFlags, y: &[f64], words: Option<[String; 2]>, sample: &Sample) -> Self {
        let kind = match flags.name {
            LossName::Squared => FittedLoss::Squared,
            LossName::Logistic => {
                FittedLoss::Logistic { classes: words.unwrap_or_else(|| numeric_classes(y)) }
            }
            LossName::Poisson => FittedLoss::Poisson,
            LossName::Huber => FittedLoss::Huber,
        };
        let threshold = || flags.huber_threshold.unwrap_or_else(|| default_threshold(y, sample));
        Self {
            huber_threshold: (kind == FittedLoss::Huber).then(threshold),
            has_offset: sample.offset.is_some(),
            kind,
        }
    }

    pub fn is_squared(&self) -> bool {
        self.kind == FittedLoss::Squared
    }

    pub fn classes(&self) -> Option<&[String; 2]> {
        if let FittedLoss::Logistic { classes } = &self.kind { Some(classes) } else { None }
    }
}

fn numeric_classes(y: &[f64]) -> [String; 2] {
    [f64::min, f64::max].map(|end| y.iter().copied().reduce(end).unwrap_or_default().to_string())
}

/// Of y less its offset, with each row counted by its weight.
fn default_threshold(y: &[f64], sample: &Sample) -> f64 {
    let offset = |row: usize| sample.offset.as_ref().map_or(0.0, |offset| offset.values[row]);
    let weight = |row: usize| sample.weights.as_ref().map_or(1.0, |weights| weights.values[row]);
    let mut rows: Vec<(f64, f64)> = (0..y.len()).map(|row| (y[row] - offset(row), weight(row))).collect();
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
    SHARE_OF_RANGE * spreads.into_iter().find(|spread| spread.is_normal()).unwrap_or(1.0)
}
