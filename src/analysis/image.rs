//! Denoising an image by its gradient: rounds of primal-dual steps, each ended by a certificate.

use super::Analysis;
use super::accelerated::{Image, PrimalDual, Weights};
use super::method::Solved;
use super::projection::{tied, zeros_under};
use crate::error::Result;
use crate::stored::{auto2, stored_as};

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

#[derive(Clone, Debug, Default)]
pub(crate) struct ImageDenoising {
    iteration: Option<PrimalDual>,
    /// That of the last round under the present weights.
    gap: Option<f64>,
}

stored_as!(struct ImageDenoising = auto2::ImageDenoising { iteration, gap });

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

    /// About the steps that are left until `goal`, or 0 if no round has shown that. Wide flat shapes, which a large
    /// α makes, take many, since a step reaches only one pixel further.
    pub fn steps_left(&self, goal: f64) -> f64 {
        let (Some(iteration), Some(gap)) = (&self.iteration, self.gap) else { return 0.0 };
        iteration.age() * ((gap / goal).powf(1.0 / RATE) - 1.0)
    }

    /// A round towards the relative gap `goal`, under a weighted sum of norms.
    pub fn advance(&mut self, model: &Analysis<'_>, goal: f64) -> Result<Solved> {
        let width = model.lambda.pattern.image().map_or(model.size(), |(width, _)| width);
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
        let x = tied(model, &x, &zeros_under(model, &x, &multipliers)?);
        let solved = Solved::certified(model, model.evaluate(x)?, multipliers, false)?;
        self.gap = Some(solved.gap);
        Ok(solved)
    }
}
