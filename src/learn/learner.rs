//! The argmin solver that learns.

use std::fmt;

use argmin::core::{Error as ArgminError, IterState, KV, Problem, Solver, TerminationStatus};
use serde::{Deserialize, Serialize};

use super::descent::Descent;
use super::parameters::Start;
use super::uniform::Race;
use super::{Learned, Training, knob};
use crate::error::{Error, ErrorKind, Result};
use crate::solver::Status;
use crate::stored::learn::{self as stored, Run, Trained};
use crate::stored::{Tag, Version};

const DEFAULT_STEPS: u64 = 200;
/// The fit suits coefficients that are sparse to different degrees. Where it misleads, as with
/// values that are far from symmetric, the convex start wins.
const STARTS: [Start; 2] = [Start::Fitted, Start::All(1.2)];
/// How often in a descent the default solver is tried on the held-out examples.
const VALIDATIONS: u64 = 2;
/// A gain counts once it is this many standard errors.
const SIGNIFICANCE: f64 = 2.0;

/// The keys of the KV that a [`Learner`] gives to observers, besides [`STAGE`](crate::solver::keys::STAGE).
pub mod keys {
    /// A float: the error of the last batch under the smoothed penalty. Stage 0 has none.
    pub const TRAINING_ERROR: &str = "training_error";
    /// A float that goes from 0 to 1 in the run. Each stage has an equal part.
    pub const PROGRESS: &str = "progress";
}

/// The state of a run on a [`Training`]. Its cost is the lowest held-out error so far, and at first
/// 1, which is that of x̂ = 0.
pub type LearnState = IterState<(), (), (), (), (), f64>;

/// Learns a penalty from a [`Training`]. The result does not depend on the number of threads.
///
/// Stage 0 finds the best single α and p. Each later stage descends from a start of its own, by
/// stochastic gradient steps on the smoothed problem. Penalties are judged only by what the default
/// solver makes of them on the held-out examples. The run counts as converged once all stages are done.
///
/// ```
/// use flexsparse::learn::{Learner, Training};
/// use flexsparse::ndarray::Array2;
/// use flexsparse::prelude::*;
///
/// let signals = Array2::from_shape_fn((2, 50), |(k, i)| (i as f64).sin() / (1 + 20 * k) as f64);
/// let training = Training::simulated(Array2::<f64>::eye(2), signals.view(), 0.1, 0)?;
/// let history = History::new();
/// let result = Executor::new(training, Learner::new().with_steps(20)?)
///     .add_observer(history.clone(), ObserverMode::Always)
///     .run()?;
/// assert!(result.solver.learned()?.error() < history.records()[0].cost);
/// # Ok::<(), flexsparse::argmin::core::Error>(())
/// ```
#[derive(Clone, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Learner {
    form: stored::Learner,
    /// `None` until the training has been seen, which after loading may be any other.
    #[serde(skip)]
    outcome: Option<TerminationStatus>,
}

impl Default for Learner {
    fn default() -> Self {
        let form = stored::Learner { tag: Tag, version: Version, steps: DEFAULT_STEPS, run: None };
        Self { form, outcome: None }
    }
}

impl Learner {
    /// The solver with 200 steps from each start.
    pub fn new() -> Self {
        Self::default()
    }

    /// The gradient steps from each start, at least 1.
    pub fn with_steps(mut self, steps: u64) -> Result<Self> {
        if steps == 0 {
            return Err(Error::out_of_range("steps", None, 0.0, "be at least 1"));
        }
        self.form.steps = steps;
        Ok(self)
    }

    /// The gradient steps from each start.
    pub fn steps(&self) -> u64 {
        self.form.steps
    }

