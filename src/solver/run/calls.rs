//! Calls on a problem of any type, with checks of what comes back.

use argmin::core::{Error as ArgminError, Problem};

use crate::capability::{Objective, Smoothable};
use crate::error::{Error, ErrorKind, Result};
use crate::kernel::max_abs;
use crate::model::instance::AnyProblem;
use crate::model::natural_scales::natural_range;
use crate::vector::Vector;
use crate::vector::sealed::Scalar;

/// The keys under which argmin counts the steps on a problem of a user's own type.
pub(in crate::solver) const RIDGE_COUNT: &str = "ridge_count";
pub(in crate::solver) const L1_COUNT: &str = "l1_count";
pub(in crate::solver) const PROXIMAL_COUNT: &str = "proximal_count";

/// The problem of a run, and the parameter that it has.
pub(in crate::solver) trait Target<P: Vector>:
    Objective<Param = P, Output = P::Float>
{
}

impl<P: Vector, O: Objective<Param = P, Output = P::Float>> Target<P> for O {}

pub(in crate::solver) fn problem_of<O>(problem: &mut Problem<O>) -> Result<&mut O> {
    problem.problem.as_mut().ok_or_else(|| Error::invalid("the run has lost its problem"))
}

pub(in crate::solver) fn host_of(problem: &mut impl Objective) -> Option<&mut AnyProblem<'_>> {
    problem.internals().map(|internals| internals.0)
}

/// Names the method of a user's problem in its error.
pub(in crate::solver) fn called<T>(method: &str, result: std::result::Result<T, ArgminError>) -> Result<T> {
    result.map_err(|error| Error::callback(&format!("the problem's `{method}`"), error))
}

/// Checks that a method of a user's problem gave a finite vector of this size.
pub(in crate::solver) fn returned<P: Vector>(
    method: &str,
    size: usize,
    x: std::result::Result<P, ArgminError>,
) -> Result<P> {
    let x = called(method, x)?;
    let reals = x.to_reals();
    if reals.len() != size || !max_abs(&reals).is_finite() {
        crate::error::accept_output(&format!("the problem's `{method}`"), reals.to_vec(), size)?;
    }
    drop(reals);
    Ok(x)
}

/// Checks the cost and the residual that a user's problem gave for an iterate.
pub(super) fn check_own_step(cost: f64, residual: f64) -> Result<()> {
    let (method, value) = match () {
        () if !cost.is_finite() => ("cost", cost),
        () if residual.is_nan() => ("residual", residual),
        () => return Ok(()),
    };
    Err(Error::new(ErrorKind::Callback, format!("the problem's `{method}` returned {value} at an iterate")))
}

/// The given start where the constraints hold, or zero.
pub(in crate::solver) fn start_of<P: Vector>(problem: &mut impl Target<P>, given: Option<P>) -> Result<P> {
    let zero = called("zero", problem.zero())?;
    let Some(given) = given else { return Ok(zero) };
    let (size, needed) = (given.to_reals().len(), zero.to_reals().len());
    if size != needed {
        return Err(Error::invalid(format!(
            "x has {size} entries, but the problem has {needed} coefficients"
        )));
    }
    crate::error::check_finite("x", &given.to_reals())?;
    returned("feasible", size, problem.feasible(given))
}

/// The ε of a solver on its own, if the problem has none: the median threshold of the proximal
/// points where those are known, and else the middle of the problem's range.
pub(in crate::solver) fn default_epsilon(problem: &mut impl Smoothable) -> Result<f64> {
    if let Some(host) = host_of(problem) {
        return Ok(natural_range(&host.run_model()?).median);
    }
    let (first, last) = called("epsilon_range", problem.epsilon_range())?;
    crate::error::check_positive("the problem's epsilon", (first * last).sqrt())
}

/// How far a computed cost may rise on a step that truly lowers it.
pub(in crate::solver) fn slack<P: Vector>(problem: &mut impl Target<P>, cost: f64) -> Result<f64> {
    let rounding = P::Float::ROUNDING * cost.abs();
    Ok(match host_of(problem) {
        Some(host) => host.run_model()?.slack(cost).max(rounding),
        None => 16.0 * rounding,
    })
}

/// Adds a call to argmin's counts. A `Regularized` counts its own work, which its caches may spare.
pub(in crate::solver) fn count(problem: &mut Problem<impl Objective>, key: &'static str) {
    if problem.problem.as_mut().is_some_and(|problem| problem.internals().is_none()) {
        *problem.counts.entry(key).or_default() += 1;
    }
}

/// A problem of a user's own type is known by its size, and by its cost at the stored iterate.
pub(super) fn recognize_by_cost<P: Vector>(problem: &mut impl Target<P>, x: &P, stored: f64) -> Result<()> {
    let (size, stored_size) = (called("zero", problem.zero())?.to_reals().len(), x.to_reals().len());
    let difference = if size == stored_size {
        let cost: f64 = called("cost", problem.cost(x))?.into();
        if (cost - stored).abs() <= 1e3 * P::Float::ROUNDING * stored.abs() {
            return Ok(());
        }
        format!("its cost at the stored iterate is {stored}, not {cost}")
    } else {
        format!("it has {stored_size} coefficients, not {size}")
    };
    Err(Error::new(
        ErrorKind::Checkpoint,
        format!("the checkpoint belongs to a different problem: {difference}"),
    ))
}
