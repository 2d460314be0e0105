//! Finds α by a few loose [trials](super::trials), and solves only the chosen one to the tolerance.

use super::course::{Course, SolvePart};
use super::folds::Parts;
use super::trials::{Trial, Trials};
use super::{AlphaPath, PathResult, Selection};
use crate::error::{Error, Result};
use crate::model::Model;
use crate::model::flat::Flat;
use crate::model::instance::AnyProblem;
use crate::penalty::Smoothing;
use crate::solution::Solution;
use crate::solver::Status;

/// The ratio of neighbouring trials. The error is flat enough about its least for a parabola to do the rest.
const STEP: f64 = 2.0;
/// The search goes on in a direction until so many trials in a row have gained less than this share.
const PATIENCE: usize = 2;
const NEGLIGIBLE_GAIN: f64 = 1e-3;
/// It ends at once where the error has risen by so many negligible gains.
const CLEAR_RISE: f64 = 5.0;
const MOST_STEPS: usize = 20;

/// Which α is wanted.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Aim {
    LeastError,
    /// The one whose misfit is the noise that the least error shows.
    Discrepancy,
}

struct Search<'a> {
    trials: Trials<'a>,
    solve: &'a SolvePart<'a>,
    max_iters: u64,
    /// From the largest α down.
    done: Vec<Trial>,
    /// The fit that a limit or the user cut short, and its α. No trial follows it.
    stopped: Option<(Solution<Flat>, f64)>,
}

impl Search<'_> {
    fn visit(&mut self, alpha: f64) -> Result<()> {
        if self.stopped.is_some() || self.done.iter().any(|trial| trial.alpha == alpha) {
            return Ok(());
        }
        let place = self.done.partition_point(|trial| trial.alpha > alpha);
        match self.trials.run(alpha, self.done.get(place.saturating_sub(1)), self.solve, self.max_iters)? {
            Ok(trial) => self.done.insert(place, trial),
            Err(fit) => self.stopped = Some((fit, alpha)),
        }
        Ok(())
    }

    /// The place of the least error, and among equals of the largest α.
    fn best(&self) -> usize {
        (0..self.done.len()).min_by(|&j, &k| self.done[j].error.total_cmp(&self.done[k].error)).unwrap_or(0)
    }

    /// Goes down and then up from the trials so far, until the error has stopped falling at both ends.
    fn bracket(&mut self) -> Result<()> {
        for is_down in [true, false] {
            for _ in 0..MOST_STEPS {
                let mut inwards: Vec<&Trial> = self.done.iter().collect();
                if is_down {
                    inwards.reverse();
                }
                let Some(end) = inwards.first().filter(|_| self.stopped.is_none()) else { return Ok(()) };
                let least =
                    |trials: &[&Trial]| trials.iter().map(|trial| trial.error).fold(f64::INFINITY, f64::min);
                let (outer, inner) = inwards.split_at(PATIENCE.min(inwards.len()));
                let best = &self.done[self.best()];
                let negligible = (NEGLIGIBLE_GAIN * best.error.abs()).max(self.trials.margin(best));
                // Far above its best α, the fit is empty and the error flat.
                let is_empty = is_down && end.residual >= (1.0 - NEGLIGIBLE_GAIN) * self.done[0].residual;
                let has_risen = end.error > best.error + CLEAR_RISE * negligible;
                if (has_risen || least(outer) >= least(inner) - negligible) && !is_empty {
                    break;
                }
                self.visit(if is_down { end.alpha / STEP } else { end.alpha * STEP })?;
            }
        }
        Ok(())
    }

    /// Tries the vertex of the parabola through the least error and its neighbours.
    fn refine(&mut self) -> Result<()> {
        let Some([above, best, below]) =
            self.done.get(self.best().wrapping_sub(1)..).and_then(<[_]>::first_chunk)
        else {
            return Ok(());
        };
        let shift = 0.5 * (below.error - above.error) / (above.error + below.error - 2.0 * best.error);
        let is_flat = above.error <= best.error + self.trials.margin(best);
        if shift.abs() > 0.05 && !is_flat { self.visit(best.alpha * STEP.powf(shift)) } else { Ok(()) }
    }

    /// The place of the largest α whose error is within the margin of the least.
    fn smoothest(&mut self, is_open: bool) -> Result<usize> {
        let Some(best) = self.done.get(self.best()) else { return Ok(0) };
        let limit = best.error + self.trials.margin(best);
        let within = |done: &[Trial]| done.iter().position(|trial| trial.error <= limit).unwrap_or(0);
        if let Some([above, last]) =
            self.done.get(within(&self.done).wrapping_sub(1)..).and_then(<[_]>::first_chunk)
        {
            // The error is convex, so its chord crosses the limit first.
            let share = (limit - last.error) / (above.error - last.error);
            if is_open && share > 0.15 {
                self.visit(last.alpha * (above.alpha / last.alpha).powf(share))?;
            }
        }
        Ok(within(&self.done))
    }

    /// The place of the largest α whose mean squared residual is within this variance.
    fn largest_within(&mut self, variance: f64, is_open: bool) -> Result<usize> {
        /// Of the bracket about the crossing, which leave it 9 % wide.
        const HALVINGS: usize = 3;
        let crossing = |done: &[Trial]| done.iter().position(|trial| trial.residual <= variance);
        for _ in 0..if is_open { MOST_STEPS } else { 0 } {
            match (crossing(&self.done), self.done.last()) {
                (Some(0), _) => self.visit(self.done[0].alpha * STEP)?,
                (None, Some(last)) => self.visit(last.alpha / STEP)?,
                _ => break,
            }
        }
        for _ in 0..if is_open { HALVINGS } else { 0 } {
            if let Some(place @ 1..) = crossing(&self.done) {
                self.visit((self.done[place - 1].alpha * self.done[place].alpha).sqrt())?;
            }
        }
        Ok(crossing(&self.done).unwrap_or(self.done.len() - 1))
    }
}

