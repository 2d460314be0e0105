//! Which points of a nonconvex path to solve again, and from where.
//!
//! A warm start keeps the columns that entered first, even after better ones have come within reach.
//! So each point is also solved from scratch and from its later neighbour, and whatever gains is
//! passed on to the points beside it.

use super::walk::Point;
use crate::error::Result;
use crate::kernel::dot;
use crate::penalty::{Penalty, Smoothing};
use crate::problem::{DataTerm, Regularized};
use crate::vector::Vector;

/// A bound on the restarts for each point, far above the three or so that they take.
const MOST_RESTARTS: usize = 30;
/// Each solution is tried at this many α on either side. F is linear in α unless the penalty follows
/// it, so a point that no neighbour beats is then beaten by no point at all.
const COMPARED: usize = 128;
/// A relative gain below this is rounding.
pub(super) const LEAST_GAIN: f64 = 1e-10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Restart {
    pub point: usize,
    pub from: Source,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Source {
    /// The solver's own start.
    Scratch,
    /// The solution at the next α, which is worth a run only if it has another support.
    Neighbour(usize),
    /// A solution that is lower at this α than the point's own.
    Lower(usize),
    /// The point's own solution, whose run met a limit that has been raised since.
    Itself,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Restarts {
    /// The next one last.
    pub pending: Vec<Restart>,
    /// The points whose solutions have not been tried at the other α since they changed.
    pub changed: Vec<usize>,
    /// How many of the points have had their first restarts planned.
    pub planned: usize,
    pub taken: usize,
}

impl Restarts {
    /// The next of those that are planned.
    pub fn next<P: Vector>(&mut self, points: &[Point<P>]) -> Option<Restart> {
        if self.taken >= MOST_RESTARTS * points.len() {
            self.pending.clear();
        }
        while let Some(restart) = self.pending.pop() {
            match restart.from {
                Source::Neighbour(source) if points[source].has_support_of(&points[restart.point]) => {}
                Source::Itself => return Some(restart),
                _ if points[restart.point].is_cut_short() => {}
                _ => return Some(restart),
            }
        }
        None
    }

    /// Plans the first restarts of new points, or else one for each point that another beats.
    /// False if there is nothing left to plan.
    pub fn plan<D: DataTerm>(
        &mut self,
        problem: &Regularized<D>,
        points: &[Point<D::Param>],
        descending: &[usize],
    ) -> Result<bool> {
        if self.planned < points.len() {
            self.plan_new_points(descending);
        } else if !self.changed.is_empty() {
            self.plan_beaten_points(problem, points, descending)?;
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    /// Passes a point's lower solution on.
    pub fn improved(&mut self, point: usize, descending: &[usize]) {
        self.changed.push(point);
        let Some(place) = descending.iter().position(|&other| other == point) else { return };
        let beside = [descending.get(place + 1), place.checked_sub(1).map(|above| &descending[above])];
        for &neighbour in beside.into_iter().flatten() {
            let restart = Restart { point: neighbour, from: Source::Neighbour(point) };
            self.pending.retain(|other| *other != restart);
            self.pending.push(restart);
        }
    }

    fn plan_new_points(&mut self, descending: &[usize]) {
        // The later of two neighbours has been solved from the earlier, so the other way is left.
        for pair in descending.windows(2) {
            let (earlier, later) = (pair[0].min(pair[1]), pair[0].max(pair[1]));
            if later >= self.planned {
                self.pending.push(Restart { point: earlier, from: Source::Neighbour(later) });
            }
        }
        // The first point has been solved from scratch, or from a start that the user chose.
        let cold = self.planned.max(1)..descending.len();
        self.pending.extend(cold.rev().map(|point| Restart { point, from: Source::Scratch }));
        self.changed = (0..descending.len()).collect();
        self.planned = descending.len();
    }

    fn plan_beaten_points<D: DataTerm>(
        &mut self,
        problem: &Regularized<D>,
        points: &[Point<D::Param>],
        descending: &[usize],
    ) -> Result<()> {
        let mut has_changed = vec![false; points.len()];
        self.changed.drain(..).for_each(|point| has_changed[point] = true);
        let alpha = |point: usize| points[point].solution.alpha();
        let following: Vec<Option<Penalty>> =
            (0..points.len()).map(|k| problem.penalty_at(alpha(k))).collect();
        let to_beat = |point: &Point<D::Param>| {
            let objective = point.solution.objective();
            (objective - LEAST_GAIN * objective.abs(), None)
        };
        let mut lowest: Vec<(f64, Option<usize>)> = points.iter().map(to_beat).collect();

        for (place, &source) in descending.iter().enumerate().filter(|(_, source)| has_changed[**source]) {
            let (model, x) = problem.model_at(points[source].solution.coefficients())?;
            let z = model.penalty.lift(&x)?;
            let per_alpha = model.penalty.phi.total(&z, 1.0, Smoothing::None);
            let per_ridge = 0.5 * dot(&x, &x);
            let penalty_at = |point: usize| {
                let of_terms = match &following[point] {
                    Some(penalty) => penalty.total(&z, alpha(point), Smoothing::None),
                    None => alpha(point) * per_alpha,
                };
                of_terms + model.penalty.given_ridge.at(alpha(point)) * per_ridge
            };
            let data_term = points[source].solution.objective() - penalty_at(source);
            let near = place.saturating_sub(COMPARED)..descending.len().min(place + COMPARED + 1);
            for &point in &descending[near] {
                let objective = data_term + penalty_at(point);
                if objective < lowest[point].0 {
                    lowest[point] = (objective, Some(source));
                }
            }
        }
        for &point in descending {
            self.pending.extend(lowest[point].1.map(|source| Restart { point, from: Source::Lower(source) }));
        }
        Ok(())
    }
}
