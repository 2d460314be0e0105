//! What a sum of norms allows its multipliers.

use crate::penalty::Penalty;
use crate::problem::Model;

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
    pub fn all(model: &Model<'_>, norms: &Penalty) -> Vec<Self> {
        let of_term = |level: f64| match level {
            0.0 => Self::Zero,
            f64::INFINITY => Self::None,
            radius => Self::Ball(radius),
        };
        let terms = norms.terms(model.penalized_size(), model.alpha).map(|term| of_term(term.level));
        terms
            .chain(std::iter::repeat_n(
                Self::Negative,
                if model.bounds.is_nonnegative() { model.size() } else { 0 },
            ))
            .collect()
    }
}
