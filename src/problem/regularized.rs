//! The problem that users build.

use std::borrow::Cow;
use std::fmt;
use std::sync::{Arc, OnceLock};

use super::optimality::optimality;
use super::setup::Setup;
use super::{DataTerm, Optimality};
use crate::analysis::Analysis;
use crate::analysis::alpha_max::analysis_alpha_max;
use crate::certify;
use crate::certify::least_sufficient;
use crate::datafit::Data;
use crate::datafit::calls::Calls;
use crate::datafit::origin::Origin;
use crate::error::{Error, ErrorKind, check_finite, check_nonnegative, check_positive};
use crate::kernel::{Shared, get_or_make, is_zero};
use crate::linear::{ByShape, LinearSolver};
use crate::model::Model;
use crate::model::fingerprint::Fingerprint;
use crate::model::plan::Plan;
use crate::model::scratch::Scratch;
use crate::model::session::{Host, Session};
use crate::operator::{LinearMap, Widened};
use crate::penalty::{Bounds, Penalty, Ridge, Smoothing};
use crate::regularizer::Regularizer;
use crate::regularizer::lambda::Lambda;
use crate::vector::Vector;
use crate::vector::sealed::Scalar;

/// F(x) = f(x) + α Σ w_k φ_k(|x_k|), for a [`DataTerm`] f and a [`Penalty`].
///
/// It implements argmin's `CostFunction`, `Gradient` and `Hessian` for F under its [`Smoothing`],
/// and `Operator` for A or Q. A clone shares the data, so it is cheap.
///
/// ```
/// use flexsparse::ndarray::array;
/// use flexsparse::prelude::*;
///
/// let data = LeastSquares::new(array![[1.0, 0.0], [0.0, 1.0]], array![3.0, 0.5])?;
/// let solution = Regularized::new(data, Power::new(1.0)?, 1.0)?.solve()?;
/// assert_eq!(solution.coefficients(), array![2.0, 0.0]);
/// # Ok::<(), flexsparse::Error>(())
/// ```
pub struct Regularized<D> {
    pub(super) data: Arc<D>,
    pub(super) setup: Setup,
    origin: OnceLock<Arc<Origin>>,
    pub(crate) scratch: Scratch,
    pub(crate) session: Session,
    calls: Arc<Calls>,
}

impl<D: DataTerm> Regularized<D> {
    /// The penalty is a family, such as `Power::new(0.5)?`, or a [`Penalty`]; α ≥ 0.
    pub fn new(data: D, penalty: impl Into<Penalty>, alpha: f64) -> Result<Self, Error> {
        Self::build(data, None, penalty.into(), alpha)
    }

    /// The analysis form, whose penalty acts on Λx. Its families, weights and groups count the rows
    /// of Λ. A and Λ must not share a kernel; solvers refuse where they detect one.
    pub fn analysis(
        data: D,
        lambda: impl LinearMap + Send + Sync + 'static,
        penalty: impl Into<Penalty>,
        alpha: f64,
    ) -> Result<Self, Error> {
        let penalty = penalty.into();
        check_analysis_weights(&penalty)?;
        if data.as_data().design().split().is_some() {
            return Err(crate::design::split::not_distributed("the analysis form"));
        }
        let lambda = Widened::new(lambda, data.param_width(), D::Param::COMPLEX)?;
        let lambda = Lambda::new(lambda, data.param_width())?;
        Self::build(data, Some(Arc::new(lambda)), penalty, alpha)
    }

    fn build(data: D, analysis: Option<Arc<Lambda>>, penalty: Penalty, alpha: f64) -> Result<Self, Error> {
        if D::Param::COMPLEX && data.param_width() == 1 {
            return Err(Error::invalid("a data term of your own must have a real parameter"));
        }
        let implied = analysis.as_ref().map_or(penalty.entries(), |analysis| Some(analysis.view().shape().1));
        let dimension = data.as_data().design().size().or(implied);
        let alpha = check_nonnegative("alpha", alpha)?;
        let linear_solver = Arc::new(ByShape);
        let mut setup = Setup {
            width: data.param_width(),
            penalty,
            alpha,
            smoothing: Smoothing::None,
            analysis,
            ridge: Ridge::NONE,
            bounds: Bounds::default(),
            scaled_bounds: Bounds::default(),
            has_sound_bounds: true,
            is_repeated: false,
            only_ranks: false,
            least_tolerance: 0.0,
            guess: None,
            dimension,
            scale: None,
            linear_solver,
        };
        setup.fit_penalty()?;
        Ok(Self::assemble(data, setup))
    }

