//! What the paper's solvers ask of a problem. Implement these for a type of your own to run them on
//! it, or call them on a [`Regularized`](crate::problem::Regularized) from a solver of your own.
//!
//! | solver | needs `CostFunction`, [`Objective`] and |
//! | --- | --- |
//! | [`MonotoneIrls`](crate::solver::MonotoneIrls) | `Gradient`, [`Smoothable`], [`WeightedRidge`] |
//! | [`ReweightedL1`](crate::solver::ReweightedL1) | [`Smoothable`], [`WeightedL1`] |
//! | [`ProximalGradient`](crate::solver::ProximalGradient) | [`ProximalPoint`] |
//! | [`Continuation`](crate::solver::Continuation) | [`Smoothable`], and what its inner solver needs |
//!
//! Throughout, F(x) = f(x) + α Σ w_k φ_k(|z_k|). Usually z is x. In a `Regularized` it is x
//! standardized, if the data term is, and Λ times that in the analysis form.
//!
//! A step need not solve its subproblem: any descent from x keeps the method monotone. Add the observer
//! `DescentCheck` while you write one, since a step that rises otherwise only ends the run as stalled. If a
//! trait is missing, the compiler names it and its methods.
//!
//! A `Family`, such as `Power`, has the formulas. With t = |x_k|, and each times α:
//!
//! | smoothing | set by | a term of `cost` | its weight | its violation in `residual` |
//! | --- | --- | --- | --- | --- |
//! | `Quadratic(ε)` | `MonotoneIrls` | `smoothed(t, ε)` | W_k = `smoothed_weight(t, ε)` | \|∇f_k + W_k x_k\| |
//! | `Shifted(ε)` | `ReweightedL1` | `value(t + ε)` | s_k = `slope(t + ε)` | \|∇f_k + s_k sign x_k\|, or at a zero what \|∇f_k\| exceeds s_k by |
//! | `None` | | `value(t)` | s_k = `slope(t)` | The same |
//!
//! This problem is ½‖x − y‖² + Σ √|x_k|:
//!
//! ```
//! use flexsparse::argmin::core::{CostFunction, Error};
//! use flexsparse::capability::{Objective, ProximalPoint};
//! use flexsparse::ndarray::{Array1, array};
//! use flexsparse::prelude::*;
//!
//! struct Denoise(Array1<f64>, Power);
//!
//! impl CostFunction for Denoise {
//!     type Param = Array1<f64>;
//!     type Output = f64;
//!
//!     fn cost(&self, x: &Array1<f64>) -> Result<f64, Error> {
//!         Ok(self.data_term(x)?.0 + x.mapv(|x| self.1.value(x.abs())).sum())
//!     }
//! }
//!
//! impl Objective for Denoise {
//!     fn zero(&self) -> Result<Array1<f64>, Error> {
//!         Ok(Array1::zeros(self.0.len()))
//!     }
//!
//!     fn residual(&self, x: &Array1<f64>) -> Result<f64, Error> {
//!         // The slope at zero is infinite, so only nonzeros can be out of balance.
//!         let excess = |(x, y): (&f64, &f64)| (x - y + self.1.slope(x.abs()).copysign(*x)).abs();
//!         Ok(x.iter().zip(&self.0).filter(|(x, _)| **x != 0.0).map(excess).fold(0.0, f64::max))
//!     }
//! }
//!
//! impl ProximalPoint for Denoise {
//!     fn data_term(&self, x: &Array1<f64>) -> Result<(f64, Array1<f64>), Error> {
//!         let error = x - &self.0;
//!         Ok((0.5 * error.dot(&error), error))
//!     }
//!
//!     fn proximal_point(&self, v: &Array1<f64>, step: f64) -> Result<Array1<f64>, Error> {
//!         Ok(v.mapv(|v| self.1.prox(v, step)))
//!     }
//! }
//!
//! fn main() -> Result<(), Error> {
//!     let result = Executor::new(Denoise(array![4.25, 0.5], Power::new(0.5)?), ProximalGradient::new()).run()?;
//!     let x = result.state().get_best_param().unwrap();
//!     assert!((x[0] - 4.0).abs() < 1e-8 && x[1] == 0.0);
//!     Ok(())
//! }
//! ```
//!
//! The default range of ε is 0.1 to 1e-6, which suits coefficients near 1: give yours in `epsilon_range` or
//! `with_epsilon`. argmin counts the steps as `ridge_count`, `l1_count` and `proximal_count`, in
//! `result.problem.counts`.
//!
//! argmin's solvers drop their problem when a line search fails. Return a copy from `Smoothable::spare`, and a
//! `Continuation` goes on to its next stage. L-BFGS also reports an error of your cost as a failed line
//! search; the state's termination reason has its text if there is no spare.

