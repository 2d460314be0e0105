//! The extended Bayesian information criterion, with a floor under its price for nonzeros.

use super::freedom::degrees_of_freedom;
use super::noise::Noise;
use super::outliers::Clipped;
use crate::datafit::Evaluation;
use crate::datafit::loss_sum::LossSum;
use crate::error::Result;
use crate::model::Model;
use crate::model::instance::AnyProblem;
use crate::solution::Solution;
use crate::vector::Vector;

/// How much of the penalized part of x, or of Λx, is not zero.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Support {
    pub entries: usize,
    /// Coefficients, or groups.
    pub terms: usize,
}

impl Support {
    pub fn of(problem: &AnyProblem<'_>, solution: &Solution<impl Vector>) -> Result<Self> {
        let (model, x) = problem.model_at(solution.coefficients())?;
        let z = model.penalty.lift(&x)?;
        let negligible = model.penalty.negligible(&x, &z);
        let mut support = Self::default();
        for term in model.penalty.phi.nonzero_terms(&z, 1.0).filter(|term| term.level > 0.0) {
            let entries = term.members().iter().filter(|&&k| z[k].abs() > negligible).count();
            support.entries += entries;
            support.terms += usize::from(entries > 0);
        }
        Ok(support)
    }
}

/// What the criterion needs to know of a fit.
#[derive(Clone, Copy, Debug)]
pub(super) struct Appraisal {
    /// Without the excess of gross outliers.
    deviance: f64,
    /// In variances of the noise. It is infinite for a fit that has no score.
    pub price: f64,
    /// The penalized coefficients that were fitted, or their degrees of freedom.
    fitted: f64,
}

/// What the criterion needs to know of a problem.
#[derive(Clone, Copy)]
pub(super) struct Criterion<'a> {
    rows: f64,
    /// The intercepts and the unpenalized coefficients.
    unpenalized: f64,
    /// The terms that are neither unpenalized nor held at zero.
    pub candidates: usize,
    /// The reals in a coefficient.
    width: usize,
    noise: Noise<'a>,
    /// The data term, if it is a loss that resists outliers.
    robust: Option<LossSum<'a>>,
    /// Whether no term is ever set to zero, so that counting them says nothing.
    pub only_shrinks: bool,
}

impl<'a> Criterion<'a> {
    /// `None` for a data term without rows.
    pub fn of(model: &Model<'a>) -> Option<Self> {
        let (rows, loss) = (model.data.observations()?, model.data.loss());
        let noise = loss.map_or(Noise::Unknown, |loss| Noise::of(loss, rows));
        Some(Self {
            robust: loss.filter(|loss| loss.rows.robust().is_some()),
            ..Self::new(model, rows, noise)
        })
    }

    /// For a data term that is the negative log-likelihood of this many observations.
    pub fn of_likelihood(model: &Model<'a>, observations: f64) -> Self {
        Self::new(model, observations, Noise::Known(1.0))
    }

    fn new(model: &Model<'a>, rows: f64, noise: Noise<'a>) -> Self {
        let mut unpenalized = model.design.intercepts();
        let mut candidates = 0;
        for term in model.penalty.phi.terms(model.penalty.penalized_size(), 1.0) {
            if term.level == 0.0 {
                unpenalized += term.members().len();
            } else if !term.is_pinned() {
                candidates += 1;
            }
        }

        Self {
            rows,
            unpenalized: unpenalized as f64,
            candidates,
            width: model.design.width,
            noise,
            robust: None,
            only_shrinks: model.penalty.phi.only_shrinks(),
        }
    }

    /// `problem` may have any α.
    pub fn appraise(
        &self,
        problem: &AnyProblem<'_>,
        solution: &Solution<impl Vector>,
        support: Support,
    ) -> Result<Appraisal> {
        let mut deviance = solution.deviance().unwrap_or_default();
        if let Some(loss) = self.robust {
            let (_, x) = problem.model_at(solution.coefficients())?;
            deviance = Clipped::of(loss.rows, &loss.fit(&x)?.eta).deviance;
        }
        if !self.only_shrinks {
            let price = match self.is_saturated(support) {
                true => f64::INFINITY,
                false => self.bayesian_price(support).max(self.gain_by_chance(support)),
            };
            return Ok(Appraisal { deviance, price, fitted: support.entries as f64 });
        }
        let (model, x) = problem.model_at(solution.coefficients())?;
        let model = Model { penalty: model.penalty.at_alpha(solution.alpha()), ..model };
        let freedom = degrees_of_freedom(&model, &*model.evaluate(x)?)? + model.design.intercepts() as f64;
        // Hurvich and Tsai's corrected AIC. With no support to find, the aim is to predict.
        let rows_left = self.rows - freedom - 2.0;
        let price =
            if rows_left > 0.0 { 2.0 * self.rows * (freedom + 1.0) / rows_left } else { f64::INFINITY };
        Ok(Appraisal { deviance, price, fitted: freedom - self.unpenalized })
    }

