//! Solves a path's α again on each fold's training rows. Folds only rank α, so they take no restarts.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use argmin::core::Solver;

use super::dealing::Deal;
use super::storing::{load_fit, store_fit};
use super::walk::Walk;
use super::{AlphaPath, Fold, RowWise};
use crate::error::Result;
use crate::problem::Regularized;
use crate::solution::Solution;
use crate::solver::{SolverState, Status};
use crate::stored::Storable;
use crate::stored::path::{Fit, FoldPath, FoldPoint};
use crate::vector::Vector;

/// At this many times α_max, a penalty that only shrinks has left next to nothing either.
const FAR_ABOVE: f64 = 1e6;

/// What was solved, or the status that stopped it.
type Finished<T> = std::result::Result<T, Status>;

/// The α that the folds of a track are to cover.
pub(super) struct Stretch {
    pub track: usize,
    /// From the track's first, in the order of solving.
    pub alphas: Vec<f64>,
    /// The number of points at which the track itself pauses, or 0 if it has solved all these.
    pub until: usize,
}

impl Stretch {
    pub fn solved<P: Vector>(track: usize, walk: &Walk<P>) -> Self {
        Self { track, alphas: walk.points.iter().map(|point| point.solution.alpha()).collect(), until: 0 }
    }
}

/// A fold, and what it has of each stretch so far.
pub(super) struct Start {
    fold: usize,
    begun: Vec<Option<FoldPath>>,
}

/// Adds to a fold's path, up to this many points in all. Folds begin in their order.
pub(super) fn append(paths: &mut Vec<FoldPath>, fold: usize, added: FoldPath, most: usize) {
    match paths.get_mut(fold) {
        Some(path) => {
            path.empty = added.empty;
            path.points.extend(added.points);
        }
        None => paths.push(added),
    }
    paths[fold].points.truncate(most);
}

/// The paths of the folds of some problems on the same data, but for their solver.
pub(super) struct Folds<'a, D> {
    pub problems: &'a [Regularized<D>],
    pub deal: &'a Deal,
    pub stretches: &'a [Stretch],
    pub upward: bool,
    pub max_iters: Option<u64>,
    pub is_cancelled: &'a AtomicBool,
}

