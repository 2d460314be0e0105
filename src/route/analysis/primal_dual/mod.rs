//! Total variation of an image, by the accelerated primal-dual method.
//!
//! A. Chambolle and T. Pock, *A first-order primal-dual algorithm for convex problems with
//! applications to imaging* (2011), Algorithm 2.
//!
//! A step at one row needs only the rows beside it. So several steps run down the image as one
//! wave, which keeps their rows in the cache, and each thread takes a strip with a margin that it
//! computes again. The bits are those of plain steps, whatever the number of threads.

mod strip;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::kernel::{vectorized, worth_threads};
use strip::run_strip;

/// The steps in a wave, and the rows in a strip's margin. More save on waking threads, and cost margin.
const WAVE: usize = 16;
/// The share of the data term's strong convexity that shrinks the steps. Measured on photographs:
/// 0.25 takes half as many steps again, and 1 loses the cubic rate.
const ACCELERATION: f64 = 0.5;
/// ‖∇‖² is below this.
const GRADIENT_NORM_SQUARED: f64 = 8.0;
/// Room after each field of a row: a cache line, with the entry that the loops read beyond the end.
const PADDING: usize = 8;

/// ½‖x − y‖² + Σ λ‖∇x‖, over x ≥ floor.
pub(super) struct Image<'a> {
    pub y: &'a [f64],
    pub width: usize,
    pub floor: f64,
    pub weights: Weights,
}

/// Each holds one row for all, or every row.
pub(super) enum Weights {
    /// The inverse weight of the length of each pixel's gradient.
    Isotropic(Vec<f64>),
    /// Of the steps to the right and down.
    Anisotropic(Vec<f64>, Vec<f64>),
}

impl Image<'_> {
    fn row<'v>(&self, values: &'v [f64], row: usize) -> &'v [f64] {
        values.get(row * self.width..(row + 1) * self.width).unwrap_or(values)
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct PrimalDual {
    /// For each row in turn, the fields of a [`Row`].
    rows: Vec<f64>,
    /// τ. The dual step is 1/(8τ).
    primal_step: f64,
}

struct Row<'a> {
    x: &'a mut [f64],
    /// x extrapolated, and its last entry again.
    ahead: &'a mut [f64],
    /// A zero, and then the multipliers of the steps to the right.
    across: &'a mut [f64],
    down: &'a mut [f64],
}

fn stride(width: usize) -> usize {
    4 * (width + PADDING)
}

impl<'a> Row<'a> {
    #[inline(always)]
    fn new(fields: &'a mut [f64], width: usize) -> Self {
        let (x, rest) = fields.split_at_mut(width + PADDING);
        let (ahead, rest) = rest.split_at_mut(width + PADDING - 1);
        let (across, down) = rest.split_at_mut(width + PADDING + 1);
        Self {
            x: &mut x[..width],
            ahead: &mut ahead[..=width],
            across: &mut across[..=width],
            down: &mut down[..width],
        }
    }
}

/// A strip's first row, and copies of the rows above and below it.
type Margins = (usize, Vec<f64>, Vec<f64>);

#[derive(Clone, Copy)]
struct Step {
    dual: f64,
    /// The share of the way to y − ∇ᵀu that x goes.
    share: f64,
    momentum: f64,
}

impl PrimalDual {
    /// At the data, without multipliers.
    pub fn new(image: &Image<'_>) -> Self {
        let width = image.width;
        let mut rows = vec![0.0; image.y.len() / width * stride(width)];
        for (fields, y) in rows.chunks_exact_mut(stride(width)).zip(image.y.chunks_exact(width)) {
            let row = Row::new(fields, width);
            row.x.iter_mut().zip(y).for_each(|(x, y)| *x = y.max(image.floor));
            row.ahead[..width].copy_from_slice(row.x);
            row.ahead[width] = row.x[width - 1];
        }
        Self { rows, primal_step: 1.0 }
    }

