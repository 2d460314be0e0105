//! A right-hand side for a design that is already prepared, and one that is several reals wide.

use super::data::Quadric;
use super::preparation::{Options, Prepared, check_range, mean};
use super::sample::Sample;
use crate::error::{Error, Result, check_finite};
use crate::kernel::dot;
use crate::operator::{AsView, View, transposed};
use crate::vector::Vector;

/// All that a least-squares term knows of its y.
pub(super) struct Target {
    /// y less its means, lane after lane.
    pub values: Vec<f64>,
    /// The design's adjoint times those.
    pub linear: Vec<f64>,
    /// The means, one for each real of a row. Empty without an intercept.
    pub levels: Vec<f64>,
}

/// Takes the mean off numbers of `cell` reals each, and returns its parts.
pub(super) fn centre(values: &mut [f64], cell: usize) -> Vec<f64> {
    let rows = values.len() / cell;
    let levels: Vec<f64> =
        transposed(values, cell, 1).chunks_exact(rows).map(|part| mean(part, rows)).collect();
    values.iter_mut().zip(levels.iter().cycle()).for_each(|(value, level)| *value -= level);
    levels
}

/// Checks that y suits A in kind and in length, and is finite. Returns its reals.
pub(super) fn accept<P: Vector>(map: View<'_>, y: P, is_complex: bool) -> Result<Vec<f64>> {
    let width = y.width();
    let reals = y.into_reals();
    check(map, &reals, width, is_complex)?;
    Ok(reals)
}

fn check(map: View<'_>, y: &[f64], width: usize, is_complex: bool) -> Result<()> {
    let (rows, columns) = map.shape_in_cells();
    let cell = 1 + usize::from(is_complex);
    map.check_field("A", is_complex)?;
    if width == 0 {
        return Err(Error::invalid("y has no columns"));
    }
    if !width.is_multiple_of(cell) || !y.len().is_multiple_of(width) {
        return Err(Error::invalid(format!("y has {} reals, which are not whole rows of {width}", y.len())));
    }
    let given = y.len() / width;
    if given != rows {
        let unit = if width == cell { "entries" } else { "rows" };
        let hint = match given {
            _ if given == columns => "; is A transposed?",
            _ if width > cell && width / cell == rows => "; is y transposed?",
            _ => "",
        };
        return Err(Error::invalid(format!("A has {rows} rows, but y has {given} {unit}{hint}")));
    }
    if width == 1 {
        return check_finite("y", y);
    }
    let Some(at) = y.iter().position(|value| !value.is_finite()) else { return Ok(()) };
    let column = if width == cell { String::new() } else { format!(", {}", at % width / cell) };
    let verb = if is_complex { "has a part that is" } else { "is" };
    Err(Error::invalid(format!("y[{}{column}] {verb} {}, but must be finite", at / width, y[at])))
}

impl Prepared {
    /// For a y whose rows are several reals wide, or have weights or offsets. Norms and scales get an entry for each real of x.
    pub(super) fn wide(map: View<'_>, y: &[f64], options: Options, sample: Sample) -> Result<Self> {
        let mut prepared = match &sample.weights {
            _ if map.is_complex() => Self::of_complex(map, options, &sample)?,
            Some(weights) => Self::weighted(map, options, weights)?,
            None => Self::new(map, &vec![0.0; map.shape().0], Options { width: 1, ..options })?,
        };
        let widen = |values: &[f64]| -> Vec<f64> {
            values.iter().flat_map(|&value| std::iter::repeat_n(value, options.width)).collect()
        };
        prepared.options = options;
        prepared.roots = sample.roots().filter(|_| !options.keeps_rows);
        prepared.sample = sample;
        prepared.norms = widen(&prepared.norms).into();
        prepared.scales = prepared.scales.as_deref().map(widen);
        let Target { values, linear, levels } = prepared.aim(map, y)?;
        prepared.target = values;
        prepared.linear = linear;
        if let Some(means) = &mut prepared.means {
            means.0 = levels;
        }
        prepared.check_design()?;
        Ok(prepared)
    }

    /// The target for this y, whose rows are as wide as the options say. `map` is the user's.
    pub(super) fn aim(&self, map: View<'_>, y: &[f64]) -> Result<Target> {
        let lanes = self.options.width / map.cell();
        let mut values = transposed(y, lanes, map.cell());
        let mut levels = Vec::new();
        values.iter_mut().zip(self.sample.offset.iter().flatten()).for_each(|(y, offset)| *y -= offset);
        for lane in values.chunks_exact_mut(map.shape().0) {
            levels.extend(self.sample.weigh(lane, map.cell(), self.options.intercept));
        }
        check_range(&values)?;
        // The target sums to zero, so centring the columns would change nothing here.
        let is_transformed = self.copy.is_some() && !map.is_complex();
        let mut weighted = std::borrow::Cow::from(&values);
        if !is_transformed && self.sample.weights.is_some() {
            weighted
                .to_mut()
                .chunks_exact_mut(map.shape().0)
                .for_each(|lane| self.sample.scale_rows(lane, map.cell()));
        }
        let mut linear = self.copy.as_ref().map_or(map, AsView::as_view).adjoint_lanes(&weighted, lanes)?;
        if !is_transformed {
            linear = self.unscaled(linear);
        }
        Ok(Target { values, linear, levels })
    }
}

impl Quadric<'_> {
    /// The intercept of each real of a row, for x in the user's units.
    pub fn intercepts(&self, x: &[f64]) -> Vec<f64> {
        let Some((levels, means)) = self.means else { return vec![0.0; self.width] };
        if self.width == 1 {
            return vec![levels[0] - dot(means, x)];
        }
        let cell = self.gram.map.cell();
        let mut intercepts = levels.to_vec();
        for (mean, row) in means.chunks_exact(cell).zip(x.chunks_exact(self.width)) {
            for (intercept, x) in intercepts.chunks_exact_mut(cell).zip(row.chunks_exact(cell)) {
                intercept.iter_mut().zip(x).for_each(|(intercept, x)| *intercept -= mean[0] * x);
                if let ([re, im], &[_, factor]) = (intercept, mean) {
                    *re += factor * x[1];
                    *im -= factor * x[0];
                }
            }
        }
        intercepts
    }
}
