//! The moves within one patch.

use std::collections::HashSet;

use super::super::coordinates::Coordinate;
use super::basis::{Basis, Inverse};
use crate::kernel::{axpy, combine, dot, vectorized};

/// A column that its fellows explain to within this share of its squared norm is left alone.
const DEPENDENT: f64 = 1e-8;

#[derive(Clone)]
struct Position {
    basis: Basis,
    x: Vec<f64>,
    /// The data term's gradient.
    slopes: Vec<f64>,
    /// The objective, less that at the start.
    cost: f64,
}

/// Takes out the nonzero in a slot, brings in the zero at a place with a value, or both.
#[derive(Clone, Copy)]
struct Move {
    out: Option<usize>,
    into: Option<(usize, f64)>,
}

/// Where a move leads, before the rest of the patch is told.
struct Trial {
    inverse: Inverse,
    /// Each coefficient that changes, and its new value.
    values: Vec<(usize, f64)>,
    rise: f64,
}

pub(super) struct Search<'a, 'm> {
    members: &'a [Coordinate<'m>],
    /// The Gram row of each member that has been nonzero.
    rows: Vec<Vec<f64>>,
    row_of: &'a mut dyn FnMut(usize) -> Vec<f64>,
    /// What makes the gains of different members comparable: 1 over the least that pays for each.
    worth: Vec<f64>,
    /// The leftover norm up to which each member counts as dependent.
    floors: Vec<f64>,
    nonnegative: bool,
    least_gain: f64,
    /// A move is tried if it is predicted to lose less than this share of the penalty at stake.
    margin: f64,
}

