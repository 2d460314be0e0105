//! A [`DataFit`] on all of its rows or some, with its intercepts minimized out.

use std::borrow::Cow;
use std::convert::identity;
use std::sync::Arc;

use super::separate::Separate;
use super::{DataFit, HessianProduct, RowFit, RowLosses, Terms};
use crate::error::{Error, Result};
use crate::kernel::{axpy, dot, max_abs, stepped, sum_of};
use crate::linear::DenseFactor;
use crate::random::Random;

/// Newton's step from slopes of this share of their terms leaves only rounding.
const NEARLY_ZERO: f64 = 1e-8;
/// The damping of the intercepts' steps: the least, the first after a failure, and the factor between two.
const LEAST_DAMPING: f64 = 1e-10;
const FIRST_DAMPING: f64 = 0.1;
const DAMPING_STEP: f64 = 10.0;
const MOST_STEPS: usize = 200;

pub(crate) struct Coupled {
    fit: Arc<dyn DataFit>,
    /// The increasing rows of the fit that are in use, unless all are. The others get the weight 0.
    kept: Option<Vec<usize>>,
}

impl Coupled {
    pub fn new(fit: impl DataFit) -> Self {
        Self { fit: Arc::new(fit), kept: None }
    }

    /// With zeros for the rows that are not kept.
    fn spread<'v>(&self, values: &'v [f64]) -> Cow<'v, [f64]> {
        let Some(kept) = &self.kept else { return values.into() };
        let mut all = vec![0.0; values.len() / kept.len() * self.fit.rows()];
        for (all, values) in all.chunks_exact_mut(self.fit.rows()).zip(values.chunks_exact(kept.len())) {
            kept.iter().zip(values).for_each(|(&row, &value)| all[row] = value);
        }
        all.into()
    }

    fn gather(&self, all: Vec<f64>) -> Vec<f64> {
        let Some(kept) = &self.kept else { return all };
        all.chunks_exact(self.fit.rows()).flat_map(|lane| kept.iter().map(|&row| lane[row])).collect()
    }

    /// The value, and the slopes and curvatures of all the fit's rows.
    fn whole(&self, weights: &[f64], eta: &[f64]) -> (f64, [Vec<f64>; 2]) {
        let [mut slopes, mut curvatures] = [self.lanes(), 1].map(|lanes| vec![0.0; lanes * self.fit.rows()]);
        let value = self.fit.evaluate(&self.spread(eta), &self.spread(weights), &mut slopes, &mut curvatures);
        (value, [slopes, curvatures])
    }

    /// The second derivative plus this multiple of a diagonal that keeps steps short.
    fn damped<'a>(&'a self, rows: &RowLosses, fit: &RowFit, damping: f64) -> HessianProduct<'a> {
        let hessian = self.fit.hessian(&self.spread(&fit.eta), &self.spread(&rows.weights));
        let diagonal = rows.damped(fit, 1.0);
        Box::new(move |change| {
            let mut product = self.gather(hessian(&self.spread(change)));
            product.resize(change.len(), f64::NAN);
            for (product, change) in
                product.chunks_exact_mut(diagonal.len()).zip(change.chunks_exact(diagonal.len()))
            {
                product
                    .iter_mut()
                    .zip(change)
                    .zip(&diagonal)
                    .for_each(|((sum, change), own)| *sum += damping * own * change);
            }
            product
        })
    }

    /// Whether the intercept would change nothing.
    fn is_level(&self) -> bool {
        self.fit.ignores_shift() && self.lanes() == 1
    }

    /// A value, shared out by the rows' weights.
    fn shared(value: f64, weights: &[f64]) -> impl Iterator<Item = f64> {
        let mean = value / sum_of(weights, identity);
        weights.iter().map(move |&weight| if weight > 0.0 { weight * mean } else { 0.0 })
    }
}

fn lane_sums(values: &[f64], lanes: usize) -> Vec<f64> {
    values.chunks_exact(values.len() / lanes).map(|lane| sum_of(lane, identity)).collect()
}

fn shifted(mut eta: Vec<f64>, shifts: &[f64]) -> Vec<f64> {
    let rows = eta.len() / shifts.len();
    eta.chunks_exact_mut(rows)
        .zip(shifts)
        .for_each(|(lane, shift)| lane.iter_mut().for_each(|eta| *eta += shift));
    eta
}

/// The intercepts' own second derivative, factored.
struct Shifts {
    factor: DenseFactor,
    lanes: usize,
}

impl Shifts {
    /// `None` unless it is positive definite.
    fn under(hessian: &HessianProduct<'_>, size: usize, lanes: usize) -> Option<Self> {
        let unit =
            |lane: usize| shifted(vec![0.0; size], &Vec::from_iter((0..lanes).map(|k| f64::from(k == lane))));
        let entries: Vec<f64> = (0..lanes).flat_map(|lane| lane_sums(&hessian(&unit(lane)), lanes)).collect();
        let mut factor = DenseFactor::default();
        factor.factor_from(|out| entries.clone_into(out), &vec![0.0; lanes]).then_some(Self { factor, lanes })
    }

    /// Newton's step against these slopes of η.
    fn step(&mut self, slopes: &[f64]) -> Vec<f64> {
        let mut step: Vec<f64> = lane_sums(slopes, self.lanes).iter().map(|slope| -slope).collect();
        self.factor.solve(&mut step);
        step
    }
}

impl Terms for Coupled {
    fn lanes(&self) -> usize {
        self.fit.width()
    }

