//! The search over supports, which goes on for as long as it pays.
//!
//! Rating a move needs the inverse of the nonzeros' Gram matrix, so the search works on patches of
//! related blocks. Exchanges follow every descent. After the last attempt, a problem that has
//! proved hard is explored more widely.
//!
//! It works on patches, in which each block is one number along a direction. Terms with p > 1 are never zero.
//! Where one dense patch holds all nonzeros they are refitted with each move, and elsewhere they stand still
//! during the search.
//!
//! | move | where |
//! | --- | --- |
//! | Drop, add or swap, rated with the other nonzeros refitted, and a few forced drops | Patches of up to 200 nonzeros (dense) or 12 (sparse). Skipped where no columns are alike, if no zero is near its threshold or a large support is nearly orthogonal to the zeros |
//! | Drop a whole cluster of nonzeros that shares no rows with the rest | Sparse columns |
//! | Beam searches and tabu walks in turn, on two threads | Dense columns and up to 200 nonzeros, after the last attempt |
//!
//! The last gets work in proportion to the evidence that it will pay: k·ln n near or above the number of rows,
//! where some supports fit well by chance; a gain from the exchanges; columns that are nearly equal; or a tiny
//! problem. It gets up to ten times as much where k·ln(n/k) is well above the rows too, and under half where
//! it is not. The lowest supports then share little with any that a descent finds, and only wide beams reach
//! them. Up to 160 rows, a beam grows many supports by one matrix product.
//!
//! Under SCAD or MCP a coefficient leaves zero without a jump, until the support takes most of the rows. A
//! large support is then poor evidence, so the default searches it only if the columns have more in common
//! than chance explains. A thorough search may still end some per cent lower there.

mod basis;
mod beam;
mod clusters;
mod crowding;
mod dense;
mod exchange;
mod explore;
mod fit;
mod ground;
mod linearized;
mod neighbours;
mod patch;
mod position;
mod sparse;
mod tabu;

use crowding::{Crowding, has_barriers_by_chance};
pub(crate) use crowding::{has_rivals, repays_moves};
pub(crate) use linearized::linearized;

use crate::datafit::Evaluation;
use crate::descent::block::columns_of;
use crate::descent::subproblem::Subproblem;
use crate::descent::working_set::refitted;
use crate::error::Result;
use crate::kernel::{Shared, count_nonzero, sort_by_score};
use crate::model::Model;
use crate::penalty::Smoothing;
use crate::stored::{auto2, stored_as};

/// Bounds a step of the search to some tenths of a second.
const MOST_WORK: usize = 1_000_000_000;

/// The work of a round of exploring on each thread: some milliseconds for each unit of hardness by
/// default, and a tenth of a second if thorough.
const EXPLORING_WORK: f64 = 1.2e7;
const THOROUGH_WORK: usize = 400_000_000;
/// A smaller gain than this share of the objective is not worth a move.
const LEAST_GAIN: f64 = 1e-9;
/// A relative gain of exchanges that shows that descents end in poor minima.
const TELLING_GAIN: f64 = 0.005;
/// The cosine from which two columns may stand in for each other.
const SIMILAR_COLUMNS: f64 = 0.6;

/// How hard the search looks.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Depth {
    /// For a point on a path, which inherits the work done on those before it.
    Quick,
    Normal,
    Thorough,
}

stored_as!(enum Depth = auto2::Depth { Quick, Normal, Thorough });

#[derive(Clone, Copy, Debug, PartialEq)]
enum Stage {
    /// Moves in one patch after another, from the nonzero of this rank on.
    Exchange {
        first: usize,
    },
    /// A wide search with this much work, from the lowest point of all attempts.
    Explore {
        round: usize,
        work: usize,
    },
    Done,
}

stored_as!(enum Stage = auto2::Stage { Exchange { first }, Explore { round, work }, Done });

#[derive(Clone, Debug)]
pub(crate) struct Search {
    depth: Depth,
    stage: Stage,
    /// What exchanges have gained, relative to the objective.
    gain: f64,
    /// Whether a nonzero's column has nearly an equal.
    has_twins: bool,
    has_explored: bool,
}

