//! The course of one path: the points so far, and which run comes next. It runs no solver itself.

use std::collections::VecDeque;
use std::sync::OnceLock;

use super::AlphaPath;
use super::criterion::{Appraisal, Criterion, Support};
use super::ends::{Ends, Goal};
use super::restarts::{Breadth, LEAST_GAIN, Restart, Restarts, Source};
use crate::error::Result;
use crate::kernel::order_by;
use crate::model::flat::Flat;
use crate::model::instance::AnyProblem;
use crate::solution::Solution;
use crate::solver::Status;

#[derive(Clone, Debug)]
pub(super) struct Point {
    pub solution: Solution<Flat>,
    pub support: Support,
    /// Kept, since an open end asks for it again after every run.
    appraisal: OnceLock<Appraisal>,
}

impl Point {
    pub fn new(solution: Solution<Flat>, support: Support) -> Self {
        Self { solution, support, appraisal: OnceLock::new() }
    }

    pub fn appraisal(&self, criterion: &Criterion<'_>, problem: &AnyProblem<'_>) -> Result<Appraisal> {
        if let Some(&known) = self.appraisal.get() {
            return Ok(known);
        }
        let found = criterion.appraise(problem, &self.solution, self.support)?;
        Ok(*self.appraisal.get_or_init(|| found))
    }

    pub fn has_support_of(&self, other: &Self) -> bool {
        let [x, other_x] = [self, other].map(|point| &point.solution.coefficients.reals);
        self.support == other.support && x.iter().zip(other_x).all(|(a, b)| (*a == 0.0) == (*b == 0.0))
    }

    /// Whether its run met a limit or a target of the user's, which a restart must not get around.
    pub fn is_cut_short(&self) -> bool {
        matches!(self.solution.status(), Status::IterationLimit | Status::TargetReached)
    }
}

/// A run of the solver that the path needs.
#[derive(Clone, Debug)]
pub(super) struct Task {
    pub alpha: f64,
    pub start: Option<Flat>,
    /// The point that is solved again, or `None` for a new one.
    pub restarted: Option<usize>,
}

#[derive(Clone, Debug)]
pub(super) struct Walk {
    /// The α still to come, and where the first of them starts.
    pub planned: VecDeque<f64>,
    pub start: Option<Flat>,
    /// In the order in which they were first solved.
    pub points: Vec<Point>,
    pub restarts: Restarts,
    /// The run that was last handed out, until its result is recorded.
    pub current: Option<Restart>,
    /// The positions of the points, from the largest α down. `sort` brings it up to date.
    pub order: Vec<usize>,
}

impl Walk {
    pub fn new(alphas: Vec<f64>, start: Option<Flat>) -> Self {
        Self {
            planned: alphas.into(),
            start,
            points: Vec::new(),
            restarts: Restarts::default(),
            current: None,
            order: Vec::new(),
        }
    }

    /// The number of coefficients, for a problem that does not know its own.
    pub fn size(&self) -> Option<usize> {
        let known = self.points.first().map(|point| point.solution.coefficients()).or(self.start.as_ref());
        known.map(|x| x.reals.len())
    }

    /// `None` once the path is finished. `problem` may have any α.
    pub fn next_task(
        &mut self,
        problem: &AnyProblem<'_>,
        path: &AlphaPath,
        goal: Goal,
        breadth: Breadth,
    ) -> Result<Option<Task>> {
        loop {
            let is_full = self.end_or_pause(problem, path, goal)?;
            if let Some(&alpha) = self.planned.front().filter(|_| !is_full) {
                return Ok(Some(Task { alpha, start: self.start.clone(), restarted: None }));
            }
            self.current = self.current.or_else(|| self.restarts.next(&self.points));
            if let Some(restart) = self.current {
                return Ok(Some(self.task_of(restart)));
            }
            if is_full || !self.plan(problem, path, goal, breadth)? {
                return Ok(None);
            }
        }
    }

    /// Drops what is planned below what can be chosen. True if the goal is a stretch, and it is full.
    fn end_or_pause(&mut self, problem: &AnyProblem<'_>, path: &AlphaPath, goal: Goal) -> Result<bool> {
        if !path.has_open_ends() {
            return Ok(false);
        }
        let next = self.planned.front().copied();
        let ends = self.ends(problem);
        let goes_down =
            !ends.points.is_empty() && next.is_some_and(|alpha| alpha < ends.bottom().solution.alpha());
        if goes_down && (ends.is_past_cap(path) || matches!(goal, Goal::Criterion) && ends.is_saturated()?) {
            self.drop_planned();
        }
        Ok(matches!(goal, Goal::Stretch { until } if self.points.len() >= until))
    }

    pub fn takes_restarts(&self, problem: &AnyProblem<'_>, path: &AlphaPath) -> Result<bool> {
        Ok(path.restarts
            && !problem.model_of(self.points[0].solution.coefficients())?.penalty.phi.is_convex())
    }

    /// Those of the points, and then those that are planned.
    pub fn alphas(&self) -> Vec<f64> {
        self.points.iter().map(|point| point.solution.alpha()).chain(self.planned.iter().copied()).collect()
    }

    pub fn drop_planned(&mut self) {
        self.planned.clear();
        self.start = None;
    }

