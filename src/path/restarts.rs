//! Which points of a nonconvex path to solve again, and from where.
//!
//! A warm start keeps the columns that entered first, even after better ones have come within reach.
//! So points are also solved from scratch and from each other, and whatever gains is passed on to the
//! points beside them.

use super::walk::Point;
use crate::error::Result;
use crate::kernel::dot;
use crate::model::instance::AnyProblem;
use crate::penalty::{Penalty, Smoothing};
use crate::search::{has_rivals, repays_moves};

/// A bound on the restarts for each point, far above the three or so that they take.
const MOST_RESTARTS: usize = 30;
/// Each solution is tried at this many α on either side. F is linear in α unless the penalty follows
/// it, so a point that no neighbour beats is then beaten by no point at all.
const COMPARED: usize = 128;
/// A relative gain below this is rounding.
pub(super) const LEAST_GAIN: f64 = 1e-10;
/// Unless every point counts, a run needs the promise of this relative gain. Only near neighbours are likely to give that.
const TELLING_GAIN: f64 = 5e-3;
const NEAR: usize = 8;
/// Where supports compete, one point in this many is solved from scratch. A gain spreads to the rest.
const PROBED: usize = 5;

/// Which points must be low.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Breadth {
    /// Each is as low as a single solve, and as any other point's solution.
    Every,
    /// The rule scores the points' own fits, or the user has asked for these very points. So those are probed that are likely to be poor.
    Contested,
    /// Folds do the scoring, so only the chosen point counts.
    Chosen,
}

impl Breadth {
    /// Whether one objective is far enough below another to follow it up.
    pub fn is_worth_a_run(self, lower: f64, objective: f64) -> bool {
        self == Self::Every || lower < objective - TELLING_GAIN * objective.abs()
    }
}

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
    /// The points but the first whose run from scratch has been planned.
    pub from_scratch: Vec<usize>,
}

impl Restarts {
    /// The next of those that are planned.
    pub fn next(&mut self, points: &[Point]) -> Option<Restart> {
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
    pub fn plan(
        &mut self,
        problem: &AnyProblem<'_>,
        points: &[Point],
        descending: &[usize],
        breadth: Breadth,
    ) -> Result<bool> {
        if self.planned < points.len() {
            self.plan_new_points(problem, points, descending, breadth)?;
        } else if !self.changed.is_empty() {
            self.plan_beaten_points(problem, points, descending, breadth)?;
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

    /// False if the point has had that run. The first has been solved from scratch, or from a start that the user chose.
    pub fn plan_from_scratch(&mut self, point: usize) -> bool {
        let is_due = point > 0 && !self.from_scratch.contains(&point);
        if is_due {
            self.from_scratch.push(point);
            self.pending.push(Restart { point, from: Source::Scratch });
        }
        is_due
    }

    fn plan_new_points(
        &mut self,
        problem: &AnyProblem<'_>,
        points: &[Point],
        descending: &[usize],
        breadth: Breadth,
    ) -> Result<()> {
        // The later of two neighbours has been solved from the earlier, so the other way is left.
        for pair in descending.windows(2).filter(|_| breadth == Breadth::Every) {
            let (earlier, later) = (pair[0].min(pair[1]), pair[0].max(pair[1]));
            if later >= self.planned {
                self.pending.push(Restart { point: earlier, from: Source::Neighbour(later) });
            }
        }
        for point in (self.planned..points.len()).rev() {
            let is_due = match breadth {
                Breadth::Every => true,
                Breadth::Contested if point.is_multiple_of(PROBED) => {
                    let (model, x) = problem.model_at(points[point].solution.coefficients())?;
                    has_rivals(&model, &x)
                }
                Breadth::Contested | Breadth::Chosen => false,
            };
            if is_due {
                self.plan_from_scratch(point);
            }
        }
        self.changed = (0..points.len()).collect();
        self.planned = points.len();
        Ok(())
    }

    fn plan_beaten_points(
        &mut self,
        problem: &AnyProblem<'_>,
        points: &[Point],
        descending: &[usize],
        breadth: Breadth,
    ) -> Result<()> {
        let compared = if breadth == Breadth::Every { COMPARED } else { NEAR };
        let mut has_changed = vec![false; points.len()];
        self.changed.drain(..).for_each(|point| has_changed[point] = true);
        let alpha = |point: usize| points[point].solution.alpha();
        let following: Vec<Option<Penalty>> =
            (0..points.len()).map(|k| problem.penalty_at(alpha(k))).collect();
        let to_beat = |point: &Point| {
            let objective = point.solution.objective();
            (objective - LEAST_GAIN * objective.abs(), None)
        };
        let mut lowest: Vec<(f64, Option<usize>)> = points.iter().map(to_beat).collect();

        for (place, &source) in descending.iter().enumerate().filter(|(_, source)| has_changed[**source]) {
            let (model, x) = problem.model_at(points[source].solution.coefficients())?;
            if breadth != Breadth::Every && !repays_moves(&model, &x) {
                continue;
            }
            let z = model.penalty.lift(&x)?;
            let per_alpha = model.penalty.phi.total(&z, 1.0, Smoothing::None);
            let nonzeros = model.penalty.nonzero_terms(&z).map(|term| (term.index, term.norm(&z)));
            let nonzeros = Vec::from_iter(nonzeros);
            let per_ridge = 0.5 * dot(&x, &x);
            let penalty_at = |point: usize| {
                let of_terms = match &following[point] {
                    Some(penalty) => {
                        let terms = nonzeros.iter().map(|&(index, t)| (penalty.term(index, alpha(point)), t));
                        terms.map(|(term, t)| term.level * term.phi.value(t)).sum()
                    }
                    None => alpha(point) * per_alpha,
                };
                of_terms + model.penalty.given_ridge.at(alpha(point)) * per_ridge
            };
            let data_term = points[source].solution.objective() - penalty_at(source);
            let near = place.saturating_sub(compared)..descending.len().min(place + compared + 1);
            for &point in &descending[near] {
                let objective = data_term + penalty_at(point);
                if objective < lowest[point].0
                    && breadth.is_worth_a_run(objective, points[point].solution.objective())
                {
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
