//! The active-set method as a solver of its own.

use serde::{Deserialize, Serialize};

use super::driver::{Method, Run, Step, solver};
use crate::error::{Error, Result};
use crate::penalty::Smoothing;
use crate::problem::{Evaluation, Model};
use crate::route::{Effort, working_set_round};
use crate::stored::{Tag, Version};

/// Coordinate descent with the exact proximal point, and Newton steps, on working sets.
///
/// Each iteration takes the nonzeros and the zeros that most want to move. On those it repeats
///
/// x_k ← prox(x_k − g_k/L_k) with λ = α w_k / L_k and L_k = ‖A_k‖²,
///
/// and, where these sweeps converge slowly, a Newton step on the nonzeros that is kept only if it
/// lowers F. It is monotone, gives exact zeros, and converges only at a point that is coordinate-wise
/// minimal. That point is the one nearest the start; [`Auto`](super::Auto) finds lower ones.
///
/// # Requirements on the optimization problem
///
/// A `LeastSquares` or `Quadratic` data term whose matrix is dense or sparse, and a term of the
/// penalty for each coefficient: no groups, and not the analysis form.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ActiveSet {
    tag: Tag<'S'>,
    version: Version<1>,
    run: Run,
}

impl ActiveSet {
    /// The solver with its default tolerance.
    pub fn new() -> Self {
        Self::default()
    }

    fn report(&mut self, model: &Model<'_>, point: &Evaluation) -> Result<Step> {
        let cost = model.cost_of(point, Smoothing::None)?;
        let step = Step::new(model, &point.x, cost, model.exact_residual(point), Smoothing::None)?;
        Ok(step.judged(model, &mut self.run.progress, 5))
    }
}

impl Method for ActiveSet {
    fn run(&mut self) -> &mut Run {
        &mut self.run
    }

    fn start(&mut self, model: &Model<'_>, start: Option<Vec<f64>>) -> Result<Step> {
        let refuse = |feature, instead| Err(Error::refuse("ActiveSet", feature, instead));
        if model.analysis.is_some() {
            return refuse(crate::Feature::AnalysisForm, &["Auto", "MonotoneIrls"]);
        }
        if !model.penalty.is_separable() {
            return refuse(crate::Feature::Groups, &["Auto", "ProximalGradient"]);
        }
        if model.data.with_entries().is_none() {
            return refuse(crate::Feature::MatrixFree, &["Auto", "ProximalGradient"]);
        }
        self.report(model, &*model.evaluate(model.feasible(start))?)
    }

    fn step(&mut self, model: &Model<'_>, x: Vec<f64>) -> Result<Step> {
        let next = working_set_round(model, &*model.evaluate(x)?, Effort::Exact(self.run.report.residual))?;
        self.report(model, &next)
    }
}

solver!(ActiveSet, "Active set");
