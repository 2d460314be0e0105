//! One round of the active-set method: choose a working set, descend on it, look at all the rest.
//!
//! The zeros that join are those whose gradient is near their threshold. On a path that is the
//! sequential strong rule, and the pass that ends the round is its check: R. Tibshirani and others,
//! *Strong rules for discarding predictors in lasso-type problems* (2012).

use std::sync::Arc;

use super::block::columns_of;
use super::candidates::{by_score, candidates, gradient_norms};
use super::inner::{Goal, Scope, descend, descend_after};
use super::subproblem::Subproblem;
use super::sweep::Sweep;
use crate::certify;
use crate::datafit::Evaluation;
use crate::datafit::local::Local;
use crate::error::Result;
use crate::kernel::support;
use crate::model::Model;

/// The share of its threshold from which a zero's gradient is watched. A lower one saves passes and
/// slows sweeps. A jump changes its neighbours' gradients more than a soft threshold does.
const WATCHED_IF_CONVEX: f64 = 0.85;
const WATCHED_IF_COSTLY: f64 = 0.94;
const WATCHED: f64 = 0.6;
/// The zeros that may always join: a few, or a share of the rows. Beyond that, the working set at most doubles.
const LEAST_ROOM: usize = 32;
const ROWS_FOR_A_NEWCOMER: usize = 5;
/// Up to this many columns, a Gram block costs less than the few sweeps of any descent.
const SMALL_GRAM: usize = 128;
/// A round whose first steps are already short must cut them by this factor. Short steps do not prove a
/// small residual, and round after round would otherwise end where it began.
const LEAST_PROGRESS: f64 = 0.25;

/// How far a round goes on its working set.
#[derive(Clone, Copy)]
pub(crate) enum Effort {
    /// Until steps are small against the thresholds, or for this many sweeps.
    Loose(usize),
    /// The same, just before the thresholds rise, which only the strongest newcomers can outlast.
    Closing(usize),
    /// By a share of the present residual if the working set is sure to be outdated, and else to the tolerance.
    Reduce {
        from: f64,
    },
    ToTolerance,
}

impl Effort {
    /// For a round from a point with this residual, or with 0 where there is none to go by.
    pub fn at_residual(residual: f64) -> Self {
        if residual > 0.0 { Self::Reduce { from: residual } } else { Self::ToTolerance }
    }
}

/// Whether a round has done so little for the residual that the next must go to the tolerance. Among
/// columns with much in common, such as a large mean, a few sweeps gain nothing, and all zeros seem to want to move.
pub(crate) fn is_stuck(before: f64, after: f64) -> bool {
    const SHARE_LEFT: f64 = 0.8;
    before > 0.0 && after > SHARE_LEFT * before
}

/// How a relaxed round goes on: to the tangents at the shifts `epsilon`, and then to the penalty of `exact`.
#[derive(Clone, Copy)]
pub(crate) struct Closing<'a> {
    pub exact: &'a Model<'a>,
    pub epsilon: &'a dyn Fn(usize) -> f64,
}

/// One round, and the look at all coefficients that follows it.
pub(crate) fn working_set_round(
    model: &Model<'_>,
    point: &Evaluation,
    effort: Effort,
) -> Result<Arc<Evaluation>> {
    closed_round(&certify::aiming_at_gap(model, point), point, effort, None)
}

/// The same, where the descent may go on as `closing` says.
pub(crate) fn closed_round(
    model: &Model<'_>,
    point: &Evaluation,
    effort: Effort,
    closing: Option<Closing<'_>>,
) -> Result<Arc<Evaluation>> {
    if let Some(loss) = model.data.loss() {
        return super::proximal_newton::round(model, loss, point, effort, closing);
    }
    let set = WorkingSet::choose(model, point, effort, false);
    let local = set.local(model, point)?;
    let subproblem = set.descend(model, &local, &point.x, closing)?;
    model.evaluate(finished(&subproblem, &point.x))
}

