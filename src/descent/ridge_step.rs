//! The weighted ridge step on f + ½ Σ W_k z_k²: its minimizer if f is quadratic, and else one damped Newton step.

use super::secants::Estimate;
use crate::datafit::loss_sum::LossSum;
use crate::datafit::origin::Origin;
use crate::datafit::quadric::Quadric;
use crate::datafit::{Data, Evaluation, LEAST_DAMPING};
use crate::design::owned::OwnedDesign;
use crate::design::prepared::Options;
use crate::design::sample::Sample;
use crate::error::Result;
use crate::kernel::{combined, dot, is_zero, max_abs, stepped};
use crate::linear::{Stop, conjugate_gradients};
use crate::model::Model;
use crate::model::natural_scales::curvatures;
use crate::model::normal_equations::factored;
use crate::model::normal_equations::factored_near;
use crate::model::scratch::{Scratch, Work};
use crate::model::session::Memory;

/// From this many unknowns on, a factorization is kept for later steps.
const LARGE: usize = 1000;
/// Refinements with an earlier factorization: the most to try, and the most after which to keep it.
const REFINEMENTS: usize = 7;
const FEW_REFINEMENTS: usize = 3;
/// The steps to factor anew after an earlier factorization has failed to serve.
const PAUSE: u64 = 4;

/// Each is tried in turn, until a step of at least `SHORTEST` descends. The last may be of any length.
const DAMPINGS: [f64; 3] = [1e-4, 3e-2, 1.0];
const SHORTEST: f64 = 0.2;
const MOST_HALVINGS: i32 = 60;
/// The share of the first-order gain that a step must keep.
const SUFFICIENT: f64 = 0.1;

/// ½ Σ W_k z_k² and the problem's own ridge.
fn ridges(model: &Model<'_>, x: &[f64], z: &[f64], weights: &[f64]) -> f64 {
    let weighted: f64 =
        z.iter().zip(weights).filter(|(_, w)| w.is_finite()).map(|(z, w)| 0.5 * w * z * z).sum();
    weighted + model.penalty.ridge_at(x)
}

/// x − x⁺ for an x⁺ that is no higher. An iterative linear solver cuts its residual by `reduction`.
pub(crate) fn correction(
    model: &Model<'_>,
    point: &Evaluation,
    weights: &[f64],
    memory: &mut Memory,
    reduction: f64,
) -> Result<Vec<f64>> {
    let gradient =
        model.penalty.weighted_gradient(&model.penalty.lift(&point.x)?, weights, &model.gradient(point))?;
    match model.data {
        Data::Quadric(_) => quadratic_correction(model, memory, gradient, weights, reduction),
        Data::Loss(loss) => correction_under_loss(&loss, model, point, &gradient, weights),
        Data::Own(_) | Data::Nonlinear(_) => {
            correction_by_calls(model, point, (&gradient, weights), &mut memory.anchor)
        }
    }
}

/// x − x⁺, which solves (AᵀA + ΛᵀWΛ)d = the gradient.
///
/// W changes slowly for most of a run. On a large system, a few refinements with an earlier
/// factorization then cost less than a new one.
fn quadratic_correction(
    model: &Model<'_>,
    memory: &mut Memory,
    gradient: Vec<f64>,
    weights: &[f64],
    reduction: f64,
) -> Result<Vec<f64>> {
    let anchor = std::mem::take(&mut memory.anchor);
    if !anchor.is_empty() {
        let mut stale = factored_near(model, weights.to_vec(), anchor.clone())?;
        match stale.iterate(gradient.clone(), 1e-6, REFINEMENTS)? {
            (correction, Some(steps)) => {
                if steps <= FEW_REFINEMENTS {
                    memory.anchor = anchor;
                }
                return Ok(correction);
            }
            (_, None) => memory.pause = PAUSE,
        }
    }
    let mut factored = factored(model, weights.to_vec())?;
    memory.pause = memory.pause.saturating_sub(1);
    if factored.is_exact() && model.size() >= LARGE && model.penalty.acts_on_x() && memory.pause == 0 {
        memory.anchor = weights.to_vec();
    }
    factored.solve(gradient, 1e-10, reduction)
}

