//! The primal-dual active-set method: Newton steps with a guess of the zeros of Λx held, which makes them exact.

use super::Analysis;
use super::cone::length;
use super::limit::{self, Limit};
use super::method::Solved;
use super::projection::with_exact_zeros;
use super::saddle::{Saddle, on_saddle};
use crate::error::Result;
use crate::kernel::{axpy, dot, max_abs, stepped};

/// A multiplier beyond its limit by more than this, relatively, frees its term.
const BEYOND: f64 = 1.0 + 1e-10;

/// A point, its multipliers in the order of the system's rows, and the blocks that are taken to be zero.
pub(super) struct ActiveSet {
    pub x: Vec<f64>,
    pub u: Vec<f64>,
    pub zeros: Vec<bool>,
}

impl ActiveSet {
    /// With the zeros that x has.
    pub fn at(model: &Analysis<'_>, x: &[f64], multipliers: &[f64]) -> Result<Self> {
        let z = [&model.penalty.lift_exactly(x)?, x].concat();
        on_saddle(model, |saddle| {
            let z = saddle.gather(&z);
            let zeros =
                (0..saddle.block_count()).map(|block| length(&z[saddle.block(block)]) == 0.0).collect();
            Ok(Self { x: x.to_vec(), u: saddle.gather(multipliers), zeros })
        })
    }

    /// `None` if a system is singular.
    pub fn solve(mut self, model: &Analysis<'_>) -> Result<Option<Solved>> {
        let found = on_saddle(model, |saddle| {
            let limits = &limit::all(model, saddle);
            // One pass to solve, and one to refine.
            for _ in 0..saddle.factorizations_in_a_call().max(2) {
                match self.pass(model, saddle, limits)? {
                    None => return Ok(None),
                    Some(true) => break,
                    Some(false) => {}
                }
            }
            let mut marks = vec![1.0; self.u.len()];
            (0..limits.len())
                .filter(|&block| self.zeros[block])
                .for_each(|block| marks[saddle.block(block)].fill(0.0));
            Ok(Some((saddle.scatter(&marks), saddle.scatter(&self.u))))
        })?;
        let Some((marks, multipliers)) = found else { return Ok(None) };
        let x = with_exact_zeros(model, &self.x, &marks)?;
        Solved::certified(model, model.evaluate(x)?, multipliers, true).map(Some)
    }

    /// A Newton step with the zeros held, and then a new guess at them. True if nothing is left to do.
    fn pass(&mut self, model: &Analysis<'_>, saddle: &mut Saddle, limits: &[Limit]) -> Result<Option<bool>> {
        let z = saddle.lift(&self.x);
        let mut compliance = saddle.uniform_compliance(f64::INFINITY);
        let mut bottom = vec![0.0; z.len()];
        for (block, &limit) in limits.iter().enumerate() {
            let rows = saddle.block(block);
            match limit {
                Limit::Ball(radius) if !self.zeros[block] => {
                    let size = length(&z[rows.clone()]);
                    // A term that has just been freed has a direction only in its multiplier.
                    let is_fresh = length(&self.u[rows.clone()]) > BEYOND * radius
                        || dot(&z[rows.clone()], &self.u[rows.clone()]) <= 0.0;
                    let direction =
                        if is_fresh { self.u[rows.clone()].to_vec() } else { z[rows.clone()].to_vec() };
                    let unit = length(&direction).max(f64::MIN_POSITIVE);
                    for (row, entry) in rows.zip(direction) {
                        compliance.directions[row] = entry / unit;
                        self.u[row] = radius * (entry / unit);
                    }
                    compliance.across[block] = size / radius;
                }
                Limit::Zero => self.u[rows].fill(0.0),
                Limit::Negative if !self.zeros[block] => self.u[rows].fill(0.0),
                _ => {
                    self.zeros[block] = true;
                    compliance.along[block] = 0.0;
                    compliance.across[block] = 0.0;
                    bottom[rows.clone()].copy_from_slice(&z[rows]);
                }
            }
        }
        let directions = compliance.directions.clone();
        let Some(point) = model.try_evaluate(self.x.clone())? else { return Ok(None) };
        let imbalance = saddle.lower_onto(point.gradient.clone(), &self.u);
        let step = saddle.factor(model, compliance).then(|| saddle.solve(model, &imbalance, &bottom));
        let Some((dx, du)) = step.flatten() else { return Ok(None) };
        self.x = stepped(&self.x, -1.0, &dx);
        axpy(-1.0, &du, &mut self.u);
        let z = saddle.lift(&self.x);
        let mut is_settled = max_abs(&dx) <= 1e-10 * max_abs(&self.x);
        for (block, &limit) in limits.iter().enumerate() {
            let rows = saddle.block(block);
            let is_zero = match (limit, self.zeros[block]) {
                (Limit::Zero, _) => false,
                (Limit::None, _) => true,
                (Limit::Ball(radius), true) => length(&self.u[rows]) <= BEYOND * radius,
                (Limit::Ball(_), false) => dot(&z[rows.clone()], &directions[rows]) <= 0.0,
                (Limit::Negative, true) => self.u[rows.start] <= (BEYOND - 1.0) * model.origin.scale,
                (Limit::Negative, false) => z[rows.start] < 0.0,
            };
            is_settled &= is_zero == std::mem::replace(&mut self.zeros[block], is_zero);
        }
        Ok(Some(is_settled))
    }
}