    fn assemble(data: D, setup: Setup) -> Self {
        Self {
            data: Arc::new(data),
            setup,
            origin: OnceLock::new(),
            scratch: Scratch::default(),
            session: Session::default(),
            calls: Arc::default(),
        }
        .following_alpha()
        .within(&Bounds::default())
    }

    /// Another α ≥ 0, on the same data.
    pub fn with_alpha(mut self, alpha: f64) -> Result<Self, Error> {
        self.setup.alpha = check_nonnegative("alpha", alpha)?;
        self.setup.guess = None;
        self.session = Session::default();
        Ok(self.following_alpha())
    }

    /// The smoothing for argmin's own solvers, and the ε of `MonotoneIrls` and `ReweightedL1`.
    /// `Continuation` moves it; the other solvers remove it.
    pub fn with_smoothing(mut self, smoothing: Smoothing) -> Result<Self, Error> {
        self.setup.smoothing = super::capabilities::checked(smoothing)?;
        self.session = Session::default();
        Ok(self)
    }

    /// Adds ½R‖x‖² for an R ≥ 0. Under standardization x is in the units that φ sees. Every coefficient
    /// has it, whatever its weight, and an intercept does not. Beside the lasso it gives the elastic net.
    ///
    /// ```
    /// use flexsparse::ndarray::{Array2, array};
    /// use flexsparse::prelude::*;
    ///
    /// fn main() -> Result<(), flexsparse::Error> {
    ///     let data = LeastSquares::new(Array2::<f64>::eye(3), array![9.0, 3.0, -4.0])?;
    ///     let problem = Regularized::new(data, Power::new(1.0)?, 1.0)?.with_ridge(1.0)?.with_bounds([0.0], [2.0])?;
    ///     let error = problem.solve()?.into_coefficients() - array![2.0, 1.0, 0.0];
    ///     assert!(error.dot(&error) < 1e-16);
    ///     Ok(())
    /// }
    /// ```
    pub fn with_ridge(self, ridge: f64) -> Result<Self, Error> {
        Ok(self.under_ridge(Ridge::Fixed(check_nonnegative("ridge", ridge)?)))
    }

    /// The same with R = `ratio`·α, so that the ridge falls along a path.
    pub fn with_ridge_ratio(self, ratio: f64) -> Result<Self, Error> {
        Ok(self.under_ridge(Ridge::Ratio(check_nonnegative("ridge_ratio", ratio)?)))
    }

    fn under_ridge(mut self, ridge: Ridge) -> Self {
        self.setup.ridge = ridge;
        self.session = Session::default();
        self.scratch = Scratch::default();
        self
    }

    /// Requires `lower` ≤ x ≤ `upper` in your units, beside any earlier bounds. Each has one value, or one
    /// for each coefficient. They may be infinite, and need not hold 0.
    ///
    /// ```
    /// use flexsparse::ndarray::{Array2, array};
    /// use flexsparse::prelude::*;
    ///
    /// let data = LeastSquares::new(Array2::<f64>::eye(3), array![9.0, 0.5, -4.0])?;
    /// let problem = Regularized::new(data, Power::new(1.0)?, 1.0)?.with_bounds([0.0, 0.25, -5.0], [2.0])?;
    /// assert_eq!(problem.solve()?.coefficients(), array![2.0, 0.25, -3.0]);
    /// # Ok::<(), flexsparse::Error>(())
    /// ```
    pub fn with_bounds(
        mut self,
        lower: impl IntoIterator<Item = f64>,
        upper: impl IntoIterator<Item = f64>,
    ) -> Result<Self, Error> {
        let (lower, upper, width) = (Vec::from_iter(lower), Vec::from_iter(upper), self.setup.width);
        let listed = lower.len().max(upper.len());
        if self.setup.dimension.is_none() && listed > 1 {
            self = self.with_dimension(listed)?;
        }
        let count = self.setup.dimension.map_or(1, |reals| reals / width);
        let bounded = self.within(&Bounds::new(&lower, &upper, count, width)?);
        bounded.setup.check_bounds(D::Param::COMPLEX).map(|()| bounded)
    }