    /// About the steps since the start that would have led to the present step lengths.
    pub fn age(&self) -> f64 {
        1.0 / (ACCELERATION * self.primal_step)
    }

    /// Lengthens the primal steps again, so that x can follow a change of the problem.
    pub fn rejuvenate(&mut self, age: f64) {
        self.primal_step = self.primal_step.max(1.0 / (ACCELERATION * age));
    }

    /// x, and the multipliers in the order of the gradient's entries.
    pub fn iterate(&mut self, width: usize) -> (Vec<f64>, Vec<f64>) {
        let pixels = self.rows.len() / stride(width) * width;
        let mut x = Vec::with_capacity(pixels);
        let mut u = Vec::with_capacity(pixels);
        for fields in self.rows.chunks_exact_mut(stride(width)) {
            let row = Row::new(fields, width);
            x.extend_from_slice(row.x);
            u.extend(row.across[1..].iter().zip(&*row.down).map(|(&across, &down)| [across, down]));
        }
        (x, u.into_flattened())
    }

    /// At least this many steps.
    pub fn run(&mut self, image: &Image<'_>, steps: usize) {
        let height = image.y.len() / image.width;
        let strips = if worth_threads(4 * WAVE * image.y.len()) { rayon::current_num_threads() } else { 1 };
        let strips = strips.min(height / (4 * WAVE)).max(1);
        let mut waves = || (0..steps.div_ceil(WAVE)).for_each(|_| self.wave(image, height.div_ceil(strips)));
        // From within the pool, a wave need not wake a sleeping caller.
        if strips > 1 { rayon::scope(|_| waves()) } else { waves() }
    }

    fn wave(&mut self, image: &Image<'_>, strip_height: usize) {
        let steps: [Step; WAVE] = std::array::from_fn(|_| {
            let tau = self.primal_step;
            let momentum = 1.0 / (1.0 + 2.0 * ACCELERATION * tau).sqrt();
            self.primal_step *= momentum;
            Step { dual: 1.0 / (GRADIENT_NORM_SQUARED * tau), share: tau / (1.0 + tau), momentum }
        });
        let stride = stride(image.width);
        let height = self.rows.len() / stride;
        let copy = |from: usize, to: usize| self.rows[from * stride..to.min(height) * stride].to_vec();
        let margins_of = |top: usize| {
            let bottom = (top + strip_height).min(height);
            (top, copy(top.saturating_sub(WAVE), top), copy(bottom, bottom + WAVE))
        };
        let mut margins: Vec<_> = (0..height).step_by(strip_height).map(margins_of).collect();
        let run = |(own, (top, above, below)): (&mut [f64], &mut Margins)| {
            let first = *top - above.len() / stride;
            let parts = [&mut above[..], own, &mut below[..]];
            let mut rows: Vec<_> = parts.into_iter().flat_map(|part| part.chunks_exact_mut(stride)).collect();
            vectorized(
                #[inline(always)]
                || run_strip(image, &mut rows, first, &steps),
            );
        };
        match &mut margins[..] {
            [whole] => run((&mut self.rows, whole)),
            margins => self.rows.par_chunks_mut(strip_height * stride).zip(margins).for_each(run),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn strips_give_the_bits_of_the_whole() {
        let y = Random::new(1).uniform(7 * 100);
        for weights in
            [Weights::Isotropic(vec![0.3; 7]), Weights::Anisotropic(vec![0.3; 700], vec![0.1; 700])]
        {
            let image = Image { y: &y, width: 7, floor: -0.5, weights };
            let after_waves = |strip_height: usize| {
                let mut method = PrimalDual::new(&image);
                (0..3).for_each(|_| method.wave(&image, strip_height));
                method.iterate(7)
            };
            assert_eq!(after_waves(33), after_waves(100));
            assert_eq!(after_waves(50), after_waves(100));
        }
    }
}
