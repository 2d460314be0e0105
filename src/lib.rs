//! Sparse solutions of Ax = y, with a nonconvex penalty of its own for every coefficient:
//!
//! F(x) = ½‖Ax − y‖² + α Σ w_k φ_k(|x_k|)
//!
//! The solvers are [`argmin`] solvers, so limits, observers and checkpoints are argmin's.
//!
//! ```
//! use flexsparse::ndarray::array;
//! use flexsparse::prelude::*;
//!
//! let a = array![[1.0, 0.5, 0.2], [0.0, 1.0, 0.4]];
//! let problem = Regularized::new(LeastSquares::new(a, array![1.0, 2.0])?, Power::new(0.5)?, 0.01)?;
//!
//! // The short way.
//! let solution = problem.solve()?;
//! assert_eq!((solution.status(), solution.nonzeros()), (Status::Converged, 1));
//!
//! // The paper's Algorithm 1, under an executor.
//! let solver = Continuation::new(MonotoneIrls::new()).with_epsilon(1e-1, 1e-6)?;
//! let result = Executor::new(problem, solver).configure(|state| state.max_iters(10_000)).run()?;
//! assert_eq!(Solution::from_run(&result)?.nonzeros(), 1);
//! # Ok::<(), flexsparse::argmin::core::Error>(())
//! ```
//!
//! | to | see |
//! | --- | --- |
//! | go from a table or a matrix to a model, with the command's defaults | [`job`] |
//! | choose or write a penalty | [`penalty`] |
//! | fit classes, counts or data with outliers | [`loss`] |
//! | pass a dense, sparse or matrix-free A | [`operator`] |
//! | build a problem, or penalize your own cost function | [`problem`] |
//! | choose a solver | [`solver`] |
//! | run the solvers on a problem type of your own, or write a solver | [`capability`] |
//! | solve for many right-hand sides | [`batch`] |
//! | prove that a minimum is global | [`solver::BranchAndBound`] |
//! | choose α | [`path`] |
//! | learn weights and exponents from examples | [`learn`] |
//! | split the rows over MPI ranks | [`distributed`] |
//! | save a model, and predict with it | [`fitted`] |
//! | log, stop or resume a run | [`observer`], [`checkpoint`] |
//!
//! Vectors and matrices may hold `f64` or `f32`. Solvers compute in `f64` either way, so α, ε and
//! tolerances are `f64`. Large products run on rayon's thread pool.
//!
//! # Features
//!
//! | feature | adds |
//! | --- | --- |
//! | `cli` (default) | the `flexsparse` command; libraries turn it off with `default-features = false` |
//! | `nalgebra` | `DVector` as a parameter, and `DMatrix` as a matrix |
//! | `lapack` | `linear::Lapack`, through ndarray-linalg, for which you link a LAPACK |
//! | `mpi` | `Ranks::mpi` and the command's `--mpi`, for which you install Open MPI and libclang |
//! | `openblas-system` | `lapack`, linked to the system's OpenBLAS |

#![warn(missing_docs)]
#![deny(unsafe_code)]

mod analysis;
pub mod batch;
mod by_ref;
pub mod capability;
mod certify;
pub mod checkpoint;
mod datafit;
mod descent;
mod design;
pub mod distributed;
mod error;
pub mod fitted;
mod form;
pub mod gallery;
pub mod job;
mod kernel;
pub mod learn;
pub mod linear;
pub mod loss;
mod model;
pub mod observer;
pub mod operator;
pub mod path;
pub mod penalty;
pub mod problem;
mod proof;
mod random;
mod regularizer;
mod route;
mod search;
mod solution;
pub mod solver;
mod stored;
mod vector;

pub use argmin;
pub use argmin_math;
pub use by_ref::ByRef;
pub use error::{BadArgument, Error, ErrorKind, Feature, Refusal};
#[cfg(feature = "mpi")]
pub use mpi;
#[cfg(feature = "nalgebra")]
pub use nalgebra;
pub use ndarray;
pub use num_complex;
pub use slog;
pub use solution::{Proof, Solution};
pub use vector::{Float, Vector};

/// What most programs need, with argmin's `Executor`, `State` and `ObserverMode`.
///
/// It leaves out [`Error`], so that it never shadows argmin's, and the [`loss`]es, whose names other
/// crates use for distributions.
pub mod prelude {
    pub use argmin::core::observers::ObserverMode;
    pub use argmin::core::{Executor, State};

    pub use crate::Solution;
    pub use crate::checkpoint::AtomicCheckpoint;
    pub use crate::observer::{DescentCheck, History, LogObserver, Record, StopHandle};
    pub use crate::operator::{Adjoint, Composition, Convolution, FnOperator, SparseMatrix, check_adjoint};
    pub use crate::path::{AlphaPath, CrossValidation, Rule, Selection};
    pub use crate::penalty::{
        Family, Groups, L0, LinearTimesLogPower, LogPlusPower, LogPower, Mcp, Penalty, Power, PowerOfSum,
        PowerTimesLog, Scad, Smoothing,
    };
    pub use crate::problem::{
        LeastSquares, NonlinearLeastSquares, Quadratic, Regression, Regularized, WithHessian,
    };
    pub use crate::solver::{
        ActiveSet, AnySolver, Auto, BoxedSolver, BranchAndBound, Continuation, MonotoneIrls,
        ProximalGradient, ReweightedL1, SolverConfig, SolverKind, SolverState, Status,
    };
}

/// Has the tests compile and run the programs of the README and the manual.
#[cfg(doctest)]
mod manual {
    macro_rules! pages {
        ($($name:ident: $path:literal),*) => {$(
            #[doc = include_str!($path)]
            mod $name {}
        )*};
    }

    pages!(
        readme: "../README.md",
        argmin: "../docs/argmin.md",
        checkpoints: "../docs/checkpoints.md",
        choosing: "../docs/choosing.md",
        complex_and_columns: "../docs/complex-and-columns.md",
        distributed: "../docs/distributed.md",
        losses: "../docs/losses.md",
        method: "../docs/method.md",
        models: "../docs/models.md",
        observers: "../docs/observers.md",
        proofs: "../docs/proofs.md",
        signals: "../docs/signals.md",
        tables: "../docs/tables.md"
    );
}