impl<D: RowWise + Send + Sync> Folds<'_, D> {
    pub fn are_split(&self) -> bool {
        self.problems[0].data().as_data().design().split().is_some()
    }

    /// `begun` gives the folds' paths of a track.
    pub fn starts<'p>(&self, folds: &[usize], begun: impl Fn(usize) -> &'p [FoldPath]) -> Vec<Start> {
        let of_fold =
            |fold: usize| self.stretches.iter().map(|it| begun(it.track).get(fold).cloned()).collect();
        folds.iter().map(|&fold| Start { fold, begun: of_fold(fold) }).collect()
    }

    /// What each fold adds to each of its paths, to cover every α. Meanwhile this thread runs `job`.
    pub fn extend_beside<S, T>(
        &self,
        starts: &[Start],
        solver: &S,
        job: impl FnOnce() -> T,
    ) -> (Result<Finished<Vec<Vec<FoldPath>>>>, T)
    where
        S: for<'f> Solver<Regularized<Fold<'f, D::Param>>, SolverState<D::Param>> + Clone + Sync,
    {
        // Ranks must make their exchanges in one order, on one thread.
        if self.are_split() {
            let done = job();
            return (starts.iter().map(|start| self.extend_fold(start, solver)).collect(), done);
        }
        // Each fold would otherwise make what all of them share, such as the Gram matrix.
        let _ = self.problems[0].clone().repeated().model(None);
        let mut added = Vec::from_iter(starts.iter().map(|_| None));
        let done = rayon::in_place_scope(|scope| {
            for (start, added) in starts.iter().zip(&mut added) {
                scope.spawn(move |_| *added = Some(self.extend_fold(start, solver)));
            }
            job()
        });
        (added.into_iter().flatten().collect(), done)
    }

    fn extend_fold<S>(&self, Start { fold, begun }: &Start, solver: &S) -> Result<Finished<Vec<FoldPath>>>
    where
        S: for<'f> Solver<Regularized<Fold<'f, D::Param>>, SolverState<D::Param>> + Clone,
    {
        if self.is_cancelled.load(Ordering::Relaxed) {
            return Ok(Err(Status::Interrupted));
        }
        let data = self.problems[0].data();
        let Some((held_out, training)) = self.deal.scorable_split(data, *fold) else {
            return Ok(Ok(vec![FoldPath { weight: 0.0, empty: None, points: Vec::new() }; begun.len()]));
        };
        let [weight, kept] =
            data.as_data().design().ranks().sums([data.weight_of(&held_out), data.weight_of(&training)]);
        let share = kept / (kept + weight);
        let on_fold = self.problems[0].on_share(data.fold(training)?, share);

        let (mut fits, mut ends) = (Vec::new(), Vec::new());
        for (stretch, begun) in self.stretches.iter().zip(begun) {
            let problem = on_fold.under_that_of(&self.problems[stretch.track]);
            let earlier = begun.as_ref().map_or(&[][..], |begun| &begun.points);
            match self.fits(&problem, &stretch.alphas, earlier, share, solver)? {
                Ok(added) => fits.extend(added),
                Err(status) => return Ok(Err(status)),
            }
            match begun.as_ref().and_then(|begun| begun.empty.clone()).filter(|_| !earlier.is_empty()) {
                Some(known) => ends.push((fits.len(), known)),
                None => match self.empty_model(&problem, solver)? {
                    Ok(empty) => ends.push((fits.len(), empty)),
                    Err(status) => return Ok(Err(status)),
                },
            }
        }
        let mut points =
            fits.iter().zip(data.held_out_errors(held_out, &fits)?).map(|(fit, error)| FoldPoint {
                fit: store_fit(fit.coefficients(), fit.intercepts()),
                error,
                status: fit.status().store(),
                iterations: fit.iterations(),
            });
        let mut taken = 0;
        let path = |(end, empty): (usize, Fit)| {
            let count = end - std::mem::replace(&mut taken, end);
            FoldPath { weight, empty: Some(empty), points: points.by_ref().take(count).collect() }
        };
        Ok(Ok(ends.into_iter().map(path).collect()))
    }

    /// A fit for each of the α that `earlier` lacks. Each run of them starts from the nearest fit above.
    fn fits<'f, S>(
        &self,
        problem: &Regularized<Fold<'f, D::Param>>,
        alphas: &[f64],
        earlier: &[FoldPoint],
        share: f64,
        solver: &S,
    ) -> Result<Finished<Vec<Solution<D::Param>>>>
    where
        S: Solver<Regularized<Fold<'f, D::Param>>, SolverState<D::Param>> + Clone,
    {
        let mut fits: Vec<Solution<D::Param>> = Vec::new();
        let missing = alphas.get(earlier.len()..).unwrap_or_default();
        for run in missing.chunk_by(|before, alpha| (alpha < before) != self.upward) {
            let above = (0..earlier.len() + fits.len()).filter(|&point| alphas[point] >= run[0]);
            let start = match above.min_by(|&j, &k| alphas[j].total_cmp(&alphas[k])) {
                Some(point) if point < earlier.len() => Some(load_fit(&earlier[point].fit)?.0),
                nearest => nearest.map(|point| fits[point - earlier.len()].coefficients().clone()),
            };
            match self.solve(problem, run.iter().map(|alpha| alpha * share).collect(), start, solver)? {
                Ok(added) => fits.extend(added),
                Err(status) => return Ok(Err(status)),
            }
        }
        Ok(Ok(fits))
    }

    /// The fit whose penalized terms are all zero.
    fn empty_model<'f, S>(
        &self,
        problem: &Regularized<Fold<'f, D::Param>>,
        solver: &S,
    ) -> Result<Finished<Fit>>
    where
        S: Solver<Regularized<Fold<'f, D::Param>>, SolverState<D::Param>> + Clone,
    {
        let model = problem.model(None)?;
        if model.penalty.acts_on_x() && !model.penalty.phi.weights().contains(&0.0) {
            let zero = problem.param(model.given_bounds.clamp(vec![0.0; model.size()]));
            return Ok(Ok(store_fit(&zero, &problem.intercepts_at(&zero)?)));
        }
        let fits = self.solve(problem, vec![FAR_ABOVE * problem.alpha_max()?], None, solver)?;
        Ok(fits.map(|fits| store_fit(fits[0].coefficients(), fits[0].intercepts())))
    }

    fn solve<'f, S>(
        &self,
        problem: &Regularized<Fold<'f, D::Param>>,
        alphas: Vec<f64>,
        start: Option<D::Param>,
        solver: &S,
    ) -> Result<Finished<Vec<Solution<D::Param>>>>
    where
        S: Solver<Regularized<Fold<'f, D::Param>>, SolverState<D::Param>> + Clone,
    {
        let executor = AlphaPath::from_alphas(alphas)?.with_restarts(false).executor(problem, solver.clone());
        let mut executor = executor.prepare(|run, _| match self.is_cancelled.load(Ordering::Relaxed) {
            true => run.timeout(Duration::ZERO),
            false => run,
        });
        executor.max_iters = self.max_iters;
        executor.start = start;
        let result = executor.run()?;
        Ok(result.stopped.map_or(Ok(result.points), Err))
    }
}
