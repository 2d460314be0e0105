//! One function φ, and all that follows from it and its slope.

use std::any::Any;

use super::{Groups, Penalty, search};
use crate::error::Error;

/// A penalty φ(t) on a magnitude t ≥ 0. Write [`value`](Self::value) and [`slope`](Self::slope);
/// the rest is provided, and worth overriding only where a closed form is faster.
///
/// φ must have φ(0) = 0 and must not decrease. `MonotoneIrls` also needs that φ′(t)/t does not
/// increase. Where one of these fails on a sample of points, the problem or the solver refuses.
///
/// ```
/// use flexsparse::prelude::*;
///
/// struct Arctan;
///
/// impl Family for Arctan {
///     fn value(&self, t: f64) -> f64 {
///         t.atan()
///     }
///     fn slope(&self, t: f64) -> f64 {
///         1.0 / (1.0 + t * t)
///     }
/// }
///
/// assert!(Arctan.is_concave());
/// assert_eq!(Arctan.prox(0.1, 1.0), 0.0);
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a penalty family",
    note = "implement `flexsparse::penalty::Family` for it: `value` and `slope` are enough",
    note = "a constructor such as `Power::new(0.5)` returns a `Result`: add `?`"
)]
pub trait Family: Any + Send + Sync {
    /// φ(t).
    fn value(&self, t: f64) -> f64;

    /// φ′(t). At 0 it is the limit from above, which may be infinite.
    fn slope(&self, t: f64) -> f64;

    /// φ″(t) for t > 0. Provided by a central difference; only the speed of solvers depends on it.
    fn curvature(&self, t: f64) -> f64 {
        let h = 1e-5 * t;
        (self.slope(t + h) - self.slope(t - h)) / (2.0 * h)
    }

    /// Whether φ is concave. Provided by sampling the slope from 1e-12 to 1e12.
    fn is_concave(&self) -> bool {
        search::never_rises(|t| self.slope(t))
    }

    /// What stands for a concave φ in reweighted ℓ¹, at a shift ε ≥ 0: φ(t + ε).
    fn shifted(&self, t: f64, epsilon: f64) -> f64 {
        self.value(t + epsilon)
    }

    /// The slope of [`shifted`](Self::shifted).
    fn shifted_slope(&self, t: f64, epsilon: f64) -> f64 {
        self.slope(t + epsilon)
    }

    /// φ_ε(t): below ε the parabola with φ's slope at ε, above it φ shifted to meet that parabola.
    fn smoothed(&self, t: f64, epsilon: f64) -> f64 {
        let slope = self.slope(epsilon);
        if t <= epsilon {
            0.5 * slope * t * (t / epsilon)
        } else {
            self.value(t) - self.value(epsilon) + 0.5 * epsilon * slope
        }
    }

    /// φ_ε′(t)/t: the curvature of the parabola that lies above φ_ε and touches it at t.
    fn smoothed_weight(&self, t: f64, epsilon: f64) -> f64 {
        let t = t.max(epsilon);
        self.slope(t) / t
    }

    /// φ_ε″(t).
    fn smoothed_curvature(&self, t: f64, epsilon: f64) -> f64 {
        if t <= epsilon { self.smoothed_weight(t, epsilon) } else { self.curvature(t) }
    }

    /// The concave conjugate inf (st − φ(t)) over t ≥ 0, which may be −∞. `None` unless φ is concave.
    fn conjugate(&self, s: f64) -> Option<f64> {
        self.is_concave().then(|| search::conjugate(self, s))
    }

    /// The global minimizer of ½(t − v)² + λφ(|t|), zero included.
    ///
    /// Provided by bracketing the local minimizers on a grid of about 90 points, and comparing them.
    fn prox(&self, v: f64, lambda: f64) -> f64 {
        search::prox(self, v.abs(), lambda).copysign(v)
    }

    /// The penalty with this family for every term, and [a weight for each](Penalty::with_weights).
    fn with_weights(self, weights: impl IntoIterator<Item = impl Into<f64>>) -> Result<Penalty, Error>
    where
        Self: Sized,
    {
        Penalty::new(self).with_weights(weights)
    }

    /// The penalty with this family for the norm of [each group](Penalty::with_groups).
    fn with_groups(self, groups: Groups) -> Penalty
    where
        Self: Sized,
    {
        Penalty::new(self).with_groups(groups)
    }
}
