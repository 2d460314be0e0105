//! One level of a periodic two-channel filter bank, along one axis.
//!
//! A line is a sequence of cells of `cell` reals each: a sample's parts, or a whole row of an image.
//! So one routine serves both axes, and real and complex data.

use std::ops::Range;

use crate::kernel::combine;

/// How a line of odd length is made even.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Padding {
    /// With its last cell again, as PyWavelets does.
    Repeat,
    /// With zeros, which is the adjoint of cropping.
    Zero,
}

#[derive(Clone, Debug)]
pub(super) struct Bank {
    /// The low-pass and high-pass taps.
    taps: [Vec<f64>; 2],
    /// For outputs at even and at odd places: the taps of both filters in turn, the last first.
    phases: [Vec<f64>; 2],
}

impl Bank {
    pub fn new(low: &[f64]) -> Self {
        let mirrored = low.iter().rev().enumerate();
        let high: Vec<f64> = mirrored.map(|(i, &tap)| if i % 2 == 0 { tap } else { -tap }).collect();
        let phase =
            |first: usize| (first..low.len()).step_by(2).rev().flat_map(|i| [low[i], high[i]]).collect();
        Self { phases: [phase(0), phase(1)], taps: [low.to_vec(), high] }
    }

    /// Tap i of output k meets cell 2k + i − delay.
    fn delay(&self) -> usize {
        self.taps[0].len() / 2 - 1
    }

    /// The cell that a place in the periodic, padded line stands for. `None` for a zero.
    fn source(&self, place: usize, cells: usize, padding: Padding) -> Option<usize> {
        let period = cells.next_multiple_of(2);
        let cell = (place + period - self.delay() % period) % period;
        if cell < cells { Some(cell) } else { (padding == Padding::Repeat).then_some(cells - 1) }
    }

    /// Adds row k of a band to `out`, for an image whose rows are as long as that.
    pub fn split_rows(
        &self,
        image: &[f64],
        band: usize,
        k: usize,
        padding: Padding,
        zeros: &[f64],
        out: &mut [f64],
    ) {
        let len = out.len();
        let row = |i: usize| {
            self.source(2 * k + i, image.len() / len, padding).map_or(zeros, |row| &image[row * len..])
        };
        combine(&self.taps[band], row, out);
    }

    /// Adds to `out` one row of the padded image that two bands make.
    pub fn merge_rows(&self, bands: [&[f64]; 2], row: usize, out: &mut [f64]) {
        let len = out.len();
        let count = bands[0].len() / len;
        let place = row + self.delay();
        let first = place / 2 + count - self.delay() % count;
        combine(&self.phases[place % 2], |i| &bands[i % 2][(first + i / 2) % count * len..], out);
    }

    /// Adds the two bands of a line to `outs`.
    pub fn split_line(
        &self,
        line: &[f64],
        cell: usize,
        padding: Padding,
        outs: [&mut [f64]; 2],
        buffer: &mut Vec<f64>,
    ) {
        // With even and odd places apart, each tap meets a run of consecutive reals.
        let cells = line.len() / cell;
        let pairs = cells.div_ceil(2) + self.delay();
        buffer.clear();
        buffer.resize(2 * pairs * cell, 0.0);
        for (parity, half) in buffer.chunks_exact_mut(pairs * cell).enumerate() {
            let inner = self.inner_pairs(parity, cells, pairs);
            if !inner.is_empty() {
                let from = (2 * inner.start + parity - self.delay()) * cell;
                copy_cells(&line[from..], 2, &mut half[inner.start * cell..inner.end * cell], 1, cell);
            }
            for pair in (0..inner.start).chain(inner.end..pairs) {
                if let Some(source) = self.source(2 * pair + parity, cells, padding) {
                    (0..cell).for_each(|part| half[pair * cell + part] = line[source * cell + part]);
                }
            }
        }
        for (taps, out) in self.taps.iter().zip(outs) {
            combine(taps, |i| &buffer[(i % 2 * pairs + i / 2) * cell..], out);
        }
    }

    /// The pairs whose place of this parity lies in the line itself.
    fn inner_pairs(&self, parity: usize, cells: usize, pairs: usize) -> Range<usize> {
        let start = self.delay().saturating_sub(parity).div_ceil(2);
        start..(cells + self.delay() - parity).div_ceil(2).clamp(start, pairs)
    }

    /// The adjoint of [`split_line`](Self::split_line), written to `line`.
    pub fn merge_line(
        &self,
        bands: [&[f64]; 2],
        cell: usize,
        padding: Padding,
        line: &mut [f64],
        buffer: &mut Vec<f64>,
    ) {
        let len = bands[0].len();
        let count = len / cell;
        let extended = len + (self.delay() + 1) * cell;
        buffer.clear();
        for band in bands {
            // Periodically, from half the filter's reach before the band's start.
            let mut from = (count - self.delay().div_ceil(2) % count) % count * cell;
            let end = buffer.len() + extended;
            while buffer.len() < end {
                buffer.extend_from_slice(&band[from..len.min(from + end - buffer.len())]);
                from = 0;
            }
        }
        buffer.resize(2 * extended + len, 0.0);
        let (sources, half) = buffer.split_at_mut(2 * extended);
        for parity in 0..2 {
            let place = parity + self.delay();
            let first = place / 2 + self.delay().div_ceil(2) - self.delay();
            half.fill(0.0);
            combine(&self.phases[place % 2], |i| &sources[i % 2 * extended + (first + i / 2) * cell..], half);
            copy_cells(half, 1, &mut line[parity * cell..], 2, cell);
        }
        if line.len() < 2 * len && padding == Padding::Repeat {
            line.iter_mut().rev().zip(half.iter().rev()).take(cell).for_each(|(last, extra)| *last += extra);
        }
    }
}

/// Copies every `from_step`-th cell to every `to_step`-th, until either runs out.
#[inline(always)]
fn copy_cells(from: &[f64], from_step: usize, to: &mut [f64], to_step: usize, cell: usize) {
    #[inline(always)]
    fn copy<T: Copy>(from: &[T], from_step: usize, to: &mut [T], to_step: usize) {
        for k in 0..from.len().div_ceil(from_step).min(to.len().div_ceil(to_step)) {
            to[k * to_step] = from[k * from_step];
        }
    }
    match cell {
        1 => copy(from, from_step, to, to_step),
        _ => copy(from.as_chunks::<2>().0, from_step, to.as_chunks_mut::<2>().0, to_step),
    }
}
