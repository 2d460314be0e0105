//! The unsmoothed penalty against a gradient: proximal points and first-order conditions.

use super::term::{Term, magnitude};
use super::{Penalty, Thresholds};
use crate::kernel::{max_abs, vectorized};

/// The part of a gradient that the penalty does not balance.
pub(crate) struct Imbalance {
    /// One value for each entry, whose sign means nothing.
    pub excess: Vec<f64>,
    /// The steepest finite slope of the penalty, times the entry's `sensitivity`.
    pub steepest: f64,
}

impl Penalty {
    /// Replaces v by the minimizer of ½ Σ c_k (z_k − v_k)² + α·penalty(z), where c is `scale` times `curvatures`, and
    /// constant on each group. `current` is a point that the result must be no worse than.
    pub(crate) fn prox(
        &self,
        v: &mut [f64],
        alpha: f64,
        (scale, curvatures): (f64, &[f64]),
        current: &[f64],
    ) {
        let mut thresholds = Thresholds::new();
        if let (Some(phi), None) = (self.sole_family(), &self.weights)
            && alpha > 0.0
        {
            // One threshold, that of the stiffest term, clears most of the zeros in bulk.
            let least = thresholds.at_most(phi, alpha / (scale * max_abs(curvatures))).0;
            v.iter_mut().for_each(|v| *v = if v.abs() <= least { 0.0 } else { *v });
        } else if self.is_absolute() && self.weights.is_some() && alpha > 0.0 {
            for ((v, weight), curvature) in v.iter_mut().zip(self.weights()).zip(curvatures) {
                let size = v.abs() - alpha * weight / (scale * curvature);
                *v = if size > 0.0 { size.copysign(*v) } else { 0.0 };
            }
            return;
        }
        for term in self.nonzero_terms(v, alpha).filter(|term| term.level > 0.0) {
            let lambda = term.level / (scale * curvatures[term.members()[0]]);
            if lambda.is_infinite() {
                term.fill(v, 0.0);
            } else if let Some(norm) = self.mixed(&term) {
                let sizes = norm.prox(&term.gather(v, |t| t), lambda, &term.gather(current, |t| t));
                for (reals, size) in term.coefficients().zip(sizes) {
                    let t = magnitude(reals, v);
                    reals.iter().for_each(|&k| v[k] = if t > 0.0 { size * (v[k] / t) } else { 0.0 });
                }
            } else {
                let t = term.norm(v);
                if t <= thresholds.at_most(term.phi, lambda).0 {
                    term.fill(v, 0.0);
                } else {
                    let size = term.phi.prox(t, lambda);
                    term.members().iter().for_each(|&k| v[k] = size * (v[k] / t));
                }
            }
        }
    }

    /// How far z is from stationary, given the data term's gradient there.
    pub(crate) fn imbalance(
        &self,
        z: &[f64],
        gradient: &[f64],
        sensitivity: &[f64],
        alpha: f64,
        nonnegative: bool,
    ) -> Imbalance {
        // For p just above 1 the exact coefficient underflows, so anything below this may be it.
        let tiny = 1e-14 * max_abs(z).max(1e-200);
        let resisted = |(&g, &z): (&f64, &f64)| if z == 0.0 && g > 0.0 { 0.0 } else { g };
        let mut excess: Vec<f64> =
            if nonnegative { gradient.iter().zip(z).map(resisted).collect() } else { gradient.to_vec() };
        let mut steepest: f64 = 0.0;
        let mut slope_at_zero = (0, 0.0);
        let in_bulk = self.sole_family().filter(|phi| phi.is_concave() && alpha > 0.0);
        if let Some(phi) = in_bulk {
            steepest = self.hold_zeros(z, alpha * phi.slope(0.0), sensitivity, &mut excess);
        }
        let nonzero = in_bulk.map(|_| self.nonzero_terms(z, alpha)).into_iter().flatten();
        let every = in_bulk.is_none().then(|| self.terms(z.len(), alpha)).into_iter().flatten();
        for term in nonzero.chain(every).filter(|term| term.level > 0.0) {
            let t = term.norm(z);
            if term.is_pinned() {
                term.fill(&mut excess, if t == 0.0 { 0.0 } else { f64::INFINITY });
            } else if self.entry_weights.is_some() {
                steepest =
                    steepest.max(self.balance_mixed(&term, z, tiny, &mut excess) * term.largest(sensitivity));
            } else if t == 0.0 || (t < tiny && !term.phi.is_concave()) {
                if slope_at_zero.0 != term.phi.identity() {
                    slope_at_zero = (term.phi.identity(), term.phi.slope(0.0).max(term.phi.slope(tiny)));
                }
                let (held, size) = (term.level * slope_at_zero.1, term.norm(&excess));
                if held.is_finite() {
                    steepest = steepest.max(held * term.largest(sensitivity));
                }
                shrink(&term, &mut excess, size, held);
            } else {
                let slope = term.level * term.phi.slope(t);
                steepest = steepest.max(slope * term.largest(sensitivity));
                term.members().iter().for_each(|&k| excess[k] += slope * (z[k] / t));
            }
        }

        Imbalance { excess, steepest }
    }

