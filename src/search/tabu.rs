//! Tabu search: makes the best move even if it rises, and bars its undoing for some moves.
//!
//! F. Glover, *Tabu search, part I* (1989).

use super::exchange::promising;
use super::patch::Patch;
use super::position::{Move, Position};
use crate::random::Random;

/// About how many moves a member that has left stays out. Fewer let the walk circle.
const STAYS_OUT: usize = 10;
/// One that has joined stays for up to this share of the nonzeros, in moves. More pin the walk down.
const STAYS_IN: f64 = 0.3;

/// Walks until `patience` moves in a row meet nothing lower, or the patch's work reaches its limit.
/// Leaves the lowest position that it met.
pub(super) fn wander(
    patch: &mut Patch<'_>,
    lowest: &mut Position,
    patience: usize,
    work_limit: usize,
    random: &mut Random,
) {
    let mut position = lowest.clone();
    // Members that may not change sides, each with the move from which it may again.
    let mut barred: Vec<(usize, usize)> = Vec::new();
    let mut now = 0;
    let mut last_gain = 0;
    while now < last_gain + patience && patch.work < work_limit {
        now += 1;
        barred.retain(|&(_, until)| until > now);
        let members: Vec<usize> = barred.iter().map(|entry| entry.0).collect();
        let rated = promising(patch, &position, &members, f64::INFINITY);
        let bar = lowest.cost - patch.least_gain;
        let leaving = |step: &Move| step.out.map(|slot| position.nonzeros()[slot]);
        let is_allowed = |(rise, step): &&(f64, Move)| {
            leaving(step).is_none_or(|k| !members.contains(&k)) || position.cost + rise < bar
        };
        let Some(&(_, step)) = rated.iter().find(is_allowed) else { return };
        if let Some(k) = leaving(&step) {
            barred.push((k, now + 2 + STAYS_OUT / 2 + random.below(STAYS_OUT)));
        }
        if let Some((k, _)) = step.into {
            let longest = STAYS_IN * position.nonzeros().len() as f64;
            barred.push((k, now + 2 + random.below(1 + longest as usize)));
        }
        let trial = position.try_move(patch, step);
        position.commit(patch, trial);
        if position.cost < bar {
            lowest.clone_from(&position);
            last_gain = now;
        }
    }
}
