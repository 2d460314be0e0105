//! The problems that a proof is refused for, or not attempted on.

use crate::certify;
use crate::error::{Error, ErrorKind, Result};
use crate::model::Model;

/// Without a ridge, a wide matrix with more sets of independent columns than this is not attempted.
const MOST_BASES: f64 = 1e5;

/// What keeps branch and bound from a problem, in words.
pub(crate) fn obstacle(model: &Model<'_>) -> Option<&'static str> {
    let (design, phi) = (model.design, model.penalty.phi);
    let obstacles = [
        (model.data.loss().is_some(), "a loss other than least squares"),
        (!model.data.is_least_squares(), "a data term other than least squares"),
        (!model.penalty.acts_on_x(), "the analysis form"),
        (design.split().is_some(), "rows that are split over ranks"),
        (design.width > 1, "complex or joint coefficients"),
        (!design.has_columns() || design.gram.map.is_single_precision(), "a matrix-free operator"),
        (!phi.is_separable(), "groups, such as the levels of a category; leave those out"),
        (!phi.families().all(|phi| phi.is_concave() || phi.is_convex()), "a family that is not concave"),
    ];
    obstacles.into_iter().find(|(applies, _)| *applies).map(|(_, words)| words)
}

/// Refuses a problem that has neither a duality gap nor a tree.
pub(crate) fn check(model: &Model<'_>) -> Result<()> {
    let has_gap = || match model.penalty.acts_on_x() {
        true => model.data.floor().is_some() && certify::duality_gap(model, &model.origin.at_zero).is_some(),
        false => model.penalty.phi.is_convex() && model.data.is_least_squares(),
    };
    match obstacle(model) {
        Some(obstacle) if !has_gap() => {
            Err(Error::new(ErrorKind::Unsupported, format!("a minimum cannot be proved for {obstacle}")))
        }
        _ => Ok(()),
    }
}

/// Whether a tree over so many columns can have a useful bound.
pub(super) fn is_worth_a_tree(model: &Model<'_>, columns: usize) -> bool {
    let rank = model.design.counted_rows() - model.design.intercepts();
    let bases: f64 = (rank..columns).map(|k| (k + 1) as f64 / (k + 1 - rank) as f64).product();
    model.penalty.ridge > 0.0 || bases <= MOST_BASES
}
