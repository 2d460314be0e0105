//! The data term Σ wᵢ loss(ηᵢ, yᵢ), for η = Ax + intercept + offset.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use ndarray::{Array1, Array2};

use super::{DataTerm, LeastSquares};
use crate::datafit::loss_sum::{LastFit, LossSum};
use crate::datafit::{AsData, Data};

use crate::design::owned::OwnedDesign;
use crate::distributed::Ranks;
use crate::error::{Error, Result, accept_output};
use crate::loss::{Coupled, DataFit, Loss, RowLosses, Separate, Terms};
use crate::operator::LinearMap;
use crate::vector::Vector;

/// The data term Σ wᵢ loss(ηᵢ, yᵢ) with η = Ax + intercept + offset, for any [`Loss`]. The coefficient
/// vector has the type of y. A [`DataFit`] of the whole η can take the place of that sum.
///
/// A is any [`LinearMap`]. With columns, as every stored matrix has, it is solved by proximal Newton
/// steps on working sets.
///
/// ```
/// use flexsparse::loss::{Logistic, Loss};
/// use flexsparse::ndarray::array;
/// use flexsparse::prelude::*;
///
/// // Two of three are of class 1 where the column is 1, and one of three where it is 0.
/// let a = array![[1.0], [1.0], [1.0], [0.0], [0.0], [0.0]];
/// let data = Regression::new(a, array![1.0, 1.0, 0.0, 1.0, 0.0, 0.0], Logistic)?.with_intercept()?;
/// let solution = Regularized::new(data, Power::new(1.0)?, 0.0)?.solve()?;
/// assert!((solution.coefficients()[0] - 4.0_f64.ln()).abs() < 1e-6);
/// assert!((Logistic.mean(solution.intercept()) - 1.0 / 3.0).abs() < 1e-6);
/// # Ok::<(), flexsparse::Error>(())
/// ```
pub struct Regression<A, P = Array1<f64>> {
    pub(crate) matrix: OwnedDesign<A>,
    pub(crate) rows: RowLosses,
    last_fit: LastFit,
    param: PhantomData<fn() -> P>,
}

impl<A: LinearMap, P: Vector> Regression<A, P> {
    /// Checks what [`LeastSquares::new`] does, and that the loss takes y, which is one real vector.
    pub fn new(a: A, y: P, loss: impl Loss) -> std::result::Result<Self, Error> {
        if y.width() != 1 {
            return Err(Error::bad_argument(
                "y",
                None,
                "must be one real vector for a loss other than the squared one",
            ));
        }
        let given = y.into_reals();
        crate::error::check_finite("y", &given)?;
        let targets = accept_output("the loss's `targets`", loss.targets(given.clone())?, given.len())?;
        Self::on_targets(OwnedDesign::checked(a, given, 1, P::COMPLEX)?, targets, loss)
    }

    /// As [`LeastSquares::distributed`]. The loss's [`targets`](Loss::targets) gets the y of all ranks.
    pub fn distributed(a: A, y: P, loss: impl Loss, ranks: &Ranks) -> std::result::Result<Self, Error> {
        let matrix = LeastSquares::distributed(a, y, ranks)?.matrix;
        let given = ranks.gather(&matrix.y)?;
        let rows = given.len();
        let targets = accept_output("the loss's `targets`", loss.targets(given)?, rows)?;
        let first = matrix.design().first_row();
        let targets = targets[first..][..matrix.y.len()].to_vec();
        Self::on_targets(matrix, targets, loss)
    }

    fn on_targets(mut matrix: OwnedDesign<A>, targets: Vec<f64>, loss: impl Loss) -> Result<Self> {
        matrix.y.clone_from(&targets);
        Self::on_terms(matrix, Arc::new(Separate::new(Arc::new(loss), targets)))
    }

    /// The parameter must be able to hold the fit's columns.
    pub(crate) fn on_fit(a: A, fit: impl DataFit) -> Result<Self> {
        let (rows, width, given) = (fit.rows(), fit.width(), a.as_view().shape().0);
        if rows != given || width == 0 {
            return Err(Error::invalid(format!(
                "A has {given} rows, but the data fit has {rows} rows of {width}"
            )));
        }
        // The classes stand in for y, to tell copies of a row from other rows with the same entries.
        let classes = (0..rows).flat_map(|row| std::iter::repeat_n(fit.class_of(row) as f64, width));
        let classes = P::from_blocks(classes.collect(), width);
        if classes.width() != width {
            return Err(Error::invalid(format!(
                "the data fit has {width} columns; use `Regression::from_joint_fit`"
            )));
        }
        let matrix = LeastSquares::new(a, classes)?.matrix;
        // Where the level of η does not count, the columns are centred as for an intercept, at no cost.
        let is_level = fit.ignores_shift() && width == 1;
        let data = Self::on_terms(matrix, Arc::new(Coupled::new(fit)))?;
        if is_level { data.with_intercept() } else { Ok(data) }
    }

