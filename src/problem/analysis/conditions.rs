//! The first-order conditions of the analysis form.

use crate::error::Result;
use crate::kernel::{axpy, dot, max_abs, stepped};
use crate::penalty::Penalty;
use crate::problem::{Evaluation, Model};
use crate::random::Random;

impl Model<'_> {
    /// The first-order conditions ∇f + Λᵀu = 0 and u ∈ ∂penalty(Λx), tested with multipliers u.
    /// Returns the violation for each coefficient, and u moved into a subdifferential near Λx.
    pub fn excess_with(
        &self,
        point: &Evaluation,
        tangent: &Penalty,
        u: &[f64],
    ) -> Result<(Vec<f64>, Vec<f64>)> {
        let weight = self.balance();
        let moved = self.project_multipliers(tangent, &stepped(u, weight, &self.lift(&point.x)?), weight);
        let mut excess = self.unbalanced(point, moved.clone())?;
        // How far the multipliers moved is how far Λx is from where they hold.
        let reach = self.analysis.map_or(1.0, |analysis| max_abs(&analysis.norms).sqrt());
        let mismatch = reach * max_abs(&stepped(&moved, -1.0, u));
        excess.iter_mut().for_each(|excess| *excess = excess.abs().max(mismatch));
        Ok((excess, moved))
    }

    /// ∇f + Λᵀu, less what the bound x ≥ 0 holds.
    fn unbalanced(&self, point: &Evaluation, u: Vec<f64>) -> Result<Vec<f64>> {
        let mut sum = self.lower(u)?;
        axpy(1.0, &point.gradient, &mut sum);
        if self.nonnegative {
            sum.iter_mut().zip(&point.x).filter(|(_, x)| **x == 0.0).for_each(|(sum, _)| *sum = sum.min(0.0));
        }
        Ok(sum)
    }

    /// The proximal point of the penalty's conjugate, by Moreau's identity.
    fn project_multipliers(&self, tangent: &Penalty, u: &[f64], weight: f64) -> Vec<f64> {
        let mut z: Vec<f64> = u.iter().map(|u| u / weight).collect();
        tangent.prox(&mut z, self.alpha, (weight, &vec![1.0; u.len()]), u);
        stepped(u, -weight, &z)
    }

    /// The violation with the run's multipliers, or else with the best that a bounded search finds,
    /// and those multipliers.
    pub(in crate::problem) fn least_excess(&self, point: &Evaluation) -> Result<(Vec<f64>, Vec<f64>)> {
        const MOST_STEPS: usize = 5000;
        let z = self.lift_exactly(&point.x)?;
        let tangent = self.tangent(&z, |_| 0.0);
        let mut u = self.multipliers.map_or_else(|| vec![0.0; z.len()], |u| u[..z.len()].to_vec());
        let mut best = self.excess_with(point, &tangent, &u)?;
        if self.multipliers.is_some() {
            return Ok(best);
        }
        // Accelerated projected gradients on the dual of a proximal gradient step at x.
        let weight = self.balance();
        let step = 1.0 / self.analysis_norm_squared()?;
        let (mut ahead, mut age) = (u.clone(), 0.0);
        for round in 1..=MOST_STEPS {
            if max_abs(&best.0) <= self.tolerance * self.origin.scale {
                break;
            }
            let descent = self.lift(&self.unbalanced(point, ahead.clone())?)?.into_owned();
            let next = self.project_multipliers(
                &tangent,
                &stepped(&stepped(&ahead, -step, &descent), weight, &z),
                weight,
            );
            let change = stepped(&next, -1.0, &u);
            age = if dot(&stepped(&ahead, -1.0, &next), &change) > 0.0 { 0.0 } else { age + 1.0 };
            (ahead, u) = (stepped(&next, age / (age + 3.0), &change), next);
            if round % 25 == 0 {
                let excess = self.excess_with(point, &tangent, &u)?;
                best = if max_abs(&excess.0) < max_abs(&best.0) { excess } else { best };
            }
        }
        Ok(best)
    }

    /// A little above ‖Λ‖², by power iteration.
    fn analysis_norm_squared(&self) -> Result<f64> {
        let (mut v, mut norm) = (Random::new(7).uniform(self.size()), 0.0);
        for _ in 0..30 {
            v = self.lower(self.lift(&v)?.into_owned())?;
            norm = dot(&v, &v).sqrt().max(f64::MIN_POSITIVE);
            v.iter_mut().for_each(|v| *v /= norm);
        }
        Ok(1.1 * norm)
    }
}
