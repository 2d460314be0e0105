//! Total variation of an image, by the accelerated primal-dual method.
//!
//! A. Chambolle and T. Pock, *A first-order primal-dual algorithm for convex problems with
//! applications to imaging* (2011), Algorithm 2.
//!
//! A step at one row needs only the rows beside it. So several steps run down the image as one
//! wave, which keeps their rows in the cache, and each thread takes a strip with a margin that it
//! computes again. The bits are those of plain steps, whatever the number of threads.

mod strip;
mod wave;

use rayon::prelude::*;
use strip::Strip;

use crate::kernel::worth_threads;
use crate::penalty::Interval;
use crate::stored::{auto2, stored_as};

/// The steps in a wave, and the rows in a strip's margin. More save on waking threads, and cost margin.
const WAVE: usize = 16;
/// The share of the data term's strong convexity that shrinks the steps. Measured on photographs:
/// 0.25 takes half as many steps again, and 1 loses the cubic rate.
const ACCELERATION: f64 = 0.5;
/// The product of the primal and the dual step. Its product with ‖∇‖², which is below 8, must stay
/// below 4/3, or the finest ripples grow. The paper's limit of 1 takes an eighth more steps.
const STEP_PRODUCT: f64 = 1.3 / 8.0;
/// Room after each field of a row: a cache line, with the entry that the loops read beyond the end.
const PADDING: usize = 8;
/// Those of a [`Row`].
const FIELDS: usize = 4;

/// ½‖x − y‖² + Σ λ‖∇x‖, within bounds.
pub(crate) struct Image<'a> {
    pub y: &'a [f64],
    pub width: usize,
    pub bounds: Interval,
    pub weights: Weights,
}

/// Each holds one row for all, or every row.
pub(crate) enum Weights {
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

#[derive(Clone, Debug, Default)]
pub(crate) struct PrimalDual {
    /// For each row in turn, the fields of a [`Row`].
    rows: Vec<f64>,
    /// τ.
    primal_step: f64,
}

stored_as!(struct PrimalDual = auto2::PrimalDual { rows, primal_step });

struct Row<'a> {
    x: &'a mut [f64],
    /// x extrapolated, and its last entry again.
    ahead: &'a mut [f64],
    /// A zero, and then the multipliers of the steps to the right.
    across: &'a mut [f64],
    down: &'a mut [f64],
}

fn stride(width: usize) -> usize {
    FIELDS * (width + PADDING)
}

impl<'a> Row<'a> {
    #[inline(always)]
    fn new(fields: &'a mut [f64], width: usize) -> Self {
        let span = fields.len() / FIELDS;
        let (x, rest) = fields.split_at_mut(span);
        let (ahead, rest) = rest.split_at_mut(span - 1);
        let (across, down) = rest.split_at_mut(span + 1);
        Self {
            x: &mut x[..width],
            ahead: &mut ahead[..=width],
            across: &mut across[..=width],
            down: &mut down[..width],
        }
    }

    fn copy_from(&mut self, other: &Row<'_>) {
        self.x.copy_from_slice(other.x);
        self.ahead.copy_from_slice(other.ahead);
        self.across.copy_from_slice(other.across);
        self.down.copy_from_slice(other.down);
    }
}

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
            row.x.iter_mut().zip(y).for_each(|(x, y)| *x = image.bounds.clamp(*y));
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
        let mut run = || self.run_in_strips(image, steps.div_ceil(WAVE), strips);
        // From within the pool, a wave need not wake a sleeping caller.
        if strips > 1 { rayon::scope(|_| run()) } else { run() }
    }

    /// Each strip must have room for the margins of its neighbours.
    fn run_in_strips(&mut self, image: &Image<'_>, waves: usize, count: usize) {
        let height = image.y.len() / image.width;
        let rows_of = |strip: usize| strip * height / count..(strip + 1) * height / count;
        let mut strips: Vec<Strip> =
            (0..count).map(|strip| Strip::new(&mut self.rows, image.width, rows_of(strip))).collect();
        for _ in 0..waves {
            let steps = self.next_steps();
            match &mut strips[..] {
                [whole] => whole.run(image, &steps),
                strips => strips.par_iter_mut().for_each(|strip| strip.run(image, &steps)),
            }
            Strip::refresh_margins(&mut strips);
        }
        strips.iter_mut().for_each(|strip| strip.write(&mut self.rows));
    }

    fn next_steps(&mut self) -> [Step; WAVE] {
        std::array::from_fn(|_| {
            let tau = self.primal_step;
            let momentum = 1.0 / (1.0 + 2.0 * ACCELERATION * tau).sqrt();
            self.primal_step *= momentum;
            Step { dual: STEP_PRODUCT / tau, share: tau / (1.0 + tau), momentum }
        })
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
            let image = Image { y: &y, width: 7, bounds: Interval { lower: -0.5, upper: 0.9 }, weights };
            let after_waves = |strips: usize| {
                let mut method = PrimalDual::new(&image);
                method.run_in_strips(&image, 3, strips);
                method.iterate(7)
            };
            assert_eq!(after_waves(3), after_waves(1));
            assert_eq!(after_waves(2), after_waves(1));
        }
    }
}
