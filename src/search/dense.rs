//! Exchanges where columns are dense: one patch holds the whole support, or as much as is affordable.

use super::crowding::{
    MANY_NONZEROS, has_barriers_by_chance, largest_overlap_by_chance, overlap_by_chance, repays_moves,
};
use super::exchange::{Exchange, NEAR_MISS};
use super::patch::Patch;
use super::position::Position;
use super::{Depth, MOST_WORK, Outcome, SIMILAR_COLUMNS, TELLING_GAIN, ground};
use crate::datafit::Evaluation;
use crate::descent::block::columns_of;
use crate::descent::candidates::{candidates, gradient_norms};
use crate::descent::subproblem::Subproblem;
use crate::error::Result;
use crate::kernel::{count_nonzero, sort_by_score};
use crate::model::Model;

/// A move costs the square of a patch's nonzeros.
pub(super) const MOST_NONZEROS: usize = 200;
/// The nonzeros that the default search forces out, each at about the cost of a descent.
const PERTURBATIONS: usize = 2;
/// From this cosine on, small differences of columns are directions that no single move sees.
const TWIN_COLUMNS: f64 = 0.99;
/// Where a support explains less than this share of each zero's column, descents are right about all
/// but a few terms at their thresholds.
const SLIGHT_OVERLAP: f64 = 0.15;
/// Up to this many multiply-adds for all products between columns, a full search is too cheap to spare.
const TINY: usize = 1_000_000;

pub(super) fn is_tiny(model: &Model<'_>) -> bool {
    model.size().saturating_pow(2).saturating_mul(model.design.rows()) <= TINY
}

/// Whether any move could pay: some zero is like a nonzero, or is near its threshold and has enough in
/// common with the support for a refit to matter.
pub(super) fn is_promising(model: &Model<'_>, point: &Evaluation, depth: Depth) -> Result<bool> {
    /// The share of its threshold from which a zero may enter once others are refitted or leave.
    const NEAR_THRESHOLD: f64 = 0.6;
    let sizes = model.penalty.phi.magnitudes(&point.x);
    if depth == Depth::Quick {
        // Where terms glide in, a path follows its minimum without help.
        return Ok(repays_moves(model, &point.x) && has_barriers_by_chance(model, &point.x));
    } else if depth == Depth::Thorough || is_tiny(model) {
        return Ok(true);
    }
    if candidates(model, &sizes, &gradient_norms(model, &point.gradient), NEAR_THRESHOLD, 1).is_empty() {
        return has_overlap(model, point, f64::INFINITY);
    }
    if count_nonzero(&sizes) < MANY_NONZEROS {
        return Ok(true);
    }
    if !has_barriers_by_chance(model, &point.x) {
        return overlaps_beyond_chance(model, point);
    }
    Ok(overlap_by_chance(model, &point.x) > SLIGHT_OVERLAP || has_overlap(model, point, SLIGHT_OVERLAP)?)
}

/// Whether some zero has more in common with the support than independent columns would.
pub(super) fn overlaps_beyond_chance(model: &Model<'_>, point: &Evaluation) -> Result<bool> {
    has_overlap(model, point, SLIGHT_OVERLAP + largest_overlap_by_chance(model, &point.x))
}

/// Whether one of the likeliest zeros is like a nonzero, or has squared cosines with all that sum to over `least`.
fn has_overlap(model: &Model<'_>, point: &Evaluation, least: f64) -> Result<bool> {
    const SAMPLE: usize = 18;
    let sizes = model.penalty.phi.magnitudes(&point.x);
    let terms = ground::terms(model, point, SAMPLE);
    let (nonzeros, zeros): (Vec<usize>, Vec<usize>) = terms.iter().partition(|&&term| sizes[term] != 0.0);
    let [nonzeros, zeros] = [nonzeros, zeros].map(|terms| columns_of(model, &terms));
    let local = model.local(point, [nonzeros.as_slice(), &zeros].concat())?;
    let slots: Vec<usize> = (0..local.size()).collect();
    let (left, right) = slots.split_at(nonzeros.len());
    let rows = local.gram_rows(left, right, &mut vec![0.0; local.rows()]);
    Ok(right.iter().enumerate().any(|(place, &k)| {
        let squared_cosine =
            |(row, &j): (&Vec<f64>, &usize)| row[place].powi(2) / (local.norms[j] * local.norms[k]);
        let mut squares = rows.iter().zip(left).map(squared_cosine);
        squares.clone().sum::<f64>() > least || squares.any(|square| square > SIMILAR_COLUMNS.powi(2))
    }))
}

