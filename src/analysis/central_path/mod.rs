//! A primal-dual interior-point method for f(x) + Σ λ_g ‖(Λx)_g‖, with a quadratic f.
//!
//! Each norm is a second-order cone. Steps are Mehrotra's predictor and corrector under the
//! Nesterov–Todd scaling, so their number hardly depends on α, on the size, or on Λ's condition.

mod newton;

use std::ops::Range;

use newton::Newton;

use super::cone::length;
use super::limit::Limit;
use super::saddle::Saddle;
use super::{Analysis, cone};
use crate::kernel::{axpy, dot, stepped};
use crate::stored::{auto2, stored_as};

/// The share of the way to the boundary that a step takes.
const STEP_SHARE: f64 = 0.99;
/// A step below this shows that rounding has taken over.
const SHORTEST_STEP: f64 = 1e-4;

/// The condition normalᵀx = value.
#[derive(Clone, Copy)]
pub(crate) struct Plane<'a> {
    pub normal: &'a [f64],
    pub value: f64,
}

#[derive(Clone, Debug, Default)]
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

stored_as!(struct CentralPath = auto2::CentralPath { x, primal, dual, on_plane, infeasibility });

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
        model: &Analysis<'_>,
        saddle: &mut Saddle,
        limits: &[Limit],
        gradient: &[f64],
        plane: Option<Plane<'_>>,
    ) -> bool {
        let Some(mut newton) = Newton::new(self, model, saddle, limits, gradient, plane) else {
            return false;
        };
        let mut target: Vec<f64> = self.primal.iter().map(|entry| -entry).collect();
        let Some(predictor) = newton.direction(model, &target) else { return false };
        let centring = (1.0 - newton.longest_step(&predictor)).powi(3);
        newton.add_correction(&predictor, centring, &mut target);
        let Some(direction) = newton.direction(model, &target) else { return false };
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
