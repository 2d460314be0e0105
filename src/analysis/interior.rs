//! Any Λ whose system can be factored: the central path to near the minimizer, and then the
//! primal-dual active-set method, which makes the zeros of Λx exact.

use super::active_set::ActiveSet;
use super::central_path::CentralPath;
use super::gap::{relative_to_cost, rise};
use super::method::Solved;
use super::projection::tied;
use super::saddle::{Saddle, on_saddle};
use super::{Analysis, limit, plan};
use crate::error::Result;
use crate::kernel::{mapped, max_abs};
use crate::stored::{auto2, stored_as};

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

/// Where the minimizer is not unique, as under a mask, Newton's steps may not settle. This ties what is nearly equal
/// instead, as far as the goal allows.
fn levelled(model: &Analysis<'_>, solved: &Solved, goal: f64) -> Result<Option<Solved>> {
    let (x, z) = (&solved.point.x, model.penalty.lift(&solved.point.x)?);
    for share in [1e-5, 1e-6, 1e-7, 1e-8, 1e-9] {
        let least = share * max_abs(&z);
        let marks = mapped(&z, move |z| f64::from(z.abs() > least));
        let point = model.evaluate(tied(model, x, &marks))?;
        let gap = solved.gap + rise(model, &solved.point, &point)?;
        if gap <= goal {
            return Ok(Some(Solved { point, gap, ..solved.clone() }));
        }
    }
    Ok(None)
}

impl Interior {
    /// Some steps towards the relative gap `goal`, under a weighted sum of norms. If x comes with multipliers,
    /// its zeros are likely to be right.
    pub fn advance(
        &mut self,
        model: &Analysis<'_>,
        (x, multipliers): (&[f64], &[f64]),
        goal: f64,
    ) -> Result<Solved> {
        if self.path.is_none()
            && !multipliers.is_empty()
            && let Some(solved) = ActiveSet::at(model, x, multipliers)?.solve(model)?
            && solved.gap <= goal
        {
            return Ok(solved);
        }
        let (multipliers, guess, gap) = on_saddle(model, |saddle| {
            let (guess, gap) = self.follow(model, saddle, PATH_SHARE * goal)?;
            Ok((saddle.scatter(&guess.u), guess, gap))
        })?;
        let point = model.evaluate(model.storable(model.penalty.feasible(guess.x.clone())))?;
        if let Some(gap) = gap {
            // That is no certificate yet.
            return Ok(Solved { point, multipliers, gap: gap.max(2.0 * goal), is_final: false });
        }
        *self = Self::default();
        let exact = guess.solve(model)?;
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
        goal: f64,
    ) -> Result<(ActiveSet, Option<f64>)> {
        let limits = &limit::all(model, saddle);
        let path = self.path.get_or_insert_with(|| {
            let curvature = max_abs(&model.origin.norms) * model.system_share().sqrt();
            let of_x = model.origin.scale / curvature.max(f64::MIN_POSITIVE);
            let of_z = of_x * model.lambda.reach();
            CentralPath::new(saddle, limits, model.size(), (of_x, of_z), model.origin.scale)
        });
        let mut left = saddle.factorizations_in_a_call();
        loop {
            let point = model.evaluate(path.x.clone())?;
            let penalty = limit::penalty(limits, saddle, &path.x);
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
            let zeros = path.zeros(saddle, limits, plan::data_size(model, &point) + penalty);
            let reached = ActiveSet { x: path.x.clone(), u: path.multipliers(saddle), zeros };
            return Ok((reached, (!has_ended).then_some(gap)));
        }
    }
}
