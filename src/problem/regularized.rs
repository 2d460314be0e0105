//! The problem that users build.

use std::fmt;
use std::sync::{Arc, OnceLock};

use super::analysis::Analysis;
use super::origin::Origin;
use super::scratch::Scratch;
use super::{DataTerm, Model, Optimality};
use crate::error::{Error, ErrorKind, check_finite, check_nonnegative, check_positive};
use crate::linear::{ByShape, LinearSolver};
use crate::operator::LinearMap;
use crate::penalty::{Penalty, Smoothing};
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
}

/// All that defines the problem, apart from its data term.
#[derive(Clone)]
pub(super) struct Setup {
    penalty: Penalty,
    alpha: f64,
    pub smoothing: Smoothing,
    analysis: Option<Arc<Analysis>>,
    nonnegative: bool,
    dimension: Option<usize>,
    linear_solver: Arc<dyn LinearSolver>,
}

/// What the solvers of one run leave for each other, and for its `Solution`.
#[derive(Clone, Default)]
pub(crate) struct Session {
    /// Overrides the solver's own tolerance, within a continuation.
    pub tolerance: Option<f64>,
    /// The cost of the last iterate of one of our solvers, whose status goes by the residual.
    pub judged: Option<f64>,
    /// Multipliers of Λx that certify the last iterate.
    pub multipliers: Option<Vec<f64>>,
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
        if let Some(k) = penalty.weights().iter().position(|weight| weight.is_infinite()) {
            return Err(Error::bad_argument(
                "weights",
                Some(k),
                "is infinite, which the analysis form does not take",
            ));
        }
        Self::build(data, Some(Arc::new(Analysis::new(lambda)?)), penalty, alpha)
    }

    fn build(data: D, analysis: Option<Arc<Analysis>>, penalty: Penalty, alpha: f64) -> Result<Self, Error> {
        if D::Param::COMPLEX && data.param_width() == 1 {
            return Err(Error::invalid("a data term of your own must have a real parameter"));
        }
        let implied = analysis.as_ref().map_or(penalty.entries(), |analysis| Some(analysis.view().shape().1));
        let dimension = data.as_data().quadric().map(|quadric| quadric.gram.size()).or(implied);
        let alpha = check_nonnegative("alpha", alpha)?;
        let linear_solver = Arc::new(ByShape);
        let setup = Setup {
            penalty,
            alpha,
            smoothing: Smoothing::None,
            analysis,
            nonnegative: false,
            dimension,
            linear_solver,
        };
        dimension.map_or(Ok(()), |size| setup.check(size))?;
        Ok(Self::assemble(data, setup))
    }

    fn assemble(data: D, setup: Setup) -> Self {
        Self {
            data: Arc::new(data),
            setup,
            origin: OnceLock::new(),
            scratch: Scratch::default(),
            session: Session::default(),
        }
    }

    /// Another α ≥ 0, on the same data.
    pub fn with_alpha(mut self, alpha: f64) -> Result<Self, Error> {
        self.setup.alpha = check_nonnegative("alpha", alpha)?;
        self.session = Session::default();
        Ok(self)
    }

    /// The smoothing for argmin's own solvers, and the ε of `MonotoneIrls` and `ReweightedL1`.
    /// `Continuation` moves it; the other solvers remove it.
    pub fn with_smoothing(mut self, smoothing: Smoothing) -> Result<Self, Error> {
        match smoothing {
            Smoothing::Quadratic(epsilon) => check_positive("epsilon", epsilon)?,
            other => check_nonnegative("epsilon", other.epsilon())?,
        };
        self.setup.smoothing = smoothing;
        self.session = Session::default();
        Ok(self)
    }

    /// Requires x ≥ 0.
    #[must_use]
    pub fn with_nonnegative(mut self) -> Self {
        self.setup.nonnegative = true;
        self.scratch = Scratch::default();
        self
    }

    /// The number of coefficients of your own data term. Without it, a run needs a start vector.
    pub fn with_dimension(mut self, dimension: usize) -> Result<Self, Error> {
        self.check_size("the dimension given", dimension)?;
        self.setup.dimension = Some(dimension);
        Ok(self)
    }

    /// Replaces the solver for the systems of `MonotoneIrls`, and of `Auto` in the analysis form.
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
        model.optimality(&*model.evaluate(x)?)
    }

    /// The least α at which no single coefficient or group gains by leaving zero, once the
    /// unpenalized ones are fitted.
    ///
    /// Where φ′(0) = 0 there is none, and this is the α that shrinks each a hundredfold. In the
    /// analysis form with p = 1 it is the least α at which Λx = 0; `docs/signals.md` has the limits.
    pub fn alpha_max(&self) -> Result<f64, Error> {
        self.model(None)?.alpha_max()
    }

    pub(crate) fn set_smoothing(&mut self, smoothing: Smoothing) {
        self.setup.smoothing = smoothing;
    }

    /// The same problem on other data of the same width.
    pub(crate) fn on_data<E: DataTerm>(&self, data: E) -> Regularized<E> {
        Regularized::assemble(data, self.setup.clone())
    }

    fn check_size(&self, name: &str, size: usize) -> Result<(), Error> {
        match self.setup.dimension.or(self.origin.get().map(|origin| origin.norms.len())) {
            Some(known) if known == size => Ok(()),
            Some(known) => Err(Error::invalid(format!(
                "{name} has {size} entries, but the problem has {known} coefficients"
            ))),
            None => self.setup.check(size),
        }
    }

    /// The parameter with these reals. Every one that a problem hands out is built here.
    pub(crate) fn param(&self, reals: Vec<f64>) -> D::Param {
        Vector::from_blocks(reals, self.data.param_width())
    }

    /// The problem as solvers see it, and x in their units.
    pub(crate) fn model_at(&self, x: &D::Param) -> Result<(Model<'_>, Vec<f64>), Error> {
        check_width("x", x.width(), self.data.param_width())?;
        let x = x.to_reals();
        self.check_size("x", x.len())?;
        check_finite("x", &x)?;
        let model = self.model(Some(x.len()))?;
        let x = model.import(x.into_owned());
        Ok((model, x))
    }

    pub(crate) fn model(&self, size: Option<usize>) -> Result<Model<'_>, Error> {
        let (data, setup) = (self.data.as_data(), &self.setup);
        let origin = match (self.origin.get(), setup.dimension.or(size)) {
            (Some(origin), _) => origin,
            (None, Some(size)) => {
                let origin = Arc::new(Origin::new(data, size)?);
                self.origin.get_or_init(|| origin)
            }
            (None, None) => {
                return Err(Error::new(
                    ErrorKind::InvalidInput,
                    "the number of coefficients is unknown: call `with_dimension` on the problem, or give a start vector",
                ));
            }
        };
        let single =
            D::Float::SINGLE || data.quadric().is_some_and(|quadric| quadric.gram.map.is_single_precision());
        Ok(Model {
            data,
            penalty: &setup.penalty,
            own_penalty: &setup.penalty,
            alpha: setup.alpha,
            smoothing: setup.smoothing,
            analysis: setup.analysis.as_deref(),
            nonnegative: setup.nonnegative,
            linear_solver: &*setup.linear_solver,
            origin,
            scratch: &self.scratch,
            multipliers: self.session.multipliers.as_deref(),
            single,
            tolerance: if single { 1e-5 } else { 1e-8 },
        })
    }
}

