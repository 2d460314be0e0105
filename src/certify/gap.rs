//! A bound on the objective's error from the gradient g alone.
//!
//! Under a convex penalty ψ it is the duality gap at the rows' slopes, times the largest s ≤ 1 that
//! makes them feasible:
//!
//! ```text
//! F(x) − min F ≤ (1 − s)² f(x) + Σ ψ_k(x_k) + ψ_k*(−s g_k) + s g_k x_k.
//! ```
//!
//! That is exact for least squares. For another data term it is the gap of the parabolas that have its
//! slopes and its least value. A ridge counts as further rows of f, and a bound adds its multiplier to g.
//!
//! No dual point serves a term that costs nothing, nor a nonconvex penalty. Those terms count by what
//! their slopes would gain on a step as long as x, which is above the Newton decrement unless Newton's
//! step is longer still. The zeros of a nonconvex penalty count by their own thresholds, as in the gap.

use super::convex::Convex;
use super::residual::imbalance;
use super::scales::{Scales, scales_at};
use crate::datafit::Evaluation;
use crate::kernel::{positions, support};
use crate::model::Model;
use crate::model::natural_scales::entry_thresholds;
use crate::penalty::{Smoothing, Term};
use crate::regularizer::Regularizer;

/// A term's part in the dual objective.
struct Dual {
    convex: Convex,
    magnitude: f64,
    /// The norm of its part of the gradient, and that part's product with x.
    pull: f64,
    product: f64,
}

/// The gap for `Optimality`, where it is a bound.
pub(crate) fn duality_gap(model: &Model<'_>, point: &Evaluation) -> Option<f64> {
    let exact = Model { penalty: Regularizer { smoothing: Smoothing::None, ..model.penalty }, ..*model };
    let is_own_dual = model.plan.has_dual_residual && model.penalty.terms().all(|term| term.level > 0.0);
    let is_strictly_convex = model.penalty.ridge > 0.0 && model.design.size().is_some();
    if !model.penalty.phi.is_convex() || !(is_own_dual || is_strictly_convex) {
        return None;
    } else if model.penalty.value(&point.x, Smoothing::None).ok()?.is_infinite() {
        return Some(f64::INFINITY);
    }
    let by_scaling =
        is_own_dual.then(|| gap(&exact, &point.x, &model.gradient(point), &scales_at(&exact, point)));
    // F grows at least as the ridge does, and no entry of its least slope is above the largest.
    let by_ridge =
        || 0.5 * model.size() as f64 * imbalance(model, point).largest.powi(2) / model.penalty.ridge;
    by_scaling.into_iter().chain(is_strictly_convex.then(by_ridge)).reduce(f64::min)
}

/// The bound at x, where the data term and the ridge have this gradient.
pub(super) fn gap(model: &Model<'_>, x: &[f64], gradient: &[f64], scales: &Scales) -> f64 {
    let gradient = model.penalty.unresisted(x, gradient);
    if model.penalty.phi.is_mixed_norm() {
        return mixed_gap(model, x, &gradient, scales);
    }
    let [sizes, pulls] = [x, &gradient].map(|values| model.penalty.phi.magnitudes(values));
    let is_convex = model.penalty.own_phi.is_convex();
    let mut duals = Vec::new();
    // The scaling of the dual point, and the steepest slope that it does not answer for.
    let (mut scale, mut steepest): (f64, f64) = (1.0, 0.0);
    for term in unsettled_terms(model, &sizes, &pulls) {
        let (magnitude, pull) = (sizes[term.index].abs(), pulls[term.index].abs());
        let convex = convex(model, &term, magnitude, pull);
        let is_power = matches!(convex, Convex::Power { .. }) && term.phi.is_convex();
        if convex.is_free() || (magnitude > 0.0 && !is_convex && !is_power) {
            let weight = if magnitude > 0.0 { convex.slope(magnitude) / magnitude } else { 0.0 };
            let slopes = term.members().iter().map(|&k| per_length(model, k, gradient[k] + weight * x[k]));
            steepest = slopes.fold(steepest, f64::max);
            continue;
        }
        let rounding = scales.gradient_rounding() * term.largest(&model.origin.norms).sqrt();
        let limit = convex.limit(scales.height);
        if pull > limit + rounding {
            scale = scale.min(limit / pull);
        }
        let product = term.members().iter().map(|&k| gradient[k] * x[k]).sum();
        duals.push(Dual { convex, magnitude, pull, product });
    }
    let fenchel_gap = |&Dual { convex, magnitude, pull, product }: &Dual| {
        let slope = (scale * pull).min(convex.limit(scales.height));
        (convex.value(magnitude) + convex.conjugate(slope) + scale * product).max(0.0)
    };
    let of_slopes = (steepest - scales.gradient_rounding()).max(0.0) * scales.reach;
    (1.0 - scale).powi(2) * scales.misfit + duals.iter().map(fenchel_gap).sum::<f64>() + of_slopes
}