    /// Requires x ≥ 0. With complex data, every use of the problem is then an error.
    #[must_use]
    pub fn with_nonnegative(self) -> Self {
        self.within(&Bounds::nonnegative())
    }

    /// With these bounds too, and with all of them in the units of its own data.
    fn within(mut self, bounds: &Bounds) -> Self {
        let is_single = self.is_single();
        let setup = &mut self.setup;
        setup.bounds = setup.bounds.within(bounds);
        setup.has_sound_bounds = setup.check_bounds(D::Param::COMPLEX).is_ok();
        if is_single && setup.has_sound_bounds {
            setup.bounds = setup.bounds.in_single_precision();
        }
        let scales = self.data.as_data().design().scales;
        setup.scaled_bounds = setup.bounds.scaled(scales.unwrap_or_default());
        self.session = Session::default();
        self.scratch = Scratch::default();
        self
    }

    /// Whether iterates pass through `f32`.
    fn is_single(&self) -> bool {
        D::Float::SINGLE || self.data.as_data().design().gram.map.is_single_precision()
    }

    /// The number of coefficients of your own data term. Without it, a run needs a start vector.
    pub fn with_dimension(mut self, dimension: usize) -> Result<Self, Error> {
        let dimension = dimension.saturating_mul(self.setup.width);
        self.check_size("the dimension given", dimension)?;
        self.setup.dimension = Some(dimension);
        Ok(self)
    }

    /// The same for a parameter that is a matrix, such as an `Array2`. Each entry is a coefficient, row after row.
    pub fn with_shape(self, rows: usize, columns: usize) -> Result<Self, Error> {
        let problem = self.with_dimension(rows.saturating_mul(columns))?;
        problem.adopt_width(columns).map(|()| problem)
    }

    /// The size of a gradient that residuals and stationarity are relative to.
    ///
    /// By default it is the largest entry of the data term's gradient at zero. For a data term of your
    /// own that is not finite, has a pole or is flat there, it is taken at the start instead.
    ///
    /// | at x = 0 your cost | with a start vector | without one |
    /// | --- | --- | --- |
    /// | Is regular | Zero sets the scale | The same |
    /// | Is flat, as (x² − 4)² is | The start sets the scale | The scale is 1, and zero is stationary |
    /// | Is not finite or has a pole, as Σ μ − y ln μ does, also with a floor under μ | The start sets the scale | An error that asks for one |
    ///
    /// The start's scale is the larger of the gradients at it and halfway to it. Zero counts as a pole if its
    /// gradient is over 10 times those at 1, 50 and 100 % of the start, or of a vector of ones if there is no
    /// start. A pole that is floored higher than that goes unnoticed, and the tolerance is looser by that
    /// factor.
    pub fn with_scale(mut self, scale: f64) -> Result<Self, Error> {
        self.setup.scale = Some(check_positive("the scale", scale)?);
        self.origin = OnceLock::new();
        self.scratch = Scratch::default();
        self.session = Session::default();
        Ok(self)
    }

    /// Replaces the solver for the systems of `MonotoneIrls`, and of `Auto` where it splits an analysis form.
    #[must_use]
    pub fn with_linear_solver(mut self, solver: impl LinearSolver + 'static) -> Self {
        self.setup.linear_solver = Arc::new(solver);
        self.scratch = Scratch::default();
        self
    }

    /// The data term.
    pub fn data(&self) -> &D {
        &self.data
    }

    /// α.
    pub fn alpha(&self) -> f64 {
        self.setup.alpha
    }

