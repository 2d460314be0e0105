//! A complex A as solvers see it: centred, standardized, and once for each right-hand side.
//!
//! None of that is carried out on A. Only the columns that a solver asks for are formed.

use num_complex::Complex64;

use super::prepared::Options;
use super::sample::Sample;
use super::standardizer::{Moments, PROBED_ROUNDING, Standardizer, scale_and_norm};
use crate::error::{Error, Result};
use crate::operator::{AsView, Column, OwnedMatrix, View, probe_norms};

pub(super) struct ComplexDesign<'a> {
    pub map: View<'a>,
    pub right_hand_sides: usize,
    pub is_centred: bool,
    /// One for each real of x.
    pub scales: Option<&'a [f64]>,
    pub sample: &'a Sample,
}

impl<'a> ComplexDesign<'a> {
    pub fn size(&self) -> (usize, usize) {
        let (rows, columns) = self.map.shape();
        (rows * self.right_hand_sides, columns * self.right_hand_sides)
    }

    pub fn forward(&self, x: &[f64]) -> Result<Vec<f64>> {
        let products = self.map.apply_lanes(&self.unscaled(x.to_vec()), self.right_hand_sides)?;
        Ok(self.centred(products))
    }

    pub fn backward(&self, y: &[f64]) -> Result<Vec<f64>> {
        let mut y = y.to_vec();
        y.chunks_exact_mut(self.map.shape().0)
            .for_each(|lane| self.sample.weigh_back(lane, 2, self.is_centred));
        Ok(self.unscaled(self.map.adjoint_lanes(&y, self.right_hand_sides)?))
    }

    pub fn column_at(&self, k: usize) -> Result<Column<'a>> {
        let rows = self.map.shape().0;
        let coefficient = k / (2 * self.right_hand_sides);
        let first = rows * (k / 2 % self.right_hand_sides);
        let mut column = column_of(self.map, 2 * coefficient + k % 2)?;
        if self.is_centred || self.sample.weights.is_some() {
            let mut values = vec![0.0; rows];
            column.view().add_to(1.0, &mut values);
            column = Column::run(0, self.centred(values));
        }
        Ok(column.moved_down(first).divided_by(self.scales.map_or(1.0, |scales| scales[k])))
    }

    fn unscaled(&self, mut x: Vec<f64>) -> Vec<f64> {
        x.iter_mut().zip(self.scales.unwrap_or_default()).for_each(|(x, scale)| *x /= scale);
        x
    }

    fn centred(&self, mut products: Vec<f64>) -> Vec<f64> {
        for product in products.chunks_exact_mut(self.map.shape().0) {
            self.sample.weigh(product, 2, self.is_centred);
        }
        products
    }
}

fn column_of(map: View<'_>, k: usize) -> Result<Column<'_>> {
    match map {
        View::Free(operator) => operator.column_at(k),
        _ => Err(Error::invalid("a real matrix has no complex columns")),
    }
}

/// The mean of each complex column, or 0 without an intercept, and its squared norm about that.
fn moments(map: View<'_>, options: Options, sample: &Sample) -> Result<(Vec<Complex64>, Vec<f64>)> {
    let (rows, columns) = map.shape_in_cells();
    let mut means = vec![Complex64::ZERO; columns];
    if let Some(entries) = map.complex_entries().filter(|_| !options.intercept && sample.weights.is_none()) {
        return Ok((means, entries.squared_norms()));
    }
    if map.has_columns() || options.standardize {
        let mut norms = vec![0.0; columns];
        for k in 0..columns {
            if sample.weights.is_some() {
                let mut values = vec![0.0; 2 * rows];
                column_of(map, 2 * k)?.view().add_to(1.0, &mut values);
                if let [re, im] = sample.weigh(&mut values, 2, options.intercept)[..] {
                    means[k] = Complex64::new(re, im);
                }
                norms[k] = crate::kernel::dot(&values, &values);
                continue;
            }
            let mut parts = [Vec::new(), Vec::new()];
            column_of(map, 2 * k)?
                .view()
                .entries()
                .for_each(|(row, value)| parts[row % 2].push((1.0, value)));
            let [re, im] =
                parts.map(|part| Standardizer::new(rows, options, sample).measure_own(part.into_iter()));
            (means[k], norms[k]) = (Complex64::new(re.centre, im.centre), re.squares + im.squares);
        }
        return Ok((means, norms));
    }
    if options.intercept {
        let total = sample.total(rows);
        let shares: Vec<f64> = (0..rows).flat_map(|row| [sample.weight(row) / total, 0.0]).collect();
        let conjugates = map.adjoint(&shares)?;
        means = conjugates.as_chunks().0.iter().map(|&[re, im]| Complex64::new(re, -im)).collect();
    }
    let design =
        ComplexDesign { map, right_hand_sides: 1, is_centred: options.intercept, scales: None, sample };
    let norms = probe_norms(map.shape(), |x| design.forward(x), |y| design.backward(y))?;
    Ok((means, norms.as_chunks().0.iter().map(|&[re, im]| 0.5 * (re + im)).collect()))
}

fn not_finite(map: View<'_>, k: usize) -> Result<Error> {
    let column = column_of(map, 2 * k)?;
    Ok(Error::invalid(match column.view().entries().find(|entry| !entry.1.is_finite()) {
        Some((row, part)) => format!("A[{}, {k}] has a part that is {part}, but must be finite", row / 2),
        None => format!("column {k} of A is so large that its products overflow; rescale it"),
    }))
}

/// One norm and one scale for each complex column, and any copy of the matrix.
pub(crate) fn complex_moments(
    map: View<'_>,
    options: Options,
    sample: &Sample,
) -> Result<(Moments, Option<OwnedMatrix>)> {
    let copy = map.contiguous_copy();
    let map = copy.as_ref().map_or(map, AsView::as_view);
    let total = sample.total(map.shape_in_cells().0);
    let (means, squares) = moments(map, options, sample)?;
    if let Some(k) = squares.iter().position(|norm| !norm.is_finite()) {
        return Err(not_finite(map, k)?);
    }
    let settled = |(squares, mean): (f64, &Complex64)| {
        scale_and_norm(squares, total, PROBED_ROUNDING * mean.norm(), options.standardize)
    };
    let (scales, norms) = squares.into_iter().zip(&means).map(settled).unzip();
    let means = means.iter().flat_map(|mean| [mean.re, mean.im]).collect();
    Ok((Moments { means, scales, norms, centring: Vec::new() }, copy))
}
