//! What cross-validation asks of a data term.

use std::fmt;
use std::marker::PhantomData;

use argmin::core::{Jacobian, Operator};

use crate::datafit::gram_fold::GramFold;
use crate::datafit::nonlinear::Residuals;
use crate::datafit::{AsData, Data};
use crate::error::Error;
use crate::operator::LinearMap;
use crate::problem::{
    DataTerm, JacobianMatrix, LeastSquares, NonlinearLeastSquares, Regression, RightHandSide,
};
use crate::solution::Solution;
use crate::vector::Vector;

/// A data term that is a sum over rows, so that some can be held out: [`LeastSquares`], [`Regression`] or
/// [`NonlinearLeastSquares`].
///
/// It is implemented only in this crate.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no rows, so a `Rule` cannot choose α for it",
    note = "for the least of your own score, such as a held-out cost, call `choose_by`",
    note = "for a cost that is a negative log-likelihood, call `choose_by_likelihood`",
    note = "a sum of squares has rows as `NonlinearLeastSquares`, and a function of Ax as a `Loss` or `DataFit`"
)]
pub trait RowWise: DataTerm + sealed::Rows<<Self as DataTerm>::Param> {}

pub(super) mod sealed {
    use super::{Error, Fold, Solution};

    /// Not part of the API: it is public only to seal another trait.
    #[doc(hidden)]
    pub trait Rows<P>: super::AsData {
        fn row_count(&self) -> usize;

        /// How much of the data these rows are. Like all rows here, they are the rank's own.
        fn weight_of(&self, rows: &[usize]) -> f64;

        /// Folds get even shares of the rows of each class.
        fn class_of(&self, _row: usize) -> usize {
            0
        }

        /// Why these rows cannot be fitted, as when they lack a class.
        fn check_fold(&self, _training: &[usize]) -> Result<(), Error> {
            Ok(())
        }

        /// For each row, a hash of its entries in A and one of its y. Empty if no equal rows can be found.
        fn row_keys(&self) -> Result<Vec<[u64; 2]>, Error>;

        /// Ax + intercept + offset on these increasing rows, in the user's units.
        fn predictors(&self, rows: &[usize], x: &P, intercepts: &[f64]) -> Result<Vec<f64>, Error>;

        /// The term on these increasing rows, centred and standardized by them alone.
        fn fold(&self, training: Vec<usize>) -> Result<Fold<'_, P>, Error>;

        /// For each fit, the sum of its errors of prediction on these increasing rows.
        fn held_out_errors(&self, held_out: Vec<usize>, fits: &[Solution<P>]) -> Result<Vec<f64>, Error>;
    }
}

impl<A: LinearMap, P: Vector> RowWise for LeastSquares<A, P> {}

impl<A: LinearMap, P: Vector> sealed::Rows<P> for LeastSquares<A, P> {
    fn row_count(&self) -> usize {
        self.shape().0
    }

    fn weight_of(&self, rows: &[usize]) -> f64 {
        rows.iter().map(|&row| self.sample_weight(row)).sum()
    }

    fn row_keys(&self) -> Result<Vec<[u64; 2]>, Error> {
        self.hashed_rows(None)
    }

    fn predictors(&self, rows: &[usize], x: &P, intercepts: &[f64]) -> Result<Vec<f64>, Error> {
        self.predictors_on(rows, &x.to_reals(), intercepts)
    }

    fn fold(&self, training: Vec<usize>) -> Result<Fold<'_, P>, Error> {
        if let Some(whole) = self.as_data().quadric()
            && let Some(fold) = GramFold::new(whole, &training)?
        {
            return Ok(Fold::new(fold));
        }
        Ok(Fold::new(self.on_rows(training)?))
    }

    fn held_out_errors(&self, held_out: Vec<usize>, fits: &[Solution<P>]) -> Result<Vec<f64>, Error> {
        let coefficients: Vec<_> = fits.iter().map(|fit| fit.coefficients().to_reals()).collect();
        let coefficients: Vec<&[f64]> = coefficients.iter().map(|x| &**x).collect();
        let intercepts: Vec<f64> = fits.iter().map(Solution::intercept).collect();
        if self.as_data().design().split().is_some() {
            return self
                .summed_squared_errors(held_out, &Vec::from_iter(coefficients.into_iter().zip(intercepts)));
        }
        if let Some(errors) = self.tall_squared_errors(&held_out, &coefficients, &intercepts) {
            return Ok(errors);
        }
        self.squared_errors(held_out, coefficients.into_iter().zip(fits.iter().map(Solution::intercepts)))
    }
}

