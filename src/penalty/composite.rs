//! The paper's families that combine powers and logarithms.

use super::{Family, Penalty, Power, check_exponent, search};
use crate::error::Error;

macro_rules! family_of_one_exponent {
    ($(#[$doc:meta])* $name:ident, $largest:literal) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub struct $name {
            power: Power,
        }

        impl $name {
            #[doc = concat!("One exponent, in (0, ", stringify!($largest), "].")]
            pub fn new(p: f64) -> Result<Self, Error> {
                Ok(Self { power: Power::new(check_exponent("p", p, f64::from($largest))?)? })
            }

            /// An exponent for each coefficient, or for each group.
            pub fn per_coefficient(p: impl IntoIterator<Item = impl Into<f64>>) -> Result<Penalty, Error> {
                Penalty::try_each(p.into_iter().map(|p| Self::new(p.into())))
            }
        }
    };
}

family_of_one_exponent!(
    /// φ(t) = log(1 + t^p), concave for p ≤ 1.
    ///
    /// As in the paper, its smoothing is log(1 + Ψ), where Ψ is the smoothing of t^p.
    LogPower, 2
);
family_of_one_exponent!(
    /// φ(t) = log(1 + t) + t^p, concave for p ≤ 1.
    LogPlusPower, 2
);
family_of_one_exponent!(
    /// φ(t) = t^p log(1 + t). Not concave: it is like t^(1+p) near 0.
    PowerTimesLog, 1
);
family_of_one_exponent!(
    /// φ(t) = t (log(1 + t))^p. Not concave: it is like t^(1+p) near 0.
    LinearTimesLogPower, 1
);

/// A Bernstein function has a convex slope, which Newton's method needs.
fn prox(family: &impl Family, is_bernstein: bool, v: f64, lambda: f64) -> f64 {
    let search = if is_bernstein { search::prox_by_newton } else { search::prox };
    search(family, v.abs(), lambda).copysign(v)
}

impl Family for LogPower {
    fn value(&self, t: f64) -> f64 {
        self.power.value(t).ln_1p()
    }

    fn slope(&self, t: f64) -> f64 {
        self.power.slope(t) / (1.0 + self.power.value(t))
    }

    fn curvature(&self, t: f64) -> f64 {
        let slope = self.slope(t);
        slope * ((self.power.exponent() - 1.0) / t - slope)
    }

    fn is_concave(&self) -> bool {
        self.power.is_concave()
    }

    fn smoothed(&self, t: f64, epsilon: f64) -> f64 {
        self.power.smoothed(t, epsilon).ln_1p()
    }

    fn smoothed_weight(&self, t: f64, epsilon: f64) -> f64 {
        self.power.smoothed_weight(t, epsilon) / (1.0 + self.power.smoothed(t, epsilon))
    }

    fn smoothed_curvature(&self, t: f64, epsilon: f64) -> f64 {
        let slope = t * self.smoothed_weight(t, epsilon);
        self.power.smoothed_curvature(t, epsilon) / (1.0 + self.power.smoothed(t, epsilon)) - slope * slope
    }

    fn prox(&self, v: f64, lambda: f64) -> f64 {
        prox(self, self.is_concave(), v, lambda)
    }
}

impl Family for LogPlusPower {
    fn value(&self, t: f64) -> f64 {
        t.ln_1p() + self.power.value(t)
    }

    fn slope(&self, t: f64) -> f64 {
        1.0 / (1.0 + t) + self.power.slope(t)
    }

    fn curvature(&self, t: f64) -> f64 {
        self.power.curvature(t) - (1.0 + t).powi(-2)
    }

    fn is_concave(&self) -> bool {
        self.power.is_concave()
    }

    fn prox(&self, v: f64, lambda: f64) -> f64 {
        prox(self, self.is_concave(), v, lambda)
    }
}

impl Family for PowerTimesLog {
    fn value(&self, t: f64) -> f64 {
        self.power.value(t) * t.ln_1p()
    }

    fn slope(&self, t: f64) -> f64 {
        if t == 0.0 {
            return 0.0;
        }
        self.power.value(t) * (self.power.exponent() * (t.ln_1p() / t) + 1.0 / (1.0 + t))
    }

    fn is_concave(&self) -> bool {
        false
    }
}

impl Family for LinearTimesLogPower {
    fn value(&self, t: f64) -> f64 {
        t * self.power.value(t.ln_1p())
    }

    fn slope(&self, t: f64) -> f64 {
        if t == 0.0 {
            return 0.0;
        }
        let log = t.ln_1p();
        self.power.value(log) * (1.0 + self.power.exponent() * (t / log) / (1.0 + t))
    }

    fn is_concave(&self) -> bool {
        false
    }
}

/// φ(t) = (t + t^p)^q, concave for p, q ≤ 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PowerOfSum {
    inner: Power,
    outer: Power,
}

impl PowerOfSum {
    /// Exponents in (0, 2], of which at most one exceeds 1, so that φ′(t)/t does not increase.
    pub fn new(p: f64, q: f64) -> Result<Self, Error> {
        let inner = Power::new(p)?;
        let outer = Power::new(check_exponent("q", q, if p > 1.0 { 1.0 } else { 2.0 })?)?;
        Ok(Self { inner, outer })
    }

    /// A pair (p, q) for each coefficient, or for each group.
    pub fn per_coefficient(exponents: impl IntoIterator<Item = (f64, f64)>) -> Result<Penalty, Error> {
        Penalty::try_each(exponents.into_iter().map(|(p, q)| Self::new(p, q)))
    }

    fn is_bernstein(&self) -> bool {
        self.inner.is_concave() && self.outer.is_concave()
    }
}

impl Family for PowerOfSum {
    fn value(&self, t: f64) -> f64 {
        self.outer.value(t + self.inner.value(t))
    }

    fn slope(&self, t: f64) -> f64 {
        let (p, q) = (self.inner.exponent(), self.outer.exponent());
        if t == 0.0 && p < 1.0 {
            // The product below would be 0 · ∞ for q > 1; φ is like t^(pq) here.
            return p * q * t.powf(p * q - 1.0);
        }
        self.outer.slope(t + self.inner.value(t)) * (1.0 + self.inner.slope(t))
    }

    fn curvature(&self, t: f64) -> f64 {
        let sum = t + self.inner.value(t);
        self.outer.curvature(sum) * (1.0 + self.inner.slope(t)).powi(2)
            + self.outer.slope(sum) * self.inner.curvature(t)
    }

    fn is_concave(&self) -> bool {
        self.is_bernstein() || search::never_rises(|t| self.slope(t))
    }

    fn prox(&self, v: f64, lambda: f64) -> f64 {
        prox(self, self.is_bernstein(), v, lambda)
    }
}
