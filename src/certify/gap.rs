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

use std::borrow::Cow;

use super::convex::Convex;
use super::scales::Scales;
use crate::kernel::{positions, support};
use crate::operator::Form;
use crate::penalty::{Smoothing, Term};
use crate::problem::{Evaluation, Model};

/// A term's part in the dual objective.
struct Dual {
    convex: Convex,
    magnitude: f64,
    /// The norm of its part of the gradient, and that part's product with x.
    pull: f64,
    product: f64,
}

impl Model<'_> {
    /// The gap for `Optimality`, where it is a bound.
    pub fn duality_gap(&self, point: &Evaluation) -> Option<f64> {
        let exact = Model { smoothing: Smoothing::None, ..*self };
        let is_least_squares = self.data.quadric().is_some_and(|it| !matches!(it.gram.form, Form::Given));
        let is_own_dual = is_least_squares && self.terms().all(|term| term.level > 0.0);
        let is_strictly_convex = self.ridge > 0.0 && self.data.design().is_some();
        if !self.penalty.is_convex() || !(is_own_dual || is_strictly_convex) {
            return None;
        } else if self.penalty_at(&point.x, Smoothing::None).ok()?.is_infinite() {
            return Some(f64::INFINITY);
        }
        let by_scaling =
            is_own_dual.then(|| exact.gap(&point.x, &self.gradient(point), &exact.scales_at(point)));
        // F grows at least as the ridge does, and no entry of its least slope is above the largest.
        let by_ridge = || 0.5 * self.size() as f64 * self.imbalance(point).largest.powi(2) / self.ridge;
        by_scaling.into_iter().chain(is_strictly_convex.then(by_ridge)).reduce(f64::min)
    }

    /// The bound at x, where the data term and the ridge have this gradient.
    pub(super) fn gap(&self, x: &[f64], gradient: &[f64], scales: &Scales) -> f64 {
        let gradient = self.unresisted(x, gradient);
        if !self.penalty.entry_weights().is_empty() {
            return self.mixed_gap(x, &gradient, scales);
        }
        let [sizes, pulls] = [x, &gradient].map(|values| self.penalty.magnitudes(values));
        let is_convex = self.own_penalty.is_convex();
        let mut duals = Vec::new();
        // The scaling of the dual point, and the steepest slope that it does not answer for.
        let (mut scale, mut steepest): (f64, f64) = (1.0, 0.0);
        for term in self.unsettled_terms(&sizes, &pulls) {
            let (magnitude, pull) = (sizes[term.index].abs(), pulls[term.index].abs());
            let convex = self.convex(&term, magnitude, pull);
            let is_power = matches!(convex, Convex::Power { .. }) && term.phi.is_convex();
            if convex.is_free() || (magnitude > 0.0 && !is_convex && !is_power) {
                let weight = if magnitude > 0.0 { convex.slope(magnitude) / magnitude } else { 0.0 };
                let slopes = term.members().iter().map(|&k| self.per_length(k, gradient[k] + weight * x[k]));
                steepest = slopes.fold(steepest, f64::max);
                continue;
            }
            let rounding = scales.gradient_rounding() * term.largest(&self.origin.norms).sqrt();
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
    fn mixed_gap(&self, x: &[f64], gradient: &[f64], scales: &Scales) -> f64 {
        if let Smoothing::Quadratic(epsilon) = self.smoothing {
            let weights = self.penalty.parabola_weights(x, self.alpha, epsilon);
            let moving = (0..x.len()).filter(|&k| weights[k].is_finite());
            let slopes = moving.map(|k| self.per_length(k, gradient[k] + weights[k] * x[k]));
            return slopes.fold(0.0, f64::max) * scales.reach;
        }
        let tangent = self.tangent(x, |_| 0.0);
        let (mut scale, mut steepest, mut product): (f64, f64, f64) = (1.0, 0.0, 0.0);
        for term in tangent.terms(x.len(), self.alpha).filter(|term| !term.is_pinned()) {
            if term.level == 0.0 {
                steepest =
                    term.members().iter().map(|&k| self.per_length(k, gradient[k])).fold(steepest, f64::max);
            } else {
                scale = scale.min(tangent.entry_level(&term, gradient, 1.0).recip());
                product += term.members().iter().map(|&k| gradient[k] * x[k]).sum::<f64>();
            }
        }
        let of_norms = (tangent.total(x, self.alpha, Smoothing::None) + scale * product).max(0.0);
        (1.0 - scale).powi(2) * scales.misfit + of_norms + steepest * scales.reach
    }

    /// The stand-in for a term of this magnitude, whose part of the gradient has the norm `pull`.
    pub(super) fn convex(&self, term: &Term<'_>, magnitude: f64, pull: f64) -> Convex {
        let curvature = term.largest(&self.origin.norms) + self.ridge;
        let step = if curvature > 0.0 { pull / curvature } else { 0.0 };
        Convex::of(term, magnitude, step, self.smoothing_of_terms())
    }

    /// The nonzero terms, and the zeros that their thresholds may not hold.
    fn unsettled_terms(&self, sizes: &[f64], pulls: &[f64]) -> impl Iterator<Item = Term<'_>> {
        let mut indices = support(sizes);
        let pulled = match self.smoothing {
            Smoothing::Quadratic(_) => support(pulls),
            _ => positions(pulls, &self.entry_thresholds(), |pull, threshold| pull.abs() > threshold),
        };
        indices.extend(pulled.into_iter().filter(|&index| sizes[index] == 0.0));
        indices.into_iter().map(|index| self.penalty.term(index, self.alpha)).filter(|term| !term.is_pinned())
    }

    /// The gradient less what the bounds hold: where one does, the penalty balances what is left.
    pub(super) fn unresisted<'g>(&self, x: &[f64], gradient: &'g [f64]) -> Cow<'g, [f64]> {
        if self.bounds.is_empty() {
            return gradient.into();
        }
        let mut left = self.bounds.unresisted_at_zero(gradient).into_owned();
        for term in self.penalty.nonzero_terms(x, self.alpha) {
            let t = term.norm(x);
            for &k in term.members().iter().filter(|&&k| x[k] != 0.0) {
                let interval = self.bounds.at(k);
                let of_penalty =
                    || if term.level > 0.0 { term.level * term.phi.slope(t) * (x[k] / t) } else { 0.0 };
                let is_held = interval.ends_at(x[k]) && interval.holds(x[k], gradient[k] + of_penalty());
                left[k] = if is_held { -of_penalty() } else { gradient[k] };
            }
        }
        left.into()
    }

    /// The size of a slope along coordinate k, were its column of length 1.
    fn per_length(&self, k: usize, slope: f64) -> f64 {
        let norm = self.origin.norms[k] + self.ridge;
        if norm > 0.0 { slope.abs() / norm.sqrt() } else { 0.0 }
    }
}
