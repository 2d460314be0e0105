//! The default solver.

mod incumbent;
mod migration;
pub(super) mod phases;

use phases::Phases;

use super::driver::{Method, Run, Step, solver};
use crate::error::Result;
use crate::kernel::Shared;
use crate::model::Model;
use crate::stored::{auto2, stored_as};

/// The default solver: a short continuation towards a low minimum, an exact descent, and a search.
///
/// 1. **Relax.** A few loose rounds of reweighted ℓ¹, in which α falls to the problem's and ε falls
///    below the threshold of each term's proximal point. A convex problem skips this.
/// 2. **Descend** on the unsmoothed problem, until the residual is within the tolerance.
/// 3. **Search** for another support that lowers F, and descend again.
///
/// Where the problem proves hard, further attempts start elsewhere, and the lowest result is kept.
///
/// | problem | relaxes and descends by | searches |
/// | --- | --- | --- |
/// | a matrix, or an operator with columns | the steps of [`ActiveSet`](super::ActiveSet) | yes |
/// | your own cost, or nonlinear least squares | damped quasi-Newton or Gauss–Newton steps on working sets | on the Jacobian |
/// | any other operator, or the mixed norm | proximal gradients and Newton-CG | no |
/// | analysis form | a direct, interior-point, primal-dual or splitting method | over the jumps of a signal |
///
/// The state holds the lowest point so far and its F, so a run that is stopped anywhere is no higher
/// than zero or its start. The residual that observers see is that of the stage at work, and
/// ε is the largest of the terms'.
///
/// # Requirements on the optimization problem
///
/// None: it takes every data term, penalty and constraint. In the analysis form it may stall unless
/// each φ is concave or has a finite slope at zero; [`MonotoneIrls`](super::MonotoneIrls) takes the others.
#[derive(Clone, Debug, Default)]
pub struct Auto {
    run: Run,
    state: Phases,
}

stored_as!(solver Auto = auto2::Auto { run, state } reads migration::StoredAuto);

impl Auto {
    /// The solver with its default tolerance.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes every attempt whether or not the problem has proved hard, with a wider and longer
    /// search. Expect 10 to 100 times the time.
    #[must_use]
    pub fn with_thorough(mut self, thorough: bool) -> Self {
        self.state.request.thorough = thorough;
        self
    }

    /// Takes a given start to be near the answer, as on a path: no relaxed rounds, and a short search.
    #[must_use]
    pub fn with_warm_start(mut self, warm: bool) -> Self {
        self.state.request.warm = warm;
        self
    }
}

impl Method for Auto {
    fn run(&mut self) -> &mut Run {
        &mut self.run
    }

    fn start(&mut self, model: &Model<'_>, start: Option<Shared>) -> Result<Step> {
        self.state.start(&model.screened(), start)
    }

    fn step(&mut self, model: &Model<'_>, x: Shared) -> Result<Step> {
        self.state.step(&model.screened(), x, self.run.report.epsilon > 0.0)
    }

    fn multipliers(&self) -> Shared {
        self.state.multipliers()
    }
}

solver!(Auto, "Auto");
