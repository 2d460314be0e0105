//! The α at which a path starts.

use std::sync::Arc;

use super::{Evaluation, Model};
use crate::error::Result;
use crate::kernel::{max_product, stepped};
use crate::linear::{Stop, conjugate_gradients};

/// After an exact fit, the gradient is at most this many roundings of the gradient at zero.
const ROUNDINGS: f64 = 200.0;

impl Model<'_> {
    /// A penalty that follows α must be at α = 1.
    pub fn alpha_max(&self) -> Result<f64> {
        if self.analysis.is_some() {
            return self.analysis_alpha_max();
        }
        let unit = Model { alpha: 1.0, ..*self };
        let Some(point) = unit.fit_unpenalized()? else { return Ok(0.0) };
        let mut gradient = point.gradient.clone();
        if self.nonnegative {
            gradient.iter_mut().for_each(|g| *g = g.min(0.0));
        }
        let curvatures = self.curvatures();
        let mut levels = Vec::new();
        for term in unit.terms().filter(|term| term.level > 0.0 && !term.is_pinned()) {
            let curvature = term.largest(&curvatures);
            if curvature > 0.0 {
                levels.push((self.penalty.entry_level(&term, &gradient, curvature), term.index));
            }
        }
        let largest = match self.data.loss() {
            Some(loss) if self.has_blocks() && unit.is_nonconvex() => {
                loss.entry_alpha(&unit, &point, levels)?
            }
            _ => levels.iter().fold(0.0, |largest, level| level.0.max(largest)),
        };
        // Rounding must not let the strongest term in.
        Ok(largest * (1.0 + 1e-12))
    }

    /// The point at which Newton's method has fitted the coefficients of weight 0. `None` if they leave
    /// nothing to fit.
    fn fit_unpenalized(&self) -> Result<Option<Arc<Evaluation>>> {
        let mut point = self.origin.at_zero.clone();
        if !self.penalty.weights().contains(&0.0) {
            return Ok(Some(point));
        }
        // The free columns may explain nearly all of y, so the fit goes on to rounding.
        let relative = |gradient: &[f64]| max_product(gradient, self.origin.sensitivity());
        let unfitted = |gradient: &[f64]| relative(&self.unpenalized_part(gradient));
        let rounding = self.rounding() * relative(&point.gradient);
        let mut before = f64::INFINITY;
        for _ in 0..20 {
            let now = unfitted(&point.gradient);
            if now <= rounding || (now <= self.tolerance && now > 0.5 * before) {
                break;
            }
            before = now;
            let direction = self.unpenalized_step(&point)?;
            let Some(x) = shortened(&point.x, &direction, |x| Ok(self.data.value_and_residual(x)?.0))? else {
                break;
            };
            point = self.evaluate(x)?;
        }
        // What is left of an exact fit is rounding, and no reason for a path.
        let noise = (ROUNDINGS * rounding).max(10.0 * unfitted(&point.gradient).min(self.tolerance));
        Ok((relative(&point.gradient) > noise).then_some(point))
    }

    /// v with zeros for the coefficients that have a penalty.
    fn unpenalized_part(&self, v: &[f64]) -> Vec<f64> {
        let mut part = v.to_vec();
        let penalized = self.penalty.terms(v.len(), 1.0).filter(|term| term.level > 0.0);
        penalized.for_each(|term| term.fill(&mut part, 0.0));
        part
    }

    /// What a Newton step takes off the coefficients of weight 0, by conjugate gradients.
    fn unpenalized_step(&self, point: &Evaluation) -> Result<Vec<f64>> {
        let flat = self.penalty.hessian(&self.origin.at_zero.x, 0.0, 0.0);
        let stop = Stop { diagonal: &self.origin.norms, reduction: 1e-10, floor: 0.0, max_steps: 500 };
        let apply = |v: &[f64]| Ok(self.unpenalized_part(&self.hessian_product(point, &flat, v)?));
        let gradient = self.unpenalized_part(&point.gradient);
        Ok(conjugate_gradients(apply, |r| stop.divide(r), gradient, &stop)?.0)
    }
}

/// x less the first of `direction`, half of it, a quarter and so on that does not raise the cost.
pub(crate) fn shortened(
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
