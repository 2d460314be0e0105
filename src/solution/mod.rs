//! The short way in, and the result of any run.

mod ending;
mod intercepts;
mod proof;

use argmin::core::{Executor, IterState, OptimizationResult};
use ending::Ending;
pub(crate) use intercepts::check_intercepts;
use ndarray::Array1;
pub use proof::Proof;

use crate::error::Error;

use crate::model::flat::retyped;
use crate::problem::{DataTerm, Regularized};
use crate::solver::{Auto, Status};
use crate::vector::Vector;

/// The state of any solver of a vector `P`, whatever it keeps as a gradient and a Hessian.
type AnyState<P, G, H> = IterState<P, G, (), H, (), <P as Vector>::Float>;

/// The answer of a run: coefficients with exact zeros, judged by the unsmoothed objective.
#[derive(Clone, Debug)]
pub struct Solution<P = Array1<f64>> {
    pub(crate) coefficients: P,
    pub(crate) intercepts: Vec<f64>,
    pub(crate) alpha: f64,
    pub(crate) objective: f64,
    pub(crate) misfit: Option<f64>,
    pub(crate) nonzeros: usize,
    pub(crate) stationarity: f64,
    pub(crate) status: Status,
    pub(crate) iterations: u64,
}

impl<D: DataTerm> Regularized<D> {
    /// Runs [`Auto`] through an `Executor`. Check the [`status`](Solution::status) of the result.
    pub fn solve(&self) -> Result<Solution<D::Param>, Error> {
        self.solve_with_start(None)
    }

    /// The same from a start vector. The result is no higher than that.
    pub fn solve_from(&self, start: D::Param) -> Result<Solution<D::Param>, Error> {
        self.solve_with_start(Some(start))
    }

    fn solve_with_start(&self, start: Option<D::Param>) -> Result<Solution<D::Param>, Error> {
        let executor =
            Executor::new(self.clone(), Auto::new()).configure(|state| IterState { param: start, ..state });
        let result = executor.ctrlc(false).run();
        Solution::from_run(&result.map_err(|error| Error::callback("the run", error))?)
    }
}

impl<P: Vector> Solution<P> {
    /// From a finished run of any solver. Magnitudes that stand for zeros are set to zero.
    ///
    /// No solver is taken at its word: argmin's may stop on a cost that hardly changes, and a wrapper
    /// on anything. The run counts as converged only if the problem's residual at the iterate is within
    /// the tolerance, and else as stalled. That is the default tolerance, unless one of ours has set another.
    pub fn from_run<D, S, H>(
        result: &OptimizationResult<Regularized<D>, S, AnyState<P, impl Sized, H>>,
    ) -> Result<Self, Error>
    where
        D: DataTerm<Param = P>,
    {
        let Some(problem) = &result.problem.problem else {
            return Err(Error::invalid(format!(
                "the solver dropped its problem ({}); pass a clone of it to `Solution::from_state`, or put the solver in a `Continuation`",
                result.state.termination_status
            )));
        };
        Self::from_state(problem, &result.state)
    }

    /// From a problem and the last state of a run on it. This is for argmin's L-BFGS on its own,
    /// which drops its problem when a line search fails. The problem must have the run's smoothing,
    /// so for the solvers of this crate, which set it themselves, use [`from_run`](Self::from_run).
    ///
    /// A state from a checkpoint, which has not ended, is converged, at its limit or `Interrupted`.
    pub fn from_state<D, H>(
        problem: &Regularized<D>,
        state: &AnyState<P, impl Sized, H>,
    ) -> Result<Self, Error>
    where
        D: DataTerm<Param = P>,
    {
        let iterate = state.best_param.as_ref().or(state.param.as_ref());
        let claimed = Status::of(&state.termination_status);
        let Some(iterate) = iterate.filter(|_| claimed.is_some() || state.iter > 0) else {
            return Err(Error::invalid("the state is not that of a finished run"));
        };
        let unfinished =
            if state.iter >= state.max_iters { Status::IterationLimit } else { Status::Interrupted };
        problem.any().adopt_width(iterate.width())?;
        let ending = Ending { iterate: &iterate.to_reals(), claimed, unfinished, iterations: state.iter };
        Ok(ending.judge(problem.any())?.map(retyped))
    }

    /// The coefficients, in the units of your columns.
    pub fn coefficients(&self) -> &P {
        &self.coefficients
    }

    /// The coefficients, by value.
    pub fn into_coefficients(self) -> P {
        self.coefficients
    }

    /// The same solution, with its coefficients in another form.
    pub fn map<Q>(self, convert: impl FnOnce(P) -> Q) -> Solution<Q> {
        let Self {
            coefficients,
            intercepts,
            alpha,
            objective,
            misfit,
            nonzeros,
            stationarity,
            status,
            iterations,
        } = self;
        let coefficients = convert(coefficients);
        Solution {
            coefficients,
            intercepts,
            alpha,
            objective,
            misfit,
            nonzeros,
            stationarity,
            status,
            iterations,
        }
    }

    /// The intercept, or 0 if the problem has none. For complex or joint data, see [`intercepts`](Self::intercepts).
    pub fn intercept(&self) -> f64 {
        self.intercepts[0]
    }

    /// The intercept of each column of y. A complex one is its real and then its imaginary part.
    pub fn intercepts(&self) -> &[f64] {
        &self.intercepts
    }

    /// The α of the problem.
    pub fn alpha(&self) -> f64 {
        self.alpha
    }

    /// F at the coefficients, without smoothing.
    pub fn objective(&self) -> f64 {
        self.objective
    }

    /// ‖Ax + intercept − y‖, under any sample weights and offset. For a `Regression` it is the root of the
    /// [deviance](Self::deviance). For a nonlinear model it is ‖G(x) − y‖, and `None` for any other data term.
    pub fn misfit(&self) -> Option<f64> {
        self.misfit
    }

    /// Twice the loss less that of a perfect fit, which for least squares is the residual sum of squares.
    pub fn deviance(&self) -> Option<f64> {
        self.misfit.map(|misfit| misfit * misfit)
    }

    /// The number of nonzero coefficients. A complex number, or a row of a joint solution, counts once.
    pub fn nonzeros(&self) -> usize {
        self.nonzeros
    }

    /// [`Optimality::stationarity`](crate::problem::Optimality::stationarity) at the coefficients.
    /// After a run that ended at ε > 0, it shows what the smoothing left.
    pub fn stationarity(&self) -> f64 {
        self.stationarity
    }

    /// How the run ended.
    pub fn status(&self) -> Status {
        self.status
    }

    /// The iterations of the run.
    pub fn iterations(&self) -> u64 {
        self.iterations
    }
}
