//! Rules that choose a point from a path that is already solved.

use crate::error::{Error, check_nonnegative};
use crate::operator::LinearMap;
use crate::problem::{LeastSquares, Regularized};
use crate::solution::Solution;
use crate::vector::Vector;

/// The point that a rule chose, and the score that it gave each.
#[derive(Clone, Debug, PartialEq)]
pub struct Selection {
    index: usize,
    scores: Vec<f64>,
}

impl Selection {
    /// The discrepancy principle: the largest α whose misfit ‖Ax − y‖ is at most `noise_norm`.
    /// The scores are the misfits. Give a little more than the norm of the noise, such as 1.05 times it.
    pub fn discrepancy<P: Vector>(path: &[Solution<P>], noise_norm: f64) -> Result<Self, Error> {
        check_nonnegative("the noise norm", noise_norm)?;
        let scores = misfits(path)?;
        let fitting = (0..path.len()).filter(|&k| scores[k] <= noise_norm);
        match fitting.max_by(|&j, &k| path[j].alpha().total_cmp(&path[k].alpha())) {
            Some(index) => Ok(Self { index, scores }),
            None => Err(Error::invalid(format!(
                "no point of the path fits within the noise norm {noise_norm}: the least misfit is {}; extend the path to a smaller alpha",
                scores.iter().copied().fold(f64::INFINITY, f64::min)
            ))),
        }
    }

    /// The extended Bayesian information criterion, m·ln(‖Ax − y‖²/m) + k·ln m + 2·ln C(n, k), for
    /// k nonzeros among n. Its last term keeps it sound with more columns than rows.
    ///
    /// A fit with more than m/2 nonzeros can drive the misfit to zero, so it scores infinity. In the
    /// analysis form, k and n count the entries of Λx.
    pub fn extended_bic<A: LinearMap, P: Vector>(
        problem: &Regularized<LeastSquares<A, P>>,
        path: &[Solution<P>],
    ) -> Result<Self, Error> {
        let (rows, _) = problem.data().shape();
        let free_rows = rows - usize::from(problem.data().has_intercept());
        let mut scores = misfits(path)?;
        for (score, solution) in scores.iter_mut().zip(path) {
            let (model, x) = problem.model_at(solution.coefficients())?;
            let z = model.lift(&x)?;
            let tiny = if model.analysis.is_some() { 1e-9 * crate::kernel::max_abs(&z) } else { 0.0 };
            let (k, m) = (z.iter().filter(|z| z.abs() > tiny).count(), rows as f64);
            let log_choices: f64 = (0..k).map(|j| ((z.len() - j) as f64 / (j + 1) as f64).ln()).sum();
            let saturated = 2 * k > free_rows;
            let fit = m * (score.powi(2) / m).max(f64::MIN_POSITIVE).ln();
            *score = if saturated { f64::INFINITY } else { fit + k as f64 * m.ln() + 2.0 * log_choices };
        }
        if scores.iter().all(|score| score.is_infinite()) {
            return Err(Error::invalid(
                "every point of the path has more nonzeros than half the rows; extend the path to a larger alpha",
            ));
        }
        Ok(Self::lowest(scores, &path.iter().map(Solution::alpha).collect::<Vec<_>>()))
    }

    /// The lowest score, and among equals the largest α.
    pub(super) fn lowest(scores: Vec<f64>, alphas: &[f64]) -> Self {
        let order =
            |&j: &usize, &k: &usize| scores[j].total_cmp(&scores[k]).then(alphas[k].total_cmp(&alphas[j]));
        Self { index: (0..scores.len()).min_by(order).unwrap_or(0), scores }
    }

    /// The position of the chosen point on the path.
    pub fn index(&self) -> usize {
        self.index
    }

    /// The score of each point.
    pub fn scores(&self) -> &[f64] {
        &self.scores
    }
}

fn misfits<P: Vector>(path: &[Solution<P>]) -> Result<Vec<f64>, Error> {
    if path.is_empty() {
        return Err(Error::invalid("the path is empty"));
    }
    path.iter()
        .map(Solution::misfit)
        .collect::<Option<_>>()
        .ok_or_else(|| Error::invalid("the rule needs a `LeastSquares` data term"))
}
