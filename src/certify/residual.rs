//! The residual: the largest slope or move of one term, relative to the gradient at zero.

use super::jumps::Lines;
use super::scales::{ROUNDINGS, fit_lengths};
use crate::datafit::Evaluation;
use crate::kernel::{dot, max_product, positions, support};
use crate::model::Model;
use crate::model::natural_scales::entry_thresholds;
use crate::model::plan::Jumps;
use crate::penalty::{Imbalance, Term};

/// A change of one term that lowers the objective, if the curvature along it is as assumed.
pub(crate) struct Move {
    pub term: usize,
    /// The new values of the term's members.
    pub values: Vec<f64>,
    pub gain: f64,
    /// The move in the units of the residual.
    pub size: f64,
}

pub(crate) fn imbalance(model: &Model<'_>, point: &Evaluation) -> Imbalance {
    let gradient = model.gradient(point);
    model.penalty.phi.imbalance(
        &point.x,
        &model.penalty.unresisted(&point.x, &gradient),
        model.origin.sensitivity(),
        model.penalty.alpha,
    )
}

/// The first-order residual of the unsmoothed problem, outside the analysis form.
pub(crate) fn residual(model: &Model<'_>, point: &Evaluation) -> f64 {
    above_rounding(model, point, imbalance(model, point).relative)
}

/// The residual, or the largest move of one term where that is more: zero only at a point that
/// is coordinate-wise minimal.
pub(crate) fn exact_residual(model: &Model<'_>, point: &Evaluation) -> f64 {
    let mut largest = residual(model, point);
    match model.plan.jumps {
        Jumps::Exactly | Jumps::ByEstimate => {}
        // These take work to judge, and count only where nothing else is left to do.
        Jumps::OnLoss if largest <= model.tolerance => {
            return moves(model, point).iter().fold(largest, |largest, found| largest.max(found.size));
        }
        Jumps::OnLoss | Jumps::Proposed | Jumps::Never => return largest,
    }
    let [sizes, pulls] = [&point.x[..], &point.gradient].map(|values| model.penalty.phi.magnitudes(values));
    let sensitivity = model.origin.sensitivity();
    for term in movable_terms(model, &sizes, &pulls) {
        // A zero moves by no more than its gradient.
        if sizes[term.index] != 0.0 || pulls[term.index].abs() * term.largest(sensitivity) > largest {
            largest = move_of(model, &term, point).map_or(largest, |found| largest.max(found.size));
        }
    }
    largest
}

/// The residual of a smoothed problem with this gradient.
pub(crate) fn smoothed_residual(model: &Model<'_>, point: &Evaluation, gradient: &[f64]) -> f64 {
    above_rounding(model, point, max_product(gradient, model.origin.sensitivity()))
}

/// Where long columns cancel in the fit, rounding x moves the gradient by more than the tolerance
/// allows of that at zero. The residual is then relative to the gradient whose share that is.
fn above_rounding(model: &Model<'_>, point: &Evaluation, residual: f64) -> f64 {
    /// The default tolerance, in roundings.
    const RESOLVED: f64 = 1e-8 / f64::EPSILON;
    const MOST_EXCUSED: f64 = 1e3;
    let cancelling = ROUNDINGS * fit_lengths(model, &point.x).0 / RESOLVED;
    // A user's cost may have no curvature far out, where that at the origin would excuse any slope.
    let most = if model.data.is_known_at_zero() { f64::INFINITY } else { MOST_EXCUSED };
    residual / (cancelling / model.origin.unit_scale).max(1.0).min(most)
}

/// Whether a move is too long to be the rest of a descent, or gains more than the error may be.
pub(crate) fn is_jump(model: &Model<'_>, found: &Move, allowed_error: f64) -> bool {
    found.size > 100.0 * model.tolerance || found.gain > allowed_error
}

/// Each move of one term to its proximal point that gains more than rounding could explain.
pub(crate) fn moves(model: &Model<'_>, point: &Evaluation) -> Vec<Move> {
    match model.plan.jumps {
        Jumps::Never => Vec::new(),
        // A fold does without those that the quadratic models miss.
        Jumps::OnLoss if model.plan.role.only_ranks => Vec::new(),
        // Only a user's columns can fail, and the next round asks for them again.
        Jumps::OnLoss => Lines::at(model, point).and_then(|lines| lines.jumps().ok()).unwrap_or_default(),
        Jumps::Exactly | Jumps::ByEstimate | Jumps::Proposed => {
            let [sizes, pulls] =
                [&point.x[..], &point.gradient].map(|values| model.penalty.phi.magnitudes(values));
            movable_terms(model, &sizes, &pulls).filter_map(|term| move_of(model, &term, point)).collect()
        }
    }
}

/// The nonzero terms, and the zeros whose gradient is above their threshold. `sizes` and `pulls`
/// have each term's magnitude in x and in the gradient.
fn movable_terms<'a>(
    model: &Model<'a>,
    sizes: &[f64],
    pulls: &[f64],
) -> impl Iterator<Item = Term<'a>> + use<'a> {
    let mut indices = support(sizes);
    let above = positions(pulls, &entry_thresholds(model), |pull, threshold| pull.abs() > threshold);
    indices.extend(above.into_iter().filter(|&index| sizes[index] == 0.0));
    let penalty = model.penalty;
    indices.into_iter().map(move |index| penalty.term(index)).filter(|term| !term.is_pinned())
}

fn move_of(model: &Model<'_>, term: &Term<'_>, point: &Evaluation) -> Option<Move> {
    let Evaluation { x, gradient, .. } = point;
    let (members, of_data) = (term.members(), term.largest(&model.origin.norms));
    let curvature = of_data + model.penalty.ridge;
    let target = |&k: &usize| if curvature > 0.0 { (of_data * x[k] - gradient[k]) / curvature } else { 0.0 };
    let mut values: Vec<f64> = members.iter().map(target).collect();
    let lambda = if term.level > 0.0 { term.level / curvature } else { 0.0 };
    term.phi.group_prox_in(&mut values, lambda, |j| model.penalty.bounds.at(members[j]));
    let before = term.level * term.phi.value(term.norm(x));
    let after = term.level * term.phi.value(dot(&values, &values).sqrt());
    let mut gain = before - after;
    let mut size: f64 = 0.0;
    for (&k, value) in members.iter().zip(&values) {
        let step = value - x[k];
        gain -= step * (gradient[k] + model.penalty.ridge * x[k] + 0.5 * curvature * step);
        size = size.max(if curvature > 0.0 {
            step.abs() * curvature * model.origin.sensitivity()[k]
        } else {
            1.0
        });
    }
    (gain > 1e-13 * (before + after)).then_some(Move { term: term.index, values, gain, size })
}

/// A family that stays in an ℓ¹ subproblem may have a local minimizer at zero that a jump would leave.
pub(crate) fn subproblem_residual(model: &Model<'_>, point: &Evaluation) -> f64 {
    if model.penalty.phi.is_convex() { residual(model, point) } else { exact_residual(model, point) }
}
