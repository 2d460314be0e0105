//! Direct convolution with a kernel of rank one, an axis at a time.

use ndarray::Array2;
use rayon::prelude::*;

use crate::kernel::{vectorized, worth_threads};

/// Beyond this many taps in both directions together, the FFT does less work.
const MOST_TAPS: usize = 96;

#[derive(Clone)]
pub(super) struct Separable {
    down: Vec<f64>,
    across: Vec<f64>,
}

impl Separable {
    /// `None` unless the kernel, whose sides are odd, is short and of rank one up to rounding.
    pub fn new(kernel: &Array2<f64>) -> Option<Self> {
        let ((row, column), &peak) = kernel.indexed_iter().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
        let down: Vec<f64> = kernel.column(column).iter().map(|entry| entry / peak).collect();
        let across = kernel.row(row).to_vec();
        let matches = |((i, k), entry): ((usize, usize), &f64)| {
            (entry - down[i] * across[k]).abs() <= 1e-15 * peak.abs()
        };
        (down.len() + across.len() <= MOST_TAPS && kernel.indexed_iter().all(matches))
            .then_some(Self { down, across })
    }

    pub fn convolve(&self, x: &[f64], (height, width): (usize, usize), reversed: bool) -> Vec<f64> {
        /// The rows of a task.
        const BAND: usize = 16;
        let [down, across] = [&self.down, &self.across].map(|taps| match reversed {
            true => taps.clone(),
            false => taps.iter().rev().copied().collect(),
        });
        let (reach_down, reach_across) = (down.len() / 2, across.len() / 2);
        let fill = |(band, out): (usize, &mut [f64])| {
            let mut padded = vec![0.0; width + 2 * reach_across];
            for (row, out) in (band * BAND..).zip(out.chunks_exact_mut(width)) {
                let rows = row.saturating_sub(reach_down)..height.min(row + reach_down + 1);
                let taps = &down[rows.start + reach_down - row..][..rows.len()];
                filter(taps, &x[rows.start * width..], width, &mut padded[reach_across..][..width]);
                filter(&across, &padded, 1, out);
            }
        };
        let mut out = vec![0.0; x.len()];
        match worth_threads(x.len() * (down.len() + across.len())) {
            true => out.par_chunks_mut(BAND * width).enumerate().for_each(fill),
            false => out.chunks_mut(BAND * width).enumerate().for_each(fill),
        }
        out
    }
}

/// Sets `out` to the sum of lines that start `stride` apart, each times its tap.
fn filter(taps: &[f64], lines: &[f64], stride: usize, out: &mut [f64]) {
    /// The sums that stay in registers.
    const BLOCK: usize = 32;
    #[inline(always)]
    fn sums<const N: usize>(taps: &[f64], lines: &[f64], stride: usize) -> [f64; N] {
        let mut sums = [0.0; N];
        for (i, tap) in taps.iter().enumerate() {
            let line = &lines[i * stride..][..N];
            (0..N).for_each(|k| sums[k] += tap * line[k]);
        }
        sums
    }
    let Some(last) = out.len().checked_sub(BLOCK) else {
        return out.iter_mut().enumerate().for_each(|(k, out)| [*out] = sums(taps, &lines[k..], stride));
    };
    vectorized(
        #[inline(always)]
        || {
            for block in 0..out.len().div_ceil(BLOCK) {
                let start = last.min(block * BLOCK);
                out[start..][..BLOCK].copy_from_slice(&sums::<BLOCK>(taps, &lines[start..], stride));
            }
        },
    );
}