    /// The smoothing. After a run, it is that of the last step.
    pub fn smoothing(&self) -> Smoothing {
        self.setup.smoothing
    }

    /// F(x) without smoothing. It is infinite where x breaks a constraint.
    pub fn objective(&self, x: &D::Param) -> Result<f64, Error> {
        let (model, x) = self.model_at(x)?;
        model.cost(&x, Smoothing::None)
    }

    /// How near x is to a minimizer of the unsmoothed problem.
    pub fn optimality(&self, x: &D::Param) -> Result<Optimality, Error> {
        let (model, x) = self.model_at(x)?;
        optimality(&model, &*model.evaluate(x)?)
    }

    /// The least α at which no single coefficient or group gains by leaving zero, once the
    /// unpenalized ones are fitted.
    ///
    /// Where φ′(0) = 0 there is none, and this is the α that shrinks each a hundredfold. In the
    /// analysis form with p = 1 it is the least α at which Λx = 0.
    ///
    /// Under a loss it is found on the loss itself along each column, with the intercept refitted. For a
    /// nonconvex φ that is done for the 48 likeliest terms; without columns, and for SCAD and MCP that follow
    /// α, it is estimated from a quadratic model.
    ///
    /// Three cases of the analysis form are not exact:
    ///
    /// - Beyond about 512 × 512 pixels, or with a large matrix-free Λ, it comes from the multipliers of least
    ///   squares, and is too high for an image.
    /// - It leaves out the bound x ≥ 0.
    /// - For p < 1 it is the α at which neither a step nor a pulse pays in denoising a signal, and
    ///   else an estimate.
    pub fn alpha_max(&self) -> Result<f64, Error> {
        let model = self.model(None)?;
        if !is_zero(&model.origin.at_zero.x) {
            return Err(Error::invalid(
                "no alpha gives x = 0, where the data term has a pole; give the values of alpha",
            ));
        }
        let unit = self.clone().with_alpha(1.0)?;
        let unit = unit.model(None)?;
        let threshold = |alpha: f64| {
            let model = Model { penalty: Regularizer { alpha: 1.0, ..unit.penalty.at_alpha(alpha) }, ..unit };
            Analysis::of(&model)
                .map_or_else(|| certify::alpha_max(&model), |problem| analysis_alpha_max(&problem))
        };
        match unit.penalty.given_ridge {
            Ridge::Ratio(_) => least_sufficient(threshold),
            Ridge::Fixed(_) => threshold(1.0),
        }
    }

    /// Says that many runs on these data follow, so that preparing them pays.
    pub(crate) fn repeated(mut self) -> Self {
        if !std::mem::replace(&mut self.setup.is_repeated, true) {
            self.scratch.plan = OnceLock::new();
        }
        self
    }

    /// Guesses the solution from those at two other α, on the line through them. The lasso's
    /// solutions follow that line exactly for as long as their support stays.
    pub(crate) fn extrapolate(&mut self, [earlier, last]: [(f64, &D::Param); 2]) -> Result<(), Error> {
        let reach = (self.setup.alpha - last.0) / (last.0 - earlier.0);
        if self.setup.penalty.is_convex() && reach.abs() <= 2.0 {
            let (model, x) = self.model_at(last.1)?;
            let mut x = x.into_vec();
            let before = model.import(earlier.1.to_reals().into_owned());
            x.iter_mut().zip(before).for_each(|(x, before)| *x += reach * (*x - before));
            self.setup.guess = Some(x.into());
        }
        Ok(())
    }

    /// The same problem on other data of the same width.
    pub(crate) fn on_data<E: DataTerm>(&self, data: E) -> Regularized<E> {
        Regularized { calls: Arc::new(self.calls.fresh()), ..Regularized::assemble(data, self.setup.clone()) }
    }

    /// The same on a share of the rows. The data term is a sum over them, so a ridge shrinks with it.
    pub(crate) fn on_share<E: DataTerm>(&self, data: E, share: f64) -> Regularized<E> {
        let mut problem = self.on_data(data).under_ridge(self.setup.ridge.for_share(share));
        problem.setup.only_ranks = true;
        // Its clones then share the origin. An error comes back in their runs.
        let _ = problem.model(None);
        problem
    }

