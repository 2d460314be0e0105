//! The wide search for a problem that has proved hard: beams and tabu walks in turn, on two threads.

use super::beam::{Beam, work_of_a_place};
use super::exchange::{Exchange, NEAR_MISS};
use super::fit::Fit;
use super::patch::Patch;
use super::position::{Move, Position};
use super::tabu::wander;
use crate::descent::subproblem::Subproblem;
use crate::kernel::{both, sort_by_score};
use crate::random::Random;

/// A wider beam finds little more. Nor may its nodes hold more numbers than this for the members.
const WIDEST: usize = 400;
const MOST_IN_A_BEAM: usize = 1_500_000;
/// The shares of the work for the beam from nothing, and for the beam of each later turn.
const OPENING_SHARE: f64 = 0.6;
const TURN_SHARE: f64 = 0.2;
/// The fits of a beam that are descended from. Its ranking is only rough.
const STARTS: usize = 4;
/// The weights of the penalty in the ranking of a turn's beam. Each leads to other supports.
const BOOSTS: [f64; 2] = [1.0, 2.0];
/// The moves without a gain that end a walk, besides one for each nonzero. Long walks leave no work for beams.
const PATIENCE: usize = 5;

/// The zeros that a search of this work can afford to consider.
pub(super) fn zeros(work: usize, nonzeros: usize, rows: usize) -> usize {
    /// A narrow beam, and the Gram rows of the columns that it takes.
    const WIDTH: usize = 16;
    const LEAST: usize = 100;
    let to_grow: usize = (0..nonzeros + 3).map(|size| size + 9).sum();
    let for_each = WIDTH * to_grow + (nonzeros + 3) * rows;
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
            wide.beam_from(&[], OPENING_SHARE, 1.0);
        }
        wide.alternate();
        (wide.lowest.cost, wide.lowest.x)
    };
    patch.pack();
    let x = patch.x.clone();
    patch.need_rows((0..x.len()).filter(|&k| x[k] != 0.0));
    let side = |side: usize| search(side, patch.clone());
    let (first, second) = both(work.min(places.len() * places.len() * 100), || side(0), || side(1));
    let values = patch.steps_to(if first.0 <= second.0 { &first.1 } else { &second.1 });
    super::assign(ground, values);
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
            let patience = PATIENCE + self.lowest.nonzeros().len();
            wander(&mut self.patch, &mut self.lowest, patience, self.work_limit, &mut self.random);
            if self.patch.work < self.work_limit {
                let kept = self.strong_part();
                let boost = BOOSTS[self.random.below(BOOSTS.len())];
                self.beam_from(&kept, TURN_SHARE, boost);
            }
            fruitless = if self.lowest.cost < before { 0 } else { fruitless + 1 };
        }
    }

    /// Up to six tenths of the lowest support, drawn so that the members that the others can least replace are likeliest.
    fn strong_part(&mut self) -> Vec<usize> {
        let nonzeros = self.lowest.nonzeros();
        let noise = self.random.normal(nonzeros.len());
        let strength = |slot: usize| self.lowest.strength(slot) * noise[slot].exp();
        let mut slots: Vec<usize> = (0..nonzeros.len()).collect();
        sort_by_score(&mut slots, |&k| -strength(k));
        let tenths = 1 + self.random.below(6);
        slots.truncate((tenths * slots.len() + self.random.below(10)) / 10);
        slots.into_iter().map(|slot| nonzeros[slot]).collect()
    }

    /// A beam search with a share of the work that keeps some members, and descents from its lowest fits.
    fn beam_from(&mut self, kept: &[usize], share: f64, boost: f64) {
        let patch = &mut self.patch;
        let work = (share * self.work as f64) as usize;
        let members = patch.members.len();
        let size = self.lowest.nonzeros().len();
        let is_smooth = |k: &&usize| patch.is_smooth(**k);
        let kept: Vec<usize> = self.lowest.nonzeros().iter().filter(is_smooth).chain(kept).copied().collect();
        let widest = WIDEST.min(2 * members).min(MOST_IN_A_BEAM / members);
        let width = (work / work_of_a_place(patch, kept.len(), size)).min(widest).max(1);
        // Two columns may help only together, and then neither ranks high alone.
        let tries_all_pairs =
            members * (patch.row_work + 10 * members) <= work && members * members <= MOST_IN_A_BEAM;
        let first_width = if tries_all_pairs { members.max(width) } else { width };
        let work_limit = patch.work + 2 * work + self.work / 2;
        let beam = Beam { width, first_width, boost, least_size: size, work_limit };
        for fit in beam.search(patch, &kept, STARTS) {
            self.descend_from(fit);
            if self.patch.work >= self.work_limit {
                break;
            }
        }
    }

    /// Exchanges and a short walk from a fit. Their end is kept if it is the lowest so far.
    fn descend_from(&mut self, fit: Fit) {
        let patch = &mut self.patch;
        let mut x = vec![0.0; patch.members.len()];
        fit.members.iter().zip(fit.x).for_each(|(&k, value)| x[k] = value);
        let mut position = Position::at(patch, x);
        let refitted = position.try_move(patch, Move::default());
        position.commit(patch, refitted);
        let exchange = Exchange { margin: NEAR_MISS, work_limit: patch.work + self.work / 2 };
        exchange.descend(patch, &mut position, None);
        wander(patch, &mut position, fit.members.len(), self.work_limit, &mut self.random);
        if position.cost < self.lowest.cost - patch.least_gain {
            self.lowest = position;
        }
    }
}
