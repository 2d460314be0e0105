//! Drop, add and swap moves within a patch, and perturbations that force a nonzero out.
//!
//! Coordinate descent cannot trade a column for a correlated one, since either half of the trade
//! raises the objective. Here a move is rated with the other nonzeros refitted, as in the stepwise
//! replacement of A. Miller, *Subset Selection in Regression* (2002).

use super::patch::Patch;
use super::position::{Move, Position};
use crate::kernel::{best_place, sort_by_score, vectorized};

/// A move is tried if it is predicted to lose less than this share of the penalty at stake, since
/// refitting gains a little more than is predicted.
pub(super) const NEAR_MISS: f64 = 0.2;
/// A newcomer that would not enter by itself is tried at this share of its least-squares value,
/// where the proximal point of t^½ jumps to.
const TRIAL_SHARE: f64 = 0.67;

/// How a descent by moves goes.
#[derive(Clone, Copy)]
pub(super) struct Exchange {
    /// [`NEAR_MISS`], or 0 to try only the moves that are predicted to gain.
    pub margin: f64,
    /// The work of the patch at which it ends.
    pub work_limit: usize,
}

impl Exchange {
    /// Makes moves while any lowers the objective, and says whether one did.
    pub fn descend(self, patch: &mut Patch<'_>, position: &mut Position, banned: Option<usize>) -> bool {
        let start = position.cost;
        let mut failed = Vec::new();
        'moves: while patch.work < self.work_limit {
            for (_, step) in promising(patch, position, banned.as_slice(), self.margin) {
                let key = (step.out.map(|slot| position.nonzeros()[slot]), step.into.map(|into| into.0));
                if failed.contains(&key) {
                    continue;
                }
                let trial = position.try_move(patch, step);
                if trial.rise < -patch.least_gain {
                    position.commit(patch, trial);
                    continue 'moves;
                }
                failed.push(key);
            }
            break;
        }
        position.cost < start
    }

    /// Forces a nonzero out, descends, releases it, and keeps the result if that is lower. It does so
    /// for `count` of them, starting with those that the others replace most cheaply.
    pub fn perturb(self, patch: &mut Patch<'_>, position: &mut Position, count: usize) {
        let loss =
            |(slot, &k): (usize, &usize)| (position.strength(slot) / patch.penalty(k, position.x[k]), k);
        let mut order: Vec<(f64, usize)> = position.nonzeros().iter().enumerate().map(loss).collect();
        order.retain(|&(_, k)| !patch.is_smooth(k));
        sort_by_score(&mut order, |item| item.0);
        for (_, k) in order.into_iter().take(count) {
            let slot = position.nonzeros().iter().position(|&other| other == k);
            if slot.is_none() || patch.work >= self.work_limit {
                continue;
            }
            let mut perturbed = position.clone();
            let trial = perturbed.try_move(patch, Move { out: slot, into: None });
            perturbed.commit(patch, trial);
            if self.descend(patch, &mut perturbed, Some(k)) {
                self.descend(patch, &mut perturbed, None);
            }
            if perturbed.cost < position.cost - patch.least_gain {
                *position = perturbed;
            }
        }
    }
}

/// What taking a nonzero out does when the others respond linearly: each slope shifts, and some of
/// each column is freed, both in proportion to the column's regression on that nonzero.
struct Removal<'a> {
    regression: &'a [f64],
    shift: f64,
    freed: f64,
    rise: f64,
    saved: f64,
}

impl<'a> Removal<'a> {
    fn of(patch: &Patch<'_>, position: &'a Position, out: Option<usize>) -> Self {
        let Some(slot) = out else {
            return Self { regression: &position.slopes, shift: 0.0, freed: 0.0, rise: 0.0, saved: 0.0 };
        };
        let k = position.nonzeros()[slot];
        let member = &patch.members[k];
        let value = position.x[k];
        let freed = 1.0 / position.basis.inverse.row(slot)[slot];
        let saved = member.penalty(value);
        let rise = value * (0.5 * value * freed + member.penalty_slope(value)) - saved;
        Self { regression: &position.basis.regression[slot], shift: value * freed, freed, rise, saved }
    }

    /// The slope and the leftover norm of a column afterwards.
    #[inline(always)]
    fn column(&self, slope: f64, leftover: f64, regression: f64) -> (f64, f64) {
        (slope - self.shift * regression, leftover + self.freed * regression * regression)
    }
}

/// The best addition, and for each nonzero its removal and its best replacement, as far as they
/// come within the margin of paying. Each has its predicted rise, and the best come first.
pub(super) fn promising(
    patch: &mut Patch<'_>,
    position: &Position,
    banned: &[usize],
    margin: f64,
) -> Vec<(f64, Move)> {
    let Position { basis, x, slopes, .. } = position;
    let len = x.len();
    let mut worth: Vec<f64> =
        patch.worth.iter().zip(x).map(|(&worth, &x)| worth * f64::from(x == 0.0)).collect();
    banned.iter().for_each(|&k| worth[k] = 0.0);
    let steepest = patch.steepest;
    let mut moves = Vec::new();
    for out in (0..position.nonzeros().len()).map(Some).chain([None]) {
        if out.is_some_and(|slot| patch.is_smooth(position.nonzeros()[slot])) {
            continue;
        }
        let removal = Removal::of(patch, position, out);
        if out.is_some() && removal.rise < margin * removal.saved {
            moves.push((removal.rise, Move { out, into: None }));
        }
        let best = vectorized(
            #[inline(always)]
            || {
                let columns =
                    slopes[..len].iter().zip(&basis.leftover[..len]).zip(&removal.regression[..len]);
                let limits = patch.floors[..len].iter().zip(&worth[..len]);
                best_place(columns.zip(limits).map(
                    |(((&slope, &leftover), &regression), (&floor, worth))| {
                        let (slope, norm) = removal.column(slope, leftover, regression);
                        if (norm > floor) & (slope < steepest) { slope * slope * worth / norm } else { 0.0 }
                    },
                ))
            },
        );
        let Some((_, k)) = best else { continue };
        let (slope, norm) = removal.column(slopes[k], basis.leftover[k], removal.regression[k]);
        let member = &patch.members[k];
        let proximal = member.minimizer(-slope / norm, norm);
        let value =
            if proximal == 0.0 { member.interval.clamp(-TRIAL_SHARE * slope / norm) } else { proximal };
        let penalty = member.penalty(value);
        let rise = removal.rise + value * (slope + 0.5 * norm * value) + penalty;
        if value != 0.0 && rise < margin * penalty {
            moves.push((rise, Move { out, into: Some((k, value)) }));
        }
    }
    patch.work += (position.nonzeros().len() + 2) * (3 * len + 500);
    sort_by_score(&mut moves, |item| item.0);
    moves
}
