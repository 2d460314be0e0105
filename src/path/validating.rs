//! The course of cross-validation: the penalties' paths and their folds in stretches, and then the winner's restarts.

use std::sync::atomic::{AtomicBool, Ordering};

use super::course::{Course, Stop};
use super::curve::Curve;
use super::dealing::Deal;
use super::ends::Goal;
use super::folds::{Folds, Parts, Stretch, append};
use super::restarts::Breadth;
use super::rows::Rows;
use super::state::{State, Track};
use super::{CrossValidation, HeldOutFit, PathResult, Selection};
use crate::error::{Error, Result};
use crate::model::context::Context;
use crate::model::flat::Flat;
use crate::model::instance::AnyProblem;

/// While the error falls at an open end, this many points are added, about a decade.
const FURTHER_POINTS: usize = 16;
/// The folds for each thread between two saves. More keep the threads busier, and a killed run repeats more.
const FOLDS_FOR_A_THREAD: usize = 4;

type Stopped = Result<Option<Stop>>;

/// `report` gets the number of folds that are done, and of all.
pub(super) fn cross_validate(
    mut course: Course<'_>,
    rule: &CrossValidation,
    parts: Parts<'_>,
    report: &mut dyn FnMut(usize, usize),
) -> Result<PathResult<Flat>> {
    let rows = &*parts.data.rows();
    let deal = rule.deal(rows)?;
    let problems = match course.penalties.take() {
        None => vec![course.problem.context.clone()],
        Some(penalties) if penalties.is_empty() => {
            return Err(Error::invalid("the list of penalties is empty"));
        }
        Some(penalties) => {
            penalties.into_iter().map(|each| course.problem.under(each)).collect::<Result<_>>()?
        }
    };
    let tracks: Vec<_> = problems.into_iter().map(|context| AnyProblem::on(parts.data, context)).collect();
    let mut state = course.begin(&Vec::from_iter(tracks.iter().map(Box::as_ref)))?;
    state.use_folds(&deal.fold_of);
    course.breadth =
        course.path.breadth(if course.path.has_open_ends() { Breadth::Chosen } else { Breadth::Contested });
    let problems = tracks.iter().map(|track| track.context.clone()).collect();
    Validation { course, parts, rows, deal, problems, tracks, state, report }.run(rule.one_standard_error)
}

struct Validation<'a, 'c> {
    course: Course<'c>,
    parts: Parts<'a>,
    rows: &'a dyn Rows,
    deal: Deal,
    /// For each penalty, the problem that its folds follow, and the one that goes from run to run.
    problems: Vec<Context>,
    tracks: Vec<Box<AnyProblem<'a>>>,
    state: State,
    report: &'a mut dyn FnMut(usize, usize),
}

impl Validation<'_, '_> {
    fn run(mut self, one_standard_error: bool) -> Result<PathResult<Flat>> {
        let mut stop = self.validate()?;
        if stop.is_some() {
            self.course.save_last(&mut self.state)?;
            if self.tracks.len() > 1 {
                self.settle_for_the_scored()?;
            }
        }
        let penalty_scores: Vec<f64> =
            self.state.tracks.iter().map_while(|track| track.least_error).collect();
        let best = (0..penalty_scores.len()).min_by(|&j, &k| penalty_scores[j].total_cmp(&penalty_scores[k]));
        let penalty = best.unwrap_or(0);
        if stop.is_none() {
            stop = self.restart(penalty, one_standard_error)?;
            self.course.save_last(&mut self.state)?;
        }

        let track = &self.state.tracks[penalty];
        let mut choice = None;
        if best.is_some() && track.scored(self.deal.count) == track.walk.points.len() {
            let made = self.choose_point(penalty, one_standard_error);
            // A path that was stopped is worth returning, even if the rule finds nothing in it.
            choice = if stop.is_some() { made.ok() } else { Some(made?) };
        }
        let is_kept = |stop: &Stop| best.is_none() && stop.track == penalty;
        let stop = stop.map(|stop| if is_kept(&stop) { stop } else { Stop { unfinished: None, ..stop } });
        let (selection, held_out) = choice.unzip();
        // A resumed run may have solved nothing, so the result must not rest on what the runs have prepared.
        let problem = AnyProblem::on(self.parts.data, self.problems.swap_remove(penalty));
        let result = self.course.result(&problem, self.state, penalty, stop)?;
        Ok(PathResult { selection, held_out, penalty_scores, ..result })
    }

