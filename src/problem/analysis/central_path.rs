//! A primal-dual interior-point method for f(x) + Σ λ_g ‖(Λx)_g‖, with a quadratic f.
//!
//! Each norm is a second-order cone. Steps are Mehrotra's predictor and corrector under the
//! Nesterov–Todd scaling, so their number hardly depends on α, on the size, or on Λ's condition.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::cone::{self, Scaling, inner, length};
use super::saddle::Step;
use super::{Compliance, Saddle};
use crate::kernel::{axpy, dot, stepped};
use crate::penalty::Penalty;
use crate::problem::Model;

/// The share of the way to the boundary that a step takes.
const STEP_SHARE: f64 = 0.99;
/// A step below this shows that rounding has taken over.
const SHORTEST_STEP: f64 = 1e-4;

/// Where a block's multiplier may lie.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Limit {
    /// At zero: the term is not penalized.
    Zero,
    /// In the ball of this radius.
    Ball(f64),
    /// Anywhere: the term is held at zero.
    None,
    /// At or below zero: the bound x ≥ 0.
    Negative,
}

impl Limit {
    /// For each block of the system, under a penalty that is a weighted sum of norms.
    pub fn all(model: &Model<'_>, norms: &Penalty) -> Vec<Self> {
        let of_term = |level: f64| match level {
            0.0 => Self::Zero,
            f64::INFINITY => Self::None,
            radius => Self::Ball(radius),
        };
        let terms = norms.terms(model.penalized_size(), model.alpha).map(|term| of_term(term.level));
        terms
            .chain(std::iter::repeat_n(Self::Negative, if model.nonnegative { model.size() } else { 0 }))
            .collect()
    }
}

/// The condition normalᵀx = value.
#[derive(Clone, Copy)]
pub(crate) struct Plane<'a> {
    pub normal: &'a [f64],
    pub value: f64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct CentralPath {
    pub x: Vec<f64>,
    /// (t, Λx) for each block in turn, and (λ, −u).
    primal: Vec<f64>,
    dual: Vec<f64>,
    /// The multiplier of a [`Plane`].
    pub on_plane: f64,
    /// The share of the start's infeasibility that is left.
    pub infeasibility: f64,
}

#[derive(Default)]
struct Direction {
    x: Vec<f64>,
    primal: Vec<f64>,
    dual: Vec<f64>,
    on_plane: f64,
}

/// The places of a block's rows among the cones' entries, where each block has a head of its own.
fn tail(saddle: &Saddle, block: usize) -> Range<usize> {
    let rows = saddle.block(block);
    rows.start + block + 1..rows.end + block + 1
}

/// The blocks that have a cone, and its entries. A bound's is the half-line, and needs no head.
fn cones(saddle: &Saddle, limits: &[Limit]) -> Vec<(usize, Range<usize>)> {
    let of_block = |(block, limit): (usize, &Limit)| {
        let tail = tail(saddle, block);
        match limit {
            Limit::Ball(_) => Some((block, tail.start - 1..tail.end)),
            Limit::Negative => Some((block, tail)),
            Limit::Zero | Limit::None => None,
        }
    };
    limits.iter().enumerate().filter_map(of_block).collect()
}

fn tails(saddle: &Saddle, entries: &[f64], sign: f64) -> Vec<f64> {
    (0..saddle.block_count())
        .flat_map(|block| &entries[tail(saddle, block)])
        .map(|entry| sign * entry)
        .collect()
}

impl CentralPath {
    /// A centred start at zero, for a solution whose x and Λx are of about these sizes.
    pub fn new(saddle: &Saddle, limits: &[Limit], size: usize, (of_x, of_z): (f64, f64), force: f64) -> Self {
        let radii = limits
            .iter()
            .filter_map(|limit| if let Limit::Ball(radius) = limit { Some(radius) } else { None });
        let count = radii.clone().count();
        let product = if count > 0 { of_z * radii.sum::<f64>() / count as f64 } else { of_x * force };
        let mut primal = vec![0.0; saddle.order.len() + limits.len()];
        let mut dual = primal.clone();
        for (block, entries) in cones(saddle, limits) {
            dual[entries.start] =
                if let Limit::Ball(radius) = limits[block] { radius } else { product / of_x };
            primal[entries.start] = product / dual[entries.start];
        }
        Self { x: vec![0.0; size], primal, dual, on_plane: 0.0, infeasibility: 1.0 }
    }

