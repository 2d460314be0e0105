//! The first-order conditions of the unsmoothed penalty against a gradient.

use super::Penalty;
use super::mixed::MixedNorm;
use super::term::{Term, magnitude};
use crate::kernel::{larger_magnitude, max_abs, vectorized};

/// The largest entries of what the penalty leaves of a gradient.
#[derive(Default)]
pub(crate) struct Imbalance {
    pub largest: f64,
    /// The same with each entry times its sensitivity.
    pub relative: f64,
}

/// The imbalance of one term after another.
struct Balance<'a> {
    z: &'a [f64],
    gradient: &'a [f64],
    sensitivity: &'a [f64],
    /// For p just above 1 the exact coefficient underflows, so anything below this may be it.
    tiny: f64,
    found: Imbalance,
}

impl Penalty {
    /// How far z is from stationary, given the data term's gradient there.
    pub(crate) fn imbalance(
        &self,
        z: &[f64],
        gradient: &[f64],
        sensitivity: &[f64],
        alpha: f64,
    ) -> Imbalance {
        let [sizes, pulls] = [z, gradient].map(|values| self.magnitudes(values));
        let in_bulk = self.sole_family().filter(|phi| phi.is_concave() && alpha > 0.0);
        let tiny = if in_bulk.is_some() { 0.0 } else { 1e-14 * max_abs(&sizes).max(1e-200) };
        let mut balance = Balance { z, gradient, sensitivity, tiny, found: Imbalance::default() };
        if let Some(phi) = in_bulk {
            balance.hold_zeros(alpha * phi.slope(0.0), self.weights());
        }
        let nonzero = in_bulk.map(|_| self.nonzero_terms(z, alpha)).into_iter().flatten();
        let every = in_bulk.is_none().then(|| self.terms(z.len(), alpha)).into_iter().flatten();
        let mut slope_at_zero = (0, 0.0);
        for term in nonzero.chain(every) {
            let t = sizes[term.index].abs();
            if term.level == 0.0 {
                balance.hold(term.members(), 0.0, 1.0);
            } else if term.is_pinned() {
                balance.note(term.members()[0], if t == 0.0 { 0.0 } else { f64::INFINITY });
            } else if self.entry_weights.is_some() {
                balance.mixed(self, &term);
            } else if t == 0.0 || (t < tiny && !term.phi.is_concave()) {
                if slope_at_zero.0 != term.phi.identity() {
                    slope_at_zero = (term.phi.identity(), term.phi.slope(0.0).max(term.phi.slope(tiny)));
                }
                let held = term.level * slope_at_zero.1;
                if held.is_finite() {
                    balance.hold(term.members(), held, pulls[term.index].abs());
                }
            } else {
                let slope = term.level * term.phi.slope(t);
                balance.oppose(term.members(), slope, t);
            }
        }
        balance.found
    }
}

impl Balance<'_> {
    #[inline(always)]
    fn note(&mut self, k: usize, excess: f64) {
        self.found.largest = larger_magnitude(self.found.largest, excess);
        self.found.relative = larger_magnitude(self.found.relative, excess * self.sensitivity[k]);
    }

    /// Zeros whose part of the gradient has the norm `size`, of which the penalty holds up to `held`.
    #[inline(always)]
    fn hold(&mut self, members: &[usize], held: f64, size: f64) {
        if size > held || size.is_nan() {
            members.iter().for_each(|&k| self.note(k, self.gradient[k] * (1.0 - held / size)));
        }
    }

    /// Entries whose norm is t, where the penalty has this slope.
    #[inline(always)]
    fn oppose(&mut self, members: &[usize], slope: f64, t: f64) {
        members.iter().for_each(|&k| self.note(k, self.gradient[k] + slope * (self.z[k] / t)));
    }

    /// All lone zeros at once. Each is held by this slope times its weight, if there are weights.
    fn hold_zeros(&mut self, slope: f64, weights: &[f64]) {
        #[inline(always)]
        fn hold<'a>(entries: impl Iterator<Item = (((&'a f64, &'a f64), &'a f64), f64)>) -> Imbalance {
            let mut bits = [0; 2];
            for (((gradient, &z), sensitivity), held) in entries {
                let excess = if (z != 0.0) | (gradient.abs() <= held) { 0.0 } else { gradient.abs() - held };
                // The bits of magnitudes order as integers do, which vectorizes.
                bits[0] = excess.abs().to_bits().max(bits[0]);
                bits[1] = (excess * sensitivity).abs().to_bits().max(bits[1]);
            }
            let [largest, relative] = bits.map(f64::from_bits);
            Imbalance { largest, relative }
        }
        let entries = self.gradient.iter().zip(self.z).zip(self.sensitivity);
        let weighted = move |&weight: &f64| if weight > 0.0 { weight * slope } else { 0.0 };
        self.found = vectorized(
            #[inline(always)]
            move || match weights {
                [] => hold(entries.map(|entry| (entry, slope))),
                _ => hold(entries.zip(weights.iter().map(weighted))),
            },
        );
    }

    fn mixed(&mut self, penalty: &Penalty, term: &Term<'_>) {
        let Some(norm) = MixedNorm::of(penalty, term) else { return };
        let is_concave = term.phi.is_concave();
        if term.norm(self.z) == 0.0 && !is_concave {
            return self.hold(term.members(), term.level, norm.dual(&term.gather(self.gradient, |g| g)));
        }
        let floor = if is_concave { 0.0 } else { self.tiny };
        for (reals, slope) in term.coefficients().zip(norm.slopes(&term.gather(self.z, |t| t.max(floor)))) {
            let t = magnitude(reals, self.z);
            if t <= floor {
                self.hold(reals, term.level * slope, magnitude(reals, self.gradient));
            } else {
                self.oppose(reals, term.level * slope, t);
            }
        }
    }
}
