//! What cross-validation asks of a data term.

mod keys;
mod losses;
mod nonlinear;
mod squares;
mod table;

use std::marker::PhantomData;

use argmin::core::{Jacobian, Operator};
use losses::Losses;
use squares::Squares;
use table::Table;

use crate::datafit::quadric::Quadric;
use crate::datafit::{AsData, Data};
use crate::design::Design;
use crate::error::Result;
use crate::loss::RowLosses;
use crate::model::flat::Flat;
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
pub trait RowWise: DataTerm + HasRows {}

/// Not part of the API: it is public only to seal another trait.
#[doc(hidden)]
pub trait HasRows: AsData {
    fn rows(&self) -> Box<dyn Rows + '_>;
}

/// The rank's own rows. Every list of them increases.
pub trait Rows {
    fn count(&self) -> usize;

    fn weight(&self, row: usize) -> f64;

    /// How much of the data these rows are.
    fn weight_of(&self, rows: &[usize]) -> f64 {
        rows.iter().map(|&row| self.weight(row)).sum()
    }

    fn design(&self) -> Design<'_>;

    /// Folds get even shares of the rows of each class.
    fn class_of(&self, _row: usize) -> usize {
        0
    }

    /// Why these rows cannot be fitted, as when they lack a class.
    fn check_fold(&self, _training: &[usize]) -> Result<()> {
        Ok(())
    }

    /// Whether a fold that cannot be fitted leaves no answer. Two classes have one without the rare one, which is no term.
    fn needs_every_fold(&self) -> bool {
        false
    }

    /// The rows' losses, if they resist outliers.
    fn robust_losses(&self) -> Option<&RowLosses> {
        None
    }

    /// For each row, a hash of its entries in A and one of its y. Empty if no equal rows can be found.
    fn keys(&self) -> Result<Vec<[u64; 2]>>;

    /// Ax + intercept + offset on these rows, in the user's units.
    fn predictors(&self, rows: &[usize], x: &Flat, intercepts: &[f64]) -> Result<Vec<f64>>;

    /// The term on these rows, centred and standardized by them alone.
    fn fold(&self, training: Vec<usize>) -> Result<Box<dyn AsData + '_>>;

    /// For each fit, the sum of its errors of prediction on these rows of all ranks.
    fn held_out_errors(&self, held_out: Vec<usize>, fits: &[Solution<Flat>]) -> Result<Vec<f64>>;
}

impl<A: LinearMap, P: Vector> RowWise for LeastSquares<A, P> {}

impl<A: LinearMap, P: Vector> HasRows for LeastSquares<A, P> {
    fn rows(&self) -> Box<dyn Rows + '_> {
        Box::new(Squares { table: Table::of(&self.matrix), quadric: Quadric::of(&self.matrix) })
    }
}

impl<A: LinearMap, P: Vector> RowWise for RightHandSide<A, P> {}

impl<A: LinearMap, P: Vector> HasRows for RightHandSide<A, P> {
    fn rows(&self) -> Box<dyn Rows + '_> {
        Box::new(Squares {
            table: Table { y: &self.y, ..Table::of(&self.design.matrix) },
            quadric: self.squares(),
        })
    }
}

impl<A: LinearMap, P: Vector> RowWise for Regression<A, P> {}

impl<A: LinearMap, P: Vector> HasRows for Regression<A, P> {
    fn rows(&self) -> Box<dyn Rows + '_> {
        Box::new(Losses { table: Table::of(&self.matrix), design: self.matrix.design(), losses: &self.rows })
    }
}

impl<M, P: Vector> RowWise for NonlinearLeastSquares<M> where
    M: Operator<Param = P, Output: Vector> + Jacobian<Param = P, Jacobian: JacobianMatrix>
{
}

impl<M, P: Vector> HasRows for NonlinearLeastSquares<M>
where
    M: Operator<Param = P, Output: Vector> + Jacobian<Param = P, Jacobian: JacobianMatrix>,
{
    fn rows(&self) -> Box<dyn Rows + '_> {
        Box::new(self.residuals())
    }
}

/// Any data term with rows, as one type.
pub(crate) struct AnyRows<P>(Box<dyn HasRows + Send + Sync>, PhantomData<fn() -> P>);

impl<P: Vector> AnyRows<P> {
    pub fn new(term: Box<dyn HasRows + Send + Sync>) -> Self {
        Self(term, PhantomData)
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

impl<P> HasRows for AnyRows<P> {
    fn rows(&self) -> Box<dyn Rows + '_> {
        self.0.rows()
    }
}
