//! Runs a solver for each task of a path.

use std::fmt;

use argmin::core::checkpointing::{Checkpoint, CheckpointingFrequency};
use argmin::core::{Executor, Solver};

use super::criterion::Support;
use super::ends::Goal;
use super::restarts::Breadth;
use super::state::{PathState, Track};
use super::walk::{Point, Task};
use super::{AlphaPath, PathResult};
use crate::error::{Error, ErrorKind};
use crate::model::session::Host;
use crate::penalty::Penalty;
use crate::problem::{DataTerm, Regularized};
use crate::solution::Solution;
use crate::solver::{SolverState, Status};
use crate::vector::Vector;

/// The executor of one point on a path.
pub type PointExecutor<D, S> = Executor<Regularized<D>, S, SolverState<<D as DataTerm>::Param>>;

type Prepare<'a, D, S> = Box<dyn FnMut(PointExecutor<D, S>, Visit) -> PointExecutor<D, S> + 'a>;

/// Where on a path a run of the solver is.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Visit {
    /// The run's α.
    pub alpha: f64,
    /// The point's number, from 0, in the order in which the points are first solved.
    pub point: usize,
    /// The number of points, as far as it is known. Open ends may add to it.
    pub points: usize,
    /// Whether the point has been solved before.
    pub is_restart: bool,
    /// The iterations of the earlier runs at this point.
    pub iterations: u64,
    /// Which of [`PathExecutor::with_penalties`] the path is for.
    pub penalty: usize,
}

/// A path with its problem and solver: for paths what argmin's `Executor` is for a single α.
///
/// ```
/// use flexsparse::gallery;
/// use flexsparse::prelude::*;
///
/// let (a, y) = gallery::heat_control();
/// let problem = Regularized::new(LeastSquares::new(a, y)?, Power::new(1.0)?, 1.0)?;
/// let folder = tempfile::tempdir()?;
/// let path = AlphaPath::new()
///     .with_count(10)?
///     .executor(&problem, ActiveSet::new().with_tolerance(1e-6)?)
///     .prepare(|executor, visit| {
///         println!("{} of {}", visit.point + 1, visit.points);
///         executor
///     })
///     .checkpointing(AtomicCheckpoint::new(folder.path().join("path.ckpt")))
///     .run()?;
/// assert_eq!(path.points().len(), 10);
/// # Ok::<(), flexsparse::argmin::core::Error>(())
/// ```
///
/// To choose among penalties too:
///
/// ```
/// use flexsparse::ndarray::{Array1, Array2};
/// use flexsparse::prelude::*;
///
/// fn main() -> Result<(), flexsparse::argmin::core::Error> {
///     let a = Array2::from_shape_fn((40, 60), |(i, k)| ((i * 61 + k).pow(2) as f64).sin());
///     let y = 2.0 * &a.column(5) + Array1::from_shape_fn(40, |i| 0.05 * (i.pow(3) as f64).cos());
///     let problem = Regularized::new(LeastSquares::new(a, y)?, Power::new(0.5)?, 1.0)?;
///     let folder = tempfile::tempdir()?;
///
///     let exponents = [0.5, 1.0];
///     let path = AlphaPath::new()
///         .executor(&problem, Auto::new().with_warm_start(true).with_tolerance(1e-6)?)
///         .with_penalties([Power::new(exponents[0])?, Power::new(exponents[1])?])
///         .prepare(|executor, visit| {
///             println!("point {} of {}", visit.point + 1, visit.points);
///             executor
///         })
///         .checkpointing(AtomicCheckpoint::new(folder.path().join("path.ckpt")))
///         .choose(&Rule::CrossValidation(CrossValidation::new(5)?))?;
///     println!("p = {}, {:?}", exponents[path.penalty_index()], path.chosen());
///     Ok(())
/// }
/// ```
#[must_use]
pub struct PathExecutor<'a, D: DataTerm, S> {
    pub(super) path: AlphaPath,
    pub(super) problem: &'a Regularized<D>,
    pub(super) solver: S,
    pub(super) penalties: Option<Vec<Penalty>>,
    pub(super) max_iters: Option<u64>,
    pub(super) report_folds: Box<dyn FnMut(usize, usize) + 'a>,
    pub(super) start: Option<D::Param>,
    pub(super) breadth: Breadth,
    prepare: Prepare<'a, D, S>,
    checkpoint: Option<Box<dyn Checkpoint<S, PathState<D::Param>> + 'a>>,
}

