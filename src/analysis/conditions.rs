//! The first-order conditions of the analysis form.

use super::{Analysis, conjugate};
use crate::datafit::Evaluation;
use crate::error::Result;
use crate::kernel::{axpy, dot, mapped, max_abs, max_difference, stepped, update, update_with};
use crate::penalty::Penalty;
use crate::random::Random;
use crate::regularizer::pattern::Pattern;

const STEPS_BETWEEN_LOOKS: usize = 25;

/// The first-order conditions ∇f + Λᵀu = 0 and u ∈ ∂penalty(Λx) of a convex problem, tested with multipliers u.
/// Returns the violation for each coefficient, and u moved into a subdifferential near Λx.
pub(super) fn excess_with(
    model: &Analysis<'_>,
    point: &Evaluation,
    u: &[f64],
) -> Result<(Vec<f64>, Vec<f64>)> {
    let weight = model.balance();
    let mut pushed = model.lambda.apply(&point.x)?;
    let u = &u[..pushed.len()];
    update_with(&mut pushed, u, move |z, u| u + weight * z);
    let moved = conjugate::prox(model, pushed, weight);
    let mut excess = unbalanced(model, point, &moved)?;
    // How far the multipliers moved is how far Λx is from where they hold.
    let reach = model.lambda.reach();
    let mismatch = reach * max_difference(&moved, u);
    update(&mut excess, |excess| excess.abs().max(mismatch));
    Ok((excess, moved))
}

/// The violation of the first-order conditions at a point, with these multipliers.
pub(super) fn first_order_residual(
    model: &Analysis<'_>,
    point: &Evaluation,
    multipliers: &[f64],
) -> Result<f64> {
    /// With a penalty weaker than this, relative to the data, the residual is scaled up to match.
    const WEAK_PENALTY: f64 = 1e-4;
    let tangent = model.tangent_at(&model.lambda.apply(&point.x)?);
    let (excess, u) = excess_with(&model.under(&tangent, 1.0), point, multipliers)?;
    // An offset in y swells the scale without changing the problem, so the penalty's slope counts too.
    let penalty_slope = max_abs(&model.lambda.adjoint(&u)?) / model.origin.scale;
    let reachable = (model.tolerance / (100.0 * model.rounding())).max(1.0);
    let strictness = if penalty_slope > 0.0 && model.penalty.alpha > 0.0 {
        (WEAK_PENALTY / penalty_slope).clamp(1.0, reachable)
    } else {
        1.0
    };
    Ok(strictness * max_abs(&excess) / model.origin.scale)
}

/// ∇f + Λᵀu.
pub(super) fn lagrangian_gradient(model: &Analysis<'_>, point: &Evaluation, u: &[f64]) -> Result<Vec<f64>> {
    let mut sum = model.lambda.adjoint(u)?;
    axpy(1.0, &model.gradient(point), &mut sum);
    Ok(sum)
}

/// ∇f + Λᵀu, less what the bounds hold.
pub(super) fn unbalanced(model: &Analysis<'_>, point: &Evaluation, u: &[f64]) -> Result<Vec<f64>> {
    let mut sum = lagrangian_gradient(model, point, u)?;
    for (k, interval) in model.intervals() {
        if interval.holds(point.x[k], sum[k]) {
            sum[k] = 0.0;
        }
    }
    Ok(sum)
}

/// The penalty's tangent at a point, and these multipliers of an earlier tangent adapted to it.
pub(super) fn tangent_with_multipliers(
    model: &Analysis<'_>,
    point: &Evaluation,
    multipliers: &[f64],
) -> Result<(Penalty, Vec<f64>)> {
    /// A multiplier this near its new limit was on the old one, and moves with it.
    const NEAR_LIMIT: f64 = 0.9;
    let z = model.penalty.lift_exactly(&point.x)?;
    let tangent = model.tangent_at(&z);
    let mut multipliers = multipliers.to_vec();
    for term in tangent.nonzero_terms(&z, model.penalty.alpha) {
        let force = term.norm(&multipliers);
        if force > NEAR_LIMIT * term.level {
            term.members().iter().for_each(|&k| multipliers[k] *= term.level / force);
        }
    }
    Ok((tangent, multipliers))
}

