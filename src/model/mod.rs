//! The four parts of a problem side by side, as solvers see them: in `f64`, in standardized units, and free of type
//! parameters. It evaluates the objective, and keeps the caches for that.

pub(crate) mod context;
pub(crate) mod fingerprint;
pub(crate) mod flat;
pub(crate) mod instance;
pub(crate) mod natural_scales;
pub(crate) mod normal_equations;
pub(crate) mod plan;
pub(crate) mod scratch;
pub(crate) mod screening;
pub(crate) mod session;
pub(crate) mod setup;
pub(crate) mod whole_gram;

use std::borrow::Cow;
use std::sync::Arc;

use plan::{Gradients, Plan};
use scratch::{Scratch, Work};
use screening::screened_gradient;
use whole_gram::evaluate_by_gram;

use crate::datafit::local::Local;
use crate::datafit::origin::Origin;
use crate::datafit::{Curvature, Data, Evaluation, LEAST_DAMPING};
use crate::design::Design;
use crate::error::{Result, check_finite};
use crate::kernel::{Shared, Slot, are_equal, axpy, get_or_make, is_zero, max_abs, update_with};
use crate::linear::LinearSolver;
use crate::operator::{GramBlock, Rounded};
use crate::penalty::{Bounds, Penalty, PenaltyHessian, Smoothing};
use crate::regularizer::Regularizer;

#[derive(Clone, Copy)]
pub(crate) struct Model<'a> {
    pub design: Design<'a>,
    pub data: Data<'a>,
    pub penalty: Regularizer<'a>,
    pub plan: Plan,
    /// In the user's units.
    pub given_bounds: &'a Bounds,
    pub linear_solver: &'a dyn LinearSolver,
    pub origin: &'a Origin,
    pub scratch: &'a Scratch,
    pub multipliers: Option<&'a [f64]>,
    pub tolerance: f64,
    /// Whether the gradients of zeros that are far from moving may be [estimates](Self::screened).
    pub may_screen: bool,
    /// A point that may be nearer the answer than the start is, as one extrapolated along a path.
    pub guess: Option<&'a [f64]>,
}

impl<'a> Model<'a> {
    pub fn size(&self) -> usize {
        self.origin.norms.len()
    }

