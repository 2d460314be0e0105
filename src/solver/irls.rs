//! The paper's Algorithm 1.

use argmin::core::{CostFunction, Gradient, IterState, Problem, Solver, TerminationStatus};

use super::SolverState;
use super::run::{
    RIDGE_COUNT, Run, Stepped, Target, called, count, default_epsilon, host_of, iterate_of, problem_of,
    returned, slack, start_of, with_tolerance,
};
use crate::capability::WeightedRidge;
use crate::error::{Result, handing_back};
use crate::kernel::{Shared, dot, stepped};
use crate::penalty::Smoothing;
use crate::problem::ridge::check_reweighted_squares;
use crate::stored::{format1, stored_as};
use crate::vector::{Float, Vector};

const PATIENCE: u64 = 50;
/// The paper tests after each step, so only a start with a residual below this is spared its first.
const EXACT: f64 = 1e-13;

/// Monotone iteratively reweighted least squares, at one ε.
///
/// It minimizes J_ε, the objective with φ_ε for φ. From x⁰ = (AᵀA + 2αΛᵀΛ)⁻¹Aᵀy, or the start that
/// you give, each step solves
///
/// (AᵀA + ΛᵀWΛ) x⁺ = Aᵀy with W_k = α w_k φ_ε′(|z_k|) / |z_k| and z = Λx,
///
/// which lowers J_ε by at least ½‖A(x⁺ − x)‖² + ½ Σ W_k (z⁺_k − z_k)². The residual is ‖∇J_ε‖∞.
/// In a `Regularized` of 1,000 unknowns or more, most steps reuse a factorization, and are solved to
/// 1e-6 of their residual.
/// Magnitudes below ε stand for zeros, and a `Solution` sets them to zero.
///
/// ε is that of the problem's smoothing, or else the median threshold of the proximal points. To
/// approach the unsmoothed problem, put the solver in a [`Continuation`](super::Continuation).
///
/// # Requirements on the optimization problem
///
/// [`WeightedRidge`], and φ′(t)/t that does not increase. A `Regularized` may have any data term, but
/// no bounds. Unless that term is quadratic, each step is a damped Newton or quasi-Newton
/// step on the weighted ridge problem, and lowers J_ε by less than the bound above.
///
/// # Reference
///
/// D. Ghilli, D. A. Lorenz and E. Resmerita, *Nonconvex flexible sparsity regularization*, sections 4 and 5.
#[derive(Clone, Debug, Default)]
pub struct MonotoneIrls {
    run: Run,
    accelerate: bool,
    /// The iterate before this one, and the steps since momentum last failed.
    previous: Vec<f64>,
    age: u64,
    /// Kept for a `Regularized`: what certifies the iterate, and its memory between steps.
    multipliers: Shared,
    anchor: Vec<f64>,
    pause: u64,
}

stored_as!(solver MonotoneIrls = format1::MonotoneIrls {
    run, accelerate, previous, age, multipliers, anchor, pause
});

