//! A step on an image under total variation, in two passes over bands of rows.

use rayon::prelude::*;

use super::step::Step;
use crate::analysis::Analysis;
use crate::kernel::{vectorized, worth_threads};
use crate::penalty::Interval;

/// The reals of x in a band, whose arrays then stay in the cache between their loops.
const BAND: usize = 4096;

/// A pixel's multipliers of the steps to the right and down, for each of C channels.
type Pair<const C: usize> = [[f64; C]; 2];

pub(super) struct Grid {
    width: usize,
    channels: usize,
    bounds: Interval,
    /// Whether a pixel's two steps are one term.
    is_isotropic: bool,
    /// The limit on each term's multiplier, for one row if all share it.
    radii: Vec<f64>,
}

impl Grid {
    /// `None` unless the penalty is a sum of norms of the steps of an image with up to three channels.
    pub fn of(model: &Analysis<'_>) -> Option<Self> {
        let (phi, alpha) = (model.penalty.phi, model.penalty.alpha);
        let (width, channels) = model.lambda.pattern.image().filter(|&(_, channels)| channels <= 3)?;
        let size = phi.term_size().filter(|&size| size == channels || size == 2 * channels)?;
        let radii = match phi.weights() {
            [] => vec![alpha; 2 * width * channels / size],
            weights => weights
                .iter()
                .map(|&weight| if weight.is_infinite() { weight } else { alpha * weight })
                .collect(),
        };
        let bounds = model.penalty.bounds.common().filter(|_| phi.is_sum_of_norms())?;
        Some(Self { width, channels, bounds, is_isotropic: size > channels, radii })
    }

    /// `primal` is x, its average, and the data term's gradient, which is overwritten.
    pub fn step(&self, step: Step, [x, average, forces]: [&mut [f64]; 3], u: &mut [f64]) {
        let (width, bounds) = (self.width, self.bounds);
        let rows = BAND.div_ceil(self.channels * width);
        let (band, is_shared) = (rows * width * self.channels, worth_threads(16 * x.len()));

        let bands = x.chunks_mut(band).zip(average.chunks_mut(band)).zip(forces.chunks_mut(band));
        for_each(bands.collect(), is_shared, |index, ((x, average), forces)| {
            let first = index * rows * width;
            vectorized(
                #[inline(always)]
                || {
                    match self.channels {
                        1 => add_adjoint::<1>(u, width, first, forces),
                        2 => add_adjoint::<2>(u, width, first, forces),
                        _ => add_adjoint::<3>(u, width, first, forces),
                    }
                    step.move_primal([x, average, forces], |_| bounds);
                },
            );
        });
        for_each(u.chunks_mut(2 * band).collect(), is_shared, |index, band| match self.channels {
            1 => self.move_band::<1>(step, index * rows, band, forces),
            2 => self.move_band::<2>(step, index * rows, band, forces),
            _ => self.move_band::<3>(step, index * rows, band, forces),
        });
    }

    /// The dual step on whole rows from `first`.
    fn move_band<const C: usize>(&self, step: Step, first: usize, u: &mut [f64], ahead: &[f64]) {
        let (u, ahead) = (u.as_chunks_mut::<C>().0.as_chunks_mut::<2>().0, ahead.as_chunks::<C>().0);
        vectorized(
            #[inline(always)]
            || {
                for (row, pairs) in (first..).zip(u.chunks_exact_mut(self.width)) {
                    self.move_duals(step, row, pairs, ahead);
                }
            },
        );
    }

