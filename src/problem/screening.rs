//! Gradients along a lasso path on a large dense matrix, most of whose entries need not be exact.
//!
//! A zero whose gradient is clearly below those of the nonzeros stays zero, and its gradient only
//! ranks it. So a pass goes over the rounded matrix, and the entries that it cannot rule out, with its
//! error counted against them, are computed again in full. Every certificate is about those.

use rayon::prelude::*;

use super::{Evaluation, Model};
use crate::error::Result;
use crate::kernel::{dot, support};
use crate::operator::{Form, Rounded};
use crate::penalty::Smoothing;

/// A smaller matrix stays in the cache as it is.
const FEWEST_ENTRIES: usize = 1_000_000;
/// The share of the nonzeros' gradient from which a zero's is computed in full.
const NEAR: f64 = 0.98;

impl<'a> Model<'a> {
    /// The rounded matrix, if the problem is solved with it. That depends on the problem alone.
    pub fn rounded(&self) -> Option<&'a Rounded> {
        let gram = self.data.quadric().filter(|_| self.is_repeated)?.gram;
        let (rows, columns) = gram.map.shape();
        let applies = rows * columns >= FEWEST_ENTRIES
            && matches!(gram.form, Form::Normal)
            && gram.split().is_none()
            && self.has_blocks()
            && self.lanes() == 1
            && self.smoothing == Smoothing::None
            && !self.nonnegative
            && self.own_penalty.families().all(|phi| phi.exponent() == Some(1.0))
            && self.whole_gram().is_none();
        applies.then(|| gram.store.rounded(gram.map)).flatten()
    }

    pub(super) fn evaluate_screened(&self, rounded: &Rounded, x: Vec<f64>) -> Result<Evaluation> {
        let (value, residual) = self.data.value_and_residual(&x)?;
        let mut gradient = rounded.adjoint(&residual);
        let length = dot(&residual, &residual).sqrt();
        let penalty = self.own_penalty;
        let sizes = penalty.magnitudes(&x);
        let gradients = penalty.magnitudes(&gradient);
        let errors = penalty.magnitudes(rounded.errors());
        let weights = penalty.weights();
        let weight = |term: usize| weights.get(term).copied().unwrap_or(1.0);
        // At a solution this ratio is α at each nonzero, and no more at any zero.
        let ratio = |term: usize| (weight(term) > 0.0).then(|| gradients[term].abs() / weight(term));
        let least = support(&sizes).into_iter().filter_map(ratio).reduce(f64::min);
        let bar = NEAR * least.unwrap_or_else(|| (0..sizes.len()).filter_map(ratio).fold(0.0, f64::max));
        let mut exact = Vec::new();
        for (term, ((size, gradient), error)) in sizes.iter().zip(&*gradients).zip(&*errors).enumerate() {
            if *size != 0.0 || gradient.abs() + length * error >= bar * weight(term) {
                exact.extend_from_slice(penalty.term(term, 1.0).members());
            }
        }
        let columns = self.columns(&exact)?;
        let products: Vec<f64> =
            columns.par_iter().with_min_len(256).map(|each| each.view().dot(&residual)).collect();
        exact.into_iter().zip(products).for_each(|(k, product)| gradient[k] = product);
        Ok(Evaluation { x, value, gradient, residual })
    }
}