use argmin::core::{CostFunction, Error, Gradient};

use crate::error::accept_output;
use crate::model::instance::Internals;
use crate::penalty::Smoothing;
use crate::vector::Vector;

/// A cost function that knows its zero, and how far a point is from optimal.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a problem that flexsparse's solvers take",
    note = "to penalize a smooth cost function, wrap it: `Regularized::new(cost, penalty, alpha)?`",
    note = "if it has a penalty of its own, implement `flexsparse::capability::Objective`: `zero` and `residual`"
)]
pub trait Objective: CostFunction<Param: Vector> {
    /// The parameter whose entries are all zero. A run without a start vector begins from it.
    fn zero(&self) -> Result<Self::Param, Error>;

    /// The largest violation of first-order optimality at x, under the present smoothing.
    ///
    /// A run has converged when this is within its tolerance, so make it relative, for example to
    /// ‖∇f(0)‖∞. Under `Smoothing::Quadratic` the violation is the cost's gradient. Under `Shifted` or
    /// `None` it is ∇f_k + s_k·sign(x_k) at a nonzero, and what |∇f_k| exceeds s_k by at a zero, for the
    /// penalty's slope s_k at |x_k| + ε.
    fn residual(&self, x: &Self::Param) -> Result<f64, Error>;

    /// x, moved to where the constraints hold. Provided for a problem that has none.
    fn feasible(&self, x: Self::Param) -> Result<Self::Param, Error> {
        Ok(x)
    }

    /// Not part of the API: the bookkeeping of a `Regularized`.
    #[doc(hidden)]
    fn internals(&mut self) -> Option<Internals<'_>> {
        None
    }
}

/// A problem whose cost has something else stand in for φ near zero, when it is told to.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no smoothing for the solver to set",
    note = "implement `flexsparse::capability::Smoothable` for it: `smoothing` and `set_smoothing`",
    note = "to penalize a smooth cost function, wrap it instead: `Regularized::new(cost, penalty, alpha)?`"
)]
pub trait Smoothable: Objective {
    /// The smoothing in force.
    fn smoothing(&self) -> Smoothing;

    /// From now on the cost, its derivatives and the residual are those under this smoothing.
    /// `Smoothing::None` is asked for only to compare F with a target cost.
    fn set_smoothing(&mut self, smoothing: Smoothing) -> Result<(), Error>;

    /// The first and the last ε of a continuation that is given none. Provided as (0.1, 1e-6), which
    /// suits coefficients near 1. A solver on its own takes an ε between them.
    fn epsilon_range(&self) -> Result<(f64, f64), Error> {
        Ok((1e-1, 1e-6))
    }

    /// A copy to go on with, since argmin's solvers drop their problem when a line search fails.
    /// It is taken before each of their steps. Without one, as provided, that failure ends the run.
    fn spare(&self) -> Option<Self>
    where
        Self: Sized,
    {
        None
    }
}

/// A problem that can descend with parabolas in place of its penalty.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot take the weighted ridge step of `MonotoneIrls`",
    note = "implement `flexsparse::capability::WeightedRidge` for it: `ridge_weights` and `lower_ridge`",
    note = "to penalize a smooth cost function, wrap it instead: `Regularized::new(cost, penalty, alpha)?`"
)]
pub trait WeightedRidge: Smoothable + Gradient {
    /// W_k = α w_k φ_ε′(|z_k|) / |z_k| for each entry of z, under `Smoothing::Quadratic(ε)`.
    /// [`Family::smoothed_weight`](crate::penalty::Family::smoothed_weight) gives the quotient. Set that
    /// smoothing first: without it a zero has an infinite weight, and never moves.
    fn ridge_weights(&self, x: &<Self as CostFunction>::Param) -> Result<Vec<f64>, Error>;

