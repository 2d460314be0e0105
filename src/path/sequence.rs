//! The values of α, and the short ways to solve for them.

use argmin::core::Solver;

use super::criterion::Support;
use super::restarts::Breadth;
use super::{PathExecutor, PathResult, PointExecutor, RowWise, Rule};
use crate::error::{Error, check_nonnegative, check_positive};
use crate::model::instance::AnyProblem;
use crate::problem::optimality::alpha_max;
use crate::problem::{DataTerm, Regularized};
use crate::solution::Solution;
use crate::solver::{Auto, SolverState};
use crate::stored::path::Sequence;

const DEFAULT_COUNT: usize = 50;
const DEFAULT_RATIO: f64 = 1e-3;
const LARGEST_COUNT: usize = 100_000;

/// A sequence of α, each solved from the solution before it.
///
/// The default has 50 values, evenly spaced in their logarithm, from
/// [`alpha_max`](Regularized::alpha_max) down to a thousandth of it. Its ends are open: it goes
/// further up until the solution is zero, and further down while the choice of α could still
/// change. Cross-validation ends it early once the error has turned up. Giving a count, an end or the values fixes the sequence.
///
/// | it adds a value | while |
/// | --- | --- |
/// | above | The first solution is not zero. Under a nonconvex penalty, columns can gain together where none does alone |
/// | below | The residual follows some column more than noise would, or fewer than three terms have entered since the lowest BIC. A fit with more nonzeros than half the rows ends this |
/// | below, for `Discrepancy` | No earlier point fits. If no α does, the error gives the least misfit |
/// | below, for `CrossValidation` | Also while the error still falls at the last points. It then adds a decade |
/// | between, with `with_max_nonzeros` | The path steps from fewer terms than the cap to more. It ends half a decade past the cap |
///
/// No path goes lower once the fit is exact or that of least squares, or a run has met its iteration limit.
#[derive(Clone, Debug)]
pub struct AlphaPath {
    pub(super) count: Option<usize>,
    pub(super) end: Option<End>,
    pub(super) given: Option<Vec<f64>>,
    pub(super) upward: bool,
    pub(super) restarts: bool,
    thorough: bool,
    pub(crate) max_nonzeros: Option<usize>,
    /// Whether the data are known to lack samples. A few gaps look like the padding of a wavelet basis.
    pub(crate) has_gaps: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum End {
    Ratio(f64),
    Alpha(f64),
}

impl Default for AlphaPath {
    fn default() -> Self {
        Self {
            count: None,
            end: None,
            given: None,
            upward: false,
            restarts: true,
            thorough: false,
            max_nonzeros: None,
            has_gaps: false,
        }
    }
}

impl AlphaPath {
    /// The default sequence.
    pub fn new() -> Self {
        Self::default()
    }

    /// Exactly these values, in this order. A count or an end then has no effect.
    pub fn from_alphas(alphas: impl IntoIterator<Item = f64>) -> Result<Self, Error> {
        let check = |(k, alpha)| check_nonnegative(&format!("alphas[{k}]"), alpha);
        let alphas: Vec<f64> = alphas.into_iter().enumerate().map(check).collect::<Result<_, _>>()?;
        let counted = Self::new().with_count(alphas.len())?;
        Ok(Self { given: Some(alphas), ..counted })
    }

    /// The number of values, from 1 to 100,000. A single value is the smallest.
    pub fn with_count(mut self, count: usize) -> Result<Self, Error> {
        if !(1..=LARGEST_COUNT).contains(&count) {
            return Err(Error::invalid(format!(
                "the path has {count} values of alpha, but must have from 1 to {LARGEST_COUNT}"
            )));
        }
        self.count = Some(count);
        Ok(self)
    }

    /// The smallest α as a fraction of α_max, in (0, 1].
    pub fn with_ratio(mut self, ratio: f64) -> Result<Self, Error> {
        if !(ratio > 0.0 && ratio <= 1.0) {
            return Err(Error::invalid(format!("the ratio is {ratio}, but must lie in (0, 1]")));
        }
        self.end = Some(End::Ratio(ratio));
        Ok(self)
    }

    /// The smallest α itself. If it is above α_max, it is the only value.
    pub fn with_smallest(mut self, alpha: f64) -> Result<Self, Error> {
        self.end = Some(End::Alpha(check_positive("the smallest alpha", alpha)?));
        Ok(self)
    }

    /// Walks from the smallest α up, as the paper does.
    #[must_use]
    pub fn with_upward(mut self, upward: bool) -> Self {
        self.upward = upward;
        self
    }

    /// Whether points of a nonconvex path are solved again, from scratch and from each other, to keep what is
    /// lower. By default they are: all of them, unless a [`Rule`] chooses. Then it is the chosen one, and others on evidence.
    #[must_use]
    pub fn with_restarts(mut self, restarts: bool) -> Self {
        self.restarts = restarts;
        self
    }

    /// Restarts every point under a [`Rule`] too. None then lies above a single solve, or above another point's solution.
    #[must_use]
    pub fn with_thorough(mut self, thorough: bool) -> Self {
        self.thorough = thorough;
        self
    }

    /// Has every rule choose among the fits with at most this many penalized terms. A group counts once.
    ///
    /// Open ends stop soon after the cap. Where the sequence steps over it, values are added in
    /// between, unless they were [given](Self::from_alphas).
    #[must_use]
    pub fn with_max_nonzeros(mut self, terms: usize) -> Self {
        self.max_nonzeros = Some(terms);
        self
    }

