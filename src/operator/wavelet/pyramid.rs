//! A filter bank applied level after level, to cells of real or complex samples.

use std::borrow::Cow;

use super::bank::{Bank, Padding};
use crate::kernel::axpy;
use crate::operator::transform::{in_shares, is_worth_threads};

#[derive(Clone)]
pub(super) struct Pyramid {
    pub bank: Bank,
    /// The heights and widths from the samples down to the approximation.
    pub shapes: Vec<(usize, usize)>,
    pub is_image: bool,
    pub is_inverse: bool,
    /// Whether the way back averages the last sample of an odd line with its padding, in place of dropping that.
    pub averages: bool,
}

impl Pyramid {
    /// Halves the samples that stand for themselves and their padding.
    fn halve_ends(&self, samples: &mut [f64], cell: usize, (height, width): (usize, usize)) {
        if self.averages && width % 2 == 1 {
            samples
                .chunks_exact_mut(cell * width)
                .flat_map(|row| &mut row[cell * (width - 1)..])
                .for_each(|end| *end *= 0.5);
        }
        if self.averages && self.is_image && height % 2 == 1 {
            samples[cell * width * (height - 1)..].iter_mut().for_each(|end| *end *= 0.5);
        }
    }

    fn detail_bands(&self) -> usize {
        if self.is_image { 3 } else { 1 }
    }

    pub fn level_sizes(&self) -> impl Iterator<Item = usize> {
        let bands = self.shapes[1..].iter().rev().map(|(height, width)| height * width);
        bands.clone().take(1).chain(bands.map(|band| self.detail_bands() * band))
    }

    fn padding(&self) -> Padding {
        if self.is_inverse && !self.averages { Padding::Zero } else { Padding::Repeat }
    }

    pub fn analyse(&self, samples: &[f64], cell: usize) -> Vec<f64> {
        let mut coefficients = vec![0.0; cell * self.level_sizes().sum::<usize>()];
        let mut end = coefficients.len();
        let mut approximation = Cow::from(samples);
        for shapes in self.shapes.windows(2) {
            if self.averages && (shapes[0].0 | shapes[0].1) % 2 == 1 {
                self.halve_ends(approximation.to_mut(), cell, shapes[0]);
            }
            let source = &approximation[..];
            let mut coarse = vec![0.0; cell * shapes[1].0 * shapes[1].1];
            let start = end - self.detail_bands() * coarse.len();
            let details = &mut coefficients[start..end];
            match self.is_image {
                true => self.split_image(source, cell, shapes[0].1, &mut coarse, details),
                false => self.bank.split_line(
                    source,
                    cell,
                    self.padding(),
                    [&mut coarse, details],
                    &mut Vec::new(),
                ),
            }
            approximation = coarse.into();
            end = start;
        }
        coefficients[..end].copy_from_slice(&approximation);
        coefficients
    }

    fn split_image(&self, image: &[f64], cell: usize, width: usize, coarse: &mut [f64], details: &mut [f64]) {
        let (bank, padding) = (&self.bank, self.padding());
        let half = cell * width.div_ceil(2);
        let (along_rows, rest) = details.split_at_mut(coarse.len());
        let (along_columns, along_both) = rest.split_at_mut(coarse.len());
        let low = coarse.chunks_exact_mut(half).zip(along_rows.chunks_exact_mut(half));
        let high = along_columns.chunks_exact_mut(half).zip(along_both.chunks_exact_mut(half));
        let mut rows: Vec<_> = low.zip(high).enumerate().map(|(k, (low, high))| (k, [low, high])).collect();
        let zeros = vec![0.0; cell * width];
        in_shares(&mut rows, is_worth_threads(image.len()), &|rows| {
            let (mut line, mut buffer) = (zeros.clone(), Vec::new());
            for (k, bands) in rows {
                for (band, (low, high)) in bands.iter_mut().enumerate() {
                    line.fill(0.0);
                    bank.split_rows(image, band, *k, padding, &zeros, &mut line);
                    bank.split_line(&line, cell, padding, [low, high], &mut buffer);
                }
            }
        });
    }

    /// The adjoint of [`analyse`](Self::analyse).
    pub fn synthesize(&self, coefficients: &[f64], cell: usize) -> Vec<f64> {
        let (coarse, mut rest) = coefficients.split_at(cell * self.level_sizes().next().unwrap_or_default());
        let mut approximation = coarse.to_vec();
        for &(height, width) in self.shapes.iter().rev().skip(1) {
            let details;
            (details, rest) = rest.split_at(self.detail_bands() * approximation.len());
            let mut fine = vec![0.0; cell * height * width];
            match self.is_image {
                true => self.merge_image(&approximation, details, cell, width, &mut fine),
                false => self.bank.merge_line(
                    [&approximation, details],
                    cell,
                    self.padding(),
                    &mut fine,
                    &mut Vec::new(),
                ),
            }
            self.halve_ends(&mut fine, cell, (height, width));
            approximation = fine;
        }
        approximation
    }

    fn merge_image(&self, coarse: &[f64], details: &[f64], cell: usize, width: usize, image: &mut [f64]) {
        let (bank, padding, size) = (&self.bank, self.padding(), image.len());
        let (along_rows, rest) = details.split_at(coarse.len());
        let (along_columns, along_both) = rest.split_at(coarse.len());
        let half = cell * width.div_ceil(2);
        let merge = |row: usize, line: &mut [f64], halves: &mut [f64], buffer: &mut Vec<f64>| {
            halves.fill(0.0);
            let (low, high) = halves.split_at_mut(half);
            bank.merge_rows([coarse, along_columns], row, low);
            bank.merge_rows([along_rows, along_both], row, high);
            bank.merge_line([low, high], cell, padding, line, buffer);
        };
        let mut rows: Vec<_> = image.chunks_exact_mut(cell * width).enumerate().collect();
        in_shares(&mut rows, is_worth_threads(size), &|rows| {
            let (mut halves, mut buffer) = (vec![0.0; 2 * half], Vec::new());
            rows.iter_mut().for_each(|(row, line)| merge(*row, line, &mut halves, &mut buffer));
        });
        if let Some((row, last)) = rows.pop().filter(|(row, _)| row % 2 == 0 && padding == Padding::Repeat) {
            let mut repeated = vec![0.0; last.len()];
            merge(row + 1, &mut repeated, &mut vec![0.0; 2 * half], &mut Vec::new());
            axpy(1.0, &repeated, last);
        }
    }
}