impl<'a, 'm> Search<'a, 'm> {
    /// The nonzero members come first, and `rows` are theirs.
    pub fn new(
        members: &'a [Coordinate<'m>],
        mut rows: Vec<Vec<f64>>,
        row_of: &'a mut dyn FnMut(usize) -> Vec<f64>,
        nonnegative: bool,
        least_gain: f64,
    ) -> Self {
        rows.resize(members.len(), Vec::new());
        let worth =
            members.iter().map(|member| 1.0 / (member.gate.powi(2) / member.norm + least_gain)).collect();
        let floors = members.iter().map(|member| DEPENDENT * member.norm).collect();
        Self { members, rows, row_of, worth, floors, nonnegative, least_gain, margin: 0.2 }
    }

    /// The values of the members after the search and this many shakes, if they lowered the objective.
    pub fn run(mut self, slopes: Vec<f64>, shakes: usize) -> Option<Vec<f64>> {
        let mut basis = Basis::empty(self.members.iter().map(|member| member.norm).collect());
        for place in (0..self.members.len()).take_while(|&place| self.members[place].x != 0.0) {
            if basis.leftover[place] > self.floors[place] {
                basis.push(place, &self.rows[place]);
            }
        }
        let mut position =
            Position { basis, x: self.members.iter().map(|member| member.x).collect(), slopes, cost: 0.0 };
        let mut moved = self.descend(&mut position, None);
        // Near misses are many and seldom pay, so a limited search does not retry them after each shake.
        if shakes < usize::MAX {
            self.margin = 0.0;
        }
        moved |= self.shake(&mut position, shakes);
        moved.then_some(position.x)
    }

    /// Forces a nonzero out, descends, releases it, and keeps the result if that is lower. It does so
    /// for `count` of them, starting with those that the others replace most cheaply.
    fn shake(&mut self, position: &mut Position, count: usize) -> bool {
        let (start, inverse) = (position.cost, &position.basis.inverse);
        let loss = |(slot, &place): (usize, &usize)| {
            (
                position.x[place].powi(2)
                    / inverse.row(slot)[slot]
                    / self.members[place].penalty(position.x[place]),
                place,
            )
        };
        let mut order: Vec<(f64, usize)> = inverse.active.iter().enumerate().map(loss).collect();
        order.sort_by(|a, b| a.0.total_cmp(&b.0));

        for (_, place) in order.into_iter().take(count) {
            let Some(slot) = position.basis.inverse.active.iter().position(|&other| other == place) else {
                continue;
            };
            let mut shaken = position.clone();
            let forced = Move { out: Some(slot), into: None };
            let trial = self.attempt(&shaken, forced);
            self.commit(&mut shaken, forced, trial);
            if self.descend(&mut shaken, Some(place)) {
                self.descend(&mut shaken, None);
            }
            if shaken.cost < position.cost - self.least_gain {
                *position = shaken;
            }
        }
        position.cost < start
    }

    /// Makes moves while any lowers the objective, and says whether one did.
    fn descend(&mut self, position: &mut Position, banned: Option<usize>) -> bool {
        let (start, mut failed) = (position.cost, HashSet::new());
        for _ in 0..4 * position.basis.inverse.active.len() + 20 {
            let found = self.promising(position, banned).into_iter().find_map(|(_, step)| {
                let key =
                    (step.out.map(|slot| position.basis.inverse.active[slot]), step.into.map(|into| into.0));
                let trial = (!failed.contains(&key)).then(|| self.attempt(position, step))?;
                (trial.rise < -self.least_gain || !failed.insert(key)).then_some((step, trial))
            });
            let Some((step, trial)) = found else { break };
            self.commit(position, step, trial);
        }
        position.cost < start
    }

    /// The best addition, and for each nonzero its removal and its best replacement, as far as they
    /// come near to paying when the others respond linearly. The best come first.
    fn promising(&self, position: &Position, banned: Option<usize>) -> Vec<(f64, Move)> {
        let Position { basis, x, slopes, .. } = position;
        let mut worth: Vec<f64> =
            self.worth.iter().zip(x).map(|(&worth, &x)| if x == 0.0 { worth } else { 0.0 }).collect();
        banned.into_iter().for_each(|place| worth[place] = 0.0);
        let mut moves = Vec::new();
        for out in (0..basis.inverse.active.len()).map(Some).chain([None]) {
            // Taking a nonzero out shifts each slope, and frees some of each column.
            let (line, shift, freed, rise, saved) = match out {
                None => (slopes, 0.0, 0.0, 0.0, 0.0),
                Some(slot) => {
                    let (place, freed) = (basis.inverse.active[slot], 1.0 / basis.inverse.row(slot)[slot]);
                    let (member, value) = (&self.members[place], x[place]);
                    let saved = member.penalty(value);
                    (
                        &basis.regression[slot],
                        value * freed,
                        freed,
                        value * (0.5 * value * freed + member.pull(value)) - saved,
                        saved,
                    )
                }
            };
            let sign_floor = if self.nonnegative { 0.0 } else { f64::INFINITY };
            let best = vectorized(
                #[inline(always)]
                || {
                    let (shift, freed, sign_floor) = (shift, freed, sign_floor);
                    let (len, mut best) = (x.len(), 0);
                    let (line, slopes, leftover, floors, worth) = (
                        &line[..len],
                        &slopes[..len],
                        &basis.leftover[..len],
                        &self.floors[..len],
                        &worth[..len],
                    );
                    for j in 0..len {
                        let (slope, norm) =
                            (slopes[j] - shift * line[j], leftover[j] + freed * line[j] * line[j]);
                        let score = slope * slope * worth[j] / norm;
                        let score = if (norm > floors[j]) & (slope < sign_floor) { score } else { 0.0 };
                        // The place rides in the low bits, so that one maximum finds both.
                        best = best.max((score.to_bits() & !0xf_ffff) | j as u64);
                    }
                    best
                },
            );
            let margin = self.margin * saved;
            if out.is_some() && rise < margin {
                moves.push((rise, Move { out, into: None }));
            }
            if best > 0xf_ffff {
                let place = (best & 0xf_ffff) as usize;
                let (slope, norm) = (
                    slopes[place] - shift * line[place],
                    basis.leftover[place] + freed * line[place].powi(2),
                );
                let member = &self.members[place];
                let value = Some(member.minimizer(-slope / norm, norm, self.nonnegative))
                    .filter(|&value| value != 0.0)
                    .unwrap_or(-0.67 * slope / norm);
                let rise = rise + value * (slope + 0.5 * norm * value) + member.penalty(value);
                if rise < self.margin * member.penalty(value) {
                    moves.push((rise, Move { out, into: Some((place, value)) }));
                }
            }
        }
        moves.sort_by(|a, b| a.0.total_cmp(&b.0));
        moves
    }

    /// Makes the move on a copy of the nonzeros, and refits them.
    fn attempt(&mut self, position: &Position, step: Move) -> Trial {
        let (mut inverse, mut values) = (position.basis.inverse.clone(), Vec::new());
        let mut x: Vec<f64> = inverse.active.iter().map(|&place| position.x[place]).collect();
        let mut regression =
            step.into.map(|(place, _)| (position.basis.regression_of(place), position.basis.leftover[place]));
        if let Some(slot) = step.out {
            let pivot = inverse.row(slot).to_vec();
            axpy(-x[slot] / pivot[slot], &pivot, &mut x);
            if let Some((regression, leftover)) = &mut regression {
                *leftover += regression[slot].powi(2) / pivot[slot];
                axpy(-regression[slot] / pivot[slot], &pivot, regression);
                regression.swap_remove(slot);
            }
            values.push((inverse.active[slot], 0.0));
            x.swap_remove(slot);
            inverse.remove(slot);
        }
        let mut slopes: Vec<f64> = inverse.active.iter().map(|&place| position.slopes[place]).collect();
        if let (Some((place, value)), Some((regression, leftover))) = (step.into, regression) {
            axpy(-value, &regression, &mut x);
            let shift = step.out.map_or(0.0, |slot| {
                let basis = &position.basis;
                basis.regression[slot][place] * position.x[basis.inverse.active[slot]]
                    / basis.inverse.row(slot)[slot]
            });
            x.push(value);
            slopes.push(position.slopes[place] - shift + leftover * value);
            inverse.push(place, regression, leftover);
        }
        self.refit(&mut inverse, &mut x, &mut slopes, &mut values);
        values.extend(inverse.active.iter().copied().zip(x));
        Trial { rise: self.rise(position, &values), inverse, values }
    }

    /// Minimizes over the nonzeros with the penalty replaced by its tangent, a few times over. One
    /// that reaches zero on the way is taken out, and listed in `gone`.
    fn refit(
        &self,
        inverse: &mut Inverse,
        x: &mut Vec<f64>,
        slopes: &mut Vec<f64>,
        gone: &mut Vec<(usize, f64)>,
    ) {
        let mut rounds = 0;
        while rounds < 6 {
            let member = |slot: usize| &self.members[inverse.active[slot]];
            let unwanted = |slot: &usize| x[*slot] == 0.0 || (self.nonnegative && x[*slot] < 0.0);
            if let Some(slot) = (0..x.len()).find(unwanted) {
                let pivot = inverse.row(slot).to_vec();
                axpy(-x[slot] / pivot[slot], &pivot, x);
                gone.push((inverse.active[slot], 0.0));
                x.swap_remove(slot);
                slopes.swap_remove(slot);
                inverse.remove(slot);
                continue;
            }
            let gradient: Vec<f64> =
                (0..x.len()).map(|slot| slopes[slot] + member(slot).pull(x[slot])).collect();
            let step = inverse.apply(&gradient);
            let crossing = (0..x.len()).filter(|&slot| {
                step[slot] / x[slot] >= 1.0 && (self.nonnegative || member(slot).level > 0.0)
            });
            let first = crossing.map(|slot| (x[slot] / step[slot], slot)).min_by(|a, b| a.0.total_cmp(&b.0));
            let length = first.map_or(1.0, |first| first.0);
            axpy(-length, &step, x);
            axpy(-length, &gradient, slopes);
            match first {
                Some((_, slot)) => x[slot] = 0.0,
                None if dot(&step, &gradient) <= self.least_gain => break,
                None => rounds += 1,
            }
        }
    }

    /// The change of the objective, from the Gram matrix itself, so that no drift of the inverse
    /// can pass a bad move.
    fn rise(&self, position: &Position, values: &[(usize, f64)]) -> f64 {
        let steps: Vec<(usize, f64)> =
            values.iter().map(|&(place, value)| (place, value - position.x[place])).collect();
        let mut rise = 0.0;
        for (&(place, step), &(_, value)) in steps.iter().zip(values) {
            let (member, row) = (&self.members[place], &self.rows[place]);
            // A newcomer has no row yet, but it is in those of all the others.
            let product = |other: usize| {
                if other == place {
                    member.norm
                } else if row.is_empty() {
                    self.rows[other][place]
                } else {
                    row[other]
                }
            };
            let curvature: f64 = steps.iter().map(|&(other, step)| product(other) * step).sum();
            rise += step * (position.slopes[place] + 0.5 * curvature) + member.penalty(value)
                - member.penalty(position.x[place]);
        }
        rise
    }

    fn commit(&mut self, position: &mut Position, step: Move, trial: Trial) {
        let newcomer = step.into.map(|into| into.0);
        if let Some(place) = newcomer.filter(|&place| self.rows[place].is_empty()) {
            self.rows[place] = (self.row_of)(place);
        }
        let steps: Vec<f64> = trial
            .values
            .iter()
            .map(|&(place, value)| value - std::mem::replace(&mut position.x[place], value))
            .collect();
        combine(&steps, |i| &self.rows[trial.values[i].0], &mut position.slopes);
        position.cost += trial.rise;
        while let Some(slot) =
            position.basis.inverse.active.iter().position(|place| !trial.inverse.active.contains(place))
        {
            position.basis.remove(slot);
        }
        if let Some(place) = newcomer.filter(|place| trial.inverse.active.contains(place)) {
            position.basis.push(place, &self.rows[place]);
        }
    }
}
