//! Rules that choose a point from a path that is already solved.

use super::criterion::{Criterion, Support};
use crate::error::{Error, check_nonnegative};
use crate::model::instance::AnyProblem;
use crate::problem::{DataTerm, Regularized};
use crate::solution::Solution;
use crate::vector::Vector;

/// The point that a rule chose, and the score that it gave each.
#[derive(Clone, Debug, PartialEq)]
pub struct Selection {
    pub(super) index: usize,
    pub(super) scores: Vec<f64>,
    pub(super) standard_errors: Option<Vec<f64>>,
    pub(super) unconverged_fits: usize,
    pub(super) skipped_folds: usize,
}

impl Selection {
    /// The discrepancy principle: the largest α whose misfit ‖Ax − y‖ is at most `noise_norm`.
    /// The scores are the misfits. Give a little more than the norm of the noise, such as 1.05 times it.
    pub fn discrepancy<P: Vector>(path: &[Solution<P>], noise_norm: f64) -> Result<Self, Error> {
        Self::by_discrepancy(
            &Vec::from_iter(path),
            &vec![true; path.len()],
            noise_norm,
            "extend the path to a smaller alpha",
        )
    }

    /// The extended Bayesian information criterion, m·ln(‖Ax − y‖²/m) + k·ln m + 2·ln C(n, k), for
    /// k nonzeros among n. Where it is more, the nonzeros cost what the best k columns of pure noise
    /// could gain: 2·ln(n·ln n) · Σ m/(m − j), for j from 0 to k − 1.
    ///
    /// A fit with more than m/2 nonzeros can drive the misfit to zero, so it scores infinity.
    /// Unpenalized coefficients and the intercept are not counted in k or n, and each takes a row
    /// from m − j. With groups, the choice is among groups. In the analysis form, k and n count the
    /// entries of Λx.
    ///
    /// A penalty that sets nothing to zero, such as a power above 1, gets the corrected AIC of its
    /// effective degrees of freedom instead.
    ///
    /// The data term must be a `LeastSquares` or a `Regression`. Sample weights add up to m if they are whole
    /// numbers. Under a loss the deviance stands for ‖Ax − y‖², or for the whole first term if it is a
    /// likelihood's, whose dispersion then multiplies the price.
    ///
    /// The first real of a complex or joint coefficient costs ln m, and each further one 2, as by AIC. At ln m
    /// each, a row of 50 responses could never pay for itself.
    ///
    /// | under | the score |
    /// | --- | --- |
    /// | Classes | The deviance replaces m·ln(‖Ax − y‖²/m) |
    /// | Counts and shares | The deviance too, with the price times the dispersion, since they often vary more than their law allows. That is the variance of the rows' slopes over what the law gives, at the fit that is best if nothing is assumed of it. For true counts it is at least 1 |
    /// | Huber | The deviance replaces ‖Ax − y‖², with each row's clipped at five times the mean of the clipped ones. So the size of an outlier moves neither the fit nor the choice. Cross-validation's standard error leaves that excess out too |
    pub fn extended_bic<D: DataTerm>(
        problem: &Regularized<D>,
        path: &[Solution<D::Param>],
    ) -> Result<Self, Error> {
        Self::by_criterion(problem.any(), &Vec::from_iter(path), &vec![true; path.len()])
    }

    /// The position of the chosen point on the path.
    pub fn index(&self) -> usize {
        self.index
    }

    /// The score of each point.
    pub fn scores(&self) -> &[f64] {
        &self.scores
    }

    /// For cross-validation, the standard error of each score, from its spread over the folds.
    pub fn standard_errors(&self) -> Option<&[f64]> {
        self.standard_errors.as_deref()
    }

    /// For cross-validation, how many of the folds' fits did not converge. They are scored as they ended.
    pub fn unconverged_fits(&self) -> usize {
        self.unconverged_fits
    }

    /// For cross-validation, the folds that gave no score: they held out no weight, or left one class to fit.
    pub fn skipped_folds(&self) -> usize {
        self.skipped_folds
    }

    pub(super) fn by_discrepancy<P: Vector>(
        path: &[&Solution<P>],
        allowed: &[bool],
        noise_norm: f64,
        advice: &str,
    ) -> Result<Self, Error> {
        check_nonnegative("the noise norm", noise_norm)?;
        let scores = misfits(path)?;
        let candidates = || (0..path.len()).filter(|&k| allowed[k]);
        let fitting = candidates().filter(|&k| scores[k] <= noise_norm);
        match fitting.max_by(|&j, &k| path[j].alpha().total_cmp(&path[k].alpha())) {
            Some(index) => Ok(Self::of(index, scores)),
            None => Err(Error::invalid(format!(
                "no point of the path fits within the noise norm {noise_norm}: the least misfit is {}; {advice}",
                candidates().map(|k| scores[k]).fold(f64::INFINITY, f64::min)
            ))),
        }
    }

    pub(super) fn by_criterion(
        problem: &AnyProblem<'_>,
        path: &[&Solution<impl Vector>],
        allowed: &[bool],
    ) -> Result<Self, Error> {
        misfits(path)?;
        let criterion = Criterion::of(&problem.model_of(path[0].coefficients())?).ok_or_else(lacks_rows)?;
        let appraise = |solution| {
            Ok((solution, criterion.appraise(problem, solution, Support::of(problem, solution)?)?))
        };
        let (scores, _) = criterion
            .scores(problem, &path.iter().copied().map(appraise).collect::<Result<Vec<_>, Error>>()?)?;
        if scores.iter().zip(allowed).all(|(score, allowed)| score.is_infinite() || !allowed) {
            let excess = match criterion.only_shrinks {
                true => "nearly as many degrees of freedom as there are rows",
                false => "more nonzeros than half the rows",
            };
            return Err(Error::invalid(format!(
                "every point of the path has {excess}; extend the path to a larger alpha, or choose by cross-validation"
            )));
        }
        Ok(Self::lowest(scores, &path.iter().copied().map(Solution::alpha).collect::<Vec<_>>(), allowed))
    }

    /// The lowest score of the points that are allowed, and among equals the largest α.
    pub(super) fn lowest(scores: Vec<f64>, alphas: &[f64], allowed: &[bool]) -> Self {
        let order =
            |&j: &usize, &k: &usize| scores[j].total_cmp(&scores[k]).then(alphas[k].total_cmp(&alphas[j]));
        Self::of((0..scores.len()).filter(|&k| allowed[k]).min_by(order).unwrap_or(0), scores)
    }

    pub(super) fn of(index: usize, scores: Vec<f64>) -> Self {
        Self { index, scores, standard_errors: None, unconverged_fits: 0, skipped_folds: 0 }
    }
}

fn misfits<P: Vector>(path: &[&Solution<P>]) -> Result<Vec<f64>, Error> {
    if path.is_empty() {
        return Err(Error::invalid("the path is empty"));
    }
    path.iter().copied().map(Solution::misfit).collect::<Option<_>>().ok_or_else(lacks_rows)
}

fn lacks_rows() -> Error {
    Error::invalid(
        "the rule needs a `LeastSquares`, `Regression` or `NonlinearLeastSquares` data term; for your own cost, call `choose_by` or `choose_by_likelihood`",
    )
}
