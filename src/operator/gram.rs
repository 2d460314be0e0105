//! The second derivative H of a quadratic data term: AᵀA, its centred form, or a given Q.

use super::view::{probe_norms, unit};
use super::{Column, ColumnStore, SparseMatrix, View, transposed};
use crate::error::Result;
use crate::kernel::{combine, count_nonzero, dot, nonzero_rows, support};

#[derive(Clone, Copy)]
pub enum Form<'a> {
    /// H = AᵀA.
    Normal,
    /// The same with these means taken off the columns, which is never carried out on them.
    Centred(Centring<'a>),
    /// H is the map itself.
    Given,
}

/// Column k loses its mean times the intercept's column.
#[derive(Clone, Copy)]
pub struct Centring<'a> {
    pub means: &'a [f64],
    /// The intercept's column, if it is not all ones: the roots of the sample weights.
    pub roots: Option<&'a [f64]>,
}

impl Centring<'_> {
    /// The squared length of the intercept's column.
    pub fn total(&self, rows: usize) -> f64 {
        self.roots.map_or(rows as f64, |roots| dot(roots, roots))
    }
}

/// Hx is `adjoint(product(x))`. Coordinate methods keep the product up to date.
#[derive(Clone, Copy)]
pub struct Gram<'a> {
    pub map: View<'a>,
    pub form: Form<'a>,
    pub store: &'a ColumnStore,
    /// The right-hand sides that share each column of a real map. See [`lanes`](super::lanes).
    pub lanes: usize,
}

impl<'a> Gram<'a> {
    pub fn size(&self) -> usize {
        self.map.shape().1 * self.lanes
    }

    /// The map must have columns.
    pub fn columns(&self, indices: &[usize]) -> Result<Vec<Column<'a>>> {
        match self.map {
            View::Free(operator) => indices.iter().map(|&k| operator.column_at(k)).collect(),
            stored => Ok(self.store.columns(stored, indices).into_iter().map(Column::borrowed).collect()),
        }
    }

    /// What centring takes off an entry.
    #[inline]
    pub fn mean(&self, row: usize, k: usize) -> f64 {
        let Form::Centred(Centring { means, roots }) = self.form else { return 0.0 };
        means[k] * roots.map_or(1.0, |roots| roots[row])
    }

    pub fn product(&self, x: &[f64]) -> Result<Vec<f64>> {
        if self.lanes > 1 {
            return self.lane_products(x);
        }
        let mut product = if self.map.is_dense() && 4 * count_nonzero(x) <= x.len() {
            // A few stored columns are cheaper than a pass over every row.
            let (mut product, used) = (vec![0.0; self.map.shape().0], support(x));
            let values: Vec<f64> = used.iter().map(|&k| x[k]).collect();
            let columns = self.store.columns(self.map, &used);
            combine(&values, |i| columns[i].values(), &mut product);
            product
        } else {
            self.map.apply(x)?
        };
        if let Form::Centred(Centring { means, roots }) = self.form {
            let mean = dot(means, x);
            match roots {
                Some(roots) => crate::kernel::axpy(-mean, roots, &mut product),
                None => product.iter_mut().for_each(|value| *value -= mean),
            }
        }
        Ok(product)
    }

    fn lane_products(&self, x: &[f64]) -> Result<Vec<f64>> {
        let (rows, columns) = self.map.shape();
        let is_plain = matches!(self.form, Form::Normal);
        let used = nonzero_rows(x, self.lanes);
        if is_plain && self.map.is_dense() && 4 * used.len() <= columns {
            let stored = self.store.columns(self.map, &used);
            let mut products = vec![0.0; rows * self.lanes];
            for (lane, product) in products.chunks_exact_mut(rows).enumerate() {
                let values: Vec<f64> = used.iter().map(|&k| x[k * self.lanes + lane]).collect();
                combine(&values, |i| stored[i].values(), product);
            }
            return Ok(products);
        }
        if is_plain {
            return self.map.apply_lanes(x, self.lanes);
        }
        let lanes = transposed(x, self.lanes, 1);
        let products = lanes.chunks_exact(columns).map(|lane| Self { lanes: 1, ..*self }.product(lane));
        Ok(products.collect::<Result<Vec<_>>>()?.concat())
    }

    fn adjoint_lanes(&self, residuals: &[f64]) -> Result<Vec<f64>> {
        let mut products = self.map.adjoint_lanes(residuals, self.lanes)?;
        if let Form::Centred(Centring { means, roots }) = self.form {
            let lanes = residuals.chunks_exact(self.map.shape().0);
            let sums: Vec<f64> =
                lanes.map(|lane| roots.map_or_else(|| lane.iter().sum(), |roots| dot(roots, lane))).collect();
            for (row, mean) in products.chunks_exact_mut(self.lanes).zip(means) {
                row.iter_mut().zip(&sums).for_each(|(product, sum)| *product -= sum * mean);
            }
        }
        Ok(products)
    }

    pub fn adjoint(&self, residual: &[f64]) -> Result<Vec<f64>> {
        if self.lanes > 1 {
            return self.adjoint_lanes(residual);
        }
        let mut products = self.adjoint_own(residual)?;
        self.ranks().sum_each(&mut products);
        self.ranks().check().map(|()| products)
    }

    /// What the rows of this rank add to [`adjoint`](Self::adjoint).
    fn adjoint_own(&self, residual: &[f64]) -> Result<Vec<f64>> {
        match self.form {
            Form::Given => Ok(residual.to_vec()),
            Form::Normal => self.map.adjoint(residual),
            Form::Centred(Centring { means, roots }) => {
                let mut out = self.map.adjoint(residual)?;
                let sum = roots.map_or_else(|| residual.iter().sum(), |roots| dot(roots, residual));
                crate::kernel::axpy(-sum, means, &mut out);
                Ok(out)
            }
        }
    }

    pub fn apply(&self, x: &[f64]) -> Result<Vec<f64>> {
        self.adjoint(&self.product(x)?)
    }

    /// The diagonal, from products alone: exact for a few columns, else estimated.
    pub fn probed_diagonal(&self) -> Result<Vec<f64>> {
        if !matches!(self.form, Form::Given) {
            return probe_norms(self.map.shape(), |x| self.product(x), |r| self.adjoint(r));
        }
        let size = self.size();
        if size <= 256 {
            return (0..size).map(|k| Ok(self.apply(&unit(size, k))?[k])).collect();
        }
        let signs = crate::random::Random::new(1).signs(size);
        Ok(vec![dot(&signs, &self.apply(&signs)?) / size as f64; size])
    }

    /// The upper triangle of H, with its whole diagonal stored and without centring. `None` unless
    /// the map is sparse and in one process, and this takes at most `max_work`.
    pub fn sparse_upper(&self, max_work: usize) -> Option<SparseMatrix> {
        let (View::Sparse(matrix), None) = (self.map, self.split()) else { return None };
        if self.lanes > 1 {
            let upper = Self { lanes: 1, ..*self }.sparse_upper(max_work / self.lanes)?;
            return Some(upper.for_lanes(self.lanes));
        }
        match self.form {
            Form::Given => Some(matrix.upper_triangle_at(&(0..self.size()).collect::<Vec<_>>())),
            Form::Normal | Form::Centred(_) => matrix.clone().gram_within(max_work),
        }
    }
}
