//! A problem as solvers see it: in `f64`, in standardized units, and free of type parameters.

use std::borrow::Cow;
use std::sync::Arc;

use super::analysis::Analysis;
use super::origin::Origin;
use super::scratch::{PerAlpha, Scratch};
use super::{Data, Evaluation, Work};
use crate::error::Result;
use crate::kernel::{axpy, count_nonzero, max_abs, nonzero_rows, stepped};
use crate::linear::LinearSolver;
use crate::penalty::{Penalty, PenaltyHessian, Smoothing, Term};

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
    pub nonnegative: bool,
    pub linear_solver: &'a dyn LinearSolver,
    pub origin: &'a Origin,
    pub scratch: &'a Scratch,
    pub multipliers: Option<&'a [f64]>,
    /// Whether iterates pass through `f32`.
    pub single: bool,
    pub tolerance: f64,
    /// Whether the run is one of many on these data, as on a path, so that preparing them pays.
    pub is_repeated: bool,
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

    /// How far a computed cost may rise on a step that truly lowers it.
    pub fn slack(&self, cost: f64) -> f64 {
        if let Some(loss) = self.data.loss() {
            return 16.0 * self.rounding() * (cost.abs() + loss.rows.magnitude);
        }
        let exact_data = self.data.with_entries().is_some();
        let rounding = if exact_data { f64::EPSILON } else { self.rounding() };
        if self.whole_gram().is_some() {
            return 16.0 * rounding * (cost.abs() + self.origin.at_zero.value.min(1e3 * cost.abs()));
        }
        // A small residual is a difference of large numbers, and keeps their errors.
        16.0 * rounding * (cost.abs() + (cost * self.origin.at_zero.value).abs().sqrt())
    }

    fn scales(&self) -> &'a [f64] {
        self.data.design().and_then(|design| design.scales).unwrap_or_default()
    }

    /// From the user's coefficients to the solvers'. It takes a gradient the other way.
    pub fn import(&self, mut x: Vec<f64>) -> Vec<f64> {
        x.iter_mut().zip(self.scales()).for_each(|(x, scale)| *x *= scale);
        x
    }

    pub fn export(&self, mut x: Vec<f64>) -> Vec<f64> {
        x.iter_mut().zip(self.scales()).for_each(|(x, scale)| *x /= scale);
        x
    }

    /// x as it comes back from the state, so that what is judged is what the user gets.
    pub fn storable(&self, x: Vec<f64>) -> Vec<f64> {
        let mut x = self.export(x);
        if self.single {
            x.iter_mut().for_each(|x| *x = f64::from(*x as f32));
        }
        self.import(x)
    }

    /// A start, moved to where the constraints hold.
    pub fn feasible(&self, start: Option<Vec<f64>>) -> Vec<f64> {
        let mut x = start.unwrap_or_else(|| vec![0.0; self.size()]);
        if self.nonnegative {
            x.iter_mut().for_each(|x| *x = x.max(0.0));
        }
        if self.analysis.is_none() {
            self.penalty.pin(&mut x);
        }
        x
    }

    pub fn evaluate(&self, x: Vec<f64>) -> Result<Arc<Evaluation>> {
        self.try_evaluate(x)?.ok_or_else(|| self.data.not_finite())
    }

    /// `None` where the data term is not finite, as a trial step may find it.
    pub fn try_evaluate(&self, x: Vec<f64>) -> Result<Option<Arc<Evaluation>>> {
        const KEPT: usize = 3;
        let rounded = self.rounded();
        let cache = if rounded.is_some() { &self.scratch.screened } else { &self.scratch.evaluations };
        let same = |known: &&Arc<Evaluation>| known.x == x;
        let known = std::iter::once(&self.origin.at_zero).chain(cache.get().iter()).find(same).cloned();
        if known.is_some() || !max_abs(&x).is_finite() {
            return Ok(known);
        }
        self.scratch.count(Work::Cost);
        self.scratch.count(Work::Gradient);
        let evaluation = match (self.whole_gram(), rounded) {
            (Some(gram), _) => Some(self.evaluate_by_gram(gram, x)?),
            (None, Some(rounded)) => Some(self.evaluate_screened(rounded, x)?),
            (None, None) => self.data.evaluate(x)?,
        };
        let evaluation = evaluation.filter(|point| point.value.is_finite()).map(Arc::new);
        let mut kept = cache.get();
        kept.truncate(KEPT - 1);
        kept.splice(..0, evaluation.clone());
        Ok(evaluation)
    }

    /// Λx.
    pub fn lift<'x>(&self, x: &'x [f64]) -> Result<Cow<'x, [f64]>> {
        self.analysis.map_or(Ok(x.into()), |analysis| analysis.view().apply(x).map(Cow::from))
    }

    /// Λᵀu.
    pub fn lower(&self, u: Vec<f64>) -> Result<Vec<f64>> {
        match self.analysis {
            Some(analysis) => analysis.view().adjoint(&u),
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

    pub fn penalty_at(&self, x: &[f64], smoothing: Smoothing) -> Result<f64> {
        if self.nonnegative && x.iter().any(|&x| x < 0.0) {
            return Ok(f64::INFINITY);
        }
        let z = if smoothing == Smoothing::None { self.lift_exactly(x)? } else { self.lift(x)? };
        Ok(self.penalty.total(&z, self.alpha, smoothing))
    }

    /// The objective, without the work of a gradient.
    pub fn cost(&self, x: &[f64], smoothing: Smoothing) -> Result<f64> {
        self.scratch.count(Work::Cost);
        let value = match self.whole_gram() {
            Some(gram) => self.evaluate_by_gram(gram, x.to_vec())?.value,
            None => self.data.value_and_residual(x)?.0,
        };
        Ok(value + self.penalty_at(x, smoothing)?)
    }

    pub fn cost_of(&self, point: &Evaluation, smoothing: Smoothing) -> Result<f64> {
        Ok(point.value + self.penalty_at(&point.x, smoothing)?)
    }

    /// The gradient of the ε-smoothed objective, and the weights W that give its penalty's part as
    /// ΛᵀWΛx. Where W is infinite the coefficient cannot move, and the gradient is 0.
    pub fn smoothed_gradient(&self, point: &Evaluation, epsilon: f64) -> Result<(Vec<f64>, Vec<f64>)> {
        let z = self.lift(&point.x)?;
        let weights = self.penalty.parabola_weights(&z, self.alpha, epsilon);
        let mut gradient = self
            .lower(z.iter().zip(&weights).map(|(z, &w)| if w.is_finite() { z * w } else { 0.0 }).collect())?;
        axpy(1.0, &point.gradient, &mut gradient);
        if self.analysis.is_none() {
            gradient.iter_mut().zip(&weights).filter(|(_, w)| w.is_infinite()).for_each(|(g, _)| *g = 0.0);
        }
        Ok((gradient, weights))
    }

    /// The objective's second derivative at a point, times v. A user's data term is differenced.
    pub fn hessian_product(
        &self,
        point: &Evaluation,
        penalty: &PenaltyHessian,
        v: &[f64],
    ) -> Result<Vec<f64>> {
        self.scratch.count(Work::Hessian);
        let mut product = match self.data {
            Data::Quadric(quadric) => quadric.gram.apply(v)?,
            Data::Loss(loss) => loss.hessian_product(point, v)?,
            Data::Smooth(_) if max_abs(v) == 0.0 => v.to_vec(),
            Data::Smooth(smooth) => {
                let reach = max_abs(&point.x).max(self.origin.scale / max_abs(&self.origin.norms));
                let step = self.rounding().sqrt() * reach / max_abs(v);
                let near = smooth.gradient_at(&stepped(&point.x, step, v))?;
                near.iter().zip(&point.gradient).map(|(near, here)| (near - here) / step).collect()
            }
        };
        axpy(1.0, &self.lower(penalty.apply(&self.lift(v)?))?, &mut product);
        Ok(product)
    }

    /// x with exact zeros for the magnitudes that stand for them under this smoothing.
    pub fn snapped(&self, x: &[f64], smoothing: Smoothing) -> Result<Vec<f64>> {
        let Smoothing::Quadratic(epsilon) = smoothing else { return Ok(x.to_vec()) };
        let mut z = self.lift(x)?.into_owned();
        self.penalty.snap(&mut z, self.alpha, epsilon);
        Ok(match self.analysis {
            Some(analysis) => analysis.fused(x, &z),
            None => z,
        })
    }

    /// The nonzero entries of x, or of Λx, apart from those that stand for zeros.
    pub fn nonzeros(&self, x: &[f64], smoothing: Smoothing) -> Result<usize> {
        let mut z = self.lift_exactly(x)?;
        if let Smoothing::Quadratic(epsilon) = smoothing {
            self.penalty.snap(z.to_mut(), self.alpha, epsilon);
        }
        Ok(self.count_nonzero(&z))
    }

    /// The reals in a coefficient.
    pub fn width(&self) -> usize {
        self.data.quadric().map_or(1, |quadric| quadric.width)
    }

    /// The coefficients that are not zero, however wide.
    pub fn count_nonzero(&self, x: &[f64]) -> usize {
        match self.width() {
            1 => count_nonzero(x),
            width => nonzero_rows(x, width).len(),
        }
    }

    /// [`Penalty::gates`] for the curvature of the data term along each entry.
    pub fn gates(&self) -> Arc<Vec<f64>> {
        self.kept(&self.scratch.gates, || self.penalty.gates(self.alpha, &self.curvatures()))
    }

    /// Computes once for each α what depends only on that and the problem's own penalty.
    fn kept(&self, slot: &PerAlpha, compute: impl FnOnce() -> Vec<f64>) -> Arc<Vec<f64>> {
        if !std::ptr::eq(self.penalty, self.own_penalty) {
            return Arc::new(compute());
        }
        let mut kept = slot.get();
        kept.take_if(|(alpha, _)| *alpha != self.alpha);
        kept.get_or_insert_with(|| (self.alpha, Arc::new(compute()))).1.clone()
    }

    /// The curvature of the data term along each entry that is penalized.
    pub fn curvatures(&self) -> Cow<'a, [f64]> {
        match self.analysis {
            Some(analysis) => vec![analysis.balance(&self.origin.norms); self.penalized_size()].into(),
            None => (&self.origin.norms).into(),
        }
    }

    /// For each term, the magnitude at which its penalty and the data term are of one strength:
    /// the threshold of its proximal point, but no more than the data can move it. It is the unit of ε.
    pub fn natural_sizes(&self) -> Arc<Vec<f64>> {
        self.kept(&self.scratch.sizes, || self.compute_natural_sizes())
    }

    fn compute_natural_sizes(&self) -> Vec<f64> {
        let (gates, mut curvatures) = (self.gates(), self.curvatures());
        if !self.penalty.is_separable() {
            curvatures = self.terms().map(|term| term.largest(&curvatures)).collect();
        }
        let size = |(&gate, &curvature): (&f64, &f64)| {
            let reach = self.origin.unit_scale * curvature.sqrt();
            let force = if gate == 0.0 {
                1e-2 * reach
            } else if gate < reach {
                gate
            } else {
                reach
            };
            if curvature > 0.0 { force / curvature } else { 0.0 }
        };
        gates.iter().zip(curvatures.iter()).map(size).collect()
    }

    /// The range of ε that suits the problem.
    pub fn natural_range(&self) -> NaturalRange {
        let mut sizes = self.natural_sizes().to_vec();
        sizes.retain(|&size| size > 0.0);
        sizes.sort_unstable_by(f64::total_cmp);
        let (Some(&least), Some(&largest)) = (sizes.first(), sizes.last()) else {
            return NaturalRange { least: 1.0, median: 1.0, top: 1.0 };
        };
        let (median, reach) =
            (sizes[sizes.len() / 2], self.origin.unit_scale / max_abs(&self.curvatures()).sqrt());
        NaturalRange { least, median, top: (10.0 * median).max(3.0 * largest).max(0.3 * reach) }
    }
}

/// The least and the median of the natural sizes, and an ε at which no term is yet trapped at zero.
pub(crate) struct NaturalRange {
    pub least: f64,
    pub median: f64,
    pub top: f64,
}
