//! Centring and scaling the columns of a least-squares term.

use super::sample::Sample;
use crate::error::{Error, Result};
use crate::kernel::{Shared, dot, mapped, max_abs};
use crate::operator::{AsView, Centring, ColumnStore, Form, Gram, OwnedMatrix, View};

#[derive(Clone, Copy, Debug)]
pub(super) struct Options {
    /// The reals in a row of y.
    pub width: usize,
    pub is_complex: bool,
    pub intercept: bool,
    pub standardize: bool,
    /// Whether sample weights leave the rows unscaled, as a loss needs them.
    pub keeps_rows: bool,
}

/// The problem as solvers see it. The intercept is eliminated by centring y and the columns.
pub(super) struct Prepared {
    pub options: Options,
    /// What stands in for the user's matrix.
    pub copy: Option<OwnedMatrix>,
    pub store: ColumnStore,
    pub target: Vec<f64>,
    pub linear: Vec<f64>,
    pub norms: Shared,
    pub scales: Option<Vec<f64>>,
    /// The means of y and of the user's columns.
    pub means: Option<(Vec<f64>, Vec<f64>)>,
    /// The means that are still in the columns that solvers see.
    pub centring: Option<Vec<f64>>,
    pub sample: Sample,
    /// What the rows that solvers see are scaled by: the roots of the sample weights.
    pub roots: Option<Vec<f64>>,
}

/// The mean of `values` and enough zeros to make `len`. That of a constant is exactly the constant.
pub(super) fn mean(values: &[f64], len: usize) -> f64 {
    let anchor = if values.len() == len { values[0] } else { 0.0 };
    anchor + values.iter().map(|value| value - anchor).sum::<f64>() / len as f64
}

pub(super) fn sum_of_squares(values: &[f64], len: usize, centre: f64) -> f64 {
    values.iter().map(|value| (value - centre).powi(2)).sum::<f64>()
        + (len - values.len()) as f64 * centre * centre
}

/// What is taken off each column, what it is divided by, and its squared norm after both.
#[derive(Default)]
pub(super) struct Moments {
    pub means: Vec<f64>,
    pub scales: Vec<f64>,
    pub norms: Vec<f64>,
    pub centring: Vec<f64>,
}

impl Moments {
    /// Measures and scales a column of `rows` entries, of which `values` are stored. One that is
    /// stored whole is centred too, which loses no digits to a large mean.
    fn add(&mut self, values: &mut [f64], rows: usize, options: Options) {
        let centre = if options.intercept { mean(values, rows) } else { 0.0 };
        let norm = sum_of_squares(values, rows, centre);
        // A spread at the level of rounding is a constant column's, and must not be blown up.
        let is_constant = norm <= rows as f64 * (8.0 * f64::EPSILON * centre).powi(2);
        let scale = if options.standardize && !is_constant { (norm / rows as f64).sqrt() } else { 1.0 };
        let taken = if values.len() == rows { centre } else { 0.0 };
        values.iter_mut().for_each(|value| *value = if is_constant { 0.0 } else { (*value - taken) / scale });
        self.means.push(centre);
        self.scales.push(scale);
        self.norms.push(if is_constant { 0.0 } else { norm / (scale * scale) });
        self.centring.push((centre - taken) / scale);
    }
}

pub(super) fn check_range(target: &[f64]) -> Result<()> {
    if !dot(target, target).is_finite() {
        return Err(Error::invalid("y is so large that its squares overflow; rescale it"));
    }
    if (f64::MIN_POSITIVE..1e-145).contains(&max_abs(target)) {
        return Err(Error::invalid("y is so small that its squares underflow; rescale it"));
    }
    Ok(())
}

impl Prepared {
    pub fn new(map: View<'_>, y: &[f64], options: Options) -> Result<Self> {
        if options.width > 1 {
            return Self::wide(map, y, options, Sample::default());
        }
        let level = if options.intercept { mean(y, y.len()) } else { 0.0 };
        let target = mapped(y, |y| y - level);
        check_range(&target)?;
        let mut prepared = Self {
            options,
            copy: map.contiguous_copy(),
            store: ColumnStore::default(),
            target,
            linear: Vec::new(),
            norms: Shared::default(),
            scales: None,
            means: None,
            centring: None,
            sample: Sample::default(),
            roots: None,
        };
        if !options.intercept && !options.standardize {
            if let View::Sparse(matrix) = map {
                prepared.copy = matrix.without_gaps().map(OwnedMatrix::Sparse);
            }
            let (linear, norms) = prepared.copy.as_ref().map_or(map, AsView::as_view).survey("A", y)?;
            prepared.linear = linear;
            prepared.norms = norms.into();
        } else {
            let moments = prepared.transform(map)?;
            prepared.norms = moments.norms.into();
            prepared.scales = options.standardize.then_some(moments.scales);
            prepared.means = options.intercept.then_some((vec![level], moments.means));
            prepared.centring = moments.centring.iter().any(|&mean| mean != 0.0).then_some(moments.centring);
            // The target sums to zero, so centring changes nothing here.
            prepared.linear = match &prepared.copy {
                Some(copy) => copy.as_view().adjoint(&prepared.target)?,
                None => prepared.unscaled(map.adjoint(&prepared.target)?),
            };
        }
        prepared.check_design()?;
        Ok(prepared)
    }

