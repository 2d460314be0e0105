//! Any Λ whose system can be factored: the central path to near the minimizer, and then the
//! primal-dual active-set method, which makes the zeros of Λx exact.

use super::Analysis;
use super::active_set::ActiveSet;
use super::central_path::CentralPath;
use super::gap::{data_size, relative_to_cost, rise};
use super::limit::Limit;
use super::method::Solved;
use super::saddle::{Saddle, with_saddle};
use crate::error::Result;
use crate::kernel::{mapped, max_abs};
use crate::stored::{auto2, stored_as};

/// The entries of factors that one call may compute.
const WORK: usize = 4_000_000;
/// The most factorizations in a call, along the path and on active sets.
const MOST_IN_A_CALL: usize = 12;
/// No solvable problem needs this many steps along the path.
const MOST_STEPS: u64 = 100;
/// The path goes on to this share of the goal, so that the zeros stand out.
const PATH_SHARE: f64 = 1e-2;

#[derive(Clone, Debug, Default)]
pub(crate) struct Interior {
    path: Option<CentralPath>,
    steps: u64,
}

stored_as!(struct Interior = auto2::Interior { path, steps });

pub(super) fn applies(model: &Analysis<'_>) -> Result<bool> {
    Ok(with_saddle(model, |saddle| Ok(saddle.is_quick()))?.unwrap_or(false))
}

pub(super) fn length(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum::<f64>().sqrt()
}

pub(super) fn factorizations(saddle: &Saddle) -> usize {
    /// What a row's cone costs, in entries of a factor.
    const ROW: usize = 10;
    /// What conjugate gradients multiply that by.
    const ITERATIVE: usize = 10;
    let each =
        (saddle.work + ROW * saddle.order.len()) * if saddle.has_whole_hessian { 1 } else { ITERATIVE };
    (WORK / each).clamp(1, MOST_IN_A_CALL)
}

/// Runs a job on the system, which [`applies`] has found to exist.
pub(super) fn on_saddle<T>(model: &Analysis<'_>, job: impl FnOnce(&mut Saddle) -> Result<T>) -> Result<T> {
    let missing = || crate::Error::numerical("the system of the analysis form no longer fits in memory");
    with_saddle(model, job)?.ok_or_else(missing)
}

/// Where the minimizer is not unique, as under a mask, Newton's steps may not settle. This ties what is nearly equal
/// instead, as far as the goal allows.
fn levelled(model: &Analysis<'_>, solved: &Solved, goal: f64) -> Result<Option<Solved>> {
    let (x, z) = (&solved.point.x, model.penalty.lift(&solved.point.x)?);
    for share in [1e-5, 1e-6, 1e-7, 1e-8, 1e-9] {
        let least = share * max_abs(&z);
        let marks = mapped(&z, move |z| f64::from(z.abs() > least));
        let point = model.evaluate(model.storable(model.lambda.fused(x, &marks, model.penalty.bounds)))?;
        let gap = solved.gap + rise(model, &solved.point, &point)?;
        if gap <= goal {
            return Ok(Some(Solved { point, gap, ..solved.clone() }));
        }
    }
    Ok(None)
}

impl Interior {
    /// Some steps towards the relative gap `goal`, under a weighted sum of norms. A point with
    /// multipliers may be given whose zeros are likely to be right.
    pub fn advance(
        &mut self,
        model: &Analysis<'_>,
        near: Option<(&[f64], &[f64])>,
        goal: f64,
    ) -> Result<Solved> {
        let limits = Limit::all(model, model.penalty.phi);
        if let (None, Some((x, multipliers))) = (&self.path, near) {
            let z = [&model.penalty.lift_exactly(x)?, x].concat();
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
        let point = model.evaluate(model.storable(model.penalty.feasible(guess.x.clone())))?;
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
        if let Some(level) = levelled(model, &interior, goal)? {
            return Ok(level);
        }
        Ok(exact.filter(|exact| exact.gap <= interior.gap).unwrap_or(interior))
    }

    /// Steps along the path. Gives where it has come to, and its gap unless it ends there.
    fn follow(
        &mut self,
        model: &Analysis<'_>,
        saddle: &mut Saddle,
        limits: &[Limit],
        goal: f64,
    ) -> Result<(ActiveSet, Option<f64>)> {
        let path = self.path.get_or_insert_with(|| {
            let curvature = max_abs(&model.origin.norms) * model.system_share().sqrt();
            let of_x = model.origin.scale / curvature.max(f64::MIN_POSITIVE);
            let of_z = of_x * model.lambda.reach();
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
            let gap =
                relative_to_cost(model, path.complementarity(), &point, penalty).max(path.infeasibility);
            let mut has_ended = gap <= goal || self.steps >= MOST_STEPS;
            if !has_ended && left > 0 {
                left -= 1;
                self.steps += 1;
                if path.step(model, saddle, limits, &point.gradient, None) {
                    continue;
                }
                has_ended = true;
            }
            let zeros = path.zeros(saddle, limits, data_size(model, &point) + penalty);
            let reached = ActiveSet { x: path.x.clone(), u: path.multipliers(saddle), zeros };
            return Ok((reached, (!has_ended).then_some(gap)));
        }
    }
}
