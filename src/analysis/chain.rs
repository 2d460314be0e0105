//! Denoising a signal by its first differences: the taut string, and the search over jumps.

use super::Analysis;
use super::jumps::Signal;
use super::method::Solved;
use super::taut_string::{Segment, denoise};
use crate::error::Result;
use crate::kernel::copied;

/// The samples that one search may sweep over, and the most sweeps.
const SEARCH_SAMPLES: usize = 2_000_000;
const MOST_SWEEPS: usize = 8;

/// Each sample's mass, and its mass times its datum.
fn samples<'a>(model: &Analysis<'a>) -> impl Fn(usize) -> (f64, f64) + Sync + 'a {
    let (masses, gradient) = (&model.origin.norms[..], &model.origin.at_zero.gradient[..]);
    let ridge = model.penalty.ridge;
    move |k| (masses[k] + ridge, -gradient[k])
}

fn expanded(model: &Analysis<'_>, segments: &[Segment]) -> Vec<f64> {
    let mut x = Vec::with_capacity(model.size());
    for segment in segments {
        x.resize(segment.end, segment.level);
    }
    // Under bounds that all samples share, total variation has the solution that clamping gives.
    model.storable(x)
}

/// The minimizer under a weighted ℓ¹ penalty.
pub(super) fn solve(model: &Analysis<'_>) -> Result<Solved> {
    let (weights, alpha) = (model.penalty.phi.weights(), model.penalty.alpha);
    let weight = |k: usize| alpha * weights.get(k).unwrap_or(&1.0);
    let segments = denoise(model.size(), samples(model), weight);
    let multipliers = multipliers(model, &segments, weight);
    let point = model.evaluate(expanded(model, &segments))?;
    Solved::certified(model, point, multipliers, true)
}

/// The running sum of the data term's gradient at these segments.
fn multipliers(model: &Analysis<'_>, segments: &[Segment], weight: impl Fn(usize) -> f64) -> Vec<f64> {
    let mut multipliers = copied(&model.origin.at_zero.gradient);
    let mut force = 0.0;
    let mut start = 0;
    for (index, &Segment { end, level }) in segments.iter().enumerate() {
        for (multiplier, mass) in multipliers[start..end].iter_mut().zip(&model.origin.norms[start..end]) {
            force += (mass + model.penalty.ridge) * level + *multiplier;
            *multiplier = force;
        }
        // At a jump the multiplier is known, so rounding does not add up along the signal.
        if let Some(next) = segments.get(index + 1)
            && let limit = weight(end - 1)
            && (force * (next.level - level) > 0.0 || limit == 0.0)
        {
            force = limit.copysign(force);
            multipliers[end - 1] = force;
        }
        start = end;
    }
    multipliers.pop();
    multipliers
}

/// A lower point with other jumps, if a few sweeps find one.
pub(crate) fn search(model: &Analysis<'_>, x: &[f64]) -> Option<Vec<f64>> {
    let signal = Signal::new((0..x.len()).map(samples(model)), model.penalty);
    let mut end = 0;
    let of_run = |run: &[f64]| {
        end += run.len();
        Segment { end, level: run[0] }
    };
    let segments: Vec<Segment> = x.chunk_by(|a, b| a == b).map(of_run).collect();
    let mut lower: Option<Vec<Segment>> = None;
    // A segment costs as much as some hundred samples.
    for _ in 0..(SEARCH_SAMPLES / (x.len() + 100 * segments.len())).clamp(1, MOST_SWEEPS) {
        match signal.sweep(lower.as_ref().unwrap_or(&segments)) {
            (swept, true) => lower = Some(swept),
            (_, false) => break,
        }
    }
    lower.map(|segments| expanded(model, &segments))
}
