//! A problem as solvers see it: in `f64`, in standardized units, and free of type parameters.
//!
//! This file has its sizes and units. Each other job has a file beside it: `objective`, `local`,
//! `optimality` and `natural_scales` above all.

use std::borrow::Cow;

use super::Data;
use super::analysis::Analysis;
use super::origin::Origin;
use super::scratch::Scratch;
use crate::error::{Result, check_finite};
use crate::kernel::{Shared, count_nonzero, is_zero, nonzero_rows};
use crate::linear::LinearSolver;
use crate::penalty::{Bounds, Penalty, Ridge, Smoothing, Term};

/// A subproblem is the same model with another penalty or α.
#[derive(Clone, Copy)]
pub(crate) struct Model<'a> {
    pub data: Data<'a>,
    pub penalty: &'a Penalty,
    /// The problem's own penalty, which `penalty` is unless this is a subproblem.
    pub own_penalty: &'a Penalty,
    pub alpha: f64,
    pub smoothing: Smoothing,
    pub analysis: Option<&'a Analysis>,
    /// R of the term ½R‖x‖², and how it was given.
    pub ridge: f64,
    pub given_ridge: Ridge,
    /// In the units of the solvers, and in the user's.
    pub bounds: &'a Bounds,
    pub given_bounds: &'a Bounds,
    pub linear_solver: &'a dyn LinearSolver,
    pub origin: &'a Origin,
    pub scratch: &'a Scratch,
    pub multipliers: Option<&'a [f64]>,
    /// Whether iterates pass through `f32`.
    pub single: bool,
    pub tolerance: f64,
    /// Whether the run is one of many on these data, as on a path, so that preparing them pays.
    pub is_repeated: bool,
    /// Whether the gradients of zeros that are far from moving may be [estimates](Self::screened).
    pub may_screen: bool,
    /// A point that may be nearer the answer than the start is, as one extrapolated along a path.
    pub guess: Option<&'a [f64]>,
}

impl<'a> Model<'a> {
    pub fn size(&self) -> usize {
        self.origin.norms.len()
    }

    /// The number of entries that the penalty acts on.
    pub fn penalized_size(&self) -> usize {
        self.analysis.map_or(self.size(), |analysis| analysis.view().shape().0)
    }

    pub fn terms(&self) -> impl Iterator<Item = Term<'a>> + use<'a> {
        self.penalty.terms(self.penalized_size(), self.alpha)
    }

    /// The relative rounding error of an iterate.
    pub fn rounding(&self) -> f64 {
        if self.single { f32::EPSILON.into() } else { f64::EPSILON }
    }

