//! A problem's penalty, bounds and sizes, and the checks that they go together.

use std::sync::Arc;

use super::plan::Role;
use crate::error::{Error, check_nonnegative};
use crate::linear::{ByShape, LinearSolver};
use crate::penalty::{Bounds, Penalty, Ridge, Smoothing, Term};
use crate::regularizer::lambda::Lambda;
use crate::vector::Vector;
use crate::vector::sealed::Scalar;

/// All that defines the problem, apart from its data term.
#[derive(Clone)]
pub(crate) struct Setup {
    pub penalty: Penalty,
    pub alpha: f64,
    pub smoothing: Smoothing,
    pub analysis: Option<Arc<Lambda>>,
    pub ridge: Ridge,
    /// In the user's units, and in those of the solvers.
    pub bounds: Bounds,
    pub scaled_bounds: Bounds,
    /// Whether the bounds go with each other and with the rest. `with_nonnegative` cannot say so itself.
    pub has_sound_bounds: bool,
    pub role: Role,
    /// No run on it aims below this, whatever its solver was given.
    pub least_tolerance: f64,
    /// In the units of the solvers, and for this α.
    pub guess: Option<Arc<[f64]>>,
    /// The reals in x, and those in each coefficient.
    pub dimension: Option<usize>,
    pub width: usize,
    pub scale: Option<f64>,
    pub linear_solver: Arc<dyn LinearSolver>,
    /// Whether the parameter is complex, and whether its reals are `f32`.
    pub is_complex: bool,
    pub has_single_param: bool,
}

impl Setup {
    /// For a parameter of the type `P`, whose coefficients are `width` reals wide.
    pub fn new<P: Vector>(penalty: Penalty, alpha: f64, analysis: Option<Lambda>, width: usize) -> Self {
        Self {
            penalty,
            alpha,
            smoothing: Smoothing::None,
            analysis: analysis.map(Arc::new),
            ridge: Ridge::NONE,
            bounds: Bounds::default(),
            scaled_bounds: Bounds::default(),
            has_sound_bounds: true,
            role: Role::default(),
            least_tolerance: 0.0,
            guess: None,
            dimension: None,
            width,
            scale: None,
            linear_solver: Arc::new(ByShape),
            is_complex: P::COMPLEX,
            has_single_param: P::Float::SINGLE,
        }
    }

    /// A new setup, for a data term of this size if it knows its own.
    pub fn checked(mut self, size: Option<usize>) -> Result<Self, Error> {
        if self.is_complex && self.width == 1 {
            return Err(Error::invalid("a data term of your own must have a real parameter"));
        }
        check_nonnegative("alpha", self.alpha)?;
        let implied =
            self.analysis.as_ref().map_or(self.penalty.entries(), |lambda| Some(lambda.view().shape().1));
        self.dimension = size.or(implied);
        self.fit_penalty().map(|()| self)
    }

    /// Takes the user's penalty, which counts coefficients, to the reals of x, and checks that it fits.
    pub fn fit_penalty(&mut self) -> Result<(), Error> {
        let Some(size) = self.dimension else { return Ok(()) };
        let entries = self.analysis.as_ref().map_or(size, |analysis| analysis.view().shape().0);
        self.penalty = self.penalty.clone().widened(entries / self.width, self.width)?;
        self.check(size)
    }

    /// Checks the constraints, which come from bounds and from infinite weights.
    pub fn check_bounds(&self) -> Result<(), Error> {
        let Self { bounds, penalty, width, .. } = self;
        if self.is_complex && !bounds.is_empty() {
            let subject = if bounds.is_nonnegative() { "x ≥ 0 has" } else { "bounds have" };
            return Err(Error::invalid(format!("{subject} no meaning for complex data")));
        }
        bounds.check(*width)?;
        if self.analysis.is_some() {
            return check_analysis_weights(penalty);
        }
        if penalty.is_mixed_norm() && bounds.intervals().iter().any(|it| *it != it.cone()) {
            return Err(Error::invalid("the mixed norm takes only bounds that are 0 or infinite"));
        }
        let pinned =
            (0..penalty.weights().len()).map(|index| penalty.term(index, 1.0)).filter(Term::is_pinned);
        let complaint = "is infinite, which holds a term at zero, but its bounds exclude zero";
        let mut faults = pinned.filter(|term| term.members().iter().any(|&k| !bounds.at(k).contains(0.0)));
        faults.next().map_or(Ok(()), |term| Err(Error::bad_argument("weights", Some(term.index), complaint)))
    }

    pub fn check(&self, size: usize) -> Result<(), Error> {
        let (rows, columns) = self.analysis.as_ref().map_or((size, size), |analysis| analysis.view().shape());
        if size == 0 {
            return Err(Error::invalid("the problem has no coefficients"));
        }
        if columns != size {
            return Err(Error::invalid(format!(
                "the analysis operator has {} columns, but there are {} coefficients",
                columns / self.width,
                size / self.width
            )));
        }
        self.penalty.check(rows)
    }
}

pub(crate) fn check_analysis_weights(penalty: &Penalty) -> Result<(), Error> {
    let complaint = "is infinite, which the analysis form does not take";
    let infinite = penalty.weights().iter().position(|weight| weight.is_infinite());
    infinite.map_or(Ok(()), |k| Err(Error::bad_argument("weights", Some(k), complaint)))
}
