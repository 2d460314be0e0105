//! Dense Cholesky on the smaller of the n × n and m × m systems.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, MatMut, MatRef};
use ndarray::Array2;

use super::cholesky::{DenseBackEnd, DenseFactor, threads_for};
use super::{Factorization, LinearSolver, NormalSystem};
use crate::error::{Error, Result};
use crate::operator::{Form, Gram, View};

/// Rows or columns copied at a time, so that no second matrix is held.
const BLOCK: usize = 512;

/// Dense Cholesky. With fewer rows than columns and no Λ, it factors the m × m matrix I + AW⁻¹Aᵀ.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct DenseCholesky;

impl DenseCholesky {
    /// The solver, which has no settings.
    pub fn new() -> Self {
        Self
    }
}

impl LinearSolver for DenseCholesky {
    fn analyse(&self, system: &NormalSystem<'_>) -> Result<Box<dyn Factorization>> {
        analyse::<DenseFactor>(system)
    }
}

fn wide<'a>(system: &NormalSystem<'a>) -> Option<Gram<'a>> {
    system
        .gram
        .filter(|gram| gram.split().is_none())
        .filter(|gram| system.analysis.is_none() && gram.lanes == 1 && gram.map.shape().0 < gram.size())
}

/// The order of the matrix that would be factored.
pub(super) fn order(system: &NormalSystem<'_>) -> usize {
    wide(system).map_or(system.size(), |gram| gram.map.shape().0)
}

pub(super) fn analyse<B: DenseBackEnd>(system: &NormalSystem<'_>) -> Result<Box<dyn Factorization>> {
    let (back_end, matrix) = (B::default(), Vec::new());
    Ok(match wide(system) {
        Some(_) => Box::new(ByRows { back_end, matrix: square(order(system))?, inverse_weights: Vec::new() }),
        None => Box::new(ByColumns { back_end, matrix, data: data_matrix(system)? }),
    })
}

fn square(order: usize) -> Result<Vec<f64>> {
    let mut matrix = Vec::new();
    matrix.try_reserve_exact(order.saturating_mul(order)).map_err(|_| {
        Error::invalid(format!(
            "a dense {order} × {order} system does not fit in memory; use `ConjugateGradients`"
        ))
    })?;
    matrix.resize(order * order, 0.0);
    Ok(matrix)
}

/// Adds BBᵀ, or BᵀB if `transposed`, to a lower triangle. The block is column-major.
fn add_square(block: &Array2<f64>, transposed: bool, lower: &mut [f64]) {
    let entries = block.as_slice_memory_order().unwrap_or_default();
    let block = MatRef::from_column_major_slice(entries, block.nrows(), block.ncols());
    let block = if transposed { block.transpose() } else { block };
    let order = block.nrows();
    let par = threads_for(32 * order * order * block.ncols());
    let (out, whole) =
        (MatMut::from_column_major_slice_mut(lower, order, order), BlockStructure::Rectangular);
    matmul(
        out,
        BlockStructure::TriangularLower,
        Accum::Add,
        block,
        whole,
        block.transpose(),
        whole,
        1.0,
        par,
    );
}

/// Calls `add` with each block of rows, and the index of its first.
fn for_row_blocks(map: View<'_>, mut add: impl FnMut(Array2<f64>, usize)) -> Result<()> {
    let (rows, columns) = map.shape();
    let height = if map.is_dense() { BLOCK } else { (1 << 24) / columns + 1 };
    (0..rows).step_by(height).try_for_each(|first| {
        map.block(first..rows.min(first + height), 0..columns).map(|block| add(block, first))
    })
}

/// The data term's part of the matrix, as a column-major lower triangle.
pub(super) fn data_matrix(system: &NormalSystem<'_>) -> Result<Vec<f64>> {
    let size = system.size();
    let mut lower = square(size)?;
    match system.gram {
        None => {
            lower.iter_mut().step_by(size + 1).zip(system.data_diagonal).for_each(|(entry, d)| *entry = *d)
        }
        Some(gram) if gram.lanes > 1 => {
            let (lanes, columns) = (gram.lanes, size / gram.lanes);
            let gram = Some(Gram { lanes: 1, ..gram });
            let one = data_matrix(&NormalSystem {
                gram,
                data_diagonal: &system.data_diagonal[..columns],
                ..*system
            })?;
            for (k, column) in lower.chunks_exact_mut(size).enumerate() {
                let same_lane = column[k % lanes..].iter_mut().step_by(lanes);
                same_lane.zip(&one[k / lanes * columns..]).for_each(|(entry, product)| *entry = *product);
            }
        }
        Some(Gram { map, form: Form::Given, .. }) => {
            lower.iter_mut().zip(map.block(0..size, 0..size)?.t()).for_each(|(entry, q)| *entry = *q);
        }
        Some(gram) => for_row_blocks(gram.map, |mut block, first| {
            if matches!(gram.form, Form::Centred(_)) {
                block.indexed_iter_mut().for_each(|((i, k), entry)| *entry -= gram.mean(first + i, k));
            }
            add_square(&block, true, &mut lower);
        })?,
    }
    system.gram.inspect(|gram| gram.ranks().sum_lower_triangle(&mut lower));
    Ok(lower)
}

