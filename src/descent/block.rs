//! A term of the penalty, as the engine holds it.

use std::ops::Range;

use crate::datafit::local::Local;
use crate::model::Model;
use crate::penalty::{Interval, Phi, Thresholds};

/// A coefficient, a group, a complex number or a row of a joint solution: φ takes its norm.
#[derive(Clone)]
pub(crate) struct Block<'a> {
    pub term: usize,
    pub phi: &'a Phi,
    /// α times the weight.
    pub level: f64,
    /// R, which is part of its penalty here.
    pub ridge: f64,
    /// The bounds of a lone coefficient.
    pub interval: Interval,
    /// The data term's largest curvature along one of its coordinates.
    pub norm: f64,
    /// A gradient norm up to this leaves a zero where it is.
    pub threshold: f64,
    /// What turns its gradient into the units of the residual.
    pub sensitivity: f64,
    /// Its coordinates in the subproblem.
    pub start: usize,
    pub len: usize,
}

impl<'a> Block<'a> {
    /// The blocks of these terms, whose columns are the slots of the local model in that order.
    pub fn list(model: &Model<'a>, local: &Local<'_>, terms: &[usize]) -> Vec<Self> {
        let mut thresholds = Thresholds::new();
        let mut end = 0;
        let block = |&index: &usize| {
            let term = model.penalty.term(index);
            let start = end;
            end += term.members().len();
            let norms = &local.norms[start / local.lanes..end / local.lanes];
            let norm = norms.iter().copied().fold(0.0, f64::max);
            Self {
                term: index,
                phi: term.phi,
                level: term.level,
                ridge: model.penalty.ridge,
                interval: if let &[k] = term.members() { model.penalty.bounds.at(k) } else { Interval::ALL },
                norm,
                threshold: term.entry_threshold(norm + model.penalty.ridge, &mut thresholds),
                sensitivity: term.largest(model.origin.sensitivity()),
                start,
                len: end - start,
            }
        };
        terms.iter().map(block).collect()
    }

    #[inline(always)]
    pub fn range(&self) -> Range<usize> {
        self.start..self.start + self.len
    }

    pub fn slots(&self, lanes: usize) -> Range<usize> {
        self.start / lanes..(self.start + self.len) / lanes
    }

    #[inline(always)]
    pub fn is_zero(&self, x: &[f64]) -> bool {
        x[self.start] == 0.0 && x[self.range()].iter().all(|&x| x == 0.0)
    }

    /// Whether a step through zero must stop there, since the penalty has a kink or nearly one.
    pub fn has_kink(&self) -> bool {
        /// Above this exponent, a Newton step on t^p that passes zero ends nearer to it than it began.
        const SMOOTH_EXPONENT: f64 = 1.5;
        self.level > 0.0 && self.phi.exponent().is_none_or(|p| p <= SMOOTH_EXPONENT)
    }

    /// The penalty at a magnitude, whose sign does not count.
    #[inline]
    pub fn penalty(&self, t: f64) -> f64 {
        if t == 0.0 { 0.0 } else { self.level * self.phi.value(t.abs()) + 0.5 * self.ridge * t * t }
    }

    /// The penalty's slope at a signed magnitude.
    #[inline]
    pub fn penalty_slope(&self, t: f64) -> f64 {
        (self.level * self.phi.slope(t.abs())).copysign(t) + self.ridge * t
    }

    /// The penalty's curvature at a magnitude.
    #[inline]
    pub fn penalty_curvature(&self, t: f64) -> f64 {
        self.level * self.phi.curvature(t) + self.ridge
    }

    /// What the ridge leaves of a target under this curvature, and the λ of the proximal point from there.
    #[inline]
    pub fn shrinkage(&self, curvature: f64) -> (f64, f64) {
        let whole = curvature + self.ridge;
        (if self.ridge > 0.0 { curvature / whole } else { 1.0 }, self.level / whole)
    }

    /// The minimizer of ½·curvature·(t − target)² plus the penalty, within the interval.
    #[inline]
    pub fn minimizer(&self, target: f64, curvature: f64) -> f64 {
        let (share, lambda) = self.shrinkage(curvature);
        self.phi.prox_in(share * target, lambda, self.interval)
    }
}

/// The Euclidean norm of a block's part of a vector.
#[inline(always)]
pub(crate) fn magnitude(values: &[f64]) -> f64 {
    match values {
        [value] => value.abs(),
        _ => values.iter().map(|value| value * value).sum::<f64>().sqrt(),
    }
}

/// The columns of the problem that these terms hold, term after term.
pub(crate) fn columns_of(model: &Model<'_>, terms: &[usize]) -> Vec<usize> {
    let lanes = model.design.lanes();
    let mut columns = Vec::with_capacity(terms.len());
    for &index in terms {
        columns.extend(model.penalty.term(index).columns(lanes));
    }
    columns
}
