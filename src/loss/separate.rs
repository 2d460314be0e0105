//! A [`Loss`](super::Loss) for each row.

use std::collections::HashMap;
use std::convert::identity;
use std::sync::Arc;

use super::bulk::{Bulk, Targets};
use super::root::{Derivatives, minimizer};
use super::{HessianProduct, RowFit, RowLosses, Terms};
use crate::distributed::Ranks;
use crate::error::{Error, Result};
use crate::kernel::sum_of;

/// The least loss of a row.
#[derive(Clone, Copy, Default)]
struct Floor {
    value: f64,
    curvature: f64,
    /// ±1 if it is only approached as η goes to ±∞, and else 0.
    open_side: f64,
}

pub(crate) struct Separate {
    pub loss: Arc<dyn Bulk>,
    pub y: Vec<f64>,
    floors: Vec<Floor>,
}

impl Separate {
    pub fn new(loss: Arc<dyn Bulk>, y: Vec<f64>) -> Self {
        let mut known = HashMap::new();
        Self { floors: y.iter().map(|&y| floor_of(&*loss, y, &mut known)).collect(), loss, y }
    }

    /// ±1 if the row's loss falls for ever as η goes to ±∞, as for a class or a count of 0. Else 0.
    pub fn open_side(&self, row: usize) -> f64 {
        self.floors[row].open_side
    }

    /// Whether the losses of all rows with weight fall for ever in one direction.
    pub fn is_one_sided(&self, weights: &[f64], ranks: &Ranks) -> bool {
        let counted = (0..weights.len()).filter(|&i| weights[i] > 0.0);
        let own = counted.fold([0.0; 2], |[count, balance], i| [count + 1.0, balance + self.open_side(i)]);
        let [count, balance] = ranks.sums(own);
        balance.abs() == count
    }

    /// Whether every row is of one of two classes.
    pub fn has_classes(&self, rows: &RowLosses) -> bool {
        rows.ranks.all(rows.counted().all(|i| self.open_side(i) != 0.0))
    }

    /// The sum of the rows' curvatures near any good fit.
    pub fn curvature_of_good_fit(&self, rows: &RowLosses) -> f64 {
        let is_all_open = self.has_classes(rows);
        let of_row = |i: usize| {
            if is_all_open { self.loss.curvature(0.0, self.y[i]) } else { self.floors[i].curvature }
        };
        rows.ranks.sum(rows.counted().map(|i| rows.weights[i] * of_row(i)).sum())
    }

    /// Whether the intercept alone fits every row, so that all slopes at x = 0 are rounding.
    pub fn is_constant(&self, rows: &RowLosses) -> bool {
        let mut inputs = rows.counted().map(|i| (self.y[i], rows.offset.as_ref().map(|offset| offset[i])));
        // Each rank's first row, and one that differs from it.
        let distinct =
            inputs.next().into_iter().flat_map(|first| [Some(first), inputs.find(|row| *row != first)]);
        let distinct = rows.ranks.joined(distinct.flatten().collect()).unwrap_or_default();
        rows.has_intercept && distinct.first().is_some_and(|first| distinct.iter().all(|row| row == first))
    }
}

impl Terms for Separate {
    fn lanes(&self) -> usize {
        1
    }

    fn on_rows(&self, rows: &[usize]) -> Arc<dyn Terms> {
        let (y, floors) = rows.iter().map(|&i| (self.y[i], self.floors[i])).unzip();
        Arc::new(Self { loss: Arc::clone(&self.loss), y, floors })
    }

    fn separate(&self) -> Option<&Separate> {
        Some(self)
    }

    fn evaluate(&self, weights: &[f64], eta: &[f64], out: [&mut [f64]; 3]) {
        self.loss.evaluate(Targets { y: &self.y, weights }, eta, out);
    }

    fn least_values(&self, weights: &[f64]) -> Vec<f64> {
        self.floors.iter().zip(weights).map(|(floor, weight)| weight * floor.value).collect()
    }

    fn with_intercepts(&self, rows: &RowLosses, mut eta: Vec<f64>, start: &[f64]) -> (Vec<f64>, RowFit) {
        let targets = Targets { y: &self.y, weights: &rows.weights };
        let [mut slopes, mut curvatures] = [(); 2].map(|()| vec![0.0; eta.len()]);
        let shift = minimizer(start[0], |shift| {
            self.loss.derivatives(targets, &eta, shift, [&mut slopes, &mut curvatures]);
            let own = [sum_of(&slopes, identity), sum_of(&curvatures, identity), sum_of(&slopes, f64::abs)];
            let [slope, curvature, terms] = rows.ranks.sums(own);
            Derivatives { slope, curvature, terms }
        });
        eta.iter_mut().for_each(|eta| *eta += shift);
        (vec![shift], rows.at(eta))
    }