    /// Plans more runs, or returns false.
    fn plan(
        &mut self,
        problem: &AnyProblem<'_>,
        path: &AlphaPath,
        goal: Goal,
        breadth: Breadth,
    ) -> Result<bool> {
        let ends = self.ends(problem);
        if path.has_open_ends() && !ends.is_past_cap(path) && ends.needs_smaller_alpha(goal)? {
            self.extend_down(1);
            return Ok(true);
        }
        let restarts = !matches!(goal, Goal::Stretch { .. }) && self.takes_restarts(problem, path)?;
        if restarts && self.restarts.plan(problem, &self.points, &self.order, breadth)? {
            return Ok(true);
        }
        if path.has_open_ends() && self.ends(problem).needs_larger_alpha()? {
            self.extend_from(self.order[0], 1.0 / AlphaPath::default_step(), 1);
            return Ok(true);
        }
        let Some((upper, alpha)) = self.ends(problem).step_over_cap(path) else { return Ok(false) };
        self.planned.push_back(alpha);
        self.start = Some(self.points[upper].solution.coefficients().clone());
        Ok(true)
    }

    /// Lets the points go on that a limit of `old` iterations, lower than the `new` one, has held back.
    /// `old` is `None` if it is not known. False if there are none.
    pub fn raise_limit(&mut self, old: Option<u64>, new: u64) -> bool {
        let solution = |point: usize| &self.points[point].solution;
        let is_unfinished = |&point: &usize| {
            solution(point).status() == Status::IterationLimit && solution(point).iterations() < new
        };
        let unfinished: Vec<usize> = (0..self.points.len()).filter(is_unfinished).collect();
        let lost_restarts = |point: usize| old.is_some_and(|old| solution(point).iterations() >= old);
        if unfinished.is_empty() && !(0..self.points.len()).any(lost_restarts) {
            return false;
        }
        let pending = unfinished.into_iter().rev().map(|point| Restart { point, from: Source::Itself });
        self.restarts = Restarts { pending: pending.collect(), ..Restarts::default() };
        true
    }

    /// Takes the result of the last task, and the iterate that its run ended on.
    pub fn record(&mut self, point: Point, iterate: Option<Flat>, breadth: Breadth) {
        let Some(restart) = self.current.take() else {
            self.planned.pop_front();
            self.start = iterate.filter(|_| !self.planned.is_empty());
            self.points.push(point);
            return;
        };
        self.restarts.taken += 1;
        let kept = &mut self.points[restart.point];
        let iterations = kept.solution.iterations() + point.solution.iterations();
        let goes_on = restart.from == Source::Itself;
        let is_better = goes_on || is_better(&point.solution, &kept.solution);
        let is_telling = breadth.is_worth_a_run(point.solution.objective(), kept.solution.objective());
        let is_another_minimum = is_better && !goes_on && is_telling && !point.has_support_of(kept);
        if is_better {
            *kept = point;
        }
        kept.solution.iterations = iterations;
        if is_another_minimum {
            self.sort();
            self.restarts.improved(restart.point, &self.order);
        } else if is_better {
            self.restarts.changed.push(restart.point);
        }
    }

    pub fn extend_down(&mut self, count: usize) {
        self.sort();
        self.extend_from(self.order[self.order.len() - 1], AlphaPath::default_step(), count);
    }

    fn extend_from(&mut self, end: usize, step: f64, count: usize) {
        let end = &self.points[end].solution;
        let alphas = std::iter::successors(Some(end.alpha()), |alpha| Some(alpha * step));
        self.planned.extend(alphas.skip(1).take(count));
        self.start = Some(end.coefficients().clone());
    }

    pub fn ends<'a>(&'a mut self, problem: &'a AnyProblem<'a>) -> Ends<'a> {
        self.sort();
        Ends { problem, points: &self.points, descending: &self.order }
    }

    /// The positions of the points, in the order of the path that is returned.
    pub fn listing(&mut self, path: &AlphaPath) -> Vec<usize> {
        self.sort();
        match (path.given.is_none(), path.upward) {
            (false, _) => (0..self.points.len()).collect(),
            (true, false) => self.order.clone(),
            (true, true) => self.order.iter().rev().copied().collect(),
        }
    }

    fn sort(&mut self) {
        if self.order.len() != self.points.len() {
            let alpha = |point: usize| self.points[point].solution.alpha();
            self.order = order_by(self.points.len(), &|j, k| alpha(k).total_cmp(&alpha(j)));
        }
    }

    fn task_of(&self, restart: Restart) -> Task {
        let start = match restart.from {
            Source::Scratch => None,
            Source::Itself => Some(self.points[restart.point].solution.coefficients().clone()),
            Source::Neighbour(source) | Source::Lower(source) => {
                Some(self.points[source].solution.coefficients().clone())
            }
        };
        Task { alpha: self.points[restart.point].solution.alpha(), start, restarted: Some(restart.point) }
    }
}

/// A lower point is not worth the loss of a certificate.
fn is_better(new: &Solution<Flat>, old: &Solution<Flat>) -> bool {
    let keeps_status = new.status() == Status::Converged || old.status() != Status::Converged;
    keeps_status && new.objective() < old.objective() - 0.5 * LEAST_GAIN * old.objective().abs()
}
