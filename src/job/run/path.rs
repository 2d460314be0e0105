//! A run for each α, and the choice among them.

use super::checkpoint::PathCheckpoint;
use super::observers::Observers;
use super::param::{Param, shown};
use super::problem::Problem;
use super::{CheckpointFile, Plan, Solved, solve};
use crate::Solution;
use crate::error::{Error, Result};
use crate::job::wording::counted;
use crate::job::{PathPoint, Progress, RuleName, SolvedPath};
use crate::path::{AlphaPath, CrossValidation, PathResult, PathState, Rule};
use crate::solver::AnySolver;

pub type Validated = crate::path::HeldOutFit;

const DEFAULT_FOLDS: usize = 5;

pub fn sequence(Plan { job, sample, .. }: &Plan) -> Result<AlphaPath> {
    let mut sequence = AlphaPath::new()
        .with_upward(job.upward)
        .with_restarts(!job.no_restarts)
        .with_thorough(job.solver.thorough);
    sequence.has_gaps = sample.kept.is_some();
    if let Some(count) = job.count {
        sequence = sequence.with_count(count as usize)?;
    }
    if let Some(terms) = job.max_nonzeros {
        sequence = sequence.with_max_nonzeros(terms);
    }
    match (job.alpha_ratio, job.alpha_min) {
        (Some(ratio), _) => sequence.with_ratio(ratio),
        (_, Some(alpha)) => sequence.with_smallest(alpha),
        _ => Ok(sequence),
    }
}

pub fn rule(plan: &Plan) -> Result<Rule> {
    Ok(match plan.defaults.rule {
        None | Some(RuleName::Bic) => Rule::ExtendedBic,
        Some(RuleName::Discrepancy) => {
            plan.job.noise_norm.map_or(Rule::EstimatedDiscrepancy, Rule::Discrepancy)
        }
        Some(RuleName::Risk) => Rule::Risk,
        Some(name) => {
            Rule::CrossValidation(folds(plan)?.with_one_standard_error(name == RuleName::CvOneStandardError))
        }
    })
}

fn folds(&Plan { job, session, ref sample, rows, .. }: &Plan) -> Result<CrossValidation> {
    let names = session.names;
    if let Some(labels) = &job.fold_labels {
        let labels = session.ranks.joined(sample.only_kept("fold_labels", labels, session)?)?;
        if labels.iter().all(|&label| label == labels[0]) {
            let input = names.input("fold_labels");
            return Err(Error::invalid(format!(
                "{input} gives every row the same label, but at least 2 folds are needed"
            )));
        }
        return CrossValidation::from_labels(labels);
    }
    let with_weight =
        session.ranks.sum((0..sample.y.rows()).filter(|&row| sample.weight(row) > 0.0).count() as f64);
    let folds = job.folds.map_or(DEFAULT_FOLDS.min(with_weight as usize).max(2), |folds| folds as usize);
    if folds > rows {
        let complaint = match job.folds {
            Some(_) => format!("`folds` is {folds}, but there are only {}", counted(rows, "row")),
            None => "cross-validation needs 2 rows or more".to_owned(),
        };
        return Err(Error::invalid(names.say(&complaint)));
    }
    Ok(CrossValidation::new(folds)?.with_seed(job.seed.unwrap_or_default()))
}

