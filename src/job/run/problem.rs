//! Builds the problem, whose type depends on the loss and on what a coefficient is.

use ndarray::{Array1, Array2};

use super::param::{Param, shown};
use super::{Plan, Solved, path, separate, solve};
use crate::error::Result;
use crate::fitted::FittedLoss;
use crate::job::operator::AnyMap;
use crate::job::{Layout, Operator, Values};
use crate::kernel::count_nonzero;
use crate::loss::{Binomial, Cox, Huber, Logistic, Loss, Multinomial, Poisson};
use crate::model::instance::AnyProblem;
use crate::operator::SparseMatrix;
use crate::path::AnyRows;
use crate::problem::{DataTerm, LeastSquares, Regression, Regularized};
use crate::{Solution, Vector};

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
    let (layout, width) = (y.layout, y.layout.width());
    let squares = |reals, width| {
        prepared!(
            LeastSquares::in_field(a.clone(), Array2::from_blocks(reals, width), layout.is_complex),
            plan
        )
    };
    let solve_vector = |data: Result<Regression<AnyMap>>, analysis, start: Option<Vec<f64>>| {
        solve_one(plan, prepared!(data, plan).map(AnyRows::new), analysis, start.map(Array1::from))
    };
    let rows = match &plan.loss.kind {
        FittedLoss::Squared if layout == Layout::PLAIN => {
            let (ranks, y) = (&plan.session.ranks, Array1::from(y.reals));
            let data = if ranks.is_alone() {
                LeastSquares::new(a, y)
            } else {
                LeastSquares::distributed(a, y, ranks)
            };
            return solve_one(
                plan,
                prepared!(data, plan).map(AnyRows::new),
                analysis,
                start.map(Array1::from),
            );
        }
        FittedLoss::Squared if plan.job.joint || layout.columns == 1 => {
            squares(y.reals, width).map(AnyRows::new)
        }
        FittedLoss::Squared => {
            let first = regularized(plan, squares(y.column(0), layout.cell()), analysis)?;
            let columns =
                (0..layout.columns).map(|index| Array2::from_blocks(y.column(index), layout.cell()));
            return separate::solve(plan, &first, columns);
        }
        FittedLoss::Multinomial { classes } => {
            let fit = Multinomial::of(classes.clone(), plan.sample.class_of());
            prepared!(fit.and_then(|fit| Regression::from_joint_fit(a, fit)), plan).map(AnyRows::new)
        }
        FittedLoss::Cox { .. } => {
            let fit = Cox::new(y.reals, plan.sample.events.iter().flatten().copied());
            return solve_vector(fit.and_then(|fit| Regression::from_fit(a, fit)), analysis, start);
        }
        FittedLoss::Logistic { .. } if plan.loss.has_shares => {
            return solve_vector(of_rows(plan, a, y, Binomial), analysis, start);
        }
        FittedLoss::Logistic { .. } => return solve_vector(of_rows(plan, a, y, Logistic), analysis, start),
        FittedLoss::Poisson => return solve_vector(of_rows(plan, a, y, Poisson), analysis, start),
        FittedLoss::Huber => {
            let loss = Huber::new(plan.loss.huber_threshold.unwrap_or_default());
            return solve_vector(loss.and_then(|loss| of_rows(plan, a, y, loss)), analysis, start);
        }
    };
    solve_one(plan, rows, analysis, start.map(|reals| Array2::from_blocks(reals, width)))
}

fn solve_one<P: Param>(
    plan: &Plan,
    data: Result<AnyRows<P>>,
    analysis: Option<Operator>,
    start: Option<P>,
) -> Result<Solved> {
    let problem = regularized(plan, data, analysis)?;
    match plan.job.alpha {
        Some(_) => solve::run(plan, &problem, start),
        None => path::run(plan, &problem, start),
    }
}

/// The data term of a loss that is a sum over rows.
fn of_rows(plan: &Plan, a: AnyMap, y: Values, loss: impl Loss) -> Result<Regression<AnyMap>> {
    let (ranks, y) = (&plan.session.ranks, Array1::from(y.reals));
    if ranks.is_alone() { Regression::new(a, y, loss) } else { Regression::distributed(a, y, loss, ranks) }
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
