//! A loss on weighted rows, with the intercepts minimized out. It knows no matrix.
//!
//! Its sums over the rows take in those of all ranks, as [`RowLosses::sum`] and [`RowLosses::dot`] do.

use std::borrow::Cow;
use std::convert::identity;
use std::sync::Arc;

use super::separate::Separate;
use super::{HessianProduct, Terms};
use crate::distributed::Ranks;
use crate::error::{Error, Result};
use crate::kernel::{dot, sum_of, vectorized};

/// No row's curvature is taken below this share of the typical one, so that each has a root to divide by.
const LEAST_CURVATURE: f64 = 1e-14;

/// The rows at one η. That and the slopes lie lane after lane, and the lanes of a row share its curvature.
#[derive(Clone)]
pub(crate) struct RowFit {
    pub eta: Vec<f64>,
    /// The sum of `values`.
    pub value: f64,
    /// These three include the weights.
    pub(super) values: Vec<f64>,
    pub slopes: Vec<f64>,
    pub curvatures: Vec<f64>,
}

/// The loss at η + b, least over b if there is an intercept.
pub struct RowLosses {
    pub(crate) terms: Arc<dyn Terms>,
    /// Each has its own rows. Every single number here is of the rows of all.
    pub(crate) ranks: Ranks,
    pub(crate) weights: Vec<f64>,
    pub(crate) offset: Option<Vec<f64>>,
    pub(crate) has_intercept: bool,
    /// Each row's part of the value of a perfect fit, and their sum.
    least_values: Vec<f64>,
    pub(crate) least_value: f64,
    /// Where every search for the intercepts begins, so that their bits depend on x alone.
    intercepts_at_zero: Vec<f64>,
    /// The curvature of a row of weight 1 that stands for all, where one number must.
    pub(crate) typical_curvature: f64,
    /// How many times steeper the loss is at x = 0 than near any good fit, as far out on an exponential.
    pub(crate) inflation: f64,
    /// The size of the terms whose rounding a value keeps, however small it is.
    pub(crate) magnitude: f64,
}

impl RowLosses {
    /// Rows that can be evaluated, but not yet solved for: see [`ready`](Self::ready).
    pub(crate) fn new(
        terms: Arc<dyn Terms>,
        weights: Vec<f64>,
        offset: Option<Vec<f64>>,
        ranks: &Ranks,
    ) -> Self {
        let least_values = terms.least_values(&weights);
        Self {
            least_value: ranks.sum(least_values.iter().sum()),
            ranks: ranks.clone(),
            least_values,
            intercepts_at_zero: vec![0.0; terms.lanes()],
            terms,
            weights,
            offset,
            has_intercept: false,
            typical_curvature: 0.0,
            inflation: 1.0,
            magnitude: 0.0,
        }
    }

    /// Checks the rows, and takes their scales at x = 0.
    pub(crate) fn ready(mut self, has_intercept: bool) -> Result<Self> {
        self.has_intercept = has_intercept;
        self.terms.check_weights(&self, &self.weights)?;
        let eta = self.offset.clone().unwrap_or_else(|| vec![0.0; self.weights.len() * self.lanes()]);
        let (intercepts, zero) = self.fit_from(eta, &self.intercepts_at_zero);
        self.ranks.agreed(self.terms.check_at_zero(&self, &zero))?;
        self.intercepts_at_zero = intercepts;

        let ratio =
            self.separate().map(|it| self.sum(&zero.curvatures, identity) / it.curvature_of_good_fit(&self));
        self.inflation = ratio.filter(|ratio| ratio.is_finite()).map_or(1.0, |ratio| ratio.max(1.0));
        let typical = self.sum(&self.damped(&zero, 1.0), identity) / self.total_weight() / self.inflation;
        self.typical_curvature = if typical.is_normal() { typical } else { 1.0 };
        let terms =
            |i: usize| self.least_values[i].abs() + (zero.slopes[i] * zero.eta[i]).abs() / self.inflation;
        self.magnitude = self.ranks.sum(self.counted().map(terms).sum());
        self.ranks.check().map(|()| self)
    }

    /// The columns of η.
    pub(crate) fn lanes(&self) -> usize {
        self.intercepts_at_zero.len()
    }

    /// The loss of each row, if they are separate. The rows' curvatures are then the whole second derivative.
    pub(crate) fn separate(&self) -> Option<&Separate> {
        self.terms.separate()
    }

