//! The paper's Algorithm 1.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::driver::{Method, Run, Step, solver};
use crate::error::{Error, Result};
use crate::kernel::{axpy, dot, max_abs, stepped};
use crate::penalty::{Phi, Smoothing};
use crate::problem::{Evaluation, Model};
use crate::stored::{Tag, Version};

/// Monotone iteratively reweighted least squares, at one ε.
///
/// It minimizes J_ε, the objective with φ_ε for φ. From x⁰ = (AᵀA + 2αΛᵀΛ)⁻¹Aᵀy, or the start that
/// you give, each step solves
///
/// (AᵀA + ΛᵀWΛ) x⁺ = Aᵀy with W_k = α w_k φ_ε′(|z_k|) / |z_k| and z = Λx,
///
/// which lowers J_ε by at least ½‖A(x⁺ − x)‖² + ½ Σ W_k (z⁺_k − z_k)². The residual is ‖∇J_ε‖∞.
/// From 1,000 unknowns on, most steps reuse a factorization, and are solved to 1e-6 of their residual.
/// Magnitudes below ε stand for zeros, and a `Solution` sets them to zero.
///
/// ε is that of the problem's smoothing, or else the median threshold of the proximal points. To
/// approach the unsmoothed problem, put the solver in a [`Continuation`](super::Continuation).
///
/// # Requirements on the optimization problem
///
/// A `LeastSquares` or `Quadratic` data term, no sign constraint, and φ′(t)/t that does not increase.
///
/// # Reference
///
/// D. Ghilli, D. A. Lorenz and E. Resmerita, *Nonconvex flexible sparsity regularization*, sections 4 and 5.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct MonotoneIrls {
    tag: Tag<'I'>,
    version: Version<1>,
    run: Run,
    accelerate: bool,
    /// The iterate before this one, and the steps since momentum last failed.
    previous: Vec<f64>,
    age: u64,
    multipliers: Vec<f64>,
    /// The weights of the factorization, while it serves later steps too.
    anchor: Vec<f64>,
    /// Steps to wait before trying that again.
    pause: u64,
    /// The gradient and weights at the iterate, kept from judging it.
    #[serde(skip)]
    linearization: Option<Linearization>,
}

#[derive(Clone, Debug)]
struct Linearization {
    x: Vec<f64>,
    gradient: Vec<f64>,
    weights: Vec<f64>,
}

const PATIENCE: u64 = 50;

impl MonotoneIrls {
    /// The paper's iteration, step for step.
    pub fn new() -> Self {
        Self::default()
    }

    /// Follows each step by a search along the recent steps, kept only where it lowers J_ε further.
    /// It is still monotone, but may end at another local minimizer.
    #[must_use]
    pub fn with_acceleration(mut self, accelerate: bool) -> Self {
        self.accelerate = accelerate;
        self
    }

    /// x − x⁺, which solves (AᵀA + ΛᵀWΛ)d = ∇J_ε(x).
    ///
    /// W changes slowly for most of a run. On a large system, a few refinements with an earlier
    /// factorization then cost less than a new one.
    fn correction(&mut self, model: &Model<'_>, gradient: Vec<f64>, weights: Vec<f64>) -> Result<Vec<f64>> {
        const LARGE: usize = 1000;
        let anchor = std::mem::take(&mut self.anchor);
        if !anchor.is_empty() {
            let mut stale = model.factored_near(weights.clone(), anchor.clone())?;
            match stale.iterate(gradient.clone(), 1e-6, 7)? {
                (correction, Some(steps)) => {
                    if steps <= 3 {
                        self.anchor = anchor;
                    }
                    return Ok(correction);
                }
                (_, None) => self.pause = 4,
            }
        }
        let mut factored = model.factored(weights.clone())?;
        self.pause = self.pause.saturating_sub(1);
        if factored.is_exact() && model.size() >= LARGE && model.analysis.is_none() && self.pause == 0 {
            self.anchor = weights;
        }
        factored.solve(gradient, 1e-10, 1e-4)
    }

    fn extrapolated(&mut self, model: &Model<'_>, plain: Arc<Evaluation>) -> Result<Arc<Evaluation>> {
        let previous = std::mem::replace(&mut self.previous, plain.x.clone());
        self.age += 1;
        if previous.is_empty() {
            return Ok(plain);
        }
        let direction = stepped(&plain.x, -1.0, &previous);
        let momentum = self.age as f64 / (self.age as f64 + 3.0);
        let ahead = model.evaluate(model.storable(stepped(&plain.x, momentum, &direction)))?;
        // Near the end the costs differ by less than their rounding; the slopes at the ends do not.
        let (before, after) =
            (model.cost_of(&plain, model.smoothing)?, model.cost_of(&ahead, model.smoothing)?);
        let slope = |point: &Evaluation| {
            Ok::<_, Error>(dot(&model.smoothed_gradient(point, model.smoothing.epsilon())?.0, &direction))
        };
        let lower = if (after - before).abs() > model.slack(before) {
            after < before
        } else {
            slope(&plain)? + slope(&ahead)? < 0.0
        };
        if lower {
            return Ok(ahead);
        }
        self.age = 0;
        Ok(plain)
    }

