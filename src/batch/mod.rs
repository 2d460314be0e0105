//! Many right-hand sides, as separate problems that share one prepared design and run in parallel.
//!
//! ```
//! use flexsparse::batch::Batch;
//! use flexsparse::ndarray::{Array2, array};
//! use flexsparse::prelude::*;
//!
//! let signals = [array![3.0, 0.5], array![0.0, -2.0]];
//! let data = LeastSquares::new(Array2::<f64>::eye(2), signals[0].clone())?;
//! let problem = Regularized::new(data, Power::new(1.0)?, 1.0)?;
//! let solutions = Batch::new(&problem, signals)?.solve()?;
//! assert_eq!(solutions[1].coefficients(), array![0.0, -1.0]);
//!
//! let all: Solution<Array2<f64>> = Solution::side_by_side(&solutions)?;
//! assert_eq!(all.coefficients(), array![[2.0, 0.0], [0.0, -1.0]]);
//! # Ok::<(), flexsparse::Error>(())
//! ```
//!
//! | to | use |
//! | --- | --- |
//! | solve them all | [`Batch::solve`] |
//! | choose an α for each | [`Batch::with_path`] |
//! | use another solver, observers or a checkpoint | an `Executor` with [`ForEach`] |
//! | run anything else on one of them | [`Batch::problem`] |
//! | have them share their nonzeros instead | [`LeastSquares`] with an `Array2` as y |

mod for_each;
mod one;
mod origin;
mod storing;

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use argmin::core::Executor;
pub use for_each::{BatchState, ForEach};
use ndarray::Array1;

use crate::error::Error;
use crate::kernel::for_each_chunk;
use crate::observer::StopHandle;
use crate::operator::LinearMap;
use crate::path::{AlphaPath, Rule};
use crate::problem::{LeastSquares, Regularized, RightHandSide};
use crate::solution::Solution;
use crate::solver::{Auto, Status};
use crate::vector::Vector;

/// A problem for each of several y. They share A, its centring and scaling, and its Gram matrix.
///
/// ```
/// use flexsparse::batch::Batch;
/// use flexsparse::ndarray::{Array2, array};
/// use flexsparse::prelude::*;
///
/// fn main() -> Result<(), flexsparse::Error> {
///     let signals = [array![3.0, 0.5], array![0.0, -2.0]];
///     let data = LeastSquares::new(Array2::<f64>::eye(2), signals[0].clone())?;
///     let problem = Regularized::new(data, Power::new(1.0)?, 1.0)?;
///     let solutions = Batch::new(&problem, signals)?.solve()?;
///     let all: Solution<Array2<f64>> = Solution::side_by_side(&solutions)?;
///     assert_eq!(all.coefficients(), array![[2.0, 0.0], [0.0, -1.0]]);
///     Ok(())
/// }
/// ```
pub struct Batch<A, P = Array1<f64>> {
    pattern: Regularized<LeastSquares<A, P>>,
    /// The reals of each y.
    data: Arc<Vec<Vec<f64>>>,
    choice: Option<(AlphaPath, Rule)>,
    max_iters: u64,
    stop: StopHandle,
}

impl<A: LinearMap, P: Vector> Batch<A, P> {
    /// The problem with each of these in place of its own y. There must be at least one.
    pub fn new(
        problem: &Regularized<LeastSquares<A, P>>,
        right_hand_sides: impl IntoIterator<Item = P>,
    ) -> Result<Self, Error> {
        /// The whole Gram matrix costs about as much as one solve for every so many columns.
        const COLUMNS_FOR_EACH_SOLVE: usize = 64;
        let accept = |(index, y): (usize, P)| problem.accept_data(y).map_err(|error| placed(error, index));
        let data: Vec<Vec<f64>> =
            right_hand_sides.into_iter().enumerate().map(accept).collect::<Result<_, _>>()?;
        if data.is_empty() {
            return Err(Error::invalid("a batch needs at least one right-hand side"));
        }
        let mut pattern = problem.clone();
        if COLUMNS_FOR_EACH_SOLVE * data.len() >= problem.data().shape().1 {
            pattern.instance.repeat();
        }
        Ok(Self { pattern, data: Arc::new(data), choice: None, max_iters: u64::MAX, stop: StopHandle::new() })
    }

    /// Solves each problem along this path, and takes the point that the rule chooses as its solution.
    /// Each has its own α_max, and so its own values of α, unless the path gives them.
    #[must_use]
    pub fn with_path(mut self, path: AlphaPath, rule: Rule) -> Self {
        self.choice = Some((path, rule));
        self
    }

    /// Limits the iterations of each problem's run, or of each point of its path. If any point
    /// or fold meets the limit, so does the solution that was chosen among them.
    #[must_use]
    pub fn with_max_iters(mut self, max_iters: u64) -> Self {
        self.max_iters = max_iters;
        self
    }

