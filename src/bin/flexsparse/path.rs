//! `flexsparse path`: a run for each α, and the choice among them.

use anyhow::Result;
use flexsparse::argmin::core::Solver;
use flexsparse::prelude::*;

use crate::answer::{Answer, SolvedPath};
use crate::arguments::{Path, Rule, SolverName};
use crate::inputs::Inputs;
use crate::outputs::Outputs;
use crate::problem::{self, Job, Map, Problem};
use crate::run::{Observers, PathPoint, Stoppable, Watch};

const DEFAULT_FOLDS: u32 = 5;

pub fn solve(arguments: &Path, inputs: Inputs, outputs: &Outputs) -> Result<Answer> {
    let Inputs { model, names, init } = inputs;
    let flags = &arguments.common;
    let y = if flags.output.report.is_some() { model.y.clone() } else { Vec::new() };
    if arguments.select == Rule::Cv {
        // The library would find this only after solving the whole path.
        let (folds, rows) = (arguments.folds.unwrap_or(DEFAULT_FOLDS), model.y.len());
        anyhow::ensure!(folds as usize <= rows, "--folds is {folds}, but there are only {rows} rows");
    }
    let observers = Observers::new(flags, outputs.log.clone());
    let job = PathJob { arguments, init, observers, watch: Watch::start(flags.solver.timeout) };
    // Each point replaces this α.
    Ok(Answer { names, y, ..problem::build_and_run(flags, model, 1.0, job)? })
}

struct PathJob<'a> {
    arguments: &'a Path,
    init: Option<Vec<f64>>,
    observers: Observers,
    watch: Watch,
}

impl Job for PathJob<'_> {
    fn run<A: Map>(mut self, problem: &Problem<A>) -> Result<Answer> {
        let flags = &self.arguments.common;
        let points = if flags.solver.solver == SolverName::Auto {
            let auto = Auto::new().with_warm_start(true).with_thorough(flags.solver.thorough);
            let tolerance = flags.solver.tol;
            self.walk(problem, tolerance.into_iter().try_fold(auto, Auto::with_tolerance)?)?
        } else {
            self.walk(problem, flags.solver.config().build()?)?
        };
        let last = points.last().map(Solution::status);
        let choice = match last {
            Some(stop @ (Status::Interrupted | Status::TimeLimit)) => Err(stop),
            _ => self.select(problem, &points)?,
        };
        let time = self.watch.elapsed();

        let stop = choice.as_ref().err().copied();
        let path = SolvedPath { points, rule: self.arguments.select, selection: choice.ok() };
        let history = self.observers.finish(path.index());
        let answer = Answer::new(flags, problem, path.points[path.index()].clone(), time)?;
        Ok(Answer { status: stop.unwrap_or(answer.status), history, path: Some(path), ..answer })
    }
}

impl PathJob<'_> {
    fn sequence(&self) -> Result<AlphaPath> {
        let Path { count, upward, alpha_ratio, alpha_min, .. } = *self.arguments;
        let sequence = AlphaPath::new().with_count(count as usize)?.with_upward(upward);
        Ok(match (alpha_ratio, alpha_min) {
            (Some(ratio), _) => sequence.with_ratio(ratio)?,
            (_, Some(alpha)) => sequence.with_smallest(alpha)?,
            _ => sequence,
        })
    }

    fn walk<A: Map, S>(&mut self, problem: &Problem<A>, solver: S) -> Result<Vec<Solution>>
    where
        S: Solver<Problem<A>, SolverState> + Clone,
    {
        let alphas = self.sequence()?.alphas(problem)?;
        let max_iters = self.arguments.common.solver.max_iters.unwrap_or(u64::MAX);
        let (count, mut number) = (alphas.len(), 0);
        let solver = Stoppable::new(solver, self.watch);
        Ok(AlphaPath::from_alphas(alphas)?.solve_with(problem, solver, |executor, alpha| {
            number += 1;
            let executor = executor.configure(|mut state| {
                state.param = self.init.take().map(Into::into).or(state.param);
                state.max_iters(max_iters)
            });
            self.observers.attach(executor, Some(PathPoint { alpha, number, count }))
        })?)
    }

    /// The rule's choice, or what stopped it from making one.
    fn select<A: Map>(&self, problem: &Problem<A>, points: &[Solution]) -> Result<Result<Selection, Status>> {
        let Path { select, noise_norm, folds, seed, .. } = *self.arguments;
        Ok(match select {
            Rule::Bic => Ok(Selection::extended_bic(problem, points)?),
            Rule::Discrepancy => Ok(Selection::discrepancy(points, noise_norm.unwrap_or_default())?),
            Rule::Cv => {
                let folds = folds.unwrap_or(DEFAULT_FOLDS);
                let rule = CrossValidation::new(folds as usize)?.with_seed(seed.unwrap_or_default());
                let (problem, points) = (problem.clone(), points.to_vec());
                self.observers.announce(format!("cross-validating in {folds} folds"));
                match self.watch.wait_for(move || rule.select(&problem, &points), || self.observers.tick())? {
                    Ok(selection) => Ok(selection?),
                    Err(stop) => Err(stop),
                }
            }
        })
    }
}
