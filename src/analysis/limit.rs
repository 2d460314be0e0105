//! What a sum of norms allows its multipliers.

use super::Analysis;
use crate::penalty::Penalty;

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

impl Limit {
    /// For each block of the system, under a penalty that is a weighted sum of norms.
    pub fn all(model: &Analysis<'_>, norms: &Penalty) -> Vec<Self> {
        let of_term = |level: f64| match level {
            0.0 => Self::Zero,
            f64::INFINITY => Self::None,
            radius => Self::Ball(radius),
        };
        let terms =
            norms.terms(model.penalty.penalized_size(), model.penalty.alpha).map(|term| of_term(term.level));
        terms
            .chain(std::iter::repeat_n(
                Self::Negative,
                if model.penalty.bounds.is_nonnegative() { model.size() } else { 0 },
            ))
            .collect()
    }
}
