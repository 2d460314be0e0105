//! Takes a path through its runs, whatever the types of its problem and its solver.

use std::sync::Arc;

use super::criterion::Support;
use super::ends::Goal;
use super::restarts::Breadth;
use super::state::{State, Track};
use super::walk::{Point, Task};
use super::{AlphaPath, PathResult, Visit};
use crate::error::{Error, ErrorKind, Result};
use crate::model::flat::Flat;
use crate::model::instance::AnyProblem;
use crate::penalty::Penalty;
use crate::solution::Solution;
use crate::solver::Status;

/// Where a run begins, and its limit.
pub(super) struct Start {
    pub x: Option<Flat>,
    pub max_iters: u64,
}

pub(super) struct Run {
    pub solution: Solution<Flat>,
    /// The last one, in which no small entry has been set to zero.
    pub iterate: Option<Flat>,
}

/// A path that was interrupted or ran out of time.
pub(super) struct Stop {
    pub status: Status,
    pub track: usize,
    /// The point that was being solved for the first time. A checkpoint does not hold it.
    pub unfinished: Option<Solution<Flat>>,
}

/// Runs the path's solver. The problem keeps the run's workspaces.
pub(super) type Solve<'a> = dyn FnMut(&mut AnyProblem<'_>, Start, Visit) -> Result<Run> + 'a;

/// The same on any thread, for a fold or a trial, which nobody observes.
pub(super) type SolvePart<'a> = dyn Fn(&mut AnyProblem<'_>, Start) -> Result<Run> + Sync + 'a;

pub(super) enum Occasion {
    /// The checkpoint's frequency decides.
    Step,
    End,
}

pub(super) type Save<'a> = dyn Fn(&mut State, Occasion) -> Result<()> + 'a;

pub(super) struct Course<'a> {
    pub path: AlphaPath,
    pub problem: &'a AnyProblem<'a>,
    pub penalties: Option<Vec<Penalty>>,
    pub max_iters: u64,
    pub start: Option<Flat>,
    pub breadth: Breadth,
    solve: Box<Solve<'a>>,
    /// `Some` if there is a checkpoint, and what it held.
    pub save: Option<Box<Save<'a>>>,
    pub saved: Option<State>,
}

impl<'a> Course<'a> {
    pub fn new(path: AlphaPath, problem: &'a AnyProblem<'a>, solve: Box<Solve<'a>>) -> Self {
        Self {
            path,
            problem,
            penalties: None,
            max_iters: u64::MAX,
            start: None,
            breadth: Breadth::Every,
            solve,
            save: None,
            saved: None,
        }
    }

    /// Solves the path, and chooses nothing.
    pub fn run(mut self) -> Result<PathResult<Flat>> {
        let (mut state, mut problem) = self.begin_alone()?;
        let stop = self.walk(&mut problem, &mut state, 0, Goal::Noise)?;
        self.save_last(&mut state)?;
        self.result(&problem, state, 0, stop)
    }

    /// For a rule that takes one penalty: the state, and the problem that goes from run to run.
    pub fn begin_alone(&mut self) -> Result<(State, Box<AnyProblem<'a>>)> {
        if self.penalties.is_some() {
            return Err(Error::invalid("only cross-validation can choose among several penalties"));
        }
        Ok((self.begin(&[self.problem])?, self.problem.duplicate()))
    }

