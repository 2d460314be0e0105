//! The matrices of total variation: differences, and the diagonal that denoising has as A.

use super::SparseMatrix;
use super::sparse::{Kind, check_shape};
use crate::error::Error;
use crate::kernel::{combined, mapped, vectorized};

/// The rows and values of pixel k's column in an image's gradient.
fn pixel_entries(k: usize, column: usize, width: usize, pixels: usize) -> impl Iterator<Item = (usize, f64)> {
    let above = (k >= width).then(|| (2 * (k - width) + 1, 1.0));
    let left = (column > 0).then(|| (2 * (k - 1), 1.0));
    let right = (column + 1 < width).then_some((2 * k, -1.0));
    let below = (k + width < pixels).then_some((2 * k + 1, -1.0));
    [above, left, right, below].into_iter().flatten()
}

impl SparseMatrix {
    /// The (n − 1) × n matrix that gives x_{k+1} − x_k.
    pub fn differences(n: usize) -> Result<Self, Error> {
        Self::of_formula(Kind::Differences, n)
    }

    /// The gradient of an image that is stored row by row.
    ///
    /// Entries 2k and 2k + 1 are the steps from pixel k to its right and lower neighbours, or 0 at
    /// the border. Penalizing each gives anisotropic total variation. For the isotropic kind, pair
    /// them with `Groups::from_labels((0..2 * pixels).map(|i| i / 2))`.
    pub fn differences_2d(height: usize, width: usize) -> Result<Self, Error> {
        let pixels = height.saturating_mul(width);
        check_shape(pixels.saturating_mul(2), pixels)?;
        let mut matrix = Self::with_capacity(2 * pixels, 4 * pixels);
        for (k, column) in (0..pixels).zip((0..width).cycle()) {
            matrix.push_column(pixel_entries(k, column, width, pixels));
        }
        Ok(matrix)
    }

    /// Whether a matrix of the shape of [`differences`](Self::differences) has its entries.
    pub(crate) fn is_differences(&self) -> bool {
        if self.kind() == Some(Kind::Differences) {
            return true;
        }
        let stored = 2 * self.rows;
        let starts = self.starts().iter().enumerate();
        let rows = self.indices().as_chunks::<2>().0.iter().enumerate();
        let values = self.values().as_chunks::<2>().0.iter();
        // Folds without an early exit vectorize.
        self.values().len() == stored
            && vectorized(
                #[inline(always)]
                || {
                    starts
                        .fold(true, |all, (k, &start)| all & (start == (2 * k).saturating_sub(1).min(stored)))
                        & rows.fold(true, |all, (row, &[a, b])| all & (a == row as u32) & (b == row as u32))
                        & values.fold(true, |all, &[a, b]| all & (a == -1.0) & (b == 1.0))
                },
            )
    }

    /// The same for [`differences_2d`](Self::differences_2d), on each of a pixel's channels.
    pub(crate) fn is_differences_2d(&self, width: usize, channels: usize) -> bool {
        let pixels = self.shape().1 / channels;
        (0..pixels).zip((0..width).cycle()).all(|(k, column)| {
            (0..channels).all(|channel| {
                let expected = pixel_entries(k, column, width, pixels);
                self.column_entries(k * channels + channel)
                    .eq(expected.map(|(row, entry)| (row * channels + channel, entry)))
            })
        })
    }

    /// Whether this is square, and each column stores its diagonal entry and no other.
    pub(crate) fn is_diagonal(&self) -> bool {
        if let Some(kind) = self.kind() {
            return kind == Kind::Identity;
        }
        let columns = self.starts().iter().zip(self.indices()).enumerate();
        self.shape() == (self.values().len(), self.values().len())
            && vectorized(
                #[inline(always)]
                || columns.fold(true, |all, (k, (&start, &row))| all & (start == k) & (row as usize == k)),
            )
    }

    /// The product of a matrix that [is diagonal](Self::is_diagonal).
    pub(crate) fn scaled_by_diagonal(&self, x: &[f64]) -> Vec<f64> {
        // Adding 0 leaves no −0, as the sums of the general product do not.
        match self.kind() {
            Some(Kind::Identity) => mapped(x, |x| x + 0.0),
            _ => combined(self.values(), x, |entry, x| entry * x + 0.0),
        }
    }

    /// The squared column norms of a matrix that is diagonal.
    pub(crate) fn squared_diagonal(&self) -> Vec<f64> {
        match self.kind() {
            Some(Kind::Identity) => vec![1.0; self.rows],
            _ => self.scaled_by_diagonal(self.values()),
        }
    }
}
