//! What cross-validation says of the chosen model's error on new rows.

use serde::Serialize;

use crate::error::Result;
use crate::job::run::{Plan, Validated};
use crate::job::score::{Scored, ScoredRows};
use crate::job::wording::excerpt;
use crate::job::{Score, loss};

/// The error of one response, with each row predicted by the fold that held it out.
///
/// The same folds chose α, so the error on new rows tends to be a little larger.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct HeldOut {
    /// The name of its column, if y came from a table.
    pub target: Option<String>,
    /// The folds that were scored.
    pub folds: usize,
    /// That of the chosen penalty and α.
    pub model: Score,
    /// That of the model with no penalized term.
    pub empty: Score,
    /// For a report: each row's prediction, or its probability of each of several classes. It is NaN if no fold scored it.
    #[serde(skip)]
    pub predictions: Vec<f64>,
}

/// `y` is that of all ranks, as the loss takes it.
pub fn scores(plan: &Plan, y: &[f64], validated: &Validated) -> Result<Vec<HeldOut>> {
    let (ranks, loss, width) = (&plan.session.ranks, &plan.loss.kind, plan.sample.y.layout.columns);
    let weights = plan.sample.weights.as_deref().map(|weights| ranks.gather(weights)).transpose()?;
    let (fits, empty_fits) = (ranks.gather(validated.fits())?, ranks.gather(validated.empty_fits())?);
    let fits_no_term = fits.iter().zip(&empty_fits).all(|(fit, empty)| fit.to_bits() == empty.to_bits());
    // Several classes are one response, with a column of η for each.
    let (own, class_of) = (loss.width(), plan.sample.class_of());
    let response = |response: usize| {
        let places = (response..y.len()).step_by(width);
        let score = |fits: &[f64]| {
            let scored = |(row, at): (usize, usize)| Scored {
                y: if own > 1 { class_of[row] as f64 } else { y[at] },
                is_event: plan.sample.events.as_ref().is_some_and(|events| events[row]),
                etas: &fits[at..][..own],
                weight: weights.as_ref().map_or(1.0, |weights| weights[row]),
            };
            loss::score(loss, ScoredRows::new(places.clone().enumerate().map(scored).collect())?)
        };
        let mut empty = score(&empty_fits)?;
        if let (Some(classes), None) = (loss.classes(), empty.auc) {
            let has_ones = places.clone().any(|at| !empty_fits[at].is_nan() && y[at] > 0.0);
            let rare = excerpt(&classes[usize::from(!has_ones)]);
            let complaint = format!(
                "class {rare} has too few rows to be both fitted and held out, so nothing can be validated"
            );
            plan.session.notes.warn(plan.session.names.of_data(complaint));
            return None;
        }
        if !plan.loss.has_offset && plan.job.weights.iter().flatten().all(|&weight| weight > 0.0) {
            // A constant ranks nothing. Pooled over the folds, it would seem to rank worse than chance.
            empty.auc = empty.auc.map(|_| 0.5);
        }
        Some(HeldOut {
            target: plan.job.target.get(response).cloned(),
            folds: validated.folds(),
            model: if fits_no_term { empty.clone() } else { score(&fits)? },
            empty,
            predictions: places
                .clone()
                .filter(|_| plan.job.report)
                .flat_map(|at| loss.means(&fits[at..][..own]))
                .collect(),
        })
    };
    Ok((0..width / own).filter_map(response).collect())
}
