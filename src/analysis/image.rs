//! Denoising an image by its gradient: rounds of primal-dual steps, each ended by a certificate.

use super::Analysis;
use super::accelerated::{Image, PrimalDual, Weights};
use super::method::Solved;
use super::projection::zeros_under;
use crate::error::Result;
use crate::regularizer::pattern::Pattern;
use crate::stored::{auto2, stored_as};

/// Below this, the interior-point method is as quick, and exact.
const LEAST_PIXELS: usize = 400;
/// A certificate costs about as much as this many steps.
const LEAST_STEPS: f64 = 64.0;
/// Steps times pixels in a round: a fraction of a second.
const MOST_WORK: f64 = 8e8;
/// The gap falls as this power of the steps.
const RATE: f64 = 3.0;
/// A round aims this far past the steps that the rate predicts, since falling short costs a certificate.
const OVERSHOOT: f64 = 1.08;
/// A round takes at most this many times the steps before it.
const GROWTH: f64 = 5.0;
/// After new weights, the steps are as long as they were at this share of their age.
const REJUVENATION: f64 = 0.25;
/// The interior-point method costs about this many steps for each pixel of a square image's side,
/// in the optimistic terms of [`RATE`].
const INTERIOR_STEPS: f64 = 100.0;
/// Beyond this its factor is too large, and not worth analysing.
const MOST_INTERIOR_PIXELS: usize = 300_000;

#[derive(Clone, Debug, Default)]
pub(crate) struct ImageDenoising {
    iteration: Option<PrimalDual>,
    /// That of the last round under the present weights.
    gap: Option<f64>,
}

stored_as!(struct ImageDenoising = auto2::ImageDenoising { iteration, gap });

fn width_of(model: &Analysis<'_>) -> Option<usize> {
    match model.lambda.pattern {
        Pattern::Grid { width } => Some(width),
        _ => None,
    }
}

pub(super) fn applies(model: &Analysis<'_>) -> bool {
    width_of(model).is_some()
        && model.size() >= LEAST_PIXELS
        && model.penalty.bounds.common().is_some()
        && model.diagonal_curvature().is_some_and(|masses| masses.iter().all(|&mass| mass == masses[0]))
        && (model.penalty.phi.is_separable() || model.penalty.phi.is_by_pairs())
}

/// Whether the interior-point method would cost less than so many primal-dual steps.
pub(super) fn is_beyond_interior(steps: f64, pixels: usize) -> bool {
    pixels <= MOST_INTERIOR_PIXELS && steps > INTERIOR_STEPS * (pixels as f64).sqrt()
}

fn weights_of(model: &Analysis<'_>, width: usize, mass: f64) -> Weights {
    let given = model.penalty.phi.weights();
    let every = |first: usize, stride: usize| match given {
        [] => vec![model.penalty.alpha / mass; width],
        _ => {
            given[first..].iter().step_by(stride).map(|weight| model.penalty.alpha * weight / mass).collect()
        }
    };
    match model.penalty.phi.is_separable() {
        true => Weights::Anisotropic(every(0, 2), every(1, 2)),
        false => Weights::Isotropic(every(0, 1).into_iter().map(f64::recip).collect()),
    }
}

impl ImageDenoising {
    pub fn reweight(&mut self) {
        self.gap = None;
        if let Some(iteration) = &mut self.iteration {
            iteration.rejuvenate((REJUVENATION * iteration.age()).max(2.0));
        }
    }

    /// Whether the interior-point method would reach `goal` sooner. Wide flat shapes, which a large
    /// α makes, take many steps, since a step reaches only one pixel further.
    pub fn is_slow(&self, pixels: usize, goal: f64) -> bool {
        let (Some(iteration), Some(gap)) = (&self.iteration, self.gap) else { return false };
        let steps_left = iteration.age() * ((gap / goal).powf(1.0 / RATE) - 1.0);
        is_beyond_interior(steps_left, pixels)
    }

    /// A round towards the relative gap `goal`, under a weighted sum of norms.
    pub fn advance(&mut self, model: &Analysis<'_>, goal: f64) -> Result<Solved> {
        let width = width_of(model).unwrap_or(model.size());
        let mass = model.origin.norms[0] + model.penalty.ridge;
        let y: Vec<f64> = model.origin.at_zero.gradient.iter().map(|gradient| -gradient / mass).collect();
        let image = Image {
            y: &y,
            width,
            bounds: model.penalty.bounds.at(0),
            weights: weights_of(model, width, mass),
        };
        let iteration = self.iteration.get_or_insert_with(|| PrimalDual::new(&image));
        let growth =
            self.gap.map_or(0.0, |gap| (OVERSHOOT * (gap / goal).powf(1.0 / RATE) - 1.0).min(GROWTH));
        let steps = (growth * iteration.age()).max(LEAST_STEPS).min(MOST_WORK / y.len() as f64);
        iteration.run(&image, steps as usize + usize::from(steps < 1.0));

        let (x, mut multipliers) = iteration.iterate(width);
        multipliers.iter_mut().for_each(|u| *u *= mass);
        // The iterate ripples where the solution is flat. Levelling it there gains about threefold in the gap.
        let x = model.lambda.fused(&x, &zeros_under(model, &x, &multipliers)?, model.penalty.bounds);
        let solved = Solved::certified(model, model.evaluate(model.storable(x))?, multipliers, false)?;
        self.gap = Some(solved.gap);
        Ok(solved)
    }
}
