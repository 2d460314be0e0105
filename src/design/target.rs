//! A right-hand side for a design that is already prepared, and one that is several reals wide.

use super::prepared::{Prepared, check_range, mean};
use crate::error::{Error, Result, check_finite};
use crate::operator::{AsView, View, transposed};

/// All that a least-squares term knows of its y.
pub(crate) struct Target {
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

/// Checks that y suits A in kind and in length, and is finite.
pub(crate) fn check_target(map: View<'_>, y: &[f64], width: usize, is_complex: bool) -> Result<()> {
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

impl Target {
    /// For this y, whose rows are as wide as the options say. `map` is the user's.
    pub fn new(prepared: &Prepared, map: View<'_>, y: &[f64]) -> Result<Self> {
        let lanes = prepared.options.width / map.cell();
        let mut values = transposed(y, lanes, map.cell());
        let mut levels = Vec::new();
        values.iter_mut().zip(prepared.sample.offset.iter().flatten()).for_each(|(y, offset)| *y -= offset);
        for lane in values.chunks_exact_mut(map.shape().0) {
            levels.extend(prepared.sample.weigh(lane, map.cell(), prepared.options.intercept));
        }
        check_range(&values)?;
        // The target sums to zero, so centring the columns would change nothing here.
        let is_transformed = prepared.copy.is_some() && !map.is_complex();
        let mut weighted = std::borrow::Cow::from(&values);
        if !is_transformed && prepared.sample.weights.is_some() {
            weighted
                .to_mut()
                .chunks_exact_mut(map.shape().0)
                .for_each(|lane| prepared.sample.scale_rows(lane, map.cell()));
        }
        let mut linear =
            prepared.copy.as_ref().map_or(map, AsView::as_view).adjoint_lanes(&weighted, lanes)?;
        if !is_transformed {
            linear = prepared.unscaled(linear);
        }
        Ok(Self { values, linear, levels })
    }
}
