//! All of a problem but its data term: its setup, and what runs on it keep.

use std::sync::{Arc, OnceLock};

use super::scratch::Scratch;
use super::session::Session;
use super::setup::Setup;
use crate::datafit::calls::Calls;
use crate::datafit::origin::Origin;
use crate::design::Design;
use crate::error::{Error, Result, check_nonnegative, check_positive};
use crate::penalty::{Bounds, Penalty, Ridge, Smoothing};

/// A change of the setup drops what it outdates.
pub(crate) struct Context {
    pub setup: Setup,
    pub(super) origin: OnceLock<Arc<Origin>>,
    pub scratch: Scratch,
    pub session: Session,
    pub calls: Arc<Calls>,
    /// Whether iterates pass through `f32`.
    pub(super) is_single: bool,
    /// Whether the columns are standardized, and then their squared length.
    pub(super) is_scaled: bool,
    column_norm: Option<f64>,
}

impl Context {
    pub fn new(setup: Setup, calls: Calls, design: &Design<'_>) -> Self {
        let mut context = Self {
            origin: OnceLock::new(),
            scratch: Scratch::default(),
            session: Session::default(),
            calls: Arc::new(calls),
            is_single: setup.has_single_param || design.gram.map.is_single_precision(),
            is_scaled: design.scales.is_some(),
            // Only a constant column has another length than the rest, which is 0.
            column_norm: design.scales.and_then(|_| design.norms.iter().copied().find(|&norm| norm > 0.0)),
            setup,
        };
        context.follow_alpha();
        context.restrict(&Bounds::default(), design);
        context
    }

    /// The same setup, for other data.
    pub fn on_design(&self, design: &Design<'_>) -> Self {
        Self::new(self.setup.clone(), self.calls.fresh(), design)
    }

    /// A clone whose calls of a user's code count as those of this one.
    pub fn deputy(&self) -> Self {
        Self { calls: Arc::clone(&self.calls), ..self.clone() }
    }

    pub fn set_alpha(&mut self, alpha: f64) -> Result<()> {
        self.setup.alpha = check_nonnegative("alpha", alpha)?;
        self.setup.guess = None;
        self.session = Session::default();
        self.follow_alpha();
        Ok(())
    }

    /// Within a run, whose session goes on.
    pub fn smooth(&mut self, smoothing: Smoothing) {
        if std::mem::replace(&mut self.setup.smoothing, smoothing) != smoothing {
            self.session.certified = None;
        }
    }

    pub fn set_ridge(&mut self, ridge: Ridge) {
        self.setup.ridge = ridge;
        self.forget();
    }

    /// Adds a user's bounds: one for each coefficient, or one for all.
    pub fn set_bounds(&mut self, lower: &[f64], upper: &[f64], design: &Design<'_>) -> Result<()> {
        let (listed, width) = (lower.len().max(upper.len()), self.setup.width);
        if self.setup.dimension.is_none() && listed > 1 {
            self.set_dimension(listed)?;
        }
        let count = self.setup.dimension.map_or(1, |reals| reals / width);
        self.restrict(&Bounds::new(lower, upper, count, width)?, design);
        self.setup.check_bounds()
    }

    /// Adds bounds to those that there are.
    pub fn restrict(&mut self, bounds: &Bounds, design: &Design<'_>) {
        let setup = &mut self.setup;
        setup.bounds = setup.bounds.within(bounds);
        setup.has_sound_bounds = setup.check_bounds().is_ok();
        if self.is_single && setup.has_sound_bounds {
            setup.bounds = setup.bounds.in_single_precision();
        }
        setup.scaled_bounds = setup.bounds.scaled(design.scales.unwrap_or_default());
        self.forget();
    }

    pub fn set_dimension(&mut self, coefficients: usize) -> Result<()> {
        let dimension = coefficients.saturating_mul(self.setup.width);
        self.check_size("the dimension given", dimension)?;
        self.setup.dimension = Some(dimension);
        Ok(())
    }

    pub fn set_scale(&mut self, scale: f64) -> Result<()> {
        self.setup.scale = Some(check_positive("the scale", scale)?);
        self.origin = OnceLock::new();
        self.forget();
        Ok(())
    }

    /// Says that many runs will follow, so that preparing the data pays.
    pub fn repeat(&mut self) {
        if !std::mem::replace(&mut self.setup.role.is_repeated, true) {
            self.scratch.plan = OnceLock::new();
        }
    }

    /// A clone with another penalty, as a user gives it.
    pub fn under(&self, penalty: Penalty) -> Result<Self> {
        let mut setup = Setup { penalty, ..self.setup.clone() };
        setup.fit_penalty()?;
        setup.check_bounds()?;
        Ok(self.under_fitted(setup.penalty))
    }

    /// A clone with the penalty of another setup of this size.
    pub fn under_fitted(&self, penalty: Penalty) -> Self {
        let mut context = self.clone();
        context.setup.penalty = penalty;
        context.follow_alpha();
        context
    }

    /// The penalty at another α, if it follows α.
    pub fn penalty_at(&self, alpha: f64) -> Option<Penalty> {
        self.setup.penalty.following(alpha, self.column_norm)
    }

    fn follow_alpha(&mut self) {
        if let Some(penalty) = self.penalty_at(self.setup.alpha) {
            self.setup.penalty = penalty;
        }
    }

    fn forget(&mut self) {
        self.session = Session::default();
        self.scratch = Scratch::default();
    }

    pub(super) fn set_origin(&mut self, origin: Arc<Origin>) {
        if self.origin.get().is_some_and(|old| !Arc::ptr_eq(old, &origin)) {
            self.scratch = Scratch::default();
        }
        self.origin = OnceLock::from(origin);
    }

    pub(super) fn check_size(&self, name: &str, size: usize) -> Result<()> {
        match self.setup.dimension.or(self.origin.get().map(|origin| origin.norms.len())) {
            Some(known) if known == size => Ok(()),
            Some(known) => Err(Error::invalid(format!(
                "{name} has {} entries, but the problem has {} coefficients",
                size / self.setup.width,
                known / self.setup.width
            ))),
            None => self.setup.check(size),
        }
    }
}

/// A clone shares the origin, and has workspaces of its own.
impl Clone for Context {
    fn clone(&self) -> Self {
        Self {
            setup: self.setup.clone(),
            origin: self.origin.clone(),
            scratch: Scratch::default(),
            session: Session::default(),
            calls: Arc::new(self.calls.fresh()),
            ..*self
        }
    }
}
