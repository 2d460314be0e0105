//! The directions of one interior-point step.

use std::ops::Range;

use super::{CentralPath, Plane, cones, tail, tails};
use crate::analysis::cone::{Scaling, inner, length};
use crate::analysis::limit::{self, Limit};
use crate::analysis::saddle::{Saddle, Step};
use crate::analysis::{Analysis, cone};
use crate::kernel::{axpy, dot, stepped};

pub(super) struct Direction {
    pub x: Vec<f64>,
    pub primal: Vec<f64>,
    pub dual: Vec<f64>,
    pub on_plane: f64,
}

/// The linearized conditions at one point of the path, factored.
pub(super) struct Newton<'a> {
    path: &'a CentralPath,
    saddle: &'a mut Saddle,
    limits: &'a [Limit],
    pub cones: Vec<(usize, Range<usize>)>,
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
    pub fn new(
        path: &'a CentralPath,
        model: &Analysis<'_>,
        saddle: &'a mut Saddle,
        limits: &'a [Limit],
        gradient: &[f64],
        plane: Option<Plane<'a>>,
    ) -> Option<Self> {
        let cones = cones(saddle, limits);
        let mut compliance = limit::holding_compliance(limits, saddle);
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
        let mut imbalance = saddle.lower_onto(gradient.to_vec(), &path.multipliers(saddle));
        let mismatch = stepped(&saddle.lift(&path.x), -1.0, &tails(saddle, &path.primal, 1.0));
        let plane = match plane {
            Some(plane) => {
                axpy(path.on_plane, plane.normal, &mut imbalance);
                Some((plane, saddle.solve(model, plane.normal, &vec![0.0; mismatch.len()])?))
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
    pub fn direction(&mut self, model: &Analysis<'_>, target: &[f64]) -> Option<Direction> {
        let bottom = stepped(&tails(self.saddle, target, 1.0), -1.0, &self.mismatch);
        let (mut dx, mut du) = self.saddle.solve(model, &self.imbalance, &bottom)?;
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
    pub fn longest_step(&self, direction: &Direction) -> f64 {
        let approach = |(_, entries): &(usize, Range<usize>)| {
            let primal =
                cone::approach(&self.path.primal[entries.clone()], &direction.primal[entries.clone()]);
            primal.max(cone::approach(&self.path.dual[entries.clone()], &direction.dual[entries.clone()]))
        };
        1.0 / self.cones.iter().map(approach).fold(1.0, f64::max)
    }

    /// Adds to the predictor's target its second-order term, and a pull towards the centre.
    pub fn add_correction(&self, predictor: &Direction, centring: f64, target: &mut [f64]) {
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