    fn on_terms(mut matrix: OwnedDesign<A>, terms: Arc<dyn Terms>) -> Result<Self> {
        matrix.prepared.options.keeps_rows = true;
        Self::assemble(matrix, terms)
    }

    /// Adds an unpenalized constant to η, which `Solution::intercept` reports.
    ///
    /// A stays as it is, unless it is dense and a column's mean is some 30 times its spread.
    pub fn with_intercept(self) -> std::result::Result<Self, Error> {
        self.centred_or_scaled(true, false)
    }

    /// As [`LeastSquares::with_standardization`].
    pub fn with_standardization(self) -> std::result::Result<Self, Error> {
        self.centred_or_scaled(false, true)
    }

    pub(crate) fn centred_or_scaled(self, intercept: bool, standardize: bool) -> Result<Self> {
        Self::assemble(self.matrix.centred_or_scaled(intercept, standardize)?, self.rows.terms)
    }

    /// As [`LeastSquares::with_sample_weights`]. Both classes must keep some weight.
    pub fn with_sample_weights(
        self,
        weights: impl IntoIterator<Item = f64>,
    ) -> std::result::Result<Self, Error> {
        let matrix = self.matrix.with_weights(weights.into_iter().collect())?;
        if self.rows.loses_a_class(matrix.prepared.sample.weights.as_deref().unwrap_or_default()) {
            return Err(Error::bad_argument("sample_weights", None, "leaves only one class with any weight"));
        }
        Self::assemble(matrix, self.rows.terms)
    }

    /// Adds a known number to each row's η, such as the logarithm of its exposure.
    ///
    /// ```
    /// use flexsparse::loss::{Loss, Poisson};
    /// use flexsparse::ndarray::array;
    /// use flexsparse::prelude::*;
    ///
    /// fn main() -> Result<(), flexsparse::Error> {
    ///     // 2 events a year where the column is 0, and 6 where it is 1.
    ///     let (a, events, years) = (array![[0.0], [0.0], [1.0]], array![0.0, 8.0, 12.0], [1.0, 3.0, 2.0]);
    ///     let data = Regression::new(a, events, Poisson)?.with_intercept()?.with_offset(years.map(f64::ln))?;
    ///     let solution = Regularized::new(data, Power::new(0.5)?, 0.01)?.solve()?;
    ///     assert!((Poisson.mean(solution.intercept()) - 2.0).abs() < 0.01);
    ///     assert!((solution.coefficients()[0] - 3.0_f64.ln()).abs() < 0.01);
    ///     Ok(())
    /// }
    /// ```
    pub fn with_offset(mut self, offset: impl IntoIterator<Item = f64>) -> std::result::Result<Self, Error> {
        if self.rows.lanes() > 1 {
            return Err(Error::bad_argument("offset", None, "needs η to have one column"));
        }
        let rows = self.shape().0;
        self.matrix.prepared.sample =
            self.matrix.prepared.sample.with_offset(offset.into_iter().collect(), rows)?;
        Self::assemble(self.matrix, self.rows.terms)
    }

    /// The numbers of rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        self.matrix.shape()
    }

    pub(crate) fn assemble(matrix: OwnedDesign<A>, terms: Arc<dyn Terms>) -> Result<Self> {
        let rows = matrix
            .prepared
            .sample
            .losses(terms, matrix.shape().0)
            .ready(matrix.prepared.options.intercept)?;
        Ok(Self { matrix, rows, last_fit: LastFit::default(), param: PhantomData })
    }
}

impl<A: LinearMap> Regression<A> {
    /// The data term of a [`DataFit`] whose η is one vector.
    pub fn from_fit(a: A, fit: impl DataFit) -> std::result::Result<Self, Error> {
        Self::on_fit(a, fit)
    }
}

impl<A: LinearMap> Regression<A, Array2<f64>> {
    /// The data term of a [`DataFit`] whose η has several columns. So has x, and φ takes the norm of each row.
    pub fn from_joint_fit(a: A, fit: impl DataFit) -> std::result::Result<Self, Error> {
        Self::on_fit(a, fit)
    }
}

impl<A: LinearMap, P: Vector> DataTerm for Regression<A, P> {
    type Param = P;
    type Float = P::Float;
}

impl<A: LinearMap, P: Vector> AsData for Regression<A, P> {
    fn as_data(&self) -> Data<'_> {
        Data::Loss(LossSum { design: self.matrix.design(), rows: &self.rows, last_fit: &self.last_fit })
    }

    fn param_width(&self) -> usize {
        self.matrix.prepared.options.width
    }
}

impl<A: LinearMap, P> fmt::Debug for Regression<A, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Regression")
            .field("shape", &self.matrix.shape())
            .field("options", &self.matrix.prepared.options)
            .finish_non_exhaustive()
    }
}
