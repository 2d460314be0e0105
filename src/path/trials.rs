//! Loose solves, each of which estimates the error of the fit at one α.
//!
//! In denoising that is Stein's unbiased estimate, whose degrees of freedom come from a second solve on data with
//! a little more noise. Any other problem is scored on a tenth of its rows, which it is not fitted to.

use super::course::{SolvePart, Start};
use super::noise_level::noise_level;
use super::rows::Rows;
use crate::datafit::quadric::Quadric;
use crate::datafit::{AsData, Data};
use crate::error::{Error, Result};
use crate::kernel::{dot, stepped};
use crate::model::Model;
use crate::model::flat::Flat;
use crate::model::instance::AnyProblem;
use crate::random::Random;
use crate::solution::Solution;
use crate::solver::Status;

/// The tolerance at which a solve ranks its α.
const LOOSE: f64 = 1e-4;
/// The added noise, in deviations of the noise. Less would drown in the errors of loose solves.
const NUDGE: f64 = 0.2;
const PARTS: usize = 10;
/// Further tenths are held out in turn until so many rows have been.
const ENOUGH_ROWS: usize = 1000;

pub(super) struct Trial {
    /// A fit for each of the problems. The first stands for that of the whole.
    pub fits: Vec<Solution<Flat>>,
    pub alpha: f64,
    /// The mean square, for each real of y, of the estimated error and of the residual.
    pub error: f64,
    pub residual: f64,
}

/// A trial, or else the fit at which the solver was stopped.
type Ending = std::result::Result<Trial, Solution<Flat>>;

/// A problem that stands in for the whole.
struct Part<'a> {
    problem: Box<AnyProblem<'a>>,
    held_out: Vec<usize>,
    /// Its share of the rows, by weight.
    share: f64,
}

pub(super) struct Trials<'a> {
    whole: &'a AnyProblem<'a>,
    rows: &'a dyn Rows,
    parts: Vec<Part<'a>>,
    /// For Stein's estimate: the deviation of the noise, and the signs that the second part's data have more of.
    stein: Option<(f64, Vec<f64>)>,
}

/// Least squares with another y.
struct Retargeted<'a> {
    whole: Quadric<'a>,
    target: Vec<f64>,
    linear: Vec<f64>,
}

impl AsData for Retargeted<'_> {
    fn as_data(&self) -> Data<'_> {
        Data::Quadric(Quadric { target: &self.target, linear: &self.linear, ..self.whole })
    }

    fn param_width(&self) -> usize {
        self.whole.design.width
    }
}

impl<'a> Trials<'a> {
    /// `has_gaps` rules out denoising.
    pub fn new(whole: &'a AnyProblem<'a>, rows: &'a dyn Rows, has_gaps: bool) -> Result<Self> {
        let model = whole.model(None)?;
        model.design.refuse_split("an estimate of the error or the noise")?;
        let part = |term: Box<dyn AsData + 'a>, held_out: Vec<usize>, share: f64| {
            let mut problem = AnyProblem::on_share(term, whole, share);
            problem.setup.least_tolerance = LOOSE;
            Part { problem, held_out, share }
        };
        if let Some(quadric) = model.data.quadric().filter(|_| !has_gaps)
            && let Some(level) = noise_level(&model)?
        {
            let signs = Random::new(13).signs(quadric.target.len());
            let nudged = |nudge: f64| {
                let target = stepped(quadric.target, nudge * level, &signs);
                let linear = quadric.design.gram.adjoint(&target)?;
                Ok(part(Box::new(Retargeted { whole: quadric, target, linear }), Vec::new(), 1.0))
            };
            // The lasso's degrees of freedom are its nonzeros.
            let is_lasso = model.penalty.is_lasso();
            let parts = [0.0, NUDGE]
                .into_iter()
                .take(if is_lasso { 1 } else { 2 })
                .map(nudged)
                .collect::<Result<_>>()?;
            return Ok(Self { whole, rows, parts, stein: Some((level, signs)) });
        }

