//! The objective at a point: its value, its derivatives, and how well it is known.

use std::borrow::Cow;
use std::sync::Arc;

use super::scratch::Slot;
use super::{Data, Evaluation, Model, Work};
use crate::error::Result;
use crate::kernel::{Shared, are_equal, axpy, dot, is_zero, max_abs, stepped};
use crate::penalty::{PenaltyHessian, Smoothing};

impl Model<'_> {
    pub fn evaluate(&self, x: impl Into<Shared>) -> Result<Arc<Evaluation>> {
        self.try_evaluate(x)?.ok_or_else(|| self.data.not_finite())
    }

    /// `None` where the data term is not finite, as a trial step may find it.
    pub fn try_evaluate(&self, x: impl Into<Shared>) -> Result<Option<Arc<Evaluation>>> {
        self.evaluate_shared(x.into())
    }

    /// The evaluation of x, if it is at hand.
    pub fn known(&self, x: &[f64]) -> Option<Arc<Evaluation>> {
        // Long vectors are compared on several threads, and so not under the lock.
        let kept = self.evaluations().get().clone();
        self.find(&kept, x).cloned()
    }

    /// The same values as x, held by an evaluation of any kind.
    pub(super) fn held(&self, x: &[f64]) -> Option<Shared> {
        let mut kept = self.scratch.evaluations.get().clone();
        kept.extend_from_slice(&self.scratch.screened.get());
        self.find(&kept, x).map(|known| known.x.clone())
    }

    fn find<'k>(&'k self, kept: &'k [Arc<Evaluation>], x: &[f64]) -> Option<&'k Arc<Evaluation>> {
        std::iter::once(&self.origin.at_zero).chain(kept).find(|known| are_equal(&known.x, x))
    }

    fn evaluations(&self) -> &Slot<Vec<Arc<Evaluation>>> {
        if self.rounded().is_some() { &self.scratch.screened } else { &self.scratch.evaluations }
    }

    fn evaluate_shared(&self, x: Shared) -> Result<Option<Arc<Evaluation>>> {
        const KEPT: usize = 3;
        let known = self.known(&x);
        if known.is_some() || !max_abs(&x).is_finite() {
            return Ok(known);
        }
        self.scratch.count(Work::Cost);
        self.scratch.count(Work::Gradient);
        let evaluation = match (self.whole_gram(), self.rounded()) {
            (Some(gram), _) => Some(self.evaluate_by_gram(gram, x)?),
            (None, Some(rounded)) => self.evaluate_screened(rounded, x)?,
            (None, None) => self.data.evaluate(x)?,
        };
        let evaluation = evaluation.filter(|point| point.value.is_finite()).map(Arc::new);
        let mut kept = self.evaluations().get();
        kept.truncate(KEPT - 1);
        kept.splice(..0, evaluation.clone());
        Ok(evaluation)
    }

    /// How far a computed cost may rise on a step that truly lowers it.
    pub fn slack(&self, cost: f64) -> f64 {
        if let Some(loss) = self.data.loss() {
            return 16.0 * self.rounding() * (cost.abs() + loss.rows.magnitude);
        }
        let exact_data = self.data.with_entries().is_some();
        let rounding = if exact_data { f64::EPSILON } else { self.rounding() };
        if self.whole_gram().is_some() {
            return 16.0 * rounding * (cost.abs() + self.origin.at_zero.value.min(1e3 * cost.abs()));
        }
        // A small residual is a difference of large numbers, and keeps their errors.
        16.0 * rounding * (cost.abs() + (cost * self.origin.at_zero.value).abs().sqrt())
    }

    /// ½R‖x‖².
    pub fn ridge_at(&self, x: &[f64]) -> f64 {
        if self.ridge > 0.0 { 0.5 * self.ridge * dot(x, x) } else { 0.0 }
    }

    /// A derivative of the data term at x, or along it, with that of the ridge added.
    pub fn with_ridge<'g>(&self, x: &[f64], derivative: impl Into<Cow<'g, [f64]>>) -> Cow<'g, [f64]> {
        let mut sum = derivative.into();
        if self.ridge > 0.0 {
            axpy(self.ridge, x, sum.to_mut());
        }
        sum
    }

    /// The gradient of the data term and the ridge.
    pub fn gradient<'p>(&self, point: &'p Evaluation) -> Cow<'p, [f64]> {
        self.with_ridge(&point.x, &point.gradient)
    }

    /// All of the objective but its data term.
    pub fn penalty_at(&self, x: &[f64], smoothing: Smoothing) -> Result<f64> {
        if !self.bounds.contains(x) {
            return Ok(f64::INFINITY);
        }
        if smoothing == Smoothing::None && is_zero(x) {
            return Ok(0.0);
        }
        let z = if smoothing == Smoothing::None { self.lift_exactly(x)? } else { self.lift(x)? };
        Ok(self.penalty.total(&z, self.alpha, smoothing) + self.ridge_at(x))
    }

    /// The objective, without the work of a gradient.
    pub fn cost(&self, x: &[f64], smoothing: Smoothing) -> Result<f64> {
        self.scratch.count(Work::Cost);
        let value = match self.whole_gram() {
            Some(gram) => self.evaluate_by_gram(gram, x.to_vec().into())?.value,
            None => self.data.value_and_residual(x)?.0,
        };
        Ok(value + self.penalty_at(x, smoothing)?)
    }

    pub fn cost_of(&self, point: &Evaluation, smoothing: Smoothing) -> Result<f64> {
        Ok(point.value + self.penalty_at(&point.x, smoothing)?)
    }

    /// The gradient of the ε-smoothed objective, and the weights W that give its penalty's part as
    /// ΛᵀWΛx. Where W is infinite the coefficient cannot move, and the gradient is 0.
    pub fn smoothed_gradient(&self, point: &Evaluation, epsilon: f64) -> Result<(Vec<f64>, Vec<f64>)> {
        let z = self.lift(&point.x)?;
        let weights = self.penalty.parabola_weights(&z, self.alpha, epsilon);
        let mut gradient = self
            .lower(z.iter().zip(&weights).map(|(z, &w)| if w.is_finite() { z * w } else { 0.0 }).collect())?;
        axpy(1.0, &self.gradient(point), &mut gradient);
        if self.analysis.is_none() {
            gradient.iter_mut().zip(&weights).filter(|(_, w)| w.is_infinite()).for_each(|(g, _)| *g = 0.0);
        }
        Ok((gradient, weights))
    }

    /// The objective's second derivative at a point, times v. A user's data term is differenced.
    pub fn hessian_product(
        &self,
        point: &Evaluation,
        penalty: &PenaltyHessian,
        v: &[f64],
    ) -> Result<Vec<f64>> {
        self.scratch.count(Work::Hessian);
        let mut product = match self.data {
            Data::Quadric(quadric) => quadric.gram.apply(v)?,
            Data::Loss(loss) => loss.hessian_product(point, v)?,
            Data::Smooth(_) if is_zero(v) => v.to_vec(),
            Data::Smooth(smooth) => {
                let reach = max_abs(&point.x).max(self.origin.scale / max_abs(&self.origin.norms));
                let step = self.rounding().sqrt() * reach / max_abs(v);
                let near = smooth.gradient_at(&stepped(&point.x, step, v))?;
                near.iter().zip(&point.gradient).map(|(near, here)| (near - here) / step).collect()
            }
        };
        axpy(1.0, &self.lower(penalty.apply(&self.lift(v)?))?, &mut product);
        Ok(self.with_ridge(v, product).into_owned())
    }
}
