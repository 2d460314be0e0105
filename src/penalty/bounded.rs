//! SCAD and MCP, which are constant for large t and so lie outside the paper's theory.

use super::{Family, Penalty, search};
use crate::error::{Error, check_positive};

/// The smoothly clipped absolute deviation. Its slope is 1 up to θ, and falls evenly to 0 at aθ.
///
/// θ stays as it is given. For the usual form, see [`following_alpha`](Self::following_alpha).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scad {
    theta: f64,
    end: f64,
}

impl Scad {
    /// θ > 0 and a > 1. The customary a is 3.7.
    pub fn new(theta: f64, a: f64) -> Result<Self, Error> {
        if !(a > 1.0 && a.is_finite()) {
            return Err(Error::out_of_range("a", None, a, "be finite and above 1"));
        }
        Ok(Self { theta: check_positive("theta", theta)?, end: a * theta })
    }

    /// A pair (θ, a) for each coefficient, or for each group.
    pub fn per_coefficient(shapes: impl IntoIterator<Item = (f64, f64)>) -> Result<Penalty, Error> {
        Penalty::try_each(shapes.into_iter().map(|(theta, a)| Self::new(theta, a)))
    }

    /// Whether the proximal point leaves zero without a jump.
    pub(super) fn glides(self, lambda: f64) -> bool {
        lambda < self.end - self.theta
    }

    /// The same shape, with θ multiplied by `factor`.
    pub(super) fn stretched(self, factor: f64) -> Self {
        Self { theta: self.theta * factor, end: self.end * factor }
    }
}

impl Family for Scad {
    fn value(&self, t: f64) -> f64 {
        let t = t.min(self.end);
        t - 0.5 * (t - self.theta).max(0.0).powi(2) / (self.end - self.theta)
    }

    fn slope(&self, t: f64) -> f64 {
        ((self.end - t) / (self.end - self.theta)).clamp(0.0, 1.0)
    }

    fn curvature(&self, t: f64) -> f64 {
        if self.theta < t && t < self.end { -1.0 / (self.end - self.theta) } else { 0.0 }
    }

    fn is_concave(&self) -> bool {
        true
    }

    fn prox(&self, v: f64, lambda: f64) -> f64 {
        let (size, width) = (v.abs(), self.end - self.theta);
        let bent = (size * width - lambda * self.end) / (width - lambda);
        // The minimizer of each piece, where that piece is convex; otherwise an end is lowest.
        let t = if lambda < width {
            if size >= self.end { size } else { bent.max(size - lambda).max(0.0) }
        } else {
            search::best_of(self, size, lambda, [(size - lambda).min(self.theta), size.max(self.end)])
        };
        t.copysign(v)
    }
}

/// The minimax concave penalty. Its slope falls evenly from 1 at zero to 0 at γθ.
///
/// θ stays as it is given. For the usual form, see [`following_alpha`](Self::following_alpha).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mcp(pub(super) Scad);

impl Mcp {
    /// θ > 0 and γ > 0. The customary γ is 3.
    pub fn new(theta: f64, gamma: f64) -> Result<Self, Error> {
        let end = check_positive("theta", theta)? * check_positive("gamma", gamma)?;
        Ok(Self(Scad { theta: 0.0, end }))
    }

    /// A pair (θ, γ) for each coefficient, or for each group.
    pub fn per_coefficient(shapes: impl IntoIterator<Item = (f64, f64)>) -> Result<Penalty, Error> {
        Penalty::try_each(shapes.into_iter().map(|(theta, gamma)| Self::new(theta, gamma)))
    }
}

impl Family for Mcp {
    fn value(&self, t: f64) -> f64 {
        self.0.value(t)
    }

    fn slope(&self, t: f64) -> f64 {
        self.0.slope(t)
    }

    fn curvature(&self, t: f64) -> f64 {
        self.0.curvature(t)
    }

    fn is_concave(&self) -> bool {
        true
    }

    fn prox(&self, v: f64, lambda: f64) -> f64 {
        self.0.prox(v, lambda)
    }
}
