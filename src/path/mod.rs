//! Sequences of α, and rules that choose one.
//!
//! ```
//! use flexsparse::ndarray::array;
//! use flexsparse::prelude::*;
//!
//! let a = array![[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
//! // The path replaces the α that the problem was built with.
//! let problem = Regularized::new(LeastSquares::new(a, array![5.0, 0.1, -0.1])?, Power::new(0.5)?, 1.0)?;
//! let path = AlphaPath::new().solve(&problem)?;
//! let chosen = Selection::discrepancy(&path, 0.2)?;
//! assert_eq!(path[chosen.index()].nonzeros(), 1);
//! # Ok::<(), flexsparse::Error>(())
//! ```

mod cross_validation;
mod selection;

use argmin::core::{Executor, Solver};

pub use cross_validation::CrossValidation;
pub use selection::Selection;

use crate::error::{Error, check_nonnegative};
use crate::problem::{DataTerm, Regularized};
use crate::solution::Solution;
use crate::solver::{Auto, SolverState, Status};

/// A sequence of α, each solved from the solution before it.
///
/// By default it has 50 values, evenly spaced in their logarithm, from
/// [`alpha_max`](Regularized::alpha_max) down to a thousandth of it.
#[derive(Clone, Debug)]
pub struct AlphaPath {
    count: usize,
    end: End,
    upward: bool,
    given: Option<Vec<f64>>,
}

#[derive(Clone, Copy, Debug)]
enum End {
    Ratio(f64),
    Alpha(f64),
}

/// The executor of one point on a path.
pub type PointExecutor<D, S> = Executor<Regularized<D>, S, SolverState<<D as DataTerm>::Param>>;

impl Default for AlphaPath {
    fn default() -> Self {
        Self { count: 50, end: End::Ratio(1e-3), upward: false, given: None }
    }
}

impl AlphaPath {
    /// The default sequence.
    pub fn new() -> Self {
        Self::default()
    }

    /// Exactly these values, in this order. Of the other settings, only `with_upward` then applies.
    pub fn from_alphas(alphas: impl IntoIterator<Item = f64>) -> Result<Self, Error> {
        let check = |(k, alpha)| check_nonnegative(&format!("alphas[{k}]"), alpha);
        let alphas: Vec<f64> = alphas.into_iter().enumerate().map(check).collect::<Result<_, _>>()?;
        Ok(Self { given: Some(alphas.clone()), ..Self::new().with_count(alphas.len())? })
    }

    /// The number of values, from 1 to 100,000. A single value is the smallest.
    pub fn with_count(mut self, count: usize) -> Result<Self, Error> {
        if !(1..=100_000).contains(&count) {
            return Err(Error::invalid(format!(
                "the path has {count} values of alpha, but must have from 1 to 100000"
            )));
        }
        self.count = count;
        Ok(self)
    }

    /// The smallest α as a fraction of α_max, in (0, 1].
    pub fn with_ratio(mut self, ratio: f64) -> Result<Self, Error> {
        if !(ratio > 0.0 && ratio <= 1.0) {
            return Err(Error::invalid(format!("the ratio is {ratio}, but must lie in (0, 1]")));
        }
        self.end = End::Ratio(ratio);
        Ok(self)
    }

    /// The smallest α itself. If it is above α_max, it is the only value.
    pub fn with_smallest(mut self, alpha: f64) -> Result<Self, Error> {
        self.end = End::Alpha(crate::error::check_positive("the smallest alpha", alpha)?);
        Ok(self)
    }

    /// Walks from the smallest α up, as the paper does.
    #[must_use]
    pub fn with_upward(mut self, upward: bool) -> Self {
        self.upward = upward;
        self
    }

    /// The values of α for this problem, in the order that they are solved in.
    pub fn alphas<D: DataTerm>(&self, problem: &Regularized<D>) -> Result<Vec<f64>, Error> {
        let mut alphas = match &self.given {
            Some(given) => given.clone(),
            None => {
                let largest = problem.alpha_max()?;
                let smallest = match self.end {
                    End::Ratio(ratio) => ratio * largest,
                    End::Alpha(alpha) => alpha,
                };
                let steps = if smallest < largest { self.count - 1 } else { 0 };
                let at = |step: usize| largest * (smallest / largest).powf(step as f64 / steps as f64);
                (0..steps).map(at).chain([smallest]).collect()
            }
        };
        if self.upward {
            alphas.sort_by(f64::total_cmp);
        }
        Ok(alphas)
    }

    /// A solution for each α, by `Auto::new().with_warm_start(true)`.
    pub fn solve<D: DataTerm>(&self, problem: &Regularized<D>) -> Result<Vec<Solution<D::Param>>, Error> {
        self.solve_with(problem, Auto::new().with_warm_start(true), |executor, _| executor)
    }

    /// A solution for each α, by clones of `solver`. `prepare` gets each point's executor and α,
    /// and may add observers or limits. A point that is interrupted or out of time is the last.
    pub fn solve_with<D, S>(
        &self,
        problem: &Regularized<D>,
        solver: S,
        mut prepare: impl FnMut(PointExecutor<D, S>, f64) -> PointExecutor<D, S>,
    ) -> Result<Vec<Solution<D::Param>>, Error>
    where
        D: DataTerm,
        S: Solver<Regularized<D>, SolverState<D::Param>> + Clone,
    {
        let (mut solutions, mut start, mut carried) = (Vec::new(), None, None);
        for alpha in self.alphas(problem)? {
            // The problem of the last point comes back with its workspaces.
            let point = carried
                .unwrap_or_else(|| problem.clone())
                .with_alpha(alpha)?
                .with_smoothing(problem.smoothing())?;
            let executor = Executor::new(point, solver.clone()).ctrlc(false).configure(|mut state| {
                state.param = start.take();
                state
            });
            let result = prepare(executor, alpha).run().map_err(|error| Error::callback("the run", error))?;
            let solution = Solution::from_run(&result)?;
            let stopped = matches!(solution.status(), Status::Interrupted | Status::TimeLimit);
            solutions.push(solution);
            if stopped {
                break;
            }
            (start, carried) = (result.state.best_param, result.problem.problem);
        }
        Ok(solutions)
    }
}
