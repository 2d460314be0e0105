//! A point of a patch, and the moves that lead from it with the other nonzeros refitted.

use super::basis::{Basis, Inverse};
use super::patch::Patch;
use crate::kernel::{axpy, combine, dot};

/// Rounds of refitting after a move. Each gains a digit or so, and the descent afterwards does the rest.
const REFITS: usize = 6;

#[derive(Clone)]
pub(super) struct Position {
    pub basis: Basis,
    pub x: Vec<f64>,
    /// The data term's gradient.
    pub slopes: Vec<f64>,
    /// The objective, less that at the patch's own point.
    pub cost: f64,
}

/// Takes out the nonzero in a slot of the basis, brings in a member with a value, both, or neither.
#[derive(Clone, Copy, Default)]
pub(super) struct Move {
    pub out: Option<usize>,
    pub into: Option<(usize, f64)>,
}

/// Where a move leads, before the rest of the patch is told.
pub(super) struct Trial {
    newcomer: Option<usize>,
    active: Vec<usize>,
    /// Each member that changes, and its new value.
    values: Vec<(usize, f64)>,
    pub rise: f64,
}

/// The nonzeros of a trial while they are refitted.
struct Fit {
    inverse: Inverse,
    x: Vec<f64>,
    slopes: Vec<f64>,
    gone: Vec<usize>,
}

impl Position {
    pub fn at(patch: &mut Patch<'_>, x: Vec<f64>) -> Self {
        let involved: Vec<usize> = (0..x.len()).filter(|&k| x[k] != 0.0 || patch.x[k] != 0.0).collect();
        patch.need_rows(involved.iter().copied());
        let steps: Vec<f64> = involved.iter().map(|&k| x[k] - patch.x[k]).collect();
        let mut slopes = patch.slopes.clone();
        combine(&steps, |i| &patch.rows[involved[i]], &mut slopes);
        let mut cost = 0.0;
        let mut basis = Basis::empty(patch.members.iter().map(|member| member.norm).collect());
        for (&k, step) in involved.iter().zip(steps) {
            cost += 0.5 * step * (slopes[k] + patch.slopes[k]) + patch.penalty(k, x[k])
                - patch.penalty(k, patch.x[k]);
            if x[k] != 0.0 && basis.leftover[k] > patch.floors[k] {
                basis.push(k, &patch.rows[k]);
            }
        }
        patch.work += basis.inverse.active.len().pow(2) * x.len();
        Self { basis, x, slopes, cost }
    }

    pub fn nonzeros(&self) -> &[usize] {
        &self.basis.inverse.active
    }

    /// What the squared misfit rises by without the nonzero in this slot, once the others are refitted.
    pub fn strength(&self, slot: usize) -> f64 {
        self.x[self.nonzeros()[slot]].powi(2) / self.basis.inverse.row(slot)[slot]
    }

    /// Makes the move on a copy of the nonzeros, and refits them.
    pub fn try_move(&self, patch: &mut Patch<'_>, step: Move) -> Trial {
        let basis = &self.basis;
        let mut fit = Fit {
            inverse: basis.inverse.clone(),
            x: self.nonzeros().iter().map(|&k| self.x[k]).collect(),
            slopes: self.nonzeros().iter().map(|&k| self.slopes[k]).collect(),
            gone: Vec::new(),
        };
        let mut newcomer =
            step.into.map(|(k, _)| (basis.regression_of(k), basis.leftover[k], self.slopes[k]));
        if let Some(slot) = step.out {
            let pivot = basis.inverse.row(slot);
            if let Some((regression, leftover, slope)) = &mut newcomer {
                let share = regression[slot] / pivot[slot];
                *leftover += regression[slot] * share;
                *slope -= fit.x[slot] * share;
                axpy(-share, pivot, regression);
                regression.swap_remove(slot);
            }
            fit.remove(slot);
        }
        if let (Some((k, value)), Some((regression, leftover, slope))) = (step.into, newcomer) {
            axpy(-value, &regression, &mut fit.x);
            fit.x.push(value);
            fit.slopes.push(slope + leftover * value);
            fit.inverse.push(k, regression, leftover);
        }
        fit.refit(patch);
        patch.work += 2000 + REFITS * fit.x.len() * (fit.x.len() + 100);
        let gone = fit.gone.iter().map(|&k| (k, 0.0));
        let values: Vec<(usize, f64)> = gone.chain(fit.inverse.active.iter().copied().zip(fit.x)).collect();
        let rise = self.rise(patch, &values);
        Trial { newcomer: step.into.map(|into| into.0), active: fit.inverse.active, values, rise }
    }

