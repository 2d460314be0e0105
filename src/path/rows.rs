//! What cross-validation asks of a data term.

use std::fmt;
use std::marker::PhantomData;

use crate::error::Error;
use crate::operator::LinearMap;
use crate::problem::{AsData, Data, DataTerm, GramFold, LeastSquares, Regression, RightHandSide};
use crate::solution::Solution;
use crate::vector::Vector;

/// A data term that is a sum over rows, so that some can be held out: [`LeastSquares`] or
/// [`Regression`].
///
/// It is implemented only in this crate.
pub trait RowWise: DataTerm + sealed::Rows<<Self as DataTerm>::Param> {}

pub(super) mod sealed {
    use super::{Error, Fold, Solution};

    /// Not part of the API: it is public only to seal another trait.
    #[doc(hidden)]
    pub trait Rows<P> {
        fn row_count(&self) -> usize;

        /// How much of the data these rows are. Like all rows here, they are the rank's own.
        fn weight_of(&self, rows: &[usize]) -> f64;

        /// Folds get even shares of the rows of each class.
        fn class_of(&self, _row: usize) -> bool {
            false
        }

        /// False if these rows lack a class.
        fn can_fit(&self, _training: &[usize]) -> bool {
            true
        }

        /// For each row, a hash of its entries in A and one of its y. Empty if no equal rows can be found.
        fn row_keys(&self) -> Result<Vec<[u64; 2]>, Error>;

        /// Ax + intercept + offset on these increasing rows, in the user's units.
        fn predictors(&self, rows: &[usize], x: &[f64], intercepts: &[f64]) -> Result<Vec<f64>, Error>;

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

    fn predictors(&self, rows: &[usize], x: &[f64], intercepts: &[f64]) -> Result<Vec<f64>, Error> {
        self.predictors_on(rows, x, intercepts)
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
        if self.as_data().split().is_some() {
            return self.summed_squared_errors(held_out, fits);
        }
        let coefficients: Vec<_> = fits.iter().map(|fit| fit.coefficients().to_reals()).collect();
        let coefficients: Vec<&[f64]> = coefficients.iter().map(|x| &**x).collect();
        let intercepts: Vec<f64> = fits.iter().map(Solution::intercept).collect();
        if let Some(errors) = self.tall_squared_errors(&held_out, &coefficients, &intercepts) {
            return Ok(errors);
        }
        let test = self.on_rows(held_out)?;
        let squared_error = |fit: &Solution<P>| {
            let errors = test.errors(&fit.coefficients().to_reals(), fit.intercepts())?;
            Ok(errors.iter().map(|error| error * error).sum())
        };
        fits.iter().map(squared_error).collect()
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

    fn predictors(&self, rows: &[usize], x: &[f64], intercepts: &[f64]) -> Result<Vec<f64>, Error> {
        self.design.predictors_on(rows, x, intercepts)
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

    /// For counts, the zeros are a class, since a fold with nothing else could not be fitted.
    fn class_of(&self, row: usize) -> bool {
        self.rows.open_side(row) < 0.0
    }

    fn can_fit(&self, training: &[usize]) -> bool {
        !(self.rows.has_intercept && self.rows.is_one_sided(training.iter().copied()))
    }

    fn row_keys(&self) -> Result<Vec<[u64; 2]>, Error> {
        self.design.hashed_rows(None)
    }

    fn predictors(&self, rows: &[usize], x: &[f64], intercepts: &[f64]) -> Result<Vec<f64>, Error> {
        self.design.predictors_on(rows, x, intercepts)
    }

    fn fold(&self, training: Vec<usize>) -> Result<Fold<'_, P>, Error> {
        Ok(Fold::new(self.on_rows(training)?))
    }

    fn held_out_errors(&self, held_out: Vec<usize>, fits: &[Solution<P>]) -> Result<Vec<f64>, Error> {
        self.deviances(&held_out, fits.iter().map(|fit| (fit.coefficients(), fit.intercept())))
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
