//! The data term ½‖Ax − y‖².

use std::fmt;
use std::marker::PhantomData;

use ndarray::Array1;

use super::DataTerm;
use super::complex_design::ComplexDesign;
use super::data::{AsData, Data, Quadric};
use super::preparation::{Options, Prepared};
use super::sample::Sample;
use crate::error::{Error, Result};
use crate::kernel::axpy;
use crate::operator::{AsView, Centring, Column, Form, Gram, LinearMap, MatrixFree, View, check_view};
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
    pub(super) map: A,
    pub(super) y: Vec<f64>,
    pub(super) prepared: Prepared,
    param: PhantomData<fn() -> P>,
}

impl<A: LinearMap, P: Vector> LeastSquares<A, P> {
    /// Checks the sizes, that every entry is finite, and a matrix-free operator's adjoint.
    pub fn new(a: A, y: P) -> std::result::Result<Self, Error> {
        Self::in_field(a, y, P::COMPLEX)
    }

    /// The same, where the reals of y may be the parts of complex numbers though its type does not say so.
    pub(crate) fn in_field(a: A, y: P, is_complex: bool) -> Result<Self> {
        let (rows, columns) = a.as_view().shape();
        if rows == 0 || columns == 0 {
            return Err(Error::invalid(format!("A has no {}", if rows == 0 { "rows" } else { "columns" })));
        }
        let options =
            Options { width: y.width(), is_complex, intercept: false, standardize: false, keeps_rows: false };
        let y = super::target::accept(a.as_view(), y, is_complex)?;
        if !a.as_view().has_entries() {
            check_view(a.as_view())?;
        }
        Self::prepare(a, y, options, Sample::default())
    }

    /// Adds an unpenalized constant to Ax, which `Solution::intercept` reports.
    ///
    /// A dense A is centred in a copy. A sparse or matrix-free one stays as it is.
    pub fn with_intercept(self) -> std::result::Result<Self, Error> {
        Self::prepare(
            self.map,
            self.y,
            Options { intercept: true, ..self.prepared.options },
            self.prepared.sample,
        )
    }

    /// Penalizes s_k x_k in place of x_k, where s_k is the root mean square of column k, or with an
    /// intercept its standard deviation. Coefficients stay in your units.
    ///
    /// A is scaled in a copy, which is sparse if A is. A matrix-free A is applied once per column.
    pub fn with_standardization(self) -> std::result::Result<Self, Error> {
        Self::prepare(
            self.map,
            self.y,
            Options { standardize: true, ..self.prepared.options },
            self.prepared.sample,
        )
    }

    /// Counts row i wᵢ ≥ 0 times: a weight of 2 is the row twice, and 0 removes it. That holds for
    /// centring, standardizing and the information criterion too.
    ///
    /// A is scaled in a copy, which is sparse if A is.
    pub fn with_sample_weights(
        self,
        weights: impl IntoIterator<Item = f64>,
    ) -> std::result::Result<Self, Error> {
        let rows = self.shape().0;
        let sample = self.prepared.sample.with_weights(weights.into_iter().collect(), rows)?;
        Self::prepare(self.map, self.y, self.prepared.options, sample)
    }

    /// Adds a known number to each row of Ax. y must be one real vector.
    pub fn with_offset(self, offset: impl IntoIterator<Item = f64>) -> std::result::Result<Self, Error> {
        if self.prepared.options.width > 1 {
            return Err(Error::bad_argument(
                "offset",
                None,
                "needs y to be one real vector; subtract it from y instead",
            ));
        }
        let rows = self.shape().0;
        let sample = self.prepared.sample.with_offset(offset.into_iter().collect(), rows)?;
        Self::prepare(self.map, self.y, self.prepared.options, sample)
    }

    /// The numbers of rows and columns. Of rows that are split over ranks, it counts this rank's.
    pub fn shape(&self) -> (usize, usize) {
        self.map.as_view().shape_in_cells()
    }

    pub(super) fn prepare(map: A, y: Vec<f64>, options: Options, sample: Sample) -> Result<Self> {
        let prepared = match sample {
            _ if !sample.ranks.is_alone() => Prepared::split(map.as_view(), &y, options, sample)?,
            Sample { weights: None, offset: None, .. } => Prepared::new(map.as_view(), &y, options)?,
            _ => Prepared::wide(map.as_view(), &y, options, sample)?,
        };
        Ok(Self { prepared, map, y, param: PhantomData })
    }

