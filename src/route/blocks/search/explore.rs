//! The wide search for a problem that has proved hard: beams and tabu walks in turn, on two threads.

use super::super::subproblem::Subproblem;
use super::beam::Beam;
use super::exchange::{Exchange, NEAR_MISS};
use super::patch::Patch;
use super::position::{Move, Position};
use super::tabu::wander;
use crate::kernel::worth_threads;
use crate::random::Random;

/// A wider beam finds little more, and its nodes outgrow the cache.
const WIDEST: usize = 400;
/// The shares of the work for the beam from nothing, and for the beam of each later turn.
const OPENING_SHARE: f64 = 0.6;
const TURN_SHARE: f64 = 0.05;
/// The fits of the opening beam that are descended from. Its ranking is only rough.
const OPENING_STARTS: usize = 3;
/// The moves without a gain that end a walk: some always, and some for each nonzero. Long walks leave no work for beams.
const PATIENCE: usize = 5;
const PATIENCE_FOR_EACH: usize = 3;

/// The work of a beam for each member of the patch and each of its places, from one size to another.
fn work_to_grow(kept: usize, size: usize) -> usize {
    (kept..size.max(kept) + 3).map(|size| size + 9).sum()
}

/// The zeros that a search of this work can afford to consider.
pub(super) fn zeros(work: usize, nonzeros: usize, rows: usize) -> usize {
    /// A narrow beam, and the Gram rows of the columns that it takes.
    const WIDTH: usize = 12;
    const LEAST: usize = 100;
    let for_each = WIDTH * work_to_grow(0, nonzeros) + (nonzeros + 3) * rows;
    (work / for_each).max(LEAST + 2 * nonzeros)
}

/// Moves the ground to the lowest point that two searches find, each with this much work. `round`
/// seeds them, and in the first one a beam starts from nothing.
pub(super) fn explore(ground: &mut Subproblem<'_>, round: usize, work: usize, least_gain: f64) {
    let mut places = ground.support();
    places.extend((0..ground.blocks.len()).filter(|&place| ground.blocks[place].is_zero(&ground.x)));
    if places.is_empty() {
        return;
    }
    let mut patch = Patch::new(ground, &places, least_gain, vec![0.0; ground.local.rows()]);
    let search = |side: usize, mut patch: Patch<'_>| {
        let x = patch.x.clone();
        let lowest = Position::at(&mut patch, x);
        let random = Random::new((2 * round + side) as u64);
        let mut wide = WideSearch { work_limit: patch.work + work, patch, lowest, random, work };
        if round == 0 && side == 0 {
            wide.beam_from(&[], (OPENING_SHARE * work as f64) as usize, OPENING_STARTS);
        }
        wide.alternate();
        (wide.lowest.cost, wide.lowest.x)
    };
    patch.pack();
    let x = patch.x.clone();
    patch.need_rows((0..x.len()).filter(|&k| x[k] != 0.0));
    let side = |side: usize| search(side, patch.clone());
    let is_large = worth_threads(work.min(places.len() * places.len() * 100));
    let (first, second) = if is_large { rayon::join(|| side(0), || side(1)) } else { (side(0), side(1)) };
    let values = patch.steps_to(if first.0 <= second.0 { &first.1 } else { &second.1 });
    ground.assign(values);
}

struct WideSearch<'a> {
    patch: Patch<'a>,
    lowest: Position,
    random: Random,
    work: usize,
    work_limit: usize,
}

impl WideSearch<'_> {
    /// A walk, then a beam from a random part of the support, and so on while work and hope last.
    fn alternate(&mut self) {
        /// The turns in a row that may gain nothing: some always, and one more for this much work.
        const FRUITLESS_TURNS: usize = 2;
        const WORK_FOR_A_TURN: usize = 3_000_000;
        let most_fruitless =
            FRUITLESS_TURNS + (self.work / WORK_FOR_A_TURN).min(self.patch.members.len() / 4);
        let mut fruitless = 0;
        while fruitless < most_fruitless && self.patch.work < self.work_limit {
            let before = self.lowest.cost;
            let patience = PATIENCE + PATIENCE_FOR_EACH * self.lowest.nonzeros().len();
            wander(&mut self.patch, &mut self.lowest, patience, self.work_limit, &mut self.random);
            let tenths = 1 + self.random.below(7);
            let kept: Vec<usize> =
                self.lowest.nonzeros().iter().copied().filter(|_| self.random.below(10) < tenths).collect();
            if self.patch.work < self.work_limit {
                self.beam_from(&kept, (TURN_SHARE * self.work as f64) as usize, 1);
            }
            fruitless = if self.lowest.cost < before { 0 } else { fruitless + 1 };
        }
    }

    /// A beam search that keeps some members, and a descent from each of its lowest fits.
    fn beam_from(&mut self, kept: &[usize], work: usize, starts: usize) {
        let patch = &mut self.patch;
        let members = patch.members.len();
        let size = self.lowest.nonzeros().len();
        let is_smooth = |k: &&usize| patch.is_smooth(**k);
        let kept: Vec<usize> = self.lowest.nonzeros().iter().filter(is_smooth).chain(kept).copied().collect();
        let width = (work / (2 * members * work_to_grow(kept.len(), size))).clamp(1, WIDEST.min(2 * members));
        // Two columns may help only together, and then neither ranks high alone.
        let tries_all_pairs = members * (patch.row_work + 10 * members) <= work;
        let first_width = if tries_all_pairs { members.max(width) } else { width };
        let beam =
            Beam { width, first_width, least_size: size, work_limit: patch.work + 2 * work + self.work / 2 };
        for fit in beam.search(patch, &kept, starts) {
            let mut x = vec![0.0; members];
            fit.members.iter().zip(fit.x).for_each(|(&k, value)| x[k] = value);
            let mut position = Position::at(patch, x);
            let refitted = position.try_move(patch, Move::default());
            position.commit(patch, refitted);
            Exchange { margin: NEAR_MISS, work_limit: patch.work + self.work / 2 }.descend(
                patch,
                &mut position,
                None,
            );
            if position.cost < self.lowest.cost - patch.least_gain {
                self.lowest = position;
            }
        }
    }
}
