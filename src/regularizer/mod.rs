//! All of the objective but its data term: α, the terms φ on x or on Λx, the ridge and the bounds.

pub(crate) mod lambda;
pub(crate) mod pattern;
pub(crate) mod zeros;

use std::borrow::Cow;

use lambda::Lambda;

use crate::error::Result;
use crate::kernel::{axpy, dot, is_zero, max_abs};
use crate::penalty::{Bounds, Penalty, Ridge, Smoothing, Term};

/// α Σ w_k φ_k + ½R‖x‖² within bounds, in the units of the solvers. A subproblem has other terms, or another α.
#[derive(Clone, Copy)]
pub(crate) struct Regularizer<'a> {
    pub phi: &'a Penalty,
    /// The problem's own terms, which `phi` is unless this is a subproblem.
    pub own_phi: &'a Penalty,
    pub alpha: f64,
    pub smoothing: Smoothing,
    /// In the analysis form, the terms act on Λx.
    pub lambda: Option<&'a Lambda>,
    /// R, and how it was given.
    pub ridge: f64,
    pub given_ridge: Ridge,
    pub bounds: &'a Bounds,
    /// The reals of x.
    pub size: usize,
    /// The relative rounding error of an iterate, and whether it passes through other units too.
    pub rounding: f64,
    pub is_scaled: bool,
}

impl<'a> Regularizer<'a> {
    /// At another α, which a ridge may follow.
    pub fn at_alpha(self, alpha: f64) -> Self {
        Self { alpha, ridge: self.given_ridge.at(alpha), ..self }
    }

