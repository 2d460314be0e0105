//! The dense solves on the system's LAPACK, through ndarray-linalg.

use ndarray::{Array2, ArrayView1, ArrayViewMut1};
use ndarray_linalg::{CholeskyFactorized, FactorizeCInto, SolveC, UPLO};

use super::cholesky::DenseBackEnd;
use super::{Factorization, LinearSolver, NormalSystem, dense};
use crate::error::Error;

/// [`DenseCholesky`](super::DenseCholesky) with LAPACK doing the factorizations and solves.
///
/// Needs the feature `lapack` and a LAPACK to link to, which `openblas-system` provides.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Lapack;

impl Lapack {
    /// The solver, which has no settings.
    pub fn new() -> Self {
        Self
    }
}

impl LinearSolver for Lapack {
    fn analyse(&self, system: &NormalSystem<'_>) -> Result<Box<dyn Factorization>, Error> {
        dense::analyse::<LapackFactor>(system)
    }
}

#[derive(Default)]
struct LapackFactor(Option<CholeskyFactorized<ndarray::OwnedRepr<f64>>>);

impl DenseBackEnd for LapackFactor {
    fn factor(&mut self, lower: &[f64], diagonal: &[f64]) -> bool {
        let size = diagonal.len();
        let mut entries = self.0.take().map(|old| old.factor.into_raw_vec_and_offset().0).unwrap_or_default();
        lower.clone_into(&mut entries);
        // A column-major lower triangle is a row-major upper one.
        let Ok(mut matrix) = Array2::from_shape_vec((size, size), entries) else { return false };
        matrix.diag_mut().scaled_add(1.0, &ArrayView1::from(diagonal));
        self.0 = matrix.factorizec_into(UPLO::Upper).ok();
        self.0.is_some()
    }

    fn solve(&self, b: &mut [f64]) {
        let solved = self
            .0
            .as_ref()
            .is_some_and(|factor| factor.solvec_inplace(&mut ArrayViewMut1::from(&mut *b)).is_ok());
        if !solved {
            // Refinement reports this as an error.
            b.fill(f64::NAN);
        }
    }
}