    /// A point where f + ½ Σ W_k z_k² is lower than at x, or x if that is its minimizer.
    ///
    /// Any descent from x keeps the method monotone. For f = ½‖Ax − y‖², the paper takes the
    /// solution of (AᵀA + W) x⁺ = Aᵀy.
    fn lower_ridge(
        &mut self,
        x: &<Self as CostFunction>::Param,
        weights: &[f64],
    ) -> Result<<Self as CostFunction>::Param, Error>;

    /// The first iterate of a run without a start vector. It should have no zeros, which a small ε
    /// would trap. Provided as one step from zero, with the weights of a vector of ones.
    fn ridge_start(&mut self) -> Result<<Self as CostFunction>::Param, Error> {
        let zero = self.zero()?;
        let ones = Vector::from_blocks(vec![1.0; zero.to_reals().len()], zero.width());
        let weights = self.ridge_weights(&ones)?;
        let start = self.lower_ridge(&zero, &weights)?;
        accept_output("the problem's `lower_ridge`", start.to_reals().into_owned(), zero.to_reals().len())?;
        Ok(start)
    }
}

/// A problem that can descend with tangents in place of its penalty.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot take the weighted ℓ¹ step of `ReweightedL1`",
    note = "implement `flexsparse::capability::WeightedL1` for it: `l1_weights` and `lower_l1`",
    note = "to penalize a smooth cost function, wrap it instead: `Regularized::new(cost, penalty, alpha)?`"
)]
pub trait WeightedL1: Smoothable {
    /// s_k = α w_k φ_k′(|z_k| + ε) for each term, under `Smoothing::Shifted(ε)`.
    ///
    /// In a `Regularized`, a φ_k that is not concave stays in the subproblem, and a mixed norm
    /// gives way to its tangent at x. The weight of either is α w_k.
    fn l1_weights(&self, x: &Self::Param) -> Result<Vec<f64>, Error>;

    /// A point where f + Σ s_k |z_k| is lower than at x, or x if that is its minimizer.
    ///
    /// The paper takes the minimizer, but any descent from x keeps the method monotone. Bound the
    /// work: limits are checked only between calls.
    fn lower_l1(&mut self, x: &Self::Param, weights: &[f64]) -> Result<Self::Param, Error>;
}

/// A problem whose cost is a smooth f plus a penalty with a proximal point.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot take the proximal step of `ProximalGradient`",
    note = "implement `flexsparse::capability::ProximalPoint` for it: `data_term` and `proximal_point`",
    note = "to penalize a smooth cost function, wrap it instead: `Regularized::new(cost, penalty, alpha)?`"
)]
pub trait ProximalPoint: Objective {
    /// f(x) and ∇f(x). Where f is undefined its value is infinite or NaN, and the gradient is ignored.
    fn data_term(&self, x: &Self::Param) -> Result<(f64, Self::Param), Error>;

    /// The feasible u that minimizes ½ Σ d_k (u_k − v_k)² + step · penalty(u), for the
    /// [`metric`](Self::metric) d and the unsmoothed penalty with its α.
    fn proximal_point(&self, v: &Self::Param, step: f64) -> Result<Self::Param, Error>;

    /// The same, where only a local minimizer can be found: it must be no worse than `current`.
    fn proximal_point_near(
        &self,
        v: &Self::Param,
        step: f64,
        current: &Self::Param,
    ) -> Result<Self::Param, Error> {
        let _ = current;
        self.proximal_point(v, step)
    }

    /// d: roughly the curvature of f along each real of x, so that a gradient step is
    /// v_k = x_k − step · ∇f_k / d_k with a step near 1. It is 0 where f ignores x_k. Provided as all ones.
    fn metric(&self) -> Result<Vec<f64>, Error> {
        Ok(vec![1.0; self.zero()?.to_reals().len()])
    }

    /// Whether ∇f is affine, which saves one evaluation of it in each step. Provided as false.
    fn is_quadratic(&self) -> bool {
        false
    }

    /// A point that is lower than the stationary x, and beyond a short step from it. It is asked for
    /// before a run counts as converged. Provided as none.
    fn escape(&self, x: &Self::Param) -> Result<Option<Self::Param>, Error> {
        let _ = x;
        Ok(None)
    }
}
