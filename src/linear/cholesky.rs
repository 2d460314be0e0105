//! faer's dense and sparse Cholesky factorizations, on slices and with their workspaces kept.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::sparse::linalg::cholesky::{LltRef, SymbolicCholesky, factorize_symbolic_cholesky};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, MatRef, Par, Side};

use crate::kernel::worth_threads;
use crate::operator::{GramBlock, SparseMatrix};

pub(super) fn threads_for(work: usize) -> Par {
    // Factorizations synchronize often, so they need far more work than a product to gain.
    if worth_threads(work / 256) { Par::rayon(0) } else { Par::Seq }
}

/// What the dense solver needs of a back end.
pub(crate) trait DenseBackEnd: Default + Send + 'static {
    /// Factors the column-major lower triangle plus a diagonal. False if that is not positive definite.
    fn factor(&mut self, lower: &[f64], diagonal: &[f64]) -> bool;
    fn solve(&self, b: &mut [f64]);
}

#[derive(Default)]
pub(crate) struct DenseFactor {
    factor: Vec<f64>,
}

impl DenseFactor {
    /// Factors the lower triangle that `fill` writes, plus a diagonal. False if that is not positive definite.
    pub fn factor_from(&mut self, fill: impl FnOnce(&mut Vec<f64>), diagonal: &[f64]) -> bool {
        fill(&mut self.factor);
        self.factor_in_place(diagonal)
    }

    fn factor_in_place(&mut self, diagonal: &[f64]) -> bool {
        let size = diagonal.len();
        self.factor.iter_mut().step_by(size + 1).zip(diagonal).for_each(|(entry, d)| *entry += d);
        let par = threads_for(size * size * size / 6);
        let mut buffer =
            MemBuffer::new(llt::factor::cholesky_in_place_scratch::<f64>(size, par, Default::default()));
        let matrix = MatMut::from_column_major_slice_mut(&mut self.factor, size, size);
        llt::factor::cholesky_in_place(
            matrix,
            Default::default(),
            par,
            MemStack::new(&mut buffer),
            Default::default(),
        )
        .is_ok()
    }

    pub fn solve(&self, b: &mut [f64]) {
        let size = b.len();
        let factor = MatRef::from_column_major_slice(&self.factor, size, size);
        let b = MatMut::from_column_major_slice_mut(b, size, 1);
        llt::solve::solve_in_place(factor, b, Par::Seq, MemStack::new(&mut []));
    }

    /// The inverse of the matrix of this order that was factored.
    pub fn inverse(&self, size: usize) -> GramBlock {
        let mut entries = vec![0.0; size * size];
        entries.iter_mut().step_by(size + 1).for_each(|entry| *entry = 1.0);
        let factor = MatRef::from_column_major_slice(&self.factor, size, size);
        let identity = MatMut::from_column_major_slice_mut(&mut entries, size, size);
        llt::solve::solve_in_place(factor, identity, threads_for(size * size * size), MemStack::new(&mut []));
        GramBlock { size, entries }
    }
}

impl DenseBackEnd for DenseFactor {
    fn factor(&mut self, lower: &[f64], diagonal: &[f64]) -> bool {
        self.factor_from(|factor| lower.clone_into(factor), diagonal)
    }

    fn solve(&self, b: &mut [f64]) {
        self.solve(b);
    }
}

pub(crate) struct SparseFactor {
    starts: Vec<u32>,
    indices: Vec<u32>,
    symbolic: SymbolicCholesky<u32>,
    par: Par,
    factor: Vec<f64>,
    buffer: MemBuffer,
}

impl SparseFactor {
    /// Orders and analyses an upper triangle. `None` if the factor would have more than `max_entries`.
    pub fn analyse(upper: &SparseMatrix, max_entries: usize) -> Option<Self> {
        let starts: Vec<u32> = upper
            .starts()
            .iter()
            .map(|&start| i32::try_from(start).ok().map(i32::cast_unsigned))
            .collect::<Option<_>>()?;
        let pattern =
            SymbolicSparseColMatRef::new_checked(upper.rows, upper.rows, &starts, None, upper.indices());
        let symbolic =
            factorize_symbolic_cholesky(pattern, Side::Upper, Default::default(), Default::default()).ok()?;
        if symbolic.len_val() > max_entries {
            return None;
        }
        let par = threads_for(symbolic.len_val().pow(2) / upper.rows.max(1) / 4);
        let scratch = symbolic.factorize_numeric_llt_scratch::<f64>(par, Default::default());
        let buffer =
            MemBuffer::try_new(scratch.or(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq))).ok()?;
        let mut factor = Vec::new();
        factor.try_reserve_exact(symbolic.len_val()).ok()?;
        factor.resize(symbolic.len_val(), 0.0);
        Some(Self { starts, indices: upper.indices().to_vec(), symbolic, par, factor, buffer })
    }

    /// The entries of the factor.
    pub fn entries(&self) -> usize {
        self.factor.len()
    }

    /// Factors the matrix of these values on the analysed pattern. False if it is not positive definite.
    pub fn factor(&mut self, values: &[f64]) -> bool {
        let size = self.symbolic.nrows();
        let pattern = SymbolicSparseColMatRef::new_checked(size, size, &self.starts, None, &self.indices);
        let (matrix, stack) = (SparseColMatRef::new(pattern, values), MemStack::new(&mut self.buffer));
        let (regularization, params) = (Default::default(), Default::default());
        self.symbolic
            .factorize_numeric_llt(
                &mut self.factor,
                matrix,
                Side::Upper,
                regularization,
                self.par,
                stack,
                params,
            )
            .is_ok()
    }

    pub fn solve(&mut self, b: &mut [f64]) {
        let b = MatMut::from_column_major_slice_mut(b, self.symbolic.nrows(), 1);
        LltRef::new(&self.symbolic, &self.factor).solve_in_place_with_conj(
            Conj::No,
            b,
            Par::Seq,
            MemStack::new(&mut self.buffer),
        );
    }
}

/// The symmetric part of a matrix, plus about the least multiple of a positive diagonal that makes it definite.
/// `None` if it is not finite.
pub(crate) fn made_definite(mut block: GramBlock, diagonal: &[f64]) -> Option<GramBlock> {
    let size = block.size;
    for (j, k) in (0..size).flat_map(|k| (0..k).map(move |j| (j, k))) {
        let mean = 0.5 * (block.entries[k * size + j] + block.entries[j * size + k]);
        (block.entries[k * size + j], block.entries[j * size + k]) = (mean, mean);
    }
    let mut factor = DenseFactor::default();
    let mut shifts =
        (-12..16).map(|power| Vec::from_iter(diagonal.iter().map(|entry| 10.0_f64.powi(power) * entry)));
    let is_finite = crate::kernel::max_abs(&block.entries).is_finite();
    let shift = shifts
        .find(|shift| is_finite && factor.factor_from(|entries| entries.clone_from(&block.entries), shift))?;
    block.entries.iter_mut().step_by(size + 1).zip(shift).for_each(|(entry, shift)| *entry += 2.0 * shift);
    Some(block)
}