    /// Refuses a value below the least that a data fit has declared.
    pub(crate) fn check_floor(&self, value: f64) -> Result<()> {
        let floor = self.least_value;
        if self.couples_rows() && value < floor - 1e-6 * floor.abs().max(1.0) {
            return Err(Error::invalid(format!(
                "the data fit fell to {value}, below its `least_value` of {floor}"
            )));
        }
        Ok(())
    }

    /// Whether the intercept alone fits every row, so that all slopes at x = 0 are rounding.
    pub(crate) fn is_constant(&self) -> bool {
        self.separate().is_some_and(|separate| separate.is_constant(self))
    }

    /// Whether y holds counts or shares, which may vary more than their law allows.
    pub(crate) fn may_be_overdispersed(&self) -> bool {
        self.separate()
            .is_some_and(|separate| separate.loss.can_be_overdispersed() && !separate.has_classes(self))
    }

    /// Whether these weights would leave one of two classes without any.
    pub(crate) fn loses_a_class(&self, weights: &[f64]) -> bool {
        self.separate().is_some_and(|separate| {
            separate.has_classes(self)
                && !separate.is_one_sided(&self.weights, &self.ranks)
                && separate.is_one_sided(weights, &self.ranks)
        })
    }

    /// Whether the loss is no sum over rows.
    pub(crate) fn couples_rows(&self) -> bool {
        self.separate().is_none()
    }

    /// The same if it is one that resists outliers.
    pub(crate) fn robust(&self) -> Option<&Separate> {
        self.separate().filter(|separate| separate.loss.resists_outliers())
    }

    /// Any y, the weights and any offset.
    pub(crate) fn inputs(&self) -> [&[f64]; 3] {
        [self.separate().map_or(&[], |it| &it.y), &self.weights, self.offset.as_deref().unwrap_or_default()]
    }

    /// Finite numbers that tell this loss from another.
    pub(crate) fn samples(&self) -> Vec<f64> {
        let squashed = |value: f64| if value.abs() < 1e300 { value.asinh() } else { 0.0 };
        self.terms.samples(&self.weights).into_iter().map(squashed).collect()
    }

    /// The rows of positive weight.
    pub(crate) fn counted(&self) -> impl Iterator<Item = usize> {
        (0..self.weights.len()).filter(|&i| self.weights[i] > 0.0)
    }

    pub(crate) fn total_weight(&self) -> f64 {
        self.sum(&self.weights, identity)
    }

    /// Twice the height of a value above that of a perfect fit.
    pub(crate) fn deviance(&self, value: f64) -> f64 {
        2.0 * (value - self.least_value).max(0.0)
    }

