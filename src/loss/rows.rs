//! A loss summed over weighted rows, with the intercept minimized out. It knows no matrix.
//!
//! Its sums over the rows take in those of all ranks, as [`RowLosses::sum`] and [`RowLosses::dot`] do.

use std::collections::HashMap;
use std::convert::identity;
use std::sync::Arc;

use super::bulk::{Bulk, Targets};
use super::root::{Derivatives, minimizer};
use crate::distributed::Ranks;
use crate::error::{Error, Result};
use crate::kernel::{dot, sum_of, vectorized};

/// No row's curvature is taken below this share of the typical one, so that each has a root to divide by.
const LEAST_CURVATURE: f64 = 1e-14;

/// The rows at one η.
#[derive(Clone)]
pub(crate) struct RowFit {
    pub eta: Vec<f64>,
    /// The sum of `values`.
    pub value: f64,
    /// These three include the weights.
    values: Vec<f64>,
    pub slopes: Vec<f64>,
    pub curvatures: Vec<f64>,
}

/// The least loss of a row.
#[derive(Clone, Copy, Default)]
struct Floor {
    value: f64,
    curvature: f64,
    /// ±1 if it is only approached as η goes to ±∞, and else 0.
    open_side: f64,
}

/// Σ wᵢ loss(ηᵢ + b, yᵢ), least over b if there is an intercept.
pub struct RowLosses {
    pub(crate) loss: Arc<dyn Bulk>,
    /// Each has its own rows. Every single number here is of the rows of all.
    pub(crate) ranks: Ranks,
    y: Vec<f64>,
    pub(crate) weights: Vec<f64>,
    offset: Option<Vec<f64>>,
    pub(crate) has_intercept: bool,
    floors: Vec<Floor>,
    /// Each row's weighted loss if it had an η of its own, and their sum.
    least_values: Vec<f64>,
    pub(crate) least_value: f64,
    /// Where every search for the intercept begins, so that its bits depend on x alone.
    intercept_at_zero: f64,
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
        loss: Arc<dyn Bulk>,
        y: &[f64],
        weights: Option<&[f64]>,
        offset: Option<&[f64]>,
        ranks: &Ranks,
    ) -> Self {
        let weights = weights.map_or_else(|| vec![1.0; y.len()], <[f64]>::to_vec);
        let mut known = HashMap::new();
        let floors: Vec<Floor> = y.iter().map(|&y| floor_of(&*loss, y, &mut known)).collect();
        let least_values: Vec<f64> =
            floors.iter().zip(&weights).map(|(floor, weight)| weight * floor.value).collect();
        Self {
            least_value: ranks.sum(least_values.iter().sum()),
            ranks: ranks.clone(),
            least_values,
            loss,
            y: y.to_vec(),
            weights,
            offset: offset.map(<[f64]>::to_vec),
            has_intercept: false,
            floors,
            intercept_at_zero: 0.0,
            typical_curvature: 0.0,
            inflation: 1.0,
            magnitude: 0.0,
        }
    }

    /// Checks the rows, and takes their scales at x = 0.
    pub(crate) fn ready(mut self, has_intercept: bool) -> Result<Self> {
        self.has_intercept = has_intercept;
        if has_intercept && self.is_one_sided(self.counted()) {
            let complaint = "has only one class, or only counts of 0, among the rows that have weight, so no \
                             finite intercept fits it";
            return Err(Error::bad_argument("y", None, complaint));
        }
        let (intercept, zero) =
            self.fit_from(self.offset.clone().unwrap_or_else(|| vec![0.0; self.y.len()]), 0.0);
        self.ranks.agreed(self.check(&zero))?;
        self.intercept_at_zero = intercept;

        let is_all_open = self.has_classes();
        let near_good_fit = |i: usize| match is_all_open {
            true => self.weights[i] * self.loss.curvature(0.0, self.y[i]),
            false => self.weights[i] * self.floors[i].curvature,
        };
        let ratio =
            self.sum(&zero.curvatures, identity) / self.ranks.sum(self.counted().map(near_good_fit).sum());
        self.inflation = if ratio.is_finite() { ratio.max(1.0) } else { 1.0 };
        let typical = self.sum(&self.damped(&zero, 1.0), identity) / self.total_weight() / self.inflation;
        self.typical_curvature = if typical.is_normal() { typical } else { 1.0 };
        let terms =
            |i: usize| self.least_values[i].abs() + (zero.slopes[i] * zero.eta[i]).abs() / self.inflation;
        self.magnitude = self.ranks.sum(self.counted().map(terms).sum());
        self.ranks.check().map(|()| self)
    }

    /// Catches an overflow, and the usual slips in a user's loss, on a few rows at x = 0.
    fn check(&self, zero: &RowFit) -> Result<()> {
        const SAMPLE: usize = 16;
        if let Some(i) = self.counted().find(|&i| self.floors[i].value == f64::NEG_INFINITY) {
            let complaint = format!("is {}, for which the loss is not bounded below", self.y[i]);
            return Err(Error::bad_argument("y", Some(i), complaint));
        }
        let is_sound = |i: usize| (zero.values[i] + zero.slopes[i]).is_finite() && zero.curvatures[i] >= 0.0;
        if let Some(i) = self.counted().find(|&i| !is_sound(i)) {
            if let Some(offset) = self.offset.as_ref().filter(|_| zero.values[i] == f64::INFINITY) {
                let complaint = format!("is {}, at which the loss overflows", offset[i]);
                return Err(Error::bad_argument("offset", Some(i), complaint));
            }
            return Err(Error::invalid(format!(
                "at x = 0, row {i} has η = {} and y = {}, where the loss is {}, its slope {} and its curvature {}; \
                 they must be finite, and the curvature 0 or more, since a loss must be convex",
                zero.eta[i], self.y[i], zero.values[i], zero.slopes[i], zero.curvatures[i]
            )));
        }
        for i in self.counted().step_by(self.y.len().div_ceil(SAMPLE).max(1)) {
            let (eta, y) = (zero.eta[i], self.y[i]);
            let next = eta + 1e-3 * eta.abs().max(1.0);
            let rise = self.loss.value(next, y) - self.loss.value(eta, y);
            let [least, most] = [eta, next].map(|at| self.loss.slope(at, y) * (next - eta));
            let slack = 1e-2 * (least.abs() + most.abs()) + 1e-10 * (self.loss.value(eta, y).abs() + 1.0);
            if rise < least - slack || rise > most + slack {
                return Err(Error::invalid(format!(
                    "the loss has slope({eta}, {y}) = {}, but its value rises at {} there, or is not convex",
                    self.loss.slope(eta, y),
                    rise / (next - eta)
                )));
            }
        }
        Ok(())
    }

    /// y, the weights and any offset.
    pub(crate) fn inputs(&self) -> [&[f64]; 3] {
        [&self.y, &self.weights, self.offset.as_deref().unwrap_or_default()]
    }

    /// Finite numbers that tell this loss from another.
    pub(crate) fn samples(&self) -> Vec<f64> {
        /// Far enough apart to find the bend of a loss, whatever the scale of y.
        const DISTANCES: [f64; 6] = [-1e12, -30.0, -1e-6, 0.5, 1e3, 1e12];
        let squashed = |value: f64| if value.abs() < 1e300 { value.asinh() } else { 0.0 };
        let y = self.y.first().copied().unwrap_or_default();
        let slopes = DISTANCES.iter().map(|distance| self.loss.slope(y + distance, y));
        slopes.map(squashed).collect()
    }

    /// The rows of positive weight.
    pub(crate) fn counted(&self) -> impl Iterator<Item = usize> {
        (0..self.y.len()).filter(|&i| self.weights[i] > 0.0)
    }

    pub(crate) fn total_weight(&self) -> f64 {
        self.sum(&self.weights, identity)
    }

    /// ±1 if the row's loss falls for ever as η goes to ±∞, as for a class or a count of 0. Else 0.
    pub(crate) fn open_side(&self, row: usize) -> f64 {
        self.floors[row].open_side
    }

    /// Whether the losses of these rows all fall for ever in one direction.
    pub(crate) fn is_one_sided(&self, rows: impl Iterator<Item = usize>) -> bool {
        let own = rows.fold([0.0; 2], |[count, balance], i| [count + 1.0, balance + self.open_side(i)]);
        let [count, balance] = self.ranks.sums(own);
        balance.abs() == count
    }

    /// Whether every row is of one of two classes.
    pub(crate) fn has_classes(&self) -> bool {
        self.ranks.all(self.counted().all(|i| self.open_side(i) != 0.0))
    }

    /// Whether the intercept alone fits every row, so that all slopes at x = 0 are rounding.
    pub(crate) fn is_constant(&self) -> bool {
        let mut rows = self.counted().map(|i| (self.y[i], self.offset.as_ref().map(|offset| offset[i])));
        // Each rank's first row, and one that differs from it.
        let distinct =
            rows.next().into_iter().flat_map(|first| [Some(first), rows.find(|row| *row != first)]);
        let distinct = self.ranks.joined(distinct.flatten().collect()).unwrap_or_default();
        self.has_intercept && distinct.first().is_some_and(|first| distinct.iter().all(|row| row == first))
    }

    /// Twice the height of a value above that of a perfect fit.
    pub(crate) fn deviance(&self, value: f64) -> f64 {
        2.0 * (value - self.least_value).max(0.0)
    }

    /// The weighted mean of η less the offset.
    pub(crate) fn mean_less_offset(&self, eta: &[f64]) -> f64 {
        let offset = self.offset.as_ref().map_or(0.0, |offset| self.dot(offset, &self.weights));
        (self.dot(eta, &self.weights) - offset) / self.total_weight()
    }

    /// The fit for Ax, with the offset and the best intercept.
    pub(crate) fn fit_product(&self, mut eta: Vec<f64>) -> RowFit {
        eta.iter_mut().zip(self.offset.iter().flatten()).for_each(|(eta, offset)| *eta += offset);
        self.fit_from(eta, self.intercept_at_zero).1
    }

    /// The fit at η, after the shift that an intercept allows.
    pub(crate) fn fit(&self, eta: Vec<f64>) -> RowFit {
        self.fit_from(eta, 0.0).1
    }

    fn fit_from(&self, mut eta: Vec<f64>, start: f64) -> (f64, RowFit) {
        if !self.has_intercept {
            return (0.0, self.at(eta));
        }
        let [mut slopes, mut curvatures] = [(); 2].map(|()| vec![0.0; eta.len()]);
        let shift = minimizer(start, |shift| {
            self.loss.derivatives(self.targets(), &eta, shift, [&mut slopes, &mut curvatures]);
            let own = [sum_of(&slopes, identity), sum_of(&curvatures, identity), sum_of(&slopes, f64::abs)];
            let [slope, curvature, terms] = self.ranks.sums(own);
            Derivatives { slope, curvature, terms }
        });
        eta.iter_mut().for_each(|eta| *eta += shift);
        (shift, self.at(eta))
    }

    /// The fit at η as it is.
    pub(crate) fn at(&self, eta: Vec<f64>) -> RowFit {
        let [mut values, mut slopes, mut curvatures] = [(); 3].map(|()| vec![0.0; eta.len()]);
        self.loss.evaluate(self.targets(), &eta, [&mut values, &mut slopes, &mut curvatures]);
        // An overflow may leave a difference of infinities.
        let value =
            Some(self.ranks.sum(pairwise_sum(&values))).filter(|sum| !sum.is_nan()).unwrap_or(f64::INFINITY);
        RowFit { value, eta, values, slopes, curvatures }
    }

    fn targets(&self) -> Targets<'_> {
        Targets { y: &self.y, weights: &self.weights }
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
        let rows = fit.values.iter().zip(&self.least_values).zip(&fit.slopes).zip(&self.weights);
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

    /// How far rounding may move a value near this fit.
    pub(crate) fn noise(&self, fit: &RowFit) -> f64 {
        let through_eta: Vec<f64> = fit.slopes.iter().zip(&fit.eta).map(|(slope, eta)| slope * eta).collect();
        2.0 * f64::EPSILON * self.ranks.sum(sum_of(&fit.values, f64::abs) + sum_of(&through_eta, f64::abs))
    }

    /// Takes off a change of η what the intercept would undo, to first order under these curvatures.
    pub(crate) fn centre(&self, change: &mut [f64], curvatures: &[f64]) {
        let total: f64 = if self.has_intercept { self.sum(curvatures, identity) } else { 0.0 };
        if total > 0.0 {
            let mean = self.dot(change, curvatures) / total;
            change.iter_mut().for_each(|change| *change -= mean);
        }
    }
}