pub(super) fn estimate(mut course: Course<'_>, parts: Parts<'_>, aim: Aim) -> Result<PathResult<Flat>> {
    if course.penalties.is_some() || course.path.max_nonzeros.is_some() {
        return Err(Error::invalid(
            "a rule that estimates the error or the noise takes one penalty, and no cap on the nonzeros",
        ));
    }
    let (problem, rows, is_open) = (course.problem, &*parts.data.rows(), course.path.has_open_ends());
    let mut search = Search {
        trials: Trials::new(problem, rows, course.path.has_gaps)?,
        solve: parts.solve,
        max_iters: course.max_iters,
        done: Vec::new(),
        stopped: None,
    };
    if is_open {
        // Outside denoising, most of the gradient at zero is the picture itself and not its noise.
        let share = if search.trials.is_denoising() { 1.0 } else { STEP.powi(-2) };
        search.visit(share * first_alpha(&problem.at_alpha(1.0)?.model(None)?)?)?;
        search.bracket()?;
        search.refine()?;
    } else {
        course.path.alphas_for(problem)?.into_iter().try_for_each(|alpha| search.visit(alpha))?;
    }
    let weight = search.trials.weight();
    let variance = search.done.get(search.best()).map(|best| search.trials.variance(best));
    let index = match variance.filter(|_| aim == Aim::Discrepancy) {
        Some(variance) => search.largest_within(variance, is_open)?,
        None => search.smoothest(is_open)?,
    };

    let Search { done, stopped, .. } = search;
    let score = |trial: &Trial| {
        if aim == Aim::Discrepancy { (weight * trial.residual).sqrt() } else { trial.error }
    };
    let scores: Vec<f64> = done.iter().map(score).collect();
    let loose = |mut trial: Trial| on_whole(problem, trial.fits.swap_remove(0), trial.alpha, Status::Loose);
    let mut points = done.into_iter().map(loose).collect::<Result<Vec<_>>>()?;
    let noise_norm = variance.map(|variance| (weight * variance).sqrt());
    let selection = (!points.is_empty()).then(|| Selection::of(index, scores));
    if let Some((fit, alpha)) = stopped {
        let status = fit.status();
        if points.is_empty() {
            points.push(on_whole(problem, fit, alpha, status)?);
        }
        return Ok(PathResult { selection, noise_norm, ..PathResult::of(points, Some(status)) });
    }
    course.path = AlphaPath::from_alphas([points[index].alpha()])?.with_restarts(course.path.restarts);
    course.start.get_or_insert_with(|| points[index].coefficients().clone());
    let mut result = course.run()?;
    points.splice(index..=index, result.points.drain(..));
    Ok(PathResult { points, selection, noise_norm, ends_early: false, ..result })
}

/// A trial's fit, with the figures that it has on all rows.
fn on_whole(
    problem: &AnyProblem<'_>,
    fit: Solution<Flat>,
    alpha: f64,
    status: Status,
) -> Result<Solution<Flat>> {
    let problem = problem.at_alpha(alpha)?;
    let (model, x) = problem.model_at(fit.coefficients())?;
    let value = model.data.value_and_residual(&x)?.0;
    let objective = value + model.penalty.value(&x, Smoothing::None)?;
    Ok(Solution { alpha, status, objective, misfit: model.data.deviance(value).map(f64::sqrt), ..fit })
}

/// The α that would hold nine in ten terms at zero, were each alone with its part of the gradient at zero.
/// α_max lies decades higher for an image, where solves are slowest. The model has α = 1.
fn first_alpha(model: &Model<'_>) -> Result<f64> {
    const SAMPLE: usize = 500;
    let reach = model.penalty.reach();
    let forces = Vec::from_iter(
        model.penalty.lift(&model.origin.at_zero.gradient)?.iter().map(|force| force / reach.powi(2)),
    );
    let curvature = model.origin.norms.iter().sum::<f64>() / (model.size() as f64 * reach.powi(2));
    let count = model.penalty.phi.term_count(forces.len());
    let mut random = crate::random::Random::new(16);
    let terms = (0..SAMPLE).map(|_| model.penalty.term(random.below(count))).filter(|term| term.level > 0.0);
    let mut levels: Vec<f64> = terms
        .map(|term| model.penalty.phi.entry_level(&term, &forces, curvature))
        .filter(|level| level.is_normal())
        .collect();
    levels.sort_by(f64::total_cmp);
    Ok(levels.get(9 * levels.len() / 10).copied().unwrap_or(1.0))
}
