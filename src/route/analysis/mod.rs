//! The route of the analysis form.

mod splitting;

use serde::{Deserialize, Serialize};

use super::schedule::Schedule;
use super::{Attempt, Iterate, Relaxation, Request, Route};
use crate::error::Result;
use crate::problem::{Evaluation, Model};
use splitting::Splitting;

/// Splitting is not monotone, so a stall takes long to be sure of.
const PATIENCE: u64 = 50;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct AnalysisRoute {
    /// The schedules that are still to come, the next one last.
    schedules: Vec<Schedule>,
    splitting: Splitting,
}

impl AnalysisRoute {
    pub fn new(model: &Model<'_>, request: Request) -> Result<Self> {
        model.check_kernel()?;
        let schedules =
            if model.is_nonconvex() && request.thorough { vec![Schedule::Deep] } else { Vec::new() };
        Ok(Self { schedules, splitting: Splitting::default() })
    }
}

impl Route for AnalysisRoute {
    fn first_attempt(&mut self, model: &Model<'_>, start: &[f64]) -> Result<Attempt> {
        Ok(Schedule::Gentle.attempt(model, start, 1))
    }

    fn next_attempt(&mut self, model: &Model<'_>, _: &[f64]) -> Result<Option<Attempt>> {
        Ok(self.schedules.pop().map(|schedule| schedule.attempt(model, &model.origin.at_zero.x, 1)))
    }

    fn begin(&mut self, model: &Model<'_>, x: &[f64]) -> Result<()> {
        self.splitting = Splitting::new(model, x)?;
        Ok(())
    }

    fn relax(&mut self, model: &Model<'_>, _: Vec<f64>, round: Relaxation) -> Result<Iterate> {
        let tangent = round.uneven_tangent(model, self.splitting.split(model));
        let convex = Model { penalty: &tangent, alpha: model.alpha * round.boost, ..*model };
        let point = self.splitting.round(&convex, &tangent)?;
        Ok(Iterate { residual: self.splitting.residual(&convex, &point)?, point })
    }

    fn descend(&mut self, model: &Model<'_>, _: Vec<f64>, _: f64) -> Result<Iterate> {
        let tangent = model.tangent(self.splitting.split(model), |_| 0.0);
        let point = self.splitting.round(model, &tangent)?;
        Ok(Iterate { residual: self.certify(model, &point)?, point })
    }

    fn certify(&self, model: &Model<'_>, point: &Evaluation) -> Result<f64> {
        self.splitting.residual(model, point)
    }

    fn patience(&self) -> u64 {
        PATIENCE
    }

    fn is_monotone(&self) -> bool {
        false
    }

    fn multipliers(&self) -> &[f64] {
        self.splitting.multipliers()
    }
}