    #[inline(always)]
    pub fn term(&self, index: usize) -> Term<'a> {
        self.phi.term(index, self.alpha)
    }

    pub fn terms(&self) -> impl Iterator<Item = Term<'a>> + use<'a> {
        self.phi.terms(self.penalized_size(), self.alpha)
    }

    /// The terms that are not zero in z.
    pub fn nonzero_terms(&self, z: &[f64]) -> impl Iterator<Item = Term<'a>> + use<'a> {
        self.phi.nonzero_terms(z, self.alpha)
    }

    /// Whether the terms act on x itself.
    pub fn acts_on_x(&self) -> bool {
        self.lambda.is_none()
    }

    /// Whether there is a ridge, at any α.
    pub fn has_ridge(&self) -> bool {
        self.given_ridge.at(1.0) > 0.0
    }

    /// Whether the terms are all that there is, with no ridge and no bounds.
    pub fn is_bare(&self) -> bool {
        self.bounds.is_empty() && !self.has_ridge()
    }

    /// Whether it is α Σ w_k |x_k|.
    pub fn is_lasso(&self) -> bool {
        self.acts_on_x() && self.phi.is_absolute() && self.is_bare()
    }

    /// Whether some direction of x may cost nothing.
    pub fn leaves_some_free(&self) -> bool {
        !self.acts_on_x() || self.phi.weights().contains(&0.0)
    }

    /// A direction that costs nothing: these signs on the unpenalized coefficients, or under Λ a constant.
    pub fn free_direction(&self, mut signs: Vec<f64>) -> Vec<f64> {
        if !self.acts_on_x() {
            return vec![1.0; self.size];
        }
        self.terms().filter(|term| term.level > 0.0).for_each(|term| term.fill(&mut signs, 0.0));
        signs
    }

    /// The length of Λ's longest column, or 1.
    pub fn reach(&self) -> f64 {
        self.lambda.map_or(1.0, Lambda::reach)
    }

    /// The magnitude below which an entry of z = Λx counts as zero. An entry of x itself is exactly zero.
    pub fn negligible(&self, x: &[f64], z: &[f64]) -> f64 {
        /// A share of the largest entry, and one of the range of x, as when all of Λx is rounding.
        const OF_LARGEST: f64 = 1e-9;
        const OF_RANGE: f64 = 1e-7;
        self.lambda.map_or(0.0, |lambda| {
            let range = x.iter().fold(0.0, |range: f64, entry| range.max((entry - x[0]).abs()));
            (OF_LARGEST * max_abs(z)).max(OF_RANGE * lambda.reach() * range)
        })
    }

    /// The curvature of the ridge and of a data term with this diagonal, along each entry that is penalized.
    pub fn curvatures<'d>(&self, diagonal: &'d [f64]) -> Cow<'d, [f64]> {
        match self.lambda {
            Some(lambda) => vec![lambda.balance(diagonal); self.penalized_size()].into(),
            None if self.ridge > 0.0 => diagonal.iter().map(|norm| norm + self.ridge).collect(),
            None => diagonal.into(),
        }
    }

    /// Sets to zero the entries of a vector over x that an infinite weight holds there.
    pub fn pin(&self, values: &mut [f64]) {
        if self.acts_on_x() {
            self.phi.pin(values);
        }
    }

    /// What the unsmoothed terms act on: x, or [`Lambda::apply_exactly`].
    pub fn lift_exactly<'x>(&self, x: &'x [f64]) -> Result<Cow<'x, [f64]>> {
        let Some(lambda) = self.lambda else { return Ok(x.into()) };
        let mut z = lambda.apply_exactly(x, self.rounding)?;
        if self.is_scaled {
            // Equal coefficients come back from the user's units a rounding apart.
            let rounding = 2.0 * self.rounding * max_abs(x) * lambda.reach();
            z.iter_mut().filter(|z| z.abs() <= rounding).for_each(|z| *z = 0.0);
        }
        Ok(z.into())
    }

    /// The number of entries that the penalty acts on.
    pub fn penalized_size(&self) -> usize {
        self.lambda.map_or(self.size, |lambda| lambda.view().shape().0)
    }

    /// Whether there are no constraints, from bounds or from infinite weights.
    pub fn admits_all(&self) -> bool {
        self.bounds.is_empty() && !self.phi.weights().contains(&f64::INFINITY)
    }

    /// x, moved to where the constraints hold.
    pub fn feasible(&self, x: Vec<f64>) -> Vec<f64> {
        let mut x = self.bounds.clamp(x);
        self.pin(&mut x);
        x
    }

    /// Λx.
    pub fn lift<'x>(&self, x: &'x [f64]) -> Result<Cow<'x, [f64]>> {
        self.lambda.map_or(Ok(x.into()), |lambda| lambda.apply(x).map(Cow::from))
    }

    /// Λᵀu.
    pub fn lower(&self, u: Vec<f64>) -> Result<Vec<f64>> {
        match self.lambda {
            Some(lambda) => lambda.adjoint(&u),
            None => Ok(u),
        }
    }

    /// ΛᵀWΛv. An infinite weight holds its entry still, and adds nothing.
    pub fn weighted_product(&self, weights: &[f64], v: &[f64]) -> Result<Vec<f64>> {
        self.weighted_lower(weights, &self.lift(v)?)
    }

    fn weighted_lower(&self, weights: &[f64], z: &[f64]) -> Result<Vec<f64>> {
        self.lower(z.iter().zip(weights).map(|(z, &w)| if w.is_finite() { z * w } else { 0.0 }).collect())
    }

    /// The gradient of f + ½ Σ W_k z_k², given that of f. Where W is infinite the coefficient cannot move, and it is 0.
    pub fn weighted_gradient(&self, z: &[f64], weights: &[f64], of_data: &[f64]) -> Result<Vec<f64>> {
        let mut gradient = self.weighted_lower(weights, z)?;
        axpy(1.0, of_data, &mut gradient);
        if self.acts_on_x() {
            gradient.iter_mut().zip(weights).filter(|(_, w)| w.is_infinite()).for_each(|(g, _)| *g = 0.0);
        }
        Ok(gradient)
    }

    /// Whether the penalty can make minima that are only local.
    pub fn is_nonconvex(&self) -> bool {
        self.alpha > 0.0 && !self.phi.is_convex()
    }

    /// [`Penalty::tangent`], except that with α = 0 an infinite slope must not hold a zero.
    pub fn tangent(&self, z: &[f64], epsilon: impl Fn(usize) -> f64) -> Penalty {
        if self.alpha == 0.0 { self.phi.clone() } else { self.phi.tangent(z, epsilon) }
    }

    /// Replaces v by the feasible minimizer of ½ stiffness Σ metric_k (u_k − v_k)² plus all this, no worse than `current`.
    pub fn proximal_point(&self, v: &mut [f64], stiffness: f64, metric: &[f64], current: &[f64]) {
        let mut metric = Cow::from(metric);
        if self.ridge > 0.0 {
            for (v, curvature) in v.iter_mut().zip(metric.to_mut()) {
                let whole = *curvature + self.ridge / stiffness;
                *v *= std::mem::replace(curvature, whole) / whole;
            }
        }
        self.phi.prox_in(v, (self.alpha, self.bounds), (stiffness, &metric), current);
    }

    /// ½R‖x‖².
    pub fn ridge_at(&self, x: &[f64]) -> f64 {
        if self.ridge > 0.0 { 0.5 * self.ridge * dot(x, x) } else { 0.0 }
    }

    /// A derivative of the data term at x, or along it, with that of the ridge added.
    pub fn with_ridge<'g>(&self, x: &[f64], derivative: impl Into<Cow<'g, [f64]>>) -> Cow<'g, [f64]> {
        let mut sum = derivative.into();
        if self.ridge > 0.0 {
            axpy(self.ridge, x, sum.to_mut());
        }
        sum
    }

    /// All of the objective but its data term, under this smoothing.
    pub fn value(&self, x: &[f64], smoothing: Smoothing) -> Result<f64> {
        if !self.bounds.contains(x) {
            return Ok(f64::INFINITY);
        }
        if smoothing == Smoothing::None && is_zero(x) {
            return Ok(0.0);
        }
        let z = if smoothing == Smoothing::None { self.lift_exactly(x)? } else { self.lift(x)? };
        Ok(self.phi.total(&z, self.alpha, smoothing) + self.ridge_at(x))
    }

    /// The gradient less what the bounds hold: where one does, the penalty balances what is left.
    pub fn unresisted<'g>(&self, x: &[f64], gradient: &'g [f64]) -> Cow<'g, [f64]> {
        if self.bounds.is_empty() {
            return gradient.into();
        }
        let mut left = self.bounds.unresisted_at_zero(gradient).into_owned();
        for term in self.nonzero_terms(x) {
            let t = term.norm(x);
            for &k in term.members().iter().filter(|&&k| x[k] != 0.0) {
                let interval = self.bounds.at(k);
                let of_penalty =
                    || if term.level > 0.0 { term.level * term.phi.slope(t) * (x[k] / t) } else { 0.0 };
                let is_held = interval.ends_at(x[k]) && interval.holds(x[k], gradient[k] + of_penalty());
                left[k] = if is_held { -of_penalty() } else { gradient[k] };
            }
        }
        left.into()
    }

    /// A shifted penalty is judged through its tangent, which has no smoothing of its own.
    pub fn smoothing_of_terms(&self) -> Smoothing {
        match self.smoothing {
            quadratic @ Smoothing::Quadratic(_) => quadratic,
            _ => Smoothing::None,
        }
    }

    /// Whether the rows of Λ are followed by those of the identity, for bounds or a ridge.
    pub fn is_stacked(&self) -> bool {
        self.lambda.is_some() && !self.is_bare()
    }
}
