//! Linear maps: dense, sparse and matrix-free.
//!
//! Wherever a matrix is wanted, any [`LinearMap`] will do:
//!
//! - an `Array2` or a view of one, in any layout, of `f64` or `f32`, or with the feature
//!   `nalgebra` a `DMatrix`;
//! - a [`SparseMatrix`], from CSC or CSR arrays or as a difference operator;
//! - your own argmin `Operator` that also implements [`Adjoint`], or one of [`FnOperator`],
//!   [`Convolution`] and [`Composition`];
//! - an `Arc` or `Rc` of any of these, a reference to a matrix or a convolution, or a reference to
//!   another operator in a [`ByRef`](crate::ByRef).

mod column;
mod convolution;
mod dense;
mod differences;
mod gram;
mod matrix_free;
mod sparse;
mod view;

pub(crate) use column::{Column, ColumnStore, Products, cross_products};
pub use convolution::Convolution;
pub(crate) use gram::{Form, Gram};
pub use matrix_free::{Adjoint, Composition, FnOperator, check_adjoint};
pub(crate) use matrix_free::{MatrixFree, check_view};
pub use sparse::SparseMatrix;
pub use view::LinearMap;
pub(crate) use view::{AsView, OwnedMatrix, View};
