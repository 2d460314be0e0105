//! ℓ⁰, which counts the nonzero terms.

use super::Family;

/// φ(t) = 1 for t > 0, so that α is the price of a term, and nothing is shrunk: best subset selection.
///
/// ```
/// use flexsparse::ndarray::{Array2, array};
/// use flexsparse::prelude::*;
///
/// let data = LeastSquares::new(Array2::<f64>::eye(2), array![3.0, 1.0])?;
/// assert_eq!(Regularized::new(data, L0, 1.0)?.solve()?.coefficients(), array![3.0, 0.0]);
/// # Ok::<(), flexsparse::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct L0;

/// The slope is 0 beyond zero, so the provided stand-ins would penalize nothing. These tend to φ as ε falls.
impl Family for L0 {
    fn value(&self, t: f64) -> f64 {
        f64::from(t > 0.0)
    }

    fn slope(&self, t: f64) -> f64 {
        if t > 0.0 { 0.0 } else { f64::INFINITY }
    }

    fn curvature(&self, _: f64) -> f64 {
        0.0
    }

    fn is_concave(&self) -> bool {
        true
    }

    /// t/(t + ε).
    fn shifted(&self, t: f64, epsilon: f64) -> f64 {
        if t > 0.0 { t / (t + epsilon) } else { 0.0 }
    }

    fn shifted_slope(&self, t: f64, epsilon: f64) -> f64 {
        if epsilon > 0.0 { epsilon / (t + epsilon) / (t + epsilon) } else { self.slope(t) }
    }

    /// ½(t/ε)² up to ε, and 1 − ½(ε/t)² beyond.
    fn smoothed(&self, t: f64, epsilon: f64) -> f64 {
        if t <= epsilon { 0.5 * (t / epsilon).powi(2) } else { 1.0 - 0.5 * (epsilon / t).powi(2) }
    }

    fn smoothed_weight(&self, t: f64, epsilon: f64) -> f64 {
        let t = t.max(epsilon);
        (epsilon / t / t).powi(2)
    }

    fn smoothed_curvature(&self, t: f64, epsilon: f64) -> f64 {
        self.smoothed_weight(t, epsilon) * if t <= epsilon { 1.0 } else { -3.0 }
    }

    fn conjugate(&self, s: f64) -> Option<f64> {
        Some(if s >= 0.0 { -1.0 } else { f64::NEG_INFINITY })
    }

    /// The hard threshold.
    fn prox(&self, v: f64, lambda: f64) -> f64 {
        if v * v > 2.0 * lambda { v } else { 0.0 }
    }
}
