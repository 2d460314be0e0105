//! Whether a path with open ends needs another point, above or below.

use super::AlphaPath;
use super::criterion::Criterion;
use super::walk::Point;
use crate::error::Result;
use crate::model::instance::AnyProblem;
use crate::solver::Status;

/// An open end goes no further from the other end than this factor.
const WIDEST_RANGE: f64 = 1e30;
/// The top rises no more than this many points. Each costs a run.
const MOST_POINTS_ABOVE: usize = 100;
/// Once this many terms have entered since the best score, what enters is taken for noise.
const USELESS_TERMS: usize = 3;
/// A step that lowers the best score by less has not changed the choice in any way that matters.
const NEGLIGIBLE_SCORE: f64 = 0.01;
/// If no coefficient can gain this share of the noise's variance, the fit is that of least squares.
const NEGLIGIBLE_GAIN: f64 = 1e-10;
/// A misfit that has fallen to this many tolerances of the first is the solver's error, not noise.
const EXACT_FIT: f64 = 10.0;
/// Cross-validation scores a path in stretches of this many points, half a decade.
const STRETCH: usize = 8;
/// A fit with more rows than this for each nonzero can hardly overfit, and costs less than setting up
/// the folds again. So the stretch after it is longer.
const ROWS_FOR_EACH_NONZERO: usize = 40;
/// Terms can leave again, so a path ends only after this many points in a row exceed the cap. That is half a decade.
const POINTS_PAST_CAP: usize = 8;
/// Terms that enter within this ratio of α are taken to enter together.
const FINEST_STEP: f64 = 1.001;

/// What a path must reach before it may end.
#[derive(Clone, Copy, Debug)]
pub(super) enum Goal {
    /// A point beyond which only noise enters.
    Noise,
    /// The same for the extended BIC, which needs no point below one that has no score.
    Criterion,
    /// One point beyond the first whose misfit is at most this.
    Misfit(f64),
    /// The next stretch for cross-validation to score, up to this many points. It plans no restarts.
    Stretch { until: usize },
    /// This many points, if it has fewer.
    Points(usize),
    /// No smaller α, but the restarts that are due.
    Restarts,
}

/// The points of a path, and their positions from the largest α to the smallest.
pub(super) struct Ends<'a> {
    pub problem: &'a AnyProblem<'a>,
    pub points: &'a [Point],
    pub descending: &'a [usize],
}

/// What the residual at the smallest α still holds.
struct Remainder<'a> {
    criterion: Criterion<'a>,
    misfit: f64,
    /// The misfit at the largest α, times the default tolerance.
    resolution: f64,
    /// The most that one coefficient could take off the squared misfit, in variances of the noise.
    gain: f64,
}

