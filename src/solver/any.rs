//! A solver chosen at run time.

use std::fmt;
use std::time::Instant;

use argmin::core::{IterState, Problem, Solver, TerminationStatus};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::Status;
use super::lbfgs::Lbfgs;
use super::run::Stepped;
use super::succession::Succession;
use super::{ActiveSet, Auto, Continuation, MonotoneIrls, ProximalGradient, ReweightedL1, SolverState};
use crate::error::{Error, ErrorKind};
use crate::problem::{DataTerm, Regularized};
use crate::stored::{Storable, Tag, Version, format1, stored_as};
use crate::vector::sealed::Scalar;
use crate::vector::{Float, Vector};

/// The solvers that a [`SolverConfig`] can name.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum SolverKind {
    /// `"auto"`: [`Auto`].
    #[default]
    Auto,
    /// `"irls"`: [`MonotoneIrls`] in a [`Continuation`].
    Irls,
    /// `"reweighted-l1"`: [`ReweightedL1`] in a [`Continuation`].
    ReweightedL1,
    /// `"active-set"`: [`ActiveSet`].
    ActiveSet,
    /// `"proximal-gradient"`: [`ProximalGradient`].
    ProximalGradient,
    /// `"lbfgs"`: argmin's L-BFGS, with 10 pairs and the Moré-Thuente line search, in a [`Continuation`].
    /// Its line search compares costs, so at the default tolerance it often ends as stalled.
    Lbfgs,
}

stored_as!(enum SolverKind = format1::SolverKind {
    Auto, Irls, ReweightedL1, ActiveSet, ProximalGradient, Lbfgs
});

/// A solver and its settings, as a configuration file holds them. Every field may be left out.
///
/// ```
/// use flexsparse::prelude::*;
///
/// let config: SolverConfig = serde_json::from_str(r#"{"solver": "irls", "eps_end": 1e-6}"#)?;
/// let solver: AnySolver = config.build()?;
/// # Ok::<(), flexsparse::argmin::core::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SolverConfig {
    /// Which solver.
    pub solver: SolverKind,
    /// The residual at which a run has converged.
    pub tolerance: Option<f64>,
    /// The first ε of a continuation.
    pub eps_start: Option<f64>,
    /// The last ε of a continuation.
    pub eps_end: Option<f64>,
    /// [`MonotoneIrls::with_acceleration`].
    pub accelerate: bool,
    /// [`Auto::with_thorough`].
    pub thorough: bool,
    /// The limit on the iterations of a run. Like `timeout`, it is not part of a checkpoint.
    pub max_iters: Option<u64>,
    /// The limit on a run's time in seconds, checked between iterations.
    pub timeout: Option<f64>,
    /// A run ends once F is at most this.
    pub target_cost: Option<f64>,
}

impl SolverConfig {
    /// The solver. A setting that it has no use for is an error.
    pub fn build<P: Vector>(&self) -> Result<AnySolver<P>, Error> {
        use SolverKind as Kind;
        let continues = matches!(self.solver, Kind::Irls | Kind::ReweightedL1 | Kind::Lbfgs);
        let misplaced = [
            (self.accelerate && self.solver != Kind::Irls, "accelerate applies only to the solver irls"),
            (self.thorough && self.solver != Kind::Auto, "thorough applies only to the solver auto"),
            (
                self.eps_start.or(self.eps_end).is_some() && !continues,
                "a range of epsilon applies only to the solvers irls, reweighted-l1 and lbfgs",
            ),
            (
                self.timeout.is_some_and(|seconds| seconds.is_nan() || seconds < 0.0),
                "timeout must be 0 or more",
            ),
            (self.target_cost.is_some_and(f64::is_nan), "target_cost must be a number"),
        ];
        if let Some((_, complaint)) = misplaced.iter().find(|(wrong, _)| *wrong) {
            return Err(Error::invalid(*complaint));
        }
        let choice = match self.solver {
            Kind::Auto => {
                Choice::Auto(self.tuned(Auto::new().with_thorough(self.thorough), Auto::with_tolerance)?)
            }
            Kind::Irls => {
                Choice::Irls(self.continued(MonotoneIrls::new().with_acceleration(self.accelerate))?)
            }
            Kind::ReweightedL1 => Choice::ReweightedL1(self.continued(ReweightedL1::new())?),
            Kind::ActiveSet => Choice::ActiveSet(self.tuned(ActiveSet::new(), ActiveSet::with_tolerance)?),
            Kind::ProximalGradient => Choice::ProximalGradient(
                self.tuned(ProximalGradient::new(), ProximalGradient::with_tolerance)?,
            ),
            Kind::Lbfgs => Choice::Lbfgs(self.continued(Lbfgs::new()?)?),
        };
        Ok(AnySolver {
            config: self.clone(),
            choice,
            succession: Succession::built(self.clone()),
            started: None,
        })
    }

