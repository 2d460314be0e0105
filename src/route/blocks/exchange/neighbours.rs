//! Columns of the Gram matrix of a sparse matrix, one at a time.

use crate::operator::{Form, Gram, SparseMatrix, View};

/// A tie weaker than this cosine does not bring a column into a patch.
const WEAKEST_TIE: f64 = 0.02;

pub(super) struct Neighbours<'a> {
    gram: Gram<'a>,
    matrix: &'a SparseMatrix,
    norms: &'a [f64],
    /// Both are zero between calls.
    sums: Vec<f64>,
    ties: Vec<f64>,
}

impl<'a> Neighbours<'a> {
    /// `None` unless the matrix is sparse.
    pub fn new(gram: Gram<'a>, norms: &'a [f64]) -> Option<Self> {
        let View::Sparse(matrix) = gram.map else { return None };
        Some(Self { gram, matrix, norms, sums: vec![0.0; norms.len()], ties: vec![0.0; norms.len()] })
    }

    /// The nonzero entries of column k, before centring.
    fn column(&mut self, k: usize) -> Vec<(usize, f64)> {
        if matches!(self.gram.form, Form::Given) {
            return self.matrix.column_entries(k).collect();
        }
        let by_row = self.gram.store.transposed(self.matrix);
        let (mut first, mut end, mut work) = (usize::MAX, 0, 0);
        for (i, entry) in self.matrix.column_entries(k) {
            by_row.column(i).add_to(entry, &mut self.sums);
            let indices = &by_row.indices[by_row.starts[i]..by_row.starts[i + 1]];
            (first, end, work) = (
                first.min(indices[0] as usize),
                end.max(indices[indices.len() - 1] as usize + 1),
                work + indices.len(),
            );
        }
        let take = |j: usize| Some((j, std::mem::take(&mut self.sums[j]))).filter(|entry| entry.1 != 0.0);
        if end.saturating_sub(first) <= work {
            return (first..end).filter_map(take).collect();
        }
        self.matrix
            .column_entries(k)
            .flat_map(|(i, _)| by_row.column_entries(i))
            .map(|entry| entry.0)
            .filter_map(take)
            .collect()
    }

    /// Row k at these columns.
    pub fn row(&mut self, k: usize, columns: &[usize]) -> Vec<f64> {
        let entries = self.column(k);
        entries.iter().for_each(|&(j, entry)| self.sums[j] = entry);
        let row = columns.iter().map(|&j| self.sums[j] - self.gram.centring(j, k)).collect();
        entries.iter().for_each(|&(j, _)| self.sums[j] = 0.0);
        row
    }

    /// Grows a set of nonzeros from the seed along its strongest ties, and finds the zeros that are
    /// most closely tied to it.
    pub fn grow(
        &mut self,
        seed: usize,
        x: &[f64],
        most_nonzeros: usize,
        most_zeros: usize,
    ) -> (Vec<usize>, Vec<usize>) {
        let (mut nonzeros, mut waiting, mut zeros) = (Vec::new(), Vec::new(), Vec::new());
        self.ties[seed] = 1.0;
        let mut next = Some(seed);
        while let Some(k) = next {
            if x[k] == 0.0 { &mut zeros } else { &mut nonzeros }.push(k);
            for (j, product) in self.column(k) {
                // Ties fade with each link, which keeps the patch round about the seed.
                let cosine = product.abs() / (self.norms[j] * self.norms[k]).sqrt();
                if cosine >= WEAKEST_TIE {
                    if self.ties[j] == 0.0 {
                        if x[j] == 0.0 { &mut zeros } else { &mut waiting }.push(j);
                    }
                    self.ties[j] = self.ties[j].max(cosine * self.ties[k].sqrt());
                }
            }
            let strongest =
                (0..waiting.len()).max_by(|&a, &b| self.ties[waiting[a]].total_cmp(&self.ties[waiting[b]]));
            next =
                strongest.filter(|_| nonzeros.len() < most_nonzeros).map(|place| waiting.swap_remove(place));
        }
        if zeros.len() > most_zeros {
            zeros.select_nth_unstable_by(most_zeros, |&j, &k| {
                self.ties[k].total_cmp(&self.ties[j]).then(j.cmp(&k))
            });
        }
        nonzeros.iter().chain(&waiting).chain(&zeros).for_each(|&k| self.ties[k] = 0.0);
        zeros.truncate(most_zeros);
        (nonzeros, zeros)
    }
}
