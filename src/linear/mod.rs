//! Solving (AᵀA + ΛᵀWΛ)x = b for one diagonal W after another.
//!
//! A [`LinearSolver`] analyses the system once, and its [`Factorization`] is then refactored for
//! each W. By default one is chosen from the shape of the problem:
//!
//! | A and Λ | solver |
//! | --- | --- |
//! | dense | [`DenseCholesky`] |
//! | sparse, with a factor that fits | [`SparseCholesky`] |
//! | matrix-free, or too large to factor | [`ConjugateGradients`] |
//!
//! Whatever a factorization returns is refined by conjugate gradients from the current iterate, with
//! the factorization as their preconditioner. An exact one is done in a step. A rough one costs more
//! steps, but cannot break a method's descent.

mod cholesky;
mod dense;
mod iterative;
#[cfg(feature = "lapack")]
mod lapack;
mod sparse;
mod system;

pub(crate) use cholesky::{DenseFactor, SparseFactor, made_definite};
pub use dense::DenseCholesky;
pub use iterative::ConjugateGradients;
pub(crate) use iterative::{Stop, conjugate_gradients};
#[cfg(feature = "lapack")]
pub use lapack::Lapack;
pub use sparse::SparseCholesky;
pub use system::NormalSystem;

use crate::error::Error;

/// A way to solve a [`NormalSystem`]. Set it with `Regularized::with_linear_solver`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a linear solver",
    note = "implement `flexsparse::linear::LinearSolver` for it, or use `DenseCholesky`, `SparseCholesky` or `ConjugateGradients`"
)]
pub trait LinearSolver: Send + Sync {
    /// Does the work that does not depend on W.
    fn analyse(&self, system: &NormalSystem<'_>) -> Result<Box<dyn Factorization>, Error>;
}

/// The workspace of a [`LinearSolver`] for one system.
///
/// For a run to resume to the same bits, results must depend on the last weights alone.
pub trait Factorization: Send {
    /// Prepares for the diagonal W, whose entries are finite and not negative.
    fn refactor(&mut self, system: &NormalSystem<'_>, weights: &[f64]) -> Result<(), Error>;

    /// Replaces b by M⁻¹b, where M is symmetric, positive definite, and near the system's matrix.
    fn solve(&mut self, system: &NormalSystem<'_>, b: &mut [f64]) -> Result<(), Error>;

    /// Whether M is the system's matrix up to rounding. If not, steps are refined only loosely.
    fn is_exact(&self) -> bool {
        true
    }
}

/// The choice in the table above.
pub(crate) struct ByShape;

impl LinearSolver for ByShape {
    fn analyse(&self, system: &NormalSystem<'_>) -> Result<Box<dyn Factorization>, Error> {
        /// Orders up to which a dense factor is used for sparse maps, and for dense ones.
        const SMALL: usize = 2_000;
        const LARGE: usize = 12_000;
        let order = dense::order(system);
        let dense_parts = system.gram.is_some_and(|gram| gram.is_dense())
            || system.analysis.is_some_and(|map| map.is_dense());
        if system.maps().all(|map| map.has_entries()) {
            if !dense_parts && let Some(factorization) = sparse::analyse_if_it_fits(system) {
                return Ok(factorization);
            }
            // Lanes multiply the order of a factor, but not the steps of conjugate gradients.
            let has_lanes = system.gram.is_some_and(|gram| gram.lanes > 1);
            if order <= if dense_parts && !has_lanes { LARGE } else { SMALL } {
                return DenseCholesky::new().analyse(system);
            }
        }
        ConjugateGradients::new().analyse(system)
    }
}
