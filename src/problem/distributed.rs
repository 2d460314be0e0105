//! Least squares whose rows are split over ranks.

use super::LeastSquares;
use crate::design::prepared::Options;
use crate::design::rows::Rows;
use crate::design::sample::Sample;
use crate::design::split::not_distributed;
use crate::design::target::accept;
use crate::distributed::Ranks;
use crate::error::{Error, Result};
use crate::operator::{AsView, LinearMap, View};
use crate::vector::Vector;

impl<A: LinearMap, P: Vector> LeastSquares<A, P> {
    /// The term whose rows are those of all the [ranks](crate::distributed), in their order. Each passes
    /// its own, which may be none, and later its own sample weights and offsets.
    ///
    /// A is a real matrix, dense or sparse, and y one real vector. Bad input on any rank is an error on all.
    pub fn distributed(a: A, y: P, ranks: &Ranks) -> std::result::Result<Self, Error> {
        let accepted = match a.as_view() {
            map if map.is_complex() || y.width() != 1 => {
                Err(not_distributed("complex data, or several columns of y"))
            }
            View::Free(_) => Err(not_distributed("a matrix-free operator")),
            map => accept(map, y.clone(), false),
        };
        let reals = ranks.agreed(accepted)?;
        if ranks.is_alone() {
            return Self::new(a, y);
        }
        let options =
            Options { width: 1, is_complex: false, intercept: false, standardize: false, keeps_rows: false };
        Self::prepare(a, reals, options, Sample { ranks: ranks.clone(), ..Sample::default() })
    }

    /// For each fit, its squared errors on these increasing rows of each rank, summed over all.
    pub(crate) fn summed_squared_errors(&self, rows: Vec<usize>, fits: &[(&[f64], f64)]) -> Result<Vec<f64>> {
        let Sample { offset, ranks, .. } = &self.matrix.prepared.sample;
        let held_out = Rows::of(&self.matrix.map, rows.clone());
        let squared_error = |&(x, intercept): &(&[f64], f64)| {
            let product = held_out.as_view().apply(x)?;
            let of_row = |(&row, product): (&usize, f64)| {
                let error =
                    product + intercept + offset.as_ref().map_or(0.0, |offset| offset[row]) - self.y[row];
                self.sample_weight(row) * error * error
            };
            Ok(rows.iter().zip(product).map(of_row).sum())
        };
        let mut sums = fits.iter().map(squared_error).collect::<Result<Vec<f64>>>()?;
        ranks.sum_each(&mut sums);
        ranks.check().map(|()| sums)
    }
}