struct Run<P> {
    solution: Solution<P>,
    /// The last one, in which no small entry has been set to zero.
    iterate: Option<P>,
}

/// A path that was interrupted or ran out of time.
pub(super) struct Stop<P> {
    pub status: Status,
    pub track: usize,
    /// The point that was being solved for the first time. A checkpoint does not hold it.
    pub unfinished: Option<Solution<P>>,
}

impl<'a, D: DataTerm, S> PathExecutor<'a, D, S> {
    pub(super) fn new(path: AlphaPath, problem: &'a Regularized<D>, solver: S) -> Self {
        Self {
            path,
            problem,
            solver,
            penalties: None,
            max_iters: None,
            report_folds: Box::new(|_, _| ()),
            start: None,
            breadth: Breadth::Every,
            prepare: Box::new(|executor, _| executor),
            checkpoint: None,
        }
    }

    /// `prepare` gets the executor of each run, but for those of folds, and may add observers or
    /// limits. A run that is interrupted or out of time is the last.
    pub fn prepare(
        mut self,
        prepare: impl FnMut(PointExecutor<D, S>, Visit) -> PointExecutor<D, S> + 'a,
    ) -> Self {
        self.prepare = Box::new(prepare);
        self
    }

    /// `report` gets the number of folds that are done and of all, for each stretch of a path that they score.
    pub fn observe_folds(mut self, report: impl FnMut(usize, usize) + 'a) -> Self {
        self.report_folds = Box::new(report);
        self
    }

    /// The start of the first point.
    pub fn with_start(mut self, start: D::Param) -> Self {
        self.start = Some(start);
        self
    }

    /// The limit on the iterations at each α, restarts included. It holds in the folds too.
    pub fn with_max_iters(mut self, max_iters: u64) -> Self {
        self.max_iters = Some(max_iters);
        self
    }

    /// Solves a path for each of these penalties in place of the problem's own, such as one for each
    /// exponent of a list. Cross-validation then chooses the one with the least error, and its α.
    /// Only that one's path gets restarts.
    pub fn with_penalties(mut self, penalties: impl IntoIterator<Item = impl Into<Penalty>>) -> Self {
        self.penalties = Some(penalties.into_iter().map(Into::into).collect());
        self
    }

    /// Saves between runs, between folds and at the end, and resumes from what is saved. At the same
    /// thread count, a resumed path ends on the same bits as an unbroken one.
    ///
    /// As in argmin, the saved solver replaces the one given. Another problem or sequence is refused.
    /// Under a higher [limit](Self::with_max_iters), the points and folds that met the old one go on.
    pub fn checkpointing(mut self, checkpoint: impl Checkpoint<S, PathState<D::Param>> + 'a) -> Self {
        self.checkpoint = Some(Box::new(checkpoint));
        self
    }
}