        let counted: Vec<usize> = (0..rows.count()).filter(|&row| rows.weight(row) > 0.0).collect();
        let is_needed = needed_rows(&model, rows.count())?;
        let mut spare: Vec<usize> = counted.iter().copied().filter(|&row| !is_needed[row]).collect();
        Random::new(14).shuffle(&mut spare);
        let (tenth, mut parts) = (spare.len().div_ceil(PARTS).max(1), Vec::new());
        for held_out in spare.chunks_mut(tenth).take(ENOUGH_ROWS.div_ceil(tenth)) {
            held_out.sort_unstable();
            let training: Vec<usize> =
                counted.iter().copied().filter(|row| held_out.binary_search(row).is_err()).collect();
            if !training.is_empty() && rows.check_fold(&training).is_ok() {
                let share = rows.weight_of(&training) / rows.weight_of(&counted);
                parts.push(part(rows.fold(training)?, held_out.to_vec(), share));
            }
        }
        if parts.is_empty() {
            return Err(Error::invalid("there are too few rows to estimate the error from; give alpha"));
        }
        Ok(Self { whole, rows, parts, stein: None })
    }

    pub fn is_denoising(&self) -> bool {
        self.stein.is_some()
    }

    /// The variance of the noise, given the trial with the least error.
    pub fn variance(&self, best: &Trial) -> f64 {
        match self.stein {
            Some((level, _)) => level * level,
            // A fit falls as many times short of the noise on its own rows as it exceeds it on others.
            None => (best.error * best.residual).sqrt(),
        }
    }

    /// How far above this least error a larger α is to be preferred. Rows that are held out do not show what their own noise
    /// would do to their fit. So where the error is flat, as under a mask, the better picture is the smoother.
    pub fn margin(&self, best: &Trial) -> f64 {
        /// Of the error beyond the noise.
        const SHARE: f64 = 0.03;
        if self.stein.is_some() { 0.0 } else { SHARE * (best.error - self.variance(best)).max(0.0) }
    }

    /// The reals of y, each counted by its weight.
    pub fn weight(&self) -> f64 {
        self.rows.weight_of(&Vec::from_iter(0..self.rows.count())) * self.whole.setup.width as f64
    }

    /// Solves at this α, from a trial that is near it.
    pub fn run(
        &self,
        alpha: f64,
        near: Option<&Trial>,
        solve: &SolvePart<'_>,
        max_iters: u64,
    ) -> Result<Ending> {
        let mut fits = Vec::new();
        for (place, part) in self.parts.iter().enumerate() {
            let x = near.map(|near| near.fits[place].coefficients().clone());
            let fit =
                solve(&mut *part.problem.at_alpha(alpha * part.share)?, Start { x, max_iters })?.solution;
            if matches!(fit.status(), Status::Interrupted | Status::TimeLimit) {
                return Ok(Err(fit));
            }
            fits.push(fit);
        }
        let (weight, deviance) = (self.weight(), fits[0].deviance().unwrap_or(f64::INFINITY));
        let error = match &self.stein {
            Some((level, signs)) => {
                let freedom = match &fits[..] {
                    [plain, nudged] => {
                        let (model, plain) = self.whole.model_at(plain.coefficients())?;
                        let nudged = model.import(nudged.coefficients.reals.clone());
                        dot(signs, &model.design.gram.product(&stepped(&nudged, -1.0, &plain))?)
                            / (NUDGE * level)
                    }
                    _ => fits[0].nonzeros() as f64,
                };
                deviance / weight + level * level * (2.0 * freedom / weight - 1.0)
            }
            None => {
                let (mut sum, mut shares) = (0.0, 0.0);
                for (part, fit) in self.parts.iter().zip(&fits) {
                    sum += self.rows.held_out_errors(part.held_out.clone(), std::slice::from_ref(fit))?[0];
                    shares += 1.0 - part.share;
                }
                sum / (shares * weight)
            }
        };
        Ok(Ok(Trial { fits, alpha, error, residual: deviance / (self.parts[0].share * weight) }))
    }
}

/// The rows that nearly alone determine what the penalty leaves free, as the lowest frequencies of Fourier data do.
fn needed_rows(model: &Model<'_>, rows: usize) -> Result<Vec<bool>> {
    const PROBES: usize = 4;
    /// Times the mean leverage.
    const OUTSTANDING: f64 = 20.0;
    let (mut random, mut leverages) = (Random::new(15), vec![0.0; rows]);
    for _ in 0..if model.design.has_rows() { PROBES } else { 0 } {
        let free = model.penalty.free_direction(random.signs(model.size()));
        let product = model.design.gram.product(&free)?;
        for (leverage, row) in leverages.iter_mut().zip(product.chunks_exact(model.design.gram.map.cell())) {
            *leverage += dot(row, row);
        }
    }
    let mean = leverages.iter().sum::<f64>() / rows as f64;
    Ok(leverages.iter().map(|&leverage| leverage > OUTSTANDING * mean).collect())
}
