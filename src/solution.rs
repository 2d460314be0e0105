//! The short way in, and the result of any run.

use argmin::core::{Executor, OptimizationResult};
use ndarray::Array1;

use crate::error::Error;
use crate::kernel::{count_nonzero, dot};
use crate::operator::Form;
use crate::penalty::Smoothing;
use crate::problem::{DataTerm, Model, Regularized};
use crate::solver::{Auto, SolverState, Status};
use crate::vector::Vector;

/// The answer of a run: coefficients with exact zeros, judged by the unsmoothed objective.
#[derive(Clone, Debug)]
pub struct Solution<P = Array1<f64>> {
    coefficients: P,
    intercept: f64,
    alpha: f64,
    objective: f64,
    misfit: Option<f64>,
    nonzeros: usize,
    stationarity: f64,
    status: Status,
    iterations: u64,
}

impl<D: DataTerm> Regularized<D> {
    /// Runs [`Auto`] through an `Executor`. Check the [`status`](Solution::status) of the result.
    pub fn solve(&self) -> Result<Solution<D::Param>, Error> {
        let result = Executor::new(self.clone(), Auto::new()).ctrlc(false).run();
        Solution::from_run(&result.map_err(|error| Error::callback("the run", error))?)
    }
}

impl<P: Vector> Solution<P> {
    /// From a finished run of any solver. Magnitudes that stand for zeros are set to zero.
    ///
    /// argmin's own solvers may stop on a cost that hardly changes. They count as converged only
    /// if the gradient is within the default tolerance, and else as stalled.
    pub fn from_run<D, S, H>(
        result: &OptimizationResult<Regularized<D>, S, SolverState<P, H>>,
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
    pub fn from_state<D, H>(problem: &Regularized<D>, state: &SolverState<P, H>) -> Result<Self, Error>
    where
        D: DataTerm<Param = P>,
    {
        let iterate = state.best_param.as_ref().or(state.param.as_ref());
        let (Some(iterate), Some(mut status)) = (iterate, Status::of(&state.termination_status)) else {
            return Err(Error::invalid("the state is not that of a finished run"));
        };
        let (model, x) = problem.model_at(iterate)?;
        if status == Status::Converged
            && problem.session.judged != Some(state.cost.into())
            && residual(&model, &x)? > model.tolerance
        {
            status = Status::Stalled;
        }
        let point = model.evaluate(model.storable(model.snapped(&x, model.smoothing)?))?;
        let (x, quadric) = (model.export(point.x.clone()), model.data.quadric());
        let least_squares = quadric.filter(|quadric| !matches!(quadric.gram.form, Form::Given));
        Ok(Self {
            intercept: quadric
                .and_then(|quadric| quadric.means)
                .map_or(0.0, |(of_y, of_columns)| of_y - dot(of_columns, &x)),
            alpha: model.alpha,
            objective: model.cost_of(&point, Smoothing::None)?,
            misfit: least_squares.map(|_| (2.0 * point.value).sqrt()),
            nonzeros: count_nonzero(&x),
            stationarity: model.stationarity(&point)?,
            status,
            iterations: state.iter,
            coefficients: problem.param(x),
        })
    }

    /// The coefficients, in the units of your columns.
    pub fn coefficients(&self) -> &P {
        &self.coefficients
    }

    /// The coefficients, by value.
    pub fn into_coefficients(self) -> P {
        self.coefficients
    }

    /// The intercept, or 0 if the problem has none.
    pub fn intercept(&self) -> f64 {
        self.intercept
    }

    /// The α of the problem.
    pub fn alpha(&self) -> f64 {
        self.alpha
    }

    /// F at the coefficients, without smoothing.
    pub fn objective(&self) -> f64 {
        self.objective
    }

    /// ‖Ax + intercept − y‖. `None` unless the data term is `LeastSquares`.
    pub fn misfit(&self) -> Option<f64> {
        self.misfit
    }

    /// The number of nonzero coefficients.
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

/// The residual of the problem under its smoothing.
fn residual(model: &Model<'_>, x: &[f64]) -> Result<f64, Error> {
    let point = model.evaluate(x.to_vec())?;
    match model.smoothing {
        Smoothing::Quadratic(epsilon) => {
            Ok(model.smoothed_residual(&point, &model.smoothed_gradient(&point, epsilon)?.0))
        }
        _ => model.stationarity(&point),
    }
}
