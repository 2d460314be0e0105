//! A problem whatever the type of its data term. It finds the origin, and puts the [`Model`] together.

use std::borrow::Cow;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use super::Model;
use super::context::Context;
use super::fingerprint::Fingerprint;
use super::flat::Flat;
use super::plan::Plan;
use crate::datafit::origin::Origin;
use crate::datafit::{AsData, Behind, Data};
use crate::error::{Error, Result, check_finite};
use crate::kernel::{Shared, get_or_make, is_zero};
use crate::regularizer::Regularizer;
use crate::vector::Vector;

/// The data term comes last, so that a reference to any instance coerces to one to an [`AnyProblem`].
pub(crate) struct Instance<T: ?Sized> {
    pub context: Context,
    pub term: T,
}

/// All that is done with a problem is written for this type, and so compiles once.
pub(crate) type AnyProblem<'a> = Instance<dyn AsData + 'a>;

/// Not part of the API: it is public only to appear in a hidden method.
#[doc(hidden)]
pub struct Internals<'a>(pub(crate) &'a mut AnyProblem<'a>);

impl<T: ?Sized> Deref for Instance<T> {
    type Target = Context;

    fn deref(&self) -> &Context {
        &self.context
    }
}

impl<T: ?Sized> DerefMut for Instance<T> {
    fn deref_mut(&mut self) -> &mut Context {
        &mut self.context
    }
}

impl<'a> AnyProblem<'a> {
    pub fn on(term: &'a dyn AsData, context: Context) -> Box<Self> {
        Box::new(Instance { context, term: Behind(term) })
    }

    /// The problem of a whole on this share of its rows. Its fits only rank the values of α.
    pub fn on_share(term: Box<dyn AsData + 'a>, whole: &Context, share: f64) -> Box<Self> {
        let mut context = whole.on_design(&term.as_data().design());
        context.set_ridge(whole.setup.ridge.for_share(share));
        context.setup.role.only_ranks = true;
        let problem: Box<Self> = Box::new(Instance { context, term: Behind(term) });
        // Its clones then share the origin. An error comes back in their runs.
        let _ = problem.model(None);
        problem
    }

