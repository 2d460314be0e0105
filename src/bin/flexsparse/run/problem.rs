//! Builds the library's problem, whose type depends on the kind of A, and hands it to a job.

use anyhow::{Context, Result, anyhow};
use flexsparse::argmin::core::Operator;
use flexsparse::batch::Batch;
use flexsparse::operator::LinearMap;
use flexsparse::path::RowWise;
use flexsparse::prelude::*;
use flexsparse::problem::DataTerm;
use ndarray::Array1;

use super::launch::{Launch, Observers, Watch};
use super::param::Param;
use super::regression::{self, with_options};
use super::{Answer, penalty, wide};
use crate::arguments::Common;
use crate::formats::{Destination, Layout, Matrix, Sparse};
use crate::inputs::{Analysis, Inputs, ModelInputs, Sample};

use crate::ranks;

pub trait Map: LinearMap + Send + Sync + 'static {}

impl<A: LinearMap + Send + Sync + 'static> Map for A {}

pub type Problem<A, P> = Regularized<LeastSquares<A, P>>;

/// A data term that a job can run on.
pub trait Data<P>: RowWise<Param = P, Float = f64> + Sized + Send + Sync + 'static {
    fn rows(&self) -> usize;

    /// Ax.
    fn apply(problem: &Regularized<Self>, x: &P) -> Result<P>;
}

impl<A: Map, P: Param> Data<P> for LeastSquares<A, P> {
    fn rows(&self) -> usize {
        self.shape().0
    }

    fn apply(problem: &Regularized<Self>, x: &P) -> Result<P> {
        problem.apply(x)
    }
}

impl<A: Map, P: Param> Data<P> for Regression<A, P> {
    fn rows(&self) -> usize {
        self.shape().0
    }

    fn apply(problem: &Regularized<Self>, x: &P) -> Result<P> {
        problem.apply(x)
    }
}

/// What a command does with its problem.
pub trait Job {
    /// `None` if the job goes through several.
    fn alpha(&self) -> Option<f64>;

    fn run<D: Data<P>, P: Param>(self, problem: &Regularized<D>, launch: Launch) -> Result<Answer>;

    /// The same for each problem of a batch, which was made from the `first`.
    fn run_each<A: Map, P: Param>(
        self,
        first: &Problem<A, P>,
        batch: Batch<A, P>,
        launch: Launch,
    ) -> Result<Answer>;
}

/// The problem but for its A and its y.
pub struct Remainder<'a> {
    pub flags: &'a Common,
    sample: &'a Sample,
    analysis: Option<Analysis>,
    penalty: Penalty,
    alpha: f64,
}

pub fn build_and_run(
    flags: &Common,
    inputs: Inputs,
    log: Option<Destination>,
    job: impl Job,
) -> Result<Answer> {
    let Inputs { model, columns, init, .. } = inputs;
    let ModelInputs { operator, y, sample, loss, signal, analysis, penalty } = model;
    let reported_y = if flags.output.report.is_some() { y.reals.clone() } else { Vec::new() };
    let observers = Observers::new(flags, log);
    let launch =
        Launch { init, width: y.layout.width(), observers, watch: Watch::start(flags.solver.timeout) };
    let penalty = penalty::build(&flags.model, penalty, job.alpha())?;
    let alpha = job.alpha().unwrap_or(1.0);
    let rest = Remainder { flags, sample: &sample, analysis, penalty, alpha };
    let a = super::signal::map(operator, &signal).with_context(|| flags.input.describe())?;
    let answer = match y.layout {
        Layout::PLAIN if !loss.is_squared() => {
            let data = regression::build(flags, a, y.reals, &loss, &sample);
            job.run(&rest.regularize(data)?, launch)
        }
        Layout::PLAIN => job.run(&rest.complete(a, Array1::from(y.reals))?, launch),
        _ => wide::run(a, y, rest, job, launch),
    }?;
    regression::complete(flags, Answer { columns, signal, y: reported_y, loss, ..answer }, &sample)
}

impl Remainder<'_> {
    pub fn complete<A: Map, P: Param>(self, a: A, y: P) -> Result<Problem<A, P>> {
        let data = if self.flags.input.mpi {
            LeastSquares::distributed(a, y, ranks::world())
        } else {
            LeastSquares::new(a, y)
        };
        let data = data.and_then(|data| with_options!(data, self.flags, self.sample));
        self.regularize(data)
    }

    fn regularize<D: DataTerm>(self, data: Result<D, flexsparse::Error>) -> Result<Regularized<D>> {
        let Self { flags, sample, analysis, penalty, alpha } = self;
        let explain =
            |error| sample.placed(&error).unwrap_or_else(|| anyhow!(error).context(flags.input.describe()));
        let data = data.map_err(explain)?;
        let problem = match analysis {
            None => Regularized::new(data, penalty, alpha),
            Some(Analysis::Matrix(Matrix::Dense(lambda))) => {
                Regularized::analysis(data, lambda, penalty, alpha)
            }
            Some(Analysis::Matrix(Matrix::Sparse(lambda))) => {
                Regularized::analysis(data, sparse(lambda).context("--analysis")?, penalty, alpha)
            }
            Some(Analysis::Differences(length)) => {
                Regularized::analysis(data, SparseMatrix::differences(length)?, penalty, alpha)
            }
            Some(Analysis::Gradient(shape)) => Regularized::analysis(
                data,
                SparseMatrix::differences_2d(shape.height, shape.width)?,
                penalty,
                alpha,
            ),
        }?;
        Ok(if flags.model.nonnegative { problem.with_nonnegative() } else { problem })
    }
}

pub fn sparse(Sparse { rows, cols, indptr, indices, data }: Sparse) -> Result<SparseMatrix> {
    Ok(SparseMatrix::from_csc((rows, cols), indptr, indices, data)?)
}
