//! A data term, a penalty and α, as an argmin problem.
//!
//! [`Regularized`] joins a [`DataTerm`] ([`LeastSquares`], [`Regression`], [`Quadratic`], or your
//! own smooth `CostFunction + Gradient`) with a penalty. [`Optimality`] judges any point.

mod alpha_max;
mod analysis;
mod argmin_traits;
mod capabilities;
mod complex_design;
mod data;
mod fingerprint;
mod fold;
mod gram_fold;
mod hessian;
mod intercepts;
mod least_squares;
mod local;
mod model;
mod natural_scales;
mod normal_equations;
mod objective;
mod optimality;
mod origin;
mod preparation;
mod quadratic;
mod regression;
mod regularized;
mod ridge;
mod right_hand_side;
mod rows;
mod sample;
mod scratch;
mod screening;
mod session;
mod spectrum;
mod split_design;
mod split_local;
mod target;
mod whole_gram;

pub(crate) use alpha_max::shortened;
pub(crate) use analysis::{CentralPath, Limit, Pattern, Saddle};
pub use data::DataTerm;
pub(crate) use data::{AsData, Data, Evaluation};
pub(crate) use fingerprint::Fingerprint;
pub(crate) use gram_fold::GramFold;
pub use hessian::HessianOperator;
pub use least_squares::LeastSquares;
pub(crate) use local::{Local, LocalForm};
pub(crate) use model::Model;
pub use optimality::Optimality;
pub use quadratic::Quadratic;
pub(crate) use regression::LossSum;
pub use regression::Regression;
pub use regularized::Regularized;
pub use right_hand_side::RightHandSide;
pub(crate) use scratch::Work;
pub(crate) use session::{Host, Internals};