/// x with the subproblem's values, as the state will hold it.
pub(crate) fn finished(subproblem: &Subproblem<'_>, x: &[f64]) -> Vec<f64> {
    let mut x = x.to_vec();
    subproblem.write(&mut x);
    subproblem.model.storable(x)
}

/// The same after a search has changed the support, with the nonzeros refitted where that pays.
pub(crate) fn refitted(mut subproblem: Subproblem<'_>, x: &[f64]) -> Result<Vec<f64>> {
    let model = subproblem.model;
    if let Some(loss) = model.data.loss() {
        return super::proximal_newton::refitted(model, loss, finished(&subproblem, x));
    }
    if model.plan.has_dense_columns {
        // Most often the pass over A that follows is then the last.
        settle(&mut subproblem, Scope::Nonzeros)?;
    }
    Ok(finished(&subproblem, x))
}

pub(super) struct WorkingSet {
    /// Increasing, which is the order of memory.
    terms: Vec<usize>,
    nonzeros: Vec<usize>,
    /// The zeros, the strongest first.
    newcomers: Vec<usize>,
    effort: Effort,
    /// Whether so many zeros want to move that the next working set is sure to differ.
    is_provisional: bool,
}

impl WorkingSet {
    /// A column `is_costly` if each round takes its products with all the others anew.
    pub fn choose(model: &Model<'_>, point: &Evaluation, effort: Effort, is_costly: bool) -> Self {
        let sizes = model.penalty.phi.magnitudes(&point.x);
        let nonzeros = support(&sizes);
        let is_dense = model.plan.has_dense_columns;
        let is_convex = model.penalty.phi.is_convex();
        let block_size = model.size().div_ceil(sizes.len() * model.design.lanes());
        // The norm of many gradients changes less than one does.
        let watched = if !is_convex {
            WATCHED
        } else if is_costly {
            WATCHED_IF_COSTLY
        } else {
            WATCHED_IF_CONVEX
        };
        let mut least = 1.0 - (1.0 - watched) / block_size as f64;
        let mut room = nonzeros
            .len()
            .max(model.design.rows() / (ROWS_FOR_A_NEWCOMER * block_size))
            .max(LEAST_ROOM.div_ceil(block_size));
        if !is_dense && 4 * nonzeros.len() > sizes.len() {
            // A support that fills much of the problem spreads to zeros that feel no gradient yet.
            least = -1.0;
            room = sizes.len();
        } else if is_dense && matches!(effort, Effort::Closing(_)) {
            room = (room / 4).max(room.min(2 * LEAST_ROOM));
        }
        let mut entering = candidates(model, &sizes, &gradient_norms(model, &point.gradient), least, room);
        entering.sort_unstable_by(by_score);
        let wanting = entering.partition_point(|candidate| candidate.score > 1.0);
        // A relaxed round is not repeated, so it must not leave out zeros that want to move.
        let needed = if matches!(effort, Effort::Reduce { .. } | Effort::ToTolerance) {
            0
        } else {
            wanting * block_size
        };
        let room = room.min(model.design.most_newcomers(needed).div_ceil(block_size).max(nonzeros.len()));
        entering.truncate(room);
        let is_provisional =
            wanting >= room || (is_convex && !model.plan.role.is_repeated && 20 * wanting > nonzeros.len());
        let newcomers: Vec<usize> = entering.iter().map(|candidate| candidate.term).collect();
        let mut terms = [nonzeros.as_slice(), &newcomers].concat();
        terms.sort_unstable();
        Self { terms, nonzeros, newcomers, effort, is_provisional }
    }

