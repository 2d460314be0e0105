//! `flexsparse path`: a run for each α, and the choice among them.

use anyhow::{Result, ensure};
use flexsparse::argmin::core::Solver;
use flexsparse::path::{self as library, Fold, PathResult};
use flexsparse::prelude::*;
use ndarray::Array1;

use super::launch::{Launch, PathCheckpoint, PathPoint, Stoppable};
use super::problem::{Job, Map, Problem};
use super::{Answer, penalty};
use crate::arguments::{Path, Rule, SolverName};
use crate::inputs::{Inputs, PenaltyInputs};

const DEFAULT_FOLDS: u32 = 5;

pub struct SolvedPath {
    pub points: Vec<Solution>,
    pub rule: Rule,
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

    fn solve<A: Map, S>(&self, problem: &Problem<A>, launch: &mut Launch, solver: S) -> Result<PathResult>
    where
        S: Solver<Problem<A>, SolverState> + Clone + Sync,
        S: for<'f> Solver<Regularized<Fold<'f, Array1<f64>>>, SolverState>,
    {
        let Launch { init, observers, watch } = launch;
        let (flags, solver) = (self.flags, Stoppable::new(solver, *watch));
        let mut executor = self.sequence()?.executor(problem, solver.clone());
        if let Some(init) = init.take() {
            executor = executor.with_start(init.into());
        }
        if let Some(max_iters) = flags.common.solver.max_iters {
            executor = executor.with_max_iters(max_iters);
        }
        if !self.penalties.is_empty() {
            executor = executor.with_penalties(self.penalties.clone());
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
            Some(file) => PathCheckpoint::<S>::explain(file, error),
            None => error.into(),
        })
    }
}

fn folds(flags: &Path, inputs: &Inputs) -> Result<CrossValidation> {
    if let Some(source) = &flags.fold_labels {
        return Ok(CrossValidation::from_labels(inputs.read_fold_labels(source)?)?);
    }
    let (folds, rows) = (flags.folds.unwrap_or(DEFAULT_FOLDS) as usize, inputs.model.y.len());
    ensure!(folds <= rows, "--folds is {folds}, but there are only {rows} rows");
    Ok(CrossValidation::new(folds)?.with_seed(flags.seed.unwrap_or_default()))
}

impl Job for PathJob<'_> {
    fn alpha(&self) -> Option<f64> {
        None
    }

    fn run<A: Map>(self, problem: &Problem<A>, mut launch: Launch) -> Result<Answer> {
        let flags = &self.flags.common;
        let result = if flags.solver.solver == SolverName::Auto {
            let auto = Auto::new().with_warm_start(true).with_thorough(flags.solver.thorough);
            let auto = flags.solver.tol.into_iter().try_fold(auto, Auto::with_tolerance)?;
            self.solve(problem, &mut launch, auto)?
        } else {
            self.solve(problem, &mut launch, flags.solver.config().build()?)?
        };
        let time = launch.watch.elapsed();

        let (exponents, penalty) = (&self.flags.p_list, result.penalty_index());
        let path = SolvedPath {
            rule: self.flags.select,
            selection: result.selection().cloned(),
            stopped: result.stopped(),
            ends_early: self.flags.fixes_sequence() && result.ends_early(),
            exponent: exponents.get(penalty).copied(),
            exponent_scores: exponents.iter().copied().zip(result.penalty_scores().iter().copied()).collect(),
            points: result.into_points(),
        };
        let solution = path.points[path.index()].clone();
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
