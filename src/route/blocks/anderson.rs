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

/// The last sweeps over one support: where each ended, and its step.
#[derive(Default)]
pub(super) struct Anderson {
    places: Vec<usize>,
    ends: Vec<Vec<f64>>,
    steps: Vec<Vec<f64>>,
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
        if self.ends.len() == MEMORY {
            self.ends.remove(0);
            self.steps.remove(0);
        }
        let end = subproblem.values_of(&self.places);
        self.steps.push(stepped(&end, -1.0, start));
        self.ends.push(end);
    }

    /// Moves to the combination of the sweeps whose step would be least, if that is lower.
    pub fn extrapolate(&mut self, subproblem: &mut Subproblem<'_>) {
        let count = self.steps.len();
        if count < 2 {
            return;
        }
        let products = |out: &mut Vec<f64>| {
            *out = self.steps.iter().flat_map(|a| self.steps.iter().map(move |b| dot(a, b))).collect();
        };
        let ridge: Vec<f64> = self.steps.iter().map(|step| RIDGE * dot(step, step)).collect();
        let mut factor = DenseFactor::default();
        if !factor.factor_from(products, &ridge) {
            return;
        }
        let mut weights = vec![1.0; count];
        factor.solve(&mut weights);
        let sum: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= sum);
        let mut values = vec![0.0; self.ends[0].len()];
        combine(&weights, |i| &self.ends[i], &mut values);
        subproblem.stop_at_zero(&self.places, &mut values);
        subproblem.try_values(&self.places, &values);
    }
}
