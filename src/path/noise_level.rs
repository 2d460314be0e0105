//! The deviation of the noise in a denoising problem, from the data alone.

use crate::error::Result;
use crate::kernel::{axpy, dot};
use crate::model::Model;
use crate::random::Random;
use crate::regularizer::lambda::Lambda;

/// The median magnitude of a standard normal variable.
const NORMAL_MEDIAN: f64 = 0.674_489_750_196_081_7;
/// A stretch has at least this many details, whose median is then within about 4 %.
const LEAST_STRETCH: usize = 1000;
const MOST_STRETCHES: usize = 16;
/// How far the medians of two stretches of noise alone may differ.
const BY_CHANCE: f64 = 1.15;

/// For a quadratic data term. `None` unless the data are x itself, in some orthogonal coordinates, and show any noise.
pub(super) fn noise_level(model: &Model<'_>) -> Result<Option<f64>> {
    let filter = Filter::of(model);
    let Some(gain) = gain_if_orthogonal(model, filter)? else { return Ok(None) };
    // This is −Aᵀy, and the sign does not count.
    let found = details(model, filter, &model.origin.at_zero.gradient)?;
    let of_white = match filter {
        // The length of the stencil (1, −2, 1) along both axes.
        Filter::Grid { .. } => 6.0 * NORMAL_MEDIAN,
        Filter::Operator(_) => {
            let (mut random, mut white) = (Random::new(11), Vec::new());
            for _ in 0..(MOST_STRETCHES * LEAST_STRETCH).div_ceil(model.size().max(100)) {
                white.extend(details(model, filter, &random.normal(model.size()))?);
            }
            median(&mut white)
        }
        Filter::Coefficients => NORMAL_MEDIAN,
    };
    // Texture only adds to the noise, so the quieter stretches tell most.
    let length = found.len().div_ceil((found.len() / LEAST_STRETCH).clamp(1, MOST_STRETCHES)).max(1);
    let mut levels: Vec<f64> = found.chunks(length).map(|stretch| median(&mut stretch.to_vec())).collect();
    levels.sort_by(f64::total_cmp);
    let Some(&quartile) = levels.get((levels.len() + 2) / 4) else { return Ok(None) };
    levels.retain(|&level| level <= BY_CHANCE * quartile);
    let level = levels.iter().sum::<f64>() / levels.len() as f64;
    Ok(Some(level / (of_white * gain.sqrt())).filter(|level| level.is_normal()))
}

/// What leaves little of x but its noise.
#[derive(Clone, Copy)]
enum Filter<'a> {
    /// The penalized ones, as in a wavelet basis.
    Coefficients,
    /// Second differences at these strides, along and across the rows of an image.
    Grid { along: usize, across: usize },
    /// ΛᵀΛ.
    Operator(&'a Lambda),
}

impl<'a> Filter<'a> {
    fn of(model: &Model<'a>) -> Self {
        let Some(lambda) = model.penalty.lambda else { return Self::Coefficients };
        match lambda.pattern.image() {
            Some((width, channels)) if width > 2 && model.size() > 2 * (width + 1) * channels => {
                Self::Grid { along: channels, across: width * channels }
            }
            _ => Self::Operator(lambda),
        }
    }
}

/// The c for which AAᵀ = cI, if that holds but at the edges of a padded wavelet basis, and every other unknown has a row.
fn gain_if_orthogonal(model: &Model<'_>, filter: Filter<'_>) -> Result<Option<f64>> {
    let design = model.design;
    let rows = design.counted_rows();
    let is_plain = design.has_rows() && design.weights.is_none();
    let edge_share = if matches!(filter, Filter::Coefficients) && rows < model.size() {
        (5.0 / (rows as f64).sqrt()).min(0.25)
    } else {
        0.0
    };
    if !is_plain || rows > model.size() || (model.size() - rows) as f64 > edge_share * rows as f64 {
        return Ok(None);
    }
    let probe = Random::new(12).uniform(rows);
    let mut back = design.gram.product(&design.gram.adjoint(&probe)?)?;
    let (gain, size) = (dot(&probe, &back) / dot(&probe, &probe), dot(&back, &back));
    axpy(-gain, &probe, &mut back);
    Ok((size.is_normal() && dot(&back, &back) <= model.rounding().max(0.25 * edge_share) * size)
        .then_some(gain))
}

/// The magnitudes of what is mostly noise in x. Exact zeros, as where a picture is saturated, are left out.
fn details(model: &Model<'_>, filter: Filter<'_>, x: &[f64]) -> Result<Vec<f64>> {
    let second_differences = |values: &[f64], step: usize| -> Vec<f64> {
        let neighbours = values.iter().skip(step).zip(values.iter().skip(2 * step));
        values.iter().zip(neighbours).map(|(before, (here, after))| before - 2.0 * here + after).collect()
    };
    let details = match filter {
        // Differences along both axes miss every edge that follows one of them.
        Filter::Grid { along, across } => second_differences(&second_differences(x, along), across),
        Filter::Operator(lambda) => lambda.adjoint(&lambda.apply(x)?)?,
        Filter::Coefficients => {
            let penalized = model.penalty.terms().filter(|term| term.level > 0.0);
            penalized.flat_map(|term| Vec::from_iter(term.members().iter().map(|&k| x[k]))).collect()
        }
    };
    let rounding = 64.0 * model.rounding() * crate::kernel::max_abs(x);
    let noisy: Vec<f64> = details.iter().map(|detail| detail.abs()).filter(|&size| size > rounding).collect();
    // If most are exact zeros, the others are edges.
    Ok(if 4 * noisy.len() < details.len() { Vec::new() } else { noisy })
}

fn median(values: &mut [f64]) -> f64 {
    if values.is_empty() { 0.0 } else { *values.select_nth_unstable_by(values.len() / 2, f64::total_cmp).1 }
}
