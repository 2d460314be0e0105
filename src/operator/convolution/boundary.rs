//! What lies beyond the ends of a signal, or the frame of an image.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use crate::kernel::axpy;

/// What a [`Convolution`](super::Convolution) takes to lie beyond the ends of its input.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Boundary {
    /// Nothing, as around spikes or stars.
    #[default]
    Zero,
    /// The input's mirror image, as in the mode `reflect` of SciPy's `ndimage`. It suits a photograph.
    Reflect,
}

/// An image within a margin.
#[derive(Clone, Copy)]
pub(super) struct Frame {
    pub shape: (usize, usize),
    /// Above and below, and on each side.
    pub margins: (usize, usize),
}

/// The sample that a place on a line with this margin shows.
pub(super) fn mirrored(place: usize, margin: usize, len: usize) -> usize {
    let phase = (place + 2 * len - margin % (2 * len)) % (2 * len);
    phase.min(2 * len - 1 - phase)
}

impl Frame {
    /// With room for a kernel whose sides are odd.
    pub fn around(shape: (usize, usize), kernel: &Array2<f64>) -> Self {
        Self { shape, margins: (kernel.nrows() / 2, kernel.ncols() / 2) }
    }

    pub fn outer(self) -> (usize, usize) {
        (self.shape.0 + 2 * self.margins.0, self.shape.1 + 2 * self.margins.1)
    }

    /// Each place in the side margins of a row, and the sample that it shows.
    fn sides(self) -> Vec<(usize, usize)> {
        let (width, margin) = (self.shape.1, self.margins.1);
        (0..margin)
            .chain(margin + width..self.outer().1)
            .map(|place| (place, mirrored(place, margin, width)))
            .collect()
    }

    /// The image with its mirror images in the margin.
    pub fn reflect(self, image: &[f64]) -> Vec<f64> {
        let ((height, width), (rows, columns), sides) = (self.shape, self.outer(), self.sides());
        let mut framed = vec![0.0; rows * columns];
        for (row, line) in framed.chunks_exact_mut(columns).enumerate() {
            let source = &image[mirrored(row, self.margins.0, height) * width..][..width];
            line[self.margins.1..][..width].copy_from_slice(source);
            sides.iter().for_each(|&(place, sample)| line[place] = source[sample]);
        }
        framed
    }

    /// The adjoint of [`reflect`](Self::reflect).
    pub fn fold(self, framed: &[f64]) -> Vec<f64> {
        let ((height, width), sides) = (self.shape, self.sides());
        let mut image = vec![0.0; height * width];
        for (row, line) in framed.chunks_exact(self.outer().1).enumerate() {
            let target = &mut image[mirrored(row, self.margins.0, height) * width..][..width];
            axpy(1.0, &line[self.margins.1..][..width], target);
            sides.iter().for_each(|&(place, sample)| target[sample] += line[place]);
        }
        image
    }

    pub fn crop(self, framed: &[f64]) -> Vec<f64> {
        let rows = framed.chunks_exact(self.outer().1).skip(self.margins.0).take(self.shape.0);
        Vec::from_iter(rows.map(|line| &line[self.margins.1..][..self.shape.1])).concat()
    }

    /// The adjoint of [`crop`](Self::crop).
    pub fn pad(self, image: &[f64]) -> Vec<f64> {
        let (rows, columns) = self.outer();
        let mut framed = vec![0.0; rows * columns];
        for (line, row) in
            framed.chunks_exact_mut(columns).skip(self.margins.0).zip(image.chunks_exact(self.shape.1))
        {
            line[self.margins.1..][..row.len()].copy_from_slice(row);
        }
        framed
    }
}
