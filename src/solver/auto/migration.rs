//! Reads `Auto` in its first version. The attempt goes on from its point with the rounds that it had left.

use super::Auto;
use super::incumbent::Incumbent;
use super::phases::{Current, Phase, Phases};
use crate::error::Result;
use crate::model::Model;
use crate::penalty::Smoothing;
use crate::route::{AnyRoute, Request};
use crate::stored::{Storable, Stored, auto2, format1};

pub(super) type StoredAuto = Stored<1, format1::Auto, auto2::Auto>;

impl From<StoredAuto> for Auto {
    fn from(stored: StoredAuto) -> Self {
        match stored {
            Stored::Old(old) => Self { run: Storable::load(old.run.clone()), state: Phases::from(old) },
            Stored::New(form) => Self::load(form),
        }
    }
}

impl From<format1::Auto> for Phases {
    fn from(old: format1::Auto) -> Self {
        Self {
            request: Request { thorough: old.thorough, warm: old.trusts_start },
            route: None,
            phase: Phase::Relax { rounds: Storable::load(old.rounds) },
            stage: old.run.report.stage,
            current: Current { x: old.explorer.into(), cost: f64::MAX, residual: old.residual },
            incumbent: Incumbent {
                x: Default::default(),
                cost: old.lowest,
                ceiling: old.ceiling,
                verdict: Storable::load(old.settled),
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
