//! Newton's step as a way down, where a descent cannot get on or its point does not pass.

use std::sync::Arc;

use super::newton::{Newton, Purpose};
use crate::error::Result;
use crate::penalty::Smoothing;
use crate::problem::{Evaluation, Model};

/// The dampings of a loss's curvature. The second is for rows on which the loss is straight.
const DAMPINGS: [f64; 2] = [1e-8, 1.0];
/// A step is halved at most this often, and beyond a few times the next damping has a turn too.
const MOST_HALVINGS: i32 = 20;
const FEW_HALVINGS: i32 = 2;

impl Model<'_> {
    /// Where Newton's step leads, or as much of it as does not raise the objective.
    pub fn refined(&self, mut point: Arc<Evaluation>) -> Result<Arc<Evaluation>> {
        for damping in DAMPINGS {
            let scales = self.scales_at(&point);
            let newton = Newton::damped(self, &point, &scales, damping)?;
            let target = newton.solve(Purpose::Descend, self.most_newton_steps())?.x;
            let (next, halvings) = self.towards(&point, &target)?.unwrap_or((point.clone(), MOST_HALVINGS));
            point = next;
            if halvings <= FEW_HALVINGS || self.data.loss().is_none() {
                break;
            }
        }
        Ok(point)
    }

    /// The first of the target, half the way to it and so on that is no higher, and the halvings that took.
    fn towards(&self, point: &Evaluation, target: &[f64]) -> Result<Option<(Arc<Evaluation>, i32)>> {
        let cost = self.cost_of(point, Smoothing::None)?;
        for halvings in 0..if self.data.quadric().is_some() { 1 } else { MOST_HALVINGS } {
            let left = 1.0 - 0.5_f64.powi(halvings);
            let x = target.iter().zip(point.x.iter()).map(|(to, from)| to + left * (from - to)).collect();
            if let Some(next) = self.try_evaluate(self.storable(self.feasible(x)))?
                && self.cost_of(&next, Smoothing::None)? <= cost + self.slack(cost)
            {
                return Ok(Some((next, halvings)));
            }
        }
        Ok(None)
    }

    /// Whether the gap at a point is far wider than its residual suggests.
    pub fn is_in_valley(&self, point: &Evaluation, residual: f64) -> bool {
        /// Beyond this, the default tolerance would pass a relative gap of 1e-4.
        const RATIO: f64 = 1e4;
        let scales = self.scales_at(point);
        self.gap(&point.x, &self.gradient(point), &scales).min(scales.height)
            > RATIO * residual * scales.height
    }

    /// Whether a descent between two points gained so little that rounding or a narrow valley holds it up.
    pub fn is_held_up(&self, from: &Evaluation, to: &Evaluation) -> Result<bool> {
        /// Of the objective, and of the gap that is left.
        const SHARE: f64 = 1e-3;
        let scales = self.scales_at(to);
        let gain = self.cost_of(from, Smoothing::None)? - self.cost_of(to, Smoothing::None)?;
        Ok(gain <= SHARE * self.gap(&to.x, &self.gradient(to), &scales).min(scales.height))
    }
}
