//! The course of cross-validation: each penalty's path and its folds in turns, and then the winner's restarts.

use argmin::core::Solver;

use super::curve::Curve;
use super::dealing::Deal;
use super::ends::Goal;
use super::executor::Stop;
use super::folds::Folds;
use super::state::{PathState, Track};
use super::{CrossValidation, Fold, HeldOutFit, PathExecutor, PathResult, RowWise, Selection};
use crate::error::{Error, Result};
use crate::problem::Regularized;
use crate::solver::SolverState;

/// While the error falls at an open end, this many points are added, about a decade.
const FURTHER_POINTS: usize = 16;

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

        let mut stop = None;
        for (track, problem) in problems.iter().enumerate() {
            if stop.is_none() && state.tracks[track].least_error.is_none() {
                stop = self.validate(problem, &mut state, track, &deal)?;
            }
        }
        let penalty_scores: Vec<f64> = state.tracks.iter().map_while(|track| track.least_error).collect();
        let best = (0..penalty_scores.len()).min_by(|&j, &k| penalty_scores[j].total_cmp(&penalty_scores[k]));
        let (penalty, problem) = (best.unwrap_or(0), &problems[best.unwrap_or(0)]);
        if stop.is_none() {
            stop = self.restart(problem, &mut state, penalty, &deal)?;
        }
        self.save_last(&state)?;

        let track = &mut state.tracks[penalty];
        let mut choice = None;
        if best.is_some() && track.scored(deal.count) == track.walk.points.len() {
            let made = self.choose_point(track, &deal, validation.one_standard_error);
            // A path that was stopped is worth returning, even if the rule finds nothing in it.
            choice = if stop.is_some() { made.ok() } else { Some(made?) };
        }
        let stop = stop.map(|stop| Stop { unfinished: stop.unfinished.filter(|_| best.is_none()), ..stop });
        let (selection, held_out) = choice.unzip();
        Ok(PathResult { selection, held_out, penalty_scores, ..self.result(problem, state, penalty, stop)? })
    }

    /// The problem with each penalty.
    fn problems(&self) -> Result<Vec<Regularized<D>>> {
        match self.penalties.as_deref() {
            None => Ok(vec![self.problem.clone()]),
            Some([]) => Err(Error::invalid("the list of penalties is empty")),
            Some(penalties) => penalties.iter().map(|each| self.problem.under(each.clone())).collect(),
        }
    }

    /// Solves one track and its folds, stretch by stretch, until a smaller α has nothing to gain.
    fn validate(
        &mut self,
        problem: &Regularized<D>,
        state: &mut PathState<D::Param>,
        track: usize,
        deal: &Deal,
    ) -> Result<Option<Stop<D::Param>>> {
        let mut carried = problem.clone();
        loop {
            let own = &mut state.tracks[track];
            let scored = own.scored(deal.count);
            let mut still_falls = false;
            if self.path.has_open_ends() && scored > 0 && scored == own.walk.points.len() {
                let ends = own.walk.ends(&carried);
                let curve = Curve::of(problem.data(), deal, &own.folds, ends.descending)?;
                if curve.has_turned_up(ends.is_running_out_of_rows()?) {
                    own.walk.drop_planned();
                    break;
                }
                still_falls = curve.still_falls();
            }
            if let Some(stop) = self.walk(&mut carried, state, track, Goal::Stretch { scored })? {
                return Ok(Some(stop));
            }
            let walk = &mut state.tracks[track].walk;
            if walk.points.len() == scored {
                let ends = walk.ends(&carried);
                if !still_falls || ends.is_past_cap(&self.path) || !ends.can_go_lower()? {
                    break;
                }
                walk.extend_down(FURTHER_POINTS);
                if let Some(stop) = self.walk(&mut carried, state, track, Goal::Stretch { scored })? {
                    return Ok(Some(stop));
                }
            }
            if let Some(stop) = self.score(problem, state, track, deal)? {
                return Ok(Some(stop));
            }
        }
        let own = &mut state.tracks[track];
        let may_be_chosen = own.walk.points.iter().any(|point| self.path.allows(point.support));
        let least = may_be_chosen.then(|| self.selection(own, deal, false)).transpose()?;
        own.least_error = Some(least.map_or(f64::INFINITY, |least| least.scores[least.index]));
        Ok(None)
    }

    /// Takes the restarts of one track, and scores any points that they add.
    fn restart(
        &mut self,
        problem: &Regularized<D>,
        state: &mut PathState<D::Param>,
        track: usize,
        deal: &Deal,
    ) -> Result<Option<Stop<D::Param>>> {
        match self.walk(&mut problem.clone(), state, track, Goal::Restarts)? {
            None => self.score(problem, state, track, deal),
            stop => Ok(stop),
        }
    }

    /// Brings every fold up to the track's points.
    fn score(
        &mut self,
        problem: &Regularized<D>,
        state: &mut PathState<D::Param>,
        track: usize,
        deal: &Deal,
    ) -> Result<Option<Stop<D::Param>>> {
        let own = &state.tracks[track];
        let alphas: Vec<f64> = own.walk.points.iter().map(|point| point.solution.alpha()).collect();
        let behind: Vec<usize> = (0..deal.count).filter(|&fold| own.scored_by(fold) < alphas.len()).collect();
        if behind.is_empty() {
            return Ok(None);
        }
        let folds =
            Folds { problem, deal, alphas: &alphas, upward: self.path.upward, max_iters: self.max_iters };
        let is_split = problem.data().as_data().design().split().is_some();
        let at_once = if is_split { 1 } else { rayon::current_num_threads() };
        for (batches_done, batch) in behind.chunks(at_once).enumerate() {
            (self.report_folds)(deal.count - behind.len() + batches_done * at_once, deal.count);
            let paths = &mut state.tracks[track].folds;
            let added = match folds.extend(batch, paths, &self.solver)? {
                Ok(added) => added,
                Err(status) => return Ok(Some(Stop { status, unfinished: None })),
            };
            for (&fold, added) in batch.iter().zip(added) {
                match paths.get_mut(fold) {
                    Some(path) => {
                        path.empty = added.empty;
                        path.points.extend(added.points);
                    }
                    None => paths.push(added),
                }
            }
            self.save_if_due(state)?;
        }
        (self.report_folds)(deal.count, deal.count);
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
