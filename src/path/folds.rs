//! Solves a path's α again on each fold's training rows. Folds only rank α, so they take no restarts.

use argmin::core::Solver;
use rayon::prelude::*;

use super::dealing::Deal;
use super::storing::{load_fit, store_fit};
use super::{AlphaPath, Fold, RowWise};
use crate::error::Result;
use crate::problem::Regularized;
use crate::solution::Solution;
use crate::solver::{SolverState, Status};
use crate::stored::Storable;
use crate::stored::path::{Fit, FoldPath, FoldPoint};

/// At this many times α_max, a penalty that only shrinks has left next to nothing either.
const FAR_ABOVE: f64 = 1e6;

/// What was solved, or the status that stopped it.
type Finished<T> = std::result::Result<T, Status>;

/// The paths of a problem's folds, but for their solver.
pub(super) struct Folds<'a, D> {
    pub problem: &'a Regularized<D>,
    pub deal: &'a Deal,
    /// In the order in which the path solved them.
    pub alphas: &'a [f64],
    pub upward: bool,
    pub max_iters: Option<u64>,
}

impl<D: RowWise + Send + Sync> Folds<'_, D> {
    /// What each of these folds adds to its path in `begun`, to cover every α.
    pub fn extend<S>(
        &self,
        folds: &[usize],
        begun: &[FoldPath],
        solver: &S,
    ) -> Result<Finished<Vec<FoldPath>>>
    where
        S: for<'f> Solver<Regularized<Fold<'f, D::Param>>, SolverState<D::Param>> + Clone + Sync,
    {
        let extend = |&fold: &usize| self.extend_one(fold, begun.get(fold), solver);
        // Ranks must make their exchanges in one order, on one thread.
        if self.problem.data().as_data().design().split().is_some() {
            return folds.iter().map(extend).collect();
        }
        folds.par_iter().map(extend).collect()
    }

    fn extend_one<S>(&self, fold: usize, begun: Option<&FoldPath>, solver: &S) -> Result<Finished<FoldPath>>
    where
        S: for<'f> Solver<Regularized<Fold<'f, D::Param>>, SolverState<D::Param>> + Clone,
    {
        let data = self.problem.data();
        let Some((held_out, training)) = self.deal.scorable_split(data, fold) else {
            return Ok(Ok(FoldPath { weight: 0.0, empty: None, points: Vec::new() }));
        };
        let [weight, kept] =
            data.as_data().design().ranks().sums([data.weight_of(&held_out), data.weight_of(&training)]);
        let share = kept / (kept + weight);
        let problem = self.problem.on_share(data.fold(training)?, share);

        let earlier = begun.map_or(&[][..], |begun| &begun.points);
        let mut points: Vec<FoldPoint> = Vec::new();
        for run in self.alphas[earlier.len()..].chunk_by(|before, alpha| (alpha < before) != self.upward) {
            let above = earlier.iter().chain(&points).zip(self.alphas).filter(|(_, alpha)| **alpha >= run[0]);
            let nearest = above.min_by(|a, b| a.1.total_cmp(b.1));
            let start = nearest.map(|(point, _)| load_fit(&point.fit)).transpose()?.map(|(x, _)| x);
            let alphas = run.iter().map(|alpha| alpha * share).collect();
            let fits = match self.solve(&problem, alphas, start, solver)? {
                Ok(fits) => fits,
                Err(status) => return Ok(Err(status)),
            };
            let errors = data.held_out_errors(held_out.clone(), &fits)?;
            points.extend(fits.iter().zip(errors).map(|(fit, error)| FoldPoint {
                fit: store_fit(fit.coefficients(), fit.intercepts()),
                error,
                status: fit.status().store(),
                iterations: fit.iterations(),
            }));
        }
        let empty = match begun.and_then(|begun| begun.empty.clone()).filter(|_| !earlier.is_empty()) {
            Some(known) => Ok(known),
            None => self.empty_model(&problem, solver)?,
        };
        Ok(empty.map(|empty| FoldPath { weight, empty: Some(empty), points }))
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
        let mut executor =
            AlphaPath::from_alphas(alphas)?.with_restarts(false).executor(problem, solver.clone());
        executor.max_iters = self.max_iters;
        executor.start = start;
        let result = executor.run()?;
        Ok(result.stopped.map_or(Ok(result.points), Err))
    }
}