    fn curvature<'a>(&'a self, rows: &'a RowLosses, fit: &RowFit, damping: f64) -> HessianProduct<'a> {
        let curvatures = rows.damped(fit, damping);
        Box::new(move |change| {
            let mut product = change.to_vec();
            rows.centre(&mut product, &curvatures);
            product.iter_mut().zip(&curvatures).for_each(|(change, curvature)| *change *= curvature);
            product
        })
    }

    fn check_weights(&self, rows: &RowLosses, weights: &[f64]) -> Result<()> {
        let complaint = "has only one class, or only counts of 0, among the rows that have weight, so no finite \
                         intercept fits it";
        match rows.has_intercept && self.is_one_sided(weights, &rows.ranks) {
            true => Err(Error::bad_argument("y", None, complaint)),
            false => Ok(()),
        }
    }

    fn check_at_zero(&self, rows: &RowLosses, zero: &RowFit) -> Result<()> {
        const SAMPLE: usize = 16;
        if let Some(i) = rows.counted().find(|&i| self.floors[i].value == f64::NEG_INFINITY) {
            let complaint = format!("is {}, for which the loss is not bounded below", self.y[i]);
            return Err(Error::bad_argument("y", Some(i), complaint));
        }
        let is_sound = |i: usize| (zero.values[i] + zero.slopes[i]).is_finite() && zero.curvatures[i] >= 0.0;
        if let Some(i) = rows.counted().find(|&i| !is_sound(i)) {
            if let Some(offset) = rows.offset.as_ref().filter(|_| zero.values[i] == f64::INFINITY) {
                let complaint = format!("is {}, at which the loss overflows", offset[i]);
                return Err(Error::bad_argument("offset", Some(i), complaint));
            }
            return Err(Error::invalid(format!(
                "at x = 0, row {i} has η = {} and y = {}, where the loss is {}, its slope {} and its curvature {}; \
                 they must be finite, and the curvature 0 or more, since a loss must be convex",
                zero.eta[i], self.y[i], zero.values[i], zero.slopes[i], zero.curvatures[i]
            )));
        }
        for i in rows.counted().step_by(self.y.len().div_ceil(SAMPLE).max(1)) {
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
            if let Some(kink) = kink_near(&*self.loss, y) {
                return Err(Error::invalid(format!(
                    "the loss has a kink at η = {kink:.3} for y = {y}, where its slope jumps; the slope must be \
                     continuous, so round the kink off, as Huber's loss does"
                )));
            }
        }
        Ok(())
    }

    fn samples(&self, _: &[f64]) -> Vec<f64> {
        /// Far enough apart to find the bend of a loss, whatever the scale of y.
        const DISTANCES: [f64; 6] = [-1e12, -30.0, -1e-6, 0.5, 1e3, 1e12];
        let y = self.y.first().copied().unwrap_or_default();
        DISTANCES.iter().map(|distance| self.loss.slope(y + distance, y)).collect()
    }

    /// For counts, the zeros are a class, since a fold with nothing else could not be fitted.
    fn class_of(&self, row: usize) -> usize {
        (self.open_side(row) < 0.0).into()
    }

    fn ignores_shift(&self) -> bool {
        false
    }

    fn has_known_scale(&self) -> bool {
        self.loss.has_known_scale()
    }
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

/// Where the slope jumps, if bisection finds that in one of a few brackets about y and 0.
fn kink_near(loss: &dyn Bulk, y: f64) -> Option<f64> {
    /// Of the slope's rise over the bracket. No continuous slope has this between neighbouring floats.
    const JUMP: f64 = 1e-3;
    const BISECTIONS: usize = 64;
    let brackets = [y, 0.0]
        .into_iter()
        .flat_map(|centre| [0.3, 7.0, 300.0].map(|reach| (centre, reach * centre.abs().max(1.0))));
    brackets.into_iter().find_map(|(centre, reach)| {
        let at = |eta: f64| (eta, loss.slope(eta, y));
        let (mut low, mut high) = (at(centre - reach), at(centre + 1.1 * reach));
        let rise = high.1 - low.1;
        for _ in 0..BISECTIONS {
            let middle = at(0.5 * (low.0 + high.0));
            *(if middle.1 - low.1 > high.1 - middle.1 { &mut high } else { &mut low }) = middle;
        }
        // A bend that is too tight for the floats to resolve says so in its curvature.
        let bend = loss.curvature(low.0, y).max(loss.curvature(high.0, y)) * (high.0 - low.0);
        (rise.is_finite() && high.1 - low.1 > (JUMP * rise).max(10.0 * bend).max(1e-9 * low.1.abs()))
            .then_some(high.0)
    })
}