    fn report(&mut self, model: &Model<'_>, point: &Evaluation) -> Result<Step> {
        let (mut gradient, weights) = model.smoothed_gradient(point, model.smoothing.epsilon())?;
        self.linearization =
            Some(Linearization { x: point.x.clone(), gradient: gradient.clone(), weights: weights.clone() });
        if model.analysis.is_some() {
            self.multipliers = model.lift(&point.x)?.iter().zip(&weights).map(|(z, w)| z * w).collect();
            let correction = rounding_correction(model, point, &gradient, weights)?;
            axpy(1.0, &correction, &mut self.multipliers);
            axpy(1.0, &model.lower(correction)?, &mut gradient);
        }
        let cost = model.cost_of(point, model.smoothing)?;
        Step::new(model, &point.x, cost, model.smoothed_residual(point, &gradient), model.smoothing)
    }
}

/// WΛx magnifies the rounding of x by W, which can exceed any tolerance. This is the change to WΛx
/// that best cancels the gradient, among those that moving Λx within its rounding would make.
fn rounding_correction(
    model: &Model<'_>,
    point: &Evaluation,
    gradient: &[f64],
    weights: Vec<f64>,
) -> Result<Vec<f64>> {
    let reach = max_abs(model.system().analysis_norms).sqrt();
    let rounding = 4.0 * model.rounding() * reach * max_abs(&point.x);
    if max_abs(&weights) * rounding * reach <= 0.1 * model.tolerance * model.origin.scale {
        return Ok(vec![0.0; weights.len()]);
    }
    let step = model.factored(weights.clone())?.solve(gradient.to_vec(), 1e-10, 1e-3)?;
    Ok(model.lift(&step)?.iter().zip(weights).map(|(z, w)| -w * z.clamp(-rounding, rounding)).collect())
}

/// x less a correction, as the state will hold it.
fn corrected(model: &Model<'_>, x: &[f64], correction: &[f64]) -> Result<Arc<Evaluation>> {
    model.evaluate(model.storable(model.feasible(Some(stepped(x, -1.0, correction)))))
}

impl Method for MonotoneIrls {
    fn run(&mut self) -> &mut Run {
        &mut self.run
    }

    fn start(&mut self, model: &Model<'_>, start: Option<Vec<f64>>) -> Result<Step> {
        let refuse = |feature, instead| Err(Error::refuse("MonotoneIrls", feature, instead));
        if model.data.quadric().is_none() {
            return refuse(crate::Feature::NonquadraticData, &["Auto", "ProximalGradient", "ReweightedL1"]);
        }
        if model.nonnegative {
            return refuse(crate::Feature::Nonnegative, &["Auto"]);
        }
        if !model.penalty.families().all(Phi::has_parabolic_majorizers) {
            return refuse(crate::Feature::SteepFamily, &["Auto"]);
        }
        model.check_kernel()?;
        let epsilon = Some(model.smoothing.epsilon())
            .filter(|&epsilon| epsilon > 0.0)
            .unwrap_or_else(|| model.natural_range().median);
        let model = &Model { smoothing: Smoothing::Quadratic(epsilon), ..*model };
        (self.previous, self.age, self.anchor, self.pause) = (Vec::new(), 0, Vec::new(), 0);
        let point = if start.is_some() {
            model.evaluate(model.feasible(start))?
        } else {
            let mut ridge = vec![0.0; model.penalized_size()];
            model.terms().for_each(|term| {
                term.fill(&mut ridge, if term.is_pinned() { term.level } else { 2.0 * model.alpha })
            });
            let zero = &model.origin.at_zero;
            corrected(
                model,
                &zero.x,
                &model.factored(ridge)?.solve(model.smoothed_gradient(zero, epsilon)?.0, 1e-10, 1e-10)?,
            )?
        };
        // The paper tests after each step, so only an exact solution is spared its first.
        let step = self.report(model, &point)?;
        Ok(if step.report.residual <= model.tolerance.min(1e-13) {
            step.judged(model, &mut self.run.progress, PATIENCE)
        } else {
            step
        })
    }

    fn step(&mut self, model: &Model<'_>, x: Vec<f64>) -> Result<Step> {
        let (gradient, weights) = match self.linearization.take().filter(|known| known.x == x) {
            Some(known) => (known.gradient, known.weights),
            None => model.smoothed_gradient(&*model.evaluate(x.clone())?, model.smoothing.epsilon())?,
        };
        let mut next = corrected(model, &x, &self.correction(model, gradient, weights)?)?;
        if self.accelerate {
            next = self.extrapolated(model, next)?;
        }
        Ok(self.report(model, &next)?.judged(model, &mut self.run.progress, PATIENCE))
    }

    fn multipliers(&self) -> &[f64] {
        &self.multipliers
    }
}

solver!(MonotoneIrls, "Monotone IRLS");
