//! A job's bounds, laid out for the columns of its matrix.

use super::table::Encoding;
use super::{Job, Names, Size};
use crate::error::Result;
use crate::penalty::Bounds;

/// The lower and the upper bounds, each with one value or one for each coefficient.
///
/// A category's levels share its bounds. Those of a number say nothing of its indicator of missing cells.
pub(super) fn of_coefficients(
    job: &Job,
    size: &Size,
    encoding: Option<&Encoding>,
    names: &Names,
) -> Result<[Vec<f64>; 2]> {
    let sides = [("lower", &job.lower, f64::NEG_INFINITY), ("upper", &job.upper, f64::INFINITY)];
    for (field, values, _) in sides {
        values
            .iter()
            .filter(|values| values.len() != 1)
            .try_for_each(|values| size.check(&names.input(field), values.len()))?;
    }
    let [lower, upper] = sides.map(|(_, values, none)| values.clone().unwrap_or_else(|| vec![none]));
    // A fault is named by its place among the job's own values.
    let signs = if job.nonnegative { Bounds::nonnegative() } else { Bounds::default() };
    Bounds::new(&lower, &upper, size.count, 1)?.within(&signs).check(1)?;

    let laid_out = |values: Vec<f64>, none: f64| {
        let Some(encoding) = encoding.filter(|_| values.len() > 1) else { return values };
        let of_variable = encoding.variables.iter().zip(values).flat_map(|(variable, value)| {
            (0..variable.width())
                .map(move |k| if k > 0 && variable.levels().is_none() { none } else { value })
        });
        of_variable.collect()
    };
    Ok([laid_out(lower, f64::NEG_INFINITY), laid_out(upper, f64::INFINITY)])
}