    /// Has this handle end the run on the batch, and the runs within it.
    #[must_use]
    pub fn with_stop_handle(mut self, handle: StopHandle) -> Self {
        self.stop = handle;
        self
    }

    /// The number of problems.
    pub fn count(&self) -> usize {
        self.data.len()
    }

    /// One of the problems, which any solver, path or rule takes.
    pub fn problem(&self, index: usize) -> Result<Regularized<RightHandSide<A, P>>, Error> {
        let y = self.data.get(index).ok_or_else(|| {
            Error::invalid(format!("there is no right-hand side {index} among {}", self.count()))
        })?;
        self.pattern.for_data(y.clone()).map_err(|error| placed(error, index))
    }

    /// Runs [`Auto`] on each problem. Check the [`status`](Solution::status) of each result.
    pub fn solve(&self) -> Result<Vec<Solution<P>>, Error>
    where
        A: Send + Sync,
        P: Send + Sync,
    {
        let solver = Auto::new().with_warm_start(self.choice.is_some());
        let result = Executor::new(self.clone(), ForEach::new(solver)).ctrlc(false).run();
        Ok(result.map_err(|error| Error::callback("the run", error))?.solver.into_solutions())
    }
}

/// The row-major matrix of these equally long columns, whose entries are `width` reals wide.
fn interleaved(columns: &[Cow<'_, [f64]>], width: usize) -> Vec<f64> {
    /// The rows of a task. Fewer would read each column's cache lines more than once.
    const ROWS: usize = 32;
    let row = width * columns.len();
    let mut reals = vec![0.0; columns[0].len() * columns.len()];
    for_each_chunk(&mut reals, ROWS * row, true, &|task, out| {
        for (index, column) in columns.iter().enumerate() {
            let part = column[task * ROWS * width..].iter().take(ROWS * width).enumerate();
            for (k, &value) in part.filter(|(_, value)| **value != 0.0) {
                out[k / width * row + index * width + k % width] = value;
            }
        }
    });
    reals
}

fn placed(error: Error, index: usize) -> Error {
    error.within(format_args!("right-hand side {index} (counting from 0)"))
}

impl<A, P> Clone for Batch<A, P> {
    fn clone(&self) -> Self {
        Self {
            pattern: self.pattern.clone(),
            data: Arc::clone(&self.data),
            choice: self.choice.clone(),
            max_iters: self.max_iters,
            stop: self.stop.clone(),
        }
    }
}

impl<A, P> fmt::Debug for Batch<A, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Batch").field("count", &self.data.len()).finish_non_exhaustive()
    }
}

impl<P: Vector> Solution<P> {
    /// Separate solutions as one, whose coefficients are a matrix with a column for each.
    ///
    /// Objectives, nonzeros and squared misfits add up. α, stationarity and iterations are the largest,
    /// and the status is the first that is not `Converged`.
    pub fn side_by_side<Q: Vector>(parts: &[Solution<Q>]) -> Result<Self, Error> {
        let first =
            parts.first().ok_or_else(|| Error::invalid("there are no solutions to put side by side"))?;
        let (len, width) = (first.coefficients.to_reals().len(), first.coefficients.width().max(1));
        let row = width * parts.len();
        let columns: Vec<_> = parts.iter().map(|part| part.coefficients.to_reals()).collect();
        let differs =
            |&index: &usize| columns[index].len() != len || parts[index].coefficients.width() != width;
        if let Some(index) = (0..parts.len()).find(differs) {
            return Err(Error::invalid(format!("solution {index} has another shape than solution 0")));
        }
        let reals = interleaved(&columns, width);
        let coefficients = P::from_blocks(reals, row);
        if coefficients.width() != row || P::COMPLEX != Q::COMPLEX {
            return Err(Error::invalid("solutions side by side need a matrix of their own kind of number"));
        }
        let largest = |of: fn(&Solution<Q>) -> f64| parts.iter().map(of).fold(0.0, f64::max);
        let squares: Option<f64> = parts.iter().map(|part| Some(part.misfit?.powi(2))).sum();
        let mut statuses = parts.iter().map(Solution::status);
        Ok(Self {
            coefficients,
            intercepts: parts.iter().flat_map(Solution::intercepts).copied().collect(),
            alpha: largest(Solution::alpha),
            objective: parts.iter().map(Solution::objective).sum(),
            misfit: squares.map(f64::sqrt),
            nonzeros: parts.iter().map(Solution::nonzeros).sum(),
            stationarity: largest(Solution::stationarity),
            status: statuses.find(|&status| status != Status::Converged).unwrap_or(Status::Converged),
            iterations: parts.iter().map(Solution::iterations).max().unwrap_or_default(),
        })
    }
}
