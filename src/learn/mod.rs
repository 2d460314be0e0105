//! Learns a weight and an exponent for each coefficient from example signals.
//!
//! The penalty Σ w_k |x_k|^(p_k), at α = 1, is chosen so that the solutions for the examples' data
//! are near the examples. `docs/learning.md` has the results.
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
//!
//! # Method
//!
//! A fifth of the examples, and at most 500, are held out. Every choice is made on them, by what the default
//! solver gives.
//!
//! 1. **The best single α and p.** A grid of both, and then its winner's neighbours, race by successive halving: all are
//!    tried on a few examples, and the better ones on more.
//! 2. **A descent from each of three starts.** One has the p of a generalized Gaussian fit to each coefficient, which suits
//!    sparse ones. One has p = 1.2, for values that are far from symmetric. The last holds p at ½ and learns only the
//!    weights, as `--p 0.5` does, since rare spikes say little about their exponents. Adam steps on batches of 48 move p within
//!    0.2 to 2, and ln w with each coefficient in units of its root mean square.
//! 3. **The final race**, among the starts and the descents' ends, each also with a fifth of its weights. The winner must
//!    halve the uniform penalty's error, or beat it by two standard errors in a paired test. Else the uniform one is returned.
//!
//! The gradient comes from implicit differentiation. At a minimizer x̂ of the problem smoothed at ε = 0.1
//! units, with Hessian H, solve Hv = x̂ − x. The derivative of ½‖x̂ − x‖² in θ is then −Σ v_k ∂(w_k
//! φ_k′(x̂_k))/∂θ. Each x̂ takes a few IRLS steps from that example's last solution. Near a jump between
//! minima a gradient is huge, so each is clipped at its batch's 90th percentile.
//!
//! # Under an executor
//!
//! ```
//! use flexsparse::argmin::core::{Error, Operator};
//! use flexsparse::learn::{Learned, Learner, Training};
//! use flexsparse::ndarray::{Array1, Array2};
//! use flexsparse::operator::Wavelet;
//! use flexsparse::prelude::*;
//!
//! fn main() -> Result<(), Error> {
//!     // Denoising in a wavelet basis: the unknowns, and so the examples, are wavelet coefficients.
//!     let wavelet = Wavelet::new("db2", 3, 32)?;
//!     let mut examples = Array2::zeros((32, 60));
//!     for (i, mut example) in examples.columns_mut().into_iter().enumerate() {
//!         let signal = Array1::from_shape_fn(32, |k| (0.2 * k as f64 + i as f64).sin());
//!         example.assign(&wavelet.apply(&signal)?);
//!     }
//!     let training = Training::simulated(wavelet.inverse(), examples.view(), 0.3, 0)?.with_labels(wavelet.levels())?;
//!
//!     let folder = tempfile::tempdir()?;
//!     let result = Executor::new(training, Learner::new().with_steps(20)?)
//!         .checkpointing(AtomicCheckpoint::new(folder.path().join("learn.ckpt")))
//!         .run()?;
//!     let stored = serde_json::to_string(&result.solver.learned()?)?;
//!
//!     let learned: Learned = serde_json::from_str(&stored)?;
//!     assert!(learned.has_gained());
//!     let y = Array1::from_shape_fn(32, |k| (0.2 * k as f64).cos());
//!     let solution = Regularized::new(LeastSquares::new(wavelet.inverse(), y)?, learned.penalty()?, 1.0)?.solve()?;
//!     println!("x = {:.2}", wavelet.inverse().apply(solution.coefficients())?);
//!     Ok(())
//! }
//! ```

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
