//! ε-continuation around any solver of the smoothed problem.

mod inner;
mod storing;

use argmin::core::{
    CostFunction, Error as ArgminError, IterState, KV, Problem, Solver, State, TerminationStatus,
};
use inner::Attempt;

use super::handover::Handover;
use super::run::{
    AnyState, Progress, Run, Stepped, Target, called, check_step, host_of, iterate_of, problem_of, promote,
    slack, start_of,
};
use super::{Status, keys};
use crate::capability::Smoothable;
use crate::error::{Error, check_nonnegative, check_positive, handing_back};
use crate::kernel::{Shared, is_zero};
use crate::model::natural_scales::stiffening;
use crate::penalty::Smoothing;
use crate::stored::{format1, stored_as};
use crate::vector::{Float, Vector};

/// The steps without progress after which a stage of another's solver has stalled.
const PATIENCE: u64 = 50;
/// A stage that hands on an inverse Hessian ends once a step gains less than this many times the
/// cost's rounding. A step of length zero, which would come soon, fills that matrix with NaN.
const LEAST_GAIN: f64 = 1e4;

/// Solves at ε, lowers ε, and starts again from the result.
///
/// The inner solver is [`MonotoneIrls`](super::MonotoneIrls), [`ReweightedL1`](super::ReweightedL1),
/// your own, or one of argmin's, such as L-BFGS or a trust region, which then sees
/// `Smoothing::Quadratic`. Each stage has a fresh clone of it, and the iterate and any inverse Hessian
/// of the stage before. One iteration here is one step there, so observers and checkpoints see every
/// one, with the inner solver's KV entries. `get_best_param()` is the latest iterate although the cost
/// rises between stages. A target cost is for F, not for the smoothed cost.
///
/// A stage ends when it converges, stalls, loses a line search or reaches its cap, and the status of
/// the run is that of the last stage. Other solvers than ours count as converged only if the problem's
/// residual is within the tolerance, and as stalled if a step raises the cost. Line searches compare
/// costs, which limits them to a moderate ε. Any other error of the inner solver is the run's.
///
/// By default ε falls tenfold a stage, over the problem's [`epsilon_range`](Smoothable::epsilon_range).
/// For a `Regularized` that is from near the size of the coefficients, and well above the thresholds
/// of the proximal points, to 1e-6 times the least threshold. For your own cost it goes further if the curvature has
/// grown on the way.
///
/// # Requirements on the optimization problem
///
/// [`Smoothable`], and those of the inner solver. argmin's solvers take no sign constraint.
#[derive(Clone, Debug)]
pub struct Continuation<S> {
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

#[derive(Clone, Debug, Default)]
struct Stage {
    index: usize,
    steps: u64,
    outcome: Option<Status>,
    /// Whether the inner solver is one of ours, which judge their own residual.
    judges_itself: bool,
    /// What the inner solver left to certify the iterate, for a run that is resumed after its end.
    multipliers: Option<Shared>,
}

stored_as!(struct Stage = format1::Stage { index, steps, outcome, judges_itself, multipliers });

impl<S, O, P, G, H, F> Solver<O, IterState<P, G, (), H, (), F>> for Continuation<S>
where
    S: Solver<O, IterState<P, G, (), H, (), F>> + Clone,
    O: Smoothable + CostFunction<Param = P, Output = F>,
    P: Vector<Float = F>,
    F: Float,
{
    fn name(&self) -> &str {
        self.template.name()
    }

    fn init(&mut self, problem: &mut Problem<O>, mut state: AnyState<P, G, H>) -> Stepped<AnyState<P, G, H>> {
        handing_back(|| {
            let objective = problem_of(problem)?;
            self.run.begin(objective, &state)?;
            self.plan(called("epsilon_range", objective.epsilon_range())?)?;
            let start = start_of(objective, state.param.clone())?;

            // Zero solves every stage if the gradient vanishes there.
            self.run.smooth(objective, Smoothing::Quadratic(self.schedule[0]))?;
            let at_rest =
                is_zero(&start.to_reals()) && called("residual", objective.residual(&start))? == 0.0;
            let first = if at_rest { self.schedule.len() - 1 } else { 0 };

            // Our solvers have their own default start. argmin's refuse, or come back without one.
            if state.param.is_none() && state.hessian.is_none() && state.inv_hessian.is_none() {
                match self.enter(first, self.template.clone(), problem, &mut state) {
                    Ok(kv) => return self.conclude(problem, state, kv),
                    Err(error) if error.is::<argmin::core::ArgminError>() => {}
                    Err(error) => return Err(error),
                }
            }
            state.param = Some(start);
            let kv = self.enter(first, self.template.clone(), problem, &mut state)?;
            self.conclude(problem, state, kv)
        })
    }

    fn next_iter(
        &mut self,
        problem: &mut Problem<O>,
        mut state: AnyState<P, G, H>,
    ) -> Stepped<AnyState<P, G, H>> {
        handing_back(|| {
            let mut kv = None;
            if !self.run.resume_smoothed(problem, &mut state)? {
                if self.stage.outcome.is_some() && !self.is_last_stage() {
                    kv = self.enter_next(problem, &mut state)?;
                }
                if self.stage.outcome.is_none() {
                    kv = self.advance(problem, &mut state)?;
                }
            }
            self.conclude(problem, state, kv)
        })
    }

    fn terminate_internal(&mut self, state: &AnyState<P, G, H>) -> TerminationStatus {
        self.run.termination(state)
    }

    fn terminate(&mut self, _: &AnyState<P, G, H>) -> TerminationStatus {
        self.run.verdict()
    }
}

impl<S: Clone> Continuation<S> {
    /// The default schedule, with up to 10,000 steps a stage.
    pub fn new(solver: S) -> Self {
        Self {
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

    fn plan(&mut self, (top, bottom): (f64, f64)) -> Result<(), Error> {
        let last = self.last.unwrap_or(bottom.min(self.first.unwrap_or(bottom)));
        let last = check_positive("the last epsilon", last)?;
        let first = check_positive("the first epsilon", self.first.unwrap_or(top.max(last)))?;
        self.schedule = self.stages(first, last);
        Ok(())
    }

    fn stages(&self, first: f64, last: f64) -> Vec<f64> {
        let falling = (0..).map(|stage| first / self.factor.recip().powi(stage));
        falling.take_while(|&epsilon| epsilon > last * (1.0 + 1e-9)).chain([last]).collect()
    }

    /// The default range comes from the curvature at the origin. A user's code may have far more where the run ends,
    /// and the last ε would then hide true coefficients. So it gets further stages.
    fn extend_schedule<P: Vector>(
        &mut self,
        problem: &mut (impl Target<P> + Smoothable),
        x: &P,
    ) -> Result<(), Error> {
        const TELLING: f64 = 10.0;
        let has_settled = matches!(self.stage.outcome, Some(Status::Converged | Status::Stalled));
        let is_due = has_settled && self.last.is_none() && self.is_last_stage();
        let Some(host) = host_of(problem).filter(|host| is_due && !host.data().is_known_at_zero()) else {
            return Ok(());
        };
        let factor = stiffening(&host.run_model()?, &x.to_reals())?;
        let (present, needed) =
            (self.schedule[self.stage.index], called("epsilon_range", problem.epsilon_range())?.1 / factor);
        if needed > 0.0 && TELLING * needed < present {
            self.schedule.extend(self.stages(self.factor * present, needed));
        }
        Ok(())
    }

    fn is_last_stage(&self) -> bool {
        self.stage.index + 1 >= self.schedule.len()
    }

    /// Starts a stage with this solver, from the iterate and the matrices in the state.
    fn enter<O: Target<P> + Smoothable, P: Vector, G, H>(
        &mut self,
        index: usize,
        solver: S,
        problem: &mut Problem<O>,
        state: &mut AnyState<P, G, H>,
    ) -> Result<Option<KV>, ArgminError>
    where
        S: Solver<O, AnyState<P, G, H>>,
    {
        self.run.smooth(problem_of(problem)?, Smoothing::Quadratic(self.schedule[index]))?;
        self.run.progress = Progress::default();
        self.inner = solver;
        let (mut fresh, kv) = inner::uncounted(problem, |problem| {
            self.inner.init(problem, inner::first_state(state, self.run.given_tolerance()))
        })?;
        let Some(x) = &fresh.param else {
            let text = "the inner solver needs a start vector".into();
            return Err(argmin::core::ArgminError::NotInitialized { text }.into());
        };
        self.stage = Stage { index, judges_itself: Handover::answered(&fresh).is_some(), ..Stage::default() };
        if !self.stage.judges_itself {
            // Newton-CG has no `init`, and Landweber never sets a cost.
            fresh.cost = called("cost", inner::uncounted(problem, |problem| problem.cost(x)))?;
        }
        self.review(problem, state, fresh, kv)
    }

    fn enter_next<O: Target<P> + Smoothable, P: Vector, G, H>(
        &mut self,
        problem: &mut Problem<O>,
        state: &mut AnyState<P, G, H>,
    ) -> Result<Option<KV>, ArgminError>
    where
        S: Solver<O, AnyState<P, G, H>>,
    {
        // It was that of another ε.
        state.hessian = None;
        let (index, used) = (self.stage.index + 1, self.inner.clone());
        let before = iterate_of(state)?.clone();
        let kv = self.enter(index, self.template.clone(), problem, state)?;
        if self.stage.judges_itself || iterate_of(state)?.to_reals() == before.to_reals() {
            return Ok(kv);
        }
        // A solver that ignores its start, as Nelder-Mead does, has the result only in its own points.
        state.param = Some(before);
        self.enter(index, used, problem, state)
    }

    /// One step of the inner solver, on a state that counts the steps of this stage.
    fn advance<O: Target<P> + Smoothable, P: Vector, G, H>(
        &mut self,
        problem: &mut Problem<O>,
        state: &mut AnyState<P, G, H>,
    ) -> Result<Option<KV>, ArgminError>
    where
        S: Solver<O, AnyState<P, G, H>>,
    {
        let had_inverse = state.inv_hessian.is_some();
        let lent = inner::lent_state(state, self.stage.steps, self.run.given_tolerance());
        self.stage.steps += 1;
        let (mut stepped, kv) = match inner::step(&mut self.inner, problem, lent, self.stage.judges_itself)? {
            Attempt::Stepped(stepped, kv) => (stepped, kv),
            Attempt::LineSearchFailed(reason) => {
                self.stage.outcome = Some(Status::LineSearchFailed);
                if had_inverse || problem.problem.is_none() {
                    // The solver took down with it what the next stage would need.
                    self.schedule.truncate(self.stage.index + 1);
                    state.termination_status = TerminationStatus::Terminated(reason);
                }
                return Ok(None);
            }
        };
        stepped.iter += 1;
        if self.stage.judges_itself {
            return self.review(problem, state, stepped, kv);
        }
        stepped.cost =
            called("cost", inner::uncounted(problem, |problem| problem.cost(iterate_of(&stepped)?)))?;
        let before: f64 = state.cost.into();
        let after: f64 = stepped.cost.into();
        let gain = before - after;
        let rounding = slack(problem_of(problem)?, before)?.max(1e-14 * before.abs());
        if gain < -rounding || gain.is_nan() {
            state.inv_hessian = stepped.inv_hessian;
            self.stage.outcome = Some(Status::Stalled);
            return Ok(kv);
        }
        let kv = self.review(problem, state, stepped, kv)?;
        if had_inverse && !self.is_last_stage() && gain < LEAST_GAIN * rounding {
            self.stage.outcome.get_or_insert(Status::Stalled);
        }
        Ok(kv)
    }

    /// Takes the inner solver's iterate into the state, and judges the stage.
    fn review<O: Target<P> + Smoothable, P: Vector, G, H>(
        &mut self,
        problem: &mut Problem<O>,
        state: &mut AnyState<P, G, H>,
        inner: AnyState<P, G, H>,
        kv: Option<KV>,
    ) -> Result<Option<KV>, ArgminError>
    where
        S: Solver<O, AnyState<P, G, H>>,
    {
        let ended =
            if inner.terminated() { inner.termination_status.clone() } else { self.inner.terminate(&inner) };
        let ended = Status::of(&ended);
        let (objective, x) = (problem_of(problem)?, iterate_of(&inner)?);
        // The inner solver may prefer another kind of smoothing.
        self.run.smoothing = objective.smoothing();
        self.run.report.stage = self.stage.index as u64;

        let reported = kv.as_ref().and_then(|kv| kv.get(keys::RESIDUAL)?.get_float());
        let is_credible = ended != Some(Status::Converged) || inner::is_certified(objective, &inner);
        let outcome = match reported.filter(|_| self.stage.judges_itself && is_credible) {
            Some(residual) => {
                self.run.describe(objective, x, residual)?;
                self.stage.multipliers = host_of(objective).and_then(|host| host.session.multipliers.take());
                ended
            }
            None => {
                let residual = called("residual", objective.residual(x))?;
                check_step(inner.cost.into(), residual)?;
                self.run.describe(objective, x, residual)?;
                self.stage.multipliers =
                    host_of(objective).and_then(|host| host.session.smoothed_multipliers());
                self.run.judge(objective, inner.cost, PATIENCE)?.or(ended.map(|_| Status::Stalled))
            }
        };
        self.stage.outcome = outcome.or((self.stage.steps >= self.stage_iters).then_some(Status::StageLimit));
        inner::take_back(state, inner);
        Ok(kv)
    }

    fn conclude<O: Target<P> + Smoothable, P: Vector, G, H>(
        &mut self,
        problem: &mut Problem<O>,
        mut state: AnyState<P, G, H>,
        inner_kv: Option<KV>,
    ) -> Stepped<AnyState<P, G, H>> {
        if let Some(objective) = problem.problem.as_mut() {
            self.extend_schedule(objective, iterate_of(&state)?)?;
        }
        self.run.outcome = self.stage.outcome.filter(|_| self.is_last_stage());
        promote(&mut state);
        let (state, kv) = match problem.problem.as_mut() {
            Some(objective) => {
                if let Some(host) = host_of(objective) {
                    host.session.multipliers.clone_from(&self.stage.multipliers);
                }
                self.run.publish_smoothed(problem, state)?
            }
            None => self.run.publish(problem, state)?,
        };
        Ok((state, Some(inner_kv.unwrap_or_default().merge(kv.unwrap_or_default()))))
    }
}
