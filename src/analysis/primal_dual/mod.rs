//! Relaxed primal-dual steps, which need only gradients of the data term and products with Λ.
//!
//! A. Chambolle and T. Pock, *On the ergodic convergence rates of a first-order primal-dual algorithm* (2016),
//! with multipliers for the data term too. Those are kept as its gradient at a running average of x. For least
//! squares that is the usual step, and any other data term needs no proximal point of its own.

mod grid;
mod step;

use std::sync::Arc;

use step::Step;

use super::conditions::{first_order_residual, largest_eigenvalue, squared_norm, unbalanced};
use super::gap::{Gap, relative_gap, rise};
use super::method::Solved;
use super::projection::{tied, with_exact_zeros, zeros_under};
use super::{Analysis, conjugate, plan};
use crate::datafit::Evaluation;
use crate::error::Result;
use crate::kernel::{axpy, combined, copied, dot, max_abs, stepped, update_with};
use crate::stored::{auto2, stored_as};

/// Any value below 2 converges, and one near it in about half the steps of 1.
const RELAXATION: f64 = 1.9;
/// The data term's share of the limit on the product of primal and dual steps. The rest is Λ's.
const DATA_SHARE: f64 = 0.2;
/// A round takes at least this many steps, or this share of all before it.
const LEAST_STEPS: u64 = 24;
const GROWTH: u64 = 6;
/// The multiply-adds of a round: a fraction of a second.
const MOST_WORK: usize = 2_000_000_000;
/// Of the power method, for the curvature of the data term.
const POWER_STEPS: usize = 6;

#[derive(Clone, Debug, Default)]
pub(crate) struct RelaxedPrimalDual {
    x: Vec<f64>,
    /// Where the data term's gradient is taken.
    average: Vec<f64>,
    u: Vec<f64>,
    /// τ.
    primal_step: f64,
    /// Bounds on the data term's curvature, and on ‖Λ‖².
    curvature: f64,
    lambda_norm: f64,
    steps: u64,
}

stored_as!(struct RelaxedPrimalDual = auto2::RelaxedPrimalDual {
    x, average, u, primal_step, curvature, lambda_norm, steps
});

/// What the last step of a round shows.
struct LastStep {
    /// The change of x, over τ.
    force: Vec<f64>,
    gradient: Vec<f64>,
}

impl RelaxedPrimalDual {
    pub fn new(model: &Analysis<'_>, x: &[f64]) -> Result<Self> {
        let curvature = curvature_at(model, &*model.evaluate(x.to_vec())?)?;
        Ok(Self {
            x: x.to_vec(),
            average: x.to_vec(),
            u: vec![0.0; model.penalty.penalized_size()],
            primal_step: 2.0 / curvature,
            curvature,
            lambda_norm: squared_norm(model)?,
            steps: 0,
        })
    }

    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// New weights are soon outdated too, so their rounds begin short again.
    pub fn reweight(&mut self) {
        self.steps = 0;
    }

    /// A round on a convex problem. Its gap is an estimate, which the certificate has to confirm.
    pub fn advance(&mut self, model: &Analysis<'_>) -> Result<Solved> {
        let (mut point, gap) = if model.data.is_quadratic() {
            let last = self.take_steps(model, &mut |_, _| false)?.ok_or_else(|| model.data.not_finite())?;
            self.assess(model, &last)?
        } else {
            let last = self.take_steps_warily(model)?;
            let (point, gap) = self.assess(model, &last)?;
            self.curvature = curvature_at(model, &point)?.max(0.7 * self.curvature);
            (point, gap)
        };
        if gap <= model.tolerance || !model.keeps_units() {
            point = self.levelled(model, &point)?;
        }
        Ok(Solved { point, multipliers: self.u.clone(), gap, is_final: false })
    }

    /// The point that a round has reached, and its gap. It balances the steps of the next round.
    fn assess(&mut self, model: &Analysis<'_>, last: &LastStep) -> Result<(Arc<Evaluation>, f64)> {
        let point = model.evaluate(match model.penalty.own_phi.is_convex() {
            true => self.x.clone(),
            false => with_exact_zeros(model, &self.x, &zeros_under(model, &self.x, &self.u)?)?,
        })?;
        let gap = Gap::at(model, &point)?;
        let of_penalty = gap.over_cost(gap.of_penalty(&self.u));
        let size_of = |force: &[f64]| match model.diagonal_curvature() {
            Some(masses) => {
                gap.over_cost(0.5 * dot(force, &combined(force, masses, |force, mass| force / mass)))
            }
            None => max_abs(force) / model.origin.scale,
        };

        // Long primal steps leave x rippling and the multipliers behind. Short ones leave x behind.
        let of_duals = of_penalty.max(size_of(&stepped(&point.gradient, -1.0, &last.gradient)));
        let imbalance = size_of(&last.force) / of_duals;
        if !imbalance.is_nan() {
            let step = self.primal_step * imbalance.sqrt().clamp(0.5, 2.0);
            self.primal_step = step.clamp(1e-6 / self.curvature, 1e8 / self.curvature);
        }
        let estimate = match model.diagonal_curvature() {
            Some(_) => gap.relative(&self.u)?,
            None => of_penalty.max(size_of(&unbalanced(model, &point, &self.u)?)),
        };
        Ok((point, estimate))
    }

    /// The iterate ripples where the solution is flat. Levelling it there makes the zeros exact, and seldom raises F.
    fn levelled(&self, model: &Analysis<'_>, point: &Evaluation) -> Result<Arc<Evaluation>> {
        let level = model.evaluate(tied(model, &point.x, &zeros_under(model, &point.x, &self.u)?))?;
        if rise(model, point, &level)? <= model.tolerance {
            Ok(level)
        } else {
            model.evaluate(model.storable(point.x.to_vec()))
        }
    }

