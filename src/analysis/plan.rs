//! What follows from the kind of problem in the analysis form: the method, the systems that exist, and the certificate.
//!
//! | problem | method |
//! | --- | --- |
//! | denoising a signal by first differences | [`chain`](super::chain): direct, with a search over the jumps |
//! | denoising an image by its gradient | [`image`](super::image): accelerated primal-dual steps |
//! | first differences under a dense A that is wide, or has a loss | [`synthesis`]: the block engine on the jumps |
//! | any other large image, or a system that cannot be factored | [`primal_dual`](super::primal_dual): relaxed steps |
//! | a quadratic data term | [`interior`](super::interior): interior point, then active set |
//! | any other, or a penalty that is not concave | [`splitting`](super::splitting) |

use super::conditions::{excess_with, first_order_residual, tangent_with_multipliers};
use super::gap::relative_gap;
use super::method::{Method, UNCERTIFIED};
use super::saddle::with_saddle;
use super::{Analysis, synthesis};
use crate::datafit::Evaluation;
use crate::descent::ridge_step::correction_under_loss;
use crate::error::Result;
use crate::kernel::max_abs;
use crate::model::Model;
use crate::model::normal_equations::{factored, system};
use crate::model::scratch::Scratch;
use crate::operator::{Form, Gram, View};
use crate::penalty::Phi;
use crate::regularizer::pattern::Pattern;

/// Below this, the interior-point method denoises an image as quickly, and exactly.
const LEAST_PIXELS: usize = 400;
/// The reals of an image from which a factor costs more than primal-dual steps.
const LARGE_IMAGE: usize = 2500;
/// With this many columns for each row, AᵀA is too much larger than A for the interior-point method.
const WIDE: usize = 4;
/// The interior-point method costs about this many primal-dual steps for each pixel of a square image's side, in
/// the optimistic terms in which those are predicted.
const INTERIOR_STEPS: f64 = 100.0;
/// Beyond this its factor is too large, and not worth analysing.
const MOST_INTERIOR_PIXELS: usize = 300_000;

/// The method that a run begins with.
pub(crate) fn method(model: &Analysis<'_>) -> Result<Method> {
    let (phi, pattern) = (model.penalty.phi, model.lambda.pattern);
    let is_concave = !phi.is_mixed_norm() && phi.families().all(Phi::is_concave);
    let is_on_jumps = is_concave && pattern == Pattern::Chain && phi.is_separable();
    let masses = || model.penalty.bounds.common().and_then(|_| model.diagonal_curvature());
    let is_on_pixels = is_concave
        && matches!(pattern, Pattern::Image { channels: 1, .. })
        && model.size() >= LEAST_PIXELS
        && (phi.is_separable() || phi.is_by_pairs());
    Ok(if is_on_jumps && masses().is_some() {
        Method::Chain
    } else if is_on_pixels && masses().is_some_and(|masses| masses.iter().all(|&mass| mass == masses[0])) {
        Method::Image(Default::default())
    } else if is_on_jumps && suits_synthesis(model) {
        Method::Synthesis
    } else if pattern.image().is_some() && model.size() >= LARGE_IMAGE {
        Method::PrimalDual(Default::default())
    } else if is_concave && has_quick_saddle(model)? {
        Method::Interior(Default::default())
    } else if factored(model, vec![model.balance(); system(model).weight_count()])?.is_exact() {
        Method::Splitting(Default::default())
    } else {
        Method::PrimalDual(Default::default())
    })
}

fn suits_synthesis(model: &Analysis<'_>) -> bool {
    let map = model.design.gram.map;
    let (rows, columns) = map.shape();
    !model.penalty.is_stacked()
        && model.design.has_rows()
        && map.is_dense()
        && model.design.width == 1
        && (model.data.loss().is_some() || columns > WIDE * rows)
}

fn has_quick_saddle(model: &Analysis<'_>) -> Result<bool> {
    Ok(with_saddle(model, |saddle| Ok(saddle.is_quick()))?.unwrap_or(false))
}

/// Changes to a method that would now reach the tolerance of a convex problem sooner.
pub(crate) fn reconsider(method: &mut Method, model: &Analysis<'_>) -> Result<()> {
    let steps = match method {
        Method::Image(image) => image.steps_left(model.tolerance),
        Method::PrimalDual(method) if model.penalty.phi.is_sum_of_norms() => method.steps() as f64,
        _ => 0.0,
    };
    let is_slow =
        model.size() <= MOST_INTERIOR_PIXELS && steps > INTERIOR_STEPS * (model.size() as f64).sqrt();
    if is_slow && has_quick_saddle(model)? {
        *method = Method::Interior(Default::default());
    }
    Ok(())
}

