//! A loss over whole vectors. These loops are compiled for each loss, a user's too, and vectorize if it does.

use super::Loss;
use crate::kernel::vectorized;

/// The y and the weight of each row.
#[derive(Clone, Copy)]
pub(crate) struct Targets<'a> {
    pub y: &'a [f64],
    pub weights: &'a [f64],
}

/// Every result is times its row's weight. That of a row of weight 0 is 0, even if its loss overflows.
pub(crate) trait Bulk: Loss {
    /// Writes the slopes and the curvatures at η plus a shift.
    fn derivatives(&self, rows: Targets<'_>, eta: &[f64], shift: f64, out: [&mut [f64]; 2]);

    /// Writes the values, the slopes and the curvatures at η.
    fn evaluate(&self, rows: Targets<'_>, eta: &[f64], out: [&mut [f64]; 3]);
}

#[inline(always)]
fn weighted(weight: f64, value: f64) -> f64 {
    if weight > 0.0 { weight * value } else { 0.0 }
}

impl<L: Loss> Bulk for L {
    fn derivatives(&self, rows: Targets<'_>, eta: &[f64], shift: f64, [slopes, curvatures]: [&mut [f64]; 2]) {
        vectorized(
            #[inline(always)]
            move || {
                let given = eta.iter().zip(rows.y).zip(rows.weights);
                for (((&eta, &y), &weight), (slope, curvature)) in
                    given.zip(slopes.iter_mut().zip(curvatures))
                {
                    let found = [self.slope(eta + shift, y), self.curvature(eta + shift, y)];
                    *slope = weighted(weight, found[0]);
                    *curvature = weighted(weight, found[1]);
                }
            },
        );
    }

    fn evaluate(&self, rows: Targets<'_>, eta: &[f64], [values, slopes, curvatures]: [&mut [f64]; 3]) {
        vectorized(
            #[inline(always)]
            move || {
                let given = eta.iter().zip(rows.y).zip(rows.weights);
                let out = values.iter_mut().zip(slopes).zip(curvatures);
                for (((&eta, &y), &weight), ((value, slope), curvature)) in given.zip(out) {
                    let found = [self.value(eta, y), self.slope(eta, y), self.curvature(eta, y)];
                    *value = weighted(weight, found[0]);
                    *slope = weighted(weight, found[1]);
                    *curvature = weighted(weight, found[2]);
                }
            },
        );
    }
}
