//! A data term, a penalty and α, as an argmin problem.
//!
//! [`Regularized`] joins a [`DataTerm`] ([`LeastSquares`], [`Regression`], [`Quadratic`],
//! [`NonlinearLeastSquares`], or your own smooth `CostFunction + Gradient`) with a penalty. [`Optimality`] judges
//! any point.

mod argmin_traits;
pub(crate) mod capabilities;
mod data_term;
pub(crate) mod fold;

mod hessian;
mod least_squares;
mod nonlinear;
pub(crate) mod optimality;
mod quadratic;
mod regression;
mod regularized;
pub(crate) mod ridge;
mod right_hand_side;

mod with_hessian;

pub use data_term::DataTerm;

pub use hessian::HessianOperator;
pub use least_squares::LeastSquares;
pub use nonlinear::{JacobianMatrix, NonlinearLeastSquares};
pub use optimality::Optimality;
pub use quadratic::Quadratic;
pub use regression::Regression;
pub use regularized::Regularized;
pub use right_hand_side::RightHandSide;
pub use with_hessian::WithHessian;
