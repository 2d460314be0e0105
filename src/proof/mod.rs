//! Lower bounds on the global minimum, by branch and bound. It knows nothing of argmin.
//!
//! Least squares is split as f(x) + Σ ½d_k x_k², with f still convex. Each h_k(t) = ½d_k t² + αw_k φ_k(|t|) is then
//! far nearer to convex than φ_k. With g = ∇f(x) at any x at all,
//!
//! ```text
//! F ≥ f(x) − gᵀx + Σ min (g_k t + h_k(t)),
//! ```
//!
//! each minimum over what a node allows. Only that sum, and the convexity of f, must be right for a proof to be true.
//!
//! | module | job |
//! | --- | --- |
//! | [`scope`] | The problems that are refused, or not attempted |
//! | [`squares`], [`diagonal`] | AᵀA with its rounding; the d_k |
//! | [`coefficient`], [`envelope`] | The minimum for one coefficient; its convex stand-in |
//! | [`relaxation`] | A good x for a node, and its bound |
//! | [`worker`], [`branching`] | The work on a node; where it is cut |
//! | [`node`], [`tree`] | A part of the space; the parts that are still open |

mod branching;
mod coefficient;
mod diagonal;
mod envelope;
mod node;
mod relaxation;
mod scope;
mod squares;
mod tree;
mod worker;

pub(crate) use scope::{check, obstacle};
pub(crate) use tree::{Incumbent, Tree};

use crate::datafit::Evaluation;
use crate::error::Result;
use crate::form::form;
use crate::model::Model;
use crate::penalty::Smoothing;

/// F less its duality gap, for a convex problem that has one.
pub(crate) fn dual_bound(model: &Model<'_>, point: &Evaluation) -> Result<Option<f64>> {
    let gap = form(model).duality_gap(point)?;
    let cost = model.cost_of(point, Smoothing::None)?;
    Ok(gap.map(|gap| cost - gap - model.slack(cost)).filter(|bound| bound.is_finite()))
}