/// The violation with the run's multipliers, or else with the best that a bounded search finds,
/// and those multipliers.
pub(crate) fn least_excess(model: &Analysis<'_>, point: &Evaluation) -> Result<(Vec<f64>, Vec<f64>)> {
    let tangent = match model.penalty.phi.is_convex() {
        true => model.penalty.phi.clone(),
        false => model.tangent_at(&model.penalty.lift_exactly(&point.x)?),
    };
    let model = &model.under(&tangent, 1.0);
    if let Some(multipliers) = model.multipliers {
        return excess_with(model, point, multipliers);
    }
    let z = model.penalty.lift_exactly(&point.x)?;
    let mut u = vec![0.0; z.len()];
    let mut best = excess_with(model, point, &u)?;
    // Accelerated projected gradients on the dual of a proximal gradient step at x.
    let weight = model.balance();
    let step = 1.0 / squared_norm(model)?;
    let (mut ahead, mut age) = (u.clone(), 0.0);
    for round in 1..=most_dual_steps(model) {
        if max_abs(&best.0) <= model.tolerance * model.origin.scale {
            break;
        }
        let descent = model.lambda.apply(&unbalanced(model, point, &ahead)?)?;
        let next = conjugate::prox(model, stepped(&stepped(&ahead, -step, &descent), weight, &z), weight);
        let change = stepped(&next, -1.0, &u);
        age = if dot(&stepped(&ahead, -1.0, &next), &change) > 0.0 { 0.0 } else { age + 1.0 };
        (ahead, u) = (stepped(&next, age / (age + 3.0), &change), next);
        if round % STEPS_BETWEEN_LOOKS == 0 {
            let excess = excess_with(model, point, &u)?;
            best = if max_abs(&excess.0) < max_abs(&best.0) { excess } else { best };
        }
    }
    Ok(best)
}

/// The search may come after a time limit, so it gets some tenths of a second.
fn most_dual_steps(model: &Analysis<'_>) -> usize {
    const MOST_WORK: usize = 300_000_000;
    /// What a step is taken to cost for each row and column of Λ, beside any dense product.
    const STEP_PER_LINE: usize = 10;
    let (rows, columns) = (model.penalty.penalized_size(), model.size());
    let is_dense = model.lambda.view().is_dense();
    let step = usize::from(is_dense) * rows * columns + STEP_PER_LINE * (rows + columns);
    (MOST_WORK / step).clamp(STEPS_BETWEEN_LOOKS, 5000)
}

/// A little above ‖Λ‖².
pub(super) fn squared_norm(model: &Analysis<'_>) -> Result<f64> {
    match model.lambda.pattern {
        Pattern::Chain => Ok(4.0),
        Pattern::Image { .. } => Ok(8.0),
        Pattern::Other => {
            largest_eigenvalue(model.size(), 30, |v| model.lambda.adjoint(&model.lambda.apply(v)?))
        }
    }
}

/// A little above that of a symmetric map, by the power method. Its start is half constant, which blurs pass best.
pub(super) fn largest_eigenvalue(
    size: usize,
    steps: usize,
    map: impl Fn(&[f64]) -> Result<Vec<f64>>,
) -> Result<f64> {
    let (mut v, mut norm) = (mapped(&Random::new(7).uniform(size), |entry| entry + 0.5), 0.0);
    for _ in 0..steps {
        v = map(&v)?;
        norm = dot(&v, &v).sqrt().max(f64::MIN_POSITIVE);
        update(&mut v, move |v| v / norm);
    }
    Ok(1.1 * norm)
}
