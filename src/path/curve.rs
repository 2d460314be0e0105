//! The cross-validation error along a path: where it is least, and whether a smaller α could lower it.

use super::Selection;
use super::dealing::Deal;
use super::held_out::predictions;
use super::outliers::Clipped;
use super::rows::Rows;
use crate::error::Result;
use crate::stored::format1::Status;
use crate::stored::path::FoldPath;

/// The trend at the end of a path is that of this many points.
const LAST_POINTS: usize = 4;
/// A fall counts if it exceeds this share of the standard error,
const SHARE_OF_STANDARD_ERROR: f64 = 0.1;
/// or this share of the error itself, since a few rows can make the standard error as large as that.
const SHARE_OF_ERROR: f64 = 1e-3;
/// The error may rise while the first terms enter and fall later. So a turn is trusted only this many
/// points, a decade, after the least.
const POINTS_AFTER_LEAST: usize = 16;

/// A standard error above this share of the error says that a few rows make it, as the largest counts do.
/// It can then level off, and fall again.
const ERRATIC: f64 = 0.5;

/// The mean errors of some points.
pub(super) struct Curve {
    means: Vec<f64>,
    standard_errors: Vec<f64>,
    /// The part of each mean that gross outliers make.
    excess: f64,
    unconverged_fits: usize,
    skipped_folds: usize,
    misses_a_class: bool,
}

impl Curve {
    /// Of these points, which are counted in the order of solving, and which all folds have scored.
    pub fn of(data: &dyn Rows, deal: &Deal, folds: &[FoldPath], points: &[usize]) -> Result<Self> {
        let scored = || folds.iter().enumerate().filter(|(_, fold)| fold.weight > 0.0);
        let total: f64 = scored().map(|(_, fold)| fold.weight).sum();
        let mean = |point: usize| scored().map(|(_, fold)| fold.points[point].error).sum::<f64>() / total;
        let means: Vec<f64> = points.iter().map(|&point| mean(point)).collect();
        let excesses = excesses_of_outliers(data, deal, folds, points[least_of(&means)])?;
        let excess = excesses.iter().sum::<f64>() / total;

        // Each fold's mean error counts by the fold's weight.
        let standard_error = |(&point, &mean): (&usize, &f64)| {
            let deviation = |(k, fold): (usize, &FoldPath)| {
                fold.weight
                    * ((fold.points[point].error - excesses[k]) / fold.weight - (mean - excess)).powi(2)
            };
            let variance = scored().map(deviation).sum::<f64>() / total;
            if mean.is_infinite() { mean } else { (variance / (scored().count() - 1) as f64).sqrt() }
        };
        let fits = folds.iter().flat_map(|fold| &fold.points);
        Ok(Self {
            standard_errors: points.iter().zip(&means).map(standard_error).collect(),
            means,
            excess,
            unconverged_fits: fits.filter(|fit| fit.status != Status::Converged).count(),
            skipped_folds: folds.len() - scored().count(),
            misses_a_class: deal.misses_a_class,
        })
    }

    /// The choice among the points that are allowed.
    pub fn selection(self, alphas: &[f64], allowed: Vec<bool>, one_standard_error: bool) -> Selection {
        let mut selection = Selection::lowest(self.means, alphas, &allowed);
        let best = selection.index;
        if one_standard_error || self.misses_a_class {
            let bound = selection.scores[best] + self.standard_errors[best];
            // Scores that never see a class favour whatever predicts it least, so they speak for no term.
            let is_as_good = |&point: &usize| self.misses_a_class || selection.scores[point] <= bound;
            let within = (0..alphas.len()).filter(|&point| allowed[point]).filter(is_as_good);
            selection.index = within.max_by(|&j, &k| alphas[j].total_cmp(&alphas[k])).unwrap_or(best);
        }
        Selection {
            standard_errors: Some(self.standard_errors),
            unconverged_fits: self.unconverged_fits,
            skipped_folds: self.skipped_folds,
            ..selection
        }
    }

    /// Whether the last few errors are notably below all the others, or later ones may be. Here and below, α descends.
    pub fn still_falls(&self) -> bool {
        let last = self.means.len().saturating_sub(LAST_POINTS);
        let to_beat = self.means[..last].iter().copied().fold(f64::INFINITY, f64::min);
        let falls = (last..self.means.len()).any(|point| self.is_notably_below(point, to_beat));
        !self.misses_a_class && (falls || self.may_fall_again())
    }

    /// Whether the error is erratic, has not settled, and was least within the last decade.
    fn may_fall_again(&self) -> bool {
        let (best, recent) = (least_of(&self.means), self.means.len().saturating_sub(POINTS_AFTER_LEAST));
        best >= recent
            && self.standard_errors[best] > ERRATIC * (self.means[best] - self.excess)
            && self.means[recent..].iter().any(|&mean| self.is_notably_below(best, mean))
    }

    /// Whether the error is clearly above its least, and not on its way back. A fit that runs out of rows
    /// need only have stopped gaining.
    pub fn has_turned_up(&self, runs_out_of_rows: bool) -> bool {
        let (best, count) = (least_of(&self.means), self.means.len());
        let Some(before) = count.checked_sub(LAST_POINTS + 1) else { return false };
        let bound = self.means[best] + self.standard_errors[best];
        let is_clear =
            count > best + POINTS_AFTER_LEAST && self.means[before..].iter().all(|&mean| mean > bound);
        let is_falling = self.still_falls() || self.is_notably_below(count - 1, self.means[before]);
        self.misses_a_class || (!is_falling && (is_clear || runs_out_of_rows))
    }

    fn is_notably_below(&self, point: usize, other: f64) -> bool {
        let (mean, standard_error) = (self.means[point], self.standard_errors[point]);
        mean + (SHARE_OF_STANDARD_ERROR * standard_error).min(SHARE_OF_ERROR * (mean - self.excess)) < other
    }
}

fn least_of(means: &[f64]) -> usize {
    (0..means.len()).min_by(|&j, &k| means[j].total_cmp(&means[k])).unwrap_or_default()
}

/// What gross outliers add to each fold's error at this point, and so at the others. Only a loss that resists them has any.
fn excesses_of_outliers(data: &dyn Rows, deal: &Deal, folds: &[FoldPath], point: usize) -> Result<Vec<f64>> {
    let Some(losses) = data.robust_losses() else {
        return Ok(vec![0.0; folds.len()]);
    };
    let eta = predictions(data, deal, folds.iter().map(|fold| Some(&fold.points.get(point)?.fit)))?;
    let of_rows = Clipped::of(losses, &eta).excesses;
    let of_fold = |fold: usize| deal.split(data, fold).0.into_iter().map(|row| of_rows[row]).sum();
    let mut excesses: Vec<f64> = (0..folds.len()).map(of_fold).collect();
    losses.ranks.sum_each(&mut excesses);
    Ok(excesses)
}