    /// The change of the objective, from the Gram matrix itself, so that no drift of the inverse
    /// can pass a bad move.
    fn rise(&self, patch: &Patch<'_>, values: &[(usize, f64)]) -> f64 {
        let steps: Vec<(usize, f64)> = values.iter().map(|&(k, value)| (k, value - self.x[k])).collect();
        let mut rise = 0.0;
        for (&(k, step), &(_, value)) in steps.iter().zip(values) {
            let member = &patch.members[k];
            let row = &patch.rows[k];
            let curvature: f64 = if row.is_empty() {
                // A newcomer has no row yet, but it is in those of all the others.
                let product = |other: usize| if other == k { member.norm } else { patch.rows[other][k] };
                steps.iter().map(|&(other, step)| product(other) * step).sum()
            } else {
                steps.iter().map(|&(other, step)| row[other] * step).sum()
            };
            rise += step * (self.slopes[k] + 0.5 * curvature) + patch.penalty(k, value)
                - patch.penalty(k, self.x[k]);
        }
        rise
    }

    pub fn commit(&mut self, patch: &mut Patch<'_>, trial: Trial) {
        patch.need_rows(trial.newcomer.into_iter());
        let step = |&(k, value): &(usize, f64)| value - std::mem::replace(&mut self.x[k], value);
        let steps: Vec<f64> = trial.values.iter().map(step).collect();
        combine(&steps, |i| &patch.rows[trial.values[i].0], &mut self.slopes);
        self.cost += trial.rise;
        while let Some(slot) = self.nonzeros().iter().position(|k| !trial.active.contains(k)) {
            self.basis.remove(slot);
        }
        if let Some(k) = trial.newcomer.filter(|k| trial.active.contains(k)) {
            self.basis.push(k, &patch.rows[k]);
        }
        patch.work += 4 * steps.len() * self.x.len();
    }
}

impl Fit {
    /// Sets a nonzero to zero, and moves the others so that their slopes stay as they are.
    fn remove(&mut self, slot: usize) {
        let pivot = self.inverse.row(slot);
        axpy(-self.x[slot] / pivot[slot], pivot, &mut self.x);
        self.gone.push(self.inverse.active[slot]);
        self.x.swap_remove(slot);
        self.slopes.swap_remove(slot);
        self.inverse.remove(slot);
    }

    /// Minimizes over the nonzeros with the penalty replaced by its tangent, a few times over. One
    /// that reaches zero on the way is taken out.
    fn refit(&mut self, patch: &Patch<'_>) {
        let mut rounds = 0;
        while rounds < REFITS {
            let signs = |slot: usize| patch.members[self.inverse.active[slot]].interval.cone();
            let is_out = |&slot: &usize| self.x[slot] == 0.0 || !signs(slot).contains(self.x[slot]);
            if let Some(slot) = (0..self.x.len()).find(is_out) {
                self.remove(slot);
                continue;
            }
            let slots = 0..self.x.len();
            let member = |slot: usize| self.inverse.active[slot];
            let gradient: Vec<f64> = slots
                .clone()
                .map(|slot| self.slopes[slot] + patch.penalty_slope(member(slot), self.x[slot]))
                .collect();
            let step = self.inverse.apply(&gradient);
            let crosses = |&slot: &usize| {
                step[slot] / self.x[slot] >= 1.0
                    && (signs(slot).ends_at(0.0) || !patch.is_smooth(member(slot)))
            };
            let crossings = slots.filter(crosses).map(|slot| (self.x[slot] / step[slot], slot));
            let first = crossings.min_by(|a, b| a.0.total_cmp(&b.0));
            let length = first.map_or(1.0, |first| first.0);
            // A bound that is not zero ends the refitting, and the descent afterwards does the rest.
            let room = |slot: usize| match patch.members[member(slot)].interval.end(-step[slot]) {
                0.0 => f64::INFINITY,
                end => (self.x[slot] - end) / step[slot],
            };
            let room =
                (0..step.len()).filter(|&slot| step[slot] != 0.0).map(room).fold(f64::INFINITY, f64::min);
            if room < length {
                axpy(-room.max(0.0), &step, &mut self.x);
                break;
            }
            axpy(-length, &step, &mut self.x);
            axpy(-length, &gradient, &mut self.slopes);
            match first {
                Some((_, slot)) => self.x[slot] = 0.0,
                None if dot(&step, &gradient) <= patch.least_gain => break,
                None => rounds += 1,
            }
        }
        for (x, &k) in self.x.iter_mut().zip(&self.inverse.active) {
            *x = patch.members[k].interval.clamp(*x);
        }
    }
}
