//! The thresholds of a problem's terms, and the magnitudes and range of ε that follow from them.

use std::borrow::Cow;
use std::sync::Arc;

use super::Model;
use super::scratch::PerAlpha;
use crate::kernel::max_abs;

impl<'a> Model<'a> {
    /// [`Penalty::entry_thresholds`] for the curvature of the data term along each entry.
    pub fn entry_thresholds(&self) -> Arc<Vec<f64>> {
        self.kept(&self.scratch.entry_thresholds, || {
            self.penalty.entry_thresholds(self.alpha, &self.curvatures())
        })
    }

    /// Computes once for each α what depends only on that and the problem's own penalty.
    fn kept(&self, slot: &PerAlpha, compute: impl FnOnce() -> Vec<f64>) -> Arc<Vec<f64>> {
        if !std::ptr::eq(self.penalty, self.own_penalty) {
            return Arc::new(compute());
        }
        let kept = slot.get().clone().filter(|(alpha, _)| *alpha == self.alpha);
        kept.map(|(_, values)| values).unwrap_or_else(|| {
            let values = Arc::new(compute());
            *slot.get() = Some((self.alpha, Arc::clone(&values)));
            values
        })
    }

    /// The curvature of the data term and the ridge along each entry that is penalized.
    pub fn curvatures(&self) -> Cow<'a, [f64]> {
        match self.analysis {
            Some(analysis) => vec![analysis.balance(&self.origin.norms); self.penalized_size()].into(),
            None if self.ridge > 0.0 => self.origin.norms.iter().map(|norm| norm + self.ridge).collect(),
            None => self.origin.norms[..].into(),
        }
    }

    /// For each term, the magnitude at which its penalty and the data term are of one strength:
    /// the threshold of its proximal point, but no more than the data can move it. It is the unit of ε.
    pub fn natural_sizes(&self) -> Arc<Vec<f64>> {
        self.kept(&self.scratch.sizes, || self.compute_natural_sizes())
    }

    fn compute_natural_sizes(&self) -> Vec<f64> {
        let (thresholds, mut curvatures) = (self.entry_thresholds(), self.curvatures());
        if !self.penalty.is_separable() {
            curvatures = self.terms().map(|term| term.largest(&curvatures)).collect();
        }
        let size = |(&threshold, &curvature): (&f64, &f64)| {
            let reach = self.origin.unit_scale * curvature.sqrt();
            let force = if threshold == 0.0 {
                1e-2 * reach
            } else if threshold < reach {
                threshold
            } else {
                reach
            };
            if curvature > 0.0 { force / curvature } else { 0.0 }
        };
        thresholds.iter().zip(curvatures.iter()).map(size).collect()
    }

    /// The range of ε that suits the problem.
    pub fn natural_range(&self) -> NaturalRange {
        let mut sizes = self.natural_sizes().to_vec();
        sizes.retain(|&size| size > 0.0);
        sizes.sort_unstable_by(f64::total_cmp);
        let (Some(&least), Some(&largest)) = (sizes.first(), sizes.last()) else {
            return NaturalRange { least: 1.0, median: 1.0, top: 1.0 };
        };
        let (median, reach) =
            (sizes[sizes.len() / 2], self.origin.unit_scale / max_abs(&self.curvatures()).sqrt());
        NaturalRange { least, median, top: (10.0 * median).max(3.0 * largest).max(0.3 * reach) }
    }
}

/// The least and the median of the natural sizes, and an ε at which no term is yet trapped at zero.
pub(crate) struct NaturalRange {
    pub least: f64,
    pub median: f64,
    pub top: f64,
}