stored_as!(struct Search = auto2::Search { depth, stage, gain, has_twins, has_explored });

/// What one step of the search learnt.
#[derive(Default)]
struct Outcome {
    has_twins: bool,
    /// The rank of the nonzero to go on from, if the step left some out.
    resume_at: Option<usize>,
}

impl Search {
    pub fn new(depth: Depth) -> Self {
        Self { depth, stage: Stage::Done, gain: 0.0, has_twins: false, has_explored: false }
    }

    /// Prepares for an attempt, unless that is the one that explores.
    pub fn begin(&mut self) {
        if !matches!(self.stage, Stage::Explore { .. }) {
            self.stage = Stage::Exchange { first: 0 };
        }
    }

    pub fn end(&mut self) {
        self.stage = Stage::Done;
    }

    pub fn is_done(&self) -> bool {
        self.stage == Stage::Done
    }

    pub fn is_about_to_explore(&self) -> bool {
        matches!(self.stage, Stage::Explore { round: 0, .. })
    }

    /// Plans to explore from x, and says whether that is worth its work.
    pub fn plan_exploring(&mut self, model: &Model<'_>, x: &Shared) -> Result<bool> {
        let nonzeros = count_nonzero(&model.penalty.phi.magnitudes(x));
        let applies =
            model.penalty.is_nonconvex() && model.plan.has_dense_columns && nonzeros <= dense::MOST_NONZEROS;
        if std::mem::replace(&mut self.has_explored, true) || !applies {
            return Ok(false);
        }
        let work = match self.depth {
            Depth::Quick => 0,
            Depth::Normal => (EXPLORING_WORK * self.hardness(model, x, nonzeros)?) as usize,
            Depth::Thorough => THOROUGH_WORK,
        };
        // Less would be spent on the first fit.
        let is_enough =
            work > nonzeros * (4 * nonzeros + model.design.rows() / 4) * explore::zeros(0, nonzeros, 0);
        if is_enough {
            self.stage = Stage::Explore { round: 0, work };
        }
        Ok(is_enough)
    }

    /// How much a wide search promises, in units of [`EXPLORING_WORK`].
    fn hardness(&self, model: &Model<'_>, x: &Shared, nonzeros: usize) -> Result<f64> {
        /// The least effort after a telling gain, and where columns are nearly equal.
        const AFTER_A_GAIN: f64 = 0.15;
        const WITH_TWINS: f64 = 1.0;
        let crowding = Crowding::of(model, nonzeros);
        let has_gained = self.gain > TELLING_GAIN;
        let has_rivals = crowding.is_full()
            && (has_barriers_by_chance(model, x)
                || dense::overlaps_beyond_chance(model, &*model.evaluate(x.clone())?)?);
        let by_crowding = if has_gained || has_rivals { crowding.effort() } else { 0.0 };
        let least = match () {
            () if self.has_twins || dense::is_tiny(model) => WITH_TWINS,
            () if has_gained || nonzeros == 0 => AFTER_A_GAIN,
            () => 0.0,
        };
        Ok(by_crowding.max(least))
    }

