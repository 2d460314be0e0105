//! Rules for any data term, a user's own cost too: a score of the user's, and the criterion for a likelihood.

use argmin::core::{Error as ArgminError, Solver};

use super::criterion::{Criterion, Support};
use super::ends::Goal;
use super::{PathExecutor, PathResult, Selection};
use crate::error::{Error, ErrorKind, check_positive};
use crate::problem::{DataTerm, Regularized};
use crate::solution::Solution;
use crate::solver::SolverState;

/// While its smallest α scores best, a path with open ends gets this many more points, about a decade.
const STRETCH: usize = 16;
/// Unless the last stretch has gained less than this share of the scores' whole range.
const NEGLIGIBLE_GAIN: f64 = 1e-3;

type Score<'a, P> = dyn FnMut(&Solution<P>) -> Result<f64, ArgminError> + 'a;

impl<D: DataTerm, S> PathExecutor<'_, D, S>
where
    S: Solver<Regularized<D>, SolverState<D::Param>> + Clone,
{
    /// Solves the path, and chooses the point with the least score, such as a cost on held-out data. Among equals that is
    /// the largest α. Infinity rules a point out. An open end goes on while the score still falls there.
    pub fn choose_by(
        self,
        mut score: impl FnMut(&Solution<D::Param>) -> Result<f64, ArgminError>,
    ) -> Result<PathResult<D::Param>, Error> {
        choose(self, &mut score)
    }

    /// The same by the [extended BIC](Selection::extended_bic), for a data term that is the negative log-likelihood of this
    /// many observations: their sum, not their mean. Twice that term takes the place of m·ln(‖Ax − y‖²/m).
    pub fn choose_by_likelihood(self, observations: usize) -> Result<PathResult<D::Param>, Error> {
        let (problem, rows) =
            (self.problem, check_positive("the number of observations", observations as f64)?);
        choose(self, &mut |solution| {
            let (model, x) = problem.model_at(solution.coefficients())?;
            let fit = Criterion::of_likelihood(&model, rows).appraise(
                problem,
                solution,
                Support::of(problem, solution)?,
            )?;
            Ok(2.0 * model.data.value_and_residual(&x)?.0 + fit.price)
        })
    }
}

fn choose<D: DataTerm, S>(
    mut executor: PathExecutor<'_, D, S>,
    score: &mut Score<'_, D::Param>,
) -> Result<PathResult<D::Param>, Error>
where
    S: Solver<Regularized<D>, SolverState<D::Param>> + Clone,
{
    let mut state = executor.begin_alone()?;
    let (mut problem, mut count) = (executor.problem.clone(), 0);
    let stop = loop {
        let stop = executor.walk(&mut problem, &mut state, 0, Goal::Points(count))?;
        let ends = state.tracks[0].walk.ends(&problem);
        if stop.is_some() || !executor.path.has_open_ends() || ends.points.len() < count {
            break stop;
        }
        if !still_falls(&scores(ends.descending.iter().map(|&k| &ends.points[k].solution), score)?) {
            break None;
        }
        count = ends.points.len() + STRETCH;
    };
    executor.save_last(&state)?;
    let mut result = executor.result(&problem, state, 0, stop)?;
    let points = &result.points;
    if points.last().is_none_or(|last| Some(last.status()) == result.stopped) {
        return Ok(result);
    }
    let scores = scores(points.iter(), score)?;
    let supports = points.iter().map(|point| Support::of(&problem, point)).collect::<Result<Vec<_>, _>>()?;
    let allowed = executor.path.allowed(&supports)?;
    if scores.iter().zip(&allowed).all(|(&score, allowed)| score == f64::INFINITY || !allowed) {
        return Err(Error::invalid("no point of the path has a finite score"));
    }
    result.selection =
        Some(Selection::lowest(scores, &Vec::from_iter(points.iter().map(Solution::alpha)), &allowed));
    Ok(result)
}

fn scores<'a, P: crate::Vector + 'a>(
    points: impl Iterator<Item = &'a Solution<P>>,
    score: &mut Score<'_, P>,
) -> Result<Vec<f64>, Error> {
    let of_point =
        |point: &Solution<P>| match score(point).map_err(|error| Error::callback("the score", error))? {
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
