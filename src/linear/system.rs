//! The matrix AᵀA + ΛᵀWΛ, as linear solvers see it.

use std::borrow::Cow;

use ndarray::Array2;

use super::dense;
use crate::error::Error;
use crate::kernel::axpy;
use crate::operator::{Gram, SparseMatrix, View};

/// The system AᵀA + ΛᵀWΛ of a problem, for any diagonal W. Without an analysis operator, Λ = I.
#[derive(Clone, Copy)]
pub struct NormalSystem<'a> {
    /// `None` where `data_diagonal` alone stands for the data term.
    pub(crate) gram: Option<Gram<'a>>,
    pub(crate) data_diagonal: &'a [f64],
    pub(crate) analysis: Option<View<'a>>,
    /// The squared column norms of Λ.
    pub(crate) analysis_norms: &'a [f64],
    /// Whether the rows of Λ are followed by those of the identity.
    pub(crate) stacked: bool,
}

impl<'a> NormalSystem<'a> {
    /// The number of unknowns.
    pub fn size(&self) -> usize {
        self.data_diagonal.len()
    }

    /// The matrix times x.
    pub fn apply(&self, weights: &[f64], x: &[f64]) -> Result<Vec<f64>, Error> {
        self.check(weights, x.len())?;
        let mut out = self.apply_data(x)?;
        let mut lifted = self.lift(x)?.into_owned();
        lifted.iter_mut().zip(weights).for_each(|(z, w)| *z *= w);
        axpy(1.0, &self.lower(&lifted)?, &mut out);
        Ok(out)
    }

    /// The diagonal of the matrix. It is an estimate where an operator is matrix-free.
    pub fn diagonal(&self, weights: &[f64]) -> Result<Vec<f64>, Error> {
        self.check(weights, self.size())?;
        let (on_analysis, on_identity) = self.split(weights);
        let mut diagonal = self.data_diagonal.to_vec();
        diagonal.iter_mut().zip(on_identity).for_each(|(d, w)| *d += w);
        if let Some(View::Sparse(matrix)) = self.analysis {
            matrix.entries().for_each(|(i, k, entry)| diagonal[k] += on_analysis[i] * entry * entry);
        } else if self.analysis.is_some() {
            axpy(
                on_analysis.iter().sum::<f64>() / on_analysis.len() as f64,
                self.analysis_norms,
                &mut diagonal,
            );
        }
        Ok(diagonal)
    }

    /// The whole matrix. A matrix-free operator is applied once for each unknown.
    pub fn to_dense(&self, weights: &[f64]) -> Result<Array2<f64>, Error> {
        self.check(weights, self.size())?;
        let (size, mut lower) = (self.size(), dense::data_matrix(self)?);
        dense::add_penalty(self, weights, &mut lower)?;
        Ok(Array2::from_shape_fn((size, size), |(i, k)| lower[i.min(k) * size + i.max(k)]))
    }

    /// The upper triangle of the matrix, whose pattern is the same for every W. `None` unless A and Λ
    /// are sparse. An intercept's correction of rank one is left out; refinement makes up for it.
    pub fn to_sparse(&self, weights: &[f64]) -> Result<Option<SparseMatrix>, Error> {
        self.check(weights, self.size())?;
        Ok(super::sparse::Assembly::new(self, usize::MAX).map(|assembly| assembly.matrix(self, weights)))
    }

    fn check(&self, weights: &[f64], size: usize) -> Result<(), Error> {
        if (weights.len(), size) == (self.weight_count(), self.size()) {
            return Ok(());
        }
        Err(Error::invalid(format!(
            "the system takes {} weights and {} unknowns, but was given {} and {size}",
            self.weight_count(),
            self.size(),
            weights.len()
        )))
    }

    pub(crate) fn weight_count(&self) -> usize {
        self.analysis.map_or(self.size(), |map| map.shape().0 + if self.stacked { self.size() } else { 0 })
    }

    pub(crate) fn maps(&self) -> impl Iterator<Item = View<'a>> {
        self.gram.map(|gram| gram.map).into_iter().chain(self.analysis)
    }

    /// The parts of a vector that belong to the rows of Λ and to those of the identity.
    pub(crate) fn split<'v>(&self, values: &'v [f64]) -> (&'v [f64], &'v [f64]) {
        values.split_at(self.analysis.map_or(0, |map| map.shape().0))
    }

    pub(crate) fn apply_data(&self, x: &[f64]) -> Result<Vec<f64>, Error> {
        match self.gram {
            Some(gram) => gram.apply(x),
            None => Ok(x.iter().zip(self.data_diagonal).map(|(x, d)| x * d).collect()),
        }
    }

    /// Λx.
    pub(crate) fn lift<'v>(&self, x: &'v [f64]) -> Result<Cow<'v, [f64]>, Error> {
        let Some(map) = self.analysis else { return Ok(x.into()) };
        let mut z = map.apply(x)?;
        if self.stacked {
            z.extend_from_slice(x);
        }
        Ok(z.into())
    }

    /// Λᵀu.
    pub(crate) fn lower<'v>(&self, u: &'v [f64]) -> Result<Cow<'v, [f64]>, Error> {
        let Some(map) = self.analysis else { return Ok(u.into()) };
        let (on_analysis, on_identity) = self.split(u);
        let mut out = map.adjoint(on_analysis)?;
        out.iter_mut().zip(on_identity).for_each(|(out, u)| *out += u);
        Ok(out.into())
    }

    /// Calls `factor` with ever larger additions to the diagonal, until it succeeds. The first is
    /// at the level of rounding, and keeps a singular system's solution small.
    pub(super) fn with_shifts(
        &self,
        weights: &[f64],
        mut factor: impl FnMut(&[f64]) -> bool,
    ) -> Result<(), Error> {
        let diagonal = self.diagonal(weights)?;
        for boost in [1.0, 1e1, 1e3, 1e6, 1e9] {
            let shift = |(&whole, &data): (&f64, &f64)| {
                if whole > 0.0 { boost * (1e-14 * data + 4e-16 * whole) } else { 1.0 }
            };
            if factor(&diagonal.iter().zip(self.data_diagonal).map(shift).collect::<Vec<_>>()) {
                return Ok(());
            }
        }
        Err(Error::numerical(
            "the system AᵀA + ΛᵀWΛ is not positive definite; a quadratic form's Q must be positive semidefinite",
        ))
    }
}
