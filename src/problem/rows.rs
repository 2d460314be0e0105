//! The user's own rows, before any centring, scaling or weights.

use super::LeastSquares;
use crate::design::rows::{Rows, rows_of};
use crate::error::Result;
use crate::kernel::is_zero;
use crate::operator::{AsView, LinearMap, View};
use crate::vector::Vector;

/// A dense matrix is read in blocks of this many rows and columns, which stay in the cache.
const BLOCK: usize = 256;
/// Most tables have no equal rows, and this many columns show it.
const FIRST_COLUMNS: usize = 8;
/// Copying a row costs about as much as this many products with it.
const PRODUCTS_FOR_A_COPY: usize = 16;

impl<A: LinearMap, P: Vector> LeastSquares<A, P> {
    /// Ax + intercept + offset on these increasing rows, each as wide as the intercepts.
    pub(crate) fn predictors_on(&self, rows: &[usize], x: &[f64], intercepts: &[f64]) -> Result<Vec<f64>> {
        let width = intercepts.len();
        let mut eta = if rows.is_empty() || is_zero(x) {
            vec![0.0; rows.len() * width]
        } else if PRODUCTS_FOR_A_COPY * rows.len() >= self.shape().0 {
            rows_of(&self.matrix.map.as_view().apply_to_rows(x, width)?, width, rows)
        } else {
            Rows::of(&self.matrix.map, rows.to_vec()).as_view().apply_to_rows(x, width)?
        };
        eta.iter_mut().zip(intercepts.iter().cycle()).for_each(|(eta, intercept)| *eta += intercept);
        if let Some(offset) = &self.matrix.prepared.sample.offset {
            eta.iter_mut().zip(rows).for_each(|(eta, &row)| *eta += offset[row]);
        }
        Ok(eta)
    }

    /// For each row, a hash of its entries in A, and one of its own y or of another. They are the same for
    /// every storage. Empty if A has no columns to read, or plainly no equal rows.
    pub(crate) fn hashed_rows(&self, other_y: Option<&[f64]>) -> Result<Vec<[u64; 2]>> {
        let map = self.matrix.map.as_view();
        if matches!(map, View::Free(operator) if !operator.has_columns()) {
            return Ok(Vec::new());
        }
        let mut beginnings = hashed_rows(map, map.shape().1.min(FIRST_COLUMNS))?;
        beginnings.sort_unstable();
        if self.matrix.prepared.sample.ranks.is_alone()
            && beginnings.windows(2).all(|pair| pair[0] != pair[1])
        {
            return Ok(Vec::new());
        }
        let of_y = |y: &[f64]| y.iter().enumerate().map(|(k, &y)| hash(k, y)).fold(0, u64::wrapping_add);
        let y = other_y.unwrap_or(&self.y).chunks_exact(self.matrix.prepared.options.width);
        Ok(hashed_rows(map, map.shape().1)?.into_iter().zip(y).map(|(of_a, y)| [of_a, of_y(y)]).collect())
    }
}

/// Of each row's entries in the first so many columns.
fn hashed_rows(map: View<'_>, columns: usize) -> Result<Vec<u64>> {
    let rows = map.shape().0;
    let mut hashes = vec![0_u64; rows];
    let mut add = |row: usize, k: usize, entry: f64| hashes[row] = hashes[row].wrapping_add(hash(k, entry));
    match map {
        View::Sparse(matrix) => {
            (0..columns).for_each(|k| matrix.column(k).entries().for_each(|(row, entry)| add(row, k, entry)));
        }
        View::Free(operator) => {
            for k in 0..columns {
                operator.column_at(k)?.view().entries().for_each(|(row, entry)| add(row, k, entry));
            }
        }
        View::Double(_) | View::Single(_) | View::Strided(_) => {
            for top in (0..rows).step_by(BLOCK) {
                for left in (0..columns).step_by(BLOCK) {
                    let block = map.block(top..rows.min(top + BLOCK), left..columns.min(left + BLOCK))?;
                    for (column, k) in block.columns().into_iter().zip(left..) {
                        column.iter().zip(top..).for_each(|(&entry, row)| add(row, k, entry));
                    }
                }
            }
        }
    }
    // A complex row is two real ones.
    let joined = |parts: &[u64]| parts.iter().fold(0, |all: u64, part| all.rotate_left(1) ^ part);
    Ok(hashes.chunks_exact(map.cell()).map(joined).collect())
}

/// SplitMix64's mixing of an entry and its place. A zero gives 0, so that it need not be stored.
fn hash(place: usize, entry: f64) -> u64 {
    let mut bits = entry.to_bits().wrapping_add((place as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    if entry == 0.0 { 0 } else { bits ^ (bits >> 31) }
}
