//! Direct convolution with a kernel of rank one, an axis at a time.

use ndarray::Array2;

use super::boundary::{Boundary, mirrored};
use crate::kernel::{for_each_chunk, vectorized, worth_threads};

/// Beyond this many taps in both directions together, the FFT does less work.
const MOST_TAPS: usize = 96;

#[derive(Clone)]
pub(super) struct Separable {
    /// Down and across, of the convolution and then of its adjoint.
    bands: [[Band; 2]; 2],
}

/// The band matrix of one axis.
#[derive(Clone)]
struct Band {
    taps: Vec<f64>,
    /// For each place whose taps reach past an end, in order: its entries from the first sample within reach.
    ends: Vec<(usize, Vec<f64>)>,
}

impl Band {
    fn new(kernel: &[f64], len: usize, boundary: Boundary, is_adjoint: bool) -> Self {
        let reach = kernel.len() / 2;
        let entry = |row: usize, column: usize| -> f64 {
            let shows = |&(framed, _): &(usize, &f64)| match boundary {
                Boundary::Zero => framed == column + reach,
                Boundary::Reflect => mirrored(framed, reach, len) == column,
            };
            (row..).zip(kernel.iter().rev()).filter(shows).map(|(_, tap)| tap).sum()
        };
        let entries = |place: usize| {
            let within = place.saturating_sub(reach)..len.min(place + reach + 1);
            within.map(|k| if is_adjoint { entry(k, place) } else { entry(place, k) }).collect()
        };
        let ends = (0..reach.min(len)).chain(len.saturating_sub(reach).max(reach)..len);
        let taps = if is_adjoint { kernel.to_vec() } else { kernel.iter().rev().copied().collect() };
        Self { taps, ends: ends.map(|place| (place, entries(place))).collect() }
    }

    /// The first sample that a place depends on, and the entries from there.
    fn row(&self, place: usize) -> (usize, &[f64]) {
        let end = self.ends.binary_search_by_key(&place, |end| end.0);
        (place.saturating_sub(self.taps.len() / 2), end.map_or(&self.taps, |end| &self.ends[end].1))
    }

    fn apply(&self, line: &[f64], out: &mut [f64]) {
        let reach = self.taps.len() / 2;
        if let Some(inner) = out.get_mut(reach..line.len().saturating_sub(reach)) {
            filter(&self.taps, line, 1, inner);
        }
        for (place, entries) in &self.ends {
            let samples = &line[place.saturating_sub(reach)..];
            out[*place] = entries.iter().zip(samples).fold(0.0, |sum, (entry, x)| sum + entry * x);
        }
    }
}

impl Separable {
    /// `None` unless the kernel, whose sides are odd, is short and of rank one up to rounding.
    pub fn new(kernel: &Array2<f64>, (height, width): (usize, usize), boundary: Boundary) -> Option<Self> {
        let ((row, column), &peak) = kernel.indexed_iter().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
        let down: Vec<f64> = kernel.column(column).iter().map(|entry| entry / peak).collect();
        let across = kernel.row(row).to_vec();
        let matches = |((i, k), entry): ((usize, usize), &f64)| {
            (entry - down[i] * across[k]).abs() <= 1e-15 * peak.abs()
        };
        let bands = |is_adjoint| {
            [Band::new(&down, height, boundary, is_adjoint), Band::new(&across, width, boundary, is_adjoint)]
        };
        (down.len() + across.len() <= MOST_TAPS && kernel.indexed_iter().all(matches))
            .then(|| Self { bands: [false, true].map(bands) })
    }

    pub fn convolve(&self, x: &[f64], width: usize, reversed: bool) -> Vec<f64> {
        /// The rows of a task.
        const ROWS: usize = 16;
        let [down, across] = &self.bands[usize::from(reversed)];
        let fill = |task: usize, out: &mut [f64]| {
            let mut line = vec![0.0; width];
            for (row, out) in (task * ROWS..).zip(out.chunks_exact_mut(width)) {
                let (first, entries) = down.row(row);
                filter(entries, &x[first * width..], width, &mut line);
                across.apply(&line, out);
            }
        };
        let mut out = vec![0.0; x.len()];
        let is_shared = worth_threads(x.len() * (down.taps.len() + across.taps.len()));
        for_each_chunk(&mut out, ROWS * width, is_shared, &fill);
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
