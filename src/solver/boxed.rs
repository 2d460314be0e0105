//! Any solver behind one type.

use std::fmt;

use argmin::core::{Problem, Solver, State, TerminationStatus};

use super::SolverState;
use super::run::Stepped;

/// One of our solvers, one of argmin's or your own, for problems of the type `O` and the state `I`.
///
/// A checkpoint needs the solver's own type, so it does not take this one. Nor does cross-validation, whose folds are
/// problems of another type.
///
/// ```
/// use flexsparse::gallery;
/// use flexsparse::prelude::*;
///
/// let (a, y) = gallery::heat_control();
/// let problem = Regularized::new(LeastSquares::new(a, y)?, Power::new(1.0)?, 0.01)?;
/// for solver in [BoxedSolver::new(ActiveSet::new()), BoxedSolver::new(SolverConfig::default().build()?)] {
///     let result = Executor::new(problem.clone(), solver).run()?;
///     assert_eq!(Solution::from_run(&result)?.status(), Status::Converged);
/// }
/// # Ok::<(), flexsparse::argmin::core::Error>(())
/// ```
pub struct BoxedSolver<O, I: State = SolverState>(Box<dyn Clonable<O, I>>);

trait Clonable<O, I: State>: Solver<O, I> + Send + Sync {
    fn boxed(&self) -> Box<dyn Clonable<O, I>>;
}

impl<O, I: State, S: Solver<O, I> + Clone + Send + Sync + 'static> Clonable<O, I> for S {
    fn boxed(&self) -> Box<dyn Clonable<O, I>> {
        Box::new(self.clone())
    }
}

impl<O, I: State> BoxedSolver<O, I> {
    /// It runs just as the solver itself does.
    pub fn new(solver: impl Solver<O, I> + Clone + Send + Sync + 'static) -> Self {
        Self(Box::new(solver))
    }
}

impl<O, I: State> Clone for BoxedSolver<O, I> {
    fn clone(&self) -> Self {
        Self(self.0.boxed())
    }
}

impl<O, I: State> fmt::Debug for BoxedSolver<O, I> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("BoxedSolver").field(&self.0.name()).finish()
    }
}

impl<O, I: State> Solver<O, I> for BoxedSolver<O, I> {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn init(&mut self, problem: &mut Problem<O>, state: I) -> Stepped<I> {
        self.0.init(problem, state)
    }

    fn next_iter(&mut self, problem: &mut Problem<O>, state: I) -> Stepped<I> {
        self.0.next_iter(problem, state)
    }

    fn terminate_internal(&mut self, state: &I) -> TerminationStatus {
        self.0.terminate_internal(state)
    }

    fn terminate(&mut self, state: &I) -> TerminationStatus {
        self.0.terminate(state)
    }
}
