//! Descent to a local minimum: the block engine on working sets, and proximal gradients where there are no columns.
//!
//! The engine sees the penalty as blocks, and the data term as a [`Local`](crate::datafit::local::Local) model.

pub(crate) mod accelerated;
pub(crate) mod anderson;
pub(crate) mod block;
pub(crate) mod candidates;
pub(crate) mod damped_newton;
pub(crate) mod group_step;
pub(crate) mod homotopy;
pub(crate) mod inner;
pub(crate) mod newton;
pub(crate) mod newton_cg;
pub(crate) mod proximal_newton;
pub(crate) mod residual;
pub(crate) mod ridge_step;
pub(crate) mod rounds;
mod secants;
pub(crate) mod subproblem;
pub(crate) mod sweep;
pub(crate) mod tight_frame;
pub(crate) mod working_set;
