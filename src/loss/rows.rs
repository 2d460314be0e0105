//! A loss summed over weighted rows, with the intercept minimized out. It knows no matrix.

use std::collections::HashMap;
use std::sync::Arc;

use super::Loss;
use super::root::{Derivatives, minimizer};
use crate::error::{Error, Result};
use crate::kernel::dot;

/// No row's curvature is taken below this share of the typical one, so that each has a root to divide by.
const LEAST_CURVATURE: f64 = 1e-14;

/// A [`Loss`] over whole vectors. Its loops are compiled for each loss, so a user's is as fast as ours.
pub(crate) trait Bulk: Loss {
    /// The derivatives of the sum in a shift of every η.
    fn along_shift(&self, rows: &RowLosses, eta: &[f64], shift: f64) -> Derivatives;

    fn at(&self, rows: &RowLosses, eta: Vec<f64>) -> RowFit;
}

impl<L: Loss> Bulk for L {
    fn along_shift(&self, rows: &RowLosses, eta: &[f64], shift: f64) -> Derivatives {
        let mut sum = Derivatives::default();
        for ((eta, &y), &weight) in eta.iter().zip(&rows.y).zip(&rows.weights) {
            if weight > 0.0 {
                let slope = weight * self.slope(eta + shift, y);
                sum.curvature += weight * self.curvature(eta + shift, y);
                sum.slope += slope;
                sum.terms += slope.abs();
            }
        }
        sum
    }

    fn at(&self, rows: &RowLosses, eta: Vec<f64>) -> RowFit {
        let [mut values, mut slopes, mut curvatures] = [(); 3].map(|()| vec![0.0; eta.len()]);
        for (i, ((&eta, &y), &weight)) in eta.iter().zip(&rows.y).zip(&rows.weights).enumerate() {
            // A row of weight 0 is never looked at, so it cannot overflow.
            if weight > 0.0 {
                let found = [self.value(eta, y), self.slope(eta, y), self.curvature(eta, y)];
                values[i] = found[0];
                slopes[i] = weight * found[1];
                curvatures[i] = weight * found[2];
            }
        }
        RowFit { value: dot(&values, &rows.weights), eta, values, slopes, curvatures }
    }
}

