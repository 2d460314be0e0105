//! A solver and its settings, as data.

use serde::{Deserialize, Serialize};

use super::any::Choice;
use super::lbfgs::Lbfgs;
use super::{ActiveSet, AnySolver, Auto, Continuation, MonotoneIrls, ProximalGradient, ReweightedL1};
use crate::error::Error;
use crate::stored::{format1, stored_as};
use crate::vector::Vector;

/// The solvers that a [`SolverConfig`] can name.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum SolverKind {
    /// `"auto"`: [`Auto`].
    #[default]
    Auto,
    /// `"irls"`: [`MonotoneIrls`] in a [`Continuation`].
    Irls,
    /// `"reweighted-l1"`: [`ReweightedL1`] in a [`Continuation`].
    ReweightedL1,
    /// `"active-set"`: [`ActiveSet`].
    ActiveSet,
    /// `"proximal-gradient"`: [`ProximalGradient`].
    ProximalGradient,
    /// `"lbfgs"`: argmin's L-BFGS, with 10 pairs and the Moré-Thuente line search, in a [`Continuation`].
    /// Its line search compares costs, so at the default tolerance it often ends as stalled.
    Lbfgs,
}

stored_as!(enum SolverKind = format1::SolverKind {
    Auto, Irls, ReweightedL1, ActiveSet, ProximalGradient, Lbfgs
});

/// A solver and its settings, as a configuration file holds them. Every field may be left out.
///
/// ```
/// use flexsparse::prelude::*;
///
/// let config: SolverConfig = serde_json::from_str(r#"{"solver": "irls", "eps_end": 1e-6}"#)?;
/// let solver: AnySolver = config.build()?;
/// # Ok::<(), flexsparse::argmin::core::Error>(())
/// ```
///
/// ```
/// use flexsparse::argmin::core::Error;
/// use flexsparse::gallery;
/// use flexsparse::prelude::*;
///
/// fn main() -> Result<(), Error> {
///     let config: SolverConfig = serde_json::from_str(r#"{"solver": "irls", "eps_end": 1e-6}"#)?;
///     let (a, y) = gallery::heat_control();
///     let problem = Regularized::new(LeastSquares::new(a, y)?, Power::new(0.5)?, 0.01)?;
///     let result = Executor::new(problem, config.build()?).run()?;
///     assert_eq!(Solution::from_run(&result)?.status(), Status::Converged);
///     Ok(())
/// }
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SolverConfig {
    /// Which solver.
    pub solver: SolverKind,
    /// The residual at which a run has converged.
    pub tolerance: Option<f64>,
    /// The first ε of a continuation.
    pub eps_start: Option<f64>,
    /// The last ε of a continuation.
    pub eps_end: Option<f64>,
    /// [`MonotoneIrls::with_acceleration`].
    pub accelerate: bool,
    /// [`Auto::with_thorough`].
    pub thorough: bool,
    /// The limit on the iterations of a run. Like `timeout`, it is not part of a checkpoint.
    pub max_iters: Option<u64>,
    /// The limit on a run's time in seconds, checked between iterations.
    pub timeout: Option<f64>,
    /// A run ends once F is at most this.
    pub target_cost: Option<f64>,
}

impl SolverConfig {
    /// The solver. A setting that it has no use for is an error.
    pub fn build<P: Vector>(&self) -> Result<AnySolver<P>, Error> {
        use SolverKind as Kind;
        let continues = matches!(self.solver, Kind::Irls | Kind::ReweightedL1 | Kind::Lbfgs);
        let misplaced = [
            (self.accelerate && self.solver != Kind::Irls, "accelerate applies only to the solver irls"),
            (self.thorough && self.solver != Kind::Auto, "thorough applies only to the solver auto"),
            (
                self.eps_start.or(self.eps_end).is_some() && !continues,
                "a range of epsilon applies only to the solvers irls, reweighted-l1 and lbfgs",
            ),
            (
                self.timeout.is_some_and(|seconds| seconds.is_nan() || seconds < 0.0),
                "timeout must be 0 or more",
            ),
            (self.target_cost.is_some_and(f64::is_nan), "target_cost must be a number"),
        ];
        if let Some((_, complaint)) = misplaced.iter().find(|(wrong, _)| *wrong) {
            return Err(Error::invalid(*complaint));
        }
        let choice = match self.solver {
            Kind::Auto => {
                Choice::Auto(self.tuned(Auto::new().with_thorough(self.thorough), Auto::with_tolerance)?)
            }
            Kind::Irls => {
                Choice::Irls(self.continued(MonotoneIrls::new().with_acceleration(self.accelerate))?)
            }
            Kind::ReweightedL1 => Choice::ReweightedL1(self.continued(ReweightedL1::new())?),
            Kind::ActiveSet => Choice::ActiveSet(self.tuned(ActiveSet::new(), ActiveSet::with_tolerance)?),
            Kind::ProximalGradient => Choice::ProximalGradient(
                self.tuned(ProximalGradient::new(), ProximalGradient::with_tolerance)?,
            ),
            Kind::Lbfgs => Choice::Lbfgs(self.continued(Lbfgs::new()?)?),
        };
        Ok(AnySolver::new(self.clone(), choice))
    }

    fn tuned<S>(&self, solver: S, with_tolerance: fn(S, f64) -> Result<S, Error>) -> Result<S, Error> {
        match self.tolerance {
            Some(tolerance) => with_tolerance(solver, tolerance),
            None => Ok(solver),
        }
    }

    fn continued<S: Clone>(&self, inner: S) -> Result<Continuation<S>, Error> {
        let continuation = Continuation::new(inner).with_ends(self.eps_start, self.eps_end)?;
        self.tuned(continuation, Continuation::with_tolerance)
    }
}
