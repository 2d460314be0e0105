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
mod squares;
mod tree;
mod worker;

pub(crate) use tree::{Incumbent, Tree};

use crate::analysis::Analysis;
use crate::analysis::gap::reported_gap;
use crate::certify;
use crate::datafit::Evaluation;
use crate::error::{Error, ErrorKind, Result};
use crate::model::Model;
use crate::penalty::Smoothing;

/// What keeps branch and bound from a problem, in words.
pub(crate) fn obstacle(model: &Model<'_>) -> Option<&'static str> {
    let (design, phi) = (model.design, model.penalty.phi);
    let obstacles = [
        (model.data.loss().is_some(), "a loss other than least squares"),
        (!model.data.is_least_squares(), "a data term other than least squares"),
        (!model.penalty.acts_on_x(), "the analysis form"),
        (design.split().is_some(), "rows that are split over ranks"),
        (design.width > 1, "complex or joint coefficients"),
        (!design.has_columns() || design.gram.map.is_single_precision(), "a matrix-free operator"),
        (!phi.is_separable(), "groups, such as the levels of a category; leave those out"),
        (!phi.families().all(|phi| phi.is_concave() || phi.is_convex()), "a family that is not concave"),
    ];
    obstacles.into_iter().find(|(applies, _)| *applies).map(|(_, words)| words)
}

/// Refuses a problem that has neither a duality gap nor a tree.
pub(crate) fn check(model: &Model<'_>) -> Result<()> {
    let has_gap = || {
        let is_of_analysis = model.penalty.phi.is_convex() && model.data.is_least_squares();
        match model.penalty.acts_on_x() {
            true => {
                model.data.floor().is_some() && certify::duality_gap(model, &model.origin.at_zero).is_some()
            }
            false => is_of_analysis,
        }
    };
    match obstacle(model) {
        Some(obstacle) if !has_gap() => {
            Err(Error::new(ErrorKind::Unsupported, format!("a minimum cannot be proved for {obstacle}")))
        }
        _ => Ok(()),
    }
}

/// F less its duality gap, for a convex problem that has one.
pub(crate) fn dual_bound(model: &Model<'_>, point: &Evaluation) -> Result<Option<f64>> {
    let gap = match Analysis::of(model) {
        Some(problem) => reported_gap(&problem, point)?,
        None => certify::duality_gap(model, point),
    };
    let cost = model.cost_of(point, Smoothing::None)?;
    Ok(gap.map(|gap| cost - gap - model.slack(cost)).filter(|bound| bound.is_finite()))
}