/// Rows with few patterns round alike, so the errors of a running sum add up and hide what a step gains.
fn pairwise_sum(values: &[f64]) -> f64 {
    /// A few terms for each lane of a vector.
    const SHORT: usize = 128;
    if values.len() <= SHORT {
        return sum_of(values, identity);
    }
    let (first, second) = values.split_at((values.len() / 2).next_multiple_of(SHORT));
    pairwise_sum(first) + pairwise_sum(second)
}

/// `known` holds the floors that took a search, under the bits of y.
fn floor_of(loss: &dyn Bulk, y: f64, known: &mut HashMap<u64, Floor>) -> Floor {
    /// With the search's own tolerance, this makes a slope zero where it has fallen below rounding.
    const SATURATED: f64 = 1e-9;
    /// Halfway to where a loss saturates, its slope is already below this share of that at 0.
    const FADED: f64 = 1e-2;
    /// A loss that still falls this far out has no least value.
    const ENDLESS: f64 = 1e290;
    let at = |eta: f64, open_side| Floor {
        value: loss.value(eta, y),
        curvature: loss.curvature(eta, y),
        open_side,
    };
    if loss.slope(y, y) == 0.0 {
        return at(y, 0.0);
    }
    *known.entry(y.to_bits()).or_insert_with(|| {
        let first = loss.slope(0.0, y);
        let terms = SATURATED * first.abs();
        let found = minimizer(0.0, |eta| Derivatives {
            slope: loss.slope(eta, y),
            curvature: loss.curvature(eta, y),
            terms,
        });
        if found.abs() > ENDLESS && loss.slope(ENDLESS.copysign(found), y).abs() > terms {
            return Floor { value: f64::NEG_INFINITY, ..Floor::default() };
        }
        let has_faded = loss.slope(0.5 * found, y).abs() < FADED * first.abs();
        let turns = loss.slope(2.0 * found, y) * first.signum() < 0.0;
        at(found, if has_faded && !turns { found.signum() } else { 0.0 })
    })
}
