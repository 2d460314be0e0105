//! The problem's linear systems, solved through its linear solver.

use super::scratch::Workspace;
use super::{Data, Model, Work};
use crate::error::{Error, Result};
use crate::kernel::{dot, max_abs};
use crate::linear::{NormalSystem, Stop, conjugate_gradients};
use crate::random::Random;

/// The system with a factorization, which goes back to the problem when this is dropped.
pub(crate) struct Factored<'a> {
    model: Model<'a>,
    system: NormalSystem<'a>,
    workspace: Option<Workspace>,
    weights: Vec<f64>,
    diagonal: Vec<f64>,
}

impl<'a> Model<'a> {
    pub fn system(&self) -> NormalSystem<'a> {
        NormalSystem {
            gram: self.data.quadric().map(|quadric| quadric.gram),
            data_diagonal: &self.origin.norms,
            analysis: self.analysis.map(|analysis| analysis.view()),
            analysis_norms: self.analysis.map_or(&[], |analysis| analysis.norms()),
            stacked: self.is_stacked(),
        }
    }

    /// Whether the rows of Λ are followed by those of the identity, for bounds or a ridge.
    pub fn is_stacked(&self) -> bool {
        self.analysis.is_some() && !(self.bounds.is_empty() && self.given_ridge.at(1.0) == 0.0)
    }

    /// AᵀA + ΛᵀWΛ, with the ridge. An infinite weight is taken as one too large for anything to move.
    pub fn factored(&self, weights: Vec<f64>) -> Result<Factored<'a>> {
        self.factored_near(weights.clone(), weights)
    }

    /// The same system, with the factorization for the weights `anchor` as its preconditioner.
    pub fn factored_near(&self, mut weights: Vec<f64>, mut anchor: Vec<f64>) -> Result<Factored<'a>> {
        let (system, immovable) = (self.system(), 1e60 * max_abs(&self.origin.norms).max(1e-100));
        for weights in [&mut weights, &mut anchor] {
            // The weights of the identity come last.
            weights.resize(system.weight_count(), 0.0);
            if self.ridge > 0.0 {
                weights.iter_mut().rev().take(self.size()).for_each(|weight| *weight += self.ridge);
            }
            weights
                .iter_mut()
                .for_each(|weight| *weight = if weight.is_infinite() { immovable } else { *weight });
        }
        let kept = self.scratch.factorization.get().take();
        let (mut factorization, factored_for) = match kept {
            Some(kept) => kept,
            None => (self.linear_solver.analyse(&system)?, Vec::new()),
        };
        if factored_for != anchor {
            self.scratch.count(Work::Factorization);
            factorization.refactor(&system, &anchor)?;
        }
        Ok(Factored {
            model: *self,
            system,
            diagonal: system.diagonal(&weights)?,
            workspace: Some((factorization, anchor)),
            weights,
        })
    }

    /// Refuses a direction that neither A nor Λ sees, found by inverse iteration or, where nothing
    /// is factored, among the constants.
    pub fn check_kernel(&self) -> Result<()> {
        let (Some(analysis), Data::Quadric(_)) = (self.analysis, self.data) else { return Ok(()) };
        if self.ridge > 0.0 || self.diagonal_curvature().is_some() {
            return Ok(());
        }
        let (balance, rows) = (analysis.balance(&self.origin.norms), self.penalized_size());
        let weights = (0..self.system().weight_count()).map(|row| if row < rows { balance } else { 0.0 });
        let mut factored = self.factored(weights.collect())?;
        let mut softest = Random::new(8).uniform(self.size());
        for _ in 0..3 {
            softest.iter_mut().zip(&factored.diagonal).for_each(|(v, d)| *v *= d);
            factored.precondition(&mut softest)?;
            let size = max_abs(&softest).max(f64::MIN_POSITIVE);
            softest.iter_mut().for_each(|v| *v /= size);
        }
        for v in [softest, vec![1.0; self.size()]] {
            let size: f64 = v.iter().zip(&factored.diagonal).map(|(v, d)| v * v * d).sum();
            if dot(&v, &factored.apply(&v)?) <= 1e-15 * size || factored.diagonal.contains(&0.0) {
                return Err(Error::numerical(
                    "A and the analysis operator share a kernel, so the minimizer is not unique; \
                     with differences, A (centred, if there is an intercept) must not map constants to zero",
                ));
            }
        }
        Ok(())
    }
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
