//! Builds the problem, whose type depends on what a coefficient is.

use ndarray::{Array1, Array2};

use super::param::{Param, shown};
use super::{Plan, Solved, path, separate, solve};
use crate::error::Result;
use crate::job::operator::AnyMap;
use crate::job::{Layout, Operator, Values};
use crate::kernel::count_nonzero;
use crate::model::instance::AnyProblem;
use crate::operator::SparseMatrix;
use crate::path::{AnyRows, HasRows};
use crate::problem::{DataTerm, LeastSquares, Regularized};
use crate::{Solution, Vector};

type Rows = Box<dyn HasRows + Send + Sync>;

pub type Problem<P> = Regularized<AnyRows<P>>;

/// Applies the plan to a `LeastSquares` or a `Regression`, whose methods have the same names.
///
/// The offset goes last, since it is judged with the intercept, and only on rows that have weight.
macro_rules! prepared {
    ($data:expr, $plan:expr) => {
        $data.and_then(|mut data| {
            if $plan.defaults.intercept || $plan.defaults.standardize {
                data = data.centred_or_scaled($plan.defaults.intercept, $plan.defaults.standardize)?;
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
    let (layout, ranks) = (y.layout, &plan.session.ranks);
    let squares = |y: Array2<f64>| {
        let data = match ranks.is_alone() {
            true => LeastSquares::in_field(a.clone(), y, layout.is_complex),
            false => LeastSquares::distributed(a.clone(), y, ranks),
        };
        prepared!(data, plan)
    };
    if layout.columns > 1 && !plan.job.is_joint() {
        let column = |index: usize| Array2::from_blocks(y.column(index), layout.cell());
        let first = regularized(plan, squares(column(0)), analysis)?;
        return separate::solve(plan, &first, &mut (0..layout.columns).map(column));
    }
    let data = match plan.loss.regression(a.clone(), &y.reals, &plan.sample, ranks) {
        Some(data) => prepared!(data, plan).map(|data| Box::new(data) as Rows),
        None => squares(Array2::from_blocks(y.reals, layout.width())).map(|data| Box::new(data) as Rows),
    };
    // The type of x is part of a checkpoint.
    match layout {
        Layout::PLAIN => solve_one::<Array1<f64>>(plan, data, analysis, start),
        _ => solve_one::<Array2<f64>>(plan, data, analysis, start),
    }
}

fn solve_one<P: Param>(
    plan: &Plan,
    data: Result<Rows>,
    analysis: Option<Operator>,
    start: Option<Vec<f64>>,
) -> Result<Solved> {
    let problem = regularized(plan, data.map(AnyRows::<P>::new), analysis)?;
    let start = start.map(|reals| problem.any().param(reals));
    match plan.job.alpha {
        Some(_) => solve::run(plan, &problem, start),
        None => path::run(plan, &problem, start),
    }
}

fn regularized<D: DataTerm>(
    plan: &Plan,
    data: Result<D>,
    analysis: Option<Operator>,
) -> Result<Regularized<D>> {
    let Plan { job, signal, .. } = plan;
    let penalty = plan.terms.build(plan.defaults.exponent)?;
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
    let problem = match job.ridge_ratio {
        Some(ratio) => problem.with_ridge_ratio(ratio),
        None => problem.with_ridge(job.ridge.unwrap_or_default()),
    }?;
    let [lower, upper] = plan.bounds.clone();
    if job.nonnegative { problem.with_nonnegative() } else { problem }.with_bounds(lower, upper)
}

impl Solved {
    /// Call it as soon as the solving has ended, since it reads the clock.
    pub(super) fn of<D: DataTerm<Param = P>, P: Param>(
        plan: &Plan,
        problem: &Regularized<D>,
        solution: Solution<P>,
    ) -> Result<Self> {
        let time = plan.session.elapsed();
        let layout = plan.sample.y.layout;
        Ok(Self {
            status: solution.status(),
            time,
            // It is for a suggestion, which is a courtesy and must not cost the result if it fails.
            alpha_max: (solution.nonzeros() == 0).then(|| problem.alpha_max().ok()).flatten(),
            jumps: jumps(problem.any(), solution.coefficients())?,
            values: solution.coefficients().to_values(layout),
            solution: shown(solution, layout),
            bound: None,
            separate: Vec::new(),
            path: None,
            validated: None,
            history: Vec::new(),
        })
    }
}

/// `None` unless the penalty acts on Λx, and x is that of this problem and not of a batch.
fn jumps(problem: &AnyProblem<'_>, x: &impl Vector) -> Result<Option<usize>> {
    if problem.setup.analysis.is_none() || x.width() != problem.setup.width {
        return Ok(None);
    }
    let (model, x) = problem.model_at(x)?;
    Ok(Some(count_nonzero(&model.penalty.phi.magnitudes(&model.penalty.lift_exactly(&x)?))))
}