    /// The values of α for this problem, in the order that they are solved in. A path with open
    /// ends may add more as it is solved.
    pub fn alphas<D: DataTerm>(&self, problem: &Regularized<D>) -> Result<Vec<f64>, Error> {
        self.alphas_for(problem.any())
    }

    pub(super) fn alphas_for(&self, problem: &AnyProblem<'_>) -> Result<Vec<f64>, Error> {
        let mut alphas = match &self.given {
            Some(given) => given.clone(),
            None => self.grid(alpha_max(problem)?),
        };
        if self.upward {
            alphas.sort_by(f64::total_cmp);
        }
        Ok(alphas)
    }

    /// A solution for each α, by `Auto::new().with_warm_start(true)`.
    pub fn solve<D: DataTerm>(&self, problem: &Regularized<D>) -> Result<Vec<Solution<D::Param>>, Error> {
        Ok(self.executor(problem, default_solver()).run()?.into_points())
    }

    /// Solves as [`solve`](Self::solve) does, and chooses a point. Open ends go as far as the rule needs.
    pub fn choose<D>(&self, problem: &Regularized<D>, rule: &Rule) -> Result<PathResult<D::Param>, Error>
    where
        D: RowWise + Send + Sync,
    {
        self.executor(problem, default_solver()).choose(rule)
    }

    /// [`PathExecutor::choose_by`] under the default solver: the least of your own score, for any data term.
    pub fn choose_by<D: DataTerm>(
        &self,
        problem: &Regularized<D>,
        score: impl FnMut(&Solution<D::Param>) -> Result<f64, argmin::core::Error>,
    ) -> Result<PathResult<D::Param>, Error> {
        self.executor(problem, default_solver()).choose_by(score)
    }

    /// [`PathExecutor::choose_by_likelihood`] under the default solver: the BIC of a negative log-likelihood.
    pub fn choose_by_likelihood<D: DataTerm>(
        &self,
        problem: &Regularized<D>,
        observations: usize,
    ) -> Result<PathResult<D::Param>, Error> {
        self.executor(problem, default_solver()).choose_by_likelihood(observations)
    }

    /// The path, to be solved by clones of `solver`, with observers, limits or a checkpoint.
    pub fn executor<'a, D: DataTerm, S>(
        &self,
        problem: &'a Regularized<D>,
        solver: S,
    ) -> PathExecutor<'a, D, S> {
        PathExecutor::new(self.clone(), problem, solver)
    }

    /// One run of a clone of `solver` for each of [`alphas`](Self::alphas), with no restarts and no
    /// further values. `prepare` gets each point's executor and α, and may add observers or limits.
    /// A point that is interrupted or out of time is the last.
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
        let plain = Self::from_alphas(self.alphas(problem)?)?.with_restarts(false);
        let executor = plain.executor(problem, solver).prepare(|run, visit| prepare(run, visit.alpha));
        Ok(executor.run()?.into_points())
    }

    pub(super) fn allows(&self, support: Support) -> bool {
        self.max_nonzeros.is_none_or(|cap| support.terms <= cap)
    }

    /// Which of the points with these supports may be chosen. An error if none may.
    pub(super) fn allowed(&self, supports: &[Support]) -> Result<Vec<bool>, Error> {
        let fewest = supports.iter().map(|support| support.terms).min().unwrap_or_default();
        match self.max_nonzeros {
            Some(cap) if fewest > cap => Err(Error::invalid(format!(
                "no point of the path has at most {cap} nonzero terms: the fewest are {fewest}; allow more, or \
                 use a larger alpha and a penalty that gives zeros, such as a power with p ≤ 1"
            ))),
            _ => Ok(supports.iter().map(|&support| self.allows(support)).collect()),
        }
    }

    /// The sequence as it is stored.
    pub(crate) fn settings(&self) -> Sequence {
        let (ratio, smallest) = match self.end {
            Some(End::Ratio(ratio)) => (Some(ratio), None),
            Some(End::Alpha(alpha)) => (None, Some(alpha)),
            None => (None, None),
        };
        let Self { count, upward, restarts, .. } = *self;
        Sequence { count, ratio, smallest, given: self.given.clone(), upward, restarts }
    }

    pub(super) fn breadth(&self, of_rule: Breadth) -> Breadth {
        if self.thorough { Breadth::Every } else { of_rule }
    }

    pub(super) fn has_open_ends(&self) -> bool {
        self.count.is_none() && self.end.is_none()
    }

    /// The ratio of neighbouring values of the default sequence, which its open ends keep.
    pub(super) fn default_step() -> f64 {
        DEFAULT_RATIO.powf(1.0 / (DEFAULT_COUNT - 1) as f64)
    }

    fn grid(&self, largest: f64) -> Vec<f64> {
        let smallest = match self.end.unwrap_or(End::Ratio(DEFAULT_RATIO)) {
            End::Ratio(ratio) => ratio * largest,
            End::Alpha(alpha) => alpha,
        };
        let steps = if smallest < largest { self.count.unwrap_or(DEFAULT_COUNT) - 1 } else { 0 };
        let at = |step: usize| largest * (smallest / largest).powf(step as f64 / steps as f64);
        (0..steps).map(at).chain([smallest]).collect()
    }
}

pub(super) fn default_solver() -> Auto {
    Auto::new().with_warm_start(true)
}
