//! `flexsparse path`: a run for each α, and the choice among them.

use anyhow::Result;
use flexsparse::argmin::core::Solver;
use flexsparse::prelude::*;

use super::Answer;
use super::launch::{Launch, PathPoint, Stoppable};
use super::problem::{Job, Map, Problem};
use crate::arguments::{Path, Rule, SolverName};

const DEFAULT_FOLDS: u32 = 5;

pub struct SolvedPath {
    pub points: Vec<Solution>,
    pub rule: Rule,
    /// `None` if the run was stopped before the rule could choose.
    pub selection: Option<Selection>,
}

impl SolvedPath {
    /// The point that is written: the chosen one, or else the last.
    pub fn index(&self) -> usize {
        self.selection.as_ref().map_or(self.points.len() - 1, Selection::index)
    }

    pub fn score(&self, point: usize) -> Option<f64> {
        self.selection.as_ref().map(|selection| selection.scores()[point])
    }

    pub fn score_name(&self) -> &'static str {
        match self.rule {
            Rule::Bic => "extended BIC",
            Rule::Cv => "CV error",
            Rule::Discrepancy => "misfit",
        }
    }
}

impl Job for &Path {
    /// Each point replaces it.
    fn first_alpha(&self) -> f64 {
        1.0
    }

    fn run<A: Map>(self, problem: &Problem<A>, mut launch: Launch) -> Result<Answer> {
        let flags = &self.common;
        let points = if flags.solver.solver == SolverName::Auto {
            let auto = Auto::new().with_warm_start(true).with_thorough(flags.solver.thorough);
            let tolerance = flags.solver.tol;
            self.walk(problem, &mut launch, tolerance.into_iter().try_fold(auto, Auto::with_tolerance)?)?
        } else {
            self.walk(problem, &mut launch, flags.solver.config().build()?)?
        };
        let last = points.last().map(Solution::status);
        let choice = match last {
            Some(stop @ (Status::Interrupted | Status::TimeLimit)) => Err(stop),
            _ => self.choose(problem, &launch, &points)?,
        };
        let time = launch.watch.elapsed();

        let stop = choice.as_ref().err().copied();
        let path = SolvedPath { points, rule: self.select, selection: choice.ok() };
        let history = launch.observers.finish(path.index());
        let answer = Answer::new(flags, problem, path.points[path.index()].clone(), time)?;
        Ok(Answer { status: stop.unwrap_or(answer.status), history, path: Some(path), ..answer })
    }
}

impl Path {
    /// The library would find too many folds only after solving the whole path.
    pub fn check_folds(&self, rows: usize) -> Result<()> {
        let folds = self.folds.unwrap_or(DEFAULT_FOLDS);
        let fit = self.select != Rule::Cv || folds as usize <= rows;
        anyhow::ensure!(fit, "--folds is {folds}, but there are only {rows} rows");
        Ok(())
    }

    fn sequence(&self) -> Result<AlphaPath> {
        let Path { count, upward, alpha_ratio, alpha_min, .. } = *self;
        let sequence = AlphaPath::new().with_count(count as usize)?.with_upward(upward);
        Ok(match (alpha_ratio, alpha_min) {
            (Some(ratio), _) => sequence.with_ratio(ratio)?,
            (_, Some(alpha)) => sequence.with_smallest(alpha)?,
            _ => sequence,
        })
    }

    fn walk<A: Map, S>(&self, problem: &Problem<A>, launch: &mut Launch, solver: S) -> Result<Vec<Solution>>
    where
        S: Solver<Problem<A>, SolverState> + Clone,
    {
        let alphas = self.sequence()?.alphas(problem)?;
        let max_iters = self.common.solver.max_iters.unwrap_or(u64::MAX);
        let (count, mut number) = (alphas.len(), 0);
        let solver = Stoppable::new(solver, launch.watch);
        Ok(AlphaPath::from_alphas(alphas)?.solve_with(problem, solver, |executor, alpha| {
            number += 1;
            let executor = executor.configure(|mut state| {
                state.param = launch.init.take().map(Into::into).or(state.param);
                state.max_iters(max_iters)
            });
            launch.observers.attach(executor, Some(PathPoint { alpha, number, count }))
        })?)
    }

    /// The rule's choice, or what stopped it from making one.
    fn choose<A: Map>(
        &self,
        problem: &Problem<A>,
        launch: &Launch,
        points: &[Solution],
    ) -> Result<Result<Selection, Status>> {
        let Path { select, noise_norm, folds, seed, .. } = *self;
        Ok(match select {
            Rule::Bic => Ok(Selection::extended_bic(problem, points)?),
            Rule::Discrepancy => Ok(Selection::discrepancy(points, noise_norm.unwrap_or_default())?),
            Rule::Cv => {
                let folds = folds.unwrap_or(DEFAULT_FOLDS);
                let rule = CrossValidation::new(folds as usize)?.with_seed(seed.unwrap_or_default());
                let (problem, points) = (problem.clone(), points.to_vec());
                launch.observers.announce(format!("cross-validating in {folds} folds"));
                match launch
                    .watch
                    .wait_for(move || rule.select(&problem, &points), || launch.observers.tick())?
                {
                    Ok(selection) => Ok(selection?),
                    Err(stop) => Err(stop),
                }
            }
        })
    }
}
