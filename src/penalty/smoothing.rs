//! The value of a penalty under each smoothing, its derivatives, and its majorizers.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::mixed::MixedNorm;
use super::term::{Term, magnitude};
use super::{Penalty, Phi};
use crate::kernel::{sum_of, vectorized};
use crate::stored::{format1, stored_as};

/// What stands in for φ near zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Smoothing {
    /// φ itself.
    #[default]
    None,
    /// φ_ε, a parabola below this ε > 0. Differentiable; a magnitude below ε stands for zero.
    /// The mixed norm has each |x_j| replaced by √(x_j² + ε²), and its zeros lie below 100ε.
    Quadratic(f64),
    /// φ(t + ε) for each concave φ, with this ε ≥ 0. It keeps a kink, and so exact zeros.
    Shifted(f64),
}

stored_as!(enum Smoothing = format1::Smoothing { None, Quadratic(inner), Shifted(inner) });

impl Smoothing {
    /// ε, which is 0 without smoothing.
    pub fn epsilon(self) -> f64 {
        match self {
            Self::None => 0.0,
            Self::Quadratic(epsilon) | Self::Shifted(epsilon) => epsilon,
        }
    }
}

/// The second derivative of a penalty: a diagonal, plus a matrix of rank one for each group.
#[derive(Clone)]
pub(crate) struct PenaltyHessian {
    pub diagonal: Vec<f64>,
    directions: Vec<(f64, Vec<(usize, f64)>)>,
}

impl PenaltyHessian {
    pub fn zero(size: usize) -> Self {
        Self { diagonal: vec![0.0; size], directions: Vec::new() }
    }

    pub fn apply(&self, v: &[f64]) -> Vec<f64> {
        let mut out: Vec<f64> = v.iter().zip(&self.diagonal).map(|(v, d)| v * d).collect();
        for (factor, direction) in &self.directions {
            let along: f64 = direction.iter().map(|&(k, u)| u * v[k]).sum();
            direction.iter().for_each(|&(k, u)| out[k] += factor * along * u);
        }
        out
    }
}

