//! The saddle-point system of a Newton step in the analysis form:
//!
//! ```text
//! H dx + Λᵀdu = top
//! Λ dx − C du = bottom
//! ```
//!
//! C has a block for each term. It is 0 where the term is held at zero, and infinite where its
//! multiplier is fixed. Eliminating du squares the condition of Λ, which differences between
//! neighbours can bear. Higher differences cannot, and get an LU factorization of the whole.
//! Where H has no entries to read, its diagonal stands in, and conjugate gradients make up the rest.

mod assembly;
mod equations;
mod reduced;
mod whole;

use std::ops::Deref;

pub(super) use equations::Compliance;
use equations::Equations;
use reduced::Reduced;
use whole::Whole;

use super::{Analysis, Workspace, plan};
use crate::error::{Error, Result};
use crate::kernel::max_abs;
use crate::model::scratch::Work;

/// The least C that Cholesky takes, relative to that at which ΛᵀC⁻¹Λ is as large as H.
const STIFFEST: f64 = 1e-10;
/// Stands for an infinite C, in the same unit.
const SOFTEST: f64 = 1e40;
/// What a solve without the whole H leaves of its residual.
const ITERATIVE_REDUCTION: f64 = 1e-8;

/// (dx, du).
pub(crate) type Step = (Vec<f64>, Vec<f64>);

/// The equations with their factorization.
pub(crate) struct Saddle {
    equations: Equations,
    /// Whether the last solve met its goal.
    pub is_solved: bool,
    /// Where each row is in Λ, stacked on the identity.
    pub order: Vec<usize>,
    /// The blocks that are terms, and not bounds.
    terms: usize,
    /// Whether the rows are known to be linearly independent.
    pub is_independent: bool,
    /// The entries of a factor, as a measure of its work.
    work: usize,
    factor: Factor,
}

enum Factor {
    Cholesky(Box<Reduced>),
    Lu(Box<Whole>),
}

impl Deref for Saddle {
    type Target = Equations;

    fn deref(&self) -> &Equations {
        &self.equations
    }
}

/// Runs a job on the problem's system. `None` if it has no entries, or its factor is too large.
pub(crate) fn with_saddle<T>(
    model: &Analysis<'_>,
    job: impl FnOnce(&mut Saddle) -> Result<T>,
) -> Result<Option<T>> {
    if !plan::admits_saddle(model) {
        return Ok(None);
    }
    // The job takes threads, and so must not hold the lock.
    let workspace = model.scratch.workspace::<Workspace>();
    let kept = workspace.saddle.get().take();
    let mut saddle = kept.map_or_else(|| assembly::assemble(model), Ok)?;
    let result = saddle.as_mut().map(job).transpose();
    *workspace.saddle.get() = Some(saddle);
    result
}

/// Runs a job on the system, which the plan has found to exist.
pub(super) fn on_saddle<T>(model: &Analysis<'_>, job: impl FnOnce(&mut Saddle) -> Result<T>) -> Result<T> {
    let missing = || Error::numerical("the system of the analysis form no longer fits in memory");
    with_saddle(model, job)?.ok_or_else(missing)
}

impl Saddle {
    /// Whether a solve is a matter of one factorization, or of cheap conjugate gradients.
    pub fn is_quick(&self) -> bool {
        /// Those repay only a factor with about this few entries for each unknown, as a signal's.
        const THIN: usize = 12;
        self.has_whole_hessian || self.work <= THIN * self.hessian.shape().0
    }

    /// The most that one call of a method may make, along the path or on active sets.
    pub fn factorizations_in_a_call(&self) -> usize {
        const MOST: usize = 12;
        /// The entries of factors that one call may compute.
        const WORK: usize = 4_000_000;
        /// What a row's cone costs, in entries of a factor.
        const ROW: usize = 10;
        /// What conjugate gradients multiply that by.
        const ITERATIVE: usize = 10;
        let each = (self.work + ROW * self.order.len()) * if self.has_whole_hessian { 1 } else { ITERATIVE };
        (WORK / each).clamp(1, MOST)
    }

    /// Values in the order of this system's rows, from that of Λ. Missing ones are 0.
    pub fn gather(&self, stacked: &[f64]) -> Vec<f64> {
        self.order.iter().map(|&row| stacked.get(row).copied().unwrap_or(0.0)).collect()
    }

    pub fn scatter(&self, values: &[f64]) -> Vec<f64> {
        let mut stacked = vec![0.0; values.len()];
        self.order.iter().zip(values).for_each(|(&row, &value)| stacked[row] = value);
        stacked
    }

    /// False if the system is singular beyond repair.
    pub fn factor(&mut self, model: &Analysis<'_>, mut compliance: Compliance) -> bool {
        model.scratch.count(Work::Factorization);
        let is_lu = matches!(self.factor, Factor::Lu(_));
        for values in [&mut compliance.along, &mut compliance.across] {
            for (block, value) in values.iter_mut().enumerate() {
                // Rows that may depend on others need some give, or their multipliers have no one value.
                let least = if is_lu && block < self.terms { 0.0 } else { STIFFEST };
                *value = value.max(least * self.unit).min(SOFTEST * self.unit);
            }
        }
        self.equations.compliance = compliance;
        match &mut self.factor {
            Factor::Cholesky(reduced) => reduced.factor(&self.equations),
            Factor::Lu(whole) => whole.factor(&self.equations),
        }
    }

    /// (dx, du) for the C that was last factored. `None` unless they are finite.
    pub fn solve(&mut self, model: &Analysis<'_>, top: &[f64], bottom: &[f64]) -> Option<Step> {
        let equations = &self.equations;
        let ((dx, du), is_solved) = match &mut self.factor {
            Factor::Cholesky(reduced) => reduced.solve(equations, model, top, bottom)?,
            Factor::Lu(whole) if equations.has_whole_hessian => (whole.solve(equations, top, bottom)?, true),
            Factor::Lu(whole) => whole.solve_iteratively(equations, model, top, bottom)?,
        };
        self.is_solved = is_solved;
        (max_abs(&dx).is_finite() && max_abs(&du).is_finite()).then_some((dx, du))
    }
}

/// The limit on the conjugate gradients of one solve without the whole H.
fn most_iterative_steps(unknowns: usize) -> usize {
    /// The unknowns times the steps.
    const WORK: usize = 40_000_000;
    (WORK / unknowns).clamp(30, 400)
}
