//! Any Λ whose system can be factored: the central path to near the minimizer, and then the
//! primal-dual active-set method, which makes the zeros of Λx exact.

use serde::{Deserialize, Serialize};

use super::Solved;
use crate::error::Result;
use crate::kernel::{axpy, dot, max_abs, stepped};
use crate::problem::{CentralPath, Limit, Model, Saddle};

/// The entries of factors that one call may compute.
const WORK: usize = 4_000_000;
/// The most factorizations in a call, along the path and on active sets.
const MOST_IN_A_CALL: usize = 12;
/// No solvable problem needs this many steps along the path.
const MOST_STEPS: u64 = 100;
/// The path goes on to this share of the goal, so that the zeros stand out.
const PATH_SHARE: f64 = 1e-2;
/// A multiplier beyond its limit by more than this, relatively, frees its term.
const BEYOND: f64 = 1.0 + 1e-10;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Interior {
    path: Option<CentralPath>,
    steps: u64,
}

pub(super) fn applies(model: &Model<'_>) -> Result<bool> {
    Ok(model.with_saddle(|_| Ok(()))?.is_some())
}

fn length(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum::<f64>().sqrt()
}

fn factorizations(saddle: &Saddle) -> usize {
    /// What a row's cone costs, in entries of a factor.
    const ROW: usize = 10;
    (WORK / (saddle.work + ROW * saddle.order.len())).clamp(1, MOST_IN_A_CALL)
}

/// Runs a job on the system, which [`applies`] has found to exist.
fn on_saddle<T>(model: &Model<'_>, job: impl FnOnce(&mut Saddle) -> Result<T>) -> Result<T> {
    let missing = || crate::Error::numerical("the system of the analysis form no longer fits in memory");
    model.with_saddle(job)?.ok_or_else(missing)
}

impl Interior {
    /// Some steps towards the relative gap `goal`, under a weighted sum of norms. A point with
    /// multipliers may be given whose zeros are likely to be right.
    pub fn advance(
        &mut self,
        model: &Model<'_>,
        near: Option<(&[f64], &[f64])>,
        goal: f64,
    ) -> Result<Solved> {
        let limits = Limit::all(model, model.penalty);
        if let (None, Some((x, multipliers))) = (&self.path, near) {
            let z = [&model.lift_exactly(x)?, x].concat();
            let guess = on_saddle(model, |saddle| {
                let z = saddle.gather(&z);
                let zeros = (0..limits.len()).map(|block| length(&z[saddle.block(block)]) == 0.0).collect();
                Ok(ActiveSet { x: x.to_vec(), u: saddle.gather(multipliers), zeros })
            })?;
            if let Some(solved) = guess.solve(model, &limits)?.filter(|solved| solved.gap <= goal) {
                return Ok(solved);
            }
        }
        let (guess, gap) = on_saddle(model, |saddle| self.follow(model, saddle, &limits, PATH_SHARE * goal))?;
        let point = model.evaluate(model.storable(model.feasible(Some(guess.x.clone()))))?;
        let multipliers = on_saddle(model, |saddle| Ok(saddle.scatter(&guess.u)))?;
        if let Some(gap) = gap {
            // That is no certificate yet.
            return Ok(Solved { point, multipliers, gap: gap.max(2.0 * goal), is_final: false });
        }
        *self = Self::default();
        let exact = guess.solve(model, &limits)?;
        if let Some(exact) = exact.clone().filter(|exact| exact.gap <= goal) {
            return Ok(exact);
        }
        let interior = Solved::certified(model, point, multipliers, true)?;
        Ok(exact.filter(|exact| exact.gap <= interior.gap).unwrap_or(interior))
    }

    /// Steps along the path. Gives where it has come to, and its gap unless it ends there.
    fn follow(
        &mut self,
        model: &Model<'_>,
        saddle: &mut Saddle,
        limits: &[Limit],
        goal: f64,
    ) -> Result<(ActiveSet, Option<f64>)> {
        let path = self.path.get_or_insert_with(|| {
            let of_x = model.origin.scale / max_abs(&model.origin.norms).max(f64::MIN_POSITIVE);
            let of_z = of_x * model.analysis.map_or(1.0, |analysis| max_abs(&analysis.norms).sqrt());
            CentralPath::new(saddle, limits, model.size(), (of_x, of_z), model.origin.scale)
        });
        let mut left = factorizations(saddle);
        loop {
            let point = model.evaluate(path.x.clone())?;
            let z = saddle.lift(&path.x);
            let of_term = |(block, limit): (usize, &Limit)| match limit {
                Limit::Ball(radius) => radius * length(&z[saddle.block(block)]),
                _ => 0.0,
            };
            let penalty: f64 = limits.iter().enumerate().map(of_term).sum();
            let gap = model.relative_to_cost(path.complementarity(), &point, penalty).max(path.infeasibility);
            let mut has_ended = gap <= goal || self.steps >= MOST_STEPS;
            if !has_ended && left > 0 {
                left -= 1;
                self.steps += 1;
                if path.step(model, saddle, limits, &point.gradient, None) {
                    continue;
                }
                has_ended = true;
            }
            let zeros = path.zeros(saddle, limits, model.data_size(&point) + penalty);
            let reached = ActiveSet { x: path.x.clone(), u: path.multipliers(saddle), zeros };
            return Ok((reached, (!has_ended).then_some(gap)));
        }
    }
}

/// A point, its multipliers in the order of the system's rows, and the blocks that are taken to be zero.
struct ActiveSet {
    x: Vec<f64>,
    u: Vec<f64>,
    zeros: Vec<bool>,
}

impl ActiveSet {
    /// `None` if a system is singular.
    fn solve(mut self, model: &Model<'_>, limits: &[Limit]) -> Result<Option<Solved>> {
        let found = on_saddle(model, |saddle| {
            // One pass to solve, and one to refine.
            for _ in 0..factorizations(saddle).max(2) {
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
        let (Some((marks, multipliers)), Some(analysis)) = (found, model.analysis) else { return Ok(None) };
        let x = analysis.fused_and_bounded(&self.x, &marks);
        Solved::certified(model, model.evaluate(model.storable(x))?, multipliers, true).map(Some)
    }

    /// A Newton step with the zeros held, and then a new guess at them. True if nothing is left to do.
    fn pass(&mut self, model: &Model<'_>, saddle: &mut Saddle, limits: &[Limit]) -> Result<Option<bool>> {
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
        let imbalance = saddle.lower_onto(&point.gradient, &self.u);
        let step = saddle.factor(model, compliance).then(|| saddle.solve(&imbalance, &bottom));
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
