//! Linear maps: dense, sparse and matrix-free.
//!
//! Wherever a matrix is wanted, any [`LinearMap`] will do:
//!
//! - an `Array2` or a view of one, in any layout, of `f64` or `f32`, or with the feature
//!   `nalgebra` a `DMatrix`;
//! - a [`SparseMatrix`], from CSC or CSR arrays or as a difference operator;
//! - your own argmin `Operator` that also implements [`Adjoint`], or an [`FnOperator`];
//! - a [`Convolution`], [`Wavelet`], [`Cosine`], [`Fourier`], [`Mask`] or [`Diagonal`];
//! - a [`Composition`] or [`Stack`] of others;
//! - an `Arc` or `Rc` of any of these, a reference to a matrix or a convolution, or a reference to
//!   another operator in a [`ByRef`](crate::ByRef).

mod column;
mod composition;
mod convolution;
mod cosine;
mod dense;
mod diagonal;
mod differences;
mod fourier;
mod gram;
mod mask;
mod matrix_free;
mod sparse;
mod stack;
mod transform;
mod view;
mod wavelet;

pub(crate) use column::{Column, ColumnStore, Products, cross_products};
pub use composition::Composition;
pub use convolution::Convolution;
pub use cosine::Cosine;
pub use diagonal::Diagonal;
pub use fourier::Fourier;
pub(crate) use gram::{Form, Gram};
pub use mask::Mask;
pub use matrix_free::{Adjoint, FnOperator, check_adjoint};
pub(crate) use matrix_free::{MatrixFree, check_view};
pub use sparse::SparseMatrix;
pub use stack::Stack;
pub use view::LinearMap;
pub(crate) use view::{AsView, OwnedMatrix, View};
pub use wavelet::Wavelet;