    /// The subproblem with other terms, and this multiple of α.
    pub fn under<'p>(&self, phi: &'p Penalty, boost: f64) -> Model<'p>
    where
        'a: 'p,
    {
        Model { penalty: Regularizer { phi, alpha: self.penalty.alpha * boost, ..self.penalty }, ..*self }
    }

    /// The model for the block engine and its certificates, which only rank zeros by their gradients.
    /// A method that steps along the gradient needs every entry.
    pub fn screened(&self) -> Self {
        Self {
            may_screen: self.plan.gradients == Gradients::Screened
                && self.penalty.smoothing == Smoothing::None,
            ..*self
        }
    }

    /// The rounded matrix, if passes and descents read it.
    pub fn rounded(&self) -> Option<&'a Rounded> {
        self.may_screen.then(|| self.design.gram.store.rounded(self.design.gram.map)).flatten()
    }

    /// AᵀA, if the problem is solved through it.
    pub fn whole_gram(&self) -> Option<&'a GramBlock> {
        let gram = self.design.gram;
        (self.plan.gradients == Gradients::WholeGram).then(|| gram.store.whole_gram(gram.map)).flatten()
    }

    /// The data term about a point, on these columns.
    pub fn local(&self, point: &Evaluation, indices: Vec<usize>) -> Result<Local<'_>> {
        self.data.local(point, indices, self.whole_gram(), self.scratch.gram.clone())
    }

    /// [`Design::share_left`], or 1.
    pub fn usual_share(&self) -> f64 {
        // An operator that fails here does so again in the solve, which can report it.
        *get_or_make(&self.scratch.usual_share, || self.design.share_left().ok().flatten().unwrap_or(1.0))
    }

    /// The relative rounding error of an iterate.
    pub fn rounding(&self) -> f64 {
        self.penalty.rounding
    }

    fn scales(&self) -> &'a [f64] {
        self.design.scales.unwrap_or_default()
    }

    /// From the user's coefficients to the solvers'. It takes a gradient the other way.
    pub fn import(&self, mut x: Vec<f64>) -> Vec<f64> {
        if !self.scales().is_empty() {
            update_with(&mut x, self.scales(), |x, scale| x * scale);
        }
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
        self.given_bounds.unscale(self.penalty.bounds, self.scales(), &mut x);
        x
    }

    /// Whether every x is [`storable`](Self::storable) as it is.
    pub fn keeps_units(&self) -> bool {
        self.scales().is_empty() && !self.plan.is_single
    }

    /// x within its bounds and as it comes back from the state, so that what is judged is what the user gets.
    pub fn storable(&self, x: Vec<f64>) -> Vec<f64> {
        let mut x = self.export(self.penalty.bounds.clamp(x));
        if self.plan.is_single {
            x.iter_mut().for_each(|x| *x = f64::from(*x as f32));
        }
        self.import(x)
    }

    /// A start, moved to where the constraints hold. Without one it is the nearest such point to zero.
    pub fn feasible_start(&self, start: Option<Shared>) -> Shared {
        match start {
            Some(x) if self.penalty.admits_all() => x,
            Some(x) => self.penalty.feasible(x.into_vec()).into(),
            None if self.origin.reference.is_none() && self.penalty.bounds.contains_zero() => {
                self.origin.at_zero.x.clone()
            }
            None => self.penalty.bounds.clamp(vec![0.0; self.size()]).into(),
        }
    }

    /// The nonzero entries of x, or of Λx, apart from those that stand for zeros.
    pub fn nonzeros(&self, x: &[f64], smoothing: Smoothing) -> Result<usize> {
        if is_zero(x) {
            return Ok(0);
        }
        let mut z = self.penalty.lift_exactly(x)?;
        if let Smoothing::Quadratic(epsilon) = smoothing {
            self.penalty.phi.snap(z.to_mut(), self.penalty.alpha, epsilon);
        }
        Ok(self.design.count_nonzero(&z))
    }

    pub fn evaluate(&self, x: impl Into<Shared>) -> Result<Arc<Evaluation>> {
        self.try_evaluate(x)?.ok_or_else(|| self.data.not_finite())
    }

    /// `None` where the data term is not finite, as a trial step may find it.
    pub fn try_evaluate(&self, x: impl Into<Shared>) -> Result<Option<Arc<Evaluation>>> {
        self.evaluate_shared(x.into())
    }

    /// The evaluation of x, if it is at hand.
    pub fn known(&self, x: &[f64]) -> Option<Arc<Evaluation>> {
        // Long vectors are compared on several threads, and so not under the lock.
        let kept = self.evaluations().get().clone();
        self.find(&kept, x).cloned()
    }

    /// The same values as x, held by an evaluation of any kind.
    pub(super) fn held(&self, x: &[f64]) -> Option<Shared> {
        let mut kept = self.scratch.evaluations.get().clone();
        kept.extend_from_slice(&self.scratch.screened.get());
        self.find(&kept, x).map(|known| known.x.clone())
    }

    fn find<'k>(&'k self, kept: &'k [Arc<Evaluation>], x: &[f64]) -> Option<&'k Arc<Evaluation>> {
        std::iter::once(&self.origin.at_zero).chain(kept).find(|known| are_equal(&known.x, x))
    }

    fn evaluations(&self) -> &Slot<Vec<Arc<Evaluation>>> {
        if self.rounded().is_some() { &self.scratch.screened } else { &self.scratch.evaluations }
    }

    fn evaluate_shared(&self, x: Shared) -> Result<Option<Arc<Evaluation>>> {
        const KEPT: usize = 3;
        let known = self.known(&x);
        if known.is_some() || !max_abs(&x).is_finite() {
            return Ok(known);
        }
        self.scratch.count_evaluation();
        let evaluation = match (self.whole_gram(), self.rounded()) {
            (Some(gram), _) => Some(evaluate_by_gram(self, gram, x)?),
            (None, Some(rounded)) => {
                self.data.evaluate_by(x.clone(), &|slopes| screened_gradient(self, rounded, &x, slopes))?
            }
            (None, None) => self.data.evaluate(x)?,
        };
        let evaluation = evaluation.filter(|point| point.value.is_finite()).map(Arc::new);
        let mut kept = self.evaluations().get();
        kept.truncate(KEPT - 1);
        kept.splice(..0, evaluation.clone());
        Ok(evaluation)
    }

    /// The point's gradient, unless some of its entries are estimates.
    pub fn exact_gradient<'p>(&self, point: &'p Evaluation) -> Option<&'p [f64]> {
        self.rounded().is_none().then_some(&point.gradient)
    }

    /// How far a computed cost may rise on a step that truly lowers it.
    pub fn slack(&self, cost: f64) -> f64 {
        if let Some(magnitude) = self.data.magnitude() {
            return 16.0 * self.rounding() * (cost.abs() + magnitude);
        }
        let rounding = if self.plan.has_single_values { self.rounding() } else { f64::EPSILON };
        if self.whole_gram().is_some() {
            return 16.0 * rounding * (cost.abs() + self.origin.at_zero.value.min(1e3 * cost.abs()));
        }
        // A small residual is a difference of large numbers, and keeps their errors.
        16.0 * rounding * (cost.abs() + (cost * self.origin.at_zero.value).abs().sqrt())
    }

    /// The gradient of the data term and the ridge.
    pub fn gradient<'p>(&self, point: &'p Evaluation) -> Cow<'p, [f64]> {
        self.penalty.with_ridge(&point.x, &point.gradient)
    }

    /// The objective, without the work of a gradient.
    pub fn cost(&self, x: &[f64], smoothing: Smoothing) -> Result<f64> {
        self.scratch.count(Work::Cost);
        let value = match self.whole_gram() {
            Some(gram) => evaluate_by_gram(self, gram, x.to_vec().into())?.value,
            None => self.data.value_and_residual(x)?.0,
        };
        Ok(value + self.penalty.value(x, smoothing)?)
    }

    pub fn cost_of(&self, point: &Evaluation, smoothing: Smoothing) -> Result<f64> {
        Ok(point.value + self.penalty.value(&point.x, smoothing)?)
    }

    /// The gradient of the ε-smoothed objective, and the weights W that give its penalty's part as
    /// ΛᵀWΛx. Where W is infinite the coefficient cannot move, and the gradient is 0.
    pub fn smoothed_gradient(&self, point: &Evaluation, epsilon: f64) -> Result<(Vec<f64>, Vec<f64>)> {
        let z = self.penalty.lift(&point.x)?;
        let weights = self.penalty.phi.parabola_weights(&z, self.penalty.alpha, epsilon);
        Ok((self.penalty.weighted_gradient(&z, &weights, &self.gradient(point))?, weights))
    }

    /// The second derivative of the data term and the ridge at a point. A loss takes the damping of its rows.
    pub fn curvature<'c>(&'c self, point: &'c Evaluation, damping: f64) -> Curvature<'c> {
        let reach = max_abs(&point.x).max(self.origin.scale / max_abs(&self.origin.norms));
        let of_data = self.data.curvature(point, damping, self.rounding().sqrt() * reach);
        Box::new(move |v| {
            self.scratch.count(Work::Hessian);
            Ok(self.penalty.with_ridge(v, of_data(v)?).into_owned())
        })
    }

    /// The objective's second derivative at a point, times v.
    pub fn hessian_product(
        &self,
        point: &Evaluation,
        penalty: &PenaltyHessian,
        v: &[f64],
    ) -> Result<Vec<f64>> {
        let mut product = self.curvature(point, LEAST_DAMPING)(v)?;
        axpy(1.0, &self.penalty.lower(penalty.apply(&self.penalty.lift(v)?))?, &mut product);
        Ok(product)
    }
}
