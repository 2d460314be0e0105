//! The lengths of one step, and what it does to x.

use crate::penalty::Interval;

#[derive(Clone, Copy)]
pub(super) struct Step {
    pub primal: f64,
    pub dual: f64,
    /// The share of the way to the extrapolated x that the average goes.
    pub averaging: f64,
    /// What the ridge leaves of x.
    pub shrinkage: f64,
    pub relaxation: f64,
}

impl Step {
    /// It is `new` exactly for a plain step.
    #[inline(always)]
    pub fn relaxed(self, old: f64, new: f64) -> f64 {
        new + (self.relaxation - 1.0) * (new - old)
    }

    /// Moves x and its average against the `forces`, and leaves the extrapolated x in their place.
    #[inline(always)]
    pub fn move_primal(self, [x, average, forces]: [&mut [f64]; 3], bounds: impl Fn(usize) -> Interval) {
        let (average, forces) = (&mut average[..x.len()], &mut forces[..x.len()]);
        for k in 0..x.len() {
            let moved = bounds(k).clamp(self.shrinkage * (x[k] - self.primal * forces[k]));
            forces[k] = 2.0 * moved - x[k];
            average[k] += self.averaging * (forces[k] - average[k]);
            x[k] = self.relaxed(x[k], moved);
        }
    }
}
