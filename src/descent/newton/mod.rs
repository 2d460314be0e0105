//! A safeguarded Newton step on the nonzero blocks of a subproblem.

mod face;
mod sparse;
mod system;
mod wide;

use face::Face;
use system::System;

use super::subproblem::Subproblem;
use crate::error::Result;
use crate::kernel::{axpy, stepped};
use crate::penalty::Interval;

/// The shares of the way to the model's minimizer that are tried, in this order.
const LENGTHS: [f64; 5] = [1.0, 0.5, 0.2, 0.05, 0.0];
/// The same, for the way to the last point at which a coefficient was fixed at zero.
const SHORTER_LENGTHS: [f64; 2] = [0.5, 0.1];

/// The factor by which the damping changes. The first is its reciprocal, and below the least it is dropped.
const DAMPING_FACTOR: f64 = 4.0;
const LEAST_DAMPING: f64 = 0.01;

/// The Newton steps of one descent.
#[derive(Default)]
pub(crate) struct Newton {
    system: System,
    /// For [`Face::damp`]. It rises after a poor step and falls after a full one, as in Levenberg-Marquardt.
    damping: f64,
}

impl Newton {
    /// About what a step on the blocks at these places costs, in the units of `ColumnView::work`.
    pub fn work(&self, subproblem: &Subproblem<'_>, support: &[usize]) -> usize {
        System::work(subproblem, support)
    }

    /// Whether a step is sure to beat the sweeps, whose rate then need not be measured first.
    pub fn is_surely_faster(subproblem: &Subproblem<'_>) -> bool {
        wide::applies(subproblem, &subproblem.support())
    }

    /// `needed` is the factor by which the gradient must still fall.
    pub fn step(&mut self, subproblem: &mut Subproblem<'_>, needed: f64) -> Result<()> {
        let mut face = Face::of(subproblem);
        if face.places.is_empty() {
            return Ok(());
        }
        face.damp(self.damping);
        self.system.needed = needed;
        let (direction, most_fixed) = self.system.direction(subproblem, &face)?;
        let mut target = stepped(&face.x, -1.0, &direction);
        let mut rooms = Vec::with_capacity(face.x.len());
        for block in face.places.iter().map(|&place| &subproblem.blocks[place]) {
            let side = match face.x[rooms.len()] {
                _ if block.len > 1 || !block.has_kink() => Interval::ALL,
                x => Interval::NONNEGATIVE.divided_by(x),
            };
            rooms.extend(std::iter::repeat_n(side.within(block.interval), block.len));
        }
        let mut try_between = |from: &[f64], to: &[f64], length: f64| {
            let mut trial: Vec<f64> =
                from.iter().zip(to).map(|(from, to)| from + length * (to - from)).collect();
            subproblem.stop_at_zero(&face.places, &mut trial);
            trial != face.x && subproblem.try_values(&face.places, &trial)
        };
        let crossings = (0..target.len()).filter(|&j| leaves(rooms[j], target[j])).count();
        if crossings > most_fixed && try_between(&face.x, &target, 1.0) {
            return Ok(());
        }
        let mut reached = face.x.clone();
        let solves = self.walk(&mut reached, &mut target, &rooms, most_fixed);
        let taken = LENGTHS.iter().position(|&length| try_between(&reached, &target, length));
        self.damping = match taken {
            Some(0) if self.damping < DAMPING_FACTOR * LEAST_DAMPING => 0.0,
            Some(0) => self.damping / DAMPING_FACTOR,
            Some(1) => self.damping,
            _ => (DAMPING_FACTOR * self.damping).clamp(1.0 / DAMPING_FACTOR, 1.0),
        };
        if taken.is_none() {
            SHORTER_LENGTHS.iter().any(|&length| try_between(&face.x, &reached, length));
        }
        subproblem.work += solves * self.system.solve_work(face.x.len());
        Ok(())
    }

    /// Follows the model towards its minimizer. Each coefficient that reaches a kink at zero or a bound
    /// is fixed there, which costs a solve and no new factor, up to `most` times. Gives the solves.
    fn walk(&mut self, x: &mut [f64], target: &mut [f64], rooms: &[Interval], most: usize) -> usize {
        let mut fixed: Vec<(usize, Vec<f64>)> = Vec::new();
        loop {
            let crossing = (0..x.len()).filter(|&k| !rooms[k].ends_at(x[k]) && leaves(rooms[k], target[k]));
            let lengths = crossing.map(|k| ((x[k] - rooms[k].clamp(target[k])) / (x[k] - target[k]), k));
            let Some((length, k)) = lengths.min_by(|a, b| a.0.total_cmp(&b.0)) else { return fixed.len() };
            x.iter_mut().zip(&*target).for_each(|(x, target)| *x += length * (target - *x));
            x[k] = rooms[k].clamp(target[k]);
            if fixed.len() == most {
                return fixed.len();
            }
            let mut response = vec![0.0; x.len()];
            response[k] = 1.0;
            self.system.solve(&mut response);
            fixed.iter().for_each(|(j, earlier)| axpy(-earlier[k] / earlier[*j], earlier, &mut response));
            if !response[k].is_normal() || response[k] < 0.0 {
                return fixed.len();
            }
            axpy((x[k] - target[k]) / response[k], &response, target);
            fixed.push((k, response));
            fixed.iter().for_each(|(j, _)| target[*j] = x[*j]);
        }
    }
}

fn leaves(room: Interval, target: f64) -> bool {
    target <= room.lower || target >= room.upper
}
