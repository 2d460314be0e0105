//! Checks of a user's derivatives against central differences.
//!
//! A difference has errors of its own, from curvature and from noise. Both change with the step, so a derivative is
//! refused only where two steps agree with each other and not with it.

use super::{Evaluation, Fit};
use crate::error::{Error, ErrorKind, Result};
use crate::kernel::{dot, stepped};

/// A derivative may be off by this share, as that of a coarsely solved adjoint equation is.
const TOLERANCE: f64 = 1e-2;
const STEPS: [f64; 3] = [1.0, 1.0 / 8.0, 1.0 / 64.0];

/// The derivative along a direction that differences agree on, if that is not the one claimed. `at` gives the function
/// at a multiple of the direction.
pub(super) fn mismatch(
    claimed: &[f64],
    negligible: f64,
    rounding: f64,
    at: impl Fn(f64) -> Result<Vec<f64>>,
) -> Result<Option<Vec<f64>>> {
    let length = |v: &[f64]| dot(v, v).sqrt();
    let mut last: Option<Vec<f64>> = None;
    for step in STEPS {
        let (ahead, behind) = (at(step)?, at(-step)?);
        let found =
            Vec::from_iter(ahead.iter().zip(&behind).map(|(ahead, behind)| (ahead - behind) / (2.0 * step)));
        let error = length(&stepped(&found, -1.0, claimed));
        let noise = 16.0 * rounding * (length(&ahead) + length(&behind)) / step;
        if !error.is_finite() || ahead == behind || error <= TOLERANCE * length(claimed) + negligible + noise
        {
            return Ok(None);
        } else if last.is_some_and(|last| length(&stepped(&found, -1.0, &last)) < 0.1 * error) {
            return Ok(Some(found));
        }
        last = Some(found);
    }
    Ok(None)
}

/// Refuses a gradient that the values on either side of a point contradict.
pub(crate) fn check_slope(
    data: &dyn Fit,
    point: &Evaluation,
    direction: &[f64],
    negligible: f64,
    rounding: f64,
) -> Result<()> {
    let claimed = dot(&point.gradient, direction);
    let at = |step| data.value_and_residual(&stepped(&point.x, step, direction)).map(|found| vec![found.0]);
    let Some(found) = mismatch(&[claimed], negligible, rounding, at)? else { return Ok(()) };
    let length = dot(direction, direction).sqrt();
    let along = match crate::kernel::support(direction)[..] {
        [k] => format!("x[{k}]"),
        _ => "one direction".to_owned(),
    };
    let [derivative, function] = data.names();
    let message = format!(
        "the data term's `{derivative}` is not the derivative of its `{function}`, or that has a kink and is not smooth: \
         along {along} it gives the slope {:.3e}, but differences give {:.3e}",
        claimed / length,
        found[0] / length
    );
    Err(Error::new(ErrorKind::Callback, message))
}
