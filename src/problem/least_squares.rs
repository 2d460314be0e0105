//! The data term ½‖Ax − y‖².

use std::fmt;
use std::marker::PhantomData;

use ndarray::Array1;

use super::DataTerm;
use crate::datafit::quadric::Quadric;
use crate::datafit::{AsData, Data};
use crate::design::owned::OwnedDesign;

use crate::distributed::Ranks;
use crate::error::{Error, Result};
use crate::operator::LinearMap;
use crate::vector::Vector;

/// The data term ½‖Ax − y‖². The coefficient vector has the type of y.
///
/// A is any [`LinearMap`]. Row-major and column-major arrays are used in place; one in any other
/// layout is copied once.
///
/// - If y is complex, so is x, and φ takes its moduli. A may then be real or complex.
/// - If y is an `Array2`, its columns are fitted jointly: x has a column for each, and φ takes the
///   norm of each row. The penalty's families, weights and groups count those rows.
pub struct LeastSquares<A, P = Array1<f64>> {
    pub(crate) matrix: OwnedDesign<A>,
    param: PhantomData<fn() -> P>,
}

impl<A: LinearMap, P: Vector> LeastSquares<A, P> {
    /// Checks the sizes, that every entry is finite, and a matrix-free operator's adjoint.
    ///
    /// With an `Array2` as y, the columns are fitted jointly:
    ///
    /// ```
    /// use flexsparse::ndarray::{Array2, array};
    /// use flexsparse::prelude::*;
    ///
    /// fn main() -> Result<(), flexsparse::Error> {
    ///     let data = LeastSquares::new(Array2::<f64>::eye(2), array![[3.0, 0.1], [0.5, 0.5]])?;
    ///     let x = Regularized::new(data, Power::new(0.5)?, 1.0)?.solve()?.into_coefficients();
    ///     // The 0.1 stays, since its row does.
    ///     assert!(x[[0, 1]] > 0.0 && x.row(1).sum() == 0.0);
    ///     Ok(())
    /// }
    /// ```
    pub fn new(a: A, y: P) -> std::result::Result<Self, Error> {
        Self::in_field(a, y, P::COMPLEX)
    }

    /// The same, where the reals of y may be the parts of complex numbers though its type does not say so.
    pub(crate) fn in_field(a: A, y: P, is_complex: bool) -> Result<Self> {
        let width = y.width();
        OwnedDesign::checked(a, y.into_reals(), width, is_complex).map(Self::on)
    }

    /// The term whose rows are those of all the [ranks](crate::distributed), in their order. Each passes
    /// its own, which may be none, and later its own sample weights and offsets.
    ///
    /// A is a real matrix, dense or sparse, and y one real vector. Bad input on any rank is an error on all.
    pub fn distributed(a: A, y: P, ranks: &Ranks) -> std::result::Result<Self, Error> {
        let width = y.width();
        OwnedDesign::distributed(a, y.into_reals(), width, ranks).map(Self::on)
    }

    /// Adds an unpenalized constant to Ax, which `Solution::intercept` reports.
    ///
    /// A dense A is centred in a copy. A sparse or matrix-free one stays as it is.
    ///
    /// ```
    /// use flexsparse::ndarray::array;
    /// use flexsparse::prelude::*;
    ///
    /// fn main() -> Result<(), flexsparse::Error> {
    ///     let a = array![[100.0, 0.3], [200.0, 0.1], [300.0, 0.4], [400.0, 0.2]];
    ///     let data = LeastSquares::new(a, array![6.0, 7.0, 8.0, 9.0])?.with_intercept()?.with_standardization()?;
    ///     let solution = Regularized::new(data, Power::new(0.5)?, 0.01)?.with_nonnegative().solve()?;
    ///     assert_eq!(solution.nonzeros(), 1);
    ///     assert!((solution.intercept() - 5.0).abs() < 0.01);
    ///     Ok(())
    /// }
    /// ```
    pub fn with_intercept(self) -> std::result::Result<Self, Error> {
        self.centred_or_scaled(true, false)
    }

    /// Penalizes s_k x_k in place of x_k, where s_k is the root mean square of column k, or with an
    /// intercept its standard deviation. Coefficients stay in your units.
    ///
    /// A is scaled in a copy, which is sparse if A is. A matrix-free A is applied once per column.
    pub fn with_standardization(self) -> std::result::Result<Self, Error> {
        self.centred_or_scaled(false, true)
    }

    /// Adds either or both, in one pass over A.
    pub(crate) fn centred_or_scaled(self, intercept: bool, standardize: bool) -> Result<Self> {
        self.matrix.centred_or_scaled(intercept, standardize).map(Self::on)
    }

    /// Counts row i wᵢ ≥ 0 times: a weight of 2 is the row twice, and 0 removes it. That holds for
    /// centring, standardizing and the information criterion too.
    ///
    /// A is scaled in a copy, which is sparse if A is.
    pub fn with_sample_weights(
        self,
        weights: impl IntoIterator<Item = f64>,
    ) -> std::result::Result<Self, Error> {
        self.matrix.with_weights(weights.into_iter().collect()).map(Self::on)
    }

    /// Adds a known number to each row of Ax. y must be one real vector.
    pub fn with_offset(self, offset: impl IntoIterator<Item = f64>) -> std::result::Result<Self, Error> {
        if self.matrix.prepared.options.width > 1 {
            return Err(Error::bad_argument(
                "offset",
                None,
                "needs y to be one real vector; subtract it from y instead",
            ));
        }
        let rows = self.shape().0;
        let sample = self.matrix.prepared.sample.with_offset(offset.into_iter().collect(), rows)?;
        OwnedDesign::new(self.matrix.map, self.matrix.y, self.matrix.prepared.options, sample).map(Self::on)
    }

    /// The numbers of rows and columns. Of rows that are split over ranks, it counts this rank's.
    pub fn shape(&self) -> (usize, usize) {
        self.matrix.shape()
    }

    pub(crate) fn on(matrix: OwnedDesign<A>) -> Self {
        Self { matrix, param: PhantomData }
    }
}

impl<A: LinearMap, P: Vector> DataTerm for LeastSquares<A, P> {
    type Param = P;
    type Float = P::Float;
}

impl<A: LinearMap, P: Vector> AsData for LeastSquares<A, P> {
    fn as_data(&self) -> Data<'_> {
        Data::Quadric(Quadric::of(&self.matrix))
    }

    fn param_width(&self) -> usize {
        self.matrix.prepared.options.width
    }
}

impl<A: LinearMap, P> fmt::Debug for LeastSquares<A, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LeastSquares")
            .field("shape", &self.matrix.shape())
            .field("options", &self.matrix.prepared.options)
            .finish_non_exhaustive()
    }
}
