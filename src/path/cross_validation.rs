//! K-fold cross-validation.

use argmin::core::Solver;
use rayon::prelude::*;

use super::sequence::default_solver;
use super::{AlphaPath, Fold, RowWise, Selection};
use crate::error::Error;
use crate::operator::LinearMap;
use crate::penalty::Groups;
use crate::problem::{LeastSquares, Regularized};
use crate::random::Random;
use crate::solution::Solution;
use crate::solver::{SolverState, Status};
use crate::vector::Vector;

/// Chooses the α that best predicts held-out rows. The folds run in parallel.
///
/// Each fold is centred and standardized by its own rows. Its α is scaled by its share of the rows,
/// since the data term is a sum over them and not a mean.
///
/// Each fold gets an even share of each class. One whose training rows still lack a class has no finite
/// intercept, and is left out of the scores. Rows of weight 0 are as if they were not there.
#[derive(Clone, Debug)]
pub struct CrossValidation {
    folds: usize,
    seed: u64,
    /// The user's own fold for each row.
    labelled: Option<Vec<usize>>,
    pub(super) one_standard_error: bool,
}

/// What a fold's path gave on the rows that it held out.
#[derive(Clone, Debug)]
pub(super) struct HeldOut {
    /// How much of the data those rows are.
    pub weight: f64,
    /// The sum of the errors, for each α.
    pub errors: Vec<f64>,
    pub unconverged: usize,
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
    /// The folds are solved as [`AlphaPath::solve`] does. For another solver or tolerance, use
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
        let fold_of = self.deal(problem.data())?;
        let folds = Folds { problem, fold_of: &fold_of, alphas: &alphas, restarts: true, max_iters: None };
        match folds.solve(0..self.folds, &default_solver())? {
            Ok(held_out) => Ok(self.selection(&held_out, &alphas)),
            Err(status) => Err(Error::invalid(format!("a fold ended as {status}"))),
        }
    }

    pub(super) fn count(&self) -> usize {
        self.folds
    }

    /// The fold of each row.
    pub(super) fn deal(&self, data: &impl RowWise) -> Result<Vec<usize>, Error> {
        // Every rank deals all rows, so the folds are those of a single process.
        let class_of = |row: usize| (data.weight_of(&[row]) > 0.0).then(|| data.class_of(row));
        let classes_of = data.as_data().ranks().joined((0..data.row_count()).map(class_of).collect())?;
        let (rows, folds) = (classes_of.len(), self.folds);
        let mut counted: Vec<usize> = (0..rows).filter(|&row| classes_of[row].is_some()).collect();
        let fold_of = match &self.labelled {
            Some(fold_of) if fold_of.len() == rows => Ok(fold_of.clone()),
            Some(fold_of) => Err(Error::invalid(format!(
                "cross-validation has {} fold labels, but there are {rows} rows",
                fold_of.len()
            ))),
            None if counted.len() < folds => Err(Error::invalid(format!(
                "cross-validation has {folds} folds, but there are only {} rows",
                counted.len()
            ))),
            None => {
                counted.sort_by_key(|&row| classes_of[row]);
                let mut dealt: Vec<usize> = (0..counted.len()).map(|place| place % folds).collect();
                let mut random = Random::new(self.seed);
                let classes =
                    dealt.split_at_mut(counted.partition_point(|&row| classes_of[row] == Some(false)));
                for class in [classes.0, classes.1] {
                    (1..class.len()).rev().for_each(|place| class.swap(place, random.below(place + 1)));
                }
                let mut fold_of = vec![0; rows];
                counted.iter().zip(dealt).for_each(|(&row, fold)| fold_of[row] = fold);
                Ok(fold_of)
            }
        }?;
        if (0..folds).filter(|&fold| split(data, &fold_of, fold).is_some()).nth(1).is_none() {
            return Err(Error::invalid(
                "cross-validation needs 2 folds that hold out rows with weight, and leave both classes to fit",
            ));
        }
        Ok(fold_of)
    }

    pub(super) fn selection(&self, folds: &[HeldOut], alphas: &[f64]) -> Selection {
        let (means, standard_errors): (Vec<f64>, Vec<f64>) =
            (0..alphas.len()).map(|point| mean_and_standard_error(folds, point)).unzip();
        let mut selection = Selection::lowest(means, alphas);
        if self.one_standard_error {
            let best = selection.index;
            let bound = selection.scores[best] + standard_errors[best];
            let within = (0..alphas.len()).filter(|&point| selection.scores[point] <= bound);
            selection.index = within.max_by(|&j, &k| alphas[j].total_cmp(&alphas[k])).unwrap_or(best);
        }
        selection.standard_errors = Some(standard_errors);
        selection.unconverged_fits = folds.iter().map(|fold| fold.unconverged).sum();
        selection.skipped_folds = folds.iter().filter(|fold| fold.weight == 0.0).count();
        selection
    }
}

