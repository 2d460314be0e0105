//! ε-continuation around any solver of the smoothed problem.

use argmin::core::{Error as ArgminError, IterState, KV, Problem, Solver, State, TerminationStatus};
use serde::{Deserialize, Serialize};

use super::driver::{Progress, Report, Run, Stepped, problem_of, promote};
use super::{SolverState, Status, keys};
use crate::error::{Error, ErrorKind, check_nonnegative, check_positive};
use crate::penalty::Smoothing;
use crate::problem::{DataTerm, NaturalRange, Regularized};
use crate::stored::{Tag, Version};
use crate::vector::{Float, Vector};

/// Solves at ε, lowers ε, and starts again from the result.
///
/// The inner solver is [`MonotoneIrls`](super::MonotoneIrls), [`ReweightedL1`](super::ReweightedL1),
/// or one of argmin's, such as L-BFGS or Newton-CG, which then sees `Smoothing::Quadratic`. Each
/// stage has a fresh clone of it. One iteration here is one step there, so observers and checkpoints
/// see every one, and `get_best_param()` is the latest iterate although the cost rises between stages.
///
/// A stage ends when it converges, stalls, loses a line search or reaches its cap, and the status of
/// the run is that of the last stage. argmin's solvers count as converged only if the gradient is
/// within the tolerance. Their line searches compare costs, which limits them to a moderate ε.
///
/// By default ε falls tenfold a stage, from near the size of the coefficients, and well above the
/// thresholds of the proximal points, to 1e-6 times the least threshold.
///
/// # Requirements on the optimization problem
///
/// Those of the inner solver. argmin's solvers take no sign constraint.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Continuation<S> {
    tag: Tag<'C'>,
    version: Version<1>,
    run: Run,
    first: Option<f64>,
    last: Option<f64>,
    factor: f64,
    stage_iters: u64,
    /// The ε of each stage, fixed at the start.
    schedule: Vec<f64>,
    stage: Stage,
    template: S,
    inner: S,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Stage {
    index: usize,
    steps: u64,
    outcome: Option<Status>,
    /// Whether the inner solver is one of ours, which judge their own residual.
    judges_itself: bool,
    /// What the inner solver left to certify the iterate, for a run that is resumed after its end.
    multipliers: Option<Vec<f64>>,
}

impl<S: Clone> Continuation<S> {
    /// The default schedule, with up to 10,000 steps a stage.
    pub fn new(solver: S) -> Self {
        Self {
            tag: Tag,
            version: Version,
            run: Run::default(),
            first: None,
            last: None,
            factor: 0.1,
            stage_iters: 10_000,
            schedule: Vec::new(),
            stage: Stage::default(),
            inner: solver.clone(),
            template: solver,
        }
    }

    /// ε runs from `start` down to `end` > 0. They may be equal.
    pub fn with_epsilon(self, start: f64, end: f64) -> Result<Self, Error> {
        self.with_ends(Some(start), Some(end))
    }

    pub(super) fn with_ends(mut self, first: Option<f64>, last: Option<f64>) -> Result<Self, Error> {
        self.first = first.map(|first| check_positive("the first epsilon", first)).transpose()?;
        self.last = last.map(|last| check_positive("the last epsilon", last)).transpose()?;
        match first.zip(last) {
            Some((first, last)) if last > first => {
                Err(Error::invalid(format!("the last epsilon, {last}, is above the first, {first}")))
            }
            _ => Ok(self),
        }
    }

    /// What ε is multiplied by at each stage: in (0, 0.99], and 0.1 by default.
    pub fn with_factor(mut self, factor: f64) -> Result<Self, Error> {
        if !(factor > 0.0 && factor <= 0.99) {
            return Err(Error::invalid(format!("the factor is {factor}, but must lie in (0, 0.99]")));
        }
        self.factor = factor;
        Ok(self)
    }

    /// The cap on the steps of one stage, at least 1.
    pub fn with_stage_iters(mut self, steps: u64) -> Result<Self, Error> {
        check_positive("the cap on a stage", steps as f64)?;
        self.stage_iters = steps;
        Ok(self)
    }

    /// The residual at which a stage has converged. It overrides that of an inner solver of ours.
    pub fn with_tolerance(mut self, tolerance: f64) -> Result<Self, Error> {
        self.run.tolerance = Some(check_nonnegative("the tolerance", tolerance)?);
        Ok(self)
    }

