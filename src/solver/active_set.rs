//! The active-set method as a solver of its own.

use super::driver::{Method, Run, Step, solver};
use crate::certify;
use crate::descent::accelerated::{Accelerated, settle};
use crate::descent::rounds::Iterate;
use crate::descent::{damped_newton, rounds};
use crate::error::{Feature, Result};
use crate::kernel::Shared;
use crate::model::Model;
use crate::model::plan::RouteKind;
use crate::penalty::Smoothing;
use crate::route::blocks;
use crate::stored::{format1, stored_as};

/// These stand in for a Gauss–Newton step whose working set is too large.
const GRADIENT_STEPS: usize = 20;

/// Block coordinate descent with the exact proximal point, and Newton steps, on working sets.
///
/// Each iteration takes the nonzeros and the zeros that most want to move. On those it repeats
///
/// x_k ← prox(x_k − g_k/L_k) with λ = α w_k / L_k and L_k = ‖A_k‖²,
///
/// where a group moves as one, with an L_k found by backtracking. Where these sweeps converge slowly
/// it extrapolates them, or takes a Newton step on the nonzeros, and keeps that only if it lowers F.
/// It is monotone, gives exact zeros, and converges only at a point that is coordinate-wise
/// minimal. That point is the one nearest the start; [`Auto`](super::Auto) finds lower ones.
///
/// # Requirements on the optimization problem
///
/// A data term with a matrix, or with an operator that has [`Columns`](crate::operator::Columns), or
/// nonlinear least squares, whose iterations are damped Gauss–Newton steps.
/// It takes neither the mixed norm nor the analysis form.
#[derive(Clone, Debug, Default)]
pub struct ActiveSet {
    run: Run,
}

stored_as!(solver ActiveSet = format1::ActiveSet { run });

impl ActiveSet {
    /// The solver with its default tolerance.
    pub fn new() -> Self {
        Self::default()
    }

    fn report(&mut self, model: &Model<'_>, Iterate { point, residual }: Iterate) -> Result<Step> {
        let cost = model.cost_of(&point, Smoothing::None)?;
        let step = Step::new(model, point.x.clone(), cost, residual, Smoothing::None)?;
        Ok(step.judged(model, &mut self.run.progress, blocks::PATIENCE))
    }
}

impl Method for ActiveSet {
    fn run(&mut self) -> &mut Run {
        &mut self.run
    }

    fn start(&mut self, model: &Model<'_>, start: Option<Shared>) -> Result<Step> {
        model.plan.refuse("ActiveSet", &[Feature::AnalysisForm], &["Auto", "MonotoneIrls"])?;
        model.plan.refuse(
            "ActiveSet",
            &[Feature::MixedNorm, Feature::MatrixFree],
            &["Auto", "ProximalGradient"],
        )?;
        let model = &model.screened();
        let point = model.evaluate(model.feasible_start(start))?;
        self.report(model, Iterate { residual: rounds::certificate(model, &point)?, point })
    }

    fn step(&mut self, model: &Model<'_>, x: Shared) -> Result<Step> {
        let model = &model.screened();
        let point = model.evaluate(x)?;
        if model.plan.route == RouteKind::Blocks {
            return self.report(model, rounds::descend(model, point, self.run.report.residual)?);
        }
        let point = match damped_newton::step(model, &point, &mut Vec::new())? {
            Some(next) => next,
            None => Accelerated::default().steps(model, point, GRADIENT_STEPS)?,
        };
        let (point, residual) = settle(model, point)?;
        let next = Iterate { residual: certify::certified(model, &point, residual)?, point };
        self.report(model, next)
    }
}

solver!(ActiveSet, "Active set");