pub(super) fn zeros_for_exchange(nonzeros: usize, depth: Depth) -> usize {
    /// Each zero costs a product with every nonzero, and the one that a move takes mostly ranks high.
    const LEAST: usize = 100;
    const THOROUGH_PRODUCTS: usize = 60_000;
    match depth {
        Depth::Quick | Depth::Normal => LEAST + 2 * nonzeros,
        Depth::Thorough => (THOROUGH_PRODUCTS / nonzeros.max(1)).max(6 * LEAST),
    }
}

/// The nonzeros of a patch around a seed, the most like it first, and then all zeros.
fn patch_around(ground: &Subproblem<'_>, seed: Option<usize>, spare: &mut [f64]) -> (Vec<usize>, usize) {
    let mut places = ground.support();
    if let Some(seed) = seed.filter(|_| places.len() > MOST_NONZEROS) {
        let slot = |place: usize| ground.blocks[place].start / ground.local.lanes;
        let slots: Vec<usize> = places.iter().map(|&place| slot(place)).collect();
        let row = ground.local.gram_rows(&[slot(seed)], &slots, spare).swap_remove(0);
        let tie = |(&place, product): (&usize, f64)| (product.powi(2) / ground.blocks[place].norm, place);
        let mut ties: Vec<(f64, usize)> = places.iter().zip(row).map(tie).collect();
        sort_by_score(&mut ties, |item| -item.0);
        places = ties.iter().take(MOST_NONZEROS).map(|tie| tie.1).collect();
    }
    let nonzeros = places.len();
    places.extend((0..ground.blocks.len()).filter(|&place| ground.blocks[place].is_zero(&ground.x)));
    (places, nonzeros)
}

/// Searches one patch, around the nonzero of the rank `first`. `scale` is the size of the objective.
pub(super) fn exchange(
    ground: &mut Subproblem<'_>,
    first: usize,
    depth: Depth,
    least_gain: f64,
    scale: f64,
) -> Outcome {
    let seeds = super::weakest_first(ground);
    let mut spare = vec![0.0; ground.local.rows()];
    let (places, nonzeros) = patch_around(ground, seeds.get(first).copied(), &mut spare);
    let mut patch = Patch::new(ground, &places, least_gain, spare);
    let start = patch.x.clone();
    let mut position = Position::at(&mut patch, start);
    let exchange = Exchange { margin: NEAR_MISS, work_limit: patch.work + MOST_WORK };
    let has_moved = exchange.descend(&mut patch, &mut position, None);
    match depth {
        Depth::Thorough => exchange.perturb(&mut patch, &mut position, usize::MAX),
        Depth::Normal if has_moved => {
            Exchange { margin: 0.0, ..exchange }.perturb(&mut patch, &mut position, PERTURBATIONS);
        }
        Depth::Normal | Depth::Quick => {}
    }
    let has_twins = patch.has_likeness(position.nonzeros(), TWIN_COLUMNS);
    let values = patch.steps_to(&position.x);
    super::assign(ground, values);
    // A support that one patch cannot hold gets further ones, if it would gain enough at this one's rate.
    let share = nonzeros as f64 / seeds.len() as f64;
    let enough = if depth == Depth::Normal { TELLING_GAIN * share * scale } else { 0.0 };
    let next = first + nonzeros / 2;
    let goes_on = seeds.len() > MOST_NONZEROS && next < seeds.len() && -position.cost > enough;
    Outcome { has_twins, resume_at: goes_on.then_some(next) }
}