    fn on_rows(&self, rows: &[usize]) -> Arc<dyn Terms> {
        let kept = rows.iter().map(|&row| self.kept.as_ref().map_or(row, |kept| kept[row])).collect();
        Arc::new(Self { fit: Arc::clone(&self.fit), kept: Some(kept) })
    }

    fn separate(&self) -> Option<&Separate> {
        None
    }

    fn evaluate(&self, weights: &[f64], eta: &[f64], [values, slopes, curvatures]: [&mut [f64]; 3]) {
        let (value, derivatives) = self.whole(weights, eta);
        values.iter_mut().zip(Self::shared(value, weights)).for_each(|(out, part)| *out = part);
        [slopes, curvatures]
            .into_iter()
            .zip(derivatives)
            .for_each(|(out, all)| out.copy_from_slice(&self.gather(all)));
    }

    fn least_values(&self, weights: &[f64]) -> Vec<f64> {
        Self::shared(self.fit.least_value(&self.spread(weights)), weights).collect()
    }

    /// By the method of Levenberg and Marquardt.
    fn with_intercepts(&self, rows: &RowLosses, eta: Vec<f64>, start: &[f64]) -> (Vec<f64>, RowFit) {
        let (mut intercepts, mut fit) = (start.to_vec(), rows.at(shifted(eta, start)));
        let mut damping = LEAST_DAMPING;
        for _ in 0..if self.is_level() || !fit.value.is_finite() { 0 } else { MOST_STEPS } {
            let (sums, terms) = (lane_sums(&fit.slopes, self.lanes()), sum_of(&fit.slopes, f64::abs));
            if max_abs(&sums) <= f64::EPSILON * terms {
                break;
            }
            let shifts = Shifts::under(&self.damped(rows, &fit, damping), fit.eta.len(), self.lanes());
            let trial = shifts
                .map(|mut shifts| shifts.step(&fit.slopes))
                .map(|step| (rows.at(shifted(fit.eta.clone(), &step)), step));
            let is_lower = |(there, step): &(RowFit, Vec<f64>)| {
                there.value <= fit.value + 0.1 * dot(&sums, step) + rows.noise(&fit)
            };
            let Some((there, step)) = trial.filter(is_lower) else {
                damping = (DAMPING_STEP * damping).max(FIRST_DAMPING);
                continue;
            };
            axpy(1.0, &step, &mut intercepts);
            fit = there;
            if max_abs(&sums) <= NEARLY_ZERO * terms {
                break;
            }
            damping = (damping / DAMPING_STEP).max(LEAST_DAMPING);
        }
        (intercepts, fit)
    }

    fn curvature<'a>(&'a self, rows: &'a RowLosses, fit: &RowFit, damping: f64) -> HessianProduct<'a> {
        let hessian = self.damped(rows, fit, damping);
        let has_shifts = rows.has_intercept && !self.is_level();
        let Some(shifts) = has_shifts.then(|| Shifts::under(&hessian, fit.eta.len(), self.lanes())).flatten()
        else {
            return hessian;
        };
        let shifts = std::cell::RefCell::new(shifts);
        Box::new(move |change| {
            hessian(&shifted(change.to_vec(), &shifts.borrow_mut().step(&hessian(change))))
        })
    }

    fn check_weights(&self, _: &RowLosses, weights: &[f64]) -> Result<()> {
        self.fit.check(&self.spread(weights))
    }

    fn check_at_zero(&self, rows: &RowLosses, zero: &RowFit) -> Result<()> {
        let refuse = |complaint: &str| Err(Error::invalid(format!("at x = 0, the data fit {complaint}")));
        let (value, [slopes, curvatures]) = self.whole(&rows.weights, &zero.eta);
        if !(value + max_abs(&slopes) + max_abs(&curvatures)).is_finite()
            || curvatures.iter().any(|&it| it < 0.0)
        {
            return refuse("must be finite with its slopes and curvatures, and those 0 or more");
        }
        let weights = self.spread(&rows.weights);
        if slopes.iter().zip(weights.iter().cycle()).any(|(&slope, &weight)| weight == 0.0 && slope != 0.0) {
            return refuse("has a slope in a row of weight 0, which must be as if it were not there");
        }
        // Along its slopes and along any other line, a convex function rises by between the slopes at the ends.
        for line in [zero.slopes.clone(), Random::new(2).uniform(zero.eta.len())] {
            let length = 1e-3 * max_abs(&zero.eta).max(1.0) / max_abs(&line).max(1e-280);
            let there = rows.at(stepped(&zero.eta, length, &line));
            let [least, most] = [zero, &there].map(|fit| length * dot(&fit.slopes, &line));
            let slack = 1e-2 * (least.abs() + most.abs()) + 1e-10 * (value.abs() + 1.0);
            if !(least - slack..=most + slack).contains(&(there.value - zero.value)) {
                return refuse("has slopes that do not match its value, or is not convex");
            }
        }
        Ok(())
    }

    fn samples(&self, weights: &[f64]) -> Vec<f64> {
        self.whole(weights, &Random::new(3).uniform(self.lanes() * weights.len())).1.concat()
    }

    fn class_of(&self, row: usize) -> usize {
        self.fit.class_of(self.kept.as_ref().map_or(row, |kept| kept[row]))
    }

    fn ignores_shift(&self) -> bool {
        self.fit.ignores_shift()
    }

    fn has_known_scale(&self) -> bool {
        self.fit.has_known_scale()
    }
}
