//! Some rows of a map, as a fold has them.

use crate::error::{Error, Result};
use crate::operator::{AsView, Column, LinearMap, MatrixFree, OwnedMatrix, View};

/// Some rows of a map: a copy where it has entries, a mask where it has none.
pub(crate) struct SomeRows<'a> {
    whole: View<'a>,
    rows: Vec<usize>,
    copy: Option<OwnedMatrix>,
}

impl<'a> SomeRows<'a> {
    pub fn of(whole: View<'a>, rows: Vec<usize>) -> Self {
        Self { whole, copy: whole.select_rows(&rows), rows }
    }
}

impl LinearMap for SomeRows<'_> {}

impl AsView for SomeRows<'_> {
    fn as_view(&self) -> View<'_> {
        self.copy.as_ref().map_or(View::Free(self), AsView::as_view)
    }
}

impl MatrixFree for SomeRows<'_> {
    fn size(&self) -> (usize, usize) {
        let whole = self.whole;
        (self.rows.len() * whole.cell(), whole.shape().1)
    }

    fn is_complex(&self) -> bool {
        self.whole.is_complex()
    }

    fn is_single_precision(&self) -> bool {
        self.whole.is_single_precision()
    }

    fn forward(&self, x: &[f64]) -> Result<Vec<f64>> {
        let whole = self.whole;
        Ok(rows_of(&whole.apply(x)?, whole.cell(), &self.rows))
    }

    fn backward(&self, y: &[f64]) -> Result<Vec<f64>> {
        let mut spread = vec![0.0; self.whole.shape().0];
        let cell = self.whole.cell();
        match cell {
            // A copy of a length that is not known calls `memcpy` for each row.
            1 => y.iter().zip(&self.rows).for_each(|(&y, &i)| spread[i] = y),
            _ => {
                for (y, &i) in y.chunks_exact(cell).zip(&self.rows) {
                    spread[i * cell..][..cell].copy_from_slice(y);
                }
            }
        }
        self.whole.adjoint(&spread)
    }

    fn has_columns(&self) -> bool {
        self.whole.has_columns()
    }

    fn column_at(&self, k: usize) -> Result<Column<'_>> {
        let View::Free(operator) = self.whole else {
            return Err(Error::invalid("the rows of a stored matrix are copied"));
        };
        let column = operator.column_at(k)?;
        let cell = self.whole.cell();
        let kept = |(row, value): (usize, f64)| {
            let place = self.rows.binary_search(&(row / cell)).ok()?;
            Some((place * cell + row % cell, value))
        };
        Ok(Column::sparse(column.view().entries().filter_map(kept)))
    }
}

/// Some rows of a row-major matrix.
pub(crate) fn rows_of(values: &[f64], width: usize, rows: &[usize]) -> Vec<f64> {
    match width {
        1 => rows.iter().map(|&i| values[i]).collect(),
        _ => rows.iter().flat_map(|&i| &values[i * width..][..width]).copied().collect(),
    }
}
