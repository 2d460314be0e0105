//! The short way to a proved minimum.

use argmin::core::Executor;
use ndarray::Array1;

use super::Solution;
use crate::error::Error;
use crate::problem::{DataTerm, Regularized};
use crate::solver::{Bound, BranchAndBound};

/// The best point, and how far above the global minimum it can be.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Proof<P = Array1<f64>> {
    /// The point.
    pub solution: Solution<P>,
    /// Check whether it is [`proved`](Bound::proved).
    pub bound: Bound,
}

impl<D: DataTerm> Regularized<D> {
    /// Runs [`BranchAndBound`] to a relative gap of 1e-4. That may take long: for a limit, use an `Executor`.
    pub fn prove(&self) -> Result<Proof<D::Param>, Error> {
        let result = Executor::new(self.clone(), BranchAndBound::new()).ctrlc(false).run();
        let result = result.map_err(|error| Error::callback("the run", error))?;
        Ok(Proof { solution: Solution::from_run(&result)?, bound: result.solver.bound() })
    }
}