/// The mixed norm's terms are norms, or have tangents that are.
fn mixed_gap(model: &Model<'_>, x: &[f64], gradient: &[f64], scales: &Scales) -> f64 {
    if let Smoothing::Quadratic(epsilon) = model.penalty.smoothing {
        let weights = model.penalty.phi.parabola_weights(x, model.penalty.alpha, epsilon);
        let moving = (0..x.len()).filter(|&k| weights[k].is_finite());
        let slopes = moving.map(|k| per_length(model, k, gradient[k] + weights[k] * x[k]));
        return slopes.fold(0.0, f64::max) * scales.reach;
    }
    let tangent = model.penalty.tangent(x, |_| 0.0);
    let (mut scale, mut steepest, mut product): (f64, f64, f64) = (1.0, 0.0, 0.0);
    for term in tangent.terms(x.len(), model.penalty.alpha).filter(|term| !term.is_pinned()) {
        if term.level == 0.0 {
            steepest =
                term.members().iter().map(|&k| per_length(model, k, gradient[k])).fold(steepest, f64::max);
        } else {
            scale = scale.min(tangent.entry_level(&term, gradient, 1.0).recip());
            product += term.members().iter().map(|&k| gradient[k] * x[k]).sum::<f64>();
        }
    }
    let of_norms = (tangent.total(x, model.penalty.alpha, Smoothing::None) + scale * product).max(0.0);
    (1.0 - scale).powi(2) * scales.misfit + of_norms + steepest * scales.reach
}

/// The stand-in for a term of this magnitude, whose part of the gradient has the norm `pull`.
pub(super) fn convex(model: &Model<'_>, term: &Term<'_>, magnitude: f64, pull: f64) -> Convex {
    let curvature = term.largest(&model.origin.norms) + model.penalty.ridge;
    let step = if curvature > 0.0 { pull / curvature } else { 0.0 };
    Convex::of(term, magnitude, step, model.penalty.smoothing_of_terms())
}

/// The nonzero terms, and the zeros that their thresholds may not hold.
fn unsettled_terms<'a>(
    model: &Model<'a>,
    sizes: &[f64],
    pulls: &[f64],
) -> impl Iterator<Item = Term<'a>> + use<'a> {
    let mut indices = support(sizes);
    let pulled = match model.penalty.smoothing {
        Smoothing::Quadratic(_) => support(pulls),
        _ => positions(pulls, &entry_thresholds(model), |pull, threshold| pull.abs() > threshold),
    };
    indices.extend(pulled.into_iter().filter(|&index| sizes[index] == 0.0));
    let penalty = model.penalty;
    indices.into_iter().map(move |index| penalty.term(index)).filter(|term| !term.is_pinned())
}

/// The size of a slope along coordinate k, were its column of length 1.
fn per_length(model: &Model<'_>, k: usize, slope: f64) -> f64 {
    let norm = model.origin.norms[k] + model.penalty.ridge;
    if norm > 0.0 { slope.abs() / norm.sqrt() } else { 0.0 }
}
