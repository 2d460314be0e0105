//! The part of the problem that a search may change: the nonzeros, and the zeros that could replace them.

use super::dense::MOST_NONZEROS;
use crate::datafit::Evaluation;
use crate::descent::candidates::{candidates, gradient_norms};
use crate::kernel::{count_nonzero, support};
use crate::model::Model;

/// The terms of the ground in increasing order, with about this many zeros.
pub(super) fn terms(model: &Model<'_>, point: &Evaluation, zeros: usize) -> Vec<usize> {
    let sizes = model.penalty.phi.magnitudes(&point.x);
    let mut terms = support(&sizes);
    let zeros = zeros.min(model.design.most_newcomers(0).saturating_add(2 * terms.len()));
    if terms.len() + zeros >= sizes.len() {
        terms = (0..sizes.len()).collect();
    } else {
        // A zero that is like a nonzero has a small gradient now, but had a large one at x = 0.
        let at_zero = &model.origin.at_zero.gradient;
        let explained: Vec<f64> = at_zero.iter().zip(&point.gradient).map(|(then, now)| then - now).collect();
        for (gradient, count) in [(&point.gradient, zeros - zeros / 3), (&explained, zeros / 3)] {
            let found = candidates(model, &sizes, &gradient_norms(model, gradient), 0.0, count);
            terms.extend(found.iter().map(|candidate| candidate.term));
        }
        terms.sort_unstable();
        terms.dedup();
    }
    // Smooth terms are never zero, so in a patch that cannot hold them all they would crowd out the others.
    let has_room = model.plan.has_dense_columns && count_nonzero(&sizes) <= MOST_NONZEROS;
    let phi = |index: usize| model.penalty.term(index).phi;
    let takes_smooth = has_room && terms.iter().any(|&index| phi(index).is_concave());
    let is_refitted = |index: usize| takes_smooth && sizes[index] != 0.0 && phi(index).slope(0.0) == 0.0;
    // Moves are rated with the penalty's tangents, which bound it only where it is concave.
    terms.retain(|&index| (phi(index).is_concave() || is_refitted(index)) && is_movable(model, index));
    terms
}

fn is_movable(model: &Model<'_>, index: usize) -> bool {
    /// A larger block's own products would cost more than a move gains.
    const MOST_COLUMNS: usize = 128;
    let term = model.penalty.term(index);
    let is_small = term.members().len() <= MOST_COLUMNS * model.design.lanes();
    let may_be_zero = term.members().iter().all(|&k| model.penalty.bounds.at(k).contains(0.0));
    !term.is_pinned() && may_be_zero && is_small && term.largest(&model.origin.norms) > 0.0
}