    /// The best penalty so far. It is an error if the run ended before any was tried on all held-out examples.
    pub fn learned(&self) -> Result<Learned> {
        let run = self.form.run.as_ref();
        let Some((run, uniform)) = run.and_then(|run| Some((run, run.race.leader(run.held_out)?))) else {
            return Err(Error::invalid("the run ended before any penalty was tried on all held-out examples"));
        };
        let trained = run.best.as_ref().filter(|best| is_significant(&uniform.errors, &best.errors));
        let constant = |value: f64| vec![value; run.coefficients];
        Ok(Learned(stored::Learned {
            version: Version,
            weights: trained.map_or_else(|| constant(uniform.alpha), |best| best.weights.clone()),
            exponents: trained.map_or_else(|| constant(uniform.exponent), |best| best.exponents.clone()),
            has_gained: trained.is_some(),
            error: run.relative(trained.map_or(&uniform.errors, |best| &best.errors)),
            uniform_error: run.relative(&uniform.errors),
            uniform_alpha: uniform.alpha,
            uniform_exponent: uniform.exponent,
            held_out: run.held_out,
            curves: run.curves.clone(),
        }))
    }
}

/// Whether the errors `after` are lower than those `before` by more than chance, in a paired t-test.
fn is_significant(before: &[f64], after: &[f64]) -> bool {
    let gains = || before.iter().zip(after).map(|(before, after)| before - after);
    let count = before.len() as f64;
    let mean = gains().sum::<f64>() / count;
    let variance = gains().map(|gain| (gain - mean).powi(2)).sum::<f64>() / (count - 1.0);
    mean > SIGNIFICANCE * (variance / count).sqrt()
}

fn starts(training: &Training) -> Vec<Start> {
    if knob("P0", 0.0) > 0.0 {
        return vec![Start::All(knob("P0", 0.0))];
    }
    if training.parameters.fixed_exponent.is_some() || knob("P0", 0.0) < 0.0 {
        STARTS[..1].to_vec()
    } else {
        STARTS.to_vec()
    }
}

impl Run {
    fn new(training: &Training) -> Result<Self> {
        let mut race = Race::new(training);
        if knob("NORACE", 0.0) > 0.0 {
            race.candidates.truncate(1);
            race.candidates[0].errors = vec![1e9; training.examples.held_out.len()];
            race.round = 9;
        }
        Ok(Self {
            origin: training.origin()?,
            coefficients: training.examples.coefficients(),
            held_out: training.examples.held_out.len(),
            held_out_energy: super::examples::energy(&training.examples.held_out),
            race,
            descent: None,
            validated: 0,
            curves: Vec::new(),
            best: None,
        })
    }

    fn recognize(&self, training: &Training) -> Result<()> {
        self.origin.0.check(&training.examples.pattern.model(None)?)?;
        if training.origin()?.1 != self.origin.1 {
            let complaint = "the checkpoint belongs to a different problem: \
                its examples, data, noise, seed, labels or fixed exponent differ";
            return Err(Error::new(ErrorKind::Checkpoint, complaint));
        }
        Ok(())
    }

    fn relative(&self, errors: &[f64]) -> f64 {
        errors.iter().sum::<f64>() / self.held_out_energy
    }

    fn is_done(&self, training: &Training) -> bool {
        self.race.is_over() && self.descent.is_none() && self.curves.len() >= starts(training).len()
    }

    /// One candidate of the race, one gradient step, or one trial on the held-out examples.
    fn advance(&mut self, training: &Training, steps: u64) -> Result<()> {
        if !self.race.is_over() {
            return self.race.step(training);
        }
        let Some(descent) = &mut self.descent else {
            if let Some(&start) = starts(training).get(self.curves.len()) {
                self.descent = Some(Descent::new(training, start));
                self.validated = 0;
                self.curves.push(Vec::new());
            }
            return Ok(());
        };
        let validations = knob("VAL", VALIDATIONS as f64) as u64;
        if descent.steps >= steps.min(self.validated + steps.div_ceil(validations)) {
            return self.validate(training, steps);
        }
        let error = descent.step(training, steps)?;
        self.curves.last_mut().into_iter().for_each(|curve| curve.extend(error));
        Ok(())
    }