/// `secants` is what earlier steps have left for an [`Estimate`].
fn correction_by_calls(
    model: &Model<'_>,
    point: &Evaluation,
    (gradient, weights): (&[f64], &[f64]),
    secants: &mut Vec<f64>,
) -> Result<Vec<f64>> {
    let estimate = model.data.curves_by_differences().then(|| Estimate::new(model.origin, secants));
    let newton = match &estimate {
        Some(estimate) => direction(
            model,
            &|v| Ok(model.penalty.with_ridge(v, estimate.apply(v)).into_owned()),
            gradient,
            weights,
        )?,
        None => direction(model, &model.curvature(point, LEAST_DAMPING), gradient, weights)?,
    };
    let cost = point.value + ridges(model, &point.x, &model.penalty.lift(&point.x)?, weights);
    let (slope, noise) = (dot(gradient, &newton).max(0.0), 0.25 * model.slack(cost));
    let mut length = 1.0;
    for _ in 0..MOST_HALVINGS {
        let x = model.storable(model.penalty.feasible(stepped(&point.x, -length, &newton)));
        let value =
            if max_abs(&x).is_finite() { model.data.value_and_residual(&x)?.0 } else { f64::INFINITY };
        let rise = value + ridges(model, &x, &model.penalty.lift(&x)?, weights) - cost;
        if value.is_finite()
            && rise <= noise - SUFFICIENT * length * slope
            && let Some(next) = model.try_evaluate(x)?
        {
            estimate.inspect(|estimate| estimate.learn(model, point, &next, secants));
            return Ok(newton.iter().map(|step| length * step).collect());
        }
        // The least point of the parabola through both ends.
        let share = 0.5 * length * slope / (rise + length * slope);
        length *= if share.is_nan() { 0.1 } else { share.clamp(0.1, 0.5) };
    }
    Ok(vec![0.0; gradient.len()])
}

/// Solves with this curvature plus ΛᵀWΛ, by conjugate gradients that the diagonal of the data term preconditions.
fn direction(
    model: &Model<'_>,
    curvature: &dyn Fn(&[f64]) -> Result<Vec<f64>>,
    gradient: &[f64],
    weights: &[f64],
) -> Result<Vec<f64>> {
    let on_x = model.penalty.acts_on_x();
    let mut system = (!on_x).then(|| factored(model, weights.to_vec())).transpose()?;
    let diagonal = match &system {
        Some(system) => system.diagonal.clone(),
        None => combined(&curvatures(model), weights, |curvature, weight| curvature + weight),
    };
    let stop = Stop { diagonal: &diagonal, reduction: 1e-6, floor: 0.0, max_steps: 200 };
    let mut precondition = |r: &mut [f64]| match &mut system {
        Some(system) => system.precondition(r),
        None => stop.divide(r),
    };
    let apply = |v: &[f64]| Ok(stepped(&curvature(v)?, 1.0, &model.penalty.weighted_product(weights, v)?));
    let (newton, _) = conjugate_gradients(apply, &mut precondition, gradient.to_vec(), &stop)?;
    if !is_zero(&newton) {
        return Ok(newton);
    }
    // The curvature is not positive along the first direction, which then serves by itself.
    let mut steepest = gradient.to_vec();
    precondition(&mut steepest).map(|()| steepest)
}

pub(crate) fn correction_under_loss(
    loss: &LossSum<'_>,
    model: &Model<'_>,
    point: &Evaluation,
    gradient: &[f64],
    weights: &[f64],
) -> Result<Vec<f64>> {
    let fit = loss.fit_at(point);
    let z = model.penalty.lift(&point.x)?;
    let cost = fit.value + ridges(model, &point.x, &z, weights);
    let noise = loss.rows.noise(&fit) + 4.0 * model.rounding() * cost.abs();
    for damping in DAMPINGS {
        let newton = solve(loss, model, loss.rows.damped(&fit, damping), gradient, weights)?;
        let (change, lifted) = (loss.design.gram.product(&newton)?, model.penalty.lift(&newton)?);
        let gain = SUFFICIENT * dot(gradient, &newton).max(0.0);
        let descends = |&length: &f64| {
            let value = loss.rows.fit(stepped(&fit.eta, -length, &change)).value;
            let (x, z) = (stepped(&point.x, -length, &newton), stepped(&z, -length, &lifted));
            value + ridges(model, &x, &z, weights) <= cost - length * gain + noise
        };
        let lengths = (0..MOST_HALVINGS).map(|halvings| 0.5_f64.powi(halvings));
        if let Some(length) =
            lengths.take_while(|&length| length >= SHORTEST || damping == 1.0).find(descends)
        {
            return Ok(newton.iter().map(|step| length * step).collect());
        }
    }
    Ok(vec![0.0; gradient.len()])
}

/// Solves with the least-squares term whose sample weights are these curvatures, so that the
/// problem's linear solver applies.
fn solve(
    loss: &LossSum<'_>,
    model: &Model<'_>,
    curvatures: Vec<f64>,
    gradient: &[f64],
    weights: &[f64],
) -> Result<Vec<f64>> {
    let options = Options { width: loss.rows.lanes(), intercept: loss.rows.has_intercept, ..Options::PLAIN };
    let zeros = vec![0.0; curvatures.len() * options.width];
    let sample = Sample { weights: Some(curvatures), offset: None, ranks: loss.rows.ranks.clone() };
    let squares = OwnedDesign::new(loss.design.gram.map, zeros, options, sample)?;
    let data = Data::Quadric(Quadric::of(&squares));
    let origin = Origin::new(data, model.size(), None, None)?;
    model.scratch.count(Work::Factorization);
    let local =
        Model { data, design: data.design(), origin: &origin, scratch: &Scratch::default(), ..*model };
    factored(&local, weights.to_vec())?.solve(gradient.to_vec(), 1e-10, 1e-4)
}
