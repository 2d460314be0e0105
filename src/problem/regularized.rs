//! The problem that users build.

use std::fmt;
use std::sync::Arc;

use super::optimality::{alpha_max, optimality};

use super::{DataTerm, Optimality};
use crate::datafit::calls::Calls;
use crate::datafit::{AsData, Behind};
use crate::error::{Error, check_nonnegative};
use crate::linear::LinearSolver;
use crate::model::Model;
use crate::model::context::Context;
use crate::model::instance::{AnyProblem, Instance};
use crate::model::scratch::Scratch;
use crate::model::session::Session;
use crate::model::setup::{Setup, check_analysis_weights};
use crate::operator::{LinearMap, Widened};
use crate::penalty::{Bounds, Penalty, Ridge, Smoothing};
use crate::regularizer::lambda::Lambda;
use crate::vector::Vector;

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
    pub(crate) instance: Instance<Behind<Arc<D>>>,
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
        data.as_data().design().refuse_split("the analysis form")?;
        let lambda = Widened::new(lambda, data.param_width(), D::Param::COMPLEX)?;
        let lambda = Lambda::new(lambda, data.param_width())?;
        Self::build(data, Some(lambda), penalty, alpha)
    }

    fn build(data: D, analysis: Option<Lambda>, penalty: Penalty, alpha: f64) -> Result<Self, Error> {
        let setup = Setup::new::<D::Param>(penalty, alpha, analysis, data.param_width());
        let design = data.as_data().design();
        let context = Context::new(setup.checked(design.size())?, Calls::default(), &design);
        Ok(Self::of(Arc::new(data), context))
    }

    /// Another α ≥ 0, on the same data.
    pub fn with_alpha(mut self, alpha: f64) -> Result<Self, Error> {
        self.instance.set_alpha(alpha).map(|()| self)
    }

    /// The smoothing for argmin's own solvers, and the ε of `MonotoneIrls` and `ReweightedL1`.
    /// `Continuation` moves it; the other solvers remove it.
    pub fn with_smoothing(mut self, smoothing: Smoothing) -> Result<Self, Error> {
        self.instance.setup.smoothing = super::capabilities::checked(smoothing)?;
        self.instance.session = Session::default();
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
    pub fn with_ridge(mut self, ridge: f64) -> Result<Self, Error> {
        self.instance.set_ridge(Ridge::Fixed(check_nonnegative("ridge", ridge)?));
        Ok(self)
    }

    /// The same with R = `ratio`·α, so that the ridge falls along a path.
    pub fn with_ridge_ratio(mut self, ratio: f64) -> Result<Self, Error> {
        self.instance.set_ridge(Ridge::Ratio(check_nonnegative("ridge_ratio", ratio)?));
        Ok(self)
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
        let Instance { context, term } = &mut self.instance;
        context.set_bounds(&Vec::from_iter(lower), &Vec::from_iter(upper), &term.as_data().design())?;
        Ok(self)
    }

    /// Requires x ≥ 0. With complex data, every use of the problem is then an error.
    #[must_use]
    pub fn with_nonnegative(mut self) -> Self {
        let Instance { context, term } = &mut self.instance;
        context.restrict(&Bounds::nonnegative(), &term.as_data().design());
        self
    }

    /// The number of coefficients of your own data term. Without it, a run needs a start vector.
    pub fn with_dimension(mut self, dimension: usize) -> Result<Self, Error> {
        self.instance.set_dimension(dimension).map(|()| self)
    }

    /// The same for a parameter that is a matrix, such as an `Array2`. Each entry is a coefficient, row after row.
    pub fn with_shape(self, rows: usize, columns: usize) -> Result<Self, Error> {
        let problem = self.with_dimension(rows.saturating_mul(columns))?;
        problem.any().adopt_width(columns).map(|()| problem)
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
        self.instance.set_scale(scale).map(|()| self)
    }

    /// Replaces the solver for the systems of `MonotoneIrls`, and of `Auto` where it splits an analysis form.
    #[must_use]
    pub fn with_linear_solver(mut self, solver: impl LinearSolver + 'static) -> Self {
        self.instance.setup.linear_solver = Arc::new(solver);
        self.instance.scratch = Scratch::default();
        self
    }

    /// The data term.
    pub fn data(&self) -> &D {
        &self.instance.term.0
    }

    /// α.
    pub fn alpha(&self) -> f64 {
        self.instance.setup.alpha
    }

    /// The smoothing. After a run, it is that of the last step.
    pub fn smoothing(&self) -> Smoothing {
        self.instance.setup.smoothing
    }

    /// F(x) without smoothing. It is infinite where x breaks a constraint.
    pub fn objective(&self, x: &D::Param) -> Result<f64, Error> {
        let (model, x) = self.any().model_at(x)?;
        model.cost(&x, Smoothing::None)
    }

    /// How near x is to a minimizer of the unsmoothed problem.
    pub fn optimality(&self, x: &D::Param) -> Result<Optimality, Error> {
        let (model, x) = self.any().model_at(x)?;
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
        alpha_max(self.any())
    }

    /// The same problem under another penalty.
    pub(crate) fn under(&self, penalty: Penalty) -> Result<Self, Error> {
        Ok(self.within(self.instance.under(penalty)?))
    }

    pub(crate) fn model(&self, size: Option<usize>) -> Result<Model<'_>, Error> {
        self.any().model(size)
    }

    pub(crate) fn any(&self) -> &AnyProblem<'_> {
        &self.instance
    }
}

impl<D> Regularized<D> {
    pub(crate) fn of(data: Arc<D>, context: Context) -> Self {
        Self { instance: Instance { context, term: Behind(data) } }
    }

    pub(crate) fn shared_data(&self) -> Arc<D> {
        Arc::clone(&self.instance.term.0)
    }

    /// The same data in another context.
    pub(crate) fn within(&self, context: Context) -> Self {
        Self::of(self.shared_data(), context)
    }
}

impl<D> Clone for Regularized<D> {
    fn clone(&self) -> Self {
        self.within(self.instance.context.clone())
    }
}

impl<D> fmt::Debug for Regularized<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Setup { penalty, alpha, smoothing, ridge, bounds, dimension, .. } = &self.instance.setup;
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
