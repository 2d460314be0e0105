//! What the folds predict for the rows that they held out.

use super::dealing::Deal;
use super::rows::Rows;
use super::storing::load_fit;
use crate::error::Result;
use crate::stored::path::{Fit, FoldPath};

/// The predictions of cross-validation at the chosen penalty and α, from which any measure of error follows.
///
/// A fit is the linear predictor η = Ax + intercept + offset, in the units of y under the squared loss.
/// Fits go row after row, with as many reals for each as a coefficient has. They are NaN for a row that no fold
/// scored. Where rows are split over ranks, each rank has its own.
#[derive(Clone, Debug)]
pub struct HeldOutFit {
    fits: Vec<f64>,
    empty_fits: Vec<f64>,
    shares: Vec<f64>,
    folds: usize,
}

impl HeldOutFit {
    /// At this point, counted in the order of solving, or without one for the empty model.
    pub(super) fn of(data: &dyn Rows, deal: &Deal, folds: &[FoldPath], point: Option<usize>) -> Result<Self> {
        let chosen = || {
            folds
                .iter()
                .map(|fold| point.map_or(fold.empty.as_ref(), |point| Some(&fold.points.get(point)?.fit)))
        };
        let width = data.design().width;
        let (mut counts, mut scored) = (Vec::new(), 0);
        for fit in chosen().flatten() {
            let x = load_fit(fit)?.0.reals;
            counts.resize(x.len() / width, 0.0);
            for (count, coefficient) in counts.iter_mut().zip(x.chunks_exact(width)) {
                *count += f64::from(coefficient.iter().any(|&real| real != 0.0));
            }
            scored += 1;
        }
        Ok(Self {
            fits: predictions(data, deal, chosen())?,
            empty_fits: predictions(data, deal, folds.iter().map(|fold| fold.empty.as_ref()))?,
            shares: counts.into_iter().map(|count| count / scored as f64).collect(),
            folds: scored,
        })
    }

    /// Each row's fit by the fold that held it out.
    pub fn fits(&self) -> &[f64] {
        &self.fits
    }

    /// The same for the empty model, which has only the intercept and any unpenalized coefficients.
    pub fn empty_fits(&self) -> &[f64] {
        &self.empty_fits
    }

    /// For each coefficient, the share of the folds in which it is not zero.
    pub fn shares(&self) -> &[f64] {
        &self.shares
    }

    /// The number of folds that gave a score.
    pub fn folds(&self) -> usize {
        self.folds
    }
}

/// η of each row under the fit of its fold, if that has one.
pub(super) fn predictions<'a>(
    data: &dyn Rows,
    deal: &Deal,
    fits: impl Iterator<Item = Option<&'a Fit>>,
) -> Result<Vec<f64>> {
    let width = data.design().width;
    let mut all = vec![f64::NAN; data.count() * width];
    for (fold, fit) in fits.enumerate() {
        let Some(fit) = fit else { continue };
        let ((x, intercepts), rows) = (load_fit(fit)?, deal.split(data, fold).0);
        let found = data.design().ranks().agreed(data.predictors(&rows, &x, &intercepts))?;
        for (row, found) in rows.into_iter().zip(found.chunks_exact(width)) {
            all[row * width..][..width].copy_from_slice(found);
        }
    }
    Ok(all)
}