    pub(super) fn check_design(&self) -> Result<()> {
        let all_tiny = self.norms.iter().all(|&norm| norm < 1e-290);
        if all_tiny && !self.options.intercept && self.linear.iter().any(|&product| product != 0.0) {
            return Err(Error::invalid("A is so small that its squares underflow; rescale it"));
        }
        Ok(())
    }

    /// The moments of a dense matrix that needs no centred copy, if its means are small enough for that.
    fn moments_in_place(map: View<'_>) -> Result<Option<Moments>> {
        /// The share of a squared norm that centring must leave, for products to keep their digits.
        const LEAST_LEFT: f64 = 1e-3;
        let rows = map.shape().0;
        let (sums, squares) = map.survey("A", &vec![1.0; rows])?;
        let means: Vec<f64> = sums.iter().map(|sum| sum / rows as f64).collect();
        let norms: Vec<f64> = (0..sums.len()).map(|k| squares[k] - sums[k] * means[k]).collect();
        let keeps_digits = norms.iter().zip(&squares).all(|(norm, square)| *norm >= LEAST_LEFT * square);
        Ok(keeps_digits.then(|| Moments { centring: means.clone(), means, norms, scales: Vec::new() }))
    }

    fn transform(&mut self, map: View<'_>) -> Result<Moments> {
        // A loss centres its working columns anew for each model.
        if self.options.keeps_rows
            && !self.options.standardize
            && matches!(map, View::Double(_) | View::Single(_))
            && let Some(moments) = Self::moments_in_place(map)?
        {
            return Ok(moments);
        }
        let ((rows, columns), options, mut moments) = (map.shape(), self.options, Moments::default());
        match map {
            View::Sparse(matrix) => {
                let mut copy = matrix.clone();
                for ends in matrix.starts().windows(2) {
                    moments.add(&mut copy.arrays_mut().values[ends[0]..ends[1]], rows, options);
                }
                self.copy = Some(OwnedMatrix::Sparse(copy));
            }
            View::Free(operator) if options.standardize || operator.has_columns() => {
                for k in 0..columns {
                    moments.add(&mut operator.column_at(k)?.view().values().to_vec(), rows, options);
                }
                moments.centring =
                    moments.means.iter().zip(&moments.scales).map(|(mean, scale)| mean / scale).collect();
            }
            View::Free(_) => {
                moments.means = map.adjoint(&vec![1.0 / rows as f64; rows])?;
                moments.centring = moments.means.clone();
                let norms = Gram {
                    map,
                    form: Form::Centred(Centring { means: &moments.means, roots: None }),
                    store: &self.store,
                    lanes: 1,
                }
                .probed_diagonal()?;
                let is_rounding = |norm: f64, mean: f64| norm <= rows as f64 * (1e-13 * mean).powi(2);
                moments.norms = norms
                    .iter()
                    .zip(&moments.means)
                    .map(|(&norm, &mean)| if is_rounding(norm, mean) { 0.0 } else { norm })
                    .collect();
            }
            View::Double(_) | View::Single(_) | View::Strided(_) => {
                self.copy = None;
                let mut copy = map.block(0..rows, 0..columns)?;
                let entries = copy.as_slice_memory_order_mut().unwrap_or_default();
                entries.chunks_exact_mut(rows).for_each(|column| moments.add(column, rows, options));
                self.copy = Some(OwnedMatrix::Dense(copy));
            }
        }
        Ok(moments)
    }

    /// The values are one for each real of x, or those of one lane.
    pub fn unscaled(&self, mut values: Vec<f64>) -> Vec<f64> {
        let scales = self.scales.as_deref().unwrap_or_default();
        let stride = (scales.len() / values.len()).max(1);
        values.iter_mut().zip(scales.iter().step_by(stride)).for_each(|(value, scale)| *value /= scale);
        values
    }
}
