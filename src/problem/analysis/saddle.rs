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

use std::ops::Range;

use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::{Lu, SymbolicLu};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};

use super::cone::inner;
use super::{PROBED_COLUMNS, entries_of};
use crate::error::Result;
use crate::kernel::{axpy, max_abs, stepped};
use crate::linear::{SparseFactor, Stop, conjugate_gradients};
use crate::operator::{Form, SparseMatrix};
use crate::problem::{Model, Work};

/// The entries of the largest factor, which takes about a second: that of a 512 × 512 image.
const MOST_ENTRIES: usize = 16_000_000;
/// The order of the largest dense H.
const MOST_DENSE: usize = 3000;
/// LU fills in more than Cholesky. It is used up to this many entries, or this many for each unknown.
const LU_ENTRIES: usize = 600_000;
const LU_BAND: usize = 40;
/// The least C that Cholesky takes, relative to that at which ΛᵀC⁻¹Λ is as large as H.
const STIFFEST: f64 = 1e-10;
/// Stands for an infinite C, in the same unit.
const SOFTEST: f64 = 1e40;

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
    /// The upper triangle of H.
    hessian: SparseMatrix,
    /// A column for each row.
    rows: SparseMatrix,
    /// Where each row is in Λ, stacked on the identity.
    pub order: Vec<usize>,
    starts: Vec<usize>,
    /// Whether the rows are known to be linearly independent.
    pub is_independent: bool,
    /// The C at which ΛᵀC⁻¹Λ is as large as H.
    unit: f64,
    /// The entries of a factor, as a measure of its work.
    pub work: usize,
    compliance: Compliance,
    factor: Factor,
}

enum Factor {
    /// Of H + ΛᵀC⁻¹Λ, whose pattern holds H's values.
    Cholesky { pattern: SparseMatrix, factor: Box<SparseFactor>, diagonal: Vec<f64> },
    /// Of the whole system with H and C near 1, and each row then scaled so that its C is at most 1.
    Lu { whole: SparseMatrix, symbolic: SymbolicLu<u32>, factor: Option<Box<Lu<u32, f64>>>, scales: Vec<f64> },
}

impl Model<'_> {
    /// Runs a job on the problem's system. `None` if it has no entries, or its factor is too large.
    pub fn with_saddle<T>(&self, job: impl FnOnce(&mut Saddle) -> Result<T>) -> Result<Option<T>> {
        let mut slot = self.scratch.analysis.saddle.get();
        if slot.is_none() {
            *slot = Some(Saddle::new(self)?);
        }
        slot.as_mut().and_then(Option::as_mut).map(job).transpose()
    }
}

/// The upper triangle of H, with its whole diagonal.
fn hessian_of(model: &Model<'_>) -> Result<Option<SparseMatrix>> {
    let size = model.size();
    let Some(quadric) = model.data.quadric() else { return Ok(None) };
    if !matches!(quadric.gram.form, Form::Centred(_))
        && let Some(sparse) = quadric.gram.sparse_upper(16 * MOST_ENTRIES)
    {
        return Ok(Some(sparse));
    }
    if size > if quadric.gram.map.has_entries() { MOST_DENSE } else { PROBED_COLUMNS } {
        return Ok(None);
    }
    let system = model.system();
    let dense = system.to_dense(&vec![0.0; system.weight_count()])?;
    let mut upper = SparseMatrix::with_rows(size);
    for k in 0..size {
        upper.push_column((0..=k).map(|i| (i, dense[[k, i]])).filter(|&(i, entry)| entry != 0.0 || i == k));
    }
    Ok(Some(upper))
}

/// Whether the columns all start, or all end, at different places, and so are independent.
fn is_echelon(matrix: &SparseMatrix) -> bool {
    [false, true].into_iter().any(|from_end| {
        let mut is_taken = vec![false; matrix.shape().0];
        (0..matrix.shape().1).all(|k| {
            let mut entries = matrix.column_entries(k).filter(|entry| entry.1 != 0.0);
            let edge = if from_end { entries.last() } else { entries.next() };
            edge.is_some_and(|(place, _)| !std::mem::replace(&mut is_taken[place], true))
        })
    })
}

