//! The paper's reweighted ℓ¹ method.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::driver::{Method, Progress, Run, Step, solver};
use crate::error::{Error, Result};
use crate::penalty::Smoothing;
use crate::problem::{Evaluation, Model};
use crate::route::{Accelerated, Effort, settle, working_set_round};
use crate::stored::{Tag, Version};

/// Iteratively reweighted ℓ¹ minimization, at one ε.
///
/// It minimizes the shifted objective, with φ_k(|x_k| + ε) for each concave φ_k. From zero, or the
/// start that you give, each step solves
///
/// x⁺ = argmin f(x) + α Σ w_k s_k |x_k| with s_k = φ_k′(|x_k| + ε),
///
/// which lowers that objective by at least ½‖A(x⁺ − x)‖² plus α times the Bregman distance of −φ.
/// A φ_k that is not concave stays in the subproblem as it is. The subproblem goes to coordinate
/// descent on working sets where the matrix has entries, and else to accelerated proximal gradients.
///
/// ε is that of the problem's smoothing, or else the median threshold of the proximal points.
/// `Smoothing::Shifted(0.0)` is allowed: an infinite slope then holds its coefficient at zero.
///
/// # Requirements on the optimization problem
///
/// Any data term and penalty, but not the analysis form.
///
/// # Reference
///
/// D. Ghilli, D. A. Lorenz and E. Resmerita, *Nonconvex flexible sparsity regularization*, section 6.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ReweightedL1 {
    tag: Tag<'R'>,
    version: Version<1>,
    run: Run,
    inner: Accelerated,
}

impl ReweightedL1 {
    /// The solver with its default tolerance.
    pub fn new() -> Self {
        Self::default()
    }

    /// Descends on the subproblem until it is solved, stalls, or has had its share of work.
    fn minimize(&mut self, convex: &Model<'_>, mut point: Arc<Evaluation>) -> Result<Arc<Evaluation>> {
        let by_coordinates = convex.has_coordinates();
        let (rounds, patience) = if by_coordinates { (100, 3) } else { (200, 10) };
        let mut progress = Progress::default();
        self.inner.restart();
        for _ in 0..rounds {
            let residual;
            (point, residual) = if by_coordinates {
                let next = working_set_round(convex, &point, Effort::Exact(convex.residual(&point)))?;
                (next.clone(), subproblem_residual(convex, &next))
            } else {
                settle(convex, self.inner.steps(convex, point, 10)?)?
            };
            if progress.judge(convex, convex.cost_of(&point, Smoothing::None)?, residual, patience).is_some()
            {
                break;
            }
        }
        Ok(point)
    }

    fn report(&mut self, model: &Model<'_>, point: &Evaluation) -> Result<Step> {
        let tangent = model.tangent(&point.x, |_| model.smoothing.epsilon());
        let residual = subproblem_residual(&Model { penalty: &tangent, ..*model }, point);
        let step =
            Step::new(model, &point.x, model.cost_of(point, model.smoothing)?, residual, model.smoothing)?;
        Ok(step.judged(model, &mut self.run.progress, 10))
    }
}

/// A family that stays in the subproblem may have a local minimizer at zero that a jump would leave.
fn subproblem_residual(subproblem: &Model<'_>, point: &Evaluation) -> f64 {
    if subproblem.penalty.is_convex() { subproblem.residual(point) } else { subproblem.exact_residual(point) }
}

impl Method for ReweightedL1 {
    fn run(&mut self) -> &mut Run {
        &mut self.run
    }

    fn start(&mut self, model: &Model<'_>, start: Option<Vec<f64>>) -> Result<Step> {
        if model.analysis.is_some() {
            return Err(Error::refuse(
                "ReweightedL1",
                crate::Feature::AnalysisForm,
                &["Auto", "MonotoneIrls"],
            ));
        }
        let epsilon = if model.smoothing == Smoothing::None {
            model.natural_range().median
        } else {
            model.smoothing.epsilon()
        };
        self.inner = Accelerated::default();
        self.report(
            &Model { smoothing: Smoothing::Shifted(epsilon), ..*model },
            &*model.evaluate(model.feasible(start))?,
        )
    }

    fn step(&mut self, model: &Model<'_>, x: Vec<f64>) -> Result<Step> {
        let tangent = model.tangent(&x, |_| model.smoothing.epsilon());
        let convex = Model { penalty: &tangent, tolerance: 0.5 * model.tolerance, ..*model };
        let next = self.minimize(&convex, model.evaluate(x)?)?;
        self.report(model, &next)
    }
}

solver!(ReweightedL1, "Reweighted L1");