/// Adds ΛᵀWΛ to a column-major lower triangle.
pub(super) fn add_penalty(system: &NormalSystem<'_>, weights: &[f64], lower: &mut [f64]) -> Result<()> {
    let (size, (on_analysis, on_identity)) = (system.size(), system.split(weights));
    lower.iter_mut().step_by(size + 1).zip(on_identity).for_each(|(entry, w)| *entry += w);
    match system.analysis {
        None => {}
        Some(View::Sparse(matrix)) => {
            let by_row = matrix.transposed();
            for (i, k, entry) in matrix.entries() {
                by_row
                    .column_entries(i)
                    .for_each(|(j, other)| lower[k * size + j] += on_analysis[i] * entry * other);
            }
        }
        Some(map) => for_row_blocks(map, |mut block, first| {
            block.rows_mut().into_iter().zip(&on_analysis[first..]).for_each(|(mut row, w)| row *= w.sqrt());
            add_square(&block, true, lower);
        })?,
    }
    Ok(())
}

struct ByColumns<B> {
    back_end: B,
    data: Vec<f64>,
    matrix: Vec<f64>,
}

impl<B: DenseBackEnd> Factorization for ByColumns<B> {
    fn refactor(&mut self, system: &NormalSystem<'_>, weights: &[f64]) -> Result<()> {
        self.matrix.clone_from(&self.data);
        add_penalty(system, weights, &mut self.matrix)?;
        system.with_shifts(weights, |shift| self.back_end.factor(&self.matrix, shift))
    }

    fn solve(&mut self, _: &NormalSystem<'_>, b: &mut [f64]) -> Result<()> {
        self.back_end.solve(b);
        Ok(())
    }
}

/// Woodbury's identity: (AᵀA + D⁻¹)⁻¹ = D − DAᵀ(I + ADAᵀ)⁻¹AD. A huge weight is a harmless small D.
struct ByRows<B> {
    back_end: B,
    matrix: Vec<f64>,
    inverse_weights: Vec<f64>,
}

impl<B: DenseBackEnd> Factorization for ByRows<B> {
    fn refactor(&mut self, system: &NormalSystem<'_>, weights: &[f64]) -> Result<()> {
        let Some(gram) = system.gram else { return Ok(()) };
        // The identity cancels as many digits as D‖A_k‖² has, so D is capped; refinement does the rest.
        let invert = |(&w, &norm): (&f64, &f64)| if w + norm > 0.0 { 1.0 / w.max(1e-9 * norm) } else { 1.0 };
        self.inverse_weights = weights.iter().zip(system.data_diagonal).map(invert).collect();
        let (rows, columns) = gram.map.shape();
        self.matrix.fill(0.0);
        for first in (0..columns).step_by(BLOCK) {
            let mut block = gram.map.block(0..rows, first..columns.min(first + BLOCK))?;
            for (mut column, k) in block.columns_mut().into_iter().zip(first..) {
                let scale = self.inverse_weights[k].sqrt();
                column
                    .iter_mut()
                    .enumerate()
                    .for_each(|(i, entry)| *entry = (*entry - gram.mean(i, k)) * scale);
            }
            add_square(&block, false, &mut self.matrix);
        }
        if [1.0, 1e2, 1e4].iter().any(|&identity| self.back_end.factor(&self.matrix, &vec![identity; rows])) {
            return Ok(());
        }
        Err(Error::numerical("the system I + AW⁻¹Aᵀ overflowed; rescale the problem"))
    }

    fn solve(&mut self, system: &NormalSystem<'_>, b: &mut [f64]) -> Result<()> {
        let Some(gram) = system.gram else { return Ok(()) };
        b.iter_mut().zip(&self.inverse_weights).for_each(|(b, d)| *b *= d);
        let mut image = gram.product(b)?;
        self.back_end.solve(&mut image);
        for ((b, d), back) in b.iter_mut().zip(&self.inverse_weights).zip(gram.adjoint(&image)?) {
            *b -= d * back;
        }
        Ok(())
    }
}
