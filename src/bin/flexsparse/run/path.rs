//! `flexsparse path`: a run for each α, and the choice among them.

use anyhow::{Context, Result, ensure};
use flexsparse::argmin::core::Solver;
use flexsparse::batch::Batch;
use flexsparse::path::{self as library, Fold, PathExecutor, PathResult};
use flexsparse::prelude::*;
use flexsparse::problem::DataTerm;

use super::launch::{Launch, PathCheckpoint, PathPoint, Stoppable};
use super::param::{Param, shown};
use super::problem::{Data, Job, Map, Problem};
use super::{Answer, penalty, separate};
use crate::arguments::{LossName, Path, Rule};
use crate::formats::Values;
use crate::inputs::{Inputs, PenaltyInputs};

const DEFAULT_FOLDS: u32 = 5;

pub struct SolvedPath {
    /// As they are [`shown`].
    pub points: Vec<Solution>,
    /// For `--output-path`, unless they are real vectors: the points side by side.
    pub values: Option<Values>,
    pub rule: Rule,
    /// Whether the loss is another than the squared one, so that errors are deviances.
    pub has_loss: bool,
    /// `None` if the run was stopped before the rule could choose.
    pub selection: Option<Selection>,
    pub stopped: Option<Status>,
    /// Whether the flags ended the path while its residual still followed a column.
    pub ends_early: bool,
    /// For `--p-list`: the exponent of these points, and the least error of each that was validated.
    pub exponent: Option<f64>,
    pub exponent_scores: Vec<(f64, f64)>,
}

impl SolvedPath {
    /// The point that is written: the chosen one, or else the last.
    pub fn index(&self) -> usize {
        self.selection.as_ref().map_or(self.points.len() - 1, Selection::index)
    }

    pub fn score(&self, point: usize) -> Option<f64> {
        self.selection.as_ref().map(|selection| selection.scores()[point])
    }

    pub fn standard_error(&self, point: usize) -> Option<f64> {
        Some(self.selection.as_ref()?.standard_errors()?[point])
    }

    pub fn score_name(&self) -> &'static str {
        match self.rule {
            Rule::Bic => "extended BIC",
            Rule::Cv | Rule::CvOneStandardError if self.has_loss => "CV deviance",
            Rule::Cv | Rule::CvOneStandardError => "CV error",
            Rule::Discrepancy => "misfit",
        }
    }
}

/// A path's flags, and what they make of the inputs.
pub struct PathJob<'a> {
    flags: &'a Path,
    rule: library::Rule,
    /// One for each exponent of `--p-list`.
    penalties: Vec<Penalty>,
}

impl<'a> PathJob<'a> {
    pub fn new(flags: &'a Path, inputs: &Inputs) -> Result<Self> {
        let rule = match flags.select {
            Rule::Bic => library::Rule::ExtendedBic,
            Rule::Discrepancy => library::Rule::Discrepancy(flags.noise_norm.unwrap_or_default()),
            Rule::Cv | Rule::CvOneStandardError => library::Rule::CrossValidation(
                folds(flags, inputs)?.with_one_standard_error(flags.select == Rule::CvOneStandardError),
            ),
        };
        let with_exponent = |&p: &f64| {
            let inputs = PenaltyInputs { p: Some(vec![p]), ..inputs.model.penalty.clone() };
            penalty::build(&flags.common.model, inputs, None)
        };
        Ok(Self { flags, rule, penalties: flags.p_list.iter().map(with_exponent).collect::<Result<_>>()? })
    }

    fn sequence(&self) -> Result<AlphaPath> {
        let Path { count, upward, no_restarts, alpha_ratio, alpha_min, .. } = *self.flags;
        let mut sequence = AlphaPath::new().with_upward(upward).with_restarts(!no_restarts);
        if let Some(count) = count {
            sequence = sequence.with_count(count as usize)?;
        }
        Ok(match (alpha_ratio, alpha_min) {
            (Some(ratio), _) => sequence.with_ratio(ratio)?,
            (_, Some(alpha)) => sequence.with_smallest(alpha)?,
            _ => sequence,
        })
    }

    fn solver<P: Param>(&self) -> Result<AnySolver<P>> {
        Ok(self.flags.common.solver.config().build()?.with_warm_start(true))
    }