    fn plan(&mut self, NaturalRange { least, top, .. }: NaturalRange) {
        let last = self.last.unwrap_or_else(|| (1e-6 * least).min(self.first.unwrap_or(least)));
        let first = self.first.unwrap_or(top.max(last));
        let above_last = (0..)
            .map(|stage| first / self.factor.recip().powi(stage))
            .take_while(|&epsilon| epsilon > last * (1.0 + 1e-9));
        self.schedule = above_last.chain([last]).collect();
    }

    /// Starts a stage from the iterate, with nothing else of the one before.
    fn enter<D: DataTerm, H>(
        &mut self,
        index: usize,
        problem: &mut Problem<Regularized<D>>,
        state: &mut SolverState<D::Param, H>,
    ) -> Result<(), ArgminError>
    where
        S: Solver<Regularized<D>, SolverState<D::Param, H>>,
    {
        let regularized = problem_of(problem)?;
        regularized.set_smoothing(Smoothing::Quadratic(self.schedule[index]));
        (regularized.session.tolerance, regularized.session.judged) = (self.run.tolerance, None);
        (self.inner, self.run.progress) = (self.template.clone(), Progress::default());
        let mut fresh = SolverState::<D::Param, H>::new();
        fresh.param = state.param.take();
        let (mut fresh, kv) = self.inner.init(problem, fresh)?;
        if fresh.param.is_none() {
            return Err(argmin::core::ArgminError::NotInitialized {
                text: "the inner solver needs a start vector".into(),
            }
            .into());
        }
        self.stage = Stage {
            index,
            steps: 0,
            outcome: None,
            judges_itself: problem_of(problem)?.session.judged.is_some(),
            multipliers: None,
        };
        if let (false, Some(x)) = (self.stage.judges_itself, &fresh.param) {
            // Newton-CG has no `init`, and Landweber never sets a cost.
            fresh.cost = problem.cost(x)?;
        }
        self.review(problem, state, fresh, kv)
    }

    /// One step of the inner solver, on a state that counts the steps of this stage.
    fn advance<D: DataTerm, H>(
        &mut self,
        problem: &mut Problem<Regularized<D>>,
        state: &mut SolverState<D::Param, H>,
    ) -> Result<(), ArgminError>
    where
        S: Solver<Regularized<D>, SolverState<D::Param, H>>,
    {
        let regularized = problem_of(problem)?;
        regularized.set_smoothing(self.run.smoothing);
        regularized.session.tolerance = self.run.tolerance;
        // A failed line search drops both the problem and the iterate.
        let (spare, swallowed) = (regularized.clone(), regularized.scratch.last_error.clone());
        swallowed.get().take();
        let mut inner = SolverState::<D::Param, H>::new();
        (inner.param, inner.grad, inner.cost, inner.iter) =
            (state.param.clone(), state.grad.take(), state.cost, self.stage.steps);
        let stepped = self.inner.next_iter(problem, inner);
        self.stage.steps += 1;
        problem.problem.get_or_insert(spare);
        let fatal = swallowed
            .get()
            .take()
            .filter(|error| matches!(error.kind(), ErrorKind::Callback | ErrorKind::Unsupported));
        match (stepped, fatal) {
            (Err(error), fatal) if fatal.is_some() || self.stage.judges_itself => Err(error),
            (_, Some(fatal)) => Err(fatal.into()),
            (Ok((mut inner, kv)), None) if inner.param.is_some() => {
                inner.iter += 1;
                if let (false, Some(x)) = (self.stage.judges_itself, &inner.param) {
                    inner.cost = problem.cost(x)?;
                }
                let (before, after): (f64, f64) = (state.cost.into(), inner.cost.into());
                if self.stage.judges_itself || after <= before + 1e-14 * before.abs() {
                    return self.review(problem, state, inner, kv);
                }
                self.stage.outcome = Some(Status::Stalled);
                Ok(())
            }
            (_, None) => {
                self.stage.outcome = Some(Status::LineSearchFailed);
                Ok(())
            }
        }
    }

