//! The user's own A and y, before any centring, scaling or weights.

use super::keys::row_keys;
use crate::design::owned::OwnedDesign;
use crate::design::prepared::Prepared;
use crate::design::rows::{SomeRows, rows_of};
use crate::error::Result;
use crate::kernel::is_zero;
use crate::operator::{AsView, LinearMap, View};

/// Copying a row costs about as much as this many products with it.
const PRODUCTS_FOR_A_COPY: usize = 16;

#[derive(Clone, Copy)]
pub(super) struct Table<'a> {
    pub map: View<'a>,
    pub y: &'a [f64],
    pub prepared: &'a Prepared,
}

impl<'a> Table<'a> {
    pub fn of(matrix: &'a OwnedDesign<impl LinearMap>) -> Self {
        Self { map: matrix.map.as_view(), y: &matrix.y, prepared: &matrix.prepared }
    }

    pub fn count(&self) -> usize {
        self.map.shape_in_cells().0
    }

    pub fn keys(&self) -> Result<Vec<[u64; 2]>> {
        row_keys(self.map, self.y, self.prepared.options.width, &self.prepared.sample.ranks)
    }

    /// Ax + intercept + offset on these rows, each as wide as the intercepts.
    pub fn predictors(&self, rows: &[usize], x: &[f64], intercepts: &[f64]) -> Result<Vec<f64>> {
        let width = intercepts.len();
        let mut eta = if rows.is_empty() || is_zero(x) {
            vec![0.0; rows.len() * width]
        } else if PRODUCTS_FOR_A_COPY * rows.len() >= self.count() {
            rows_of(&self.map.apply_to_rows(x, width)?, width, rows)
        } else {
            SomeRows::of(self.map, rows.to_vec()).as_view().apply_to_rows(x, width)?
        };
        eta.iter_mut().zip(intercepts.iter().cycle()).for_each(|(eta, intercept)| *eta += intercept);
        if let Some(offset) = &self.prepared.sample.offset {
            eta.iter_mut().zip(rows).for_each(|(eta, &row)| *eta += offset[row]);
        }
        Ok(eta)
    }

    /// The design of these rows, centred and standardized by them alone.
    pub fn on_rows(&self, rows: Vec<usize>) -> Result<OwnedDesign<SomeRows<'a>>> {
        let Prepared { options, sample, .. } = self.prepared;
        let (y, sample) = (rows_of(self.y, options.width, &rows), sample.on_rows(&rows));
        OwnedDesign::new(SomeRows::of(self.map, rows), y, *options, sample)
    }
}