impl<D: DataTerm, S> PathExecutor<'_, D, S>
where
    S: Solver<Regularized<D>, SolverState<D::Param>> + Clone,
{
    /// Solves the path, and chooses nothing.
    pub fn run(mut self) -> Result<PathResult<D::Param>, Error> {
        let mut state = self.begin_alone()?;
        let mut problem = self.problem.clone();
        let stop = self.walk(&mut problem, &mut state, 0, Goal::Noise)?;
        self.save_last(&state)?;
        self.result(&problem, state, 0, stop)
    }

    /// For a rule that takes one penalty.
    pub(super) fn begin_alone(&mut self) -> Result<PathState<D::Param>, Error> {
        if self.penalties.is_some() {
            return Err(Error::invalid("only cross-validation can choose among several penalties"));
        }
        self.begin(std::slice::from_ref(self.problem))
    }

    /// The saved state, or else a new one with a track for each problem.
    pub(super) fn begin(&mut self, problems: &[Regularized<D>]) -> Result<PathState<D::Param>, Error> {
        if let Some(start) = self.start.as_ref().filter(|_| self.problem.calls().is_some()) {
            self.problem.adopt_width(start.width())?;
            // The start sets the size or the scale where nothing else does.
            self.problem.model(None).or_else(|_| self.problem.model_at(start).map(|found| found.0))?;
        }
        let fresh = || PathState::new(&self.path, problems, self.start.as_ref());
        let mut state = match self.checkpoint.as_ref().map(|checkpoint| checkpoint.load()) {
            None => fresh()?,
            Some(loaded) => match loaded.map_err(checkpoint_failed)? {
                None => fresh()?.with_fingerprints(problems)?,
                Some((solver, state)) => {
                    state.check(&self.path, problems)?;
                    self.solver = solver;
                    state
                }
            },
        };
        state.use_limit(self.max_iters.unwrap_or(u64::MAX));
        Ok(state)
    }

    /// Runs the tasks of one track. `problem` goes from run to run, with its workspaces.
    pub(super) fn walk(
        &mut self,
        problem: &mut Regularized<D>,
        state: &mut PathState<D::Param>,
        track: usize,
        goal: Goal,
    ) -> Result<Option<Stop<D::Param>>, Error> {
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
        problem: &mut Regularized<D>,
        task: Task<D::Param>,
        before: &[Point<D::Param>],
        visit: Visit,
    ) -> Result<Run<D::Param>, Error> {
        let stand_in = problem.clone();
        let moved = std::mem::replace(problem, stand_in);
        let mut moved = moved.repeated().with_alpha(task.alpha)?.with_smoothing(self.problem.smoothing())?;
        if let [.., earlier, last] = before {
            moved.extrapolate(
                [earlier, last].map(|point| (point.solution.alpha(), point.solution.coefficients())),
            )?;
        }
        let executor = Executor::new(moved, self.solver.clone()).ctrlc(false).configure(|mut state| {
            state.param = task.start;
            state.max_iters = self.max_iters.map_or(u64::MAX, |most| most.saturating_sub(visit.iterations));
            state
        });
        let result = (self.prepare)(executor, visit).run();
        let result = result.map_err(|error| match Error::callback("the run", error) {
            error if error.kind() == ErrorKind::Callback => {
                error.within(format_args!("at alpha = {:e}", visit.alpha))
            }
            error => error,
        })?;
        let solution = Solution::from_run(&result)?;
        if let Some(finished) = result.problem.problem {
            *problem = finished;
        }
        Ok(Run { solution, iterate: result.state.best_param })
    }

    pub(super) fn result(
        &self,
        problem: &Regularized<D>,
        mut state: PathState<D::Param>,
        track: usize,
        stop: Option<Stop<D::Param>>,
    ) -> Result<PathResult<D::Param>, Error> {
        let met_iteration_limit = state.tracks.iter().any(Track::met_iteration_limit);
        let mut walk = state.tracks.swap_remove(track).walk;
        let ends = walk.ends(problem);
        let ends_early = stop.is_none() && !ends.is_past_cap(&self.path) && ends.leaves_signal()?;
        let listing = walk.listing(&self.path);
        let mut solutions: Vec<_> = walk.points.into_iter().map(|point| Some(point.solution)).collect();
        let mut points: Vec<_> = listing.into_iter().filter_map(|point| solutions[point].take()).collect();
        let stopped = stop.as_ref().map(|stop| stop.status);
        points.extend(stop.and_then(|stop| stop.unfinished));
        Ok(PathResult {
            points,
            selection: None,
            held_out: None,
            stopped,
            ends_early,
            met_iteration_limit,
            penalty: track,
            penalty_scores: Vec::new(),
            noise_norm: None,
        })
    }

    pub(super) fn save_if_due(&self, state: &mut PathState<D::Param>) -> Result<(), Error> {
        state.steps += 1;
        let Some(checkpoint) = &self.checkpoint else { return Ok(()) };
        checkpoint.save_cond(&self.solver, state, state.steps).map_err(checkpoint_failed)
    }

    pub(super) fn save_last(&self, state: &PathState<D::Param>) -> Result<(), Error> {
        match &self.checkpoint {
            Some(checkpoint) if checkpoint.frequency() != CheckpointingFrequency::Never => {
                checkpoint.save(&self.solver, state).map_err(checkpoint_failed)
            }
            _ => Ok(()),
        }
    }
}

fn checkpoint_failed(error: argmin::core::Error) -> Error {
    Error::callback("the checkpoint", error)
}

impl<D: DataTerm, S> fmt::Debug for PathExecutor<'_, D, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PathExecutor").field("path", &self.path).finish_non_exhaustive()
    }
}
