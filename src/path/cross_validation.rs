//! K-fold cross-validation.

use rayon::prelude::*;

use super::{AlphaPath, Selection};
use crate::error::Error;
use crate::operator::LinearMap;
use crate::problem::{LeastSquares, Regularized};
use crate::random::Random;
use crate::solution::Solution;
use crate::vector::Vector;

/// Chooses the α that best predicts held-out rows. The folds are seeded, and run in parallel.
///
/// Each fold is centred and standardized by its own rows, and solved by `Auto`. Its α is scaled by
/// its share of the rows, since the data term is a sum over them and not a mean.
#[derive(Clone, Debug)]
pub struct CrossValidation {
    folds: usize,
    seed: u64,
}

impl CrossValidation {
    /// At least 2 folds, with the seed 0.
    pub fn new(folds: usize) -> Result<Self, Error> {
        if folds < 2 {
            return Err(Error::invalid(format!("cross-validation needs at least 2 folds, not {folds}")));
        }
        Ok(Self { folds, seed: 0 })
    }

    /// The seed of the shuffle that deals the rows into folds.
    #[must_use]
    pub fn with_seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Chooses among the α of a solved path. The scores are mean squared prediction errors.
    pub fn select<A, P>(
        &self,
        problem: &Regularized<LeastSquares<A, P>>,
        path: &[Solution<P>],
    ) -> Result<Selection, Error>
    where
        A: LinearMap + Send + Sync,
        P: Vector,
    {
        let (rows, _) = problem.data().shape();
        if rows < self.folds {
            return Err(Error::invalid(format!(
                "cross-validation has {} folds, but there are only {rows} rows",
                self.folds
            )));
        }
        let mut fold_of: Vec<usize> = (0..rows).map(|row| row % self.folds).collect();
        let mut random = Random::new(self.seed);
        (1..rows).rev().for_each(|row| fold_of.swap(row, random.below(row + 1)));
        let alphas: Vec<f64> = path.iter().map(Solution::alpha).collect();
        let squared_errors = |fold: usize| -> Result<Vec<f64>, Error> {
            let (held_out, training): (Vec<usize>, Vec<usize>) =
                (0..rows).partition(|&row| fold_of[row] == fold);
            let share = training.len() as f64 / rows as f64;
            let fits = AlphaPath::from_alphas(alphas.iter().map(|alpha| alpha * share))?
                .solve(&problem.on_data(problem.data().on_rows(training)?))?;
            let test = problem.data().on_rows(held_out)?;
            let error = |fit: &Solution<P>| {
                Ok(test.errors(&fit.coefficients().to_reals(), fit.intercept())?.iter().map(|e| e * e).sum())
            };
            fits.iter().map(error).collect()
        };
        let by_fold: Vec<Vec<f64>> =
            (0..self.folds).into_par_iter().map(squared_errors).collect::<Result<_, _>>()?;
        let scores =
            (0..alphas.len()).map(|k| by_fold.iter().map(|errors| errors[k]).sum::<f64>() / rows as f64);
        Ok(Selection::lowest(scores.collect(), &alphas))
    }
}