impl<A: LinearMap, P: Vector> RowWise for RightHandSide<A, P> {}

impl<A: LinearMap, P: Vector> sealed::Rows<P> for RightHandSide<A, P> {
    fn row_count(&self) -> usize {
        self.design.row_count()
    }

    fn weight_of(&self, rows: &[usize]) -> f64 {
        self.design.weight_of(rows)
    }

    fn row_keys(&self) -> Result<Vec<[u64; 2]>, Error> {
        self.design.hashed_rows(Some(&self.y))
    }

    fn predictors(&self, rows: &[usize], x: &P, intercepts: &[f64]) -> Result<Vec<f64>, Error> {
        self.design.predictors_on(rows, &x.to_reals(), intercepts)
    }

    fn fold(&self, training: Vec<usize>) -> Result<Fold<'_, P>, Error> {
        Ok(Fold::new(self.design.on_rows_of(&self.y, training)?))
    }

    fn held_out_errors(&self, held_out: Vec<usize>, fits: &[Solution<P>]) -> Result<Vec<f64>, Error> {
        let all = (0..held_out.len()).collect();
        self.design.on_rows_of(&self.y, held_out)?.held_out_errors(all, fits)
    }
}

impl<A: LinearMap, P: Vector> RowWise for Regression<A, P> {}

impl<A: LinearMap, P: Vector> sealed::Rows<P> for Regression<A, P> {
    fn row_count(&self) -> usize {
        self.shape().0
    }

    fn weight_of(&self, rows: &[usize]) -> f64 {
        self.design.weight_of(rows)
    }

    fn class_of(&self, row: usize) -> usize {
        self.rows.terms.class_of(row)
    }

    fn check_fold(&self, training: &[usize]) -> Result<(), Error> {
        let mut weights = vec![0.0; self.row_count()];
        training.iter().for_each(|&row| weights[row] = self.rows.weights[row]);
        self.rows.terms.check_weights(&self.rows, &weights)
    }

    fn row_keys(&self) -> Result<Vec<[u64; 2]>, Error> {
        self.design.hashed_rows(None)
    }

    fn predictors(&self, rows: &[usize], x: &P, intercepts: &[f64]) -> Result<Vec<f64>, Error> {
        let x = &x.to_reals();
        let is_level = self.rows.terms.ignores_shift() && intercepts.len() == 1;
        match self.as_data().design().means.filter(|_| is_level) {
            // Each fold's η has a level of its own, which would make their rows hard to compare.
            Some(means) => self.design.predictors_on(rows, x, &[-crate::kernel::dot(means, x)]),
            None => self.design.predictors_on(rows, x, intercepts),
        }
    }

    fn fold(&self, training: Vec<usize>) -> Result<Fold<'_, P>, Error> {
        Ok(Fold::new(self.on_rows(training)?))
    }

    fn held_out_errors(&self, held_out: Vec<usize>, fits: &[Solution<P>]) -> Result<Vec<f64>, Error> {
        self.deviances(&held_out, fits.iter().map(|fit| (fit.coefficients(), fit.intercepts())))
    }
}

impl<M, P: Vector> RowWise for NonlinearLeastSquares<M> where
    M: Operator<Param = P, Output: Vector> + Jacobian<Param = P, Jacobian: JacobianMatrix>
{
}

