//! One round of the active-set method: choose a working set, descend on it, look at all the rest.

use std::sync::Arc;

use super::coordinates::Subproblem;
use super::newton::Newton;
use crate::error::Result;
use crate::kernel::support;
use crate::penalty::Thresholds;
use crate::problem::{Evaluation, Model};

/// How far a round goes on its working set.
#[derive(Clone, Copy)]
pub(in crate::solver) struct Effort {
    /// The step, in the units of the residual, at which sweeps end.
    pub goal: f64,
    /// The same, while more zeros want to move than the working set holds.
    pub crowded_goal: f64,
    pub max_sweeps: usize,
}

impl Effort {
    pub fn exact(model: &Model<'_>, residual: f64) -> Self {
        let goal = (0.2 * model.tolerance).max(f64::EPSILON);
        Self { goal, crowded_goal: (0.05_f64 * residual).max(goal), max_sweeps: 300 }
    }
}

/// The zeros that are nearest to leaving, as (gradient over threshold, index), in no order.
pub(super) fn candidates(
    model: &Model<'_>,
    point: &Evaluation,
    least: f64,
    most: usize,
) -> Vec<(f64, usize)> {
    let (mut thresholds, mut found) = (Thresholds::new(), Vec::new());
    for term in model.terms() {
        let (k, norm) = (term.index, model.origin.norms[term.index]);
        let push = if model.nonnegative { -point.gradient[k] } else { point.gradient[k].abs() };
        if point.x[k] != 0.0 || norm == 0.0 {
            continue;
        }
        let gate = norm * thresholds.at_most(term.phi, term.level / norm).0;
        if push > least * gate {
            // Without a threshold, the push itself gives the order.
            found.push((push / gate.max(1e-30 / model.origin.sensitivity[k]), k));
        }
    }
    if found.len() > most {
        found.select_nth_unstable_by(most, by_score);
        found.truncate(most);
    }
    found
}

fn by_score(a: &(f64, usize), b: &(f64, usize)) -> std::cmp::Ordering {
    b.0.total_cmp(&a.0).then(a.1.cmp(&b.1))
}

pub(in crate::solver) fn working_set_round(
    model: &Model<'_>,
    point: &Evaluation,
    effort: Effort,
) -> Result<Arc<Evaluation>> {
    let Some(quadric) = model.data.with_entries() else { return model.evaluate(point.x.clone()) };
    let mut indices = support(&point.x);
    let rows = point.residual.len();
    let room = ((indices.len() as f64 * 1.0_f64) as usize).max((rows as f64 * 0.2_f64) as usize).max(32);
    let mut entering = candidates(model, point, 0.6_f64, room);
    entering.sort_unstable_by(by_score);
    let crowded = entering.len() == room && entering[room - 1].0 > 1.0;
    let wanting = entering.iter().filter(|e| e.0 > 1.0).count();
    let many = wanting * 20 > indices.len();
    indices.extend(entering.iter().map(|&(_, k)| k));
    let mut subproblem = Subproblem::new(model, quadric.gram, point, &indices);
    // The strongest go first once, as a greedy method would take them; then memory order is faster.
    subproblem.sweep(false);
    subproblem.coordinates.sort_unstable_by_key(|coordinate| coordinate.index);
    let goal = if crowded || (many && 1.0_f64 > 0.0 && model.penalty.is_convex()) {
        effort.crowded_goal
    } else {
        effort.goal
    };
    let stats = descend(&mut subproblem, goal, effort.max_sweeps)?;
    model.evaluate(model.storable(subproblem.point()))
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