    fn tuned<S>(&self, solver: S, with_tolerance: fn(S, f64) -> Result<S, Error>) -> Result<S, Error> {
        match self.tolerance {
            Some(tolerance) => with_tolerance(solver, tolerance),
            None => Ok(solver),
        }
    }

    fn continued<S: Clone>(&self, inner: S) -> Result<Continuation<S>, Error> {
        let continuation = Continuation::new(inner).with_ends(self.eps_start, self.eps_end)?;
        self.tuned(continuation, Continuation::with_tolerance)
    }
}

/// Any solver that a [`SolverConfig`] names, as one type.
#[derive(Clone)]
pub struct AnySolver<P: Vector = ndarray::Array1<f64>> {
    config: SolverConfig,
    choice: Choice<P>,
    succession: Succession,
    started: Option<Instant>,
}

#[derive(Clone)]
enum Choice<P: Vector> {
    Auto(Auto),
    Irls(Continuation<MonotoneIrls>),
    ReweightedL1(Continuation<ReweightedL1>),
    ActiveSet(ActiveSet),
    ProximalGradient(ProximalGradient),
    Lbfgs(Continuation<Lbfgs<P>>),
}

impl<P: Vector> AnySolver<P> {
    /// The configuration that the solver was built from, also after loading it from a checkpoint.
    pub fn config(&self) -> SolverConfig {
        self.config.clone()
    }

    /// [`Auto::with_warm_start`], for a path. The other solvers always go on from their start.
    #[must_use]
    pub fn with_warm_start(mut self, warm: bool) -> Self {
        if let Choice::Auto(auto) = self.choice {
            self.choice = Choice::Auto(auto.with_warm_start(warm));
        }
        self
    }

    /// Readies the first step since the solver was built or loaded. A loaded one takes the limits of the one that it
    /// has replaced, and must be of its kind.
    fn enter(&mut self, state: &mut SolverState<P>) -> Result<(), Error> {
        if let Some(SolverConfig { solver, max_iters, timeout, target_cost, .. }) =
            self.succession.take_replaced()
        {
            if solver != self.config.solver {
                let stored = self.config.solver;
                let message = format!(
                    "the checkpoint was made by the solver {stored:?}, but the configuration names {solver:?}; delete it to start afresh"
                );
                return Err(Error::new(ErrorKind::Checkpoint, message));
            }
            self.config = SolverConfig { max_iters, timeout, target_cost, ..self.config };
        }
        self.started = Some(Instant::now());
        if self.config.max_iters.is_some() && state.max_iters == u64::MAX {
            // Any limit in the state lifts the default one.
            state.max_iters -= 1;
        }
        state.target_cost = self.config.target_cost.map_or(state.target_cost, Scalar::narrow);
        Ok(())
    }

    fn or_limited(&self, own: TerminationStatus, state: &SolverState<P>) -> TerminationStatus {
        let Some(started) = self.started.filter(|_| !own.terminated()) else { return own };
        if self.config.max_iters.is_some_and(|limit| state.iter >= limit) {
            Status::IterationLimit.termination()
        } else if self.config.timeout.is_some_and(|limit| started.elapsed().as_secs_f64() >= limit) {
            Status::TimeLimit.termination()
        } else {
            own
        }
    }
}

impl<P: Vector + Serialize> Serialize for AnySolver<P> {
    fn serialize<W: Serializer>(&self, writer: W) -> Result<W::Ok, W::Error> {
        let SolverConfig { solver, tolerance, eps_start, eps_end, accelerate, thorough, .. } = self.config;
        let config = (solver.store(), [tolerance, eps_start, eps_end], [accelerate, thorough]);
        let choice = match &self.choice {
            Choice::Auto(solver) => format1::Choice::Auto(solver),
            Choice::Irls(solver) => format1::Choice::Irls(solver),
            Choice::ReweightedL1(solver) => format1::Choice::ReweightedL1(solver),
            Choice::ActiveSet(solver) => format1::Choice::ActiveSet(solver),
            Choice::ProximalGradient(solver) => format1::Choice::ProximalGradient(solver),
            Choice::Lbfgs(solver) => format1::Choice::Lbfgs(solver),
        };
        format1::AnySolver { tag: Tag, version: Version, config, choice }.serialize(writer)
    }
}