/// The rows with weight that a fold holds out, and the others. `None` if it cannot give a score.
fn split(data: &impl RowWise, fold_of: &[usize], fold: usize) -> Option<(Vec<usize>, Vec<usize>)> {
    let ranks = data.as_data().ranks();
    let fold_of = &fold_of[data.as_data().split().map_or(0, |split| split.first_row)..];
    let counted = (0..data.row_count()).filter(|&row| data.weight_of(&[row]) > 0.0);
    let (held_out, training): (Vec<usize>, Vec<usize>) = counted.partition(|&row| fold_of[row] == fold);
    (ranks.any(!held_out.is_empty()) && ranks.any(!training.is_empty()) && data.can_fit(&training))
        .then_some((held_out, training))
}

/// Each fold's mean error counts by the fold's weight.
fn mean_and_standard_error(folds: &[HeldOut], point: usize) -> (f64, f64) {
    let folds: Vec<&HeldOut> = folds.iter().filter(|fold| fold.weight > 0.0).collect();
    let total: f64 = folds.iter().map(|fold| fold.weight).sum();
    let mean = folds.iter().map(|fold| fold.errors[point]).sum::<f64>() / total;
    if mean.is_infinite() {
        return (mean, mean);
    }
    let deviation = |fold: &&HeldOut| fold.weight * (fold.errors[point] / fold.weight - mean).powi(2);
    let variance = folds.iter().map(deviation).sum::<f64>() / total;
    (mean, (variance / (folds.len() - 1) as f64).sqrt())
}

/// The paths of a problem's folds, but for their solver.
pub(super) struct Folds<'a, D> {
    pub problem: &'a Regularized<D>,
    pub fold_of: &'a [usize],
    pub alphas: &'a [f64],
    pub restarts: bool,
    pub max_iters: Option<u64>,
}

impl<D: RowWise + Send + Sync> Folds<'_, D> {
    /// What these folds give, or the status that stopped one.
    pub fn solve<S>(
        &self,
        folds: std::ops::Range<usize>,
        solver: &S,
    ) -> Result<Result<Vec<HeldOut>, Status>, Error>
    where
        S: for<'f> Solver<Regularized<Fold<'f, D::Param>>, SolverState<D::Param>> + Clone + Sync,
    {
        // Ranks must make their exchanges in one order, on one thread.
        if self.problem.data().as_data().split().is_some() {
            return folds.map(|fold| self.solve_one(fold, solver.clone())).collect();
        }
        folds.into_par_iter().map(|fold| self.solve_one(fold, solver.clone())).collect()
    }

    fn solve_one<S>(&self, fold: usize, solver: S) -> Result<Result<HeldOut, Status>, Error>
    where
        S: for<'f> Solver<Regularized<Fold<'f, D::Param>>, SolverState<D::Param>> + Clone,
    {
        let data = self.problem.data();
        let Some((held_out, training)) = split(data, self.fold_of, fold) else {
            return Ok(Ok(HeldOut { weight: 0.0, errors: vec![0.0; self.alphas.len()], unconverged: 0 }));
        };
        let [weight, kept] =
            data.as_data().ranks().sums([data.weight_of(&held_out), data.weight_of(&training)]);
        let share = kept / (kept + weight);

        let problem = self.problem.on_data(data.fold(training)?);
        let path = AlphaPath::from_alphas(self.alphas.iter().map(|alpha| alpha * share))?;
        let mut executor = path.with_restarts(self.restarts).executor(&problem, solver);
        executor.max_iters = self.max_iters;
        let result = executor.run()?;
        if let Some(status) = result.stopped() {
            return Ok(Err(status));
        }
        let fits = result.points();
        let unconverged = fits.iter().filter(|fit| fit.status() != Status::Converged).count();
        Ok(Ok(HeldOut { weight, errors: data.held_out_errors(held_out, fits)?, unconverged }))
    }
}
