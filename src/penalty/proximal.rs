//! The unsmoothed penalty's proximal points, and the α at which a zero stays one.

use super::mixed::MixedNorm;
use super::search::crossing;
use super::term::{Term, magnitude};
use super::{Bounds, Penalty, Thresholds};
use crate::kernel::max_abs;

impl Penalty {
    /// [`prox`](Self::prox) within bounds. Those of a mixed norm must be 0 or infinite.
    pub(crate) fn prox_in(
        &self,
        v: &mut [f64],
        (alpha, bounds): (f64, &Bounds),
        (scale, curvatures): (f64, &[f64]),
        current: &[f64],
    ) {
        if bounds.is_empty() {
            return self.prox(v, alpha, (scale, curvatures), current);
        }
        v.iter_mut().enumerate().for_each(|(k, v)| *v = bounds.at(k).cone().clamp(*v));
        let targets = v.to_vec();
        self.prox(v, alpha, (scale, curvatures), current);
        for term in self.terms(v.len(), alpha) {
            let members = term.members();
            if members.iter().any(|&k| !bounds.at(k).contains(v[k])) {
                let lambda =
                    if term.level > 0.0 { term.level / (scale * curvatures[members[0]]) } else { 0.0 };
                let mut own: Vec<f64> = members.iter().map(|&k| targets[k]).collect();
                match &mut own[..] {
                    [lone] => *lone = term.phi.prox_in(*lone, lambda, bounds.at(members[0])),
                    group => term.phi.group_prox_in(group, lambda, |j| bounds.at(members[j])),
                }
                members.iter().zip(own).for_each(|(&k, value)| v[k] = value);
            }
        }
    }

    /// Replaces v by the minimizer of ½ Σ c_k (z_k − v_k)² + α·penalty(z), where c is `scale` times `curvatures`, and
    /// constant on each group. `current` is a point that the result must be no worse than.
    pub(crate) fn prox(
        &self,
        v: &mut [f64],
        alpha: f64,
        (scale, curvatures): (f64, &[f64]),
        current: &[f64],
    ) {
        let mut thresholds = Thresholds::new();
        if let (Some(phi), None) = (self.sole_family(), &self.weights)
            && alpha > 0.0
        {
            // One threshold, that of the stiffest term, clears most of the zeros in bulk.
            let least = thresholds.at_most(phi, alpha / (scale * max_abs(curvatures))).0;
            v.iter_mut().for_each(|v| *v = if v.abs() <= least { 0.0 } else { *v });
        } else if self.is_absolute() && self.weights.is_some() && alpha > 0.0 {
            for ((v, weight), curvature) in v.iter_mut().zip(self.weights()).zip(curvatures) {
                let size = v.abs() - alpha * weight / (scale * curvature);
                *v = if size > 0.0 { size.copysign(*v) } else { 0.0 };
            }
            return;
        }
        for term in self.nonzero_terms(v, alpha).filter(|term| term.level > 0.0) {
            let lambda = term.level / (scale * curvatures[term.members()[0]]);
            if lambda.is_infinite() {
                term.fill(v, 0.0);
            } else if let Some(norm) = MixedNorm::of(self, &term) {
                let sizes = norm.prox(&term.gather(v, |t| t), lambda, &term.gather(current, |t| t));
                for (reals, size) in term.coefficients().zip(sizes) {
                    let t = magnitude(reals, v);
                    reals.iter().for_each(|&k| v[k] = if t > 0.0 { size * (v[k] / t) } else { 0.0 });
                }
            } else {
                let t = term.norm(v);
                if t <= thresholds.at_most(term.phi, lambda).0 {
                    term.fill(v, 0.0);
                } else {
                    let size = term.phi.prox(t, lambda);
                    term.members().iter().for_each(|&k| v[k] = size * (v[k] / t));
                }
            }
        }
    }

    /// The least α at which a step from zero on the term alone does not pay, given the gradient and
    /// the curvature there. Where every step pays, the α at which the step shrinks a hundredfold.
    pub(crate) fn entry_level(&self, term: &Term<'_>, gradient: &[f64], curvature: f64) -> f64 {
        if let Some(norm) = MixedNorm::of(self, term) {
            return norm.dual(&term.gather(gradient, |g| g)) / term.level;
        }
        let v = term.norm(gradient) / curvature;
        if term.phi.follows_alpha() {
            // Its threshold is proportional to α, and this is the one at α = 1.
            return v / term.phi.threshold(term.level / curvature).0;
        }
        let lambda = match term.phi.exponent() {
            _ if v == 0.0 => 0.0,
            Some(p) if p <= 1.0 => (v / (2.0 - p)).powf(2.0 - p) * (2.0 * (1.0 - p)).powf(1.0 - p),
            _ if term.phi.slope(0.0) == 0.0 => 0.99 * v / term.phi.slope(0.01 * v),
            _ => crossing(|lambda| if term.phi.prox(v, lambda) == 0.0 { 1.0 } else { -1.0 }, 0.0, 1e300),
        };
        lambda * curvature / term.level
    }
}