    /// As a trial that only ranks its α, with every run's tolerance raised to this.
    pub(crate) fn into_trial(mut self, tolerance: f64) -> Self {
        self.setup.least_tolerance = tolerance;
        self
    }

    fn with_run_tolerance<'a>(&self, model: Model<'a>) -> Model<'a> {
        let tolerance = self.session.tolerance.unwrap_or(model.tolerance);
        Model { tolerance: tolerance.max(self.setup.least_tolerance), ..model }
    }

    /// The same problem under the penalty of another on the same coefficients.
    pub(crate) fn under_that_of<E>(&self, other: &Regularized<E>) -> Self {
        let mut problem = self.clone();
        problem.setup.penalty = other.setup.penalty.clone();
        problem.following_alpha()
    }

    /// The same problem under another penalty.
    pub(crate) fn under(&self, penalty: Penalty) -> Result<Self, Error> {
        if self.setup.analysis.is_some() {
            check_analysis_weights(&penalty)?;
        }
        let mut problem = self.clone();
        problem.setup.penalty = penalty;
        problem.setup.fit_penalty()?;
        problem.setup.check_bounds(D::Param::COMPLEX)?;
        Ok(problem.following_alpha())
    }

    /// The penalty at another α, if it follows α.
    pub(crate) fn penalty_at(&self, alpha: f64) -> Option<Penalty> {
        let standardized = Some(self.data.as_data().design()).filter(|design| design.scales.is_some());
        // Only a constant column has another length than the rest, which is 0.
        let norm = standardized.and_then(|design| design.norms.iter().copied().find(|&norm| norm > 0.0));
        self.setup.penalty.following(alpha, norm)
    }

    fn following_alpha(mut self) -> Self {
        if let Some(penalty) = self.penalty_at(self.setup.alpha) {
            self.setup.penalty = penalty;
        }
        self
    }

    pub(crate) fn intercepts_at(&self, x: &D::Param) -> crate::error::Result<Vec<f64>> {
        let (model, imported) = self.model_at(x)?;
        model.data.intercepts(&x.to_reals(), &|| model.evaluate(imported.clone()))
    }

    /// The model of a problem that has been solved, and so has a size.
    pub(crate) fn model_of(&self, solution: &D::Param) -> Result<Model<'_>, Error> {
        self.model(self.setup.dimension.or_else(|| Some(solution.to_reals().len())))
    }

    /// A clone that works for the same run, whose calls count as this one's.
    pub(super) fn deputy(&self) -> Self {
        Self { calls: Arc::clone(&self.calls), ..self.clone() }
    }

    fn view(&self) -> Data<'_> {
        self.data.as_data().with_calls(&self.calls)
    }

    fn check_size(&self, name: &str, size: usize) -> Result<(), Error> {
        match self.setup.dimension.or(self.origin.get().map(|origin| origin.norms.len())) {
            Some(known) if known == size => Ok(()),
            Some(known) => Err(Error::invalid(format!(
                "{name} has {} entries, but the problem has {} coefficients",
                size / self.setup.width,
                known / self.setup.width
            ))),
            None => self.setup.check(size),
        }
    }

    /// The parameter with these reals. Every one that a problem hands out is built here.
    pub(crate) fn param(&self, reals: Vec<f64>) -> D::Param {
        Vector::from_blocks(reals, self.data.param_width() * self.calls.columns())
    }

    /// The problem as solvers see it, and x in their units.
    pub(crate) fn model_at(&self, x: &D::Param) -> Result<(Model<'_>, Shared), Error> {
        self.adopt_width(x.width())?;
        self.model_of_reals(&x.to_reals())
    }

    pub(super) fn model_of_reals(&self, x: &[f64]) -> Result<(Model<'_>, Shared), Error> {
        self.check_size("x", x.len())?;
        if self.origin.get().is_none() {
            check_finite("x", x)?;
            let origin = self.origin_for(x, None)?;
            self.origin.get_or_init(|| origin);
        }
        let model = self.model(Some(x.len()))?;
        Ok((model, model.shared_import(x)?))
    }

    /// [`model_at`](Self::model_at), with the tolerance of the run.
    pub(crate) fn run_model_at(&self, x: &D::Param) -> Result<(Model<'_>, Shared), Error> {
        let (model, x) = self.model_at(x)?;
        Ok((self.with_run_tolerance(model), x))
    }

    fn origin_at_zero(&self, size: usize) -> Result<Origin, Error> {
        Origin::new(self.view(), size, None, self.setup.scale)
    }

    /// The origin for a run from `start`. `at_zero` is the one at zero, if that is at hand.
    fn origin_for(&self, start: &[f64], at_zero: Option<Arc<Origin>>) -> Result<Arc<Origin>, Error> {
        let (data, scale) = (self.view(), self.setup.scale);
        let at_zero = at_zero.map_or_else(|| self.origin_at_zero(start.len()).map(Arc::new), Ok);
        if data.calls().is_none() {
            return at_zero;
        }
        let mut start = self.setup.bounds.clamp(start.to_vec());
        if self.setup.analysis.is_none() {
            self.setup.penalty.pin(&mut start);
        }
        if is_zero(&start) {
            return at_zero;
        }
        match at_zero {
            Ok(origin) if !origin.is_flat() && !origin.has_pole(data, &start) => Ok(origin),
            _ => Origin::new(data, start.len(), Some(&start), scale).map(Arc::new),
        }
    }

    /// What was cached for another origin is in another scale.
    fn set_origin(&mut self, origin: Arc<Origin>) {
        if self.origin.get().is_some_and(|old| !Arc::ptr_eq(old, &origin)) {
            self.scratch = Scratch::default();
        }
        self.origin = OnceLock::from(origin);
    }

    pub(crate) fn model(&self, size: Option<usize>) -> Result<Model<'_>, Error> {
        let (data, setup) = (self.view(), &self.setup);
        if !setup.has_sound_bounds {
            setup.check_bounds(D::Param::COMPLEX)?;
        }
        let origin = match (self.origin.get(), setup.dimension.or(size)) {
            (Some(origin), _) => origin,
            (None, Some(size)) => {
                let origin = self.origin_at_zero(size)?;
                self.origin.get_or_init(|| Arc::new(origin))
            }
            (None, None) => {
                return Err(Error::new(
                    ErrorKind::InvalidInput,
                    "the number of coefficients is unknown: call `with_dimension` on the problem, or give a start vector",
                ));
            }
        };
        data.design().ranks().check()?;
        Ok(self.model_from(origin))
    }

    fn model_from<'a>(&'a self, origin: &'a Origin) -> Model<'a> {
        let (data, setup) = (self.view(), &self.setup);
        let (design, is_single) = (data.design(), self.is_single());
        // A convex problem gets its last digits from one more Newton step.
        let is_loose = setup.only_ranks && !setup.penalty.is_convex();
        let penalty = Regularizer {
            phi: &setup.penalty,
            own_phi: &setup.penalty,
            alpha: setup.alpha,
            smoothing: setup.smoothing,
            lambda: setup.analysis.as_deref(),
            ridge: setup.ridge.at(setup.alpha),
            given_ridge: setup.ridge,
            bounds: &setup.scaled_bounds,
            size: origin.norms.len(),
            rounding: if is_single { f32::EPSILON.into() } else { f64::EPSILON },
            is_scaled: design.scales.is_some(),
        };
        Model {
            design,
            data,
            penalty,
            plan: *get_or_make(&self.scratch.plan, || Plan {
                only_ranks: setup.only_ranks,
                ..Plan::decide(data, &penalty, is_single, setup.is_repeated)
            }),
            given_bounds: &setup.bounds,
            linear_solver: &*setup.linear_solver,
            origin,
            scratch: &self.scratch,
            multipliers: self.session.multipliers.as_deref(),
            may_screen: false,
            guess: setup.guess.as_deref(),
            tolerance: if is_single || is_loose { 1e-5 } else { 1e-8 },
        }
    }
}

