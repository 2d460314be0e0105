//! Rules for any data term, a user's own cost too: a score of the user's, and the criterion for a likelihood.

use argmin::core::Error as ArgminError;

use super::course::Course;
use super::criterion::{Criterion, Support};
use super::ends::Goal;
use super::{PathResult, Selection};
use crate::error::{Error, ErrorKind};
use crate::model::flat::Flat;
use crate::solution::Solution;

/// While its smallest α scores best, a path with open ends gets this many more points, about a decade.
const STRETCH: usize = 16;
/// Unless the last stretch has gained less than this share of the scores' whole range.
const NEGLIGIBLE_GAIN: f64 = 1e-3;

type Score<'a> = dyn FnMut(&Solution<Flat>) -> Result<f64, ArgminError> + 'a;

/// The least of the extended BIC, for a data term that is the negative log-likelihood of this many observations.
pub(super) fn choose_by_likelihood(course: Course<'_>, observations: f64) -> Result<PathResult<Flat>, Error> {
    let problem = course.problem;
    choose(course, &mut |solution| {
        let (model, x) = problem.model_at(solution.coefficients())?;
        let fit = Criterion::of_likelihood(&model, observations).appraise(
            problem,
            solution,
            Support::of(problem, solution)?,
        )?;
        Ok(2.0 * model.data.value_and_residual(&x)?.0 + fit.price)
    })
}

pub(super) fn choose(mut course: Course<'_>, score: &mut Score<'_>) -> Result<PathResult<Flat>, Error> {
    let (mut state, mut problem) = course.begin_alone()?;
    let mut count = 0;
    let stop = loop {
        let stop = course.walk(&mut problem, &mut state, 0, Goal::Points(count))?;
        let ends = state.tracks[0].walk.ends(&problem);
        if stop.is_some() || !course.path.has_open_ends() || ends.points.len() < count {
            break stop;
        }
        if !still_falls(&scores(ends.descending.iter().map(|&k| &ends.points[k].solution), score)?) {
            break None;
        }
        count = ends.points.len() + STRETCH;
    };
    course.save_last(&mut state)?;
    let mut result = course.result(&problem, state, 0, stop)?;
    let points = &result.points;
    if points.last().is_none_or(|last| Some(last.status()) == result.stopped) {
        return Ok(result);
    }
    let scores = scores(points.iter(), score)?;
    let supports = points.iter().map(|point| Support::of(&problem, point)).collect::<Result<Vec<_>, _>>()?;
    let allowed = course.path.allowed(&supports)?;
    if scores.iter().zip(&allowed).all(|(&score, allowed)| score == f64::INFINITY || !allowed) {
        return Err(Error::invalid("no point of the path has a finite score"));
    }
    result.selection =
        Some(Selection::lowest(scores, &Vec::from_iter(points.iter().map(Solution::alpha)), &allowed));
    Ok(result)
}

fn scores<'a>(
    points: impl Iterator<Item = &'a Solution<Flat>>,
    score: &mut Score<'_>,
) -> Result<Vec<f64>, Error> {
    let of_point =
        |point: &Solution<Flat>| match score(point).map_err(|error| Error::callback("the score", error))? {
            score if score.is_nan() => {
                Err(Error::new(ErrorKind::Callback, format!("the score is NaN at alpha = {}", point.alpha())))
            }
            score => Ok(score),
        };
    points.map(of_point).collect()
}

/// The scores go from the largest α to the smallest.
fn still_falls(scores: &[f64]) -> bool {
    let (earlier, &[last]) = scores.split_at(scores.len().saturating_sub(1)) else { return false };
    let highest = scores.iter().copied().filter(|score| score.is_finite()).fold(last, f64::max);
    let stretch_ago = scores[scores.len().saturating_sub(STRETCH)];
    earlier.iter().all(|&score| last < score) && stretch_ago - last > NEGLIGIBLE_GAIN * (highest - last)
}
