//! The capabilities of a `Regularized` that go through the engine.

use std::sync::Arc;

use argmin::core::Error as ArgminError;

use super::driver::Progress;
use crate::capability::{ProximalPoint, WeightedL1};
use crate::certify;
use crate::certify::subproblem_residual;
use crate::datafit::Evaluation;
use crate::descent::accelerated::{Accelerated, Landscape, jump, settle};
use crate::descent::damped_newton;
use crate::descent::working_set::{Effort, is_stuck, working_set_round};
use crate::error::{Feature, Result, check_positive, handing_back};
use crate::kernel::count_nonzero;
use crate::model::Model;
use crate::model::plan::RouteKind;
use crate::penalty::Smoothing;
use crate::problem::ridge::check_weights;
use crate::problem::{DataTerm, Regularized};
use crate::regularizer::Regularizer;

/// The multiply-adds that the passes over A of one weighted ℓ¹ step may come to. A round of
/// coordinate descent costs many passes, and a round of proximal steps `PROXIMAL_STEPS`.
const COORDINATE_BUDGET: usize = 10_000_000;
const PROXIMAL_BUDGET: usize = 500_000_000;
/// With more multiply-adds than this in the Gram block of its nonzeros, one round may use up a step.
const LONG_ROUND: usize = 100_000_000;
const PROXIMAL_STEPS: usize = 10;

fn refuse_analysis(model: &Model<'_>, solver: &'static str) -> Result<()> {
    model.plan.refuse(solver, &[Feature::AnalysisForm], &["Auto", "MonotoneIrls"])
}

/// Descends on a weighted ℓ¹ problem until it is solved, stalls, or has had its share of work.
fn descend(
    convex: &Model<'_>,
    mut point: Arc<Evaluation>,
    steps: &mut Accelerated,
    memory: &mut Vec<f64>,
) -> Result<Arc<Evaluation>> {
    let by_coordinates = match convex.plan.route {
        RouteKind::Blocks => true,
        RouteKind::FirstOrder | RouteKind::Analysis => false,
        RouteKind::ByCalls => {
            // Limits are looked at between steps, and each call may be slow.
            return match damped_newton::step(convex, &point, memory)? {
                Some(next) => Ok(settle(convex, next)?.0),
                None => Ok(settle(convex, steps.steps(convex, point, PROXIMAL_STEPS)?)?.0),
            };
        }
    };
    let (rows, columns) = (convex.design.rows(), convex.size());
    let is_dense = convex.design.gram.is_dense();
    let pass = convex.design.pass_work(columns);
    let (rounds, patience) = if by_coordinates {
        ((COORDINATE_BUDGET / pass).clamp(1, 100), 3)
    } else {
        ((PROXIMAL_BUDGET / (PROXIMAL_STEPS * pass)).clamp(1, 200), 10)
    };
    let mut progress = Progress::default();
    let mut before = f64::INFINITY;
    for _ in 0..rounds {
        let residual;
        if by_coordinates {
            let now = certify::residual(convex, &point);
            let effort = if is_stuck(before, now) { Effort::ToTolerance } else { Effort::at_residual(now) };
            before = now;
            point = working_set_round(convex, &point, effort)?;
            residual = subproblem_residual(convex, &point);
        } else {
            (point, residual) = settle(convex, steps.steps(convex, point, PROXIMAL_STEPS)?)?;
        }
        let cost = convex.cost_of(&point, Smoothing::None)?;
        let is_long = by_coordinates && is_dense && count_nonzero(&point.x).pow(2) > LONG_ROUND / rows;
        if progress.judge(convex, cost, residual, patience).is_some() || is_long {
            break;
        }
    }
    Ok(point)
}

impl<D: DataTerm> WeightedL1 for Regularized<D> {
    fn l1_weights(&self, x: &D::Param) -> std::result::Result<Vec<f64>, ArgminError> {
        let (model, x) = self.any().model_at(x)?;
        refuse_analysis(&model, "ReweightedL1")?;
        let tangent = model.penalty.tangent(&x, |_| model.penalty.smoothing.epsilon());
        Ok(model.under(&tangent, 1.0).penalty.terms().map(|term| term.level).collect())
    }

    fn lower_l1(&mut self, x: &D::Param, weights: &[f64]) -> std::result::Result<D::Param, ArgminError> {
        handing_back(|| {
            let mut memory = std::mem::take(&mut self.instance.session.memory.anchor);
            let (model, x) = self.any().run_model_at(x)?;
            refuse_analysis(&model, "ReweightedL1")?;
            check_weights(weights, model.penalty.terms().count())?;
            let tangent = model.penalty.phi.tangent(&x, |_| model.penalty.smoothing.epsilon());
            let penalty = tangent.with_weights(weights.iter().copied())?;
            let convex = Model {
                penalty: Regularizer { phi: &penalty, alpha: 1.0, ..model.penalty },
                tolerance: 0.5 * model.tolerance,
                ..model
            };
            let mut steps = Accelerated::with_stiffness(self.instance.session.memory.stiffness);
            let next =
                model.export(descend(&convex, model.evaluate(x)?, &mut steps, &mut memory)?.x.to_vec());
            self.instance.session.memory.stiffness = steps.stiffness();
            self.instance.session.memory.anchor = memory;
            Ok(self.any().param(next))
        })
    }
}

impl<D: DataTerm> ProximalPoint for Regularized<D> {
    fn data_term(&self, x: &D::Param) -> std::result::Result<(f64, D::Param), ArgminError> {
        handing_back(|| {
            let (model, x) = self.any().model_at(x)?;
            let (value, gradient) = match model.try_evaluate(x)? {
                Some(point) => (point.value, model.import(point.gradient.clone())),
                None => (f64::INFINITY, vec![0.0; model.size()]),
            };
            Ok((value, self.any().param(gradient)))
        })
    }

    fn proximal_point(&self, v: &D::Param, step: f64) -> std::result::Result<D::Param, ArgminError> {
        self.proximal_point_near(v, step, v)
    }

    fn proximal_point_near(
        &self,
        v: &D::Param,
        step: f64,
        current: &D::Param,
    ) -> std::result::Result<D::Param, ArgminError> {
        let (model, v) = self.any().model_at(v)?;
        refuse_analysis(&model, "ProximalGradient")?;
        let stiffness = check_positive("the step", step)?.recip();
        let point = model.proximal_point(
            v.into_vec(),
            stiffness,
            &model.metric(),
            &self.any().model_at(current)?.1,
        )?;
        Ok(self.any().param(model.export(point)))
    }

    /// The squared norms of the columns. A group has that of its longest standardized column.
    fn metric(&self) -> std::result::Result<Vec<f64>, ArgminError> {
        let model = self.model(None)?;
        refuse_analysis(&model, "ProximalGradient")?;
        // A curvature takes each scale twice.
        Ok(model.import(model.import(model.metric().into_owned())))
    }

    fn is_quadratic(&self) -> bool {
        self.data().as_data().is_quadratic()
    }

    /// Moves single terms to their own proximal points, with the step that suits each alone.
    fn escape(&self, x: &D::Param) -> std::result::Result<Option<D::Param>, ArgminError> {
        handing_back(|| {
            let (model, x) = self.any().run_model_at(x)?;
            refuse_analysis(&model, "ProximalGradient")?;
            let lower = jump(&model, &*model.evaluate(x)?)?;
            Ok(lower.map(|point| self.any().param(model.export(point.x.to_vec()))))
        })
    }
}
