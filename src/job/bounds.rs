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
    size.check_unless_single(&names.input("lower"), job.lower.as_deref())?;
    size.check_unless_single(&names.input("upper"), job.upper.as_deref())?;
    let lower = job.lower.clone().unwrap_or_else(|| vec![f64::NEG_INFINITY]);
    let upper = job.upper.clone().unwrap_or_else(|| vec![f64::INFINITY]);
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
