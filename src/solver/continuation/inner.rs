//! The inner solver's own state, and what can go wrong in one of its steps.

use argmin::core::{
    ArgminError as Complaint, Error as ArgminError, KV, Problem, Solver, State, TerminationReason,
    TerminationStatus,
};

use crate::capability::{Objective, Smoothable};
use crate::datafit::calls::Call;
use crate::error::{Error, ErrorKind};
use crate::solver::Status;
use crate::solver::handover::Handover;
use crate::solver::run::{AnyState, Target, host_of, problem_of};
use crate::vector::Vector;

/// The state that a stage begins with.
pub fn first_state<P: Vector, G, H>(
    outer: &mut AnyState<P, G, H>,
    tolerance: Option<f64>,
) -> AnyState<P, G, H> {
    let mut state = AnyState::<P, G, H>::new();
    state.param.clone_from(&outer.param);
    state.hessian = outer.hessian.take();
    state.inv_hessian = outer.inv_hessian.take();
    Handover::give(&mut state, tolerance);
    state
}

/// The state for a step. The outer one keeps the iterate, since a step that fails drops its state.
pub fn lent_state<P: Vector, G, H>(
    outer: &mut AnyState<P, G, H>,
    steps: u64,
    tolerance: Option<f64>,
) -> AnyState<P, G, H> {
    let mut state = first_state(outer, tolerance);
    state.iter = steps;
    state.last_best_iter = steps;
    state.cost = outer.cost;
    state.best_cost = outer.cost;
    state.best_param.clone_from(&outer.param);
    state.grad = outer.grad.take();
    if steps > 0 {
        state.prev_param.clone_from(&outer.prev_param);
        state.prev_cost = outer.prev_cost;
        state.prev_grad = outer.prev_grad.take();
        state.prev_hessian = outer.prev_hessian.take();
        state.prev_inv_hessian = outer.prev_inv_hessian.take();
    }
    state
}

pub fn take_back<P: Vector, G, H>(outer: &mut AnyState<P, G, H>, inner: AnyState<P, G, H>) {
    outer.prev_param = std::mem::replace(&mut outer.param, inner.param);
    outer.prev_cost = std::mem::replace(&mut outer.cost, inner.cost);
    outer.grad = inner.grad;
    outer.prev_grad = inner.prev_grad;
    outer.hessian = inner.hessian;
    outer.prev_hessian = inner.prev_hessian;
    outer.inv_hessian = inner.inv_hessian;
    outer.prev_inv_hessian = inner.prev_inv_hessian;
}

/// Whether it was a solver of ours that found this iterate converged, and not a wrapper around it.
pub fn is_certified<P: Vector, G, H>(problem: &mut impl Target<P>, state: &AnyState<P, G, H>) -> bool {
    let x = state.param.as_ref().map(Vector::to_reals);
    Handover::answered(state) == Some(true)
        && host_of(problem).is_none_or(|host| host.session.certified.as_deref() == x.as_deref())
}

/// Does some work without argmin's own count of it, if the problem counts the calls of a user's code itself.
pub fn uncounted<O: Objective, T>(problem: &mut Problem<O>, work: impl FnOnce(&mut Problem<O>) -> T) -> T {
    let counts_itself = problem.problem.as_mut().and_then(host_of).is_some_and(|host| host.counts_calls());
    let before = Call::ALL.map(|(_, key)| (key, problem.counts.get(key).copied()));
    let result = work(problem);
    for (key, count) in before.into_iter().filter(|_| counts_itself) {
        problem.counts.remove(key);
        problem.counts.extend(count.map(|count| (key, count)));
    }
    result
}

pub enum Attempt<I> {
    Stepped(I, Option<KV>),
    /// With the text of the failure.
    LineSearchFailed(TerminationReason),
}

/// One step. If the solver drops the problem, a spare takes its place where there is one.
pub fn step<O: Target<P> + Smoothable, P: Vector, G, H>(
    solver: &mut impl Solver<O, AnyState<P, G, H>>,
    problem: &mut Problem<O>,
    state: AnyState<P, G, H>,
    is_ours: bool,
) -> Result<Attempt<AnyState<P, G, H>>, ArgminError> {
    let objective = problem_of(problem)?;
    let mut spare = if is_ours { None } else { objective.spare() };
    // A `Regularized` notes the errors that it gives, which L-BFGS would turn into a mere text.
    let noted = host_of(objective).map(|host| host.scratch.last_error.clone());
    noted.iter().for_each(|slot| *slot.get() = Some(None));
    let stepped = uncounted(problem, |problem| solver.next_iter(problem, state));
    let was_dropped = problem.problem.is_none();
    if was_dropped {
        problem.problem = spare.take();
    }
    let noted = noted.and_then(|slot| slot.get().take().flatten());
    let is_fatal = |error: &Error| matches!(error.kind(), ErrorKind::Callback | ErrorKind::Unsupported);
    // A line search holds the problem, and may try a point so far off that the objective overflows.
    let overshot = was_dropped && noted.as_ref().is_some_and(|error| !is_fatal(error));
    match (stepped, noted.filter(is_fatal)) {
        (Err(error), None) if overshot || names_a_line_search(&error) => {
            let text = format!("Line search terminated with: '{error}'");
            Ok(Attempt::LineSearchFailed(TerminationReason::SolverExit(text)))
        }
        (_, Some(fatal)) => Err(fatal.into()),
        (Err(error), None) => Err(error),
        (Ok((state, kv)), None) if state.param.is_some() => Ok(Attempt::Stepped(state, kv)),
        (Ok((state, _)), None) => match (Status::of(&state.termination_status), state.termination_status) {
            (Some(Status::LineSearchFailed), TerminationStatus::Terminated(reason)) => {
                Ok(Attempt::LineSearchFailed(reason))
            }
            (_, ending) => {
                let message = format!("the inner solver came back without an iterate ({ending})");
                Err(Error::new(ErrorKind::Callback, message).into())
            }
        },
    }
}

/// argmin's line searches say who they are only in the texts of their errors.
fn names_a_line_search(error: &ArgminError) -> bool {
    matches!(
        error.downcast_ref(),
        Some(Complaint::ConditionViolated { text } | Complaint::PotentialBug { text }) if text.contains("LineSearch")
    )
}
