//! A matrix together with what was prepared from it.

use super::Design;
use super::complex::ComplexDesign;
use super::prepared::{Options, Prepared};
use super::sample::Sample;
use super::split::check_own_rows;
use super::target::check_target;
use crate::distributed::Ranks;
use crate::error::{Error, Result};
use crate::operator::{AsView, Centring, Column, Form, Gram, LinearMap, MatrixFree, View, check_view};

pub(crate) struct OwnedDesign<A> {
    pub map: A,
    /// The reals of y, as they were given.
    pub y: Vec<f64>,
    pub prepared: Prepared,
}

impl<A: LinearMap> OwnedDesign<A> {
    pub fn new(map: A, y: Vec<f64>, options: Options, sample: Sample) -> Result<Self> {
        Ok(Self { prepared: Prepared::new(map.as_view(), &y, options, sample)?, map, y })
    }

    /// A user's A and y, whose rows are `width` reals wide, after all checks.
    pub fn checked(map: A, y: Vec<f64>, width: usize, is_complex: bool) -> Result<Self> {
        let (rows, columns) = map.as_view().shape();
        if rows == 0 || columns == 0 {
            return Err(Error::invalid(format!("A has no {}", if rows == 0 { "rows" } else { "columns" })));
        }
        check_target(map.as_view(), &y, width, is_complex)?;
        if !map.as_view().has_entries() {
            check_view(map.as_view())?;
        }
        Self::new(map, y, Options { width, is_complex, ..Options::PLAIN }, Sample::default())
    }

    /// The same for the rank's own rows. Bad input on any rank is an error on all.
    pub fn distributed(map: A, y: Vec<f64>, width: usize, ranks: &Ranks) -> Result<Self> {
        ranks.agreed(check_own_rows(map.as_view(), &y, width))?;
        if ranks.is_alone() {
            return Self::checked(map, y, 1, false);
        }
        Self::new(map, y, Options::PLAIN, Sample { ranks: ranks.clone(), ..Sample::default() })
    }

    /// Adds an intercept, standardization or both, in one pass over A.
    pub fn centred_or_scaled(self, intercept: bool, standardize: bool) -> Result<Self> {
        let mut options = self.prepared.options;
        options.intercept |= intercept;
        options.standardize |= standardize;
        Self::new(self.map, self.y, options, self.prepared.sample)
    }

    pub fn with_weights(self, weights: Vec<f64>) -> Result<Self> {
        let rows = self.shape().0;
        Self::new(self.map, self.y, self.prepared.options, self.prepared.sample.with_weights(weights, rows)?)
    }

    pub fn shape(&self) -> (usize, usize) {
        self.map.as_view().shape_in_cells()
    }

    pub fn design(&self) -> Design<'_> {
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
        let form = prepared.centring.as_deref().map_or(Form::Normal, centred);
        Design {
            gram: Gram { map, form, store: &prepared.store, lanes: if is_complex { 1 } else { width } },
            norms: &prepared.norms,
            scales: prepared.scales.as_deref(),
            weights: prepared.sample.weights.as_deref(),
            means: prepared.means.as_deref(),
            width,
        }
    }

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
impl<A: LinearMap> MatrixFree for OwnedDesign<A> {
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
