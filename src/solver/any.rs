//! A solver chosen at run time.

use std::fmt;
use std::time::Instant;

use argmin::core::{IterState, Problem, Solver, TerminationStatus};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::config::{SolverConfig, SolverKind};
use super::lbfgs::Lbfgs;
use super::run::Stepped;
use super::succession::Succession;
use super::untyped::{Untyped, figures_of, untyped};
use super::{
    ActiveSet, Auto, Continuation, MonotoneIrls, ProximalGradient, ReweightedL1, SolverState, Status,
};
use crate::error::{Error, ErrorKind};
use crate::model::flat::Flat;
use crate::problem::{DataTerm, Regularized};
use crate::stored::{Storable, Tag, Version, format1};
use crate::vector::sealed::Scalar;
use crate::vector::{Float, Vector};

/// Any solver that a [`SolverConfig`] names, as one type.
#[derive(Clone)]
pub struct AnySolver<P: Vector = ndarray::Array1<f64>> {
    config: SolverConfig,
    choice: Choice<P>,
    name: String,
    succession: Succession,
    started: Option<Instant>,
}

#[derive(Clone)]
pub(super) enum Choice<P: Vector> {
    Auto(Auto),
    Irls(Continuation<MonotoneIrls>),
    ReweightedL1(Continuation<ReweightedL1>),
    ActiveSet(ActiveSet),
    ProximalGradient(ProximalGradient),
    Lbfgs(Continuation<Lbfgs<P>>),
}

impl<P: Vector> AnySolver<P> {
    pub(super) fn new(config: SolverConfig, choice: Choice<P>) -> Self {
        Self::of(Succession::built(config.clone()), config, choice)
    }

    fn of(succession: Succession, config: SolverConfig, mut choice: Choice<P>) -> Self {
        Self { name: choice.solver().name().into(), succession, config, choice, started: None }
    }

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

    fn or_limited(&self, own: TerminationStatus, iterations: u64) -> TerminationStatus {
        let Some(started) = self.started.filter(|_| !own.terminated()) else { return own };
        if self.config.max_iters.is_some_and(|limit| iterations >= limit) {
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
        let config = SolverConfig {
            solver,
            tolerance,
            eps_start,
            eps_end,
            accelerate,
            thorough,
            ..SolverConfig::default()
        };
        Ok(Self::of(Succession::loaded(), config, choice))
    }
}

impl<P: Vector> fmt::Debug for AnySolver<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("AnySolver").field(&self.config()).finish()
    }
}

impl<P: Vector> Choice<P> {
    fn solver<'a>(&mut self) -> &mut dyn Solver<Untyped<'a, P::Float>, SolverState<Flat<P::Float>>> {
        match self {
            Self::Auto(solver) => solver,
            Self::Irls(solver) => solver,
            Self::ReweightedL1(solver) => solver,
            Self::ActiveSet(solver) => solver,
            Self::ProximalGradient(solver) => solver,
            Self::Lbfgs(solver) => solver,
        }
    }
}

impl<D, P, F> Solver<Regularized<D>, IterState<P, P, (), (), (), F>> for AnySolver<P>
where
    D: DataTerm<Param = P, Float = F>,
    P: Vector<Float = F>,
    F: Float,
{
    fn name(&self) -> &str {
        &self.name
    }

    fn init(
        &mut self,
        problem: &mut Problem<Regularized<D>>,
        mut state: SolverState<P>,
    ) -> Stepped<SolverState<P>> {
        self.enter(&mut state)?;
        untyped(problem, state, |problem, state| self.choice.solver().init(problem, state))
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
        let (state, kv) =
            untyped(problem, state, |problem, state| self.choice.solver().next_iter(problem, state))?;
        Ok((state.max_iters(given), kv))
    }

    fn terminate_internal(&mut self, state: &SolverState<P>) -> TerminationStatus {
        let own = self.choice.solver().terminate_internal(&figures_of(state));
        self.or_limited(own, state.iter)
    }

    fn terminate(&mut self, state: &SolverState<P>) -> TerminationStatus {
        let own = self.choice.solver().terminate(&figures_of(state));
        self.or_limited(own, state.iter)
    }
}
