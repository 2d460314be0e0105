//! Anderson extrapolation of the sweeps over a support.
//!
//! Q. Bertrand and M. Massias, *Anderson acceleration of coordinate descent* (2021).

use super::subproblem::Subproblem;
use crate::kernel::{combine, dot, stepped};
use crate::linear::DenseFactor;

/// The sweeps that are combined. More reach further, but outlive their support more often.
const MEMORY: usize = 8;
/// Relative to the diagonal. Late steps are nearly parallel.
const RIDGE: f64 = 1e-10;

/// The last iterations of a fixed-point map: where each ended, and its step.
#[derive(Default)]
pub(super) struct History {
    ends: Vec<Vec<f64>>,
    steps: Vec<Vec<f64>>,
}

impl History {
    pub fn push(&mut self, start: &[f64], end: Vec<f64>) {
        if self.ends.len() == MEMORY {
            self.ends.remove(0);
            self.steps.remove(0);
        }
        self.steps.push(stepped(&end, -1.0, start));
        self.ends.push(end);
    }

    /// The combination of the ends whose step would be least.
    pub fn extrapolated(&self) -> Option<Vec<f64>> {
        let count = Some(self.steps.len()).filter(|&count| count >= 2)?;
        let products = |out: &mut Vec<f64>| {
            *out = self.steps.iter().flat_map(|a| self.steps.iter().map(move |b| dot(a, b))).collect();
        };
        let ridge: Vec<f64> = self.steps.iter().map(|step| RIDGE * dot(step, step)).collect();
        let mut factor = DenseFactor::default();
        factor.factor_from(products, &ridge).then_some(())?;
        let mut weights = vec![1.0; count];
        factor.solve(&mut weights);
        let sum: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= sum);
        let mut values = vec![0.0; self.ends[0].len()];
        combine(&weights, |i| &self.ends[i], &mut values);
        Some(values)
    }
}

/// The last sweeps over one support.
#[derive(Default)]
pub(super) struct Anderson {
    places: Vec<usize>,
    history: History,
}

impl Anderson {
    /// The values of the blocks at these places, which a sweep is about to start from.
    pub fn before_sweep(&mut self, subproblem: &Subproblem<'_>, places: &[usize]) -> Vec<f64> {
        if places != self.places {
            *self = Self { places: places.to_vec(), ..Self::default() };
        }
        subproblem.values_of(places)
    }

    pub fn after_sweep(&mut self, subproblem: &Subproblem<'_>, start: &[f64]) {
        self.history.push(start, subproblem.values_of(&self.places));
    }

    /// Moves to the extrapolated point, if that is lower.
    pub fn extrapolate(&mut self, subproblem: &mut Subproblem<'_>) {
        if let Some(mut values) = self.history.extrapolated() {
            subproblem.stop_at_zero(&self.places, &mut values);
            subproblem.try_values(&self.places, &values);
        }
    }
}
