//! The course of cross-validation: the penalties' paths and their folds in stretches, and then the winner's restarts.

use std::sync::atomic::{AtomicBool, Ordering};

use argmin::core::Solver;

use super::curve::Curve;
use super::dealing::Deal;
use super::ends::Goal;
use super::executor::Stop;
use super::folds::{Folds, Stretch, append};
use super::restarts::Breadth;
use super::state::{PathState, Track};
use super::{CrossValidation, Fold, HeldOutFit, PathExecutor, PathResult, RowWise, Selection};
use crate::error::{Error, Result};
use crate::problem::Regularized;
use crate::solver::SolverState;

/// While the error falls at an open end, this many points are added, about a decade.
const FURTHER_POINTS: usize = 16;
/// The folds for each thread between two saves. More keep the threads busier, and a killed run repeats more.
const FOLDS_FOR_A_THREAD: usize = 4;

type Stopped<P> = Result<Option<Stop<P>>>;

impl<D, S> PathExecutor<'_, D, S>
where
    D: RowWise + Send + Sync,
    S: Solver<Regularized<D>, SolverState<D::Param>> + Clone + Sync,
    S: for<'f> Solver<Regularized<Fold<'f, D::Param>>, SolverState<D::Param>>,
{
    pub(super) fn cross_validate(mut self, validation: &CrossValidation) -> Result<PathResult<D::Param>> {
        let deal = validation.deal(self.problem.data())?;
        let problems = self.problems()?;
        let mut state = self.begin(&problems)?;
        state.use_folds(&deal.fold_of);
        self.breadth =
            self.path.breadth(if self.path.has_open_ends() { Breadth::Chosen } else { Breadth::Contested });

        let mut stop = self.validate(&problems, &mut state, &deal)?;
        if stop.is_some() {
            self.save_last(&state)?;
            if problems.len() > 1 {
                self.settle_for_the_scored(&mut state, &deal)?;
            }
        }
        let penalty_scores: Vec<f64> = state.tracks.iter().map_while(|track| track.least_error).collect();
        let best = (0..penalty_scores.len()).min_by(|&j, &k| penalty_scores[j].total_cmp(&penalty_scores[k]));
        let penalty = best.unwrap_or(0);
        if stop.is_none() {
            stop = self.restart(&problems, &mut state, penalty, &deal, validation.one_standard_error)?;
            self.save_last(&state)?;
        }

        let track = &mut state.tracks[penalty];
        let mut choice = None;
        if best.is_some() && track.scored(deal.count) == track.walk.points.len() {
            let made = self.choose_point(track, &deal, validation.one_standard_error);
            // A path that was stopped is worth returning, even if the rule finds nothing in it.
            choice = if stop.is_some() { made.ok() } else { Some(made?) };
        }
        let is_kept = |stop: &Stop<D::Param>| best.is_none() && stop.track == penalty;
        let stop = stop.map(|stop| if is_kept(&stop) { stop } else { Stop { unfinished: None, ..stop } });
        let (selection, held_out) = choice.unzip();
        let result = self.result(&problems[penalty], state, penalty, stop)?;
        Ok(PathResult { selection, held_out, penalty_scores, ..result })
    }

    /// The problem with each penalty.
    fn problems(&self) -> Result<Vec<Regularized<D>>> {
        match self.penalties.as_deref() {
            None => Ok(vec![self.problem.clone()]),
            Some([]) => Err(Error::invalid("the list of penalties is empty")),
            Some(penalties) => penalties.iter().map(|each| self.problem.under(each.clone())).collect(),
        }
    }

    /// Solves the tracks and their folds until a smaller α has nothing to gain. With open ends the tracks go side by
    /// side, so that a fold's rows are prepared once for a stretch of all.
    fn validate(
        &mut self,
        problems: &[Regularized<D>],
        state: &mut PathState<D::Param>,
        deal: &Deal,
    ) -> Stopped<D::Param> {
        let mut carried = problems.to_vec();
        while state.tracks.iter().any(|track| track.least_error.is_none()) {
            let at_once = if self.path.has_open_ends() { problems.len() } else { 1 };
            let open = (0..problems.len()).filter(|&track| state.tracks[track].least_error.is_none());
            let mut stretches = Vec::new();
            for track in Vec::from_iter(open.take(at_once)) {
                match self.next_stretch(&mut carried[track], state, track, deal)? {
                    Ok(Some(stretch)) => stretches.push(stretch),
                    Ok(None) => self.conclude(&mut state.tracks[track], deal)?,
                    Err(stop) => return Ok(Some(stop)),
                }
            }
            if let Some(stop) = self.advance(problems, &mut carried, state, &stretches, deal)? {
                return Ok(Some(stop));
            }
        }
        Ok(None)
    }

    /// What the folds of a track are to score next, or `None` if it has gone far enough. Points whose α depend on those
    /// before are solved here.
    fn next_stretch(
        &mut self,
        problem: &mut Regularized<D>,
        state: &mut PathState<D::Param>,
        track: usize,
        deal: &Deal,
    ) -> Result<std::result::Result<Option<Stretch>, Stop<D::Param>>> {
        let own = &mut state.tracks[track];
        let scored = own.scored(deal.count);
        let mut still_falls = false;
        if self.path.has_open_ends() && scored > 0 && scored == own.walk.points.len() {
            let ends = own.walk.ends(problem);
            let curve = Curve::of(problem.data(), deal, &own.folds, ends.descending)?;
            if curve.has_turned_up(ends.is_running_out_of_rows()?) {
                own.walk.drop_planned();
                return Ok(Ok(None));
            }
            still_falls = curve.still_falls();
        }
        let pauses = self.path.has_open_ends() && !self.path.upward;
        let until = if pauses { own.walk.ends(problem).end_of_stretch(scored)? } else { usize::MAX };
        let mut alphas = own.walk.alphas();
        alphas.truncate(until.max(own.walk.points.len()));
        if alphas.len() > own.walk.points.len() && (alphas.len() == until || !pauses) {
            return Ok(Ok(Some(Stretch { track, alphas, until })));
        }

        if let Some(stop) = self.walk(problem, state, track, Goal::Stretch { until })? {
            return Ok(Err(stop));
        }
        let walk = &mut state.tracks[track].walk;
        if walk.points.len() == scored {
            let ends = walk.ends(problem);
            if !still_falls || ends.is_past_cap(&self.path) || !ends.can_go_lower()? {
                return Ok(Ok(None));
            }
            walk.extend_down(FURTHER_POINTS);
            return self.next_stretch(problem, state, track, deal);
        }
        Ok(Ok(Some(Stretch::solved(track, walk))))
    }

    /// Notes the least error of a track.
    fn conclude(&self, track: &mut Track<D::Param>, deal: &Deal) -> Result<()> {
        let may_be_chosen = track.walk.points.iter().any(|point| self.path.allows(point.support));
        let least = may_be_chosen.then(|| self.selection(track, deal, false)).transpose()?;
        track.least_error = Some(least.map_or(f64::INFINITY, |least| least.scores[least.index]));
        Ok(())
    }

    /// After a stop, ends each track at the last point that the folds have scored.
    fn settle_for_the_scored(&self, state: &mut PathState<D::Param>, deal: &Deal) -> Result<()> {
        for track in state.tracks.iter_mut().filter(|track| track.least_error.is_none()) {
            let scored = track.scored(deal.count);
            if scored > 0 {
                track.walk.points.truncate(scored);
                self.conclude(track, deal)?;
            }
        }
        Ok(())
    }

    /// Takes the restarts of one track, and scores any points that they add.
    fn restart(
        &mut self,
        problems: &[Regularized<D>],
        state: &mut PathState<D::Param>,
        track: usize,
        deal: &Deal,
        one_standard_error: bool,
    ) -> Stopped<D::Param> {
        let mut carried = problems.to_vec();
        loop {
            if let Some(stop) = self.walk(&mut carried[track], state, track, Goal::Restarts)? {
                return Ok(Some(stop));
            }
            let stretch = [Stretch::solved(track, &state.tracks[track].walk)];
            if let Some(stop) = self.advance(problems, &mut carried, state, &stretch, deal)? {
                return Ok(Some(stop));
            }
            let own = &mut state.tracks[track];
            if !own.walk.takes_restarts(&problems[track], &self.path)? {
                return Ok(None);
            }
            let chosen = self.selection(own, deal, one_standard_error)?.index;
            let chosen = own.walk.listing(&self.path)[chosen];
            if !own.walk.restarts.plan_from_scratch(chosen) {
                return Ok(None);
            }
        }
    }

    /// Brings the tracks and every fold to the ends of these stretches. The first folds run beside the tracks.
    fn advance(
        &mut self,
        problems: &[Regularized<D>],
        carried: &mut [Regularized<D>],
        state: &mut PathState<D::Param>,
        stretches: &[Stretch],
        deal: &Deal,
    ) -> Stopped<D::Param> {
        let lags = |fold: usize, it: &Stretch| state.tracks[it.track].scored_by(fold) < it.alphas.len();
        let behind =
            Vec::from_iter((0..deal.count).filter(|&fold| stretches.iter().any(|it| lags(fold, it))));
        let (upward, max_iters, is_cancelled) = (self.path.upward, self.max_iters, &AtomicBool::new(false));
        let folds = Folds { problems, deal, stretches, upward, max_iters, is_cancelled };
        let solver = self.solver.clone();
        let at_once = if folds.are_split() { 1 } else { FOLDS_FOR_A_THREAD * rayon::current_num_threads() };
        for (batches_done, batch) in behind.chunks(at_once).enumerate() {
            (self.report_folds)(deal.count - behind.len() + batches_done * at_once, deal.count);
            let starts = folds.starts(batch, |track| &state.tracks[track].folds);
            let (added, walked) = folds.extend_beside(&starts, &solver, || {
                let mut walks =
                    stretches.iter().filter(|it| it.until > 0).map(|&Stretch { track, until, .. }| {
                        self.walk(&mut carried[track], state, track, Goal::Stretch { until })
                    });
                let ended = walks.find_map(Result::transpose).transpose();
                is_cancelled.store(!matches!(ended, Ok(None)), Ordering::Relaxed);
                ended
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
            self.save_if_due(state)?;
        }
        if !behind.is_empty() {
            (self.report_folds)(deal.count, deal.count);
        }
        Ok(None)
    }

    /// In the order of the path that is returned.
    fn selection(
        &self,
        track: &mut Track<D::Param>,
        deal: &Deal,
        one_standard_error: bool,
    ) -> Result<Selection> {
        let listing = track.walk.listing(&self.path);
        let listed = listing.iter().map(|&point| &track.walk.points[point]);
        let (alphas, supports): (Vec<_>, Vec<_>) =
            listed.map(|point| (point.solution.alpha(), point.support)).unzip();
        let curve = Curve::of(self.problem.data(), deal, &track.folds, &listing)?;
        Ok(curve.selection(&alphas, self.path.allowed(&supports)?, one_standard_error))
    }

    fn choose_point(
        &self,
        track: &mut Track<D::Param>,
        deal: &Deal,
        one_standard_error: bool,
    ) -> Result<(Selection, HeldOutFit)> {
        let selection = self.selection(track, deal, one_standard_error)?;
        let point = track.walk.listing(&self.path)[selection.index];
        // At the α of an empty choice, a fold may have terms, which are no part of what was chosen.
        let point = Some(point).filter(|&point| track.walk.points[point].support.terms > 0);
        Ok((selection, HeldOutFit::of(self.problem.data(), deal, &track.folds, point)?))
    }
}