    fn scales(&self) -> &'a [f64] {
        self.data.design().and_then(|design| design.scales).unwrap_or_default()
    }

    /// From the user's coefficients to the solvers'. It takes a gradient the other way.
    pub fn import(&self, mut x: Vec<f64>) -> Vec<f64> {
        x.iter_mut().zip(self.scales()).for_each(|(x, scale)| *x *= scale);
        x
    }

    /// A copy of x, unless an evaluation holds the same values.
    pub fn share(&self, x: &[f64]) -> Shared {
        self.held(x).unwrap_or_else(|| x.to_vec().into())
    }

    /// [`import`](Self::import) with a check, and without a copy where x has just been evaluated.
    pub fn shared_import(&self, x: &[f64]) -> Result<Shared> {
        if let Some(held) = self.scales().is_empty().then(|| self.held(x)).flatten() {
            return Ok(held);
        }
        check_finite("x", x)?;
        Ok(self.import(x.to_vec()).into())
    }

    /// From the solvers' coefficients to the user's. One that is on a bound stays on it.
    pub fn export(&self, mut x: Vec<f64>) -> Vec<f64> {
        for (k, (x, scale)) in x.iter_mut().zip(self.scales()).enumerate() {
            let (own, given) = (self.bounds.at(k), self.given_bounds.at(k));
            *x = match *x {
                x if x == own.lower => given.lower,
                x if x == own.upper => given.upper,
                x => given.clamp(x / scale),
            };
        }
        x
    }

    /// Whether every x is [`storable`](Self::storable) as it is.
    pub fn keeps_units(&self) -> bool {
        self.scales().is_empty() && !self.single
    }

    /// x within its bounds and as it comes back from the state, so that what is judged is what the user gets.
    pub fn storable(&self, x: Vec<f64>) -> Vec<f64> {
        let mut x = self.export(self.bounds.clamp(x));
        if self.single {
            x.iter_mut().for_each(|x| *x = f64::from(*x as f32));
        }
        self.import(x)
    }

    /// A start, moved to where the constraints hold. Without one it is the nearest such point to zero.
    pub fn feasible_start(&self, start: Option<Shared>) -> Shared {
        let is_bounded = !self.bounds.is_empty() || self.penalty.weights().contains(&f64::INFINITY);
        match start {
            Some(x) if is_bounded => self.feasible(x.into_vec()).into(),
            Some(x) => x,
            None if self.origin.reference.is_none() && self.bounds.contains_zero() => {
                self.origin.at_zero.x.clone()
            }
            None => self.bounds.clamp(vec![0.0; self.size()]).into(),
        }
    }

    /// x, moved to where the constraints hold.
    pub fn feasible(&self, x: Vec<f64>) -> Vec<f64> {
        let mut x = self.bounds.clamp(x);
        if self.analysis.is_none() {
            self.penalty.pin(&mut x);
        }
        x
    }

    /// Λx.
    pub fn lift<'x>(&self, x: &'x [f64]) -> Result<Cow<'x, [f64]>> {
        self.analysis.map_or(Ok(x.into()), |analysis| analysis.apply(x).map(Cow::from))
    }

    /// Λᵀu.
    pub fn lower(&self, u: Vec<f64>) -> Result<Vec<f64>> {
        match self.analysis {
            Some(analysis) => analysis.adjoint(&u),
            None => Ok(u),
        }
    }

    /// Whether the penalty can make minima that are only local.
    pub fn is_nonconvex(&self) -> bool {
        self.alpha > 0.0 && !self.penalty.is_convex()
    }

    /// [`Penalty::tangent`], except that with α = 0 an infinite slope must not hold a zero.
    pub fn tangent(&self, z: &[f64], epsilon: impl Fn(usize) -> f64) -> Penalty {
        if self.alpha == 0.0 { self.penalty.clone() } else { self.penalty.tangent(z, epsilon) }
    }

    /// x with exact zeros for the magnitudes that stand for them under this smoothing.
    pub fn snapped(&self, x: &[f64], smoothing: Smoothing) -> Result<Vec<f64>> {
        let Smoothing::Quadratic(epsilon) = smoothing else { return Ok(x.to_vec()) };
        let mut z = self.lift(x)?.into_owned();
        self.penalty.snap(&mut z, self.alpha, epsilon);
        if self.analysis.is_some() { self.with_exact_zeros(x, &z) } else { Ok(z) }
    }

    /// The nonzero entries of x, or of Λx, apart from those that stand for zeros.
    pub fn nonzeros(&self, x: &[f64], smoothing: Smoothing) -> Result<usize> {
        if is_zero(x) {
            return Ok(0);
        }
        let mut z = self.lift_exactly(x)?;
        if let Smoothing::Quadratic(epsilon) = smoothing {
            self.penalty.snap(z.to_mut(), self.alpha, epsilon);
        }
        Ok(self.count_nonzero(&z))
    }

    /// The reals in a coefficient.
    pub fn width(&self) -> usize {
        self.data.design().map_or(1, |design| design.width)
    }

    /// The coefficients that are not zero, however wide.
    pub fn count_nonzero(&self, x: &[f64]) -> usize {
        match self.width() {
            1 => count_nonzero(x),
            width => nonzero_rows(x, width).len(),
        }
    }
}