    /// The certificate of a convex problem. It is that of the method's own iterate, which the point must not lie above.
    pub fn certify(&self, model: &Analysis<'_>, point: &Evaluation) -> Result<f64> {
        let own = model.evaluate(self.x.clone())?;
        let residual = match model.diagonal_curvature() {
            Some(_) => relative_gap(model, &own, &self.u)?,
            None => match first_order_residual(model, &own, &self.u)? {
                // The gap costs a solve, and without a penalty it has nothing to be relative to.
                residual if residual > model.tolerance || model.penalty.alpha == 0.0 => residual,
                residual => residual.max(Gap::at(model, &own)?.unfactored(&self.u)?),
            },
        };
        Ok(residual.max(rise(model, &own, point)?))
    }

    /// Takes a round again with shorter steps for as long as it meets more curvature than it allowed for.
    fn take_steps_warily(&mut self, model: &Analysis<'_>) -> Result<LastStep> {
        loop {
            let (before, mut previous) = (self.clone(), None);
            let mut is_too_curved = |x: &[f64], gradient: &[f64]| {
                let Some((from, slopes)) = previous.replace((x.to_vec(), gradient.to_vec())) else {
                    return false;
                };
                let (step, change) = (stepped(x, -1.0, &from), stepped(gradient, -1.0, &slopes));
                let is_visible = max_abs(&change) > 1e3 * model.rounding() * model.origin.scale;
                is_visible && dot(&change, &change) > (2.0 * before.curvature).powi(2) * dot(&step, &step)
            };
            if let Some(last) = self.take_steps(model, &mut is_too_curved)? {
                return Ok(last);
            }
            if before.curvature >= 1e100 {
                return Err(model.data.not_finite());
            }
            let (curvature, primal_step) = (4.0 * before.curvature, 0.25 * before.primal_step);
            *self = Self { curvature, primal_step, average: before.x.clone(), ..before };
        }
    }

    /// Those of a round. `None` if they overflow, or `gives_up` says so of an average and its gradient.
    fn take_steps(
        &mut self,
        model: &Analysis<'_>,
        gives_up: &mut dyn FnMut(&[f64], &[f64]) -> bool,
    ) -> Result<Option<LastStep>> {
        /// What the calls of a step cost, however small the problem.
        const OVERHEAD: usize = 20_000;
        let work = OVERHEAD + model.design.pass_work(model.size()) + 10 * self.u.len();
        let count = (self.steps / GROWTH).max(LEAST_STEPS).min((MOST_WORK / work).max(4) as u64);
        let (grid, is_diagonal) = (grid::Grid::of(model), plan::is_masked_denoising(model));
        let mut last = None;
        for left in (0..count).rev() {
            let Some(mut gradient) = self.gradient(model, is_diagonal)? else { return Ok(None) };
            if gives_up(&self.average, &gradient) {
                return Ok(None);
            }
            // The last step is a plain one, which ends within the bounds and the limits.
            let step = self.step(model, if left == 0 { 1.0 } else { RELAXATION });
            if left == 0 {
                last = Some(LastStep { force: self.x.clone(), gradient: gradient.clone() });
            }
            match &grid {
                Some(grid) => grid.step(step, [&mut self.x, &mut self.average, &mut gradient], &mut self.u),
                None => self.step_by_products(model, step, gradient)?,
            }
        }
        self.steps += count;
        let step = self.primal_step;
        last.iter_mut()
            .for_each(|last| update_with(&mut last.force, &self.x, move |old, new| (old - new) / step));
        Ok(last.filter(|last| max_abs(&last.force).is_finite()))
    }

    /// That of the data term at the average, if it is finite.
    fn gradient(&mut self, model: &Analysis<'_>, is_diagonal: bool) -> Result<Option<Vec<f64>>> {
        if is_diagonal {
            let mut gradient = copied(&self.average);
            update_with(&mut gradient, &model.origin.norms, |x, curvature| curvature * x);
            axpy(1.0, &model.origin.at_zero.gradient, &mut gradient);
            return Ok(Some(gradient));
        }
        let Some(point) = model.data.evaluate(std::mem::take(&mut self.average).into())? else {
            return Ok(None);
        };
        self.average = point.x.into_vec();
        Ok(Some(point.gradient))
    }

    fn step(&self, model: &Analysis<'_>, relaxation: f64) -> Step {
        let of_data = DATA_SHARE / (self.primal_step * self.curvature);
        Step {
            primal: self.primal_step,
            dual: (1.0 - DATA_SHARE) / (self.primal_step * self.lambda_norm),
            averaging: relaxation * of_data / (1.0 + of_data),
            shrinkage: 1.0 / (1.0 + self.primal_step * model.penalty.ridge),
            relaxation,
        }
    }

    fn step_by_products(&mut self, model: &Analysis<'_>, step: Step, gradient: Vec<f64>) -> Result<()> {
        let mut ahead = stepped(&gradient, 1.0, &model.lambda.adjoint(&self.u)?);
        step.move_primal([&mut self.x, &mut self.average, &mut ahead], |k| model.penalty.bounds.at(k));
        let pushed = stepped(&self.u, step.dual, &model.lambda.apply(&ahead)?);
        let projected = conjugate::prox(model, pushed, step.dual);
        update_with(&mut self.u, &projected, move |u, projected| step.relaxed(u, projected));
        Ok(())
    }
}

fn curvature_at(model: &Analysis<'_>, point: &Evaluation) -> Result<f64> {
    let largest = largest_eigenvalue(model.size(), POWER_STEPS, |v| model.curvature_times(point, v))?;
    let bound = largest.max(max_abs(&model.origin.norms));
    Ok(if bound.is_normal() { bound } else { 1.0 })
}
