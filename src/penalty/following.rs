//! SCAD and MCP whose threshold θ follows α.

use std::sync::Arc;

use super::{Family, Mcp, Penalty, Phi, Scad};
use crate::error::Error;

/// SCAD or MCP in its usual form, whose threshold θ moves with the α of its problem.
///
/// θ = α, which suits columns of length 1. If the data term standardizes, θ = wα/m for a term of
/// weight w and m rows. That is the form of R's ncvreg, whose λ is α/m. Outside a problem, θ = 1.
///
/// ```
/// use flexsparse::ndarray::{Array2, array};
/// use flexsparse::prelude::*;
///
/// let data = LeastSquares::new(Array2::<f64>::eye(2), array![7.0, 1.0])?;
/// let problem = Regularized::new(data, Mcp::following_alpha(3.0)?, 2.0)?;
/// // What is beyond γθ = 6 is not shrunk.
/// assert_eq!(problem.solve()?.coefficients(), array![7.0, 0.0]);
/// # Ok::<(), flexsparse::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FollowsAlpha {
    /// The family at θ = 1, and at its problem's θ.
    unit: Scad,
    pub(super) current: Scad,
}

impl Scad {
    /// With a > 1, and a θ that [follows α](FollowsAlpha).
    pub fn following_alpha(a: f64) -> Result<FollowsAlpha, Error> {
        Self::new(1.0, a).map(FollowsAlpha::of)
    }
}

impl Mcp {
    /// With γ > 0, and a θ that [follows α](FollowsAlpha).
    pub fn following_alpha(gamma: f64) -> Result<FollowsAlpha, Error> {
        Self::new(1.0, gamma).map(|mcp| FollowsAlpha::of(mcp.0))
    }
}

impl FollowsAlpha {
    fn of(unit: Scad) -> Self {
        Self { unit, current: unit }
    }

    /// θ does not matter to a term that is unpenalized or held at zero, but must be positive.
    fn at(self, theta: f64) -> Self {
        Self { current: if theta.is_normal() { self.unit.stretched(theta) } else { self.unit }, ..self }
    }
}

impl Family for FollowsAlpha {
    fn value(&self, t: f64) -> f64 {
        self.current.value(t)
    }

    fn slope(&self, t: f64) -> f64 {
        self.current.slope(t)
    }

    fn curvature(&self, t: f64) -> f64 {
        self.current.curvature(t)
    }

    fn is_concave(&self) -> bool {
        true
    }

    fn prox(&self, v: f64, lambda: f64) -> f64 {
        self.current.prox(v, lambda)
    }
}

impl Penalty {
    /// The penalty with each θ that follows α in its place, or `None` if none does.
    /// `standardized_norm` is the squared length of a column, if the data term standardizes.
    pub(crate) fn following(&self, alpha: f64, standardized_norm: Option<f64>) -> Option<Self> {
        if !self.families().any(Phi::follows_alpha) {
            return None;
        }
        // Neighbours with one family share it, and with it their thresholds.
        let mut last: Option<(FollowsAlpha, Phi)> = None;
        let mut moved = |phi: &Phi, theta: f64| {
            let Some(family) = phi.as_family::<FollowsAlpha>().map(|family| family.at(theta)) else {
                return phi.clone();
            };
            last.take_if(|(earlier, _)| *earlier != family);
            last.get_or_insert_with(|| (family, Phi::new(family))).1.clone()
        };
        let theta = alpha / standardized_norm.unwrap_or(1.0);
        let listed = if standardized_norm.is_some() && !self.weights().is_empty() {
            let terms = (0..self.weights().len()).map(|index| self.term(index, theta));
            terms.map(|term| moved(term.phi, term.level)).collect()
        } else {
            self.listed.iter().map(|phi| moved(phi, theta)).collect()
        };
        let rest = self.rest.as_ref().map(|phi| moved(phi, theta));
        Some(Self { listed: Arc::new(listed), rest, ..self.clone() })
    }
}
