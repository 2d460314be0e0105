//! K-fold cross-validation.

use std::sync::atomic::AtomicBool;

use super::Selection;
use super::curve::Curve;
use super::executor::solve_part;
use super::folds::{Folds, Parts, Stretch};
use super::sequence::default_solver;
use crate::error::Error;
use crate::model::context::Context;
use crate::model::instance::AnyProblem;
use crate::operator::LinearMap;
use crate::penalty::Groups;
use crate::problem::{LeastSquares, Regularized};
use crate::solution::Solution;
use crate::vector::Vector;

/// Chooses the α that best predicts held-out rows. The folds run in parallel.
///
/// Each fold is centred and standardized by its own rows. Its α is scaled by its share of the rows,
/// since the data term is a sum over them and not a mean.
///
/// Each fold gets an even share of each class. One whose training rows still lack a class has no finite
/// intercept, and is left out of the scores. No score then sees that class, so the largest α is chosen.
/// Rows of weight 0 are as if they were not there. Copies of a row stay in one fold, and so do the
/// weighted rows that tally the outcomes of one row of A.
#[derive(Clone, Debug)]
pub struct CrossValidation {
    pub(super) folds: usize,
    pub(super) seed: u64,
    /// The user's own fold for each row.
    pub(super) labelled: Option<Vec<usize>>,
    pub(super) one_standard_error: bool,
}

impl CrossValidation {
    /// At least 2 folds, into which the rows are dealt at random with the seed 0.
    pub fn new(folds: usize) -> Result<Self, Error> {
        if folds < 2 {
            return Err(Error::invalid(format!("cross-validation needs at least 2 folds, not {folds}")));
        }
        Ok(Self { folds, seed: 0, labelled: None, one_standard_error: false })
    }

    /// Your own folds: a label for each row. Rows with one label are held out together, as those of
    /// one patient or one year should be. Where rows are split over ranks, each gives the labels of all.
    pub fn from_labels(labels: impl IntoIterator<Item = impl Ord>) -> Result<Self, Error> {
        let sets = Groups::from_labels(labels);
        let mut fold_of = vec![0; sets.entries()];
        for fold in 0..sets.count() {
            sets.members(fold).iter().for_each(|&row| fold_of[row] = fold);
        }
        Ok(Self { labelled: Some(fold_of), ..Self::new(sets.count())? })
    }

    /// The seed of the shuffle that deals the rows into folds, unless they have labels.
    #[must_use]
    pub fn with_seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Chooses the largest α whose error is within one standard error of the least. That gives a
    /// sparser model, which the folds cannot tell from the best.
    #[must_use]
    pub fn with_one_standard_error(mut self, one_standard_error: bool) -> Self {
        self.one_standard_error = one_standard_error;
        self
    }

    /// Chooses among the α of a solved path. The scores are mean squared prediction errors, or
    /// under a loss mean deviances.
    ///
    /// The folds are solved as [`AlphaPath::solve`](super::AlphaPath::solve) does, without restarts.
    /// For another solver or tolerance, use
    /// [`PathExecutor::choose`](super::PathExecutor::choose).
    pub fn select<A, P>(
        &self,
        problem: &Regularized<LeastSquares<A, P>>,
        path: &[Solution<P>],
    ) -> Result<Selection, Error>
    where
        A: LinearMap + Send + Sync,
        P: Vector,
    {
        let alphas: Vec<f64> = path.iter().map(Solution::alpha).collect();
        if alphas.is_empty() {
            return Err(Error::invalid("the path is empty"));
        }
        let solve = |part: &mut AnyProblem<'_>, start| solve_part::<P, _>(part, &default_solver(), start);
        self.select_among(alphas, &problem.instance, Parts { data: problem.data(), solve: &solve })
    }

    fn select_among(
        &self,
        alphas: Vec<f64>,
        problem: &Context,
        parts: Parts<'_>,
    ) -> Result<Selection, Error> {
        let rows = &*parts.data.rows();
        let deal = self.deal(rows)?;
        let folds = Folds {
            parts,
            problems: std::slice::from_ref(problem),
            deal: &deal,
            stretches: &[Stretch { track: 0, alphas: alphas.clone(), until: 0 }],
            upward: alphas.first() < alphas.last(),
            max_iters: u64::MAX,
            is_cancelled: AtomicBool::new(false),
        };
        let solved =
            folds.extend_beside(&folds.begun(&Vec::from_iter(0..self.folds), |_| &[]), &mut || ())?;
        let solved = solved.map_err(|status| Error::invalid(format!("a fold ended as {status}")))?.concat();
        let curve = Curve::of(rows, &deal, &solved, &Vec::from_iter(0..alphas.len()))?;
        Ok(curve.selection(&alphas, vec![true; alphas.len()], self.one_standard_error))
    }
}
