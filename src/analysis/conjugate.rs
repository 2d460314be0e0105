//! The conjugate ψ* of a convex penalty: the limits that it sets on multipliers, its value, and its proximal point.

use std::borrow::Cow;

use super::Analysis;
use crate::kernel::{copied, stepped, update, update_with};
use crate::penalty::Term;

/// Multipliers as the conjugate sees them. Each term is a power of a norm, and this has their dual norms.
pub(super) struct Forces<'u> {
    /// Only their magnitudes count.
    norms: Cow<'u, [f64]>,
    /// That power, if it is not the exponent of the term's family.
    power: Option<f64>,
}

impl<'u> Forces<'u> {
    /// `u` has an entry for each row of Λ.
    pub fn of(model: &Analysis<'_>, u: &'u [f64]) -> Self {
        let phi = model.penalty.phi;
        if !phi.is_mixed_norm() {
            return Self { norms: phi.magnitudes(u), power: None };
        }
        let dual_norm = |mut term: Term<'_>| {
            term.level = 1.0;
            phi.entry_level(&term, u, 1.0)
        };
        Self { norms: model.penalty.terms().map(dual_norm).collect(), power: Some(1.0) }
    }

    fn power(&self, term: &Term<'_>) -> Option<f64> {
        self.power.or_else(|| term.phi.exponent())
    }

    /// How many times its limit a term's multiplier is. A power above 1 has no limit.
    pub fn overreach(&self, term: &Term<'_>) -> f64 {
        match term.level {
            0.0 => f64::INFINITY,
            level if self.power(term) == Some(1.0) => self.norms[term.index].abs() / level,
            _ => 0.0,
        }
    }

    fn conjugate(&self, term: &Term<'_>) -> f64 {
        match self.power(term) {
            Some(p) if p > 1.0 && term.level > 0.0 => {
                let force = self.norms[term.index].abs();
                (1.0 - 1.0 / p) * force * (force / (p * term.level)).powf(1.0 / (p - 1.0))
            }
            _ => 0.0,
        }
    }
}

/// ψ*(u), for u within its limits.
pub(super) fn value(model: &Analysis<'_>, u: &[f64]) -> f64 {
    if model.penalty.phi.is_sum_of_norms() {
        return 0.0;
    }
    let forces = Forces::of(model, u);
    model.penalty.terms().map(|term| forces.conjugate(&term)).sum()
}

/// The multipliers, with those of each term shrunk to its limit.
pub(super) fn within_limits(model: &Analysis<'_>, multipliers: &[f64]) -> Vec<f64> {
    if model.penalty.phi.is_absolute() {
        return clipped(model, copied(multipliers));
    }
    let (mut u, forces) = (multipliers.to_vec(), Forces::of(model, multipliers));
    for term in model.penalty.terms().filter(|term| forces.norms[term.index].abs() > term.level) {
        let excess = forces.overreach(&term);
        if excess > 1.0 {
            term.members().iter().for_each(|&k| u[k] /= excess);
        }
    }
    u
}

/// The proximal point, by Moreau's identity.
pub(super) fn prox(model: &Analysis<'_>, u: Vec<f64>, weight: f64) -> Vec<f64> {
    if model.penalty.phi.is_absolute() {
        return clipped(model, u);
    }
    let mut z: Vec<f64> = u.iter().map(|u| u / weight).collect();
    model.penalty.phi.prox(&mut z, model.penalty.alpha, (weight, &vec![1.0; u.len()]), &u);
    stepped(&u, -weight, &z)
}

/// The nearest multipliers that a weighted ℓ¹ penalty allows.
fn clipped(model: &Analysis<'_>, mut u: Vec<f64>) -> Vec<f64> {
    let alpha = model.penalty.alpha;
    let clip = |u: f64, limit: f64| u.min(limit).max(-limit);
    match model.penalty.phi.weights() {
        [] => update(&mut u, move |u| clip(u, alpha)),
        weights => update_with(&mut u, weights, move |u, weight| clip(u, alpha * weight)),
    }
    u
}