impl<O, P, F> Solver<O, IterState<P, P, (), (), (), F>> for MonotoneIrls
where
    O: WeightedRidge + CostFunction<Param = P, Output = F> + Gradient<Param = P, Gradient = P>,
    P: Vector<Float = F>,
    F: Float,
{
    fn name(&self) -> &str {
        "Monotone IRLS"
    }

    fn init(&mut self, problem: &mut Problem<O>, mut state: SolverState<P>) -> Stepped<SolverState<P>> {
        handing_back(|| {
            let objective = problem_of(problem)?;
            *self = Self { run: self.run.clone(), accelerate: self.accelerate, ..Self::default() };
            self.run.begin(objective, &state)?;
            if let Some(host) = host_of(objective) {
                check_reweighted_squares(&host.run_model()?)?;
            }
            let given = objective.smoothing().epsilon();
            let epsilon = if given > 0.0 { given } else { default_epsilon(objective)? };
            self.run.smooth(objective, Smoothing::Quadratic(epsilon))?;

            let mut x = start_of(objective, state.param.clone())?;
            if state.param.is_none() {
                x = returned("ridge_start", x.to_reals().len(), objective.ridge_start())?;
            }
            let residual = called("residual", objective.residual(&x))?;
            self.run.accept(problem, &mut state, x, residual)?;
            if residual <= EXACT {
                self.run.outcome = self.run.judge(problem_of(problem)?, state.cost, PATIENCE)?;
            }
            self.take_memory(problem_of(problem)?);
            self.run.publish_smoothed(problem, state)
        })
    }

    fn next_iter(&mut self, problem: &mut Problem<O>, mut state: SolverState<P>) -> Stepped<SolverState<P>> {
        handing_back(|| {
            let ended = self.run.resume_smoothed(problem, &mut state)?;
            self.lend_memory(problem_of(problem)?);
            if !ended {
                count(problem, RIDGE_COUNT);
                let (objective, x) = (problem_of(problem)?, iterate_of(&state)?);

                let weights = called("ridge_weights", objective.ridge_weights(x))?;
                let mut next =
                    returned("lower_ridge", x.to_reals().len(), objective.lower_ridge(x, &weights))?;
                if self.accelerate {
                    next = self.extrapolated(objective, next)?;
                }

                let residual = called("residual", objective.residual(&next))?;
                self.run.accept(problem, &mut state, next, residual)?;
                self.run.outcome = self.run.judge(problem_of(problem)?, state.cost, PATIENCE)?;
                self.take_memory(problem_of(problem)?);
            }
            self.run.publish_smoothed(problem, state)
        })
    }

    fn terminate_internal(&mut self, state: &SolverState<P>) -> TerminationStatus {
        self.run.termination(state)
    }

    fn terminate(&mut self, _: &SolverState<P>) -> TerminationStatus {
        self.run.verdict()
    }
}

with_tolerance!(MonotoneIrls);

impl MonotoneIrls {
    /// The paper's iteration, step for step.
    pub fn new() -> Self {
        Self::default()
    }

    /// Follows each step by a search along the recent steps, kept only where it lowers J_ε further.
    /// It is still monotone, but may end at another local minimizer.
    #[must_use]
    pub fn with_acceleration(mut self, accelerate: bool) -> Self {
        self.accelerate = accelerate;
        self
    }

    /// A point beyond the plain step, along Nesterov's momentum, if that is lower.
    fn extrapolated<O, P>(&mut self, problem: &mut O, plain: P) -> Result<P>
    where
        O: Target<P> + Gradient<Param = P, Gradient = P>,
        P: Vector,
    {
        let x = plain.to_reals().into_owned();
        let previous = std::mem::replace(&mut self.previous, x.clone());
        self.age += 1;
        if previous.is_empty() {
            return Ok(plain);
        }
        let direction = stepped(&x, -1.0, &previous);
        let momentum = self.age as f64 / (self.age as f64 + 3.0);
        let ahead = P::from_blocks(stepped(&x, momentum, &direction), plain.width());
        let ahead = returned("feasible", x.len(), problem.feasible(ahead))?;

        let before: f64 = called("cost", problem.cost(&plain))?.into();
        let after: f64 = called("cost", problem.cost(&ahead))?.into();
        let is_lower = if (after - before).abs() <= slack(problem, before)? {
            // Near the end the costs differ by less than their rounding; the slopes at the ends do not.
            let slope = |at: &P| -> Result<f64> {
                Ok(dot(&returned("gradient", x.len(), problem.gradient(at))?.to_reals(), &direction))
            };
            slope(&plain)? + slope(&ahead)? < 0.0
        } else {
            after < before
        };
        if is_lower {
            return Ok(ahead);
        }
        self.age = 0;
        Ok(plain)
    }

    fn lend_memory(&self, problem: &mut impl WeightedRidge) {
        let Some(session) = host_of(problem).map(|host| &mut host.session) else { return };
        session.memory.anchor.clone_from(&self.anchor);
        session.memory.pause = self.pause;
        session.multipliers = (!self.multipliers.is_empty()).then(|| self.multipliers.clone());
    }

    /// After the iterate has been judged.
    fn take_memory(&mut self, problem: &mut impl WeightedRidge) {
        let Some(session) = host_of(problem).map(|host| &mut host.session) else { return };
        self.anchor = std::mem::take(&mut session.memory.anchor);
        self.pause = session.memory.pause;
        session.multipliers = session.smoothed_multipliers();
        self.multipliers = session.multipliers.clone().unwrap_or_default();
    }
}