    #[inline(always)]
    fn move_duals<const C: usize>(&self, step: Step, row: usize, pairs: &mut [Pair<C>], ahead: &[[f64; C]]) {
        let (width, terms) = (self.width, if self.is_isotropic { self.width } else { 2 * self.width });
        let here = &ahead[row * width..][..width];
        let below = ahead.get((row + 1) * width..(row + 2) * width).unwrap_or(here);
        let radii = self.radii.get(row * terms..(row + 1) * terms).unwrap_or(&self.radii);
        // The last pixel is its own neighbour.
        let (inner, last) = pairs.split_at_mut(width - 1);
        let (here_last, below_last) = (&here[width - 1..], &below[width - 1..]);
        if self.is_isotropic {
            project::<C, 1>(step, inner, [here, &here[1..], below], radii);
            project::<C, 1>(step, last, [here_last, here_last, below_last], &radii[terms - 1..]);
        } else {
            project::<C, 2>(step, inner, [here, &here[1..], below], radii);
            project::<C, 2>(step, last, [here_last, here_last, below_last], &radii[terms - 2..]);
        }
    }
}

fn for_each<T: Send>(bands: Vec<T>, is_shared: bool, job: impl Fn(usize, T) + Sync) {
    match is_shared {
        true => bands.into_par_iter().enumerate().for_each(|(index, band)| job(index, band)),
        false => bands.into_iter().enumerate().for_each(|(index, band)| job(index, band)),
    }
}

/// Adds Λᵀu to whole rows from the pixel `first`. Steps that leave the image have multipliers of 0.
#[inline(always)]
fn add_adjoint<const C: usize>(u: &[f64], width: usize, first: usize, forces: &mut [f64]) {
    let (u, forces) = (u.as_chunks::<C>().0.as_chunks::<2>().0, forces.as_chunks_mut::<C>().0);
    let (top, rest) = forces.split_at_mut(if first == 0 { width } else { 0 });
    for (k, force) in top.iter_mut().enumerate() {
        for channel in 0..C {
            let left = if k > 0 { u[k - 1][0][channel] } else { 0.0 };
            force[channel] += (left - u[k][0][channel]) - u[k][1][channel];
        }
    }
    let first = first + top.len();
    let count = rest.len();
    let (own, left, above) = (&u[first..][..count], &u[first - 1..][..count], &u[first - width..][..count]);
    for k in 0..count {
        for c in 0..C {
            rest[k][c] += (left[k][0][c] - own[k][0][c]) + (above[k][1][c] - own[k][1][c]);
        }
    }
}

/// The dual step on pixels of so many terms each. Its loops are indexed, since only those are sure to vectorize.
#[inline(always)]
fn project<const C: usize, const TERMS: usize>(
    step: Step,
    pairs: &mut [Pair<C>],
    [here, right, below]: [&[[f64; C]]; 3],
    radii: &[f64],
) {
    let count = pairs.len();
    let (here, right, below) = (&here[..count], &right[..count], &below[..count]);
    let radii = &radii.as_chunks::<TERMS>().0[..count];
    for k in 0..count {
        let (mut pushed, mut squares) = ([[0.0; C]; 2], [0.0; 2]);
        for c in 0..C {
            pushed[0][c] = pairs[k][0][c] + step.dual * (right[k][c] - here[k][c]);
            pushed[1][c] = pairs[k][1][c] + step.dual * (below[k][c] - here[k][c]);
            squares[0] += pushed[0][c] * pushed[0][c];
            squares[TERMS - 1] += pushed[1][c] * pushed[1][c];
        }
        let shares =
            [share_within(squares[0], radii[k][0]), share_within(squares[TERMS - 1], radii[k][TERMS - 1])];
        for c in 0..C {
            pairs[k][0][c] = step.relaxed(pairs[k][0][c], shares[0] * pushed[0][c]);
            pairs[k][1][c] = step.relaxed(pairs[k][1][c], shares[1] * pushed[1][c]);
        }
    }
}

/// The multiple of a vector of this squared length that is nearest to it in a ball.
#[inline(always)]
fn share_within(squared: f64, radius: f64) -> f64 {
    let share = radius / squared.sqrt();
    // A NaN, of a zero in a ball of radius 0, counts as 1 too.
    if share < 1.0 { share } else { 1.0 }
}