    /// The saved state, or else a new one with a track for each problem.
    pub fn begin(&mut self, problems: &[&AnyProblem<'_>]) -> Result<State> {
        let problem = self.problem;
        if let Some(start) = self.start.as_ref().filter(|_| !problem.data().is_known_at_zero()) {
            problem.adopt_width(start.width)?;
            // The start sets the size or the scale where nothing else does.
            problem.model(None).or_else(|_| problem.model_at(start).map(|found| found.0))?;
        }
        let fresh = || State::new(&self.path, problems, self.start.as_ref());
        let mut state = match self.saved.take() {
            Some(state) => state.check(&self.path, problems).map(|()| state)?,
            None if self.save.is_some() => fresh()?.with_fingerprints(problems)?,
            None => fresh()?,
        };
        state.use_limit(self.max_iters);
        Ok(state)
    }

    /// Runs the tasks of one track. `problem` goes from run to run, with its workspaces.
    pub fn walk(
        &mut self,
        problem: &mut AnyProblem<'_>,
        state: &mut State,
        track: usize,
        goal: Goal,
    ) -> Result<Option<Stop>> {
        while let Some(task) = state.tracks[track].walk.next_task(problem, &self.path, goal, self.breadth)? {
            let walk = &mut state.tracks[track].walk;
            let visit = Visit {
                alpha: task.alpha,
                point: task.restarted.unwrap_or(walk.points.len()),
                points: walk.points.len() + walk.planned.len(),
                is_restart: task.restarted.is_some(),
                iterations: task.restarted.map_or(0, |point| walk.points[point].solution.iterations()),
                penalty: track,
            };
            let before = if visit.is_restart { &[] } else { &walk.points[..] };
            let Run { solution, iterate } = self.solve(problem, task, before, visit)?;
            let status = solution.status();
            if matches!(status, Status::Interrupted | Status::TimeLimit) {
                return Ok(Some(Stop { status, track, unfinished: (!visit.is_restart).then_some(solution) }));
            }
            let support = Support::of(problem, &solution)?;
            walk.record(Point::new(solution, support), iterate, self.breadth);
            self.save_if_due(state)?;
        }
        Ok(None)
    }

    fn solve(
        &mut self,
        problem: &mut AnyProblem<'_>,
        task: Task,
        before: &[Point],
        visit: Visit,
    ) -> Result<Run> {
        problem.repeat();
        problem.set_alpha(task.alpha)?;
        problem.smooth(self.problem.setup.smoothing);
        if let [.., earlier, last] = before {
            problem.setup.guess = extrapolated(problem, &earlier.solution, &last.solution)?;
        }
        let max_iters = if self.max_iters == u64::MAX {
            u64::MAX
        } else {
            self.max_iters.saturating_sub(visit.iterations)
        };
        (self.solve)(problem, Start { x: task.start, max_iters }, visit).map_err(|error| match error.kind() {
            ErrorKind::Callback => error.within(format_args!("at alpha = {:e}", visit.alpha)),
            _ => error,
        })
    }

    pub fn result(
        &self,
        problem: &AnyProblem<'_>,
        mut state: State,
        track: usize,
        stop: Option<Stop>,
    ) -> Result<PathResult<Flat>> {
        let met_iteration_limit = state.tracks.iter().any(Track::met_iteration_limit);
        let mut walk = state.tracks.swap_remove(track).walk;
        let ends = walk.ends(problem);
        let ends_early = stop.is_none() && !ends.is_past_cap(&self.path) && ends.leaves_signal()?;
        let listing = walk.listing(&self.path);
        let mut solutions: Vec<_> = walk.points.into_iter().map(|point| Some(point.solution)).collect();
        let mut points: Vec<_> = listing.into_iter().filter_map(|point| solutions[point].take()).collect();
        let stopped = stop.as_ref().map(|stop| stop.status);
        points.extend(stop.and_then(|stop| stop.unfinished));
        Ok(PathResult { ends_early, met_iteration_limit, penalty: track, ..PathResult::of(points, stopped) })
    }

    pub fn save_if_due(&self, state: &mut State) -> Result<()> {
        state.steps += 1;
        self.save.as_ref().map_or(Ok(()), |save| save(state, Occasion::Step))
    }

    pub fn save_last(&self, state: &mut State) -> Result<()> {
        self.save.as_ref().map_or(Ok(()), |save| save(state, Occasion::End))
    }
}

/// The point at the problem's α on the line through two solutions, if the path is convex and that α is near.
fn extrapolated(
    problem: &AnyProblem<'_>,
    earlier: &Solution<Flat>,
    last: &Solution<Flat>,
) -> Result<Option<Arc<[f64]>>> {
    let reach = (problem.setup.alpha - last.alpha()) / (last.alpha() - earlier.alpha());
    if !(problem.setup.penalty.is_convex() && reach.abs() <= 2.0) {
        return Ok(None);
    }
    let (model, x) = problem.model_at(last.coefficients())?;
    let before = model.import(earlier.coefficients.reals.clone());
    Ok(Some(x.iter().zip(before).map(|(x, before)| x + reach * (x - before)).collect()))
}
