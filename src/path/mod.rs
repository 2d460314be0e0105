//! Sequences of α, and rules that choose one.
//!
//! ```
//! use flexsparse::ndarray::array;
//! use flexsparse::path::Rule;
//! use flexsparse::prelude::*;
//!
//! let a = array![[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
//! // The path replaces the α that the problem was built with.
//! let problem = Regularized::new(LeastSquares::new(a, array![5.0, 0.1, -0.1])?, Power::new(0.5)?, 1.0)?;
//! let path = AlphaPath::new().choose(&problem, &Rule::Discrepancy(0.2))?;
//! assert_eq!(path.chosen().map(Solution::nonzeros), Some(1));
//! # Ok::<(), flexsparse::Error>(())
//! ```
//!
//! | to | use |
//! | --- | --- |
//! | lay out the values of α | [`AlphaPath`] |
//! | solve and choose in one call | [`AlphaPath::choose`] with a [`Rule`] |
//! | choose from a path that is solved | [`Selection`], [`CrossValidation`] |
//! | use another solver, observers, a checkpoint or several penalties | [`PathExecutor`] |

mod choice;
mod course;
mod criterion;
mod cross_validation;
mod curve;
mod dealing;
mod ends;
mod estimating;
mod executor;
mod folds;
mod freedom;
mod held_out;
mod noise;
mod noise_level;
mod outliers;
mod restarts;
mod result;
mod rows;
mod scoring;
mod selection;
mod sequence;
mod state;
mod storing;
mod trials;
mod validating;
mod walk;

pub use choice::Rule;
pub use cross_validation::CrossValidation;
pub use executor::{PathExecutor, PointExecutor, Visit};
pub use held_out::HeldOutFit;
pub use result::PathResult;
pub use rows::RowWise;
pub(crate) use rows::{AnyRows, HasRows};
pub use selection::Selection;
pub use sequence::AlphaPath;
pub use state::PathState;
pub(crate) use storing::{load_coefficients, store_coefficients};

pub use crate::problem::fold::Fold;
