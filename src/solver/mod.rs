//! The solvers. Each is an argmin `Solver` for a [`Regularized`](crate::problem::Regularized) problem.
//! The paper's methods and `Continuation` take any problem with their [capabilities](crate::capability).
//!
//! | solver | method | minimizes |
//! | --- | --- | --- |
//! | [`Auto`] | a short continuation, then an exact finish | F |
//! | [`ActiveSet`] | coordinate descent and Newton steps on working sets | F |
//! | [`ProximalGradient`] | monotone accelerated proximal gradient | F |
//! | [`MonotoneIrls`] | the paper's Algorithm 1, at one ε | F with φ_ε |
//! | [`ReweightedL1`] | the paper's section 6, at one ε | F with φ(t + ε) |
//! | [`BranchAndBound`] | `Auto`, then a proof that the minimum is global | F |
//! | [`Continuation`] | any solver of a smoothed problem, as ε falls | |
//! | [`AnySolver`] | one of these, chosen at run time | |
//! | [`BoxedSolver`] | any solver, yours too, behind one type | |
//!
//! None needs a start vector or an iteration limit. Each ends as converged once its residual is
//! within the tolerance, as stalled once neither cost nor residual falls, and at 100,000 iterations
//! if no limit is set. The residual is the largest violation of optimality, relative to the data
//! term's gradient at zero. The default tolerance is 1e-8, or 1e-5 for `f32`.
//!
//! Every step reports the [`keys`] to observers.
//!
//! # A solver of your own
//!
//! | where | what your solver should do |
//! | --- | --- |
//! | Anywhere | Take a start from the state, or `zero()` if it has none, as at the first point of a path |
//! | Into a `Solution` | Keep `best_param` current: argmin updates it only when the cost falls, and rounding hides the last gains |
//! | With `proximal_point` | Step to v_k = x_k − step·∇f_k/d_k, for d = `metric()`. A `Regularized` has the squared column norms there, not ones |
//! | With `ridge_weights` or `l1_weights` | Set the matching smoothing first, or a zero has an infinite weight and stays |
//! | With a checkpoint | Derive serde's `Serialize` and `Deserialize` |
//! | In `PathExecutor::choose` | Be `Clone + Sync`, and take every `Regularized<D>`, since a fold is a data term of its own |
//! | In a `Continuation` | Descend on the smoothed cost. To prefer another kind of smoothing, call `set_smoothing` in `init` |

mod active_set;
mod any;
mod auto;
mod boxed;
mod branch_and_bound;
mod config;
mod continuation;
mod driver;
mod handover;
mod irls;
mod lbfgs;
mod proximal_gradient;
mod reweighted;
mod run;
mod status;
mod subproblems;
mod succession;
mod untyped;

pub use active_set::ActiveSet;
pub use any::AnySolver;
use argmin::core::IterState;
pub use auto::Auto;
pub use boxed::BoxedSolver;
pub use branch_and_bound::{Bound, BranchAndBound};
pub use config::{SolverConfig, SolverKind};
pub use continuation::Continuation;
pub use irls::MonotoneIrls;
pub use proximal_gradient::ProximalGradient;
pub use reweighted::ReweightedL1;
pub use status::Status;

use crate::vector::Vector;

/// The argmin state of every solver here, which is also that of L-BFGS. Newton-CG's has a Hessian `H`.
pub type SolverState<P = ndarray::Array1<f64>, H = ()> = IterState<P, P, (), H, (), <P as Vector>::Float>;

/// The keys of the KV that every solver gives to observers, at the start and after each step.
pub mod keys {
    /// A float: the ε of the step, or 0 without smoothing.
    pub const EPSILON: &str = "epsilon";
    /// A float: the optimality residual of the stage's problem, which is compared with the tolerance.
    pub const RESIDUAL: &str = "residual";
    /// An unsigned integer: the nonzeros of x, or of Λx, less those that stand for zeros.
    pub const NONZEROS: &str = "nonzeros";
    /// An unsigned integer that counts from 0. The cost does not rise within a stage.
    pub const STAGE: &str = "stage";
    /// A float, from [`BranchAndBound`](super::BranchAndBound) alone: no x has a lower F.
    pub const LOWER_BOUND: &str = "lower_bound";
    /// A float, likewise: how far the cost is above that, relative to the cost.
    pub const GAP: &str = "gap";
    /// An unsigned integer, likewise: the nodes so far.
    pub const NODES: &str = "nodes";
}
