//! A problem's penalty, bounds and sizes, and the checks that they go together.

use std::sync::Arc;

use crate::error::Error;
use crate::linear::LinearSolver;
use crate::penalty::{Bounds, Penalty, Ridge, Smoothing, Term};
use crate::regularizer::lambda::Lambda;

/// All that defines the problem, apart from its data term.
#[derive(Clone)]
pub(super) struct Setup {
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
    pub is_repeated: bool,
    /// Whether its fits only rank the values of α, as those of a fold do.
    pub only_ranks: bool,
    /// No run on it aims below this, whatever its solver was given.
    pub least_tolerance: f64,
    /// In the units of the solvers, and for this α.
    pub guess: Option<Arc<[f64]>>,
    /// The reals in x, and those in each coefficient.
    pub dimension: Option<usize>,
    pub width: usize,
    pub scale: Option<f64>,
    pub linear_solver: Arc<dyn LinearSolver>,
}

impl Setup {
    /// Takes the user's penalty, which counts coefficients, to the reals of x, and checks that it fits.
    pub fn fit_penalty(&mut self) -> Result<(), Error> {
        let Some(size) = self.dimension else { return Ok(()) };
        let entries = self.analysis.as_ref().map_or(size, |analysis| analysis.view().shape().0);
        self.penalty = self.penalty.clone().widened(entries / self.width, self.width)?;
        self.check(size)
    }

    pub fn check_bounds(&self, is_complex: bool) -> Result<(), Error> {
        let Self { bounds, penalty, width, .. } = self;
        if is_complex && !bounds.is_empty() {
            let subject = if bounds.is_nonnegative() { "x ≥ 0 has" } else { "bounds have" };
            return Err(Error::invalid(format!("{subject} no meaning for complex data")));
        }
        bounds.check(*width)?;
        if self.analysis.is_some() {
            return Ok(());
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