    /// The path with all that the flags say of its mathematics.
    fn executor<'p, D: DataTerm, S>(
        &self,
        problem: &'p Regularized<D>,
        solver: S,
    ) -> Result<PathExecutor<'p, D, S>>
    where
        S: Solver<Regularized<D>, SolverState<D::Param>> + Clone,
    {
        let mut executor = self.sequence()?.executor(problem, solver);
        if let Some(max_iters) = self.flags.common.solver.max_iters {
            executor = executor.with_max_iters(max_iters);
        }
        if !self.penalties.is_empty() {
            executor = executor.with_penalties(self.penalties.clone());
        }
        Ok(executor)
    }

    fn solve<D: Data<P>, P: Param, S>(
        &self,
        problem: &Regularized<D>,
        launch: &mut Launch,
        solver: S,
    ) -> Result<PathResult<P>>
    where
        S: Solver<Regularized<D>, SolverState<P>> + Clone + Sync,
        S: for<'f> Solver<Regularized<Fold<'f, P>>, SolverState<P>>,
    {
        let Launch { init, width, observers, watch } = launch;
        let (flags, solver) = (self.flags, Stoppable::new(solver, *watch));
        let mut executor = self.executor(problem, solver.clone())?;
        if let Some(init) = init.take() {
            executor = executor.with_start(P::from_blocks(init, *width));
        }
        if let Some(file) = &flags.checkpoint {
            let checkpoint = PathCheckpoint::open(file, &flags.common.solver.config(), solver)?;
            observers.resume_path_after(checkpoint.iterations());
            executor = executor.checkpointing(checkpoint);
        }
        let result = executor
            .observe_folds(observers.fold_reporter())
            .prepare(|run, visit| {
                let exponent = flags.p_list.get(visit.penalty).copied();
                observers.attach(run, Some(PathPoint { visit, exponent }))
            })
            .choose(&self.rule);
        result.map_err(|error| match &flags.checkpoint {
            Some(file) => PathCheckpoint::<S, P>::explain(file, error),
            None => error.into(),
        })
    }
}

fn folds(flags: &Path, inputs: &Inputs) -> Result<CrossValidation> {
    if let Some(source) = &flags.fold_labels {
        return Ok(CrossValidation::from_labels(inputs.read_fold_labels(source)?)?);
    }
    let folds = flags.folds.unwrap_or(DEFAULT_FOLDS) as usize;
    let rows: usize = crate::ranks::gather_counts(inputs.model.y.rows())?.iter().sum();
    ensure!(folds <= rows, "--folds is {folds}, but there are only {rows} rows");
    Ok(CrossValidation::new(folds)?.with_seed(flags.seed.unwrap_or_default()))
}

impl Job for PathJob<'_> {
    fn alpha(&self) -> Option<f64> {
        None
    }

    fn run_each<A: Map, P: Param>(
        self,
        first: &Problem<A, P>,
        batch: Batch<A, P>,
        launch: Launch,
    ) -> Result<Answer> {
        let batch = batch.with_path(self.sequence()?, self.rule.clone());
        let checkpoint = self.flags.checkpoint.as_deref();
        separate::solve(&self.flags.common, checkpoint, self.solver()?, first, batch, launch)
    }

    fn run<D: Data<P>, P: Param>(self, problem: &Regularized<D>, mut launch: Launch) -> Result<Answer> {
        let flags = &self.flags.common;
        let result = self.solve(problem, &mut launch, self.solver()?)?;
        let time = launch.watch.elapsed();

        let (exponents, penalty) = (&self.flags.p_list, result.penalty_index());
        let last = result.points().last().context("the path has no points")?;
        let solution = result.chosen().unwrap_or(last).clone();
        let is_wide = solution.coefficients().width() > 1;
        let all = (is_wide && self.flags.output_path.is_some())
            .then(|| Solution::<P>::side_by_side(result.points()));
        let path = SolvedPath {
            values: all.transpose()?.and_then(|all| all.coefficients().to_values()),
            rule: self.flags.select,
            has_loss: flags.loss.name != LossName::Squared,
            selection: result.selection().cloned(),
            stopped: result.stopped(),
            ends_early: self.flags.fixes_sequence() && result.ends_early(),
            exponent: exponents.get(penalty).copied(),
            exponent_scores: exponents.iter().copied().zip(result.penalty_scores().iter().copied()).collect(),
            points: result.into_points().into_iter().map(shown).collect(),
        };
        let history = launch.observers.finish(|point| {
            point.is_some_and(|point| point.visit.alpha == solution.alpha() && point.visit.penalty == penalty)
        });
        let mut answer = Answer::new(flags, problem, solution, time)?;
        if let Some(exponent) = path.exponent {
            answer.setting.penalty = penalty::describe(&flags.model, exponent);
            // The problem has another exponent than the answer, and so another scale of α.
            answer.suggested_alpha = answer.suggested_alpha.map(|_| 0.1 * answer.solution.alpha());
        }
        Ok(Answer { status: path.stopped.unwrap_or(answer.status), history, path: Some(path), ..answer })
    }
}