    /// −2 log-likelihood up to a constant, plus the price. Both are times the dispersion that is returned with them.
    pub fn scores(
        &self,
        problem: &AnyProblem<'_>,
        fits: &[(&Solution<impl Vector>, Appraisal)],
    ) -> Result<(Vec<f64>, f64)> {
        let of_unknown_noise =
            |fit: &Appraisal, rows: f64| rows * (fit.deviance / rows).max(f64::MIN_POSITIVE).ln() + fit.price;
        let dispersion = match self.noise {
            Noise::Unknown => {
                return Ok((fits.iter().map(|(_, fit)| of_unknown_noise(fit, self.rows)).collect(), 1.0));
            }
            Noise::Known(dispersion) => dispersion,
            // All fits share the dispersion of the one that is best if nothing is assumed of it.
            Noise::Spread(spread) => {
                let rank = |fit: &Appraisal| match self.unpenalized + fit.fitted + 2.0 <= spread.observations
                {
                    true => of_unknown_noise(fit, spread.observations),
                    false => f64::INFINITY,
                };
                let Some((solution, fit)) = fits.iter().min_by(|a, b| rank(&a.1).total_cmp(&rank(&b.1)))
                else {
                    return Ok((Vec::new(), 1.0));
                };
                let (model, x) = problem.model_at(solution.coefficients())?;
                self.dispersion(&model, &*model.evaluate(x)?, fit.fitted)
            }
        };
        Ok((fits.iter().map(|(_, fit)| fit.deviance + dispersion * fit.price).collect(), dispersion))
    }

    /// The variance of the noise in the units of the deviance, judged by a fit of this many penalized coefficients.
    pub fn dispersion(&self, model: &Model<'_>, point: &Evaluation, fitted: f64) -> f64 {
        match (self.noise, self.robust) {
            (Noise::Known(dispersion), _) => dispersion,
            (Noise::Spread(spread), _) => spread.dispersion(&point.residual, self.unpenalized + fitted),
            (Noise::Unknown, Some(loss)) => Clipped::of(loss.rows, &point.residual).deviance / self.rows,
            (Noise::Unknown, None) => model.data.deviance(point.value).unwrap_or_default() / self.rows,
        }
    }

    fn free_rows(&self) -> f64 {
        (self.rows - self.unpenalized).max(0.0)
    }

    /// Whether so many nonzeros were selected that they could drive the misfit to zero.
    pub fn is_saturated(&self, support: Support) -> bool {
        !self.only_shrinks && 2.0 * support.entries as f64 > self.free_rows()
    }

    /// The same, where the terms outnumber the rows, so that a smaller α only leads to interpolation.
    pub fn runs_out_of_rows(&self, support: Support) -> bool {
        let candidate_entries = self.candidates * support.entries / support.terms.max(1);
        self.is_saturated(support) && candidate_entries as f64 >= self.free_rows()
    }

    /// k·ln m + 2·ln C(n, k). The further reals of a wide coefficient cost 2 each, as by AIC. At ln m each, a row
    /// of many responses could not pay for itself however clearly it stood out from the noise.
    fn bayesian_price(&self, support: Support) -> f64 {
        let log_ratio = |j: usize| (self.candidates.saturating_sub(j).max(1) as f64 / (j + 1) as f64).ln();
        let log_choices: f64 = (0..support.terms).map(log_ratio).sum();
        let coefficients = support.entries.div_ceil(self.width);
        coefficients as f64 * self.rows.ln()
            + 2.0 * (support.entries - coefficients) as f64
            + 2.0 * log_choices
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
        let inflation: f64 = (0..support.entries).map(|j| self.rows / (self.free_rows() - j as f64)).sum();
        with_all_rows * inflation / support.entries as f64
    }

    /// 2·ln(n·ln n), which the largest of n squared standard normals exceeds a few times in a hundred.
    pub fn best_of_noise(&self) -> f64 {
        let n = self.candidates.max(2) as f64;
        2.0 * (n * n.ln()).ln()
    }
}
