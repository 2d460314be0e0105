//! Dense values that may be complex, and may have several columns.

use std::fmt;

use ndarray::{Array1, Array2};
use num_complex::Complex64;

use crate::vector::Vector;

/// How the reals of y, or of x, make numbers and rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    /// The numbers in a row, at least one.
    pub columns: usize,
    /// Whether a number is its real and then its imaginary part.
    pub is_complex: bool,
}

impl Layout {
    /// One real vector.
    pub const PLAIN: Self = Self { columns: 1, is_complex: false };

    /// The reals in a number.
    pub fn cell(self) -> usize {
        1 + usize::from(self.is_complex)
    }

    /// The reals in a row.
    pub fn width(self) -> usize {
        self.columns * self.cell()
    }
}

/// A real or complex matrix, row after row.
#[derive(Clone, Debug, PartialEq)]
pub struct Values {
    /// A whole number of rows.
    pub reals: Vec<f64>,
    /// What a row is.
    pub layout: Layout,
}

impl Values {
    /// One real column.
    pub fn plain(reals: Vec<f64>) -> Self {
        Self { reals, layout: Layout::PLAIN }
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.reals.len().checked_div(self.layout.width()).unwrap_or(0)
    }

    /// Real numbers get an imaginary part of 0.
    #[must_use]
    pub fn into_complex(self) -> Self {
        if self.layout.is_complex {
            return self;
        }
        let reals = self.reals.iter().flat_map(|&real| [real, 0.0]).collect();
        Self { reals, layout: Layout { is_complex: true, ..self.layout } }
    }

    /// The reals of one column.
    pub fn column(&self, index: usize) -> Vec<f64> {
        let cell = self.layout.cell();
        let rows = self.reals.chunks_exact(self.layout.width());
        let mut column = Vec::with_capacity(rows.len() * cell);
        rows.for_each(|row| column.extend_from_slice(&row[index * cell..][..cell]));
        column
    }

    /// The Euclidean norm of each row.
    pub fn row_norms(&self) -> Vec<f64> {
        let norm = |row: &[f64]| row.iter().map(|value| value * value).sum::<f64>().sqrt();
        self.reals.chunks_exact(self.layout.width()).map(norm).collect()
    }

    pub(super) fn has_whole_rows(&self) -> bool {
        self.layout.columns > 0 && self.reals.len().is_multiple_of(self.layout.width())
    }
}

macro_rules! from_arrays {
    ($($type:ty: |$array:ident| $columns:expr),*) => {$(
        impl From<$type> for Values {
            fn from($array: $type) -> Self {
                let layout = Layout { columns: $columns, is_complex: <$type>::COMPLEX };
                Self { reals: $array.into_reals(), layout }
            }
        }
    )*};
}

from_arrays!(
    Vec<f64>: |vector| 1,
    Array1<f64>: |vector| 1,
    Array1<Complex64>: |vector| 1,
    Array2<f64>: |matrix| matrix.ncols(),
    Array2<Complex64>: |matrix| matrix.ncols()
);

/// The size of an image, which is stored row by row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    /// Its rows.
    pub height: usize,
    /// Its columns.
    pub width: usize,
}

impl Shape {
    /// Their product.
    pub fn pixels(self) -> usize {
        self.height.saturating_mul(self.width)
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}x{}", self.height, self.width)
    }
}