    /// The data term on the working set, by Gram block or by residual, whichever is cheaper. The
    /// choice never looks at what is cached, since a resumed run has nothing there.
    pub fn local<'a>(&self, model: &'a Model<'a>, point: &Evaluation) -> Result<Local<'a>> {
        let local = model.local(point, columns_of(model, &self.terms))?;
        let size = local.size();
        let most = if local.is_given() { model.design.most_gram_columns() } else { SMALL_GRAM };
        Ok(match model.rounded() {
            _ if (1..=most).contains(&size) && local.is_dense() => local.by_gram(model.exact_gradient(point)),
            Some(matrix) => local.by_rounded(matrix, &point.gradient),
            None => local,
        })
    }

    /// Descends on the working set, and then as `closing` says.
    pub fn descend<'a>(
        &self,
        model: &'a Model<'a>,
        local: &'a Local<'a>,
        x: &[f64],
        closing: Option<Closing<'a>>,
    ) -> Result<Subproblem<'a>> {
        let mut subproblem = Subproblem::new(model, local, &self.terms, x);
        if let Some(guess) = model.guess {
            subproblem.try_point(guess);
        }
        let first = Sweep::over(&mut subproblem, self.order().iter().copied());
        let mut first_goal = goal(&subproblem, self.effort());
        let is_exact = matches!(self.effort(), Effort::ToTolerance);
        if model.guess.is_none() && is_exact && first.largest <= first_goal.step {
            first_goal.step = LEAST_PROGRESS * first.largest.max(LEAST_PROGRESS * first_goal.step);
        }
        descend_after(&mut subproblem, first, first_goal, Scope::All)?;
        if let Some(Closing { exact, epsilon }) = closing {
            // Thresholds only rise from here, so the zeros need no pass over A in between.
            subproblem.reweight(exact, epsilon);
            let goal = goal(&subproblem, self.effort);
            descend(&mut subproblem, goal, Scope::Nonzeros)?;
            subproblem.set_model(exact);
            settle(&mut subproblem, Scope::All)?;
        }
        Ok(subproblem)
    }

    pub fn terms(&self) -> &[usize] {
        &self.terms
    }

    /// The places for a first sweep. The strongest go first, as a greedy method would take them.
    pub fn order(&self) -> Vec<usize> {
        let order = self.nonzeros.iter().chain(&self.newcomers);
        order.filter_map(|term| self.terms.binary_search(term).ok()).collect()
    }

    /// The effort that the working set is worth.
    pub fn effort(&self) -> Effort {
        match self.effort {
            Effort::Reduce { .. } if !self.is_provisional => Effort::ToTolerance,
            effort => effort,
        }
    }
}

/// Descends to the tolerance.
fn settle(subproblem: &mut Subproblem<'_>, scope: Scope) -> Result<()> {
    descend(subproblem, goal(subproblem, Effort::ToTolerance), scope)
}

/// When a descent of this effort ends.
pub(super) fn goal(subproblem: &Subproblem<'_>, effort: Effort) -> Goal {
    /// The share of a threshold, or of the residual, at which a rough descent ends.
    const ROUGH: f64 = 0.05;
    const ROUGH_SWEEPS: usize = 10;
    const EXACT_SWEEPS: usize = 300;
    /// The share of the tolerance for the last step. Several such steps may add up in a gradient.
    const LAST_STEP: f64 = 0.5;
    let (step, most_sweeps) = match effort {
        Effort::Loose(sweeps) | Effort::Closing(sweeps) => {
            (ROUGH * subproblem.largest(|block, _| block.threshold), sweeps)
        }
        Effort::Reduce { from } => (ROUGH * from.min(1.0), ROUGH_SWEEPS),
        Effort::ToTolerance => (0.0, EXACT_SWEEPS),
    };
    let finest = (LAST_STEP * subproblem.model.tolerance).max(f64::EPSILON);
    let resolution = subproblem.residual.resolution();
    let noise =
        if resolution > 0.0 { subproblem.largest(|block, _| resolution * block.norm.sqrt()) } else { 0.0 };
    Goal { step: step.max(finest).max(noise), most_sweeps }
}