pub fn run<P: Param>(plan: &Plan, problem: &Problem<P>, start: Option<P>) -> Result<Solved> {
    let (job, exponents) = (plan.job, &plan.defaults.exponents);
    let under = |penalty: usize| match exponents.get(penalty) {
        Some(&p) => problem.under(plan.terms.build(Some(p))?),
        None => Ok(problem.clone()),
    };
    for penalty in (0..exponents.len().max(1)).filter(|_| job.prove) {
        crate::proof::check(&under(penalty)?.model(None)?)?;
    }
    let mut observers = Observers::new(plan);
    let result = choose(plan, problem, start, &mut observers)?;

    let last = result.points().last().ok_or_else(|| Error::invalid("the path has no points"))?;
    let solution = result.chosen().unwrap_or(last).clone();
    let (alpha, penalty, is_wide) =
        (solution.alpha(), result.penalty_index(), solution.coefficients().width() > 1);
    let is_proved = job.prove && result.stopped().is_none();
    let mut solved = match is_proved {
        true => solve::prove_chosen(plan, &under(penalty)?.with_alpha(alpha)?, solution.into_coefficients())?,
        false => Solved::of(plan, problem, solution)?,
    };
    if penalty > 0 {
        // The problem has another exponent than the answer, and so another scale of α.
        solved.alpha_max = solved.alpha_max.map(|_| alpha);
    }
    let all =
        (is_wide && job.output_path).then(|| Solution::<P>::side_by_side(result.points())).transpose()?;
    let fixes_sequence = job.count.is_some() || job.alpha_ratio.or(job.alpha_min).is_some();
    let validated = result.held_out().cloned();
    let mut path = SolvedPath {
        values: all.and_then(|all| all.coefficients().to_values(plan.sample.y.layout)),
        rule: plan.defaults.rule.unwrap_or(RuleName::Bic),
        has_loss: !plan.loss.is_squared(),
        selection: result.selection().cloned(),
        stopped: result.stopped(),
        noise_norm: result.noise_norm(),
        ends_early: fixes_sequence && result.ends_early(),
        max_nonzeros: job.max_nonzeros,
        exponent: exponents.get(penalty).copied(),
        exponent_scores: exponents.iter().copied().zip(result.penalty_scores().iter().copied()).collect(),
        points: result.into_points().into_iter().map(|point| shown(point, plan.sample.y.layout)).collect(),
    };
    if is_proved {
        let index = path.index();
        path.points[index] = Solution { status: path.points[index].status(), ..solved.solution.clone() };
    } else {
        solved.history = observers
            .history(|point| point.is_some_and(|it| (it.visit.alpha, it.visit.penalty) == (alpha, penalty)));
    }
    Ok(Solved { status: path.stopped.unwrap_or(solved.status), path: Some(path), validated, ..solved })
}

fn choose<P: Param>(
    plan: &Plan,
    problem: &Problem<P>,
    start: Option<P>,
    observers: &mut Observers,
) -> Result<PathResult<P>> {
    let Plan { job, session, .. } = *plan;
    let (rule, exponents) = (rule(plan)?, &plan.defaults.exponents);
    let solver = session.stop.attach(job.solver.build::<P>()?.with_warm_start(true));
    let mut executor = sequence(plan)?.executor(problem, solver.clone());
    if let Some(max_iters) = job.max_iters {
        executor = executor.with_max_iters(max_iters);
    }
    if !exponents.is_empty() {
        let penalties = exponents.iter().map(|&p| plan.terms.build(Some(p)));
        executor = executor.with_penalties(penalties.collect::<Result<Vec<_>>>()?);
    }
    if let Some(start) = start {
        executor = executor.with_start(start);
    }

    let file = CheckpointFile::new(job.checkpoint.as_deref(), session);
    let saved = file.read::<AnySolver<P>, PathState<P>>()?;
    if let Some((settings, state)) = &saved {
        file.check_config(&settings.config(), &job.solver, session.names)?;
        file.announce(&counted(state.points(), "point"));
        session.report(Progress::ResumedPath(state.iterations()));
    }
    if file.is_wanted() {
        let saved = saved.map(|(_, state)| (solver, state));
        executor = executor.checkpointing(PathCheckpoint::new(file.clone(), job.solver.build()?, saved));
    }
    executor
        .observe_folds(|done, folds| session.report(Progress::Folds(done, folds)))
        .prepare(|run, visit| {
            observers.attach(run, Some(PathPoint { visit, exponent: exponents.get(visit.penalty).copied() }))
        })
        .choose(&rule)
        .map_err(|error| file.explain(error))
}
