//! Descent on a subproblem: sweeps, extrapolation, and a Newton step whenever that promises to be
//! cheaper than the sweeps it saves.

use super::anderson::Anderson;
use super::newton::Newton;
use super::subproblem::Subproblem;
use super::sweep::Sweep;
use crate::error::Result;

/// Sweeps over the nonzeros alone, for each over all blocks.
const SUPPORT_SWEEPS: usize = 3;
/// Where a sweep leaves more than this share of the step before it, extrapolation pays for itself.
const SLOW_RATE: f64 = 0.4;
/// About the factor by which extrapolation cuts the sweeps that a Newton step must beat.
const EXTRAPOLATION_GAIN: f64 = 2.0;
/// Bounds a descent to some tenths of a second, so that limits and observers get their turn.
const MOST_WORK: usize = 1_000_000_000;

/// When a descent ends.
#[derive(Clone, Copy)]
pub(super) struct Goal {
    /// The largest step of a sweep, in the units of the residual.
    pub step: f64,
    pub most_sweeps: usize,
}

/// Which blocks a descent may move.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Scope {
    All,
    Nonzeros,
}

/// The same as [`descend`], after a sweep that shows how far off the goal is.
pub(super) fn descend_after(
    subproblem: &mut Subproblem<'_>,
    first: Sweep,
    goal: Goal,
    scope: Scope,
) -> Result<()> {
    if first.largest > goal.step && Newton::is_surely_faster(subproblem) {
        Newton::default().step(subproblem, goal.step / first.largest)?;
    }
    descend(subproblem, goal, scope)
}

pub(super) fn descend(subproblem: &mut Subproblem<'_>, goal: Goal, scope: Scope) -> Result<()> {
    let parts = subproblem.parts();
    let most_work = MOST_WORK / parts.len();
    for (part, rows) in parts {
        subproblem.part = part;
        subproblem.rows = rows;
        descend_part(subproblem, goal, scope, subproblem.work + most_work)?;
        subproblem.spare.clear(&subproblem.rows);
    }
    subproblem.part = 0..subproblem.blocks.len();
    subproblem.rows = 0..subproblem.local.rows();
    Ok(())
}

fn descend_part(subproblem: &mut Subproblem<'_>, goal: Goal, scope: Scope, work_limit: usize) -> Result<()> {
    let mut newton = Newton::default();
    let mut anderson = Anderson::default();
    let mut sweeps = 0;
    let mut work_at_newton = subproblem.work;
    while sweeps < goal.most_sweeps && subproblem.work < work_limit {
        let first = match scope {
            Scope::All => Sweep::over(subproblem, subproblem.part.clone()),
            Scope::Nonzeros => Sweep::over(subproblem, subproblem.support().iter().copied()),
        };
        if first.largest <= goal.step {
            break;
        }
        let support = subproblem.support();
        let mut last = first;
        let mut switches = first.switches;
        let mut done = 0;
        while done < SUPPORT_SWEEPS && last.largest > goal.step {
            let start = anderson.before_sweep(subproblem, &support);
            last = Sweep::over(subproblem, support.iter().copied());
            anderson.after_sweep(subproblem, &start);
            switches += last.switches;
            done += 1;
        }
        sweeps += 1 + done;
        if last.largest <= goal.step {
            continue;
        }
        let rate = (last.energy / first.energy).powf(0.5 / done as f64);
        let ahead = work_ahead(last, rate, goal, goal.most_sweeps.saturating_sub(sweeps));
        let cost = newton.work(subproblem, &support);
        // While the support still moves, a step is soon outdated, and must be paid for by sweeps first.
        let is_paid_for = switches == 0 || 2 * (subproblem.work - work_at_newton) > cost;
        if ahead > EXTRAPOLATION_GAIN * cost as f64 && is_paid_for {
            newton.step(subproblem, goal.step / last.largest)?;
            subproblem.work += cost;
            work_at_newton = subproblem.work;
            anderson = Anderson::default();
        } else if rate > SLOW_RATE {
            anderson.extrapolate(subproblem);
        }
    }
    Ok(())
}

/// The work that sweeps alone would still take, if each step is `rate` times the one before.
fn work_ahead(last: Sweep, rate: f64, goal: Goal, sweeps_left: usize) -> f64 {
    let needed = if rate < 1.0 { (goal.step / last.largest).ln() / rate.ln() } else { f64::INFINITY };
    needed.min(sweeps_left as f64) * last.work as f64
}
