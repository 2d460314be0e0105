//! Runs a solver for each task of a path.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use argmin::core::checkpointing::{Checkpoint, CheckpointingFrequency};
use argmin::core::{Error as ArgminError, Executor, IterState, Solver};

use super::choice::choose;
use super::course::{Course, Occasion, Run, Start};
use super::folds::Parts;
use super::state::{PathState, State};
use super::{AlphaPath, Fold, PathResult, RowWise, Rule, scoring};
use crate::error::{Error, check_positive};

use crate::datafit::Behind;
use crate::model::context::Context;
use crate::model::flat::{Flat, retyped};
use crate::model::instance::AnyProblem;
use crate::penalty::Penalty;
use crate::problem::{DataTerm, Regularized};
use crate::solution::Solution;
use crate::solver::SolverState;
use crate::vector::Vector;

/// The executor of one point on a path.
pub type PointExecutor<D, S> = Executor<Regularized<D>, S, SolverState<<D as DataTerm>::Param>>;

type Prepare<'a, D, S> = Box<dyn FnMut(PointExecutor<D, S>, Visit) -> PointExecutor<D, S> + 'a>;

type Follow<'a, S> = dyn FnMut(Course<'_>, &S) -> Result<PathResult<Flat>, Error> + 'a;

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
    path: AlphaPath,
    problem: &'a Regularized<D>,
    solver: S,
    penalties: Option<Vec<Penalty>>,
    max_iters: u64,
    report_folds: Box<dyn FnMut(usize, usize) + 'a>,
    start: Option<D::Param>,
    prepare: Prepare<'a, D, S>,
    checkpoint: Option<Box<dyn Checkpoint<S, PathState<D::Param>> + 'a>>,
}

impl<'a, D: DataTerm, S> PathExecutor<'a, D, S> {
    pub(super) fn new(path: AlphaPath, problem: &'a Regularized<D>, solver: S) -> Self {
        Self {
            path,
            problem,
            solver,
            penalties: None,
            max_iters: u64::MAX,
            report_folds: Box::new(|_, _| ()),
            start: None,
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
        self.max_iters = max_iters;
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
    pub fn run(self) -> Result<PathResult<D::Param>, Error> {
        self.on_course(&mut |course, _| course.run())
    }

    /// Solves the path, and chooses a point. Open ends go as far as the rule needs.
    pub fn choose(mut self, rule: &Rule) -> Result<PathResult<D::Param>, Error>
    where
        D: RowWise + Send + Sync,
        S: for<'f> Solver<Regularized<Fold<'f, D::Param>>, SolverState<D::Param>> + Sync,
    {
        let (data, mut report) =
            (self.problem.data(), std::mem::replace(&mut self.report_folds, Box::new(|_, _| ())));
        self.on_course(&mut |course, solver| {
            let solve = |part: &mut AnyProblem<'_>, start| solve_part::<D::Param, S>(part, solver, start);
            choose(course, rule, Parts { data, solve: &solve }, &mut report)
        })
    }

    /// Solves the path, and chooses the point with the least score, such as a cost on held-out data. Among equals that is
    /// the largest α. Infinity rules a point out. An open end goes on while the score still falls there.
    pub fn choose_by(
        self,
        mut score: impl FnMut(&Solution<D::Param>) -> Result<f64, ArgminError>,
    ) -> Result<PathResult<D::Param>, Error> {
        self.on_course(&mut |course, _| {
            scoring::choose(course, &mut |point| score(&point.clone().map(retyped)))
        })
    }

    /// The same by the [extended BIC](super::Selection::extended_bic), for a data term that is the negative log-likelihood of this
    /// many observations: their sum, not their mean. Twice that term takes the place of m·ln(‖Ax − y‖²/m).
    pub fn choose_by_likelihood(self, observations: usize) -> Result<PathResult<D::Param>, Error> {
        let observations = check_positive("the number of observations", observations as f64)?;
        self.on_course(&mut |course, _| scoring::choose_by_likelihood(course, observations))
    }

    /// Loads any checkpoint, and has `follow` take the path, which has lost its types, with the solver that then holds.
    fn on_course(self, follow: &mut Follow<'_, S>) -> Result<PathResult<D::Param>, Error> {
        let Self { problem, mut prepare, checkpoint, .. } = self;
        let loaded = checkpoint.as_ref().map(|checkpoint| checkpoint.load()).transpose();
        let (solver, saved) = loaded.map_err(checkpoint_failed)?.flatten().unzip();
        let solver = &solver.unwrap_or(self.solver);
        let solve = |point: &mut AnyProblem<'_>, start, visit| {
            solve(problem.shared_data(), point, solver.clone(), start, &mut |executor| {
                prepare(executor, visit)
            })
        };
        let mut course = Course::new(self.path, problem.any(), Box::new(solve));
        course.penalties = self.penalties;
        course.max_iters = self.max_iters;
        course.start = self.start.map(retyped);
        course.saved = saved.map(|state| state.0);
        if let Some(checkpoint) = &checkpoint {
            course.save = Some(Box::new(|state, occasion| save(&**checkpoint, solver, state, occasion)));
        }
        Ok(follow(course, solver)?.retyped())
    }
}

/// One run on these data, in a context that gets the run's workspaces.
fn solve<D: DataTerm, S: Solver<Regularized<D>, SolverState<D::Param>>>(
    data: Arc<D>,
    context: &mut Context,
    solver: S,
    Start { x, max_iters }: Start,
    prepare: &mut dyn FnMut(PointExecutor<D, S>) -> PointExecutor<D, S>,
) -> Result<Run, Error> {
    let stand_in = context.clone();
    let problem = Regularized::of(data, std::mem::replace(context, stand_in));
    let executor = Executor::new(problem, solver).ctrlc(false);
    let executor = executor.configure(|state| IterState { param: x.map(retyped), max_iters, ..state });
    let result = prepare(executor).run().map_err(|error| Error::callback("the run", error))?;
    let solution = Solution::from_run(&result)?.map(retyped);
    if let Some(finished) = result.problem.problem {
        *context = finished.instance.context;
    }
    Ok(Run { solution, iterate: result.state.best_param.map(retyped) })
}

/// A run on a fold or a trial.
pub(super) fn solve_part<P: Vector, S>(
    part: &mut AnyProblem<'_>,
    solver: &S,
    start: Start,
) -> Result<Run, Error>
where
    S: for<'f> Solver<Regularized<Fold<'f, P>>, SolverState<P>> + Clone,
{
    let data = Arc::new(Fold::<P>::new(Behind(&part.term)));
    solve(data, &mut part.context, solver.clone(), start, &mut |executor| executor)
}

fn save<S, P>(
    checkpoint: &dyn Checkpoint<S, PathState<P>>,
    solver: &S,
    state: &mut State,
    occasion: Occasion,
) -> Result<(), Error> {
    let typed = PathState(std::mem::take(state), PhantomData);
    let saved = match occasion {
        Occasion::Step => checkpoint.save_cond(solver, &typed, typed.0.steps),
        Occasion::End if checkpoint.frequency() == CheckpointingFrequency::Never => Ok(()),
        Occasion::End => checkpoint.save(solver, &typed),
    };
    *state = typed.0;
    saved.map_err(checkpoint_failed)
}

fn checkpoint_failed(error: argmin::core::Error) -> Error {
    Error::callback("the checkpoint", error)
}

impl<D: DataTerm, S> fmt::Debug for PathExecutor<'_, D, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PathExecutor").field("path", &self.path).finish_non_exhaustive()
    }
}