impl<M, P: Vector> sealed::Rows<P> for NonlinearLeastSquares<M>
where
    M: Operator<Param = P, Output: Vector> + Jacobian<Param = P, Jacobian: JacobianMatrix>,
{
    fn row_count(&self) -> usize {
        self.residuals().y.len()
    }

    fn weight_of(&self, rows: &[usize]) -> f64 {
        rows.iter().map(|&row| self.residuals().weights[row]).sum()
    }

    fn row_keys(&self) -> Result<Vec<[u64; 2]>, Error> {
        Ok(Vec::new())
    }

    fn predictors(&self, rows: &[usize], x: &P, _: &[f64]) -> Result<Vec<f64>, Error> {
        let output = self.output(x)?;
        Ok(rows.iter().map(|&row| output[row]).collect())
    }

    fn fold(&self, training: Vec<usize>) -> Result<Fold<'_, P>, Error> {
        Ok(Fold::new(self.residuals().on_rows(&training)))
    }

    fn held_out_errors(&self, held_out: Vec<usize>, fits: &[Solution<P>]) -> Result<Vec<f64>, Error> {
        let Residuals { y, weights, .. } = self.residuals();
        let of_fit = |fit: &Solution<P>| {
            let output = self.output(fit.coefficients())?;
            let error: f64 = held_out.iter().map(|&row| weights[row] * (output[row] - y[row]).powi(2)).sum();
            Ok(if error.is_nan() { f64::INFINITY } else { error })
        };
        fits.iter().map(of_fit).collect()
    }
}

/// Any data term with rows, as one type, so that the solvers compile once for all of them.
pub(crate) struct AnyRows<P>(Box<dyn sealed::Rows<P> + Send + Sync>);

impl<P: Vector> AnyRows<P> {
    pub fn new(term: impl RowWise<Param = P> + Send + Sync + 'static) -> Self {
        Self(Box::new(term))
    }
}

impl<P: Vector> DataTerm for AnyRows<P> {
    type Param = P;
    type Float = P::Float;
}

impl<P> AsData for AnyRows<P> {
    fn as_data(&self) -> Data<'_> {
        self.0.as_data()
    }

    fn param_width(&self) -> usize {
        self.0.param_width()
    }
}

impl<P: Vector> RowWise for AnyRows<P> {}

impl<P> sealed::Rows<P> for AnyRows<P> {
    fn row_count(&self) -> usize {
        self.0.row_count()
    }

    fn weight_of(&self, rows: &[usize]) -> f64 {
        self.0.weight_of(rows)
    }

    fn class_of(&self, row: usize) -> usize {
        self.0.class_of(row)
    }

    fn check_fold(&self, training: &[usize]) -> Result<(), Error> {
        self.0.check_fold(training)
    }

    fn row_keys(&self) -> Result<Vec<[u64; 2]>, Error> {
        self.0.row_keys()
    }

    fn predictors(&self, rows: &[usize], x: &P, intercepts: &[f64]) -> Result<Vec<f64>, Error> {
        self.0.predictors(rows, x, intercepts)
    }

    fn fold(&self, training: Vec<usize>) -> Result<Fold<'_, P>, Error> {
        self.0.fold(training)
    }

    fn held_out_errors(&self, held_out: Vec<usize>, fits: &[Solution<P>]) -> Result<Vec<f64>, Error> {
        self.0.held_out_errors(held_out, fits)
    }
}

/// The data term of a fold's training rows. A solver that takes every [`DataTerm`] takes this one.
pub struct Fold<'a, P> {
    term: Box<dyn AsData + 'a>,
    param: PhantomData<fn() -> P>,
}

impl<'a, P> Fold<'a, P> {
    pub(crate) fn new(term: impl AsData + 'a) -> Self {
        Self { term: Box::new(term), param: PhantomData }
    }
}

impl<P: Vector> DataTerm for Fold<'_, P> {
    type Param = P;
    type Float = P::Float;
}

impl<P: Vector> AsData for Fold<'_, P> {
    fn as_data(&self) -> Data<'_> {
        self.term.as_data()
    }

    fn param_width(&self) -> usize {
        self.term.param_width()
    }
}

impl<P> fmt::Debug for Fold<'_, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fold").finish_non_exhaustive()
    }
}