    /// Ax + intercept + offset − y times the roots of the sample weights, in the user's units.
    pub(crate) fn errors(&self, x: &[f64], intercepts: &[f64]) -> Result<Vec<f64>> {
        let mut errors = self.map.as_view().apply_to_rows(x, intercepts.len())?;
        axpy(-1.0, &self.y, &mut errors);
        errors.iter_mut().zip(intercepts.iter().cycle()).for_each(|(error, intercept)| *error += intercept);
        errors
            .iter_mut()
            .zip(self.prepared.sample.offset.iter().flatten())
            .for_each(|(error, offset)| *error += offset);
        self.prepared.sample.scale_rows(&mut errors, intercepts.len());
        Ok(errors)
    }
}

impl<A: LinearMap, P: Vector> DataTerm for LeastSquares<A, P> {
    type Param = P;
    type Float = P::Float;
}

impl<A: LinearMap, P: Vector> AsData for LeastSquares<A, P> {
    fn as_data(&self) -> Data<'_> {
        let prepared = &self.prepared;
        let Options { width, intercept, standardize, .. } = prepared.options;
        let is_complex = self.map.as_view().is_complex();
        let map = match &prepared.copy {
            _ if is_complex && (width > 2 || intercept || standardize || prepared.roots.is_some()) => {
                View::Free(self)
            }
            Some(copy) => copy.as_view(),
            None if prepared.scales.is_some() || prepared.roots.is_some() => View::Free(self),
            None => self.map.as_view(),
        };
        let centred = |means| Form::Centred(Centring { means, roots: prepared.roots.as_deref() });
        Data::Quadric(Quadric {
            gram: Gram {
                map,
                form: prepared.centring.as_deref().map_or(Form::Normal, centred),
                store: &prepared.store,
                lanes: if is_complex { 1 } else { width },
            },
            target: &prepared.target,
            linear: &prepared.linear,
            norms: &prepared.norms,
            scales: prepared.scales.as_deref(),
            means: prepared.means.as_ref().map(|(of_y, of_columns)| (&of_y[..], &of_columns[..])),
            width,
            weights: prepared.sample.weights.as_deref(),
        })
    }

    fn param_width(&self) -> usize {
        self.prepared.options.width
    }
}

impl<A: LinearMap, P> LeastSquares<A, P> {
    fn complex_design(&self) -> Option<ComplexDesign<'_>> {
        let Prepared { copy, options, scales, sample, .. } = &self.prepared;
        let map = copy.as_ref().map_or(self.map.as_view(), AsView::as_view);
        map.is_complex().then_some(ComplexDesign {
            map,
            right_hand_sides: options.width / 2,
            is_centred: options.intercept,
            scales: scales.as_deref(),
            sample,
        })
    }
}

/// A matrix-free A with its columns standardized and its rows weighted, or a [`ComplexDesign`].
impl<A: LinearMap, P> MatrixFree for LeastSquares<A, P> {
    fn size(&self) -> (usize, usize) {
        self.complex_design().map_or(self.map.as_view().shape(), |design| design.size())
    }

    fn is_complex(&self) -> bool {
        self.map.as_view().is_complex()
    }

    fn is_single_precision(&self) -> bool {
        self.map.as_view().is_single_precision()
    }

    fn forward(&self, x: &[f64]) -> Result<Vec<f64>> {
        match self.complex_design() {
            Some(design) => design.forward(x),
            None => Ok(self.prepared.weighed(self.map.as_view().apply(&self.prepared.unscaled(x.to_vec()))?)),
        }
    }

    fn backward(&self, y: &[f64]) -> Result<Vec<f64>> {
        match self.complex_design() {
            Some(design) => design.backward(y),
            None => {
                Ok(self.prepared.unscaled(self.map.as_view().adjoint(&self.prepared.weighed(y.to_vec()))?))
            }
        }
    }

    fn has_columns(&self) -> bool {
        self.map.as_view().has_columns()
    }

    fn column_at(&self, k: usize) -> Result<Column<'_>> {
        if let Some(design) = self.complex_design() {
            return design.column_at(k);
        }
        let scale =
            self.prepared.scales.as_ref().map_or(1.0, |scales| scales[k * self.prepared.options.width]);
        match self.map.as_view() {
            View::Free(operator) => {
                Ok(operator.column_at(k)?.divided_by(scale).times_rows(self.prepared.roots.as_deref()))
            }
            _ => Err(Error::invalid("a stored matrix is standardized in a copy")),
        }
    }
}

impl<A: LinearMap, P> fmt::Debug for LeastSquares<A, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LeastSquares")
            .field("shape", &self.map.as_view().shape_in_cells())
            .field("options", &self.prepared.options)
            .finish_non_exhaustive()
    }
}
