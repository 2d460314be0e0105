//! Linear maps: dense, sparse and matrix-free.
//!
//! Wherever a matrix is wanted, any [`LinearMap`] will do:
//!
//! - an `Array2` or a view of one, in any layout, of `f64` or `f32`, or with the feature
//!   `nalgebra` a `DMatrix`;
//! - a [`SparseMatrix`], from CSC or CSR arrays or as a difference operator;
//! - an `Array2` or view of `Complex<f64>` or `Complex<f32>`, or a [`ComplexSparseMatrix`];
//! - your own argmin `Operator` that also implements [`Adjoint`], and [`Columns`] if it can;
//! - an [`FnOperator`];
//! - a [`Convolution`], [`Wavelet`], [`Cosine`], [`Fourier`], [`Mask`] or [`Diagonal`];
//! - a [`Composition`] or [`Stack`] of others;
//! - an `Arc` or `Rc` of any of these, a reference to a matrix or a convolution, or a reference to
//!   another operator in a [`ByRef`](crate::ByRef).

mod column_view;
mod columns;
mod complex;
mod composition;
mod convolution;
mod cosine;
mod dense;
mod diagonal;
mod differences;
mod fourier;
mod gram;
mod lanes;
mod mask;
mod matrix_free;
mod panels;
mod products;
mod rounded;
mod short_columns;
mod sparse;
mod split;
mod stack;
mod store;
mod transform;
mod view;
mod wavelet;

pub(crate) use column_view::{ColumnView, combination};
pub use columns::{Column, Columns};
pub(crate) use complex::ComplexEntries;
pub use complex::ComplexSparseMatrix;
pub use composition::Composition;
pub use convolution::{Boundary, Convolution};
pub use cosine::Cosine;
pub use diagonal::Diagonal;
pub use fourier::Fourier;
pub(crate) use gram::{Centring, Form, Gram};
pub(crate) use lanes::{Widened, transposed};
pub use mask::Mask;
pub use matrix_free::{Adjoint, FnOperator, check_adjoint};
pub(crate) use matrix_free::{MatrixFree, check_view};
pub(crate) use products::{GramBlock, GramCache, product_rows};
pub(crate) use rounded::{Rounded, RoundedResidual};
pub(crate) use short_columns::ShortColumns;
pub use sparse::SparseMatrix;
pub(crate) use split::Split;
pub use stack::Stack;
pub(crate) use store::ColumnStore;
pub use view::LinearMap;
pub(crate) use view::{AsView, OwnedMatrix, View, probe_norms, unit};
pub use wavelet::Wavelet;
