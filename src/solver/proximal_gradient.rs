//! Proximal gradients as a solver of their own.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use argmin::core::{CostFunction, IterState, Problem, Solver, TerminationStatus};

use super::SolverState;
use super::run::{
    PROXIMAL_COUNT, Run, Stepped, Target, called, count, host_of, iterate_of, problem_of, returned, slack,
    start_of, with_tolerance,
};
use crate::capability::ProximalPoint;
use crate::datafit::Evaluation;
use crate::descent::accelerated::{Accelerated, Landscape};
use crate::error::{Error, ErrorKind, Result, accept_output, handing_back};
use crate::kernel::{max_abs, stepped};
use crate::penalty::Smoothing;
use crate::stored::{format1, stored_as};
use crate::vector::sealed::Scalar;
use crate::vector::{Float, Vector};

const PATIENCE: u64 = 500;

/// Monotone accelerated proximal gradients with backtracking, on the unsmoothed problem.
///
/// From y = x + β(x − x_previous), each step takes the exact proximal point
///
/// x⁺ = prox(y − ∇f(y) / (L·d)) with λ_k = α w_k / (L·d_k),
///
/// where d is the curvature along each coordinate and L is found by backtracking. If that would
/// raise F, the momentum β is dropped and the step repeated. A step length that suits all
/// coefficients leaves some at zero that would gain by leaving it, so those are tried before the run
/// counts as converged.
///
/// # Requirements on the optimization problem
///
/// [`ProximalPoint`], and a cost that is not smoothed. A `Regularized` has its smoothing removed. It may
/// have any data term and penalty, but not the analysis form, and needs no entries of A.
#[derive(Clone, Debug, Default)]
pub struct ProximalGradient {
    run: Run,
    engine: Accelerated,
    recent: Recent,
}

stored_as!(solver ProximalGradient = format1::ProximalGradient { run, engine } without { recent });

impl<O, P, F> Solver<O, IterState<P, P, (), (), (), F>> for ProximalGradient
where
    O: ProximalPoint + CostFunction<Param = P, Output = F>,
    P: Vector<Float = F>,
    F: Float,
{
    fn name(&self) -> &str {
        "Proximal gradient"
    }

    fn init(&mut self, problem: &mut Problem<O>, mut state: SolverState<P>) -> Stepped<SolverState<P>> {
        handing_back(|| {
            let objective = problem_of(problem)?;
            *self = Self { run: self.run.clone(), ..Self::default() };
            self.run.begin(objective, &state)?;
            if let Some(host) = host_of(objective) {
                host.smooth(Smoothing::None);
            }
            // A problem that has no proximal point says so here.
            called("metric", objective.metric())?;
            let x = start_of(objective, state.param.clone())?;
            let cost: f64 = called("cost", objective.cost(&x))?.into();
            let mut residual = called("residual", objective.residual(&x))?;
            if residual <= self.run.tolerance_on(objective)? {
                // For p < 1 zero is stationary, although a step may well leave it.
                let trial = self.clone().step(objective, &x, cost)?;
                let after: f64 = called("cost", objective.cost(&trial))?.into();
                let escape = called("escape", objective.escape(&x))?;
                if let Some(lower) = escape.or((cost - after > slack(objective, cost)?).then_some(trial)) {
                    residual = residual.max(relative_change(&x, &lower));
                }
            }
            self.run.accept(problem, &mut state, x, residual)?;
            self.run.outcome = self.run.judge(problem_of(problem)?, state.cost, PATIENCE)?;
            self.run.publish(problem, state)
        })
    }

    fn next_iter(&mut self, problem: &mut Problem<O>, mut state: SolverState<P>) -> Stepped<SolverState<P>> {
        handing_back(|| {
            if !self.run.resume(problem, &mut state)? {
                count(problem, PROXIMAL_COUNT);
                let objective = problem_of(problem)?;

                let mut next = self.step(objective, iterate_of(&state)?, state.cost.into())?;
                let mut residual = called("residual", objective.residual(&next))?;
                if residual <= self.run.tolerance_on(objective)?
                    && let Some(lower) = called("escape", objective.escape(&next))?
                {
                    let lower = returned("escape", next.to_reals().len(), Ok(lower))?;
                    residual =
                        called("residual", objective.residual(&lower))?.max(relative_change(&next, &lower));
                    next = lower;
                }

                self.run.accept(problem, &mut state, next, residual)?;
                self.run.outcome = self.run.judge(problem_of(problem)?, state.cost, PATIENCE)?;
            }
            self.run.publish(problem, state)
        })
    }

    fn terminate_internal(&mut self, state: &SolverState<P>) -> TerminationStatus {
        self.run.termination(state)
    }

    fn terminate(&mut self, _: &SolverState<P>) -> TerminationStatus {
        self.run.verdict()
    }
}