impl Ends<'_> {
    fn top(&self) -> &Point {
        &self.points[self.descending[0]]
    }

    pub fn bottom(&self) -> &Point {
        &self.points[self.descending[self.descending.len() - 1]]
    }

    /// Terms can gain together where none would alone, so the solution at α_max need not be zero.
    pub fn needs_larger_alpha(&self) -> Result<bool> {
        let top = self.top();
        let model = self.problem.model_of(top.solution.coefficients())?;
        let can_be_zero = model.penalty.bounds.contains_zero()
            && model.penalty.phi.families().all(|phi| phi.slope(0.0) > 0.0);
        let first_alpha = self.points[0].solution.alpha();
        let risen = self.descending.iter().take_while(|&&k| self.points[k].solution.alpha() > first_alpha);
        let has_room = risen.count() < MOST_POINTS_ABOVE;
        Ok(top.support.terms > 0
            && !model.penalty.phi.is_convex()
            && can_be_zero
            && has_room
            && has_settled(top))
    }

    pub fn needs_smaller_alpha(&self, goal: Goal) -> Result<bool> {
        if let Goal::Points(count) = goal {
            return Ok(self.points.len() < count && self.has_room_below());
        }
        let Some(remainder) = self.remainder()? else { return Ok(false) };
        Ok(match goal {
            Goal::Misfit(noise_norm) => {
                let fits = |&k: &usize| self.points[k].solution.misfit() <= Some(noise_norm);
                !self.descending[..self.descending.len() - 1].iter().any(fits)
            }
            Goal::Restarts | Goal::Points(_) => false,
            _ if remainder.is_exact() || remainder.criterion.is_saturated(self.bottom().support) => false,
            Goal::Stretch { .. } => remainder.holds_signal(),
            Goal::Noise | Goal::Criterion => {
                remainder.holds_signal() || !self.has_passed_its_best(&remainder.criterion)?
            }
        })
    }

    /// The number of points at which the folds should score next, when they have scored so many.
    pub fn end_of_stretch(&self, scored: usize) -> Result<usize> {
        let Some(last) = self.points[..scored].last() else { return Ok(2 * STRETCH) };
        let rows = self.problem.model_of(last.solution.coefficients())?.design.counted_rows();
        Ok(scored + STRETCH * if ROWS_FOR_EACH_NONZERO * last.support.entries < rows { 3 } else { 1 })
    }

    /// Whether there are more terms than rows, and the last fit has used up most of the rows.
    pub fn is_running_out_of_rows(&self) -> Result<bool> {
        let criterion = Criterion::of(&self.problem.model_of(self.bottom().solution.coefficients())?);
        Ok(criterion.is_some_and(|criterion| criterion.runs_out_of_rows(self.bottom().support)))
    }

    /// Whether the last fit has too many nonzeros for a score.
    pub fn is_saturated(&self) -> Result<bool> {
        let criterion = Criterion::of(&self.problem.model_of(self.bottom().solution.coefficients())?);
        Ok(criterion.is_some_and(|criterion| criterion.is_saturated(self.bottom().support)))
    }

    /// Whether a smaller α is worth solving, given that held-out errors still fall. They show that the fit changes,
    /// which the gain of single columns can miss where a few rows make nearly all of their curvature.
    pub fn can_go_lower(&self) -> Result<bool> {
        Ok(self.any_remainder()?.is_some_and(|remainder| !remainder.is_exact()))
    }

    /// Whether the last residual still follows some column more than noise would.
    pub fn leaves_signal(&self) -> Result<bool> {
        Ok(self.remainder()?.is_some_and(|remainder| {
            let is_saturated = remainder.criterion.is_saturated(self.bottom().support);
            remainder.holds_signal() && !remainder.is_exact() && !is_saturated
        }))
    }

    /// The place, from the top, of the smallest α that the cap allows.
    fn last_within_cap(&self, path: &AlphaPath) -> Option<usize> {
        self.descending.iter().rposition(|&point| path.allows(self.points[point].support))
    }

    pub fn is_past_cap(&self, path: &AlphaPath) -> bool {
        let within = self.last_within_cap(path).map_or(0, |place| place + 1);
        self.descending.len() >= within + POINTS_PAST_CAP
    }

    /// Where the path steps over the cap: the point before the step, and the α halfway along it.
    pub fn step_over_cap(&self, path: &AlphaPath) -> Option<(usize, f64)> {
        let cap = path.max_nonzeros.filter(|_| path.given.is_none())?;
        let &[upper, lower] = self.descending[self.last_within_cap(path)?..].first_chunk()?;
        let [high, low] = [upper, lower].map(|point| self.points[point].solution.alpha());
        (self.points[upper].support.terms < cap && high > FINEST_STEP * low)
            .then(|| (upper, high.sqrt() * low.sqrt()))
    }

    fn has_room_below(&self) -> bool {
        has_settled(self.bottom())
            && self.bottom().solution.alpha() * WIDEST_RANGE > self.top().solution.alpha()
    }

    fn has_passed_its_best(&self, criterion: &Criterion<'_>) -> Result<bool> {
        // Degrees of freedom are costly, and their score is smooth, so its last step tells enough.
        let first = if criterion.only_shrinks { self.descending.len().saturating_sub(2) } else { 0 };
        let points: Vec<_> = self.descending[first..].iter().map(|&point| &self.points[point]).collect();
        let fits =
            points.iter().map(|point| Ok((&point.solution, point.appraisal(criterion, self.problem)?)));
        let (scores, dispersion) = criterion.scores(self.problem, &fits.collect::<Result<Vec<_>>>()?)?;
        let last = scores.len() - 1;
        let Some(best) = (0..last).min_by(|&j, &k| scores[j].total_cmp(&scores[k])) else { return Ok(false) };
        let enough_terms = (points[best].support.terms + USELESS_TERMS).min(criterion.candidates);
        let has_enough = criterion.only_shrinks || self.bottom().support.terms >= enough_terms;
        Ok(has_enough && scores[last] >= scores[best] - NEGLIGIBLE_SCORE * dispersion)
    }

    /// `None` where a smaller α can change nothing, or the data term has no misfit to judge by.
    fn remainder(&self) -> Result<Option<Remainder<'_>>> {
        Ok(self.any_remainder()?.filter(|remainder| remainder.gain > NEGLIGIBLE_GAIN))
    }

    /// The same, however little a column could gain.
    fn any_remainder(&self) -> Result<Option<Remainder<'_>>> {
        let (top, bottom) = (&self.top().solution, &self.bottom().solution);
        let (Some(first_misfit), Some(misfit)) = (top.misfit(), bottom.misfit()) else { return Ok(None) };
        if !self.has_room_below() || misfit == 0.0 {
            return Ok(None);
        }
        let (model, x) = self.problem.model_at(bottom.coefficients())?;
        let Some(criterion) = Criterion::of(&model) else { return Ok(None) };
        let point = model.evaluate(x)?;
        // What a fixed ridge holds back, no smaller α releases.
        let mut gradient = model.penalty.at_alpha(0.0).with_ridge(&point.x, &point.gradient).into_owned();
        model.penalty.pin(&mut gradient);
        let mut largest: f64 = 0.0;
        for (k, (&slope, &norm)) in gradient.iter().zip(&model.origin.norms).enumerate() {
            if norm > 0.0 && !model.penalty.bounds.at(k).holds(point.x[k], slope) {
                largest = largest.max(slope * (slope / norm));
            }
        }
        let gain = largest / (model.usual_share() * criterion.dispersion(&model, &point, 0.0));
        let is_rounding = misfit <= 100.0 * model.rounding() * first_misfit;
        let resolution = model.tolerance * first_misfit;
        Ok((gain > 0.0 && !is_rounding).then_some(Remainder { criterion, misfit, resolution, gain }))
    }
}

impl Remainder<'_> {
    fn is_exact(&self) -> bool {
        self.misfit <= EXACT_FIT * self.resolution
    }

    fn holds_signal(&self) -> bool {
        self.gain > self.criterion.best_of_noise()
    }
}

/// A run that a limit cut short says nothing of what lies beyond it.
fn has_settled(point: &Point) -> bool {
    matches!(point.solution.status(), Status::Converged | Status::Stalled | Status::LineSearchFailed)
}
