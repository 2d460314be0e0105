//! Telling convergence from a stall.

use crate::model::Model;
use crate::solver::Status;
use crate::stored::{format1, stored_as};

/// A residual that has not fallen to this share of the one to beat has not fallen.
const LOWER_RESIDUAL: f64 = 0.999;

#[derive(Clone, Debug, Default)]
pub(crate) struct Progress {
    /// The cost and the residual to beat.
    pub best: Option<(f64, f64)>,
    pub idle: u64,
}

stored_as!(struct Progress = format1::Progress { best, idle });

impl Progress {
    /// A stall is `patience` steps in a row that lower neither the cost nor the residual.
    pub(crate) fn judge(
        &mut self,
        model: &Model<'_>,
        cost: f64,
        residual: f64,
        patience: u64,
    ) -> Option<Status> {
        let slack = model.slack(self.best.map_or(cost, |(lowest, _)| lowest));
        self.judge_within(model.tolerance, slack, cost, residual, patience)
    }

    pub(super) fn judge_within(
        &mut self,
        tolerance: f64,
        slack: f64,
        cost: f64,
        residual: f64,
        patience: u64,
    ) -> Option<Status> {
        let improved = match self.best {
            Some((lowest, least)) if cost >= lowest - slack => {
                (residual < LOWER_RESIDUAL * least).then_some((lowest, residual))
            }
            _ => Some((cost, residual)),
        };
        self.idle = if improved.is_some() { 0 } else { self.idle + 1 };
        self.best = improved.or(self.best);
        if residual <= tolerance {
            Some(Status::Converged)
        } else {
            (self.idle >= patience).then_some(Status::Stalled)
        }
    }
}
