//! Unpenalized columns that are nearly collinear.
//!
//! Their gradient can be tiny while a long step along their weakest direction still gains much. In an
//! orthonormal basis of them that gain is plain, so it is part of the certificate, and they are fitted there.

use std::sync::Arc;

use super::alpha_max::shortened;
use crate::datafit::Evaluation;
use crate::distributed::Ranks;
use crate::error::Result;
use crate::kernel::{Slot, axpy, dot};
use crate::model::Model;
use crate::operator::Gram;
use crate::penalty::Smoothing;

/// If every column keeps this share of its length apart from those before it, the gradient tells enough.
const WELL_APART: f64 = 1e-2;
/// What is left of a column below this share of its length is rounding.
const DEPENDENT: f64 = 1e-12;
/// Bounds the basis to a second's work, and to 80 MB.
const MOST_WORK: usize = 1_000_000_000;
const MOST_ENTRIES: usize = 10_000_000;

/// A QR factorization of the independent ones among the unpenalized columns. It serves every lane.
#[derive(Default)]
pub(crate) struct FreeBasis {
    /// Each has its own rows of Q.
    ranks: Ranks,
    indices: Vec<usize>,
    q: Vec<Vec<f64>>,
    /// Column after column, each down to its diagonal.
    r: Vec<Vec<f64>>,
}

/// The basis, with whether it is for α = 0.
type Kept = Slot<Option<(bool, Option<Arc<FreeBasis>>)>>;

/// Newton's step on the unpenalized coefficients, which for least squares is their exact fit.
struct Refit {
    basis: Arc<FreeBasis>,
    /// What it takes off the fit, along each vector of the basis, for each lane.
    components: Vec<Vec<f64>>,
    gain: f64,
}

/// What refitting the unpenalized coefficients would gain, in the units of the residual.
pub(crate) fn free_residual(model: &Model<'_>, point: &Evaluation) -> Result<f64> {
    let Some(Refit { gain, .. }) = refit(model, point)?.filter(|refit| refit.gain > 0.0) else {
        return Ok(0.0);
    };
    let floor = model.data.floor().unwrap_or(0.0);
    let at_zero = model.origin.at_zero.value - floor;
    let cost = model.cost_of(point, Smoothing::None)? - floor;
    // The first is for an exact fit, which leaves no objective to compare with.
    Ok((gain / at_zero).sqrt().min(gain / cost.abs()))
}

/// The point with its unpenalized coefficients refitted, if they need that and it is lower.
pub(crate) fn refit_free(model: &Model<'_>, point: Arc<Evaluation>) -> Result<Arc<Evaluation>> {
    let Some(Refit { basis, components, .. }) = refit(model, &point)? else { return Ok(point) };
    let mut steps = vec![0.0; model.size()];
    for (lane, components) in components.into_iter().enumerate() {
        let own = basis.coefficients(components, model.size() / model.design.lanes());
        steps
            .iter_mut()
            .skip(lane)
            .step_by(model.design.lanes())
            .zip(own)
            .for_each(|(step, own)| *step = own);
    }
    let x = shortened(&point.x, &steps, |x| Ok(model.data.value_and_residual(x)?.0))?;
    let refitted = x.map(|x| model.try_evaluate(model.storable(x))).transpose()?.flatten();
    Ok(refitted.filter(|refitted| refitted.value < point.value).unwrap_or(point))
}

fn refit(model: &Model<'_>, point: &Evaluation) -> Result<Option<Refit>> {
    let Some(basis) = free_basis(model)? else { return Ok(None) };
    let Some(loss) = model.data.loss() else {
        let (_, residual) = model.data.value_and_residual(&point.x)?;
        let lanes = residual.chunks_exact(model.design.rows());
        let components: Vec<_> = lanes.map(|lane| basis.components(lane)).collect();
        let gain = components.iter().map(|lane| 0.5 * dot(lane, lane)).sum();
        return Ok(Some(Refit { basis, components, gain }));
    };
    // Under the rows' curvatures the basis is no longer orthonormal, so it is factored in turn.
    let (columns, residual) = loss.weighted_system(point, &basis.q);
    let mut weighted = FreeBasis { ranks: model.design.ranks().clone(), ..FreeBasis::default() };
    for (place, column) in columns.into_iter().enumerate() {
        weighted.push(place, column);
    }
    let along = Vec::from_iter(loss.rows.each_lane(&residual).map(|lane| weighted.components(lane)));
    let gain = along.iter().map(|lane| 0.5 * dot(lane, lane)).sum();
    let components = along.into_iter().map(|lane| weighted.coefficients(lane, basis.q.len())).collect();
    Ok(Some(Refit { basis, components, gain }))
}

