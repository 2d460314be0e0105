//! A penalty on coefficients that are several reals wide: complex numbers, or the rows of a matrix.

use std::sync::Arc;

use super::{Groups, Penalty};
use crate::error::Result;

impl Penalty {
    /// The same penalty on the reals of this many coefficients, which it must fit. Its terms stay
    /// as they are, and each takes the norm of all its reals.
    pub(crate) fn widened(self, coefficients: usize, width: usize) -> Result<Self> {
        if width == 1 {
            return Ok(self);
        }
        self.check(coefficients)?;
        let groups = match &self.given_groups {
            Some(groups) => groups.widened(width),
            None => Groups::consecutive(coefficients, width),
        };
        let repeated = |weights: &Arc<Vec<f64>>| {
            Arc::new(weights.iter().flat_map(|&weight| std::iter::repeat_n(weight, width)).collect())
        };
        let entry_weights = self.entry_weights.as_ref().map(repeated);
        Ok(Self { given_groups: Some(groups.clone()), groups: Some(groups), entry_weights, width, ..self })
    }

    /// Whether each term is one coefficient, however wide.
    pub(crate) fn has_no_groups(&self) -> bool {
        self.groups
            .as_ref()
            .is_none_or(|groups| self.width > 1 && groups.entries() == self.width * groups.count())
    }
}