/// Whether the data term is a positive multiple of a square for each coefficient.
pub(super) fn is_denoising(model: &Model<'_>) -> bool {
    let size = model.size() / model.design.lanes();
    let map = model.design.gram.map;
    if !model.data.is_stored_quadratic()
        || matches!(model.design.gram.form, Form::Centred(_))
        || map.shape() != (size, size)
    {
        return false;
    }
    let is_diagonal = match map {
        View::Sparse(matrix) => matrix.is_diagonal(),
        _ => (0..size).all(|k| {
            let column = map.block(0..size, k..k + 1);
            column.is_ok_and(|column| column.iter().enumerate().all(|(i, &entry)| i == k || entry == 0.0))
        }),
    };
    is_diagonal && model.origin.norms.iter().all(|&norm| norm > 0.0)
}

/// Whether the data term is a parabola for each coefficient, or nothing, as under a mask.
pub(super) fn is_masked_denoising(model: &Model<'_>) -> bool {
    let Gram { map: View::Sparse(matrix), form: Form::Normal, .. } = model.design.gram else { return false };
    let mut is_taken = vec![false; matrix.shape().0];
    model.data.is_quadratic()
        && matrix.indices().iter().all(|&row| !std::mem::replace(&mut is_taken[row as usize], true))
}

/// Whether the data term's part in the linear systems is more than a diagonal.
pub(super) fn couples_coefficients(model: &Analysis<'_>) -> bool {
    model.data.is_quadratic() && model.diagonal_curvature().is_none()
}

/// Whether there may be a direction that the linear systems do not see.
pub(super) fn may_be_singular(model: &Analysis<'_>) -> bool {
    model.penalty.ridge == 0.0 && couples_coefficients(model)
}

/// Whether the [saddle-point system](super::saddle) can express the problem.
pub(super) fn admits_saddle(model: &Analysis<'_>) -> bool {
    model.data.is_quadratic() && model.penalty.ridge == 0.0 && model.penalty.bounds.is_at_most_nonnegative()
}

/// The workspaces for the problem without its bounds. Its systems are not those that have rows for bounds.
pub(super) fn scratch_without_bounds<'a>(model: &Analysis<'a>, spare: &'a Scratch) -> &'a Scratch {
    if model.penalty.bounds.is_empty() { model.scratch } else { spare }
}

/// The residual that certifies a point of this method.
pub(crate) fn certificate(
    method: &Method,
    model: &Analysis<'_>,
    point: &Evaluation,
    multipliers: &[f64],
) -> Result<f64> {
    let is_convex = model.penalty.phi.is_convex();
    match method {
        Method::Splitting(splitting) => splitting.certify(model, point),
        _ if multipliers.is_empty() => Ok(UNCERTIFIED),
        Method::Synthesis => synthesis::certify(model, point),
        Method::PrimalDual(method) if is_convex => method.certify(model, point),
        Method::PrimalDual(_) if model.diagonal_curvature().is_none() => {
            first_order_residual(model, point, multipliers)
        }
        _ if is_convex => relative_gap(model, point, multipliers),
        // That of a nonconvex problem is that of the convex one that touches it at the point.
        _ => {
            let (tangent, multipliers) = tangent_with_multipliers(model, point, multipliers)?;
            let convex = &model.under(&tangent, 1.0);
            let gap = relative_gap(convex, point, &multipliers)?;
            if matches!(method, Method::Image(_) | Method::PrimalDual(_)) {
                return Ok(gap);
            }
            // The gap is of second order in the error of x. Exact methods can afford the first.
            let (excess, _) = excess_with(convex, point, &multipliers)?;
            Ok(gap.max(max_abs(&excess) / model.origin.scale).min(UNCERTIFIED))
        }
    }
}

/// Whether the duality gap is a bound, and not only that of a quadratic model.
pub(super) fn is_gap_a_bound(model: &Analysis<'_>) -> bool {
    model.penalty.phi.is_convex() && model.data.is_quadratic()
}

/// The part of F from the data term and the ridge. Unless it is a sum of squares, only its changes mean anything. One heavy
/// row can make a loss's change as large as it likes, so that counts for no more than what is left to gain.
pub(super) fn data_size(model: &Analysis<'_>, point: &Evaluation) -> f64 {
    if model.data.is_least_squares() {
        return point.value + model.penalty.ridge_at(&point.x);
    }
    let change = (point.value - model.origin.at_zero.value).abs();
    model.data.deviance(point.value).map_or(change, |deviance| change.min(0.5 * deviance))
        + model.penalty.ridge_at(&point.x)
}

/// The step of reweighted least squares, if the problem has a system for one.
pub(super) fn reweighted_step(
    model: &Analysis<'_>,
    point: &Evaluation,
    gradient: &[f64],
    weights: &[f64],
) -> Result<Option<Vec<f64>>> {
    if !model.penalty.bounds.is_empty() || model.design.size().is_none() {
        return Ok(None);
    }
    Ok(Some(match model.data.loss() {
        Some(loss) => correction_under_loss(&loss, model, point, gradient, weights)?,
        None => factored(model, weights.to_vec())?.solve(gradient.to_vec(), 1e-10, 1e-4)?,
    }))
}
