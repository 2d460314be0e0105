//! A step on a problem and a state without their types, so that a solver compiles once for each precision.

use std::sync::Arc;

use argmin::core::{IterState, Problem, State};

use super::SolverState;
use super::run::Stepped;
use crate::model::flat::{Flat, retyped};
use crate::problem::fold::Fold;
use crate::problem::{DataTerm, Regularized};
use crate::vector::Vector;

pub(super) type Untyped<'a, F> = Regularized<Fold<'a, Flat<F>>>;

type UntypedState<F> = SolverState<Flat<F>>;

/// Lends the problem and the state to a step. A problem that the step drops is gone, as it would be without this.
pub(super) fn untyped<'a, D: DataTerm + 'a>(
    problem: &mut Problem<Regularized<D>>,
    state: SolverState<D::Param>,
    step: impl FnOnce(
        &mut Problem<Untyped<'a, D::Float>>,
        UntypedState<D::Float>,
    ) -> Stepped<UntypedState<D::Float>>,
) -> Stepped<SolverState<D::Param>> {
    let data = problem.problem.as_ref().map(Regularized::shared_data);
    let lend =
        |Regularized { instance }| Regularized::of(Arc::new(Fold::new(instance.term)), instance.context);
    let mut lent =
        Problem { problem: problem.problem.take().map(lend), counts: std::mem::take(&mut problem.counts) };
    let stepped = step(&mut lent, retyped_state(state));
    problem.problem = lent.problem.zip(data).map(|(lent, data)| Regularized::of(data, lent.instance.context));
    problem.counts = lent.counts;
    stepped.map(|(state, kv)| (retyped_state(state), kv))
}

/// What a solver of ours reads of a state to say whether it has ended.
pub(super) fn figures_of<P: Vector>(state: &SolverState<P>) -> UntypedState<P::Float> {
    let &IterState { iter, max_iters, best_cost, target_cost, .. } = state;
    IterState { iter, max_iters, best_cost, target_cost, ..IterState::new() }
}

fn retyped_state<P: Vector, Q: Vector<Float = P::Float>>(state: SolverState<P>) -> SolverState<Q> {
    let vectors =
        [state.param, state.prev_param, state.best_param, state.prev_best_param, state.grad, state.prev_grad];
    let [param, prev_param, best_param, prev_best_param, grad, prev_grad] = vectors.map(|x| x.map(retyped));
    IterState {
        param,
        prev_param,
        best_param,
        prev_best_param,
        grad,
        prev_grad,
        cost: state.cost,
        prev_cost: state.prev_cost,
        best_cost: state.best_cost,
        prev_best_cost: state.prev_best_cost,
        target_cost: state.target_cost,
        iter: state.iter,
        last_best_iter: state.last_best_iter,
        max_iters: state.max_iters,
        counts: state.counts,
        counting_enabled: state.counting_enabled,
        time: state.time,
        termination_status: state.termination_status,
        ..IterState::new()
    }
}