/// The rows at one η.
#[derive(Clone)]
pub(crate) struct RowFit {
    pub eta: Vec<f64>,
    /// The weighted sum of `values`.
    pub value: f64,
    values: Vec<f64>,
    /// These two include the weights.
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
    y: Vec<f64>,
    pub(crate) weights: Vec<f64>,
    offset: Option<Vec<f64>>,
    pub(crate) has_intercept: bool,
    floors: Vec<Floor>,
    /// The value if each row had an η of its own.
    least_value: f64,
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
    ) -> Self {
        let weights = weights.map_or_else(|| vec![1.0; y.len()], <[f64]>::to_vec);
        let mut known = HashMap::new();
        let floors: Vec<Floor> = y.iter().map(|&y| floor_of(&*loss, y, &mut known)).collect();
        Self {
            least_value: floors.iter().zip(&weights).map(|(floor, weight)| weight * floor.value).sum(),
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
        if has_intercept && self.is_one_sided(0..self.y.len()) {
            let complaint = "has only one class, or only counts of 0, among the rows that have weight, so no \
                             finite intercept fits it";
            return Err(Error::bad_argument("y", None, complaint));
        }
        let (intercept, zero) = self.fit_image(vec![0.0; self.y.len()]);
        self.check(&zero)?;
        self.intercept_at_zero = intercept;

        let is_all_open = self.counted().all(|i| self.open_side(i) != 0.0);
        let near_good_fit = |i: usize| match is_all_open {
            true => self.weights[i] * self.loss.curvature(0.0, self.y[i]),
            false => self.weights[i] * self.floors[i].curvature,
        };
        let ratio = zero.curvatures.iter().sum::<f64>() / self.counted().map(near_good_fit).sum::<f64>();
        self.inflation = if ratio.is_finite() { ratio.max(1.0) } else { 1.0 };
        let typical = self.damped(&zero, 1.0).iter().sum::<f64>() / self.total_weight() / self.inflation;
        self.typical_curvature = if typical.is_normal() { typical } else { 1.0 };
        let terms = |i: usize| {
            (self.weights[i] * self.floors[i].value).abs()
                + (zero.slopes[i] * zero.eta[i]).abs() / self.inflation
        };
        self.magnitude = self.counted().map(terms).sum();
        Ok(self)
    }

    /// Catches an overflow, and the usual slips in a user's loss, on a few rows at x = 0.
    fn check(&self, zero: &RowFit) -> Result<()> {
        const SAMPLE: usize = 16;
        let is_sound = |i: usize| (zero.values[i] + zero.slopes[i]).is_finite() && zero.curvatures[i] >= 0.0;
        if let Some(i) = self.counted().find(|&i| !is_sound(i)) {
            return Err(Error::invalid(format!(
                "at x = 0, row {i} has η = {} and y = {}, where the loss is {}, its slope {} and its curvature {}; \
                 they must be finite, and the last 0 or more. Is an offset too large?",
                zero.eta[i], self.y[i], zero.values[i], zero.slopes[i], zero.curvatures[i]
            )));
        }
        for i in self.counted().step_by(self.y.len().div_ceil(SAMPLE)) {
            let (eta, y) = (zero.eta[i], self.y[i]);
            let next = eta + 1e-3 * eta.abs().max(1.0);
            let rise = self.loss.value(next, y) - zero.values[i];
            let [least, most] = [eta, next].map(|at| self.loss.slope(at, y) * (next - eta));
            let slack = 1e-2 * (least.abs() + most.abs()) + 1e-10 * (zero.values[i].abs() + 1.0);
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

    /// The rows of positive weight.
    pub(crate) fn counted(&self) -> impl Iterator<Item = usize> {
        (0..self.y.len()).filter(|&i| self.weights[i] > 0.0)
    }

    pub(crate) fn total_weight(&self) -> f64 {
        self.weights.iter().sum()
    }

    /// ±1 if the row's loss falls for ever as η goes to ±∞, as for a class or a count of 0. Else 0.
    pub(crate) fn open_side(&self, row: usize) -> f64 {
        self.floors[row].open_side
    }

    /// Whether the losses of these rows all fall for ever in one direction.
    pub(crate) fn is_one_sided(&self, rows: impl Iterator<Item = usize>) -> bool {
        let mut sides = rows.filter(|&i| self.weights[i] > 0.0).map(|i| self.open_side(i));
        sides.next().is_none_or(|first| first != 0.0 && sides.all(|side| side == first))
    }

    /// Whether every row is of one of two classes.
    pub(crate) fn has_classes(&self) -> bool {
        self.counted().all(|i| self.open_side(i) != 0.0)
    }

    /// Whether the intercept alone fits every row, so that all slopes at x = 0 are rounding.
    pub(crate) fn is_constant(&self) -> bool {
        let mut rows = self.counted().map(|i| (self.y[i], self.offset.as_ref().map(|offset| offset[i])));
        self.has_intercept && rows.next().is_some_and(|first| rows.all(|row| row == first))
    }

    /// Twice the height of a value above that of a perfect fit.
    pub(crate) fn deviance(&self, value: f64) -> f64 {
        2.0 * (value - self.least_value).max(0.0)
    }

    /// The best intercept for Ax, and the fit with that and the offset.
    pub(crate) fn fit_image(&self, mut image: Vec<f64>) -> (f64, RowFit) {
        image.iter_mut().zip(self.offset.iter().flatten()).for_each(|(eta, offset)| *eta += offset);
        self.fit_from(image, self.intercept_at_zero)
    }

    /// The fit at η, after the shift that an intercept allows.
    pub(crate) fn fit(&self, eta: Vec<f64>) -> RowFit {
        self.fit_from(eta, 0.0).1
    }

    fn fit_from(&self, mut eta: Vec<f64>, start: f64) -> (f64, RowFit) {
        if !self.has_intercept {
            return (0.0, self.at(eta));
        }
        let shift = minimizer(start, |shift| self.loss.along_shift(self, &eta, shift));
        eta.iter_mut().for_each(|eta| *eta += shift);
        (shift, self.at(eta))
    }

    /// The fit at η as it is.
    pub(crate) fn at(&self, eta: Vec<f64>) -> RowFit {
        self.loss.at(self, eta)
    }

    /// The curvatures for a quadratic model. From `damping` 1 on, no row's parabola dips below the
    /// least of its loss, which keeps a step short where the loss is straight. Near 0 they are Newton's.
    pub(crate) fn damped(&self, fit: &RowFit, damping: f64) -> Vec<f64> {
        /// The share of a value that its rounding may take from its height above the floor.
        const NOISE: f64 = 1e-12;
        let (share, factor) = (damping.min(1.0), damping.max(1.0));
        let least = LEAST_CURVATURE * self.typical_curvature;
        let rows = fit.values.iter().zip(&self.floors).zip(&self.weights);
        let damp =
            |(((value, floor), weight), (slope, curvature)): (((&f64, &Floor), &f64), (&f64, &f64))| {
                let height = weight * ((value - floor.value).max(0.0) + NOISE * value.abs());
                let secant = if height > 0.0 { slope * (0.5 * slope / height) } else { 0.0 };
                factor * curvature.max(share * secant).max(least * weight)
            };
        rows.zip(fit.slopes.iter().zip(&fit.curvatures)).map(damp).collect()
    }

    /// How far rounding may move a value near this fit.
    pub(crate) fn noise(&self, fit: &RowFit) -> f64 {
        let terms = |i: usize| (self.weights[i] * fit.values[i]).abs() + (fit.slopes[i] * fit.eta[i]).abs();
        2.0 * f64::EPSILON * (0..self.y.len()).map(terms).sum::<f64>()
    }

    /// Takes off a change of η what the intercept would undo, to first order under these curvatures.
    pub(crate) fn centre(&self, change: &mut [f64], curvatures: &[f64]) {
        let total: f64 = if self.has_intercept { curvatures.iter().sum() } else { 0.0 };
        if total > 0.0 {
            let mean = dot(change, curvatures) / total;
            change.iter_mut().for_each(|change| *change -= mean);
        }
    }
}

/// `known` holds the floors that took a search, under the bits of y.
fn floor_of(loss: &dyn Bulk, y: f64, known: &mut HashMap<u64, Floor>) -> Floor {
    /// With the search's own tolerance, this makes a slope zero where it has fallen below rounding.
    const SATURATED: f64 = 1e-9;
    /// Halfway to where a loss saturates, its slope is already below this share of that at 0.
    const FADED: f64 = 1e-2;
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
        let has_faded = loss.slope(0.5 * found, y).abs() < FADED * first.abs();
        let turns = loss.slope(2.0 * found, y) * first.signum() < 0.0;
        at(found, if has_faded && !turns { found.signum() } else { 0.0 })
    })
}
