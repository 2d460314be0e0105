//! Local search over supports: drop, add and swap moves.
//!
//! Coordinate descent cannot trade a column for a correlated one, since either half of the trade
//! raises the objective. Here a move is rated with the other nonzeros refitted. That needs the
//! inverse of their Gram matrix, so the search works on patches of related coefficients.

mod basis;
mod neighbours;
mod patches;
mod search;

use super::working_set::{NEAR_GATE, candidates};
use crate::error::Result;
use crate::kernel::support;
use crate::operator::{Form, Gram, cross_products};
use crate::penalty::Smoothing;
use crate::problem::{Evaluation, Model};
use patches::Patches;

/// How hard the search looks.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Depth {
    /// For a point on a path, which inherits the work done on those before it.
    Quick,
    Normal,
    Thorough,
}

/// A lower point with another support, if the search finds one. The point's gradient only ranks the
/// zeros, so it may be out of date.
pub(crate) fn exchange(model: &Model<'_>, point: &Evaluation, depth: Depth) -> Result<Option<Vec<f64>>> {
    let Some(gram) = model.data.with_entries().map(|quadric| quadric.gram) else { return Ok(None) };
    let is_dense = gram.map.is_dense();
    let mut nonzeros = support(&point.x);
    nonzeros.retain(|&k| is_movable(model, k));
    let near_entering = || depth == Depth::Quick || !candidates(model, point, NEAR_GATE, 1).is_empty();
    let promising = (is_dense && near_entering()) || has_close_columns(model, gram, point, &nonzeros)?;
    if !promising && depth != Depth::Thorough {
        return Ok(None);
    }
    // The weakest nonzeros are the likeliest to be wrong.
    let strength = |k: usize| point.x[k].powi(2) * model.origin.norms[k];
    nonzeros.sort_by(|&j, &k| strength(j).total_cmp(&strength(k)));
    // Zero has no nonzero to start from, but a move may still lead away from it.
    let first_entering = if nonzeros.is_empty() { candidates(model, point, 0.0, 1) } else { Vec::new() };
    let cost = model.cost_of(point, Smoothing::None)?;
    let least_gain = 1e-9 * (model.origin.at_zero.value - cost).min(cost.abs()).abs() + model.slack(cost);
    let mut patches = Patches::new(model, gram, point, depth, least_gain);
    // Fruitless patches that may still be tried. Each fruitful one earns more.
    let mut credit =
        if is_dense { 1 } else { 20 } * if promising && depth == Depth::Thorough { 50 } else { 1 };
    let mut covered = vec![false; model.size()];
    for seed in nonzeros.iter().copied().chain(first_entering.iter().map(|found| found.1)) {
        if covered[seed] || (patches.x[seed] == 0.0 && !nonzeros.is_empty()) {
            continue;
        }
        let (members, zeros) = patches.around(seed, point, &nonzeros);
        // Those at the rim of a full patch lack some of their neighbours, and get one of their own.
        let whole = members.len() < patches.most_nonzeros();
        members[..members.len() / if whole { 1 } else { 2 }].iter().for_each(|&k| covered[k] = true);
        credit = if patches.improve(&members, &zeros) { credit + 10 } else { credit - 1 };
        if credit == 0 || (whole && is_dense) {
            break;
        }
    }
    let x = model.storable(patches.x);
    Ok((model.cost(&x, Smoothing::None)? < cost - 0.5 * least_gain).then_some(x))
}

/// Moves are rated with the penalty's tangents, which bound it only where it is concave.
fn is_movable(model: &Model<'_>, k: usize) -> bool {
    let term = model.penalty.term(k, model.alpha);
    term.phi.is_concave() && !term.is_pinned() && model.origin.norms[k] > 0.0
}

/// Whether a sample of the nonzeros has columns that could stand in for them. In a large sparse
/// matrix, finding each one's neighbours costs more than the rest of the run.
fn has_close_columns(
    model: &Model<'_>,
    gram: Gram<'_>,
    point: &Evaluation,
    nonzeros: &[usize],
) -> Result<bool> {
    const SAMPLE: usize = 8;
    let norms = &model.origin.norms;
    let is_close = |product: f64, norms: f64| norms > 0.0 && product * product > 0.36 * norms;
    if norms.len() <= 1000 {
        return Ok(true);
    }
    if gram.map.is_dense() && !matches!(gram.form, Form::Given) {
        // Only the zeros with the strongest push would be searched, so a few of those tell.
        let zeros: Vec<usize> =
            candidates(model, point, 0.0, 2 * SAMPLE).iter().map(|found| found.1).collect();
        let rows = cross_products(&gram.columns(&zeros), &gram.columns(nonzeros));
        return Ok(rows.iter().zip(zeros).any(|(row, j)| {
            row.iter().zip(nonzeros).any(|(&product, &k)| is_close(product, norms[j] * norms[k]))
        }));
    }
    let mut probe = vec![0.0; norms.len()];
    nonzeros
        .iter()
        .step_by(nonzeros.len().div_ceil(SAMPLE).max(1))
        .for_each(|&k| probe[k] = 1.0 / norms[k].sqrt());
    let products = gram.apply(&probe)?;
    let close = (0..norms.len()).filter(|&k| probe[k] == 0.0 && is_close(products[k], norms[k]));
    Ok(2 * close.count() >= nonzeros.len().clamp(1, SAMPLE))
}