pub(super) fn check_width(name: &str, width: usize, expected: usize) -> Result<(), Error> {
    if width == expected {
        return Ok(());
    }
    Err(Error::invalid(format!("{name} has {width} reals in each entry or row, but must have {expected}")))
}

impl Setup {
    fn check(&self, size: usize) -> Result<(), Error> {
        let (rows, columns) = self.analysis.as_ref().map_or((size, size), |analysis| analysis.view().shape());
        if size == 0 {
            return Err(Error::invalid("the problem has no coefficients"));
        }
        if columns != size {
            return Err(Error::invalid(format!(
                "the analysis operator has {columns} columns, but there are {size} coefficients"
            )));
        }
        self.penalty.check(rows)
    }
}

impl<D> Clone for Regularized<D> {
    fn clone(&self) -> Self {
        Self {
            data: Arc::clone(&self.data),
            setup: self.setup.clone(),
            origin: self.origin.clone(),
            scratch: Scratch::default(),
            session: Session::default(),
        }
    }
}

impl<D> fmt::Debug for Regularized<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Setup { penalty, alpha, smoothing, nonnegative, dimension, .. } = &self.setup;
        f.debug_struct("Regularized")
            .field("dimension", dimension)
            .field("penalty", penalty)
            .field("alpha", alpha)
            .field("smoothing", smoothing)
            .field("nonnegative", nonnegative)
            .finish_non_exhaustive()
    }
}
