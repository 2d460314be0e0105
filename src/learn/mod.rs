//! Learns a weight and an exponent for each coefficient from example signals.
//!
//! The penalty Σ w_k |x_k|^(p_k), at α = 1, is chosen so that the solutions for the examples' data
//! are near the examples. `docs/learning.md` has the method and the results.
//!
//! ```
//! use flexsparse::learn::Training;
//! use flexsparse::ndarray::{Array2, array};
//! use flexsparse::prelude::*;
//!
//! // An example a column. The first coefficient is large, and the second always zero.
//! let signals = Array2::from_shape_fn((2, 100), |(k, i)| if k == 0 { (i as f64).sin() } else { 0.0 });
//! let a = array![[1.0_f64, 2.0]];
//! let learned = Training::simulated(a.clone(), signals.view(), 0.01, 0)?.learn()?;
//! assert!(learned.has_gained() && learned.error() < 0.01 * learned.uniform_error());
//!
//! let problem = Regularized::new(LeastSquares::new(a, array![0.5_f64])?, learned.penalty()?, 1.0)?;
//! assert!((problem.solve()?.coefficients()[0] - 0.5).abs() < 0.01);
//! # Ok::<(), flexsparse::Error>(())
//! ```
//!
//! | to | use |
//! | --- | --- |
//! | learn | [`Training::learn`] |
//! | have observers, limits or a checkpoint | an `Executor` with [`Learner`] |
//! | use another optimizer | [`Training`] as argmin's `CostFunction` and `Gradient` |

mod descent;
mod examples;
mod implicit;
mod learned;
mod learner;
mod parameters;
mod race;
mod stages;
mod training;
mod uniform;

pub use learned::Learned;
pub use learner::{LearnState, Learner, keys};
pub use training::Training;