    /// u, in the order of the system's rows.
    pub fn multipliers(&self, saddle: &Saddle) -> Vec<f64> {
        tails(saddle, &self.dual, -1.0)
    }

    /// The duality gap, once the point is feasible.
    pub fn complementarity(&self) -> f64 {
        dot(&self.primal, &self.dual)
    }

    /// Which blocks are headed for zero, where the objective is about `cost`.
    pub fn zeros(&self, saddle: &Saddle, limits: &[Limit], cost: f64) -> Vec<bool> {
        let reach = crate::kernel::max_abs(&self.x);
        let is_zero = |(block, limit): (usize, &Limit)| {
            let size = length(&self.primal[tail(saddle, block)]);
            let force = length(&self.dual[tail(saddle, block)]);
            // Of a size and its slack, each made relative, one tends to zero and the other does not.
            match *limit {
                Limit::Zero => false,
                Limit::None => true,
                Limit::Ball(radius) => size * radius < cost * (1.0 - force / radius),
                Limit::Negative => size * cost < force * reach * reach,
            }
        };
        limits.iter().enumerate().map(is_zero).collect()
    }

    /// One step, given the gradient of f at x. False if rounding allows no more.
    pub fn step(
        &mut self,
        model: &Model<'_>,
        saddle: &mut Saddle,
        limits: &[Limit],
        gradient: &[f64],
        plane: Option<Plane<'_>>,
    ) -> bool {
        let Some(mut newton) = Newton::new(self, model, saddle, limits, gradient, plane) else {
            return false;
        };
        let mut target: Vec<f64> = self.primal.iter().map(|entry| -entry).collect();
        let Some(predictor) = newton.direction(&target) else { return false };
        let centring = (1.0 - newton.longest_step(&predictor)).powi(3);
        newton.add_correction(&predictor, centring, &mut target);
        let Some(direction) = newton.direction(&target) else { return false };
        let step = if newton.cones.is_empty() { 1.0 } else { STEP_SHARE * newton.longest_step(&direction) };
        let primal = stepped(&self.primal, step, &direction.primal);
        let dual = stepped(&self.dual, step, &direction.dual);
        let is_inside = |entries: &Range<usize>| {
            cone::depth(&primal[entries.clone()]) > 0.0 && cone::depth(&dual[entries.clone()]) > 0.0
        };
        if !(step > SHORTEST_STEP && newton.cones.iter().all(|(_, entries)| is_inside(entries))) {
            return false;
        }
        self.primal = primal;
        self.dual = dual;
        axpy(step, &direction.x, &mut self.x);
        self.on_plane += step * direction.on_plane;
        self.infeasibility *= 1.0 - step;
        true
    }
}

/// The linearized conditions at one point of the path, factored.
struct Newton<'a> {
    path: &'a CentralPath,
    saddle: &'a mut Saddle,
    limits: &'a [Limit],
    cones: Vec<(usize, Range<usize>)>,
    /// The scaling of each block.
    factors: Vec<f64>,
    axes: Vec<f64>,
    /// −∇f − Λᵀu.
    imbalance: Vec<f64>,
    /// Λx less the path's own copy of it.
    mismatch: Vec<f64>,
    /// The plane, and the solution for its normal.
    plane: Option<(Plane<'a>, Step)>,
}

