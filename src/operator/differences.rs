//! Difference operators, for total variation.

use super::SparseMatrix;
use crate::error::Error;

impl SparseMatrix {
    /// The (n − 1) × n matrix that gives x_{k+1} − x_k.
    pub fn differences(n: usize) -> Result<Self, Error> {
        let rows = n.saturating_sub(1);
        Self::from_triplets((rows, n), (0..rows).flat_map(|k| [(k, k, -1.0), (k, k + 1, 1.0)]))
    }

    /// The gradient of an image that is stored row by row.
    ///
    /// Entries 2k and 2k + 1 are the steps from pixel k to its right and lower neighbours, or 0 at
    /// the border. Penalizing each gives anisotropic total variation. For the isotropic kind, pair
    /// them with `Groups::from_labels((0..2 * pixels).map(|i| i / 2))`.
    pub fn differences_2d(height: usize, width: usize) -> Result<Self, Error> {
        let pixels = height.saturating_mul(width);
        let steps = (0..pixels).flat_map(|k| {
            let right = (k % width + 1 < width).then_some((2 * k, k + 1));
            let below = (k + width < pixels).then_some((2 * k + 1, k + width));
            right.into_iter().chain(below).flat_map(move |(row, next)| [(row, k, -1.0), (row, next, 1.0)])
        });
        Self::from_triplets((pixels.saturating_mul(2), pixels), steps)
    }
}
