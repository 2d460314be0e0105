//! The route for a user's code, whose calls are the expensive part: damped Newton steps on a quadratic model, and for
//! a nonlinear model a search on its linearization. Where those do not get on, gradient steps take their turn.
//!
//! Up to 256 coefficients, an estimated curvature starts from one probe along each.

use std::sync::Arc;

use super::first_order::FirstOrder;
use super::schedule::Relaxation;
use super::{Attempt, Request, Route};
use crate::certify;
use crate::datafit::Evaluation;
use crate::descent::accelerated::settle;
use crate::descent::damped_newton;
use crate::descent::rounds::Iterate;
use crate::error::Result;
use crate::kernel::{Shared, are_equal};
use crate::model::Model;
use crate::penalty::Smoothing;
use crate::search::{Search, linearized};
use crate::stored::{auto2, stored_as};

/// The steps of a relaxed round, and those that refit a support from the search.
const RELAXED_STEPS: usize = 4;
const REFITTING_STEPS: usize = 8;
/// Such steps end once the residual is below this.
const ROUGH_RESIDUAL: f64 = 1e-3;
/// Quasi-Newton steps lower the residual unevenly, so it takes this many in a row to show that they do not get on.
const IDLE_STEPS: usize = 4;
const LOWER_RESIDUAL: f64 = 0.7;

#[derive(Clone, Debug)]
pub(crate) struct ByCalls {
    request: Request,
    gradients: FirstOrder,
    /// That of [`damped_newton::step`].
    memory: Vec<f64>,
    search: Search,
}

stored_as!(struct ByCalls = auto2::ByCalls { request, gradients, memory, search });

impl ByCalls {
    pub fn new(model: &Model<'_>, request: Request) -> Self {
        let search = Search::new(request.depth(model));
        Self { request, gradients: FirstOrder::new(model, request), memory: Vec::new(), search }
    }

    /// A few steps, or `None` if they do not apply.
    fn roughly(
        &mut self,
        model: &Model<'_>,
        mut point: Arc<Evaluation>,
        steps: usize,
    ) -> Result<Option<Iterate>> {
        let mut residual = certify::residual(model, &point);
        for _ in 0..steps {
            let Some(next) = damped_newton::step(model, &point, &mut self.memory)? else { return Ok(None) };
            (residual, point) = (certify::residual(model, &next), next);
            if residual <= ROUGH_RESIDUAL {
                break;
            }
        }
        Ok(Some(Iterate { point, residual }))
    }
}

impl Route for ByCalls {
    fn first_attempt(&mut self, model: &Model<'_>, start: &Shared) -> Result<Attempt> {
        if self.request.is_near(model, start) {
            Ok(Attempt::direct(start))
        } else {
            self.gradients.first_attempt(model, start)
        }
    }

    fn next_attempt(&mut self, model: &Model<'_>, lowest: &Shared) -> Result<Option<Attempt>> {
        if let Some(attempt) = self.gradients.next_attempt(model, lowest)? {
            return Ok(Some(attempt));
        }
        let explores = linearized(model, lowest, &mut |linear| self.search.plan_exploring(linear, lowest))?;
        Ok((explores == Some(true)).then(|| Attempt::direct(lowest)))
    }

    fn begin(&mut self, model: &Model<'_>, x: &[f64]) -> Result<()> {
        if model.penalty.is_nonconvex() {
            self.search.begin();
        }
        self.gradients.begin(model, x)
    }

    fn relax(&mut self, model: &Model<'_>, x: Shared, round: Relaxation) -> Result<Iterate> {
        let tangent = round.uneven_tangent(model, &x);
        match self.roughly(&model.under(&tangent, round.boost), model.evaluate(x.clone())?, RELAXED_STEPS)? {
            Some(relaxed) => Ok(relaxed),
            None => self.gradients.relax(model, x, round),
        }
    }

    fn descend(&mut self, model: &Model<'_>, x: Shared, before: f64) -> Result<Iterate> {
        let mut point = model.evaluate(x)?;
        let (cost, first) = (model.cost_of(&point, Smoothing::None)?, certify::residual(model, &point));
        for _ in 0..IDLE_STEPS {
            let Some(next) = damped_newton::step(model, &point, &mut self.memory)? else { break };
            let (next, residual) = settle(model, next)?;
            let error = certify::certified_by_gap(model, &next, residual);
            let has_gained = model.cost_of(&next, Smoothing::None)? < cost - model.slack(cost);
            if error <= model.tolerance || has_gained || residual < LOWER_RESIDUAL * first {
                return Ok(Iterate { point: next, residual: error });
            } else if are_equal(&next.x, &point.x) {
                break;
            }
            point = next;
        }
        self.gradients.descend(model, point.x.clone(), before)
    }

    fn can_search(&self) -> bool {
        !self.search.is_done()
    }

    fn search(&mut self, model: &Model<'_>, x: Shared) -> Result<Option<Iterate>> {
        let cost = model.cost_of(&*model.evaluate(x.clone())?, Smoothing::None)?;
        let found =
            linearized(model, &x, &mut |linear| self.search.step(linear, &*linear.evaluate(x.clone())?))?;
        if matches!(found, Some(None)) {
            return Ok(None);
        }
        if let Some(moved) =
            found.flatten().map(|x| model.try_evaluate(model.storable(x))).transpose()?.flatten()
            && let Some(Iterate { point, residual }) = self.roughly(model, moved, REFITTING_STEPS)?
            && model.cost_of(&point, Smoothing::None)? < cost - model.slack(cost)
        {
            return Ok(Some(Iterate { residual: certify::certified_by_gap(model, &point, residual), point }));
        }
        // There is no linearization, or it would propose the same move again.
        self.search.end();
        Ok(None)
    }

    fn certify(&self, model: &Model<'_>, point: &Evaluation) -> Result<f64> {
        self.gradients.certify(model, point)
    }

    fn patience(&self) -> u64 {
        self.gradients.patience()
    }
}