    /// Takes off the gradient at each zero what this slope, times its weight, holds. Returns the steepest.
    fn hold_zeros(&self, z: &[f64], slope: f64, sensitivity: &[f64], excess: &mut [f64]) -> f64 {
        #[inline(always)]
        fn hold<'a>(entries: impl Iterator<Item = (((&'a mut f64, &'a f64), &'a f64), f64)>) -> f64 {
            let mut steepest = 0;
            for (((excess, &z), sensitivity), slope) in entries {
                let held = if z == 0.0 { slope } else { 0.0 };
                *excess = if excess.abs() <= held { 0.0 } else { *excess - held.copysign(*excess) };
                steepest = if held < f64::INFINITY { (held * sensitivity).to_bits() as i64 } else { 0 }
                    .max(steepest);
            }
            f64::from_bits(steepest as u64)
        }
        let weights = self.weights();
        let entries = excess.iter_mut().zip(z).zip(sensitivity);
        let weighted = move |&weight: &f64| if weight > 0.0 { weight * slope } else { 0.0 };
        vectorized(
            #[inline(always)]
            move || match weights {
                [] => hold(entries.map(|entry| (entry, slope))),
                _ => hold(entries.zip(weights.iter().map(weighted))),
            },
        )
    }

    fn balance_mixed(&self, term: &Term<'_>, z: &[f64], tiny: f64, excess: &mut [f64]) -> f64 {
        let Some(norm) = self.mixed(term) else { return 0.0 };
        let (concave, is_zero) = (term.phi.is_concave(), term.norm(z) == 0.0);
        if is_zero && !concave {
            let size = norm.dual(&term.gather(excess, |g| g));
            shrink(term, excess, size, term.level);
            return 0.0;
        }
        let floor = if concave { 0.0 } else { tiny };
        let mut steepest: f64 = 0.0;
        for (reals, slope) in term.coefficients().zip(norm.slopes(&term.gather(z, |t| t.max(floor)))) {
            let t = magnitude(reals, z);
            if t <= floor {
                let size = magnitude(reals, excess);
                let left = (size - term.level * slope).max(0.0);
                reals
                    .iter()
                    .for_each(|&k| excess[k] = if left > 0.0 { left * (excess[k] / size) } else { 0.0 });
            } else {
                reals.iter().for_each(|&k| excess[k] += term.level * slope * (z[k] / t));
                steepest = steepest.max(term.level * slope);
            }
        }
        steepest
    }

    /// The least α at which a step from zero on the term alone does not pay, given the gradient and
    /// the curvature there. Where every step pays, the α at which the step shrinks a hundredfold.
    pub(crate) fn entry_level(&self, term: &Term<'_>, gradient: &[f64], curvature: f64) -> f64 {
        if let Some(norm) = self.mixed(term) {
            return norm.dual(&term.gather(gradient, |g| g)) / term.level;
        }
        let v = term.norm(gradient) / curvature;
        if term.phi.follows_alpha() {
            // Its threshold is proportional to α, and this is the one at α = 1.
            return v / term.phi.threshold(term.level / curvature).0;
        }
        let lambda = match term.phi.exponent() {
            _ if v == 0.0 => 0.0,
            Some(p) if p <= 1.0 => (v / (2.0 - p)).powf(2.0 - p) * (2.0 * (1.0 - p)).powf(1.0 - p),
            _ if term.phi.slope(0.0) == 0.0 => 0.99 * v / term.phi.slope(0.01 * v),
            _ => super::search::crossing(
                |lambda| if term.phi.prox(v, lambda) == 0.0 { 1.0 } else { -1.0 },
                0.0,
                1e300,
            ),
        };
        lambda * curvature / term.level
    }
}

/// Takes `held` off a part of the gradient whose norm is `size`.
#[inline]
fn shrink(term: &Term<'_>, excess: &mut [f64], size: f64, held: f64) {
    if size <= held {
        term.fill(excess, 0.0);
    } else {
        term.members().iter().for_each(|&k| excess[k] *= 1.0 - held / size);
    }
}
