//! A vector that several owners hold without a copy.

use std::ops::Deref;
use std::sync::Arc;

/// An iterate passes from its evaluation to the solver and on to the result. On a long vector, a copy
/// for each would cost more than a step.
#[derive(Clone, Debug, Default)]
pub struct Shared(Arc<Vec<f64>>);

impl Shared {
    /// The values, copied only if they have another owner.
    pub fn into_vec(self) -> Vec<f64> {
        Arc::try_unwrap(self.0).unwrap_or_else(|shared| super::copied(&shared))
    }
}

impl From<Vec<f64>> for Shared {
    fn from(values: Vec<f64>) -> Self {
        Self(Arc::new(values))
    }
}

impl Deref for Shared {
    type Target = [f64];

    #[inline]
    fn deref(&self) -> &[f64] {
        &self.0
    }
}

impl<'a> IntoIterator for &'a Shared {
    type Item = &'a f64;
    type IntoIter = std::slice::Iter<'a, f64>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.iter()
    }
}

impl FromIterator<f64> for Shared {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        Vec::from_iter(values).into()
    }
}
