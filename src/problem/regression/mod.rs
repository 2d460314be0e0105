//! The data term Σ wᵢ loss(ηᵢ, yᵢ), for η = Ax + intercept + offset.

mod jumps;
mod local;
mod ridge;
mod separation;
mod sum;

use std::fmt;
use std::sync::Arc;

use ndarray::Array1;

use sum::LastFit;
pub(crate) use sum::LossSum;

use super::data::{AsData, Data};
use super::fold::Rows;
use super::preparation::Options;
use super::{DataTerm, LeastSquares};
use crate::distributed::Ranks;
use crate::error::{Error, Result, accept_output};
use crate::loss::{Bulk, Loss, RowLosses};
use crate::operator::LinearMap;
use crate::vector::Vector;

/// The data term Σ wᵢ loss(ηᵢ, yᵢ) with η = Ax + intercept + offset, for any [`Loss`]. The coefficient
/// vector has the type of y.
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
    /// Holds A, y and the sample, and centres and scales the columns.
    pub(crate) design: LeastSquares<A, P>,
    pub(crate) rows: RowLosses,
    last_fit: LastFit,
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
        let given = y.to_reals().into_owned();
        crate::error::check_finite("y", &given)?;
        let targets = accept_output("the loss's `targets`", loss.targets(given.clone())?, given.len())?;
        Self::on_targets(LeastSquares::new(a, y)?, targets, Arc::new(loss))
    }

    /// As [`LeastSquares::distributed`]. The loss's [`targets`](Loss::targets) gets the y of all ranks.
    pub fn distributed(a: A, y: P, loss: impl Loss, ranks: &Ranks) -> std::result::Result<Self, Error> {
        let design = LeastSquares::distributed(a, y, ranks)?;
        let given = ranks.gather(&design.y)?;
        let rows = given.len();
        let targets = accept_output("the loss's `targets`", loss.targets(given)?, rows)?;
        let first = design.as_data().split().map_or(0, |split| split.first_row);
        let targets = targets[first..][..design.y.len()].to_vec();
        Self::on_targets(design, targets, Arc::new(loss))
    }

    fn on_targets(mut design: LeastSquares<A, P>, targets: Vec<f64>, loss: Arc<dyn Bulk>) -> Result<Self> {
        design.y = targets;
        design.prepared.options = Options { keeps_rows: true, ..design.prepared.options };
        Self::assemble(design, loss)
    }

    /// Adds an unpenalized constant to η, which `Solution::intercept` reports.
    ///
    /// A stays as it is, unless it is dense and a column's mean is some 30 times its spread.
    pub fn with_intercept(self) -> std::result::Result<Self, Error> {
        Self::assemble(self.design.with_intercept()?, self.rows.loss)
    }

    /// As [`LeastSquares::with_standardization`].
    pub fn with_standardization(self) -> std::result::Result<Self, Error> {
        Self::assemble(self.design.with_standardization()?, self.rows.loss)
    }

    /// As [`LeastSquares::with_sample_weights`]. Both classes must keep some weight.
    pub fn with_sample_weights(
        self,
        weights: impl IntoIterator<Item = f64>,
    ) -> std::result::Result<Self, Error> {
        let design = self.design.with_sample_weights(weights)?;
        let counted = (0..design.y.len()).filter(|&row| design.sample_weight(row) > 0.0);
        if self.rows.has_classes()
            && !self.rows.is_one_sided(self.rows.counted())
            && self.rows.is_one_sided(counted)
        {
            return Err(Error::bad_argument("sample_weights", None, "leaves only one class with any weight"));
        }
        Self::assemble(design, self.rows.loss)
    }

    /// Adds a known number to each row's η, such as the logarithm of its exposure.
    pub fn with_offset(mut self, offset: impl IntoIterator<Item = f64>) -> std::result::Result<Self, Error> {
        let rows = self.shape().0;
        self.design.prepared.sample =
            self.design.prepared.sample.with_offset(offset.into_iter().collect(), rows)?;
        Self::assemble(self.design, self.rows.loss)
    }

    /// The numbers of rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        self.design.shape()
    }

    fn assemble(design: LeastSquares<A, P>, loss: Arc<dyn Bulk>) -> Result<Self> {
        let sample = &design.prepared.sample;
        let rows = RowLosses::new(
            loss,
            &design.y,
            sample.weights.as_deref(),
            sample.offset.as_deref(),
            &sample.ranks,
        );
        let rows = rows.ready(design.prepared.options.intercept)?;
        Ok(Self { design, rows, last_fit: LastFit::default() })
    }

    /// The term on these increasing rows, centred and standardized by them alone.
    pub(crate) fn on_rows(&self, rows: Vec<usize>) -> Result<Regression<Rows<'_, A>, P>> {
        Regression::assemble(self.design.on_rows(rows)?, Arc::clone(&self.rows.loss))
    }

    /// The deviance of these increasing rows under each pair of coefficients and intercept.
    pub(crate) fn deviances<'x>(
        &self,
        rows: &[usize],
        fits: impl Iterator<Item = (&'x P, f64)>,
    ) -> Result<Vec<f64>>
    where
        P: 'x,
    {
        let sample = self.design.prepared.sample.on_rows(rows);
        let y: Vec<f64> = rows.iter().map(|&i| self.design.y[i]).collect();
        let losses = RowLosses::new(
            Arc::clone(&self.rows.loss),
            &y,
            sample.weights.as_deref(),
            sample.offset.as_deref(),
            &sample.ranks,
        );
        let map = Rows::of(&self.design.map, rows.to_vec());
        let deviance = |(x, intercept): (&P, f64)| {
            let mut product = crate::operator::AsView::as_view(&map).apply(&x.to_reals())?;
            product.iter_mut().for_each(|eta| *eta += intercept);
            Ok(losses.deviance(losses.fit_product(product).value))
        };
        let deviances = fits.map(deviance).collect();
        sample.ranks.check().and(deviances)
    }
}

impl<A: LinearMap, P: Vector> DataTerm for Regression<A, P> {
    type Param = P;
    type Float = P::Float;
}

impl<A: LinearMap, P: Vector> AsData for Regression<A, P> {
    fn as_data(&self) -> Data<'_> {
        match self.design.as_data() {
            Data::Quadric(design) => {
                Data::Loss(LossSum { design, rows: &self.rows, last_fit: &self.last_fit })
            }
            other => other,
        }
    }
}

impl<A: LinearMap, P> fmt::Debug for Regression<A, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Regression").field("design", &self.design).finish_non_exhaustive()
    }
}
