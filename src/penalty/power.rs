//! φ(t) = t^p, with its closed forms.

use super::{Family, Penalty, check_exponent};
use crate::error::Error;

/// φ(t) = t^p for p in (0, 2]. Concave for p ≤ 1; p = 1 is the lasso and p = 2 is ridge regression.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Power {
    p: f64,
}

impl Power {
    pub(crate) const ABSOLUTE: Self = Self { p: 1.0 };

    /// One exponent, in (0, 2].
    pub fn new(p: f64) -> Result<Self, Error> {
        Ok(Self { p: check_exponent("p", p, 2.0)? })
    }

    /// An exponent for each coefficient, or for each group.
    pub fn per_coefficient(p: impl IntoIterator<Item = impl Into<f64>>) -> Result<Penalty, Error> {
        Penalty::try_each(p.into_iter().map(|p| Self::new(p.into())))
    }

    pub(crate) fn exponent(&self) -> f64 {
        self.p
    }

    /// The largest v whose proximal point is zero, and the t that it jumps to beyond.
    pub(super) fn threshold(&self, lambda: f64) -> (f64, f64) {
        let p = self.p;
        if p < 1.0 {
            let jump = (2.0 * lambda * (1.0 - p)).powf(1.0 / (2.0 - p));
            (jump * (2.0 - p) / (2.0 * (1.0 - p)), jump)
        } else {
            (if p == 1.0 { lambda } else { 0.0 }, 0.0)
        }
    }

    /// Newton's method from v, which descends to the only positive local minimizer if there is one.
    fn concave_prox(&self, v: f64, lambda: f64) -> f64 {
        let p = self.p;
        let mut t = v;
        for _ in 0..100 {
            let shrinkage = lambda * t.powf(p - 1.0);
            // Below the jump (2λ(1 − p))^(1/(2−p)), zero is lower.
            if t <= 2.0 * (1.0 - p) * shrinkage {
                return 0.0;
            }
            let step = (t - v + p * shrinkage) / (1.0 - p * (1.0 - p) * shrinkage / t);
            t -= step;
            if t <= 0.0 {
                return 0.0;
            }
            if step <= 1e-8 * t {
                break;
            }
        }
        t
    }

    /// Newton's method on ln t, where the equation is convex and a tiny root keeps its digits.
    fn convex_prox(&self, v: f64, lambda: f64) -> f64 {
        let (q, scale) = (self.p - 1.0, lambda * self.p);
        let mut log = v.ln().min((v / scale).ln() / q);
        for _ in 0..200 {
            let (t, shrinkage) = (log.exp(), scale * (q * log).exp());
            if t < f64::MIN_POSITIVE {
                return 0.0;
            }
            let step = (t + (shrinkage - v)) / (t + q * shrinkage);
            log -= step;
            if step <= 1e-8 {
                break;
            }
        }
        log.exp()
    }
}

/// For p = ½, s = √t solves the cubic s³ − vs + λ/2 = 0.
#[inline]
fn half_prox(v: f64, lambda: f64) -> f64 {
    let root = v.sqrt();
    // v ≤ 1.5 λ^(2/3), without the power.
    if v * root <= 1.837_117_307_087_383_6 * lambda {
        return 0.0;
    }
    let mut s = root - 0.25 * lambda / v;
    for _ in 0..20 {
        let step = (s * (s * s - v) + 0.5 * lambda) / (3.0 * s * s - v);
        s -= step;
        if step <= 1e-8 * s {
            break;
        }
    }
    s * s
}

impl Family for Power {
    #[inline]
    fn value(&self, t: f64) -> f64 {
        match self.p {
            1.0 => t,
            0.5 => t.sqrt(),
            p => t.powf(p),
        }
    }

    #[inline]
    fn slope(&self, t: f64) -> f64 {
        match self.p {
            1.0 => 1.0,
            0.5 => 0.5 / t.sqrt(),
            p => p * t.powf(p - 1.0),
        }
    }

    #[inline]
    fn curvature(&self, t: f64) -> f64 {
        (self.p - 1.0) * self.slope(t) / t
    }

    fn is_concave(&self) -> bool {
        self.p <= 1.0
    }

    fn smoothed(&self, t: f64, epsilon: f64) -> f64 {
        let at_epsilon = self.value(epsilon);
        if t <= epsilon {
            0.5 * self.p * at_epsilon * (t / epsilon).powi(2)
        } else {
            self.value(t) - (1.0 - 0.5 * self.p) * at_epsilon
        }
    }

    fn conjugate(&self, s: f64) -> Option<f64> {
        let p = self.p;
        self.is_concave().then(|| match p < 1.0 {
            true if s > 0.0 => (p - 1.0) * (s / p).powf(p / (p - 1.0)),
            false if s >= 1.0 => 0.0,
            _ => f64::NEG_INFINITY,
        })
    }

    #[inline]
    fn prox(&self, v: f64, lambda: f64) -> f64 {
        let size = v.abs();
        let t = match self.p {
            1.0 => (size - lambda).max(0.0),
            _ if lambda == 0.0 || size == 0.0 => size,
            0.5 => half_prox(size, lambda),
            2.0 => size / (1.0 + 2.0 * lambda),
            p if p < 1.0 => self.concave_prox(size, lambda),
            _ => self.convex_prox(size, lambda),
        };
        t.copysign(v)
    }
}