impl<D: DataTerm> Host for Regularized<D> {
    fn session(&mut self) -> &mut Session {
        &mut self.session
    }

    fn scratch(&self) -> &Scratch {
        &self.scratch
    }

    fn calls(&self) -> Option<&Calls> {
        self.view().calls()
    }

    fn adopt_width(&self, width: usize) -> Result<(), Error> {
        match self.calls() {
            Some(calls) => calls.adopt(width),
            None => check_width("x", width, self.data.param_width()),
        }
    }

    fn run_model(&self) -> Result<Model<'_>, Error> {
        Ok(self.with_run_tolerance(self.model(None)?))
    }

    fn smooth(&mut self, smoothing: Smoothing) {
        if std::mem::replace(&mut self.setup.smoothing, smoothing) != smoothing {
            self.session.certified = None;
        }
    }

    fn prepare_for(&mut self, start: Option<&[f64]>) -> Result<(), Error> {
        let start: Cow<'_, [f64]> = match (start, self.setup.dimension) {
            (Some(start), _) => start.into(),
            // A data term with columns has its origin at zero, whatever the start.
            (None, _) if self.data.as_data().design().size().is_some() => return self.model(None).map(drop),
            (None, Some(size)) => vec![0.0; size].into(),
            (None, None) => vec![0.0; self.model(None)?.size()].into(),
        };
        self.check_size("x", start.len())?;
        check_finite("x", &start)?;
        let at_zero = self.origin.get().filter(|origin| origin.reference.is_none()).cloned();
        let origin = self.origin_for(&start, at_zero)?;
        let data = self.view();
        let starts_at_zero = data.calls().is_some() && is_zero(&start) && self.setup.bounds.contains_zero();
        if starts_at_zero && origin.has_pole(data, &vec![1.0; start.len()]) {
            return Err(Error::invalid(
                "the data term's gradient has a pole at x = 0, so a run cannot begin there; give a start vector",
            ));
        }
        self.set_origin(origin);
        Ok(())
    }

    fn recognize(&mut self, fingerprint: &Fingerprint, size: usize) -> Result<(), Error> {
        let size = self.setup.dimension.unwrap_or(size);
        let data = self.view();
        let reference = fingerprint.reference().filter(|x| x.len() == size && data.calls().is_some());
        if self.origin.get().is_none_or(|origin| origin.reference != reference) {
            self.setup.check(size)?;
            let origin = match &reference {
                Some(start) => Origin::new(data, size, Some(start), self.setup.scale)?,
                None => self.origin_at_zero(size)?,
            };
            self.set_origin(Arc::new(origin));
        }
        fingerprint.check(&self.model(None)?)
    }
}

