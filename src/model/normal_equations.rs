//! The problem's linear systems, solved through its linear solver.

use super::Model;
use super::scratch::{Work, Workspace};
use crate::error::Result;
use crate::kernel::max_abs;
use crate::linear::{NormalSystem, Stop, conjugate_gradients};
use crate::regularizer::lambda::Lambda;

/// The system with a factorization, which goes back to the problem when this is dropped.
pub(crate) struct Factored<'a> {
    model: Model<'a>,
    system: NormalSystem<'a>,
    workspace: Option<Workspace>,
    weights: Vec<f64>,
    pub diagonal: Vec<f64>,
}

pub(crate) fn system<'a>(model: &Model<'a>) -> NormalSystem<'a> {
    let lambda = model.penalty.lambda;
    NormalSystem {
        gram: model.data.is_quadratic().then_some(model.design.gram),
        data_diagonal: &model.origin.norms,
        analysis: lambda.map(Lambda::view),
        analysis_norms: lambda.map_or(&[], Lambda::norms),
        stacked: model.penalty.is_stacked(),
    }
}

/// AᵀA + ΛᵀWΛ, with the ridge. An infinite weight is taken as one too large for anything to move.
pub(crate) fn factored<'a>(model: &Model<'a>, weights: Vec<f64>) -> Result<Factored<'a>> {
    factored_near(model, weights.clone(), weights)
}

/// The same system, with the factorization for the weights `anchor` as its preconditioner.
pub(crate) fn factored_near<'a>(
    model: &Model<'a>,
    mut weights: Vec<f64>,
    mut anchor: Vec<f64>,
) -> Result<Factored<'a>> {
    let (system, immovable) = (system(model), 1e60 * max_abs(&model.origin.norms).max(1e-100));
    for weights in [&mut weights, &mut anchor] {
        // The weights of the identity come last.
        weights.resize(system.weight_count(), 0.0);
        weights.iter_mut().rev().take(model.size()).for_each(|weight| *weight += model.penalty.ridge);
        weights
            .iter_mut()
            .for_each(|weight| *weight = if weight.is_infinite() { immovable } else { *weight });
    }
    let kept = model.scratch.factorization.get().take();
    let (mut factorization, factored_for) = match kept {
        Some(kept) => kept,
        None => (model.linear_solver.analyse(&system)?, Vec::new()),
    };
    if factored_for != anchor {
        model.scratch.count(Work::Factorization);
        factorization.refactor(&system, &anchor)?;
    }
    Ok(Factored {
        model: *model,
        system,
        diagonal: system.diagonal(&weights)?,
        workspace: Some((factorization, anchor)),
        weights,
    })
}

impl Factored<'_> {
    pub fn is_exact(&self) -> bool {
        self.workspace.as_ref().is_some_and(|(factorization, _)| factorization.is_exact())
    }

    pub fn apply(&self, v: &[f64]) -> Result<Vec<f64>> {
        self.system.apply(&self.weights, v)
    }

    pub fn precondition(&mut self, b: &mut [f64]) -> Result<()> {
        self.workspace.as_mut().map_or(Ok(()), |(factorization, _)| factorization.solve(&self.system, b))
    }

    /// The solution, refined until its residual has fallen by `exact` or by `loose`, as the
    /// factorization is exact or not.
    pub fn solve(&mut self, b: Vec<f64>, exact: f64, loose: f64) -> Result<Vec<f64>> {
        let (reduction, max_steps) = if self.is_exact() { (exact, 50) } else { (loose, 500) };
        Ok(self.iterate(b, reduction, max_steps)?.0)
    }

    /// The solution, and the steps that it took if the residual fell by `reduction` within `max_steps`.
    pub fn iterate(
        &mut self,
        b: Vec<f64>,
        reduction: f64,
        max_steps: usize,
    ) -> Result<(Vec<f64>, Option<usize>)> {
        let Some((factorization, _)) = &mut self.workspace else { return Ok((b, None)) };
        let mut stop = Stop { diagonal: &self.diagonal, reduction, floor: 0.0, max_steps };
        stop.floor = self.model.rounding() * stop.norm(&self.model.origin.at_zero.gradient);
        let mut steps = 0;
        let apply = |v: &[f64]| {
            steps += 1;
            self.model.scratch.count(Work::Hessian);
            self.system.apply(&self.weights, v)
        };
        let (solution, solved) =
            conjugate_gradients(apply, |r| factorization.solve(&self.system, r), b, &stop)?;
        Ok((solution, solved.then_some(steps)))
    }
}

impl Drop for Factored<'_> {
    fn drop(&mut self) {
        *self.model.scratch.factorization.get() = self.workspace.take();
    }
}