    /// The lanes of a vector over η. A rank without rows has empty ones.
    pub(crate) fn each_lane<'v>(&self, values: &'v [f64]) -> impl Iterator<Item = &'v [f64]> + use<'v> {
        let rows = self.weights.len();
        (0..self.lanes()).map(move |lane| &values[lane * rows..][..rows])
    }

    /// For each lane, the weighted mean of η less the offset.
    pub(crate) fn means_less_offset(&self, eta: &[f64]) -> Vec<f64> {
        let offset = self.offset.as_ref().map_or(0.0, |offset| self.dot(offset, &self.weights));
        self.each_lane(eta)
            .map(|lane| (self.dot(lane, &self.weights) - offset) / self.total_weight())
            .collect()
    }

    /// The fit for Ax, with the offset and the best intercepts.
    pub(crate) fn fit_product(&self, mut eta: Vec<f64>) -> RowFit {
        eta.iter_mut().zip(self.offset.iter().flatten()).for_each(|(eta, offset)| *eta += offset);
        self.fit_from(eta, &self.intercepts_at_zero).1
    }

    /// The fit at η, after the shifts that intercepts allow.
    pub(crate) fn fit(&self, eta: Vec<f64>) -> RowFit {
        self.fit_from(eta, &vec![0.0; self.lanes()]).1
    }

    fn fit_from(&self, eta: Vec<f64>, start: &[f64]) -> (Vec<f64>, RowFit) {
        if self.has_intercept {
            self.terms.with_intercepts(self, eta, start)
        } else {
            (start.to_vec(), self.at(eta))
        }
    }

    /// The fit at η as it is.
    pub(crate) fn at(&self, eta: Vec<f64>) -> RowFit {
        let rows = self.weights.len();
        let [mut values, mut slopes, mut curvatures] = [rows, eta.len(), rows].map(|size| vec![0.0; size]);
        self.terms.evaluate(&self.weights, &eta, [&mut values, &mut slopes, &mut curvatures]);
        // An overflow may leave a difference of infinities.
        let value =
            Some(self.ranks.sum(pairwise_sum(&values))).filter(|sum| !sum.is_nan()).unwrap_or(f64::INFINITY);
        RowFit { value, eta, values, slopes, curvatures }
    }

    /// The sum over the rows of a function of each one's number.
    #[track_caller]
    pub(crate) fn sum(&self, of_rows: &[f64], term: impl Fn(f64) -> f64 + Copy + Sync) -> f64 {
        self.ranks.sum(sum_of(of_rows, term))
    }

    /// The sum over the rows of the product of two numbers of each.
    #[track_caller]
    pub(crate) fn dot(&self, left: &[f64], right: &[f64]) -> f64 {
        self.ranks.sum(dot(left, right))
    }

    /// The curvatures for a quadratic model. From `damping` 1 on, no row's parabola dips below the
    /// least of its loss, which keeps a step short where the loss is straight. Near 0 they are Newton's.
    pub(crate) fn damped(&self, fit: &RowFit, damping: f64) -> Vec<f64> {
        /// The share of a value that its rounding may take from its height above the floor.
        const NOISE: f64 = 1e-12;
        let (share, factor) = (damping.min(1.0), damping.max(1.0));
        let least = LEAST_CURVATURE * self.typical_curvature;
        let mut damped = fit.curvatures.clone();
        let slopes = self.lengths(&fit.slopes);
        let rows = fit.values.iter().zip(&self.least_values).zip(&*slopes).zip(&self.weights);
        let rows = damped.iter_mut().zip(rows);
        vectorized(
            #[inline(always)]
            move || {
                for (curvature, (((value, floor), slope), weight)) in rows {
                    let height = (value - floor).max(0.0) + NOISE * value.abs();
                    let secant = if height > 0.0 { slope * (0.5 * slope / height) } else { 0.0 };
                    *curvature = factor * curvature.max(share * secant).max(least * weight);
                }
            },
        );
        damped
    }

    /// For each row of a vector over η, a number whose magnitude is its length.
    fn lengths<'v>(&self, values: &'v [f64]) -> Cow<'v, [f64]> {
        if self.lanes() == 1 {
            return values.into();
        }
        let mut squares = vec![0.0; self.weights.len()];
        for lane in self.each_lane(values) {
            squares.iter_mut().zip(lane).for_each(|(sum, value)| *sum += value * value);
        }
        squares.into_iter().map(f64::sqrt).collect()
    }

    /// Σ curvature·change² over the rows and lanes.
    pub(crate) fn squares(&self, change: &[f64], curvatures: &[f64]) -> f64 {
        let squares: Vec<f64> = self.lengths(change).iter().map(|change| change * change).collect();
        self.dot(curvatures, &squares)
    }

    /// The whole second derivative in η, with the intercepts minimized out.
    pub(crate) fn curvature(&self, fit: &RowFit, damping: f64) -> HessianProduct<'_> {
        self.terms.curvature(self, fit, damping)
    }

    /// How far rounding may move a value near this fit.
    pub(crate) fn noise(&self, fit: &RowFit) -> f64 {
        let through_eta: Vec<f64> = fit.slopes.iter().zip(&fit.eta).map(|(slope, eta)| slope * eta).collect();
        2.0 * f64::EPSILON * self.ranks.sum(sum_of(&fit.values, f64::abs) + sum_of(&through_eta, f64::abs))
    }

    /// Takes off a change of η what the intercepts would undo, to first order under these curvatures.
    pub(crate) fn centre(&self, change: &mut [f64], curvatures: &[f64]) {
        let total: f64 = if self.has_intercept { self.sum(curvatures, identity) } else { 0.0 };
        let rows = curvatures.len();
        for lane in (0..change.len().checked_div(rows).unwrap_or(1)).filter(|_| total > 0.0) {
            let lane = &mut change[lane * rows..][..rows];
            let mean = self.dot(lane, curvatures) / total;
            lane.iter_mut().for_each(|change| *change -= mean);
        }
    }
}

/// Rows with few patterns round alike, so the errors of a running sum add up and hide what a step gains.
pub(super) fn pairwise_sum(values: &[f64]) -> f64 {
    /// A few terms for each lane of a vector.
    const SHORT: usize = 128;
    if values.len() <= SHORT {
        return sum_of(values, identity);
    }
    let (first, second) = values.split_at((values.len() / 2).next_multiple_of(SHORT));
    pairwise_sum(first) + pairwise_sum(second)
}
