//! The limited-memory BFGS estimate of a second derivative, from the changes of the gradient over the last steps.
//!
//! It starts from what probing showed at the origin. J. Nocedal and S. Wright, *Numerical Optimization* (2006),
//! 7.2 and 18.3.

use crate::datafit::Evaluation;
use crate::datafit::origin::Origin;
use crate::kernel::{axpy, combine, combined, dot, max_product, stepped};
use crate::model::Model;
use crate::operator::GramBlock;

/// The pairs take about this many reals, within these limits on their number.
const MEMORY: usize = 1_000_000;
const PAIRS: (usize, usize) = (5, 30);
/// Powell's rule: a step lowers the curvature along it to no less than this share.
const LEAST_SHARE: f64 = 0.2;

/// A multiple of the origin's curvature, plus the outer product of each vector with itself times its factor.
pub(crate) struct Estimate<'a> {
    origin: &'a Origin,
    scale: f64,
    updates: Vec<(f64, Vec<f64>)>,
}

impl<'a> Estimate<'a> {
    /// `secants` has each step and then its change of the gradient, the oldest first.
    pub fn new(origin: &'a Origin, secants: &[f64]) -> Self {
        let size = origin.norms.len();
        let pairs = secants.chunks_exact(2 * size).map(|pair| pair.split_at(size));
        let mut estimate = Self { origin, scale: 1.0, updates: Vec::new() };
        let ratio = pairs
            .clone()
            .next_back()
            .map(|(step, change)| dot(step, change) / dot(step, &estimate.apply(step)));
        estimate.scale = ratio.filter(|ratio| ratio.is_normal() && *ratio > 0.0).unwrap_or(1.0);
        for (step, change) in pairs {
            let expected = estimate.apply(step);
            let factors = [dot(step, change), dot(step, &expected)].map(f64::recip);
            if factors.iter().all(|factor| factor.is_normal() && *factor > 0.0) {
                estimate.updates.extend([(factors[0], change.to_vec()), (-factors[1], expected)]);
            }
        }
        estimate
    }

    pub fn apply(&self, v: &[f64]) -> Vec<f64> {
        let scaled = Vec::from_iter(v.iter().map(|entry| self.scale * entry));
        let mut product = vec![0.0; v.len()];
        match &self.origin.hessian {
            Some(hessian) => combine(&scaled, |k| hessian.column(k), &mut product),
            None => product = combined(&scaled, &self.origin.norms, |v, norm| v * norm),
        }
        self.updates.iter().for_each(|(factor, vector)| axpy(factor * dot(vector, v), vector, &mut product));
        product
    }

    /// Some of its rows and columns.
    pub fn block(&self, indices: &[usize]) -> GramBlock {
        let base = |j: usize, k: usize| match &self.origin.hessian {
            Some(hessian) => hessian.column(k)[j],
            None => f64::from(j == k) * self.origin.norms[k],
        };
        let entries =
            indices.iter().flat_map(|&k| indices.iter().map(move |&j| self.scale * base(j, k))).collect();
        let mut block = GramBlock { size: indices.len(), entries };
        for (factor, vector) in &self.updates {
            let part = Vec::from_iter(indices.iter().map(|&k| vector[k]));
            let columns = block.entries.chunks_exact_mut(part.len().max(1));
            columns.zip(&part).for_each(|(column, entry)| axpy(factor * entry, &part, column));
        }
        block
    }

    /// Adds the pair of a step that was taken on this estimate, unless rounding is all that it shows.
    pub fn learn(&self, model: &Model<'_>, from: &Evaluation, to: &Evaluation, secants: &mut Vec<f64>) {
        let (step, mut change) = (stepped(&to.x, -1.0, &from.x), stepped(&to.gradient, -1.0, &from.gradient));
        let expected = self.apply(&step);
        let size_of = |change: &[f64]| max_product(change, self.origin.sensitivity());
        if size_of(&change).max(size_of(&expected)) <= 100.0 * model.rounding() {
            return;
        }
        let (found, assumed) = (dot(&step, &change), dot(&step, &expected));
        if found < LEAST_SHARE * assumed {
            let share = (1.0 - LEAST_SHARE) * assumed / (assumed - found);
            change =
                combined(&change, &expected, |change, expected| share * change + (1.0 - share) * expected);
        }
        let pair = 2 * step.len();
        secants.truncate(secants.len() / pair * pair);
        secants.extend(step.into_iter().chain(change));
        secants.drain(..secants.len().saturating_sub(pair * (MEMORY / pair).clamp(PAIRS.0, PAIRS.1)));
    }
}
