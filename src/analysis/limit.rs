//! What a sum of norms allows its multipliers.

use super::Analysis;
use super::cone::length;
use super::saddle::{Compliance, Saddle};

/// Where a block's multiplier may lie.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Limit {
    /// At zero: the term is not penalized.
    Zero,
    /// In the ball of this radius.
    Ball(f64),
    /// Anywhere: the term is held at zero.
    None,
    /// At or below zero: the bound x ≥ 0.
    Negative,
}

/// For each block of the system, under a penalty that is a weighted sum of norms.
pub(super) fn all(model: &Analysis<'_>, saddle: &Saddle) -> Vec<Limit> {
    let of_terms = model.penalty.terms().map(|term| match term.level {
        0.0 => Limit::Zero,
        f64::INFINITY => Limit::None,
        radius => Limit::Ball(radius),
    });
    of_terms.chain(std::iter::repeat(Limit::Negative)).take(saddle.block_count()).collect()
}

/// The sum of norms at x.
pub(super) fn penalty(limits: &[Limit], saddle: &Saddle, x: &[f64]) -> f64 {
    let z = saddle.lift(x);
    let of_block = |(block, limit): (usize, &Limit)| match limit {
        Limit::Ball(radius) => radius * length(&z[saddle.block(block)]),
        _ => 0.0,
    };
    limits.iter().enumerate().map(of_block).sum()
}

/// The C that holds every block still, but for those that are not penalized.
pub(super) fn holding_compliance(limits: &[Limit], saddle: &Saddle) -> Compliance {
    let mut compliance = saddle.uniform_compliance(0.0);
    for block in (0..limits.len()).filter(|&block| limits[block] == Limit::Zero) {
        compliance.along[block] = f64::INFINITY;
        compliance.across[block] = f64::INFINITY;
    }
    compliance
}