impl Penalty {
    /// α times the penalty of z.
    pub(crate) fn total(&self, z: &[f64], alpha: f64, smoothing: Smoothing) -> f64 {
        let value = |term: Term<'_>| match term.norm(z) {
            t if term.level == 0.0 || (t == 0.0 && term.is_pinned()) => 0.0,
            t => term.level * self.term_value(&term, z, t, smoothing),
        };
        match smoothing {
            Smoothing::None if self.weights.is_none() && self.is_sum_of_norms() && alpha > 0.0 => {
                alpha * sum_of(&self.magnitudes(z), f64::abs)
            }
            Smoothing::Shifted(epsilon) if epsilon > 0.0 => self.terms(z.len(), alpha).map(value).sum(),
            _ => self.nonzero_terms(z, alpha).map(value).sum(),
        }
    }

    #[inline]
    fn term_value(&self, term: &Term<'_>, z: &[f64], t: f64, smoothing: Smoothing) -> f64 {
        match (MixedNorm::of(self, term), smoothing) {
            (None, Smoothing::Quadratic(epsilon)) => term.phi.smoothed(t, epsilon),
            (None, Smoothing::Shifted(epsilon)) if term.phi.is_concave() => term.phi.shifted(t, epsilon),
            (None, _) => term.phi.value(t),
            (Some(norm), Smoothing::Quadratic(epsilon)) => {
                norm.value(&term.gather(z, |t| t.hypot(epsilon))) - norm.value(&term.gather(z, |_| epsilon))
            }
            (Some(norm), Smoothing::Shifted(epsilon)) if term.phi.is_concave() => {
                norm.value(&term.gather(z, |t| t + epsilon))
            }
            (Some(norm), _) => norm.value(&term.gather(z, |t| t)),
        }
    }

    /// W such that Wz is the gradient of the ε-smoothed penalty, and ½ Σ W_k z_k² lies above it up
    /// to a constant. For ε = 0 it is infinite at a kink.
    pub(crate) fn parabola_weights(&self, z: &[f64], alpha: f64, epsilon: f64) -> Vec<f64> {
        let mut weights = vec![0.0; z.len()];
        for term in self.terms(z.len(), alpha).filter(|term| term.level > 0.0) {
            let t = term.norm(z);
            if term.is_pinned() {
                term.fill(&mut weights, f64::INFINITY);
            } else if let Some(norm) = MixedNorm::of(self, &term) {
                let sizes = term.gather(z, |t| t.hypot(epsilon));
                for ((reals, slope), size) in term.coefficients().zip(norm.slopes(&sizes)).zip(sizes) {
                    let weight = if slope == 0.0 { 0.0 } else { term.level * slope / size };
                    reals.iter().for_each(|&k| weights[k] = weight);
                }
            } else if epsilon > 0.0 {
                term.fill(&mut weights, term.level * term.phi.smoothed_weight(t, epsilon));
            } else if term.phi.slope(t) > 0.0 {
                term.fill(&mut weights, term.level * term.phi.slope(t) / t);
            }
        }
        weights
    }

    /// The second derivative of the ε-smoothed penalty. It is 0 at a kink, where there is none.
    pub(crate) fn hessian(&self, z: &[f64], alpha: f64, epsilon: f64) -> PenaltyHessian {
        let mut diagonal = self.parabola_weights(z, alpha, epsilon);
        diagonal.iter_mut().filter(|weight| weight.is_infinite()).for_each(|weight| *weight = 0.0);
        let mut directions = Vec::new();
        for term in self.nonzero_terms(z, alpha).filter(|term| term.level > 0.0 && !term.is_pinned()) {
            let (t, members) = (term.norm(z), term.members());
            if let Some(norm) = MixedNorm::of(self, &term) {
                let p = norm.power.exponent();
                let value = term.level * norm.value(&term.gather(z, |t| t.hypot(epsilon)));
                directions
                    .push(((1.0 - p) / value, members.iter().map(|&k| (k, diagonal[k] * z[k])).collect()));
                for reals in term.coefficients().filter(|reals| magnitude(reals, z) != 0.0) {
                    let size = magnitude(reals, z).hypot(epsilon);
                    match reals {
                        &[k] => diagonal[k] *= 1.0 + (p - 2.0) * (z[k] / size).powi(2),
                        _ => directions.push((
                            (p - 2.0) * diagonal[reals[0]],
                            reals.iter().map(|&k| (k, z[k] / size)).collect(),
                        )),
                    }
                }
                continue;
            }
            let radial =
                if epsilon > 0.0 { term.phi.smoothed_curvature(t, epsilon) } else { term.phi.curvature(t) };
            match members {
                &[k] => diagonal[k] = term.level * radial,
                _ => directions.push((
                    term.level * radial - diagonal[members[0]],
                    members.iter().map(|&k| (k, z[k] / t)).collect(),
                )),
            }
        }
        PenaltyHessian { diagonal, directions }
    }

    /// The penalty with each concave φ(t) replaced by t.
    pub(crate) fn straightened(&self) -> Self {
        let straightened = |phi: &Phi| if phi.is_concave() { Phi::ABSOLUTE } else { phi.clone() };
        let mut convex = self.clone();
        if self.families().all(Phi::is_concave) {
            (convex.listed, convex.rest) = (Arc::default(), Some(Phi::ABSOLUTE));
        } else {
            convex.listed = Arc::new(self.listed.iter().map(straightened).collect());
            convex.rest = self.rest.as_ref().map(straightened);
        }
        convex
    }

    /// The penalty with each concave φ(t + ε) replaced by its tangent at z, up to a constant.
    /// `epsilon` gives the shift of each term.
    pub(crate) fn tangent(&self, z: &[f64], epsilon: impl Fn(usize) -> f64) -> Self {
        self.tangent_with_shifts(z, (0..self.term_count(z.len())).map(epsilon).collect())
    }

    /// Each shift is overwritten by its term's weight.
    fn tangent_with_shifts(&self, z: &[f64], mut shifts: Vec<f64>) -> Self {
        let mut tangent = self.straightened();
        if let Some(entry_weights) = &mut tangent.entry_weights {
            let entry_weights = Arc::make_mut(entry_weights);
            for term in self.terms(z.len(), 1.0).filter(|term| term.phi.is_concave()) {
                let sizes = term.gather(z, |t| t + shifts[term.index]);
                let slopes = MixedNorm::of(self, &term).map(|norm| norm.slopes(&sizes)).unwrap_or_default();
                // Finite, so that a zero entry adds 0 and not NaN.
                for (reals, slope) in term.coefficients().zip(slopes) {
                    reals.iter().for_each(|&k| entry_weights[k] = slope.min(1e150));
                }
            }
            return tangent;
        }
        if self.weights.is_none() && self.sole_family().is_some_and(|phi| phi.exponent() == Some(0.5)) {
            vectorized(
                #[inline(always)]
                || shifts.iter_mut().zip(z).for_each(|(shift, z)| *shift = 0.5 / (z.abs() + *shift).sqrt()),
            );
            return Self { weights: Some(Arc::new(shifts)), ..tangent };
        }
        // Most terms are zeros of one family, which share a few slopes.
        let mut known = [((0, 0.0, 0.0), 0.0); 61];
        let mut weight = |term: Term<'_>, shift: f64| {
            if term.level == 0.0 || term.is_pinned() || !term.phi.is_concave() {
                return term.level;
            }
            let place = (term.phi.identity(), term.norm(z), shift);
            let slot = &mut known[(place.1 + place.2).to_bits() as usize % 61];
            if place != slot.0 {
                *slot = (place, term.phi.shifted_slope(place.1, place.2));
            }
            term.level * slot.1
        };
        for (term, shift) in self.terms(z.len(), 1.0).zip(&mut shifts) {
            *shift = weight(term, *shift);
        }
        Self { weights: Some(Arc::new(shifts)), ..tangent }
    }

    /// Sets to zero the penalized terms below ε, which stand for zeros under quadratic smoothing.
    pub(crate) fn snap(&self, z: &mut [f64], alpha: f64, epsilon: f64) {
        if self.is_separable() && self.weights.is_none() && alpha > 0.0 {
            return z.iter_mut().for_each(|z| *z = if z.abs() < epsilon { 0.0 } else { *z });
        }
        for term in self.terms(z.len(), alpha).filter(|term| term.level > 0.0) {
            // Under √(t² + ε²), a zero held with the share r of its penalty's force lies at εr/√(1 − r²).
            let limit = if self.entry_weights.is_some() { 100.0 * epsilon } else { epsilon };
            if self.entry_weights.is_some() && term.phi.is_concave() {
                for reals in term.coefficients() {
                    if magnitude(reals, z) < limit {
                        reals.iter().for_each(|&k| z[k] = 0.0);
                    }
                }
            } else if term.norm(z) < limit {
                term.fill(z, 0.0);
            }
        }
    }
}
