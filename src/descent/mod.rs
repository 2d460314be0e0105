//! Descent to a local minimum: the block engine on working sets, and proximal gradients where there are no columns.
//!
//! The engine sees the penalty as blocks, and the data term as a [`Local`](crate::datafit::local::Local) model.
//!
//! **A penalty acts on blocks**: a coefficient, a group, a complex number, or a row of a joint solution. A
//! block of one coefficient is a fast case inside the sweep. A larger one takes a few proximal steps on its
//! own Gram block.
//!
//! **The data term is a `Local` model**: its gradient and its curvature on the working columns. A round
//! chooses the working set, descends on it, and makes one pass over A to check the rest. The zeros that join
//! are those near their thresholds, which on a path is the sequential strong rule. Slow sweeps are
//! extrapolated (Anderson), or replaced by a Newton step when its counted work is less. After a poor one,
//! larger blocks are damped towards reweighted least squares. While many zeros want to move, a round takes
//! only a few sweeps. If that leaves the residual about where it was, as among columns with a large common
//! mean, the next one goes to the tolerance.
//!
//! | the Newton system is solved by | when |
//! | --- | --- |
//! | Conjugate gradients among the rows | Large groups hold three columns or more for each row. Sweeps are slowest there, so this step comes first |
//! | A dense factor | Up to 3,000 dense columns |
//! | A sparse factor | Sparse columns, unless conjugate gradients are quick or the factor would fill in, as for a random matrix |
//! | Conjugate gradients | Otherwise |
//!
//! | the curvature is | when |
//! | --- | --- |
//! | The columns and a residual | By default |
//! | A Gram block, mostly copied from the last one | Up to 128 dense columns |
//! | The whole Gram matrix, with no pass over the rows at all | On a path with up to 512 dense columns, or up to 2,000 with at most five for each row. A fold takes it less that of its held-out rows |
//! | A Gram block summed over ranks, dense or sparse | Where rows are split |
//! | Columns rounded to 16 bits | On a lasso or group lasso path of 500,000 dense entries or more that has no whole Gram matrix. Passes read them too, and compute in full each gradient that the rounding error cannot rule out. The other solvers take their steps along exact gradients |
//! | A copy of the working columns in 16 bits | On such a path under a loss, from 100,000 dense entries on |
//!
//! A convex path starts each point on the line through the two before it. With the whole Gram matrix, as in a
//! batch, a lasso that starts at zero first follows its exact homotopy in α for up to 100 steps. That only
//! proposes a point: the certificate and any further rounds are the usual ones.
//!
//! **A loss is a sequence of weighted least-squares models** on the working set (proximal Newton), whose
//! weights are the rows' curvatures. Each step is checked on the true objective. One that fails is shortened
//! if φ is convex, and else taken again with more curvature, since the points between two supports are no
//! better than its ends. The intercept is minimized out at every point, so solvers see only x. Sample weights
//! in least squares are rows scaled by their roots.
//!
//! **A loss that couples rows or classes** gives only a rough curvature for each row. A small working set gets
//! the Gram block of the whole second derivative instead, and on a larger one the rough steps are
//! extrapolated.
//!
//! **A ridge and bounds** are part of each block's proximal point. A coefficient on a bound is left out of
//! Newton's step.
//!
//! **Unpenalized columns that are nearly collinear** are refitted in an orthonormal basis, and what that would
//! gain is part of every solver's certificate. This covers up to 10⁷ entries and 10⁹ multiply-adds of such
//! columns, in `f64` and without bounds. Beyond that, `converged` speaks of the gradient alone.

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
