//! Whether the intercepts of a stored solution belong to a problem.

use super::Solution;
use crate::error::{Error, ErrorKind, Result};
use crate::model::flat::Flat;
use crate::model::instance::AnyProblem;

/// In double precision, the share of its terms by which rounding may move a least-squares intercept.
const ROUNDING: f64 = 1e-12;

/// Refuses a stored solution whose intercepts do not suit these data. A shift of y, of the offset or of a
/// column changes nothing else, and a fingerprint may not show it.
pub(crate) fn check_intercepts(problem: &AnyProblem<'_>, stored: &Solution<Flat>) -> Result<()> {
    let model = problem.model_of(stored.coefficients())?;
    let design = model.design;
    let Some(means) = design.means else { return Ok(()) };
    let x = &stored.coefficients.reals;
    let sum = |reals: &[f64]| reals.iter().map(|real| real.abs()).sum::<f64>();
    let columns = means.chunks_exact(design.gram.map.cell()).zip(x.chunks_exact(design.width));
    let through_columns: f64 = columns.map(|(mean, x)| sum(mean) * sum(x)).sum();
    let spread = (2.0 * model.origin.at_zero.value.abs() / design.weighted_rows()).sqrt();
    let (share, least) = match model.data.loss() {
        // It comes from a search, along an η that has no unit if the loss has a link.
        Some(_) => (model.tolerance, 1.0 + sum(&model.import(x.to_vec()))),
        None => (if model.plan.is_single { model.tolerance } else { ROUNDING }, spread),
    };
    let slack = share * (sum(stored.intercepts()) + through_columns + least);
    let found = problem.intercepts_at(stored.coefficients())?;
    if found.iter().zip(stored.intercepts()).all(|(found, stored)| (found - stored).abs() <= slack) {
        return Ok(());
    }
    let complaint = "the checkpoint belongs to a different problem: its data differ by a shift";
    Err(Error::new(ErrorKind::Checkpoint, complaint))
}
