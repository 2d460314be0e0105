//! The α at which a path starts.

use super::{Evaluation, Model};
use crate::error::Result;
use crate::kernel::{axpy, max_abs, stepped};
use crate::linear::{Stop, conjugate_gradients};
use crate::penalty::Smoothing;

impl Model<'_> {
    pub fn alpha_max(&self) -> Result<f64> {
        let unit = Model { alpha: 1.0, ..*self };
        let mut gradient = match self.analysis {
            Some(analysis) => unit.holding_multipliers(analysis.balance(&self.origin.norms))?,
            None => unit.fit_unpenalized()?,
        };
        if self.nonnegative && self.analysis.is_none() {
            gradient.iter_mut().for_each(|g| *g = g.min(0.0));
        }
        let curvatures = self.curvatures();
        let mut largest: f64 = 0.0;
        for term in unit.terms().filter(|term| term.level > 0.0 && !term.is_pinned()) {
            let curvature = term.largest(&curvatures);
            if curvature > 0.0 {
                largest = largest.max(self.penalty.entry_level(&term, &gradient, curvature));
            }
        }
        // Rounding must not let the strongest term in.
        Ok(largest * (1.0 + 1e-12))
    }

    /// The gradient once Newton's method has fitted the coefficients of weight 0.
    fn fit_unpenalized(&self) -> Result<Vec<f64>> {
        let mut free = vec![0.0; self.size()];
        self.terms().filter(|term| term.level == 0.0).for_each(|term| term.fill(&mut free, 1.0));
        let masked = |v: &[f64]| -> Vec<f64> { v.iter().zip(&free).map(|(v, free)| v * free).collect() };
        let nothing = Model { alpha: 0.0, nonnegative: false, ..*self };
        let flat = self.penalty.hessian(&self.origin.at_zero.x, 0.0, 0.0);
        let mut point = self.origin.at_zero.clone();
        let lower = |point: &Evaluation, direction: &[f64]| -> Result<Option<Vec<f64>>> {
            for halvings in 0..20 {
                let x = stepped(&point.x, -0.5_f64.powi(halvings), direction);
                if nothing.cost(&x, Smoothing::None)? < point.value {
                    return Ok(Some(x));
                }
            }
            Ok(None)
        };
        for _ in 0..20 {
            if max_abs(&masked(&point.gradient)) <= self.tolerance * self.origin.scale {
                break;
            }
            let stop = Stop { diagonal: &self.origin.norms, reduction: 1e-10, floor: 0.0, max_steps: 500 };
            let apply = |v: &[f64]| Ok(masked(&self.hessian_product(&point, &flat, v)?));
            let (direction, _) =
                conjugate_gradients(apply, |r| stop.divide(r), masked(&point.gradient), &stop)?;
            let Some(x) = lower(&point, &direction)? else { break };
            point = self.evaluate(x)?;
        }
        Ok(point.gradient.clone())
    }

    /// The least multipliers that hold Λx at zero, by the augmented Lagrangian method.
    fn holding_multipliers(&self, balance: f64) -> Result<Vec<f64>> {
        self.check_kernel()?;
        let (rows, weight) = (self.penalized_size(), 1e6 * balance);
        let weights = (0..self.system().weight_count()).map(|row| if row < rows { weight } else { 0.0 });
        let mut factored = self.factored(weights.collect())?;
        let (mut x, mut u) = (vec![0.0; self.size()], vec![0.0; rows]);
        for _ in 0..8 {
            let mut gradient = self.lower(stepped(&u, weight, &self.lift(&x)?))?;
            axpy(1.0, &self.evaluate(x.clone())?.gradient, &mut gradient);
            axpy(-1.0, &factored.solve(gradient, 1e-10, 1e-8)?, &mut x);
            axpy(weight, &self.lift(&x)?, &mut u);
        }
        Ok(u)
    }
}
