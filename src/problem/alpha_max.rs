//! The α at which a path starts.

use super::Model;
use crate::error::Result;
use crate::kernel::{max_abs, max_product, stepped};
use crate::linear::{Stop, conjugate_gradients};

impl Model<'_> {
    pub fn alpha_max(&self) -> Result<f64> {
        if self.analysis.is_some() {
            return self.analysis_alpha_max();
        }
        let unit = Model { alpha: 1.0, ..*self };
        let mut gradient = unit.fit_unpenalized()?;
        if self.nonnegative {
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

        let flat = self.penalty.hessian(&self.origin.at_zero.x, 0.0, 0.0);
        let mut point = self.origin.at_zero.clone();
        for _ in 0..20 {
            if max_abs(&masked(&point.gradient)) <= self.tolerance * self.origin.scale {
                break;
            }
            let stop = Stop { diagonal: &self.origin.norms, reduction: 1e-10, floor: 0.0, max_steps: 500 };
            let apply = |v: &[f64]| Ok(masked(&self.hessian_product(&point, &flat, v)?));
            let (direction, _) =
                conjugate_gradients(apply, |r| stop.divide(r), masked(&point.gradient), &stop)?;
            let Some(x) = shortened(&point.x, &direction, |x| Ok(self.data.value_and_residual(x)?.0))? else {
                break;
            };
            point = self.evaluate(x)?;
        }
        // What is left of an exact fit is rounding, and no reason for a path.
        let fitted = max_product(&point.gradient, &self.origin.sensitivity) <= 100.0 * self.tolerance
            && free.contains(&1.0);
        Ok(if fitted { vec![0.0; self.size()] } else { point.gradient.clone() })
    }
}

/// x less the first of `direction`, half of it, a quarter and so on that does not raise the cost.
pub(super) fn shortened(
    x: &[f64],
    direction: &[f64],
    cost: impl Fn(&[f64]) -> Result<f64>,
) -> Result<Option<Vec<f64>>> {
    let before = cost(x)?;
    for halvings in 0..20 {
        let next = stepped(x, -0.5_f64.powi(halvings), direction);
        if cost(&next)? <= before + 1e-14 * before.abs() {
            return Ok(Some(next));
        }
    }
    Ok(None)
}
