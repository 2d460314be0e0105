//! Sparse Cholesky, with the ordering and symbolic analysis done once.

use super::cholesky::SparseFactor;
use super::{Factorization, LinearSolver, NormalSystem};
use crate::error::{Error, ErrorKind, Result};
use crate::operator::{SparseMatrix, View};

/// Sparse Cholesky in a fill-reducing order, for sparse A and Λ.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct SparseCholesky;

impl SparseCholesky {
    /// The solver, which has no settings.
    pub fn new() -> Self {
        Self
    }
}

impl LinearSolver for SparseCholesky {
    fn analyse(&self, system: &NormalSystem<'_>) -> Result<Box<dyn Factorization>> {
        if !system.maps().all(|map| matches!(map, View::Sparse(_))) {
            return Err(Error::unsupported(
                "SparseCholesky",
                "a dense or matrix-free operator",
                "DenseCholesky or ConjugateGradients",
            ));
        }
        analyse(system, usize::MAX, usize::MAX).ok_or_else(|| {
            Error::new(
                ErrorKind::Unsupported,
                "the sparse Cholesky factor does not fit in memory; use ConjugateGradients",
            )
        })
    }
}

/// `None` if the factor would be many times the size of the problem.
pub(super) fn analyse_if_it_fits(system: &NormalSystem<'_>) -> Option<Box<dyn Factorization>> {
    let stored = system
        .maps()
        .map(|map| if let View::Sparse(matrix) = map { matrix.values().len() } else { 0 })
        .sum::<usize>();
    let max_entries = (16 * stored).max(4_000_000);
    analyse(system, 2 * max_entries, max_entries)
}

fn analyse(system: &NormalSystem<'_>, max_work: usize, max_entries: usize) -> Option<Box<dyn Factorization>> {
    let assembly = Assembly::new(system, max_work)?;
    let factor = SparseFactor::analyse(&assembly.data, max_entries)?;
    Some(Box::new(Sparse { assembly, factor, values: Vec::new() }))
}

/// Builds the upper triangle of the system on a fixed pattern.
pub(super) struct Assembly {
    /// The data term's part, with zeros stored wherever ΛᵀWΛ has entries.
    data: SparseMatrix,
    /// For each product of two entries in a row of Λ: its place, that row, and its value.
    products: Vec<(usize, usize, f64)>,
}

impl Assembly {
    pub fn new(system: &NormalSystem<'_>, max_work: usize) -> Option<Self> {
        let size = system.size();
        let data = match system.gram {
            Some(gram) => gram.sparse_upper(max_work)?,
            None => {
                SparseMatrix::from_triplets((size, size), (0..size).map(|k| (k, k, system.data_diagonal[k])))
                    .ok()?
            }
        };
        let analysis = match system.analysis {
            None => return Some(Self { data, products: Vec::new() }),
            Some(View::Sparse(matrix)) if matrix.gram_work() <= max_work => matrix,
            Some(_) => return None,
        };
        let room = analysis.gram();
        let entries = data.entries().chain(room.entries().map(|(j, k, _)| (j, k, 0.0)));
        let data = SparseMatrix::from_triplets((size, size), entries).ok()?;
        let (by_row, mut products) = (analysis.transposed(), Vec::new());
        for (i, k, entry) in analysis.entries() {
            let rows = &data.indices()[data.starts()[k]..data.starts()[k + 1]];
            for (j, other) in by_row.column_entries(i).take_while(|&(j, _)| j <= k) {
                products.push((
                    data.starts()[k] + rows.partition_point(|&row| (row as usize) < j),
                    i,
                    entry * other,
                ));
            }
        }
        Some(Self { data, products })
    }

    fn fill(&self, system: &NormalSystem<'_>, weights: &[f64], values: &mut Vec<f64>) {
        let (on_analysis, on_identity) = system.split(weights);
        self.data.values().clone_into(values);
        self.products.iter().for_each(|&(place, row, product)| values[place] += on_analysis[row] * product);
        self.add_diagonal(on_identity, values);
    }

    /// The diagonal entry is the last of each column.
    fn add_diagonal(&self, diagonal: &[f64], values: &mut [f64]) {
        self.data.starts()[1..].iter().zip(diagonal).for_each(|(end, d)| values[end - 1] += d);
    }

    pub fn matrix(&self, system: &NormalSystem<'_>, weights: &[f64]) -> SparseMatrix {
        let mut matrix = self.data.clone();
        self.fill(system, weights, &mut matrix.arrays_mut().values);
        matrix
    }
}

struct Sparse {
    assembly: Assembly,
    factor: SparseFactor,
    values: Vec<f64>,
}

impl Factorization for Sparse {
    fn refactor(&mut self, system: &NormalSystem<'_>, weights: &[f64]) -> Result<()> {
        system.with_shifts(weights, |shift| {
            self.assembly.fill(system, weights, &mut self.values);
            self.assembly.add_diagonal(shift, &mut self.values);
            self.factor.factor(&self.values)
        })
    }

    fn solve(&mut self, _: &NormalSystem<'_>, b: &mut [f64]) -> Result<()> {
        self.factor.solve(b);
        Ok(())
    }
}
