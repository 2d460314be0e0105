//! The tests of optimality, which both stop the solvers and fill the public report.

use super::{Evaluation, Model};
use crate::error::Result;
use crate::kernel::{dot, max_abs, max_product, positions, stepped, support};
use crate::operator::Form;
use crate::penalty::{Imbalance, Term};

/// How near a point is to a minimizer of the unsmoothed problem. From `Regularized::optimality`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Optimality {
    /// The largest violation of the first-order conditions, relative to the largest entry of the
    /// data term's gradient at zero. In the analysis form it is the residual of a proximal step, with
    /// the run's multipliers or the best that a bounded search finds: a tiny entry of Λx that should
    /// be zero counts by its size, and without a run the figure may be too high.
    pub stationarity: f64,
    /// Whether no change of one coefficient lowers F, by more than 1e-12 (for `f32`, 1e-9) of what
    /// the best one does for the data term at zero. Every global minimizer passes.
    /// `None` unless the data term is quadratic and has columns, and each coefficient its own term.
    pub coordinate_wise_minimal: Option<bool>,
    /// A bound on how far F is above its minimum. `None` except for least squares with a weighted
    /// ℓ¹ penalty on every coefficient, or a quadratic data term with a convex penalty on Λx. The
    /// latter takes the run's multipliers, as `stationarity` does.
    pub duality_gap: Option<f64>,
}

/// A change of one term that lowers the objective, if the curvature along it is as assumed.
pub(crate) struct Move {
    pub term: usize,
    /// The new values of the term's members.
    pub values: Vec<f64>,
    pub gain: f64,
    /// The move in the units of the residual.
    pub size: f64,
}

/// With a penalty weaker than this, relative to the data, the residual is scaled up to match.
pub(crate) const WEAK_PENALTY: f64 = 1e-4;

impl Model<'_> {
    fn imbalance(&self, Evaluation { x, gradient, .. }: &Evaluation) -> Imbalance {
        self.penalty.imbalance(x, gradient, self.origin.sensitivity(), self.alpha, self.nonnegative)
    }

    /// What the residual is multiplied by, given the penalty's steepest relative slope.
    ///
    /// If the data cannot determine x, a weak penalty alone does, and every exact fit would pass
    /// as converged unless the residual were small against that slope too.
    pub fn strictness(&self, penalty_slope: f64) -> f64 {
        let determined = self.data.design().is_some_and(|quadric| {
            let unknowns = self.size() + usize::from(quadric.means.is_some());
            !matches!(quadric.gram.form, Form::Given) && quadric.counted_rows() >= unknowns
        });
        if determined || penalty_slope == 0.0 { 1.0 } else { (WEAK_PENALTY / penalty_slope).max(1.0) }
    }

    /// The first-order residual of the unsmoothed problem, outside the analysis form.
    pub fn residual(&self, point: &Evaluation) -> f64 {
        let Imbalance { relative, steepest, .. } = self.imbalance(point);
        self.strictness(steepest) * relative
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
        let penalty_slope = max_product(&stepped(gradient, -1.0, &point.gradient), self.origin.sensitivity());
        self.strictness(penalty_slope) * max_product(gradient, self.origin.sensitivity())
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
        let curvature = term.largest(&self.origin.norms);
        let floor = if self.nonnegative { 0.0 } else { f64::NEG_INFINITY };
        let target =
            |&k: &usize| if curvature > 0.0 { (x[k] - gradient[k] / curvature).max(floor) } else { 0.0 };
        let length = term.members().iter().map(|k| target(k).powi(2)).sum::<f64>().sqrt();
        let new = if length > 0.0 { term.phi.prox(length, term.level / curvature) } else { 0.0 };
        let value = |k: &usize| if new > 0.0 { new * (target(k) / length) } else { 0.0 };
        let before = term.level * term.phi.value(term.norm(x));
        let after = term.level * term.phi.value(new);
        let mut gain = before - after;
        let mut size: f64 = 0.0;
        for k in term.members() {
            let step = value(k) - x[*k];
            gain -= step * (gradient[*k] + 0.5 * curvature * step);
            size = size.max(if curvature > 0.0 {
                step.abs() * curvature * self.origin.sensitivity()[*k]
            } else {
                1.0
            });
        }
        let values = || term.members().iter().map(value).collect();
        (gain > 1e-13 * (before + after)).then(|| Move { term: term.index, values: values(), gain, size })
    }

    pub fn stationarity(&self, point: &Evaluation) -> Result<f64> {
        if self.nonnegative && point.x.iter().any(|&x| x < 0.0) {
            return Ok(f64::INFINITY);
        }
        let largest = match self.analysis {
            Some(_) => max_abs(&self.least_excess(point)?.0),
            None => self.imbalance(point).largest,
        };
        Ok(largest / self.origin.scale)
    }

    pub fn optimality(&self, point: &Evaluation) -> Result<Optimality> {
        let stationarity = self.stationarity(point)?;
        let negligible = if self.single { 1e-9 } else { 1e-12 } * 0.5 * self.origin.unit_scale.powi(2);
        let minimal =
            || stationarity.is_finite() && self.moves(point).iter().all(|found| found.gain <= negligible);
        Ok(Optimality {
            stationarity,
            coordinate_wise_minimal: (self.has_blocks()
                && self.penalty.has_no_groups()
                && self.data.loss().is_none())
            .then(minimal),
            duality_gap: self.duality_gap(point)?,
        })
    }

    /// F less the dual objective at the residual, scaled until it is feasible.
    fn duality_gap(&self, point: &Evaluation) -> Result<Option<f64>> {
        if self.analysis.is_some() {
            return self.reported_gap(point);
        }
        let is_absolute = self.penalty.families().all(|phi| phi.exponent() == Some(1.0));
        let is_lasso =
            is_absolute && self.penalty.has_no_groups() && self.terms().all(|term| term.level > 0.0);
        let Some(quadric) =
            self.data.quadric().filter(|quadric| is_lasso && !matches!(quadric.gram.form, Form::Given))
        else {
            return Ok(None);
        };
        let held = |&slope: &f64| if self.nonnegative { slope.min(0.0) } else { slope };
        let slopes: Vec<f64> = point.gradient.iter().map(held).collect();
        let scale = self.terms().map(|term| term.level / term.norm(&slopes)).fold(1.0, f64::min);
        let (value, residual) = quadric.value_and_residual(&point.x)?;
        let dual = -scale * self.data.ranks().sum(dot(&residual, quadric.target)) - scale * scale * value;
        Ok(Some((self.cost_of(point, crate::penalty::Smoothing::None)? - dual).max(0.0)))
    }
}