    pub fn duplicate(&self) -> Box<AnyProblem<'_>> {
        AnyProblem::on(&self.term, self.context.clone())
    }

    /// A duplicate with another α.
    pub fn at_alpha(&self, alpha: f64) -> Result<Box<AnyProblem<'_>>> {
        let mut problem = self.duplicate();
        problem.set_alpha(alpha).map(|()| problem)
    }

    pub fn data(&self) -> Data<'_> {
        self.term.as_data().with_calls(&self.calls)
    }

    /// Whether the data term is a user's code, whose calls are the cost of a run.
    pub fn counts_calls(&self) -> bool {
        self.term.as_data().calls().is_some()
    }

    /// The parameter with these reals.
    pub fn param<P: Vector>(&self, reals: Vec<f64>) -> P {
        P::from_blocks(reals, self.setup.width * self.calls.columns())
    }

    /// Checks the reals in a row of a parameter. A user's code gets the shape of the first that is seen.
    pub fn adopt_width(&self, width: usize) -> Result<()> {
        if self.counts_calls() { self.calls.adopt(width) } else { check_width("x", width, self.setup.width) }
    }

    /// `size` serves a problem that does not know its own.
    pub fn model(&self, size: Option<usize>) -> Result<Model<'_>> {
        if !self.setup.has_sound_bounds {
            self.setup.check_bounds()?;
        }
        let origin = match (self.origin.get(), self.setup.dimension.or(size)) {
            (Some(origin), _) => origin,
            (None, Some(size)) => {
                let origin = self.origin_at(size, None)?;
                self.origin.get_or_init(|| origin)
            }
            (None, None) => {
                return Err(Error::invalid(
                    "the number of coefficients is unknown: call `with_dimension` on the problem, or give a start vector",
                ));
            }
        };
        let model = self.model_from(origin);
        model.design.ranks().check().map(|()| model)
    }

    /// The model that a solution belongs to.
    pub fn model_of(&self, solution: &impl Vector) -> Result<Model<'_>> {
        self.model(self.setup.dimension.or_else(|| Some(solution.to_reals().len())))
    }

    /// The model, and x in its units.
    pub fn model_at(&self, x: &impl Vector) -> Result<(Model<'_>, Shared)> {
        self.adopt_width(x.width())?;
        self.model_of_reals(&x.to_reals())
    }

    pub fn model_of_reals(&self, x: &[f64]) -> Result<(Model<'_>, Shared)> {
        self.check_size("x", x.len())?;
        if self.origin.get().is_none() {
            check_finite("x", x)?;
            let origin = self.origin_for(x, None)?;
            self.origin.get_or_init(|| origin);
        }
        let model = self.model(Some(x.len()))?;
        Ok((model, model.shared_import(x)?))
    }

    /// The model with the run's tolerance.
    pub fn run_model(&self) -> Result<Model<'_>> {
        Ok(self.with_run_tolerance(self.model(None)?))
    }

    pub fn run_model_at(&self, x: &impl Vector) -> Result<(Model<'_>, Shared)> {
        let (model, x) = self.model_at(x)?;
        Ok((self.with_run_tolerance(model), x))
    }

    pub fn intercepts_at(&self, x: &Flat) -> Result<Vec<f64>> {
        let (model, imported) = self.model_at(x)?;
        model.data.intercepts(&x.reals, &|| model.evaluate(imported.clone()))
    }

    /// Fixes the scale of the tolerances, for a run from this start.
    pub fn prepare_for(&mut self, start: Option<&[f64]>) -> Result<()> {
        let start: Cow<'_, [f64]> = match (start, self.setup.dimension) {
            (Some(start), _) => start.into(),
            // A data term with columns has its origin at zero, whatever the start.
            (None, _) if self.data().design().size().is_some() => return self.model(None).map(drop),
            (None, Some(size)) => vec![0.0; size].into(),
            (None, None) => vec![0.0; self.model(None)?.size()].into(),
        };
        self.check_size("x", start.len())?;
        check_finite("x", &start)?;
        let at_zero = self.origin.get().filter(|origin| origin.reference.is_none()).cloned();
        let origin = self.origin_for(&start, at_zero)?;
        let starts_at_zero = is_zero(&start) && self.setup.bounds.contains_zero();
        if starts_at_zero && origin.has_pole(self.data(), &vec![1.0; start.len()]) {
            return Err(Error::invalid(
                "the data term's gradient has a pole at x = 0, so a run cannot begin there; give a start vector",
            ));
        }
        self.set_origin(origin);
        Ok(())
    }

    /// Takes the scale of a stored run, and refuses one that was on another problem.
    pub fn recognize(&mut self, fingerprint: &Fingerprint, size: usize) -> Result<()> {
        let size = self.setup.dimension.unwrap_or(size);
        let reference =
            fingerprint.reference().filter(|x| x.len() == size && !self.data().is_known_at_zero());
        if self.origin.get().is_none_or(|origin| origin.reference != reference) {
            self.setup.check(size)?;
            let origin = self.origin_at(size, reference.as_deref())?;
            self.set_origin(origin);
        }
        fingerprint.check(&self.model(None)?)
    }

    fn origin_at(&self, size: usize, reference: Option<&[f64]>) -> Result<Arc<Origin>> {
        Origin::new(self.data(), size, reference, self.setup.scale).map(Arc::new)
    }

    /// That at zero, unless a user's code is flat there or has a pole. The start then sets the scale.
    fn origin_for(&self, start: &[f64], at_zero: Option<Arc<Origin>>) -> Result<Arc<Origin>> {
        let at_zero = at_zero.map_or_else(|| self.origin_at(start.len(), None), Ok);
        if self.data().is_known_at_zero() {
            return at_zero;
        }
        let start = self.regularizer(start.len()).feasible(start.to_vec());
        match at_zero {
            _ if is_zero(&start) => at_zero,
            Ok(origin) if !origin.is_flat() && !origin.has_pole(self.data(), &start) => Ok(origin),
            _ => self.origin_at(start.len(), Some(&start)),
        }
    }

    fn with_run_tolerance<'m>(&self, model: Model<'m>) -> Model<'m> {
        let tolerance = self.session.tolerance.unwrap_or(model.tolerance);
        Model { tolerance: tolerance.max(self.setup.least_tolerance), ..model }
    }

    fn regularizer(&self, size: usize) -> Regularizer<'_> {
        let setup = &self.setup;
        Regularizer {
            phi: &setup.penalty,
            own_phi: &setup.penalty,
            alpha: setup.alpha,
            smoothing: setup.smoothing,
            lambda: setup.analysis.as_deref(),
            ridge: setup.ridge.at(setup.alpha),
            given_ridge: setup.ridge,
            bounds: &setup.scaled_bounds,
            size,
            rounding: if self.is_single { f32::EPSILON.into() } else { f64::EPSILON },
            is_scaled: self.is_scaled,
        }
    }

    fn model_from<'m>(&'m self, origin: &'m Origin) -> Model<'m> {
        let (data, setup, penalty) = (self.data(), &self.setup, self.regularizer(origin.norms.len()));
        // A convex problem gets its last digits from one more Newton step.
        let is_loose = setup.role.only_ranks && !setup.penalty.is_convex();
        Model {
            design: data.design(),
            data,
            penalty,
            plan: *get_or_make(&self.scratch.plan, || {
                Plan::decide(data, &penalty, self.is_single, setup.role)
            }),
            given_bounds: &setup.bounds,
            linear_solver: &*setup.linear_solver,
            origin,
            scratch: &self.scratch,
            multipliers: self.session.multipliers.as_deref(),
            may_screen: false,
            guess: setup.guess.as_deref(),
            tolerance: if self.is_single || is_loose { 1e-5 } else { 1e-8 },
        }
    }
}

pub(crate) fn check_width(name: &str, width: usize, expected: usize) -> Result<()> {
    if width == expected {
        return Ok(());
    }
    Err(Error::invalid(format!("{name} has {width} reals in each entry or row, but must have {expected}")))
}
