//! Reads `Auto` in its first version. The attempt goes on from its point with the rounds that it had left.

use super::Auto;
use super::incumbent::{Incumbent, Verdict};
use super::phases::{Current, Phase, Phases};
use crate::error::Result;
use crate::penalty::Smoothing;
use crate::problem::Model;
use crate::route::{AnyRoute, Relaxation, Request};
use crate::stored::{self, Stored, format1};

pub(super) type StoredAuto = Stored<format1::Auto, stored::Current<'A', 2, Phases>>;

impl From<StoredAuto> for Auto {
    fn from(stored: StoredAuto) -> Self {
        let (run, state) = match stored {
            Stored::Current(current) => (current.run, current.state),
            Stored::Format1(old) => (old.run.clone(), Phases::from(old)),
        };
        Self { run: run.into(), state, ..Self::default() }
    }
}

impl From<format1::Auto> for Phases {
    fn from(old: format1::Auto) -> Self {
        let round =
            |format1::Relaxation { boost, shift, steps, closes }| Relaxation { boost, shift, steps, closes };
        let verdict = |format1::Settled { status, residual, multipliers }| Verdict {
            status,
            residual,
            multipliers: multipliers.into(),
        };
        Self {
            request: Request { thorough: old.thorough, warm: old.trusts_start },
            route: None,
            phase: Phase::Relax { rounds: old.rounds.into_iter().map(round).collect() },
            stage: old.run.report.stage,
            current: Current { x: old.explorer.into(), cost: f64::MAX, residual: old.residual },
            incumbent: Incumbent {
                x: Default::default(),
                cost: old.lowest,
                ceiling: old.ceiling,
                verdict: old.settled.map(verdict),
            },
        }
    }
}

impl Phases {
    /// The first version stored no route, and the problem is seen only now.
    pub(super) fn route_after_migration(&mut self, model: &Model<'_>) -> Result<AnyRoute> {
        // The whole search, so that the run ends no higher than it would have.
        let mut route = AnyRoute::choose(model, Request { warm: false, ..self.request })?;
        route.as_route_mut().begin(model, &self.current.x)?;
        self.current.cost = model.cost(&self.current.x, Smoothing::None)?;
        Ok(route)
    }
}