fn free_basis(model: &Model<'_>) -> Result<Option<Arc<FreeBasis>>> {
    let all_are_free = model.penalty.alpha == 0.0;
    let has_free =
        model.penalty.ridge == 0.0 && (all_are_free || !model.penalty.own_phi.weights().is_empty());
    if !model.plan.refits_free || !has_free {
        return Ok(None);
    }
    let kept = model.scratch.workspace::<Kept>();
    let known = kept.get().clone();
    if let Some((_, basis)) = known.filter(|known| known.0 == all_are_free) {
        return Ok(basis);
    }
    let basis = factor_free_columns(model)?.map(Arc::new);
    *kept.get() = Some((all_are_free, basis.clone()));
    Ok(basis)
}

/// Gram-Schmidt, twice over. `None` if the columns are well apart, or too many.
fn factor_free_columns(model: &Model<'_>) -> Result<Option<FreeBasis>> {
    let gram = model.design.gram;
    let mut free = Vec::new();
    for term in
        model.penalty.own_phi.terms(model.size(), model.penalty.alpha).filter(|term| term.level == 0.0)
    {
        let firsts = term.members().iter().step_by(gram.lanes);
        free.extend(firsts.filter(|&&k| model.origin.norms[k] > 0.0).map(|k| k / gram.lanes));
    }
    let entries = model.design.rows() * free.len().min(model.design.rows());
    let is_affordable = entries <= MOST_ENTRIES && entries.saturating_mul(free.len()) <= MOST_WORK;
    if free.len() < 2 || !is_affordable {
        return Ok(None);
    }
    let mut basis = FreeBasis { ranks: model.design.ranks().clone(), ..FreeBasis::default() };
    let mut are_apart = true;
    let mut unit = vec![0.0; model.size() / gram.lanes];
    for k in free {
        unit[k] = 1.0;
        let share = basis.push(k, Gram { lanes: 1, ..gram }.product(&unit)?);
        unit[k] = 0.0;
        are_apart &= !(DEPENDENT..WELL_APART).contains(&share);
    }
    Ok((!are_apart).then_some(basis))
}

impl FreeBasis {
    fn components(&self, v: &[f64]) -> Vec<f64> {
        let mut components: Vec<f64> = self.q.iter().map(|q| dot(q, v)).collect();
        self.ranks.sum_each(&mut components);
        components
    }

    /// The coefficients, among `size`, of the combination of columns that has these components.
    fn coefficients(&self, mut components: Vec<f64>, size: usize) -> Vec<f64> {
        let mut coefficients = vec![0.0; size];
        for (&k, column) in self.indices.iter().zip(&self.r).rev() {
            let last = column.len() - 1;
            coefficients[k] = components[last] / column[last];
            axpy(-coefficients[k], &column[..last], &mut components[..last]);
        }
        coefficients
    }

    /// Adds a column unless it is dependent. Returns the share of its length that is new.
    fn push(&mut self, index: usize, mut column: Vec<f64>) -> f64 {
        let length = self.ranks.sum(dot(&column, &column)).sqrt();
        let mut r = vec![0.0; self.q.len()];
        for _ in 0..2 {
            for ((q, r), component) in self.q.iter().zip(&mut r).zip(self.components(&column)) {
                axpy(-component, q, &mut column);
                *r += component;
            }
        }
        let left = self.ranks.sum(dot(&column, &column)).sqrt();
        if left > DEPENDENT * length {
            column.iter_mut().for_each(|entry| *entry /= left);
            r.push(left);
            self.indices.push(index);
            self.q.push(column);
            self.r.push(r);
        }
        left / length
    }
}