impl Saddle {
    fn new(model: &Model<'_>) -> Result<Option<Self>> {
        let Some(analysis) = model.analysis else { return Ok(None) };
        let Some(lambda) = entries_of(analysis.view())? else { return Ok(None) };
        let (penalized, size) = lambda.shape();
        let mut order = Vec::with_capacity(penalized);
        let mut starts = vec![0];
        for term in model.terms() {
            order.extend_from_slice(term.members());
            starts.push(order.len());
        }
        let is_scalar = starts.len() == penalized + 1;
        let mut rows = lambda.transposed().select_columns(&order);
        let has_echelon_form = is_echelon(&rows);
        for k in (0..size).filter(|_| model.nonnegative) {
            rows.push_column([(k, 1.0)]);
            order.push(penalized + k);
            starts.push(order.len());
        }
        let entries_of_block = |ends: &[usize]| rows.starts[ends[1]] - rows.starts[ends[0]];
        if starts.windows(2).map(|ends| entries_of_block(ends).pow(2)).sum::<usize>() > 2 * MOST_ENTRIES {
            return Ok(None);
        }
        let Some(hessian) = hessian_of(model)? else { return Ok(None) };
        let mut entries: Vec<_> = hessian.entries().collect();
        for ends in starts.windows(2) {
            for_each_pair(&rows, ends[0]..ends[1], |(_, i, _), (_, k, _)| entries.push((i, k, 0.0)));
        }
        let pattern = SparseMatrix::from_triplets((size, size), entries)?;
        let Some(cholesky) = SparseFactor::analyse(&pattern, MOST_ENTRIES) else { return Ok(None) };
        let work = cholesky.entries();
        let needs_lu = is_scalar && has_echelon_form && !analysis.zeros().are_all_ties();
        let lu = if needs_lu && work <= LU_ENTRIES.max(LU_BAND * size) {
            analyse_whole(&hessian, &rows)?
        } else {
            None
        };
        Ok(Some(Self {
            factor: lu.unwrap_or(Factor::Cholesky {
                pattern,
                factor: Box::new(cholesky),
                diagonal: Vec::new(),
            }),
            hessian,
            rows,
            order,
            starts,
            is_independent: has_echelon_form && !model.nonnegative,
            unit: 1.0 / model.balance(),
            work,
            compliance: Compliance::default(),
        }))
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

    /// Hx.
    pub fn curvature_times(&self, x: &[f64]) -> Vec<f64> {
        symmetric_product(&self.hessian, x)
    }

    /// False if the system is singular beyond repair.
    pub fn factor(&mut self, model: &Model<'_>, mut compliance: Compliance) -> bool {
        model.scratch.count(Work::Factorization);
        let is_lu = matches!(self.factor, Factor::Lu { .. });
        let bounds = self.block_count() - if model.nonnegative { model.size() } else { 0 };
        for values in [&mut compliance.along, &mut compliance.across] {
            for (block, value) in values.iter_mut().enumerate() {
                // Rows that may depend on others need some give, or their multipliers have no one value.
                let least = if is_lu && block < bounds { 0.0 } else { STIFFEST };
                *value = value.max(least * self.unit).min(SOFTEST * self.unit);
            }
        }
        self.compliance = compliance;
        if is_lu { self.factor_whole() } else { self.factor_reduced() }
    }

    fn factor_reduced(&mut self) -> bool {
        /// Additions to the diagonal, relative to it, for a matrix that rounding leaves indefinite.
        const SHIFTS: [f64; 4] = [4e-16, 1e-14, 1e-12, 1e-9];
        let Factor::Cholesky { pattern, factor, diagonal } = &mut self.factor else { return false };
        let Compliance { along, across, directions } = &self.compliance;
        let mut values = pattern.values.clone();
        for (block, ends) in self.starts.windows(2).enumerate() {
            let (radial, tangential) = (1.0 / along[block], 1.0 / across[block]);
            let is_scalar = ends[1] - ends[0] == 1;
            for_each_pair(&self.rows, ends[0]..ends[1], |(a, i, first), (b, k, second)| {
                let aligned = if is_scalar { 1.0 } else { directions[a] * directions[b] };
                let weight = radial * aligned + tangential * (f64::from(a == b) - aligned);
                let column = &pattern.indices[pattern.starts[k]..pattern.starts[k + 1]];
                let place = pattern.starts[k] + column.partition_point(|&row| (row as usize) < i);
                values[place] += weight * first * second;
            });
        }
        *diagonal = pattern.starts[1..].iter().map(|&end| values[end - 1]).collect();
        SHIFTS.into_iter().any(|shift| {
            for (&end, &entry) in pattern.starts[1..].iter().zip(&*diagonal) {
                values[end - 1] = if entry > 0.0 { entry * (1.0 + shift) } else { 1.0 };
            }
            factor.factor(&values)
        })
    }

    fn factor_whole(&mut self) -> bool {
        /// Keeps a step small along a direction that nothing sees.
        const SHIFT: f64 = 1e-14;
        let Factor::Lu { whole, symbolic, factor, scales } = &mut self.factor else { return false };
        let size = self.hessian.shape().0;
        let largest = max_abs(&self.hessian.values).max(f64::MIN_POSITIVE);
        *scales = vec![1.0 / largest.sqrt(); size];
        scales.extend(self.compliance.along.iter().map(|value| 1.0 / value.max(self.unit).sqrt()));
        let scaled = |(i, k, entry): (usize, usize, f64)| {
            let entry = match k.checked_sub(size) {
                Some(row) if i == k => -self.compliance.along[row],
                None if i == k => entry * (1.0 + SHIFT),
                _ => entry,
            };
            entry * scales[i] * scales[k]
        };
        let values: Vec<f64> = whole.entries().map(scaled).collect();
        let starts = narrow_starts(whole);
        let matrix = SparseColMatRef::new(structure(whole, &starts), &values);
        *factor = Lu::try_new_with_symbolic(symbolic.clone(), matrix).ok().map(Box::new);
        factor.is_some()
    }

    /// (dx, du) for the C that was last factored. `None` unless they are finite.
    pub fn solve(&mut self, top: &[f64], bottom: &[f64]) -> Option<Step> {
        let (dx, du) = match self.factor {
            Factor::Cholesky { .. } => self.solve_reduced(top, bottom)?,
            Factor::Lu { .. } => self.solve_whole(top, bottom)?,
        };
        (max_abs(&dx).is_finite() && max_abs(&du).is_finite()).then_some((dx, du))
    }

    fn solve_reduced(&mut self, top: &[f64], bottom: &[f64]) -> Option<Step> {
        let Self { hessian, rows, starts, compliance, factor, .. } = self;
        let Factor::Cholesky { factor, diagonal, .. } = factor else { return None };
        let stiffen = |values: Vec<f64>| divided(compliance, starts, values);
        let apply = |v: &[f64]| Ok(lower_onto(rows, symmetric_product(hessian, v), &stiffen(lift(rows, v))));
        let precondition = |r: &mut [f64]| {
            factor.solve(r);
            Ok(())
        };
        let right = lower_onto(rows, top.to_vec(), &stiffen(bottom.to_vec()));
        let stop = Stop { diagonal, reduction: 1e-11, floor: 0.0, max_steps: 4 };
        let (dx, _) = conjugate_gradients(apply, precondition, right, &stop).ok()?;
        let du = stiffen(stepped(&lift(rows, &dx), -1.0, bottom));
        Some((dx, du))
    }

    fn solve_whole(&self, top: &[f64], bottom: &[f64]) -> Option<Step> {
        /// A solve, and its iterative refinement.
        const PASSES: usize = 2;
        let Factor::Lu { factor: Some(factor), scales, .. } = &self.factor else { return None };
        let mut dx = vec![0.0; top.len()];
        let mut du = vec![0.0; bottom.len()];
        for _ in 0..PASSES {
            let mut rest = stepped(top, -1.0, &lower_onto(&self.rows, self.curvature_times(&dx), &du));
            let lifted = self.lift(&dx);
            rest.extend(
                (0..du.len()).map(|row| bottom[row] - lifted[row] + self.compliance.along[row] * du[row]),
            );
            rest.iter_mut().zip(scales).for_each(|(value, scale)| *value *= scale);
            factor.solve_in_place(faer::MatMut::from_column_major_slice_mut(&mut rest, scales.len(), 1));
            rest.iter_mut().zip(scales).for_each(|(value, scale)| *value *= scale);
            axpy(1.0, &rest[..top.len()], &mut dx);
            axpy(1.0, &rest[top.len()..], &mut du);
        }
        Some((dx, du))
    }
}

/// Each pair of (row, column, entry) of a block that meets in the upper triangle.
fn for_each_pair(
    rows: &SparseMatrix,
    block: Range<usize>,
    mut visit: impl FnMut((usize, usize, f64), (usize, usize, f64)),
) {
    for a in block.clone() {
        for b in block.clone() {
            for (k, second) in rows.column_entries(b) {
                for (i, first) in rows.column_entries(a).take_while(|&(i, _)| i <= k) {
                    visit((a, i, first), (b, k, second));
                }
            }
        }
    }
}

fn analyse_whole(hessian: &SparseMatrix, rows: &SparseMatrix) -> Result<Option<Factor>> {
    let (size, count) = rows.shape();
    let upper = hessian.entries().chain(rows.entries().map(|(k, row, entry)| (k, size + row, entry)));
    let mut entries: Vec<_> = upper.chain((size..size + count).map(|k| (k, k, 0.0))).collect();
    let mirrored: Vec<_> =
        entries.iter().filter(|(i, k, _)| i != k).map(|&(i, k, entry)| (k, i, entry)).collect();
    entries.extend(mirrored);
    let whole = SparseMatrix::from_triplets((size + count, size + count), entries)?;
    let symbolic = SymbolicLu::try_new(structure(&whole, &narrow_starts(&whole))).ok();
    Ok(symbolic.map(|symbolic| Factor::Lu { whole, symbolic, factor: None, scales: Vec::new() }))
}

/// They fit, since the entries are limited.
fn narrow_starts(matrix: &SparseMatrix) -> Vec<u32> {
    matrix.starts.iter().map(|&start| start as u32).collect()
}

fn structure<'a>(square: &'a SparseMatrix, starts: &'a [u32]) -> SymbolicSparseColMatRef<'a, u32> {
    SymbolicSparseColMatRef::new_checked(square.rows, square.rows, starts, None, &square.indices)
}

/// C⁻¹ times the values.
fn divided(compliance: &Compliance, starts: &[usize], mut values: Vec<f64>) -> Vec<f64> {
    for (block, ends) in starts.windows(2).enumerate() {
        let direction = &compliance.directions[ends[0]..ends[1]];
        match &mut values[ends[0]..ends[1]] {
            [value] => *value /= compliance.along[block],
            values => {
                let part = inner(direction, values);
                for (value, entry) in values.iter_mut().zip(direction) {
                    let radial = part * entry;
                    *value = radial / compliance.along[block] + (*value - radial) / compliance.across[block];
                }
            }
        }
    }
    values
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
