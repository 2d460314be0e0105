//! One round of the active-set method: choose a working set, descend on it, look at all the rest.

use std::sync::Arc;

use super::coordinates::Subproblem;
use super::newton::Newton;
use crate::error::Result;
use crate::kernel::{positions, support};
use crate::problem::{Evaluation, Model};

/// How far a round goes on its working set.
#[derive(Clone, Copy)]
pub(in crate::solver) enum Effort {
    /// Until steps are small against the thresholds, or for this many sweeps.
    Loose(usize),
    /// To the tolerance, unless the working set is sure to be outdated. This is the present residual.
    Exact(f64),
}

/// The zeros that are nearest to leaving, as (gradient over threshold, index), in no order.
pub(super) fn candidates(
    model: &Model<'_>,
    point: &Evaluation,
    least: f64,
    most: usize,
) -> Vec<(f64, usize)> {
    let (gates, origin) = (model.gates(), model.origin);
    let push = |g: f64| if model.nonnegative { -g } else { g.abs() };
    let above = |level: f64| positions(&point.gradient, &gates, |g, gate| push(g) > level * gate);
    // Where far more pass than there is room for, a sample finds a higher bar that saves ranking them.
    let stride = (most / 8).clamp(1, 64) | 1;
    let mut sample: Vec<f64> = (0..gates.len())
        .step_by(stride)
        .filter(|&k| point.x[k] == 0.0)
        .map(|k| push(point.gradient[k]) / gates[k])
        .filter(|&score| score > least)
        .collect();
    let rank = 2 * most / stride + 4;
    let bar = (sample.len() > 2 * rank)
        .then(|| above(*sample.select_nth_unstable_by(rank, |a, b| b.total_cmp(a)).1));
    let enough = |pushed: &Vec<usize>| pushed.iter().filter(|&&k| point.x[k] == 0.0).count() >= most;
    let pushed = bar.filter(enough).unwrap_or_else(|| above(least));
    // Without a threshold, the push itself gives the order.
    let score = |k: usize| (push(point.gradient[k]) / gates[k].max(1e-30 * origin.scale), k);
    let mut found: Vec<_> =
        pushed.into_iter().filter(|&k| point.x[k] == 0.0 && origin.norms[k] > 0.0).map(score).collect();
    if found.len() > most {
        found.select_nth_unstable_by(most, by_score);
        found.truncate(most);
    }
    found
}

fn by_score(a: &(f64, usize), b: &(f64, usize)) -> std::cmp::Ordering {
    b.0.total_cmp(&a.0).then(a.1.cmp(&b.1))
}

/// One round, and the look at all coefficients that follows it.
pub(in crate::solver) fn working_set_round(
    model: &Model<'_>,
    point: &Evaluation,
    effort: Effort,
) -> Result<Arc<Evaluation>> {
    model.evaluate(working_set_descent(model, point, effort)?)
}

/// The descent alone. The point's gradient only chooses the working set, so it may be out of date.
pub(in crate::solver) fn working_set_descent(
    model: &Model<'_>,
    point: &Evaluation,
    effort: Effort,
) -> Result<Vec<f64>> {
    let Some(quadric) = model.data.with_entries() else { return Ok(point.x.clone()) };
    let mut indices = support(&point.x);
    let rows = point.residual.len();
    let room = ((indices.len() as f64 * 1.0_f64) as usize).max((rows as f64 * 0.2_f64) as usize).max(32);
    // A support that fills much of the problem spreads to zeros that feel no push yet.
    let spreads = 4 * indices.len() > model.size() && !quadric.gram.map.is_dense() && 1.0_f64 > 0.0;
    let (least, room) = if spreads {
        (-1.0, model.size())
    } else {
        (if model.penalty.is_convex() { 0.85_f64 } else { 0.6_f64 }, room)
    };
    let mut entering = candidates(model, point, least, room);
    entering.sort_unstable_by(by_score);
    let crowded = entering.len() == room && entering[room - 1].0 > 1.0;
    let wanting = entering.iter().filter(|entry| entry.0 > 1.0).count();
    let unsettled =
        crowded || (model.penalty.is_convex() && wanting as f64 > 0.05_f64 * indices.len() as f64);
    indices.extend(entering.iter().map(|&(_, k)| k));
    let mut subproblem = Subproblem::new(model, quadric.gram, point, &indices);
    // The strongest go first once, as a greedy method would take them; then memory order is faster.
    subproblem.sweep(false);
    subproblem.coordinates.sort_unstable_by_key(|coordinate| coordinate.index);
    let tight = (0.2 * model.tolerance).max(f64::EPSILON);
    let (goal, max_sweeps) = match effort {
        Effort::Loose(sweeps) => (0.05_f64 * typical_gate(&subproblem), sweeps),
        Effort::Exact(residual) if unsettled => (0.05_f64 * residual, 12.0_f64 as usize),
        Effort::Exact(_) => (tight, 300),
    };
    let stats = descend(&mut subproblem, goal.max(tight), max_sweeps)?;
    Ok(model.storable(subproblem.point()))
}

/// The largest threshold in the working set, in the units of the residual.
fn typical_gate(subproblem: &Subproblem<'_>) -> f64 {
    let relative = subproblem
        .coordinates
        .iter()
        .map(|member| member.gate * subproblem.model.origin.sensitivity[member.index]);
    relative.filter(|gate| gate.is_finite()).fold(0.0, f64::max)
}

/// Sweeps, and takes a Newton step whenever that promises to be cheaper than the sweeps it saves.
pub(super) fn descend(
    subproblem: &mut Subproblem<'_>,
    goal: f64,
    max_sweeps: usize,
) -> Result<(usize, usize)> {
    const SWEEPS_PER_CHECK: usize = 3;
    let (mut newton, mut sweeps, mut spent) = (Newton::default(), 0, 0);
    let mut newtons = 0;
    while sweeps < max_sweeps {
        let mut last = subproblem.sweep(false);
        sweeps += 1;
        if last.largest <= goal {
            break;
        }
        let (first, mut switches) = (last, last.switches);
        spent += last.work;
        let mut done = 0;
        while done < SWEEPS_PER_CHECK && last.largest > goal {
            last = subproblem.sweep(true);
            (done, switches, spent) = (done + 1, switches + last.switches, spent + last.work);
        }
        sweeps += done;
        let log_rate = 0.5 * (last.energy / first.energy).ln() / done as f64;
        let needed = if log_rate < 0.0 { (goal / last.largest).ln() / log_rate } else { f64::INFINITY };
        if subproblem.overshoot == 1.0 && log_rate > -0.3 {
            subproblem.overshoot = 1.4_f64;
        }
        let ahead = needed.min((max_sweeps - sweeps.min(max_sweeps)) as f64) * last.work as f64;
        let cost = newton.work(subproblem) as f64;
        // While the support still moves, a step is soon outdated, and must be paid for by sweeps first.
        if last.largest > goal && ahead > cost && (switches == 0 || spent as f64 > 0.5_f64 * cost) {
            newton.step(subproblem)?;
            spent = 0;
            newtons += 1;
        }
    }
    Ok((sweeps, newtons))
}