    /// A lower point with another support, if this step of the search finds one.
    pub fn step(&mut self, model: &Model<'_>, point: &Evaluation) -> Result<Option<Vec<f64>>> {
        let cost = model.cost_of(point, Smoothing::None)?;
        let scale = (model.origin.at_zero.value - cost).min(cost.abs()).abs();
        let least_gain = LEAST_GAIN * scale + model.slack(cost);
        let nonzeros = count_nonzero(&model.penalty.phi.magnitudes(&point.x));
        let is_dense = model.plan.has_dense_columns;
        let zeros = match self.stage {
            Stage::Explore { work, .. } => explore::zeros(
                work / (model.size() / model.penalty.terms().count()),
                nonzeros,
                model.design.rows(),
            ),
            _ if is_dense && !dense::is_promising(model, point, self.depth)? => {
                self.stage = Stage::Done;
                return Ok(None);
            }
            _ if is_dense => dense::zeros_for_exchange(nonzeros, self.depth),
            _ => sparse::zeros(model, nonzeros, self.depth)?,
        };
        let terms = ground::terms(model, point, zeros);
        let local = model.local(point, columns_of(model, &terms))?;
        let mut ground = Subproblem::new(model, &local, &terms, &point.x);
        let mut outcome = Outcome::default();
        match self.stage {
            Stage::Exchange { first } if is_dense => {
                outcome = dense::exchange(&mut ground, first, self.depth, least_gain, scale)
            }
            Stage::Exchange { first } => {
                outcome = sparse::exchange(&mut ground, first, self.depth, least_gain, scale)
            }
            Stage::Explore { round, work } => explore::explore(&mut ground, round, work, least_gain),
            Stage::Done => {}
        }
        let moved = ground.has_moved_from(&point.x).then(|| refitted(ground, &point.x)).transpose()?;
        let gain = match &moved {
            Some(x) => cost - model.cost(x, Smoothing::None)?,
            None => 0.0,
        };
        let is_lower = gain > 0.5 * least_gain;
        let relative_gain = if is_lower { gain / cost.abs().max(gain) } else { 0.0 };
        self.gain += relative_gain;
        self.has_twins |= outcome.has_twins;
        self.stage = self.next_stage(outcome.resume_at, relative_gain, Crowding::of(model, nonzeros));
        Ok(moved.filter(|_| is_lower))
    }

    fn next_stage(&self, resume_at: Option<usize>, gain: f64, crowding: Crowding) -> Stage {
        /// The relative gain that makes another round worth its work. One of exploring costs as much as
        /// all that came before it.
        const WORTHWHILE: f64 = 0.02;
        const WORTH_EXPLORING: f64 = 0.1;
        const WORTHWHILE_IF_THOROUGH: f64 = 1e-5;
        /// A thorough search explores this often whatever it gains, and more among many rivals.
        const THOROUGH_ROUNDS: f64 = 3.0;
        let thorough_rounds = (THOROUGH_ROUNDS * crowding.effort_factor().max(1.0)) as usize;
        let is_thorough = self.depth == Depth::Thorough;
        let worthwhile = match self.stage {
            _ if is_thorough => WORTHWHILE_IF_THOROUGH,
            Stage::Explore { .. } => WORTH_EXPLORING,
            _ => WORTHWHILE,
        };
        let has_paid = gain > worthwhile;
        match (self.stage, resume_at) {
            (Stage::Exchange { .. }, Some(first)) => Stage::Exchange { first },
            (Stage::Exchange { .. }, None) if has_paid => Stage::Exchange { first: 0 },
            (Stage::Explore { round, work }, _)
                if has_paid || (is_thorough && round + 1 < thorough_rounds) =>
            {
                Stage::Explore { round: round + 1, work }
            }
            _ => Stage::Done,
        }
    }
}

/// Whether other supports are likely to fit as well as that of x, where columns are too sparse to explore them.
pub(crate) fn has_unexplored_rivals(model: &Model<'_>, x: &[f64]) -> bool {
    !model.plan.has_dense_columns
        && Crowding::of(model, count_nonzero(&model.penalty.phi.magnitudes(x))).is_ambiguous()
}

/// The places of the nonzero blocks, the weakest first: those are the likeliest to be wrong.
fn weakest_first(ground: &Subproblem<'_>) -> Vec<usize> {
    let strength = |place: usize| {
        let block = &ground.blocks[place];
        (crate::descent::block::magnitude(&ground.x[block.range()]).powi(2) * block.norm, place)
    };
    let mut rated: Vec<(f64, usize)> = ground.support().into_iter().map(strength).collect();
    sort_by_score(&mut rated, |item| item.0);
    rated.into_iter().map(|rated| rated.1).collect()
}

/// Gives coordinates new values.
fn assign(ground: &mut Subproblem<'_>, values: Vec<(usize, f64)>) {
    for (j, value) in values {
        ground.residual.shift(&ground.coordinates[j], value - ground.x[j]);
        ground.x[j] = value;
    }
}
