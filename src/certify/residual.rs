//! The residual: the largest slope or move of one term, relative to the gradient at zero.

use super::scales::ROUNDINGS;
use crate::kernel::{dot, max_product, positions, support};
use crate::penalty::{Imbalance, Term};
use crate::problem::{Evaluation, Model};

/// A change of one term that lowers the objective, if the curvature along it is as assumed.
pub(crate) struct Move {
    pub term: usize,
    /// The new values of the term's members.
    pub values: Vec<f64>,
    pub gain: f64,
    /// The move in the units of the residual.
    pub size: f64,
}

impl Model<'_> {
    pub fn imbalance(&self, point: &Evaluation) -> Imbalance {
        let gradient = self.gradient(point);
        self.penalty.imbalance(
            &point.x,
            &self.unresisted(&point.x, &gradient),
            self.origin.sensitivity(),
            self.alpha,
        )
    }

    /// The first-order residual of the unsmoothed problem, outside the analysis form.
    pub fn residual(&self, point: &Evaluation) -> f64 {
        self.above_rounding(point, self.imbalance(point).relative)
    }

    /// The residual, or the largest move of one term where that is more: zero only at a point that
    /// is coordinate-wise minimal.
    pub fn exact_residual(&self, point: &Evaluation) -> f64 {
        let mut largest = self.residual(point);
        if self.data.loss().is_some() {
            if !self.has_blocks() {
                return largest;
            }
            // Its jumps take work to judge, and count only where nothing else is left to do.
            let moves = if largest <= self.tolerance { self.moves(point) } else { Vec::new() };
            return moves.iter().fold(largest, |largest, found| largest.max(found.size));
        }
        let [sizes, pulls] = [&point.x[..], &point.gradient].map(|values| self.penalty.magnitudes(values));
        let sensitivity = self.origin.sensitivity();
        for term in self.movable_terms(&sizes, &pulls) {
            // A zero moves by no more than its gradient.
            if sizes[term.index] != 0.0 || pulls[term.index].abs() * term.largest(sensitivity) > largest {
                largest = self.move_of(&term, point).map_or(largest, |found| largest.max(found.size));
            }
        }
        largest
    }

    /// The residual of a smoothed problem with this gradient.
    pub fn smoothed_residual(&self, point: &Evaluation, gradient: &[f64]) -> f64 {
        self.above_rounding(point, max_product(gradient, self.origin.sensitivity()))
    }

    /// Where long columns cancel in the fit, rounding x moves the gradient by more than the tolerance
    /// allows of that at zero. The residual is then relative to the gradient whose share that is.
    fn above_rounding(&self, point: &Evaluation, residual: f64) -> f64 {
        /// The default tolerance, in roundings.
        const RESOLVED: f64 = 1e-8 / f64::EPSILON;
        let cancelling = ROUNDINGS * self.fit_lengths(&point.x).0 / RESOLVED;
        residual / (cancelling / self.origin.unit_scale).max(1.0)
    }

    /// Whether a move is too long to be the rest of a descent, or gains more than the error may be.
    pub fn is_jump(&self, found: &Move, allowed_error: f64) -> bool {
        found.size > 100.0 * self.tolerance || found.gain > allowed_error
    }

    /// Each move of one term to its proximal point that gains more than rounding could explain.
    pub fn moves(&self, point: &Evaluation) -> Vec<Move> {
        if let Some(loss) = self.data.loss().filter(|_| self.has_blocks()) {
            // Only a user's columns can fail, and the next round asks for them again.
            return loss.jumps(self, point).unwrap_or_default();
        }
        let [sizes, pulls] = [&point.x[..], &point.gradient].map(|values| self.penalty.magnitudes(values));
        self.movable_terms(&sizes, &pulls).filter_map(|term| self.move_of(&term, point)).collect()
    }

    /// The nonzero terms, and the zeros whose gradient is above their threshold. `sizes` and `pulls`
    /// have each term's magnitude in x and in the gradient.
    fn movable_terms(&self, sizes: &[f64], pulls: &[f64]) -> impl Iterator<Item = Term<'_>> {
        let mut indices = Vec::new();
        if self.penalty.entry_weights().is_empty() {
            indices = support(sizes);
            let above = positions(pulls, &self.entry_thresholds(), |pull, threshold| pull.abs() > threshold);
            indices.extend(above.into_iter().filter(|&index| sizes[index] == 0.0));
        }
        indices.into_iter().map(|index| self.penalty.term(index, self.alpha)).filter(|term| !term.is_pinned())
    }

    fn move_of(&self, term: &Term<'_>, point: &Evaluation) -> Option<Move> {
        let Evaluation { x, gradient, .. } = point;
        let (members, of_data) = (term.members(), term.largest(&self.origin.norms));
        let curvature = of_data + self.ridge;
        let target =
            |&k: &usize| if curvature > 0.0 { (of_data * x[k] - gradient[k]) / curvature } else { 0.0 };
        let mut values: Vec<f64> = members.iter().map(target).collect();
        let lambda = if term.level > 0.0 { term.level / curvature } else { 0.0 };
        term.phi.group_prox_in(&mut values, lambda, |j| self.bounds.at(members[j]));
        let before = term.level * term.phi.value(term.norm(x));
        let after = term.level * term.phi.value(dot(&values, &values).sqrt());
        let mut gain = before - after;
        let mut size: f64 = 0.0;
        for (&k, value) in members.iter().zip(&values) {
            let step = value - x[k];
            gain -= step * (gradient[k] + self.ridge * x[k] + 0.5 * curvature * step);
            size = size.max(if curvature > 0.0 {
                step.abs() * curvature * self.origin.sensitivity()[k]
            } else {
                1.0
            });
        }
        (gain > 1e-13 * (before + after)).then_some(Move { term: term.index, values, gain, size })
    }
}
