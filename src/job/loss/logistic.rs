//! What the logistic loss takes y for: shares of successes, or two classes.

use crate::distributed::Ranks;
use crate::error::Result;
use crate::job::sample::Sample;
use crate::loss::are_shares;

/// Two fractions could be labels, but beside sample weights they are shares of so many trials.
pub fn holds_shares(sample: &Sample, ranks: &Ranks) -> Result<bool> {
    let y = ranks.gather(&sample.y.reals)?;
    let has_fractions =
        y.iter().all(|share| (0.0..=1.0).contains(share)) && y.iter().any(|share| share.fract() != 0.0);
    Ok(are_shares(&y) || has_fractions && sample.weights.is_some())
}

/// The labels of y = 0 and of y = 1.
pub fn classes(sample: &Sample, has_shares: bool, ranks: &Ranks) -> Result<[String; 2]> {
    match &sample.classes {
        Some(words) => Ok([0, 1].map(|class| words[class].clone())),
        None if has_shares => Ok(["0", "1"].map(str::to_owned)),
        None => numeric_classes(&sample.y.reals, ranks),
    }
}

fn numeric_classes(y: &[f64], ranks: &Ranks) -> Result<[String; 2]> {
    let own: Vec<f64> = [f64::min, f64::max].iter().filter_map(|end| y.iter().copied().reduce(end)).collect();
    let ends = ranks.gather(&own)?;
    Ok([f64::min, f64::max].map(|end| ends.iter().copied().reduce(end).unwrap_or_default().to_string()))
}