    /// Solves the tracks and their folds until a smaller α has nothing to gain. With open ends the tracks go side by
    /// side, so that a fold's rows are prepared once for a stretch of all.
    fn validate(&mut self) -> Stopped {
        while self.state.tracks.iter().any(|track| track.least_error.is_none()) {
            let at_once = if self.course.path.has_open_ends() { self.tracks.len() } else { 1 };
            let open = (0..self.tracks.len()).filter(|&track| self.state.tracks[track].least_error.is_none());
            let mut stretches = Vec::new();
            for track in Vec::from_iter(open.take(at_once)) {
                match self.next_stretch(track)? {
                    Ok(Some(stretch)) => stretches.push(stretch),
                    Ok(None) => self.conclude(track)?,
                    Err(stop) => return Ok(Some(stop)),
                }
            }
            if let Some(stop) = self.advance(&stretches)? {
                return Ok(Some(stop));
            }
        }
        Ok(None)
    }

    /// What the folds of a track are to score next, or `None` if it has gone far enough. Points whose α depend on those
    /// before are solved here.
    fn next_stretch(&mut self, track: usize) -> Result<std::result::Result<Option<Stretch>, Stop>> {
        let (own, problem, path) =
            (&mut self.state.tracks[track], &mut self.tracks[track], &self.course.path);
        let scored = own.scored(self.deal.count);
        let mut still_falls = false;
        if path.has_open_ends() && scored > 0 && scored == own.walk.points.len() {
            let ends = own.walk.ends(problem);
            let curve = Curve::of(self.rows, &self.deal, &own.folds, ends.descending)?;
            if curve.has_turned_up(ends.is_running_out_of_rows()?) {
                own.walk.drop_planned();
                return Ok(Ok(None));
            }
            still_falls = curve.still_falls();
        }
        let pauses = path.has_open_ends() && !path.upward;
        let until = if pauses { own.walk.ends(problem).end_of_stretch(scored)? } else { usize::MAX };
        let mut alphas = own.walk.alphas();
        alphas.truncate(until.max(own.walk.points.len()));
        if alphas.len() > own.walk.points.len() && (alphas.len() == until || !pauses) {
            return Ok(Ok(Some(Stretch { track, alphas, until })));
        }

        if let Some(stop) = self.course.walk(problem, &mut self.state, track, Goal::Stretch { until })? {
            return Ok(Err(stop));
        }
        let walk = &mut self.state.tracks[track].walk;
        if walk.points.len() == scored {
            let ends = walk.ends(problem);
            if !still_falls || ends.is_past_cap(&self.course.path) || !ends.can_go_lower()? {
                return Ok(Ok(None));
            }
            walk.extend_down(FURTHER_POINTS);
            return self.next_stretch(track);
        }
        Ok(Ok(Some(Stretch::solved(track, walk))))
    }

    /// Notes the least error of a track.
    fn conclude(&mut self, track: usize) -> Result<()> {
        let may_be_chosen =
            self.state.tracks[track].walk.points.iter().any(|point| self.course.path.allows(point.support));
        let least = may_be_chosen.then(|| self.selection(track, false)).transpose()?;
        self.state.tracks[track].least_error =
            Some(least.map_or(f64::INFINITY, |(least, _)| least.scores[least.index]));
        Ok(())
    }

    /// After a stop, ends each track at the last point that the folds have scored.
    fn settle_for_the_scored(&mut self) -> Result<()> {
        for track in 0..self.tracks.len() {
            let own = &mut self.state.tracks[track];
            let scored = own.scored(self.deal.count);
            if own.least_error.is_none() && scored > 0 {
                own.walk.points.truncate(scored);
                self.conclude(track)?;
            }
        }
        Ok(())
    }

