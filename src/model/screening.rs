//! Gradients along a path on a large dense matrix, most of whose entries need not be exact.
//!
//! A zero whose gradient is clearly below its threshold stays zero, and its gradient only
//! ranks it. So a pass goes over the rounded matrix, and the entries that it cannot rule out, with its
//! error counted against them, are computed again in full. Every certificate is about those.

use super::Model;
use crate::error::Result;
use crate::kernel::{dot, map_tasks, max_abs, positions, stepped, support, worth_threads};
use crate::operator::Rounded;

/// The share of the nonzeros' gradient from which a zero's is computed in full.
const NEAR: f64 = 0.98;

/// Aᵀ times the rows' slopes, exact wherever that could matter at x.
pub(super) fn screened_gradient(
    model: &Model<'_>,
    rounded: &Rounded,
    x: &[f64],
    slopes: &[f64],
) -> Result<Vec<f64>> {
    let mut gradient = rounded.adjoint(slopes);
    let penalty = model.penalty.own_phi;
    let length = dot(slopes, slopes).sqrt();
    let mut terms = support(&penalty.magnitudes(x));
    terms.extend(match penalty.is_sum_of_norms() {
        true => near_the_nonzeros(model, &terms, &gradient, rounded, length),
        false => near_the_strongest_zero(&terms, &gradient, rounded, length),
    });
    terms.sort_unstable();
    terms.dedup();

    let mut exact = Vec::new();
    terms.into_iter().for_each(|term| exact.extend_from_slice(penalty.term(term, 1.0).members()));
    let columns = model.design.columns(&exact)?;
    let is_shared = worth_threads(columns.len() * slopes.len());
    let products = map_tasks(columns.len(), is_shared, &|slot| columns[slot].view().dot(slopes));
    exact.into_iter().zip(products).for_each(|(k, product)| gradient[k] = product);
    Ok(gradient)
}

/// The terms whose gradient may be near those of the nonzeros. That needs no α, so
/// the gradient serves the next point too. `length` is that of the rows' slopes.
fn near_the_nonzeros(
    model: &Model<'_>,
    nonzeros: &[usize],
    gradient: &[f64],
    rounded: &Rounded,
    length: f64,
) -> Vec<usize> {
    let penalty = model.penalty.own_phi;
    let gradients = penalty.magnitudes(gradient);
    let errors = penalty.magnitudes(rounded.errors());
    let weights = penalty.weights();
    let weight = |term: usize| weights.get(term).copied().unwrap_or(1.0);
    // At a solution this ratio is α at each nonzero, and no more at any zero.
    let ratio = |term: usize| (weight(term) > 0.0).then(|| gradients[term].abs() / weight(term));
    let least = nonzeros.iter().filter_map(|&term| ratio(term)).reduce(f64::min);
    let bar = NEAR * least.unwrap_or_else(|| (0..errors.len()).filter_map(ratio).fold(0.0, f64::max));
    match weights {
        [] => positions(&gradients, &errors, |gradient, error| gradient.abs() + length * error >= bar),
        _ => {
            let sizes: Vec<f64> = gradients.iter().map(|gradient| gradient.abs()).collect();
            positions(&stepped(&sizes, length, &errors), weights, |most, weight| most >= bar * weight)
        }
    }
}

/// The same where all terms share a threshold. If that holds the strongest zero, it holds all that are clearly weaker.
fn near_the_strongest_zero(
    nonzeros: &[usize],
    gradient: &[f64],
    rounded: &Rounded,
    length: f64,
) -> Vec<usize> {
    let mut of_zeros = gradient.to_vec();
    nonzeros.iter().for_each(|&k| of_zeros[k] = 0.0);
    let bar = NEAR * max_abs(&of_zeros) - length * max_abs(rounded.errors());
    positions(&of_zeros, rounded.errors(), |gradient, error| gradient.abs() + length * error >= bar)
}
