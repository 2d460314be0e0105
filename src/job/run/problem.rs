//! Builds the problem, whose type depends on the loss and on what a coefficient is.

use argmin::core::Operator as _;
use ndarray::{Array1, Array2};

use super::param::{ComplexRows, Param, shown};
use super::{Plan, Solved, path, separate, solve};
use crate::Solution;
use crate::error::{Error, Result};
use crate::fitted::FittedLoss;
use crate::job::operator::AnyMap;
use crate::job::{Layout, Operator, Values};
use crate::loss::{Binomial, Huber, Logistic, Loss, Poisson};
use crate::operator::SparseMatrix;
use crate::path::RowWise;
use crate::problem::{DataTerm, LeastSquares, Regression, Regularized};

pub type Squares<P> = Regularized<LeastSquares<AnyMap, P>>;

/// A data term that a job can run on.
pub trait OnRows<P>: RowWise<Param = P, Float = f64> + Sized + Send + Sync + 'static {
    /// Ax.
    fn product(problem: &Regularized<Self>, x: &P) -> std::result::Result<P, argmin::core::Error>;
}

impl<P: Param> OnRows<P> for LeastSquares<AnyMap, P> {
    fn product(problem: &Regularized<Self>, x: &P) -> std::result::Result<P, argmin::core::Error> {
        problem.apply(x)
    }
}

impl<P: Param> OnRows<P> for Regression<AnyMap, P> {
    fn product(problem: &Regularized<Self>, x: &P) -> std::result::Result<P, argmin::core::Error> {
        problem.apply(x)
    }
}

/// Applies the plan to a `LeastSquares` or a `Regression`, whose methods have the same names.
///
/// The offset goes last, since it is judged with the intercept, and only on rows that have weight.
macro_rules! prepared {
    ($data:expr, $plan:expr) => {
        $data.and_then(|mut data| {
            if $plan.defaults.intercept {
                data = data.with_intercept()?;
            }
            if $plan.defaults.standardize {
                data = data.with_standardization()?;
            }
            if let Some(weights) = &$plan.sample.weights {
                data = data.with_sample_weights(weights.iter().copied())?;
            }
            match &$plan.sample.offset {
                Some(offset) => data.with_offset(offset.iter().copied()),
                None => Ok(data),
            }
        })
    };
}

pub fn solve(
    plan: &Plan,
    a: AnyMap,
    y: Values,
    analysis: Option<Operator>,
    start: Option<Vec<f64>>,
) -> Result<Solved> {
    match y.layout {
        Layout::PLAIN if !plan.loss.is_squared() => {
            let data = regression(plan, a, y.reals.into());
            solve_one(plan, &regularized(plan, prepared!(data, plan), analysis)?, start.map(Array1::from))
        }
        Layout::PLAIN => {
            solve_one(plan, &squares(plan, a, Array1::from(y.reals), analysis)?, start.map(Array1::from))
        }
        Layout { is_complex: true, .. } => solve_wide::<ComplexRows>(plan, a, y, analysis, start),
        _ => solve_wide::<Array2<f64>>(plan, a, y, analysis, start),
    }
}

fn solve_wide<P: Param>(
    plan: &Plan,
    a: AnyMap,
    y: Values,
    analysis: Option<Operator>,
    start: Option<Vec<f64>>,
) -> Result<Solved> {
    let (layout, width) = (y.layout, y.layout.width());
    if plan.job.joint || layout.columns == 1 {
        let problem = squares(plan, a, P::from_blocks(y.reals, width), analysis)?;
        return solve_one(plan, &problem, start.map(|reals| P::from_blocks(reals, width)));
    }
    let column = |index: usize| P::from_blocks(y.column(index), layout.cell());
    separate::solve(plan, &squares(plan, a, column(0), analysis)?, (0..layout.columns).map(column))
}

fn solve_one<D: OnRows<P>, P: Param>(
    plan: &Plan,
    problem: &Regularized<D>,
    start: Option<P>,
) -> Result<Solved> {
    match plan.job.alpha {
        Some(_) => solve::run(plan, problem, start),
        None => path::run(plan, problem, start),
    }
}

fn squares<P: Param>(plan: &Plan, a: AnyMap, y: P, analysis: Option<Operator>) -> Result<Squares<P>> {
    let ranks = &plan.session.ranks;
    let data =
        if ranks.is_alone() { LeastSquares::new(a, y) } else { LeastSquares::distributed(a, y, ranks) };
    regularized(plan, prepared!(data, plan), analysis)
}

fn regression(plan: &Plan, a: AnyMap, y: Array1<f64>) -> Result<Regression<AnyMap>> {
    fn under(plan: &Plan, a: AnyMap, y: Array1<f64>, loss: impl Loss) -> Result<Regression<AnyMap>> {
        let ranks = &plan.session.ranks;
        if ranks.is_alone() {
            Regression::new(a, y, loss)
        } else {
            Regression::distributed(a, y, loss, ranks)
        }
    }
    match plan.loss.huber_threshold {
        Some(threshold) => under(plan, a, y, Huber::new(threshold)?),
        None if plan.loss.kind == FittedLoss::Poisson => under(plan, a, y, Poisson),
        None if plan.loss.has_shares => under(plan, a, y, Binomial),
        None => under(plan, a, y, Logistic),
    }
}

fn regularized<D: DataTerm>(
    plan: &Plan,
    data: Result<D>,
    analysis: Option<Operator>,
) -> Result<Regularized<D>> {
    let Plan { job, signal, .. } = plan;
    let penalty = plan.terms.build(plan.defaults.exponents.first().copied())?;
    let data = data.map_err(|error| plan.sample.placed(error, job, plan.session))?;
    let differences = || match signal.shape {
        Some(shape) => SparseMatrix::differences_2d(shape.height, shape.width),
        None => SparseMatrix::differences(signal.samples),
    };
    let alpha = job.alpha.unwrap_or(1.0);
    let problem = match analysis.or(job.differences.then(differences).transpose()?.map(Operator::from)) {
        None => Regularized::new(data, penalty, alpha),
        Some(lambda) => Regularized::analysis(data, lambda.into_real_matrix("analysis")?, penalty, alpha),
    }?;
    Ok(if job.nonnegative { problem.with_nonnegative() } else { problem })
}

impl Solved {
    /// Call it as soon as the solving has ended, since it reads the clock.
    pub(super) fn of<D: OnRows<P>, P: Param>(
        plan: &Plan,
        problem: &Regularized<D>,
        solution: Solution<P>,
    ) -> Result<Self> {
        let time = plan.session.elapsed();
        let product = plan.job.report.then(|| D::product(problem, solution.coefficients())).transpose();
        let product = product.map_err(|error| Error::callback("the operator", error))?;
        Ok(Self {
            status: solution.status(),
            time,
            // It is for a suggestion, which is a courtesy and must not cost the result if it fails.
            alpha_max: (solution.nonzeros() == 0).then(|| problem.alpha_max().ok()).flatten(),
            products: product.map(P::into_reals).unwrap_or_default(),
            values: solution.coefficients().to_values(),
            solution: shown(solution),
            separate: Vec::new(),
            path: None,
            validated: None,
            history: Vec::new(),
        })
    }
}
