//! The step of a block of several coordinates: proximal gradients on its own Gram block, with backtracking.
//!
//! It is exact at once where the block's curvature is the same in all directions, as for a complex
//! number or a row of a joint solution.

use std::sync::Arc;

use super::block::{Block, magnitude};
use super::subproblem::Subproblem;
use super::sweep::Sweep;
use crate::kernel::{combine, dot, max_abs};
use crate::operator::GramBlock;

/// Steps within a block cost no rows, so a few more than one are nearly free.
const MOST_STEPS: usize = 8;
/// Steps end once they are this share of the first: the other blocks will undo anything finer.
const ENOUGH: f64 = 0.2;
/// What the steps within a block cost for each coordinate, in the units of `ColumnView::work`.
const PROXIMAL_WORK: usize = 100;
/// A larger block is never multiplied out, and takes one step through its columns.
const MOST_COLUMNS: usize = 512;

/// What the steps of one descent keep.
#[derive(Default)]
pub(super) struct GroupSteps {
    /// For each block that has moved: its curvature, and the largest that a step has met.
    curvatures: Vec<Option<(Option<Arc<GramBlock>>, f64)>>,
    slopes: Vec<f64>,
    values: Vec<f64>,
    target: Vec<f64>,
    step: Vec<f64>,
    response: Vec<f64>,
}

impl GroupSteps {
    pub fn step(&mut self, subproblem: &mut Subproblem<'_>, place: usize, sweep: &mut Sweep) {
        let block = subproblem.blocks[place].clone();
        let was_zero = block.is_zero(&subproblem.x);
        let first = subproblem.coordinates[block.start];
        subproblem.residual.slopes(&subproblem.coordinates[block.range()], &mut self.slopes);
        sweep.work += block.len * subproblem.residual.slope_work(&first);
        if !was_zero || magnitude(&self.slopes) > block.threshold {
            self.minimize(subproblem, place);
            let olds = subproblem.x[block.range()].iter_mut().zip(&self.values);
            self.step.clear();
            self.step.extend(olds.map(|(old, &new)| new - std::mem::replace(old, new)));
            subproblem.residual.shift_all(&subproblem.coordinates[block.range()], &self.step);
            sweep.work += block.len * (first.column.work() + block.len + PROXIMAL_WORK);
            sweep.record(&block, magnitude(&self.step), max_abs(&self.step));
            sweep.switches += usize::from(was_zero != block.is_zero(&subproblem.x));
        }
    }

    /// Leaves in `values` a point of the block that is no higher, from the `slopes`.
    fn minimize(&mut self, subproblem: &mut Subproblem<'_>, place: usize) {
        let block = subproblem.blocks[place].clone();
        subproblem.x[block.range()].clone_into(&mut self.values);
        if block.norm == 0.0 {
            return self
                .values
                .iter_mut()
                .zip(block.range())
                .for_each(|(x, j)| *x = subproblem.interval(j).clamp(0.0));
        }
        self.curvatures.resize(subproblem.blocks.len(), None);
        let known = self.curvatures[place].take();
        let (gram, stiffness) = known.unwrap_or_else(|| (own_gram(subproblem, &block), block.norm));
        // A jump from or to zero is tried at the curvature that thresholds assume.
        let mut stiffness = if block.phi.is_convex() { stiffness } else { block.norm };
        let mut first_length = None;
        let mut left = if gram.is_some() { MOST_STEPS } else { 1 };
        while left > 0 && stiffness.is_finite() {
            self.propose(subproblem, &block, stiffness);
            let squares = dot(&self.step, &self.step);
            if squares == 0.0 {
                break;
            }
            self.respond(subproblem, &block, gram.as_deref());
            let met = dot(&self.step, &self.response) / squares;
            if !descends(&block, met, stiffness, self) {
                stiffness = met.max(1.1 * stiffness);
                continue;
            }
            std::mem::swap(&mut self.values, &mut self.target);
            self.slopes.iter_mut().zip(&self.response).for_each(|(slope, change)| *slope += change);
            let is_isotropic = block.len == subproblem.local.lanes;
            if is_isotropic || squares <= ENOUGH * ENOUGH * *first_length.get_or_insert(squares) {
                break;
            }
            left -= 1;
        }
        self.curvatures[place] = Some((gram, stiffness));
    }

    /// The change of the block's slopes that its step makes.
    fn respond(&mut self, subproblem: &mut Subproblem<'_>, block: &Block<'_>, gram: Option<&GramBlock>) {
        let lanes = subproblem.local.lanes;
        self.response.clear();
        self.response.resize(block.len, 0.0);
        match gram {
            Some(gram) if lanes == 1 => combine(&self.step, |k| gram.column(k), &mut self.response),
            Some(gram) => {
                for (k, response) in self.response.chunks_exact_mut(lanes).enumerate() {
                    combine(gram.column(k), |j| &self.step[j * lanes..], response);
                }
            }
            None => {
                let coordinates = &subproblem.coordinates[block.range()];
                subproblem.spare.clear(&subproblem.rows);
                coordinates
                    .iter()
                    .zip(&self.step)
                    .for_each(|(each, &step)| subproblem.spare.shift(each, step));
                self.response
                    .iter_mut()
                    .zip(coordinates)
                    .for_each(|(out, each)| *out = subproblem.spare.slope(each));
            }
        }
    }

    /// Leaves in `target` the proximal point for this curvature, and in `step` the way there.
    fn propose(&mut self, subproblem: &Subproblem<'_>, block: &Block<'_>, curvature: f64) {
        let Self { values, slopes, target, step, .. } = self;
        let (share, lambda) = block.shrinkage(curvature);
        target.clear();
        target.extend(values.iter().zip(&*slopes).map(|(x, slope)| share * (x - slope / curvature)));
        match subproblem.model.penalty.bounds.common() {
            Some(interval) => block.phi.group_prox_in(target, lambda, |_| interval),
            None => block.phi.group_prox_in(target, lambda, |j| subproblem.interval(block.start + j)),
        }
        step.clear();
        step.extend(target.iter().zip(&*values).map(|(target, x)| target - x));
    }
}

/// The curvature among a block's own columns.
fn own_gram(subproblem: &Subproblem<'_>, block: &Block<'_>) -> Option<Arc<GramBlock>> {
    let slots: Vec<usize> = block.slots(subproblem.local.lanes).collect();
    (slots.len() <= MOST_COLUMNS).then(|| subproblem.local.own_block(&slots))
}

/// Whether a step that assumed one curvature and met another lowers the objective.
fn descends(block: &Block<'_>, met: f64, assumed: f64, steps: &GroupSteps) -> bool {
    /// Under a convex penalty a step descends up to twice the assumed curvature, but ever less.
    const CONVEX_MARGIN: f64 = 1.4;
    if met <= assumed * if block.phi.is_convex() { CONVEX_MARGIN } else { 1.0 + 1e-9 } {
        return true;
    }
    let [old, new] = [&steps.values, &steps.target].map(|values| magnitude(values));
    let is_jump = old == 0.0 || new == 0.0;
    let data_rise = dot(&steps.step, &steps.slopes) + 0.5 * dot(&steps.step, &steps.response);
    is_jump && data_rise + block.penalty(new) < block.penalty(old)
}