impl<'a> Newton<'a> {
    fn new(
        path: &'a CentralPath,
        model: &Model<'_>,
        saddle: &'a mut Saddle,
        limits: &'a [Limit],
        gradient: &[f64],
        plane: Option<Plane<'a>>,
    ) -> Option<Self> {
        let cones = cones(saddle, limits);
        let mut compliance: Compliance = saddle.uniform_compliance(0.0);
        for block in (0..limits.len()).filter(|&block| limits[block] == Limit::Zero) {
            compliance.along[block] = f64::INFINITY;
            compliance.across[block] = f64::INFINITY;
        }
        let mut factors = vec![0.0; limits.len()];
        let mut axes = vec![0.0; path.primal.len()];
        for (block, entries) in cones.iter().cloned() {
            let (primal, dual) = (&path.primal[entries.clone()], &path.dual[entries.clone()]);
            let Scaling { factor, axis } = Scaling::new(primal, dual, &mut axes[entries]);
            let tilt = length(&axis[1..]);
            factors[block] = factor;
            compliance.across[block] = factor * factor;
            compliance.along[block] = factor * factor * (1.0 + 2.0 * tilt * tilt);
            let direction = &mut compliance.directions[saddle.block(block)];
            direction
                .iter_mut()
                .zip(&axis[1..])
                .for_each(|(out, entry)| *out = entry / tilt.max(f64::MIN_POSITIVE));
        }
        if !saddle.factor(model, compliance) {
            return None;
        }
        let mut imbalance = saddle.lower_onto(gradient, &path.multipliers(saddle));
        let mismatch = stepped(&saddle.lift(&path.x), -1.0, &tails(saddle, &path.primal, 1.0));
        let plane = match plane {
            Some(plane) => {
                axpy(path.on_plane, plane.normal, &mut imbalance);
                Some((plane, saddle.solve(plane.normal, &vec![0.0; mismatch.len()])?))
            }
            None => None,
        };
        imbalance.iter_mut().for_each(|entry| *entry = -*entry);
        Some(Self { path, saddle, limits, cones, factors, axes, imbalance, mismatch, plane })
    }

    fn scaling(&self, block: usize, entries: &Range<usize>) -> Scaling<'_> {
        Scaling { factor: self.factors[block], axis: &self.axes[entries.clone()] }
    }

    /// The step for which d(primal) + W² d(dual) = `target`.
    fn direction(&mut self, target: &[f64]) -> Option<Direction> {
        let bottom = stepped(&tails(self.saddle, target, 1.0), -1.0, &self.mismatch);
        let (mut dx, mut du) = self.saddle.solve(&self.imbalance, &bottom)?;
        let mut on_plane = 0.0;
        if let Some((Plane { normal, value }, (x_part, u_part))) = &self.plane {
            on_plane = (dot(normal, &self.path.x) + dot(normal, &dx) - value) / dot(normal, x_part);
            axpy(-on_plane, x_part, &mut dx);
            axpy(-on_plane, u_part, &mut du);
        }
        let mut dual = vec![0.0; target.len()];
        for block in (0..self.limits.len()).filter(|&block| self.limits[block] != Limit::Zero) {
            let changes = &du[self.saddle.block(block)];
            dual[tail(self.saddle, block)].iter_mut().zip(changes).for_each(|(out, change)| *out = -change);
        }
        let mut primal = vec![0.0; target.len()];
        for (block, entries) in &self.cones {
            // W² = factor² (2 axis axisᵀ − J), where J negates all but the head.
            let Scaling { factor, axis } = self.scaling(*block, entries);
            let along = 2.0 * inner(axis, &dual[entries.clone()]);
            for (k, axis) in entries.clone().zip(axis) {
                let reflected = if k == entries.start { dual[k] } else { -dual[k] };
                primal[k] = target[k] - factor * factor * (along * axis - reflected);
            }
        }
        Some(Direction { x: dx, primal, dual, on_plane })
    }

    /// At most 1.
    fn longest_step(&self, direction: &Direction) -> f64 {
        let approach = |(_, entries): &(usize, Range<usize>)| {
            let primal =
                cone::approach(&self.path.primal[entries.clone()], &direction.primal[entries.clone()]);
            primal.max(cone::approach(&self.path.dual[entries.clone()], &direction.dual[entries.clone()]))
        };
        1.0 / self.cones.iter().map(approach).fold(1.0, f64::max)
    }

    /// Adds to the predictor's target its second-order term, and a pull towards the centre.
    fn add_correction(&self, predictor: &Direction, centring: f64, target: &mut [f64]) {
        let centre = centring * self.path.complementarity() / self.cones.len() as f64;
        let mut scaled_point = self.path.dual.clone();
        let mut scaled_primal = predictor.primal.clone();
        let mut corrections = predictor.dual.clone();
        for (block, entries) in &self.cones {
            let scaling = self.scaling(*block, entries);
            let correction = &mut corrections[entries.clone()];
            scaling.apply(&mut scaled_point[entries.clone()]);
            scaling.undo(&mut scaled_primal[entries.clone()]);
            scaling.apply(correction);
            cone::multiply(&scaled_primal[entries.clone()], correction);
            correction[0] -= centre;
            cone::divide(&scaled_point[entries.clone()], correction);
            scaling.apply(correction);
            target[entries.clone()].iter_mut().zip(correction).for_each(|(target, entry)| *target -= *entry);
        }
    }
}