    /// Takes the restarts of one track, and scores any points that they add.
    fn restart(&mut self, track: usize, one_standard_error: bool) -> Stopped {
        loop {
            if let Some(stop) =
                self.course.walk(&mut self.tracks[track], &mut self.state, track, Goal::Restarts)?
            {
                return Ok(Some(stop));
            }
            if let Some(stop) = self.advance(&[Stretch::solved(track, &self.state.tracks[track].walk)])? {
                return Ok(Some(stop));
            }
            if !self.state.tracks[track].walk.takes_restarts(&self.tracks[track], &self.course.path)? {
                return Ok(None);
            }
            let (_, chosen) = self.selection(track, one_standard_error)?;
            if !self.state.tracks[track].walk.restarts.plan_from_scratch(chosen) {
                return Ok(None);
            }
        }
    }

    /// Brings the tracks and every fold to the ends of these stretches. The first folds run beside the tracks.
    fn advance(&mut self, stretches: &[Stretch]) -> Stopped {
        let Self { course, deal, problems, tracks, state, .. } = self;
        let lags = |fold: usize, it: &Stretch| state.tracks[it.track].scored_by(fold) < it.alphas.len();
        let behind =
            Vec::from_iter((0..deal.count).filter(|&fold| stretches.iter().any(|it| lags(fold, it))));
        let (upward, max_iters, is_cancelled) =
            (course.path.upward, course.max_iters, AtomicBool::new(false));
        let folds = Folds { parts: self.parts, problems, deal, stretches, upward, max_iters, is_cancelled };
        let at_once = if folds.take_turns() { 1 } else { FOLDS_FOR_A_THREAD * rayon::current_num_threads() };
        for (batches_done, batch) in behind.chunks(at_once).enumerate() {
            (self.report)(deal.count - behind.len() + batches_done * at_once, deal.count);
            let begun = folds.begun(batch, |track| &state.tracks[track].folds);
            let mut walked = Ok(None);
            let added = folds.extend_beside(&begun, &mut || {
                let mut walks =
                    stretches.iter().filter(|it| it.until > 0).map(|&Stretch { track, until, .. }| {
                        course.walk(&mut tracks[track], state, track, Goal::Stretch { until })
                    });
                walked = walks.find_map(Result::transpose).transpose();
                folds.is_cancelled.store(!matches!(walked, Ok(None)), Ordering::Relaxed);
            });
            if let Some(stop) = walked? {
                return Ok(Some(stop));
            }
            let added = match added? {
                Ok(added) => added,
                Err(status) => return Ok(Some(Stop { status, track: 0, unfinished: None })),
            };
            for (&fold, of_fold) in batch.iter().zip(added) {
                for (stretch, added) in stretches.iter().zip(of_fold) {
                    let Track { walk, folds, .. } = &mut state.tracks[stretch.track];
                    // A cap on the nonzeros may have ended the track sooner, or led it to other α.
                    let shared = walk.points.iter().zip(&stretch.alphas);
                    let shared = shared.take_while(|(point, alpha)| point.solution.alpha() == **alpha);
                    append(folds, fold, added, shared.count());
                }
            }
            course.save_if_due(state)?;
        }
        if !behind.is_empty() {
            (self.report)(deal.count, deal.count);
        }
        Ok(None)
    }

    /// In the order of the path that is returned, and the chosen point's place in the order of solving.
    fn selection(&mut self, track: usize, one_standard_error: bool) -> Result<(Selection, usize)> {
        let (track, path) = (&mut self.state.tracks[track], &self.course.path);
        let listing = track.walk.listing(path);
        let listed = listing.iter().map(|&point| &track.walk.points[point]);
        let (alphas, supports): (Vec<_>, Vec<_>) =
            listed.map(|point| (point.solution.alpha(), point.support)).unzip();
        let curve = Curve::of(self.rows, &self.deal, &track.folds, &listing)?;
        let selection = curve.selection(&alphas, path.allowed(&supports)?, one_standard_error);
        let chosen = listing[selection.index];
        Ok((selection, chosen))
    }

    fn choose_point(&mut self, track: usize, one_standard_error: bool) -> Result<(Selection, HeldOutFit)> {
        let (selection, point) = self.selection(track, one_standard_error)?;
        let track = &self.state.tracks[track];
        // At the α of an empty choice, a fold may have terms, which are no part of what was chosen.
        let point = Some(point).filter(|&point| track.walk.points[point].support.terms > 0);
        Ok((selection, HeldOutFit::of(self.rows, &self.deal, &track.folds, point)?))
    }
}
