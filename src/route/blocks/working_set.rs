//! One round of the active-set method: choose a working set, descend on it, look at all the rest.

use std::sync::Arc;

use super::coordinates::Subproblem;
use super::newton::Newton;
use crate::error::Result;
use crate::kernel::{positions, support};
use crate::operator::View;
use crate::problem::{Evaluation, Model};

/// A zero whose gradient is above this share of its gate is worth watching.
pub(super) const NEAR_GATE: f64 = 0.6;

/// How far a round goes on its working set.
#[derive(Clone, Copy)]
pub(crate) enum Effort {
    /// Until steps are small against the thresholds, or for this many sweeps.
    Loose(usize),
    /// The same, just before the thresholds rise, which only the strongest newcomers can outlast.
    Closing(usize),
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
pub(crate) fn working_set_round(
    model: &Model<'_>,
    point: &Evaluation,
    effort: Effort,
) -> Result<Arc<Evaluation>> {
    model.evaluate(working_set_descent(model, point, effort)?)
}

/// The descent alone. The point's gradient only chooses the working set, so it may be out of date.
pub(crate) fn working_set_descent(model: &Model<'_>, point: &Evaluation, effort: Effort) -> Result<Vec<f64>> {
    let (indices, unsettled) = choose(model, point, effort);
    descend_on(model, point, &indices, unsettled, effort)
}

/// The descent on the nonzeros alone, which needs no gradient.
pub(crate) fn support_descent(model: &Model<'_>, x: Vec<f64>, effort: Effort) -> Result<Vec<f64>> {
    let point = model.provisional(x, &[])?;
    descend_on(model, &point, &support(&point.x), false, effort)
}

fn descend_on(
    model: &Model<'_>,
    point: &Evaluation,
    indices: &[usize],
    unsettled: bool,
    effort: Effort,
) -> Result<Vec<f64>> {
    let Some(quadric) = model.data.with_entries() else { return Ok(point.x.clone()) };
    let mut order: Vec<usize> = (0..indices.len()).collect();
    order.sort_unstable_by_key(|&place| indices[place]);
    let packed;
    let mut subproblem = Subproblem::new(model, quadric.gram, point, indices);
    // A few short columns of a large matrix are a cache miss each, on every sweep, unless they lie together.
    if let View::Sparse(matrix) = quadric.gram.map
        && 4 * indices.len() < model.size()
        && matrix.values.len() < 40 * model.size()
    {
        packed = matrix.select_columns(&order.iter().map(|&place| indices[place]).collect::<Vec<_>>());
        for (k, &place) in order.iter().enumerate() {
            subproblem.coordinates[place].column = packed.column(k);
        }
    }
    // The strongest go first once, as a greedy method would take them; then memory order is faster.
    subproblem.sweep(None);
    subproblem.coordinates = order.iter().map(|&place| subproblem.coordinates[place]).collect();
    let (goal, max_sweeps) = match effort {
        Effort::Loose(sweeps) | Effort::Closing(sweeps) => {
            (0.05 * subproblem.largest(|member| member.gate), sweeps)
        }
        Effort::Exact(residual) if unsettled => (0.05 * residual.min(1.0), 10),
        Effort::Exact(_) => (0.0, 300),
    };
    let pull = subproblem.largest(|member| member.pull(member.x).abs());
    let tight = (0.2 * model.tolerance / model.strictness(pull)).max(f64::EPSILON);
    subproblem.in_parts(|part| descend(part, goal.max(tight), max_sweeps))?;
    Ok(model.storable(subproblem.point()))
}

/// The nonzeros, then the zeros in the order of their push. Also says whether so many zeros want to
/// move that the next working set is sure to differ.
fn choose(model: &Model<'_>, point: &Evaluation, effort: Effort) -> (Vec<usize>, bool) {
    let is_dense = model.data.quadric().is_some_and(|quadric| quadric.gram.map.is_dense());
    let (mut indices, is_convex) = (support(&point.x), model.penalty.is_convex());
    let (least, room) = if !is_dense && 4 * indices.len() > model.size() {
        // A support that fills much of the problem spreads to zeros that feel no push yet.
        (-1.0, model.size())
    } else {
        // A jump changes its neighbours' gradients more than a soft threshold does.
        (if is_convex { 0.85 } else { NEAR_GATE }, indices.len().max(point.residual.len() / 5).max(32))
    };
    let room =
        if is_dense && matches!(effort, Effort::Closing(_)) { (room / 4).max(room.min(64)) } else { room };
    let mut entering = candidates(model, point, least, room);
    entering.sort_unstable_by(by_score);
    let wanting = entering.partition_point(|entry| entry.0 > 1.0);
    let unsettled = wanting == room || (is_convex && 20 * wanting > indices.len());
    indices.extend(entering.iter().map(|&(_, k)| k));
    (indices, unsettled)
}

/// Sweeps, and takes a Newton step whenever that promises to be cheaper than the sweeps it saves.
fn descend(subproblem: &mut Subproblem<'_>, goal: f64, max_sweeps: usize) -> Result<()> {
    /// Sweeps over the nonzeros alone, for each over all.
    const NONZERO_SWEEPS: usize = 3;
    let (mut newton, mut sweeps, mut spent) = (Newton::default(), 0, 0);

    while sweeps < max_sweeps {
        let first = subproblem.sweep(None);
        if first.largest <= goal {
            break;
        }
        let (mut last, mut switches, mut done) = (first, first.switches, 0);
        spent += first.work;
        while done < NONZERO_SWEEPS && last.largest > goal {
            last = subproblem.sweep(Some(0.02 * first.largest));
            (done, switches, spent) = (done + 1, switches + last.switches, spent + last.work);
        }
        sweeps += 1 + done;
        let log_rate = 0.5 * (last.energy / first.energy).ln() / done as f64;
        if log_rate > -0.3 {
            subproblem.overshoot = 1.4;
        }
        let needed = if log_rate < 0.0 { (goal / last.largest).ln() / log_rate } else { f64::INFINITY };
        let ahead =
            needed.min(max_sweeps.saturating_sub(sweeps) as f64) * last.work.max(first.work / 2) as f64;
        let cost = newton.work(subproblem);
        // While the support still moves, a step is soon outdated, and must be paid for by sweeps first.
        if last.largest > goal && ahead > cost as f64 && (switches == 0 || 2 * spent > cost) {
            newton.step(subproblem)?;
            spent = 0;
        }
    }
    Ok(())
}