pub(super) fn check_width(name: &str, width: usize, expected: usize) -> Result<(), Error> {
    if width == expected {
        return Ok(());
    }
    Err(Error::invalid(format!("{name} has {width} reals in each entry or row, but must have {expected}")))
}

fn check_analysis_weights(penalty: &Penalty) -> Result<(), Error> {
    let complaint = "is infinite, which the analysis form does not take";
    let infinite = penalty.weights().iter().position(|weight| weight.is_infinite());
    infinite.map_or(Ok(()), |k| Err(Error::bad_argument("weights", Some(k), complaint)))
}

impl<D> Clone for Regularized<D> {
    fn clone(&self) -> Self {
        Self {
            data: Arc::clone(&self.data),
            setup: self.setup.clone(),
            origin: self.origin.clone(),
            scratch: Scratch::default(),
            session: Session::default(),
            calls: Arc::new(self.calls.fresh()),
        }
    }
}

impl<D> fmt::Debug for Regularized<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Setup { penalty, alpha, smoothing, ridge, bounds, dimension, .. } = &self.setup;
        f.debug_struct("Regularized")
            .field("dimension", dimension)
            .field("penalty", penalty)
            .field("alpha", alpha)
            .field("smoothing", smoothing)
            .field("ridge", ridge)
            .field("is_bounded", &!bounds.is_empty())
            .finish_non_exhaustive()
    }
}
