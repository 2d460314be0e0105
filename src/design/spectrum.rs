//! Whether a few directions hold nearly all of the columns' length, as an offset that they share or a
//! heavy row does. The columns' norms then say nothing of the curvature in any other direction.

use super::Design;
use crate::error::Result;
use crate::kernel::{axpy, combined, count_nonzero, dot, mapped};
use crate::random::Random;

/// The most directions that are looked for.
const MOST_DIRECTIONS: usize = 8;
/// One that holds less than this share of what is left is not among them.
const STIFF: f64 = 0.1;
/// They hold nearly all if they leave less than this share.
const FILLED: f64 = 1e-3;
/// A smaller share is the rounding of a matrix that has no more directions.
const ROUNDING: f64 = 1e-14;

impl Design<'_> {
    /// The share of a column's squared length that those directions leave, if there are any. It
    /// takes the stiffest directions out of a random vector, one at a time, until its curvature collapses.
    pub fn share_left(&self) -> Result<Option<f64>> {
        if self.size().is_none() {
            return Ok(None);
        }
        let units = mapped(self.norms, |norm| if norm > 0.0 { norm.sqrt().recip() } else { 0.0 });
        let scaled = |v: &[f64]| combined(v, &units, |v, unit| v * unit);
        let correlate = |v: &[f64]| self.gram.apply(&scaled(v)).map(|product| scaled(&product));
        let columns = count_nonzero(&units);
        let mut probe = Random::new(9).uniform(units.len());
        probe.iter_mut().zip(&units).filter(|(_, unit)| **unit == 0.0).for_each(|(entry, _)| *entry = 0.0);
        let mut product = correlate(&probe)?;
        let mut stiffest: Vec<Vec<f64>> = Vec::new();
        let mut share = 1.0;
        for _ in 0..MOST_DIRECTIONS.min(columns.saturating_sub(1)) {
            if dot(&product, &product) <= STIFF * share * columns as f64 * dot(&probe, &product) {
                break;
            }
            stiffest.iter().for_each(|earlier| remove(earlier, &mut product));
            remove(&product, &mut probe);
            stiffest.push(std::mem::replace(&mut product, correlate(&probe)?));
            share = dot(&probe, &product) / dot(&probe, &probe);
            if share < FILLED {
                return Ok((share > ROUNDING).then_some(share));
            }
        }
        Ok(None)
    }
}

/// Makes v orthogonal to a direction.
fn remove(direction: &[f64], v: &mut [f64]) {
    axpy(-dot(direction, v) / dot(direction, direction), direction, v);
}
