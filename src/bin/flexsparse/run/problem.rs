//! Builds the library's problem, whose type depends on the kind of A, and hands it to a job.

use anyhow::{Context, Result};
use flexsparse::batch::Batch;
use flexsparse::operator::LinearMap;
use flexsparse::prelude::*;
use ndarray::Array1;

use super::launch::{Launch, Observers, Watch};
use super::param::Param;
use super::{Answer, penalty, wide};
use crate::arguments::Common;
use crate::formats::{Destination, Layout, Matrix, Sparse};
use crate::inputs::{Analysis, Inputs, ModelInputs};

pub trait Map: LinearMap + Send + Sync + 'static {}

impl<A: LinearMap + Send + Sync + 'static> Map for A {}

pub type Problem<A, P> = Regularized<LeastSquares<A, P>>;

/// What a command does with its problem.
pub trait Job {
    /// `None` if the job goes through several.
    fn alpha(&self) -> Option<f64>;

    fn run<A: Map, P: Param>(self, problem: &Problem<A, P>, launch: Launch) -> Result<Answer>;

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
    let Inputs { model: ModelInputs { operator, y, analysis, penalty }, columns, init, .. } = inputs;
    let reported_y = if flags.output.report.is_some() { y.reals.clone() } else { Vec::new() };
    let observers = Observers::new(flags, log);
    let launch =
        Launch { init, width: y.layout.width(), observers, watch: Watch::start(flags.solver.timeout) };
    let penalty = penalty::build(&flags.model, penalty, job.alpha())?;
    let alpha = job.alpha().unwrap_or(1.0);
    let rest = Remainder { flags, analysis, penalty, alpha };
    let a = wide::any_map(operator, y.rows()).with_context(|| flags.input.describe())?;
    let answer = match y.layout {
        Layout::PLAIN => job.run(&rest.complete(a, Array1::from(y.reals))?, launch),
        _ => wide::run(a, y, rest, job, launch),
    }?;
    Ok(Answer { columns, y: reported_y, ..answer })
}

impl Remainder<'_> {
    pub fn complete<A: Map, P: Param>(self, a: A, y: P) -> Result<Problem<A, P>> {
        let Self { flags, analysis, penalty, alpha } = self;
        let prepare = || {
            let data = LeastSquares::new(a, y)?;
            let data = if flags.model.intercept { data.with_intercept()? } else { data };
            if flags.model.standardize { data.with_standardization() } else { Ok(data) }
        };
        let data = prepare().with_context(|| flags.input.describe())?;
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