with_tolerance!(ProximalGradient);

impl ProximalGradient {
    /// The solver with its default tolerance.
    pub fn new() -> Self {
        Self::default()
    }

    /// One accelerated step from x, whose cost is `cost`.
    fn step<P: Vector>(
        &mut self,
        problem: &mut (impl Target<P> + ProximalPoint),
        x: &P,
        cost: f64,
    ) -> Result<P> {
        let size = x.to_reals().len();
        let landscape = Capable {
            slack: slack(problem, cost)?,
            metric: accept_output("the problem's `metric`", called("metric", problem.metric())?, size)?,
            width: x.width(),
            recent: &self.recent,
            problem,
        };
        let point = landscape.at(x.to_reals().into_owned())?;
        let next = self.engine.steps(&landscape, point.clone(), 1)?;
        let x = landscape.param(next.x.to_vec());
        self.recent = Recent(vec![next, point]);
        Ok(x)
    }
}

/// The size of a jump, which stands for the residual of a point that the jump shows is not final.
fn relative_change<P: Vector>(from: &P, to: &P) -> f64 {
    let (from, to) = (from.to_reals(), to.to_reals());
    let scale = max_abs(&from).max(max_abs(&to)).max(f64::MIN_POSITIVE);
    if from.len() == to.len() { max_abs(&stepped(&to, -1.0, &from)) / scale } else { 1.0 }
}

/// The data term at the last two iterates, which the next step needs again.
#[derive(Clone, Default)]
struct Recent(Vec<Arc<Evaluation>>);

impl fmt::Debug for Recent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Recent").finish_non_exhaustive()
    }
}

/// A problem with the capability, on slices.
struct Capable<'a, O> {
    problem: &'a O,
    metric: Vec<f64>,
    slack: f64,
    width: usize,
    recent: &'a Recent,
}

impl<O: ProximalPoint> Capable<'_, O> {
    fn param(&self, reals: Vec<f64>) -> O::Param {
        Vector::from_blocks(reals, self.width)
    }
}

impl<P: Vector, O: ProximalPoint<Param = P, Output = P::Float>> Landscape for Capable<'_, O> {
    fn metric(&self) -> Cow<'_, [f64]> {
        Cow::Borrowed(&self.metric)
    }

    fn is_quadratic(&self) -> bool {
        self.problem.is_quadratic()
    }

    fn trial(&self, x: Vec<f64>) -> Result<Option<Arc<Evaluation>>> {
        let known = self.recent.0.iter().find(|known| *known.x == *x);
        let x = self.param(x);
        if known.is_some() || !max_abs(&x.to_reals()).is_finite() {
            return Ok(known.cloned());
        }
        let (value, gradient) = called("data_term", self.problem.data_term(&x))?;
        if !value.is_finite() {
            return Ok(None);
        }
        let gradient = accept_output("the problem's `data_term`", gradient.into_reals(), self.metric.len())?;
        Ok(Some(Arc::new(Evaluation { x: x.into_reals().into(), value, gradient, residual: Vec::new() })))
    }

    fn objective(&self, point: &Evaluation) -> Result<f64> {
        Ok(called("cost", self.problem.cost(&self.param(point.x.to_vec())))?.into())
    }

    fn projected(&self, x: Vec<f64>) -> Result<Vec<f64>> {
        Ok(returned("feasible", x.len(), self.problem.feasible(self.param(x)))?.into_reals())
    }

    fn proximal_point(&self, v: Vec<f64>, stiffness: f64, _: &[f64], current: &[f64]) -> Result<Vec<f64>> {
        let (v, current) = (self.param(v), self.param(current.to_vec()));
        if !max_abs(&v.to_reals()).is_finite() {
            return Ok(v.into_reals());
        }
        let point = self.problem.proximal_point_near(&v, stiffness.recip(), &current);
        Ok(returned("proximal_point", self.metric.len(), point)?.into_reals())
    }

    fn cost_rounding(&self, _: f64) -> f64 {
        self.slack
    }

    fn step_rounding(&self, x: &[f64], gradient: &[f64]) -> f64 {
        let reach = |((x, g), &d): ((&f64, &f64), &f64)| if d > 0.0 { d * x * x + g * g / d } else { 0.0 };
        let largest = x.iter().zip(gradient).zip(&self.metric).map(reach).fold(0.0, f64::max);
        P::Float::ROUNDING * largest.sqrt()
    }

    fn not_finite(&self) -> Error {
        Error::new(ErrorKind::Callback, "the data term's `cost` returned NaN or infinity")
    }
}