    /// Takes the inner solver's iterate into the state, and judges the stage.
    fn review<D: DataTerm, H>(
        &mut self,
        problem: &mut Problem<Regularized<D>>,
        state: &mut SolverState<D::Param, H>,
        mut inner: SolverState<D::Param, H>,
        kv: Option<KV>,
    ) -> Result<(), ArgminError>
    where
        S: Solver<Regularized<D>, SolverState<D::Param, H>>,
    {
        self.stage.multipliers = problem_of(problem)?.session.multipliers.take();
        let ended =
            if inner.terminated() { inner.termination_status.clone() } else { self.inner.terminate(&inner) };
        let (model, x) = self.run.model(problem_of(problem)?, inner.param.as_ref())?;
        let (x, smoothing) = (x.unwrap_or_default(), model.smoothing);
        let reported = kv
            .as_ref()
            .and_then(|kv| kv.get(keys::RESIDUAL)?.get_float())
            .filter(|_| self.stage.judges_itself);
        let nonzeros = model.nonzeros(&x, smoothing)? as u64;
        let (residual, outcome) = match reported {
            Some(residual) => (residual, Status::of(&ended)),
            None => {
                let point = model.evaluate(x)?;
                let residual =
                    model.smoothed_residual(&point, &model.smoothed_gradient(&point, smoothing.epsilon())?.0);
                let outcome = self.run.progress.judge(&model, inner.cost.into(), residual, 50);
                (residual, outcome.or(ended.terminated().then_some(Status::Stalled)))
            }
        };
        self.stage.outcome = outcome.or((self.stage.steps >= self.stage_iters).then_some(Status::StageLimit));
        self.run.smoothing = smoothing;
        self.run.report =
            Report { epsilon: smoothing.epsilon(), residual, nonzeros, stage: self.stage.index as u64 };
        state.prev_param = std::mem::replace(&mut state.param, inner.param.take());
        state.prev_cost = std::mem::replace(&mut state.cost, inner.cost);
        state.grad = inner.grad.take();
        Ok(())
    }

    fn conclude<D: DataTerm, H>(
        &mut self,
        problem: &mut Problem<Regularized<D>>,
        mut state: SolverState<D::Param, H>,
    ) -> Stepped<SolverState<D::Param, H>> {
        self.run.outcome = self.stage.outcome.filter(|_| self.stage.index + 1 == self.schedule.len());
        let session = &mut problem_of(problem)?.session;
        (session.tolerance, session.multipliers) = (None, self.stage.multipliers.clone());
        promote(&mut state);
        let kv = self.run.publish(problem, state.cost)?;
        Ok((state, kv))
    }
}

impl<S, D, P, H, F> Solver<Regularized<D>, IterState<P, P, (), H, (), F>> for Continuation<S>
where
    S: Solver<Regularized<D>, IterState<P, P, (), H, (), F>> + Clone,
    D: DataTerm<Param = P, Float = F>,
    P: Vector<Float = F>,
    F: Float,
{
    fn name(&self) -> &str {
        self.template.name()
    }

    fn init(
        &mut self,
        problem: &mut Problem<Regularized<D>>,
        mut state: SolverState<P, H>,
    ) -> Stepped<SolverState<P, H>> {
        let (model, start) = self.run.model(problem_of(problem)?, state.param.as_ref())?;
        self.run.begin(&model)?;
        self.plan(model.natural_range());
        let given = start.is_some();
        let start = model.export(model.feasible(start));
        // Zero solves every stage if the data do not pull at it.
        let is_zero = |values: &[f64]| values.iter().all(|&value| value == 0.0);
        let first = if is_zero(&start) && is_zero(&model.origin.at_zero.gradient) {
            self.schedule.len() - 1
        } else {
            0
        };
        // Our solvers have their own default start. argmin's refuse, or come back without one.
        state.param = given.then(|| P::from_reals(start.clone()));
        if let Err(error) = self.enter(first, problem, &mut state) {
            if given || error.is::<Error>() {
                return Err(error);
            }
            state.param = Some(Vector::from_reals(start));
            self.enter(first, problem, &mut state)?;
        }
        self.conclude(problem, state)
    }

    fn next_iter(
        &mut self,
        problem: &mut Problem<Regularized<D>>,
        mut state: SolverState<P, H>,
    ) -> Stepped<SolverState<P, H>> {
        if !self.run.resume(problem, &mut state)? {
            if self.stage.outcome.is_some() && self.stage.index + 1 < self.schedule.len() {
                self.enter(self.stage.index + 1, problem, &mut state)?;
            }
            if self.stage.outcome.is_none() {
                self.advance(problem, &mut state)?;
            }
        }
        self.conclude(problem, state)
    }

    fn terminate_internal(&mut self, state: &SolverState<P, H>) -> TerminationStatus {
        self.run.termination(state)
    }

    fn terminate(&mut self, _: &SolverState<P, H>) -> TerminationStatus {
        self.run.verdict()
    }
}
