//! Solves a path's α again on each fold's training rows. Folds only rank α, so they take no restarts.

use std::sync::atomic::{AtomicBool, Ordering};

use super::AlphaPath;
use super::course::{Course, SolvePart};
use super::dealing::Deal;
use super::rows::HasRows;
use super::storing::{load_fit, store_fit};
use super::walk::Walk;
use crate::error::{Error, Result};
use crate::model::context::Context;
use crate::model::flat::Flat;
use crate::model::instance::AnyProblem;
use crate::problem::optimality::alpha_max;
use crate::solution::Solution;
use crate::solver::Status;
use crate::stored::Storable;
use crate::stored::path::{Fit, FoldPath, FoldPoint};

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
    pub fn solved(track: usize, walk: &Walk) -> Self {
        Self { track, alphas: walk.points.iter().map(|point| point.solution.alpha()).collect(), until: 0 }
    }
}

/// A fold, and what it has of each stretch so far.
pub(super) struct Begun {
    fold: usize,
    paths: Vec<Option<FoldPath>>,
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

/// The data that folds and trials are parts of, and how a part is solved.
#[derive(Clone, Copy)]
pub(super) struct Parts<'a> {
    pub data: &'a (dyn HasRows + Sync),
    pub solve: &'a SolvePart<'a>,
}

/// The paths of the folds of some problems on the same data.
pub(super) struct Folds<'a> {
    pub parts: Parts<'a>,
    pub problems: &'a [Context],
    pub deal: &'a Deal,
    pub stretches: &'a [Stretch],
    pub upward: bool,
    pub max_iters: u64,
    pub is_cancelled: AtomicBool,
}

impl Folds<'_> {
    /// Ranks must make their exchanges in one order, on one thread.
    pub fn take_turns(&self) -> bool {
        !self.parts.data.as_data().design().ranks().is_alone()
    }

    /// `paths` gives the folds' paths of a track.
    pub fn begun<'p>(&self, folds: &[usize], paths: impl Fn(usize) -> &'p [FoldPath]) -> Vec<Begun> {
        let of_fold =
            |fold: usize| self.stretches.iter().map(|it| paths(it.track).get(fold).cloned()).collect();
        folds.iter().map(|&fold| Begun { fold, paths: of_fold(fold) }).collect()
    }

    /// What each fold adds to each of its paths, to cover every α. Meanwhile this thread runs `job`.
    pub fn extend_beside(
        &self,
        begun: &[Begun],
        job: &mut dyn FnMut(),
    ) -> Result<Finished<Vec<Vec<FoldPath>>>> {
        if self.take_turns() {
            job();
            return begun.iter().map(|begun| self.extend_fold(begun)).collect();
        }
        // Each fold would otherwise make what all of them share, such as the Gram matrix.
        let mut whole = AnyProblem::on(self.parts.data, self.problems[0].clone());
        whole.repeat();
        let _ = whole.model(None);
        let mut added = Vec::from_iter(begun.iter().map(|_| None));
        rayon::in_place_scope(|scope| {
            for (begun, added) in begun.iter().zip(&mut added) {
                scope.spawn(move |_| *added = Some(self.extend_fold(begun)));
            }
            job();
        });
        added.into_iter().flatten().collect()
    }

    /// Nobody reads the result of a fold that is cancelled.
    fn check_cancelled(&self) -> Result<()> {
        match self.is_cancelled.load(Ordering::Relaxed) {
            true => Err(Error::invalid("the fold was cancelled")),
            false => Ok(()),
        }
    }

    fn extend_fold(&self, Begun { fold, paths }: &Begun) -> Result<Finished<Vec<FoldPath>>> {
        self.check_cancelled()?;
        let data = &*self.parts.data.rows();
        let Some((held_out, training)) = self.deal.scorable_split(data, *fold) else {
            return Ok(Ok(vec![FoldPath { weight: 0.0, empty: None, points: Vec::new() }; paths.len()]));
        };
        let [weight, kept] =
            data.design().ranks().sums([data.weight_of(&held_out), data.weight_of(&training)]);
        let share = kept / (kept + weight);
        let on_fold = AnyProblem::on_share(data.fold(training)?, &self.problems[0], share);

        let (mut fits, mut ends) = (Vec::new(), Vec::new());
        for (stretch, begun) in self.stretches.iter().zip(paths) {
            let penalty = self.problems[stretch.track].setup.penalty.clone();
            let problem = AnyProblem::on(&on_fold.term, on_fold.under_fitted(penalty));
            let earlier = begun.as_ref().map_or(&[][..], |begun| &begun.points);
            match self.fits(&problem, &stretch.alphas, earlier, share)? {
                Ok(added) => fits.extend(added),
                Err(status) => return Ok(Err(status)),
            }
            match begun.as_ref().and_then(|begun| begun.empty.clone()).filter(|_| !earlier.is_empty()) {
                Some(known) => ends.push((fits.len(), known)),
                None => match self.empty_model(&problem)? {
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
    fn fits(
        &self,
        problem: &AnyProblem<'_>,
        alphas: &[f64],
        earlier: &[FoldPoint],
        share: f64,
    ) -> Result<Finished<Vec<Solution<Flat>>>> {
        let mut fits: Vec<Solution<Flat>> = Vec::new();
        let missing = alphas.get(earlier.len()..).unwrap_or_default();
        for run in missing.chunk_by(|before, alpha| (alpha < before) != self.upward) {
            let above = (0..earlier.len() + fits.len()).filter(|&point| alphas[point] >= run[0]);
            let start = match above.min_by(|&j, &k| alphas[j].total_cmp(&alphas[k])) {
                Some(point) if point < earlier.len() => Some(load_fit(&earlier[point].fit)?.0),
                nearest => nearest.map(|point| fits[point - earlier.len()].coefficients().clone()),
            };
            match self.solve(problem, run.iter().map(|alpha| alpha * share).collect(), start)? {
                Ok(added) => fits.extend(added),
                Err(status) => return Ok(Err(status)),
            }
        }
        Ok(Ok(fits))
    }

    /// The fit whose penalized terms are all zero.
    fn empty_model(&self, problem: &AnyProblem<'_>) -> Result<Finished<Fit>> {
        let model = problem.model(None)?;
        if !model.penalty.leaves_some_free() {
            let zero = problem.param(model.given_bounds.clamp(vec![0.0; model.size()]));
            return Ok(Ok(store_fit(&zero, &problem.intercepts_at(&zero)?)));
        }
        let fits = self.solve(problem, vec![FAR_ABOVE * alpha_max(problem)?], None)?;
        Ok(fits.map(|fits| store_fit(fits[0].coefficients(), fits[0].intercepts())))
    }

    fn solve(
        &self,
        problem: &AnyProblem<'_>,
        alphas: Vec<f64>,
        start: Option<Flat>,
    ) -> Result<Finished<Vec<Solution<Flat>>>> {
        let solve = |point: &mut AnyProblem<'_>, start, _| {
            self.check_cancelled()?;
            (self.parts.solve)(point, start)
        };
        let mut course =
            Course::new(AlphaPath::from_alphas(alphas)?.with_restarts(false), problem, Box::new(solve));
        course.max_iters = self.max_iters;
        course.start = start;
        let result = course.run()?;
        Ok(result.stopped.map_or(Ok(result.points), Err))
    }
}
