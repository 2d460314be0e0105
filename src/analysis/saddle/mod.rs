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
mod reduced;
mod whole;

use std::ops::Range;

use faer::sparse::linalg::solvers::{Lu, SymbolicLu};

use super::{Analysis, Workspace, plan};
use crate::error::{Error, Result};
use crate::kernel::max_abs;
use crate::linear::SparseFactor;
use crate::model::scratch::Work;
use crate::operator::SparseMatrix;

/// The least C that Cholesky takes, relative to that at which ΛᵀC⁻¹Λ is as large as H.
const STIFFEST: f64 = 1e-10;
/// Stands for an infinite C, in the same unit.
const SOFTEST: f64 = 1e40;
/// What a solve without the whole H leaves of its residual.
const ITERATIVE_REDUCTION: f64 = 1e-8;

/// (dx, du).
pub(crate) type Step = (Vec<f64>, Vec<f64>);

/// The blocks of C. Each has one value along a unit direction, and another across it.
#[derive(Clone, Default)]
pub(crate) struct Compliance {
    pub along: Vec<f64>,
    pub across: Vec<f64>,
    /// An entry for each row.
    pub directions: Vec<f64>,
}

/// Its rows are those of Λ, term by term, and then those of the identity if x is nonnegative.
pub(crate) struct Saddle {
    /// The upper triangle of H, or only its diagonal.
    hessian: SparseMatrix,
    has_whole_hessian: bool,
    /// Whether the last solve met its goal.
    pub is_solved: bool,
    /// A column for each row.
    rows: SparseMatrix,
    /// Where each row is in Λ, stacked on the identity.
    pub order: Vec<usize>,
    starts: Vec<usize>,
    /// The blocks that are terms, and not bounds.
    terms: usize,
    /// Whether the rows are known to be linearly independent.
    pub is_independent: bool,
    /// The C at which ΛᵀC⁻¹Λ is as large as H.
    unit: f64,
    /// The entries of a factor, as a measure of its work.
    work: usize,
    compliance: Compliance,
    factor: Factor,
}

enum Factor {
    /// Of H + ΛᵀC⁻¹Λ, whose pattern holds H's values.
    Cholesky {
        pattern: SparseMatrix,
        incidence: reduced::Incidence,
        factor: Box<SparseFactor>,
        diagonal: Vec<f64>,
    },
    /// Of the whole system with H and C near 1, and each row then scaled so that its C is at most 1.
    Lu { whole: SparseMatrix, symbolic: SymbolicLu<u32>, factor: Option<Box<Lu<u32, f64>>>, scales: Vec<f64> },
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
    let mut saddle = kept.map_or_else(|| Saddle::new(model), Ok)?;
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

    pub fn block_count(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn block(&self, index: usize) -> Range<usize> {
        self.starts[index]..self.starts[index + 1]
    }

    /// The same C for every block.
    pub fn uniform_compliance(&self, value: f64) -> Compliance {
        let values = vec![value; self.block_count()];
        Compliance { along: values.clone(), across: values, directions: vec![0.0; self.order.len()] }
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

    /// Λx.
    pub fn lift(&self, x: &[f64]) -> Vec<f64> {
        lift(&self.rows, x)
    }

    /// `start` + Λᵀu.
    pub fn lower_onto(&self, start: &[f64], u: &[f64]) -> Vec<f64> {
        lower_onto(&self.rows, start.to_vec(), u)
    }

    /// False if the system is singular beyond repair.
    pub fn factor(&mut self, model: &Analysis<'_>, mut compliance: Compliance) -> bool {
        model.scratch.count(Work::Factorization);
        let is_lu = matches!(self.factor, Factor::Lu { .. });
        for values in [&mut compliance.along, &mut compliance.across] {
            for (block, value) in values.iter_mut().enumerate() {
                // Rows that may depend on others need some give, or their multipliers have no one value.
                let least = if is_lu && block < self.terms { 0.0 } else { STIFFEST };
                *value = value.max(least * self.unit).min(SOFTEST * self.unit);
            }
        }
        self.compliance = compliance;
        if is_lu { self.factor_whole() } else { self.factor_reduced() }
    }

    /// (dx, du) for the C that was last factored. `None` unless they are finite.
    pub fn solve(&mut self, model: &Analysis<'_>, top: &[f64], bottom: &[f64]) -> Option<Step> {
        let (dx, du) = match self.factor {
            Factor::Cholesky { .. } => self.solve_reduced(model, top, bottom)?,
            Factor::Lu { .. } if self.has_whole_hessian => self.solve_whole(top, bottom)?,
            Factor::Lu { .. } => self.solve_whole_iteratively(model, top, bottom)?,
        };
        (max_abs(&dx).is_finite() && max_abs(&du).is_finite()).then_some((dx, du))
    }
}

/// The limit on the conjugate gradients of one solve without the whole H.
fn most_iterative_steps(unknowns: usize) -> usize {
    /// The unknowns times the steps.
    const WORK: usize = 40_000_000;
    (WORK / unknowns).clamp(30, 400)
}

fn lift(rows: &SparseMatrix, x: &[f64]) -> Vec<f64> {
    (0..rows.shape().1).map(|row| rows.column_entries(row).map(|(k, entry)| entry * x[k]).sum()).collect()
}

fn lower_onto(rows: &SparseMatrix, mut sum: Vec<f64>, u: &[f64]) -> Vec<f64> {
    for (row, multiplier) in u.iter().enumerate() {
        rows.column_entries(row).for_each(|(k, entry)| sum[k] += entry * multiplier);
    }
    sum
}

fn symmetric_product(upper: &SparseMatrix, x: &[f64]) -> Vec<f64> {
    let mut product = vec![0.0; x.len()];
    for k in 0..x.len() {
        for (i, entry) in upper.column_entries(k) {
            product[i] += entry * x[k];
            product[k] += if i == k { 0.0 } else { entry * x[i] };
        }
    }
    product
}
