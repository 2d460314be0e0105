//! A matrix and its y, made ready for the solvers.

use super::complex::complex_moments;
use super::sample::Sample;
use super::split::prepare_split;
use super::standardizer::{Moments, Standardizer};
use super::target::Target;
use crate::error::{Error, Result};
use crate::kernel::{Shared, copied, dot, max_abs};
use crate::operator::{AsView, ColumnStore, OwnedMatrix, View};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Options {
    /// The reals in a row of y.
    pub width: usize,
    pub is_complex: bool,
    pub intercept: bool,
    pub standardize: bool,
    /// Whether sample weights leave the rows unscaled, as a loss needs them.
    pub keeps_rows: bool,
}

impl Options {
    /// One real y, and the columns as they are.
    pub const PLAIN: Self =
        Self { width: 1, is_complex: false, intercept: false, standardize: false, keeps_rows: false };
}

/// The problem as solvers see it. The intercept is eliminated by centring y and the columns.
pub(crate) struct Prepared {
    pub options: Options,
    /// What stands in for the user's matrix.
    pub copy: Option<OwnedMatrix>,
    pub store: ColumnStore,
    pub target: Vec<f64>,
    pub linear: Vec<f64>,
    pub norms: Shared,
    pub scales: Option<Vec<f64>>,
    /// The means of y, and of the user's columns, if there is an intercept.
    pub levels: Vec<f64>,
    pub means: Option<Vec<f64>>,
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
    pub fn new(map: View<'_>, y: &[f64], options: Options, sample: Sample) -> Result<Self> {
        if !sample.ranks.is_alone() {
            return prepare_split(map, y, options, sample);
        }
        let is_plain = !options.intercept && !options.standardize && sample.weights.is_none();
        if is_plain && options.width == 1 && sample.offset.is_none() {
            check_range(y)?;
            // One pass checks A, and gives both its norms and Aᵀy.
            let copy = Self::plain_copy(map);
            let (linear, norms) = copy.as_ref().map_or(map, AsView::as_view).survey("A", y)?;
            let prepared = Self::of_moments(Moments { norms, ..Moments::default() }, copy, options, sample);
            let prepared = Self { target: copied(y), linear, ..prepared };
            return prepared.check_design().map(|()| prepared);
        }
        let (mut moments, copy) = if map.is_complex() {
            complex_moments(map, options, &sample)?
        } else if is_plain {
            let copy = Self::plain_copy(map);
            let (_, norms) =
                copy.as_ref().map_or(map, AsView::as_view).survey("A", &vec![0.0; map.shape().0])?;
            (Moments { norms, ..Moments::default() }, copy)
        } else if let Some(moments) = Self::moments_in_place(map, options, &sample)? {
            (moments, None)
        } else {
            Standardizer::new(map.shape().0, options, &sample).transform(map)?
        };
        if sample.weights.is_some() && !max_abs(&moments.norms).is_finite() {
            return Err(Error::invalid("the weighted squares of A overflow; rescale the sample weights"));
        }
        for values in [&mut moments.norms, &mut moments.scales] {
            *values = values.iter().flat_map(|&value| std::iter::repeat_n(value, options.width)).collect();
        }
        let prepared = Self::of_moments(moments, copy, options, sample);
        let Target { values, linear, levels } = Target::new(&prepared, map, y)?;
        let prepared = Self { target: values, linear, levels, ..prepared };
        prepared.check_design().map(|()| prepared)
    }

    /// Without a target yet.
    pub fn of_moments(moments: Moments, copy: Option<OwnedMatrix>, options: Options, sample: Sample) -> Self {
        Self {
            options,
            copy,
            store: ColumnStore::default(),
            target: Vec::new(),
            linear: Vec::new(),
            levels: Vec::new(),
            norms: moments.norms.into(),
            scales: options.standardize.then_some(moments.scales),
            means: options.intercept.then_some(moments.means),
            centring: moments.centring.iter().any(|&mean| mean != 0.0).then_some(moments.centring),
            roots: sample.roots().filter(|_| !options.keeps_rows),
            sample,
        }
    }

    /// A copy in a layout that the kernels take, unless the matrix has one.
    fn plain_copy(map: View<'_>) -> Option<OwnedMatrix> {
        match map {
            View::Sparse(matrix) => matrix.without_gaps().map(OwnedMatrix::Sparse),
            _ => map.contiguous_copy(),
        }
    }

    /// The moments of a dense matrix that needs no centred copy, if its means are small enough for that.
    fn moments_in_place(map: View<'_>, options: Options, sample: &Sample) -> Result<Option<Moments>> {
        /// The share of a squared norm that centring must leave, for products to keep their digits.
        const LEAST_LEFT: f64 = 1e-3;
        // A loss centres its working columns anew for each model.
        let is_enough = options.keeps_rows && !options.standardize && sample.weights.is_none();
        if !is_enough || !matches!(map, View::Double(_) | View::Single(_)) {
            return Ok(None);
        }
        let rows = map.shape().0;
        let (sums, squares) = map.survey("A", &vec![1.0; rows])?;
        let means: Vec<f64> = sums.iter().map(|sum| sum / rows as f64).collect();
        let norms: Vec<f64> = (0..sums.len()).map(|k| squares[k] - sums[k] * means[k]).collect();
        let keeps_digits = norms.iter().zip(&squares).all(|(norm, square)| *norm >= LEAST_LEFT * square);
        Ok(keeps_digits.then(|| Moments { centring: means.clone(), means, norms, scales: Vec::new() }))
    }

    /// A vector of rows, each times the root of its weight.
    pub fn weighed(&self, mut values: Vec<f64>) -> Vec<f64> {
        values.iter_mut().zip(self.roots.iter().flatten()).for_each(|(value, root)| *value *= root);
        values
    }

    pub(super) fn check_design(&self) -> Result<()> {
        let all_tiny = self.norms.iter().all(|&norm| norm < 1e-290);
        if all_tiny && !self.options.intercept && self.linear.iter().any(|&product| product != 0.0) {
            return Err(Error::invalid("A is so small that its squares underflow; rescale it"));
        }
        Ok(())
    }

    /// The values are one for each real of x, or those of one lane.
    pub fn unscaled(&self, mut values: Vec<f64>) -> Vec<f64> {
        let scales = self.scales.as_deref().unwrap_or_default();
        let stride = (scales.len() / values.len()).max(1);
        values.iter_mut().zip(scales.iter().step_by(stride)).for_each(|(value, scale)| *value /= scale);
        values
    }
}