impl<'de, P: Vector + Deserialize<'de>> Deserialize<'de> for AnySolver<P> {
    fn deserialize<R: Deserializer<'de>>(reader: R) -> Result<Self, R::Error> {
        let format1::AnySolver { config, choice, .. } = Deserialize::deserialize(reader)?;
        let (solver, [tolerance, eps_start, eps_end], [accelerate, thorough]) = config;
        let solver = SolverKind::load(solver);
        let choice = match choice {
            format1::Choice::Auto(solver) => Choice::Auto(solver),
            format1::Choice::Irls(solver) => Choice::Irls(solver),
            format1::Choice::ReweightedL1(solver) => Choice::ReweightedL1(solver),
            format1::Choice::ActiveSet(solver) => Choice::ActiveSet(solver),
            format1::Choice::ProximalGradient(solver) => Choice::ProximalGradient(solver),
            format1::Choice::Lbfgs(solver) => Choice::Lbfgs(solver),
        };
        Ok(Self {
            config: SolverConfig {
                solver,
                tolerance,
                eps_start,
                eps_end,
                accelerate,
                thorough,
                ..SolverConfig::default()
            },
            choice,
            succession: Succession::loaded(),
            started: None,
        })
    }
}

impl<P: Vector> fmt::Debug for AnySolver<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("AnySolver").field(&self.config()).finish()
    }
}

macro_rules! chosen {
    ($choice:expr, $method:ident($($argument:expr),*)) => {
        match $choice {
            Choice::Auto(solver) => Solver::<Regularized<D>, SolverState<P>>::$method(solver, $($argument),*),
            Choice::Irls(solver) => Solver::<Regularized<D>, SolverState<P>>::$method(solver, $($argument),*),
            Choice::ReweightedL1(solver) => Solver::<Regularized<D>, SolverState<P>>::$method(solver, $($argument),*),
            Choice::ActiveSet(solver) => Solver::<Regularized<D>, SolverState<P>>::$method(solver, $($argument),*),
            Choice::ProximalGradient(solver) => Solver::<Regularized<D>, SolverState<P>>::$method(solver, $($argument),*),
            Choice::Lbfgs(solver) => Solver::<Regularized<D>, SolverState<P>>::$method(solver, $($argument),*),
        }
    };
}

impl<D, P, F> Solver<Regularized<D>, IterState<P, P, (), (), (), F>> for AnySolver<P>
where
    D: DataTerm<Param = P, Float = F>,
    P: Vector<Float = F>,
    F: Float,
{
    fn name(&self) -> &str {
        chosen!(&self.choice, name())
    }

    fn init(
        &mut self,
        problem: &mut Problem<Regularized<D>>,
        mut state: SolverState<P>,
    ) -> Stepped<SolverState<P>> {
        self.enter(&mut state)?;
        chosen!(&mut self.choice, init(problem, state))
    }

    fn next_iter(
        &mut self,
        problem: &mut Problem<Regularized<D>>,
        mut state: SolverState<P>,
    ) -> Stepped<SolverState<P>> {
        if self.started.is_none() {
            self.enter(&mut state)?;
        }
        // A resumed run may be at its limit already. That is lent to the state, since a checkpoint would keep it.
        let given = state.max_iters;
        state.max_iters = given.min(self.config.max_iters.unwrap_or(given));
        let (state, kv) = chosen!(&mut self.choice, next_iter(problem, state))?;
        Ok((state.max_iters(given), kv))
    }

    fn terminate_internal(&mut self, state: &SolverState<P>) -> TerminationStatus {
        let own = chosen!(&mut self.choice, terminate_internal(state));
        self.or_limited(own, state)
    }

    fn terminate(&mut self, state: &SolverState<P>) -> TerminationStatus {
        let own = chosen!(&mut self.choice, terminate(state));
        self.or_limited(own, state)
    }
}
