//! Further looks at a user's code, where a run has ended or goes on for long. A certificate is only as good as the gradient.

use crate::datafit::Evaluation;
use crate::datafit::calls::Calls;
use crate::datafit::differences::check_slope;
use crate::error::Result;
use crate::kernel::{is_zero, max_abs};
use crate::model::Model;

/// Refuses an end that a wrong derivative, a kink or NaN has brought about.
pub(crate) fn audit(model: &Model<'_>, calls: &Calls, x: &[f64]) -> Result<()> {
    if let Some(failed) = calls.take_nan() {
        let value = model.data.value_and_residual(x)?.0;
        if value.is_nan() || (is_zero(x) && falls_into_nan(model, &failed)?) {
            return Err(model.data.not_finite());
        }
    }
    check_derivative(model, x)
}

/// Refuses a derivative that is wrong at x, or a kink there. Either can hold a run up for ever.
pub(crate) fn check_derivative(model: &Model<'_>, x: &[f64]) -> Result<()> {
    if is_zero(x) {
        return Ok(());
    }
    let point = model.evaluate(x.to_vec())?;
    let direction = uphill(model, &point);
    check_slope(
        &*model.data,
        &point,
        &direction,
        1e-3 * model.origin.scale * max_abs(&direction),
        model.rounding(),
    )
}

/// A small share of each nonzero that no bound is near, signed so that the slopes add up.
fn uphill(model: &Model<'_>, point: &Evaluation) -> Vec<f64> {
    let share = model.rounding().powf(0.25);
    let entry = |(k, (x, slope)): (usize, (&f64, &f64))| {
        let (step, bounds) = ((share * x).copysign(*slope), model.penalty.bounds.at(k));
        if bounds.contains(x + step) && bounds.contains(x - step) { step } else { 0.0 }
    };
    point.x.iter().zip(&point.gradient).enumerate().map(entry).collect()
}

/// Whether the data term still falls where it turns NaN, on the way from zero to a point that failed. One that rises
/// there has a barrier, and zero may well be its minimizer.
fn falls_into_nan(model: &Model<'_>, failed: &[f64]) -> Result<bool> {
    const BISECTIONS: usize = 12;
    let value = |share: f64| {
        model.data.value_and_residual(&Vec::from_iter(failed.iter().map(|x| share * x))).map(|found| found.0)
    };
    let (mut inside, mut outside) = (0.0, 1.0);
    for _ in 0..BISECTIONS {
        let middle = 0.5 * (inside + outside);
        *(if value(middle)?.is_nan() { &mut outside } else { &mut inside }) = middle;
    }
    Ok(inside == 0.0 || value(inside)? < value(0.99 * inside)?)
}
