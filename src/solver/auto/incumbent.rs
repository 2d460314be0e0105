//! The lowest point so far, which is the one in argmin's state.

use crate::kernel::Shared;
use crate::model::Model;
use crate::solver::Status;
use crate::stored::{auto2, format1, stored_as};

#[derive(Clone, Debug, Default)]
pub(super) struct Incumbent {
    /// The state stores it, and lends it for the length of a step.
    pub x: Shared,
    pub cost: f64,
    /// F at the lower of zero and the start, which no result may exceed.
    pub ceiling: f64,
    /// Set once a descent has ended here. It outlives later attempts that end higher.
    pub verdict: Option<Verdict>,
}

stored_as!(struct Incumbent = auto2::Incumbent { cost, ceiling, verdict } without { x });

/// How a descent ended.
#[derive(Clone, Debug)]
pub(super) struct Verdict {
    pub status: Status,
    pub residual: f64,
    pub multipliers: Shared,
}

stored_as!(struct Verdict = format1::Settled { status, residual, multipliers });

impl Incumbent {
    pub fn new(x: &Shared, cost: f64) -> Self {
        Self { x: x.clone(), cost, ceiling: cost, verdict: None }
    }

    /// Takes the point if it is no higher. A certified incumbent yields only to one that is clearly lower.
    pub fn offer(&mut self, model: &Model<'_>, x: &Shared, cost: f64) {
        // Rounding an iterate to `f32` may cost more than the last steps gain.
        let storage = 64.0 * model.rounding().powi(2) * model.origin.at_zero.value.abs();
        let slack = model.slack(self.cost).max(storage);
        let is_certified = self.verdict.as_ref().is_some_and(|verdict| verdict.status == Status::Converged);
        let bar = if is_certified { self.cost - slack } else { self.cost + slack };
        if cost <= bar {
            self.replace(x, cost);
        }
    }

    pub fn replace(&mut self, x: &Shared, cost: f64) {
        self.x = x.clone();
        self.cost = cost;
        self.verdict = None;
    }
}
