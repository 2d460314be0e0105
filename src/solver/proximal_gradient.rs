//! Proximal gradients as a solver of their own.

use serde::{Deserialize, Serialize};

use super::driver::{Method, Run, Step, solver};
use crate::error::{Error, Result};
use crate::penalty::Smoothing;
use crate::problem::{Evaluation, Model};
use crate::route::{Accelerated, settle};
use crate::stored::{Tag, Version};

/// Monotone accelerated proximal gradients with backtracking, on the unsmoothed problem.
///
/// From y = x + β(x − x_previous), each step takes the exact proximal point
///
/// x⁺ = prox(y − ∇f(y) / (L·d)) with λ_k = α w_k / (L·d_k),
///
/// where d is the curvature along each coordinate and L is found by backtracking. If that would
/// raise F, the momentum β is dropped and the step repeated. A step length that suits all
/// coefficients leaves some at zero that would gain by leaving it, so those are tried before the run
/// counts as converged.
///
/// # Requirements on the optimization problem
///
/// Any data term and penalty, but not the analysis form. It needs no entries of A.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ProximalGradient {
    tag: Tag<'P'>,
    version: Version<1>,
    run: Run,
    engine: Accelerated,
}

const PATIENCE: u64 = 500;

impl ProximalGradient {
    /// The solver with its default tolerance.
    pub fn new() -> Self {
        Self::default()
    }

    fn report(&mut self, model: &Model<'_>, point: &Evaluation, residual: f64) -> Result<Step> {
        let step =
            Step::new(model, &point.x, model.cost_of(point, Smoothing::None)?, residual, Smoothing::None)?;
        Ok(step.judged(model, &mut self.run.progress, PATIENCE))
    }
}

impl Method for ProximalGradient {
    fn run(&mut self) -> &mut Run {
        &mut self.run
    }

    fn start(&mut self, model: &Model<'_>, start: Option<Vec<f64>>) -> Result<Step> {
        if model.analysis.is_some() {
            return Err(Error::refuse(
                "ProximalGradient",
                crate::Feature::AnalysisForm,
                &["Auto", "MonotoneIrls"],
            ));
        }
        self.engine = Accelerated::default();
        let point = model.evaluate(model.feasible(start))?;
        self.report(model, &point, model.exact_residual(&point))
    }

    fn step(&mut self, model: &Model<'_>, x: Vec<f64>) -> Result<Step> {
        let next = self.engine.steps(model, model.evaluate(x)?, 1)?;
        let (next, residual) = settle(model, next)?;
        self.report(model, &next, residual)
    }
}

solver!(ProximalGradient, "Proximal gradient");
