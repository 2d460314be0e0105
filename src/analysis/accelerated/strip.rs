//! One thread's copy of some rows, with a margin on each side.
//!
//! Each field starts on a cache line here. Loads that straddle two lines cost a fifth of a step.

use std::ops::Range;

use super::wave::run_wave;
use super::{FIELDS, Image, PADDING, Row, Step, WAVE, stride};
use crate::kernel::vectorized;

/// The numbers in a cache line.
const LINE: usize = 8;

pub(super) struct Strip {
    /// The image's rows that the strip answers for, and those that it holds.
    own: Range<usize>,
    held: Range<usize>,
    width: usize,
    /// The rows start `offset` numbers in, and each takes `stride`.
    numbers: Vec<f64>,
    offset: usize,
    stride: usize,
}

impl Strip {
    /// `whole` has all rows, as they are stored.
    pub fn new(whole: &mut [f64], width: usize, own: Range<usize>) -> Self {
        let stored = whole.chunks_exact_mut(stride(width));
        let held = own.start.saturating_sub(WAVE)..stored.len().min(own.end + WAVE);
        let stride = FIELDS * (width + PADDING).next_multiple_of(LINE);
        let numbers = vec![0.0; held.len() * stride + LINE];
        let offset = (LINE - numbers.as_ptr().addr() / size_of::<f64>() % LINE) % LINE;
        let mut strip = Self { own, held: held.clone(), width, numbers, offset, stride };
        for (fields, stored) in strip.rows(held.clone()).chunks_exact_mut(stride).zip(stored.skip(held.start))
        {
            Row::new(fields, width).copy_from(&Row::new(stored, width));
        }
        strip
    }

    /// Puts its own rows back among the stored ones.
    pub fn write(&mut self, whole: &mut [f64]) {
        let Self { width, stride: own_stride, .. } = *self;
        let stored = whole.chunks_exact_mut(stride(width)).skip(self.own.start);
        for (fields, stored) in self.rows(self.own.clone()).chunks_exact_mut(own_stride).zip(stored) {
            Row::new(stored, width).copy_from(&Row::new(fields, width));
        }
    }

    /// A wave, which leaves the margins out of date.
    pub fn run(&mut self, image: &Image<'_>, steps: &[Step]) {
        let (first, stride) = (self.held.start, self.stride);
        let mut rows: Vec<_> = self.rows(self.held.clone()).chunks_exact_mut(stride).collect();
        vectorized(
            #[inline(always)]
            || run_wave(image, &mut rows, first, steps),
        );
    }

    /// Copies each margin from the neighbour that answers for its rows.
    pub fn refresh_margins(strips: &mut [Self]) {
        for place in 1..strips.len() {
            let [.., upper, lower] = &mut strips[..=place] else { continue };
            let above = lower.held.start..lower.own.start;
            let below = upper.own.end..upper.held.end;
            lower.rows(above.clone()).copy_from_slice(upper.rows(above));
            upper.rows(below.clone()).copy_from_slice(lower.rows(below));
        }
    }

    fn rows(&mut self, rows: Range<usize>) -> &mut [f64] {
        let start = self.offset + (rows.start - self.held.start) * self.stride;
        &mut self.numbers[start..][..rows.len() * self.stride]
    }
}
