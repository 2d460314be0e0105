//! The extended Bayesian information criterion, with a floor under its price for nonzeros.

use crate::error::Result;
use crate::kernel::max_abs;
use crate::problem::{DataTerm, Model, Regularized};
use crate::solution::Solution;

/// An entry of Λx counts as zero below this share of the largest entry,
const NEGLIGIBLE_ENTRY: f64 = 1e-9;
/// or below this share of the range of x, as when all of Λx is rounding.
const NEGLIGIBLE_AGAINST_RANGE: f64 = 1e-7;

/// How much of the penalized part of x, or of Λx, is not zero.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Support {
    pub entries: usize,
    /// Coefficients, or groups.
    pub terms: usize,
}

impl Support {
    pub fn of<D: DataTerm>(problem: &Regularized<D>, solution: &Solution<D::Param>) -> Result<Self> {
        let model = problem.model_of(solution.coefficients())?;
        if model.analysis.is_none() && model.penalty.is_separable() && model.penalty.weights().is_empty() {
            return Ok(Self { entries: solution.nonzeros(), terms: solution.nonzeros() });
        }
        let (model, x) = problem.model_at(solution.coefficients())?;
        let z = model.lift(&x)?;
        let negligible = model.analysis.map_or(0.0, |analysis| {
            let range = x.iter().fold(0.0, |range: f64, entry| range.max((entry - x[0]).abs()));
            let gain = analysis.reach();
            (NEGLIGIBLE_ENTRY * max_abs(&z)).max(NEGLIGIBLE_AGAINST_RANGE * gain * range)
        });
        let mut support = Self::default();
        for term in model.penalty.nonzero_terms(&z, 1.0).filter(|term| term.level > 0.0) {
            let entries = term.members().iter().filter(|&&k| z[k].abs() > negligible).count();
            support.entries += entries;
            support.terms += usize::from(entries > 0);
        }
        Ok(support)
    }
}

/// What the criterion needs to know of a problem.
#[derive(Clone, Copy, Debug)]
pub(super) struct Criterion {
    pub rows: f64,
    /// The rows less one for the intercept and for each unpenalized coefficient.
    free_rows: f64,
    /// The terms that are neither unpenalized nor held at zero.
    pub candidates: usize,
    /// Whether the squared misfit is a deviance with no unknown scale of noise.
    has_known_scale: bool,
}

impl Criterion {
    /// `None` for a data term without rows.
    pub fn of(model: &Model<'_>) -> Option<Self> {
        let quadric = model.data.design()?;
        let mut unpenalized = quadric.means.map_or(0, |(levels, _)| levels.len());
        let mut candidates = 0;
        for term in model.penalty.terms(model.penalized_size(), 1.0) {
            if term.level == 0.0 {
                unpenalized += term.members().len();
            } else if !term.is_pinned() {
                candidates += 1;
            }
        }
        let rows = quadric.weighted_rows();
        let has_known_scale = model.data.loss().is_some_and(|loss| loss.rows.loss.has_known_scale());
        Some(Self { has_known_scale, rows, free_rows: (rows - unpenalized as f64).max(0.0), candidates })
    }

    pub fn score(&self, misfit: f64, support: Support) -> f64 {
        if self.is_saturated(support) {
            return f64::INFINITY;
        }
        self.lack_of_fit(misfit) + self.bayesian_price(support).max(self.gain_by_chance(support))
    }

    /// Whether there are so many nonzeros that they could drive the misfit to zero.
    pub fn is_saturated(&self, support: Support) -> bool {
        2.0 * support.entries as f64 > self.free_rows
    }

    /// The variance of the noise, in the units of the squared misfit.
    pub fn dispersion(&self, misfit: f64) -> f64 {
        if self.has_known_scale { 1.0 } else { misfit.powi(2) / self.rows }
    }

    /// −2 log-likelihood, up to a constant: the deviance, or that of Gaussian noise of unknown variance.
    fn lack_of_fit(&self, misfit: f64) -> f64 {
        if self.has_known_scale {
            return misfit.powi(2);
        }
        self.rows * (misfit.powi(2) / self.rows).max(f64::MIN_POSITIVE).ln()
    }

    /// k·ln m + 2·ln C(n, k).
    fn bayesian_price(&self, support: Support) -> f64 {
        let log_ratio = |j: usize| (self.candidates.saturating_sub(j).max(1) as f64 / (j + 1) as f64).ln();
        let log_choices: f64 = (0..support.terms).map(log_ratio).sum();
        support.entries as f64 * self.rows.ln() + 2.0 * log_choices
    }

    /// What this many columns of pure noise rarely gain, if they are the best of the candidates.
    ///
    /// Each takes a row from those that are left, so the next gains more. The Bayesian price falls
    /// instead, and by it alone a wide fit scores ever better as it saturates.
    fn gain_by_chance(&self, support: Support) -> f64 {
        if support.entries == 0 {
            return 0.0;
        }
        // A group's further members are not selected. Each gains 1 on average, and is priced as by AIC.
        let further_members = (support.entries - support.terms) as f64;
        let with_all_rows = support.terms as f64 * self.best_of_noise() + 2.0 * further_members;
        let inflation: f64 = (0..support.entries).map(|j| self.rows / (self.free_rows - j as f64)).sum();
        with_all_rows * inflation / support.entries as f64
    }

    /// 2·ln(n·ln n), which the largest of n squared standard normals exceeds a few times in a hundred.
    pub fn best_of_noise(&self) -> f64 {
        let n = self.candidates.max(2) as f64;
        2.0 * (n * n.ln()).ln()
    }
}