    /// Keeps the descent's penalty if the default solver does best with it.
    fn validate(&mut self, training: &Training, steps: u64) -> Result<()> {
        let Some(descent) = &self.descent else { return Ok(()) };
        let penalty = training.penalty(&descent.theta)?;
        let clock = std::time::Instant::now();
        let Some(errors) = training.examples.held_out_errors(penalty, 0..self.held_out, &training.stop)? else {
            return Ok(());
        };
        let curve = &self.curves[self.curves.len() - 1];
        let tail = &curve[curve.len().saturating_sub(30)..];
        if knob("TRACE", 0.0) > 0.0 { eprintln!("  start {} step {} smooth {:.2} held {:.2} ({:.1?})", self.curves.len(), descent.steps, 10.0 * (tail.iter().sum::<f64>() / tail.len() as f64).log10(), 10.0 * self.relative(&errors).log10(), clock.elapsed()); }
        if self.best.as_ref().is_none_or(|best| self.relative(&errors) < self.relative(&best.errors)) {
            let terms = training.parameters.terms(&descent.theta)?;
            let weights = terms.iter().map(|term| term.weight).collect();
            let exponents = terms.iter().map(|term| term.power.exponent()).collect();
            self.best = Some(Trained { weights, exponents, errors });
        }
        self.validated = descent.steps;
        self.descent.take_if(|descent| descent.steps >= steps);
        Ok(())
    }

    fn report(&self, training: &Training, steps: u64, state: LearnState) -> (LearnState, Option<KV>) {
        let stage = self.curves.len();
        let in_stage = self.curves.last().map_or(self.race.progress(), |curve| curve.len() as f64 / steps as f64);
        let mut kv = KV::new();
        kv.insert(crate::solver::keys::STAGE, (stage as u64).into());
        kv.insert(keys::PROGRESS, ((stage as f64 + in_stage) / (1 + starts(training).len()) as f64).into());
        if let Some(&error) = self.curves.last().and_then(|curve| curve.last()) {
            kv.insert(keys::TRAINING_ERROR, error.into());
        }
        let uniform = self.race.leader(self.held_out).map(|leader| &leader.errors);
        let tried = uniform.into_iter().chain(self.best.as_ref().map(|best| &best.errors));
        let mut state = state.cost(tried.map(|errors| self.relative(errors)).fold(1.0, f64::min));
        state.best_cost = state.cost;
        (state, Some(kv))
    }
}

impl Solver<Training, LearnState> for Learner {
    fn name(&self) -> &str {
        "Learner"
    }

    fn init(
        &mut self,
        problem: &mut Problem<Training>,
        state: LearnState,
    ) -> std::result::Result<(LearnState, Option<KV>), ArgminError> {
        let training = training_of(problem)?;
        self.outcome = Some(TerminationStatus::NotTerminated);
        let run = self.form.run.insert(Run::new(training)?);
        Ok(run.report(training, self.form.steps, state))
    }

    fn next_iter(
        &mut self,
        problem: &mut Problem<Training>,
        state: LearnState,
    ) -> std::result::Result<(LearnState, Option<KV>), ArgminError> {
        let training = training_of(problem)?;
        let run = self.form.run.as_mut().ok_or_else(|| Error::invalid("the solver was stepped without `init`"))?;
        if self.outcome.is_none() {
            run.recognize(training)?;
        }
        run.advance(training, self.form.steps)?;
        let status = if run.is_done(training) { Some(Status::Converged) } else { training.stop.status() };
        self.outcome = Some(status.map_or(TerminationStatus::NotTerminated, Status::termination));
        Ok(run.report(training, self.form.steps, state))
    }

    /// A loaded solver takes a step before it may end, so that it sees whose problem it has.
    fn terminate_internal(&mut self, state: &LearnState) -> TerminationStatus {
        match self.outcome.clone() {
            Some(TerminationStatus::NotTerminated) if state.iter >= state.max_iters => {
                Status::IterationLimit.termination()
            }
            Some(TerminationStatus::NotTerminated) if state.best_cost <= state.target_cost => {
                Status::TargetReached.termination()
            }
            outcome => outcome.unwrap_or_default(),
        }
    }
}

fn training_of(problem: &Problem<Training>) -> Result<&Training> {
    problem.problem.as_ref().ok_or_else(|| Error::invalid("the run has lost its problem"))
}

impl fmt::Debug for Learner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Learner").field("steps", &self.form.steps).finish_non_exhaustive()
    }
}
