//! Recognizing the operators that have methods of their own, however they were built.

use super::zeros::Tie;
use crate::kernel::extend_combined;
use crate::operator::SparseMatrix;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Pattern {
    /// The entries of [`SparseMatrix::differences`].
    Chain,
    /// The entries of [`SparseMatrix::differences_2d`], for each real in a pixel, as of colours.
    Image {
        width: usize,
        channels: usize,
    },
    Other,
}

impl Pattern {
    /// `channels` is the number of reals in a coefficient.
    pub(super) fn of(matrix: &SparseMatrix, channels: usize) -> Self {
        let (rows, columns) = matrix.shape();
        if rows + 1 == columns && matrix.is_differences() {
            return Self::Chain;
        }
        if rows != 2 * columns {
            return Self::Other;
        }
        // These rows lead from the first pixel to the one below it.
        let below_first = |&k: &usize| matrix.column_entries(k * channels).any(|(row, _)| row == channels);
        let pixels = columns / channels;
        let width = (1..pixels).find(below_first).unwrap_or(pixels);
        let is_image = pixels.is_multiple_of(width) && matrix.is_differences_2d(width, channels);
        if is_image { Self::Image { width, channels } } else { Self::Other }
    }

    /// The width and the channels, if this is the gradient of an image.
    pub fn image(self) -> Option<(usize, usize)> {
        match self {
            Self::Image { width, channels } => Some((width, channels)),
            Self::Chain | Self::Other => None,
        }
    }

    /// The squared column norms of a chain.
    pub(super) fn chain_norms(len: usize) -> Vec<f64> {
        let mut norms = vec![2.0; len];
        norms[0] = 1.0;
        norms[len - 1] = 1.0;
        norms
    }
}

/// The product with [`SparseMatrix::differences_2d`].
pub(super) fn image_gradient(x: &[f64], width: usize) -> Vec<f64> {
    let mut z = vec![0.0; 2 * x.len()];
    for (i, (row, steps)) in x.chunks_exact(width).zip(z.chunks_exact_mut(2 * width)).enumerate() {
        let below = x.get((i + 1) * width..(i + 2) * width).unwrap_or(row);
        let steps = steps.as_chunks_mut::<2>().0;
        for ((step, pair), below) in steps.iter_mut().zip(row.windows(2)).zip(below) {
            *step = [pair[1] - pair[0], below - pair[0]];
        }
        steps[width - 1][1] = below[width - 1] - row[width - 1];
    }
    z
}

/// The product with the transpose of [`SparseMatrix::differences`].
pub(super) fn chain_adjoint(u: &[f64]) -> Vec<f64> {
    let mut x = Vec::with_capacity(u.len() + 1);
    x.push(-u[0]);
    extend_combined(&mut x, &u[1..], u, |after, before| before - after);
    x.push(u[u.len() - 1]);
    x
}

/// The product with the transpose of [`SparseMatrix::differences_2d`].
pub(super) fn image_adjoint(u: &[f64], width: usize) -> Vec<f64> {
    let steps = u.as_chunks::<2>().0;
    let mut x = vec![0.0; steps.len()];
    for (row, steps) in x.chunks_exact_mut(width).zip(steps.chunks_exact(width)) {
        row[1..].iter_mut().zip(steps).for_each(|(x, [across, _])| *x = *across);
        row[..width - 1].iter_mut().zip(steps).for_each(|(x, [across, _])| *x -= across);
    }
    let inner = steps.len() - width;
    x[width..].iter_mut().zip(steps).for_each(|(x, [_, down])| *x += down);
    x[..inner].iter_mut().zip(steps).for_each(|(x, [_, down])| *x -= down);
    x
}

/// The neighbours that the zeros of an image's gradient tie together.
pub(super) fn image_ties(z: &[f64], width: usize) -> impl Iterator<Item = Tie> {
    let pixels = z.len() / 2;
    let zeros = z.iter().enumerate().filter(|(_, step)| **step == 0.0);
    zeros.filter_map(move |(row, _)| {
        let k = row / 2;
        match row % 2 {
            0 => (!(k + 1).is_multiple_of(width)).then_some((k, Some(k + 1))),
            _ => (k + width < pixels).then_some((k, Some(k + width))),
        }
    })
}
