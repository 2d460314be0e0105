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
use crate::penalty::Interval;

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

impl Subproblem<'_> {
    pub(super) fn group_step(&mut self, place: usize, sweep: &mut Sweep) {
        let block = self.blocks[place].clone();
        let was_zero = block.is_zero(&self.x);
        let mut steps = std::mem::take(&mut self.group_steps);
        let first = self.coordinates[block.start];
        self.residual.slopes(&self.coordinates[block.range()], &mut steps.slopes);
        sweep.work += block.len * self.residual.slope_work(&first);
        if !was_zero || magnitude(&steps.slopes) > block.threshold {
            self.minimize_block(place, &mut steps);
            let olds = self.x[block.range()].iter_mut().zip(&steps.values);
            steps.step.clear();
            steps.step.extend(olds.map(|(old, &new)| new - std::mem::replace(old, new)));
            self.residual.shift_all(&self.coordinates[block.range()], &steps.step);
            sweep.work += block.len * (first.column.work() + block.len + PROXIMAL_WORK);
            sweep.record(&block, magnitude(&steps.step), max_abs(&steps.step));
            sweep.switches += usize::from(was_zero != block.is_zero(&self.x));
        }
        self.group_steps = steps;
    }

    /// Leaves in `steps.values` a point of the block that is no higher, from the slopes in `steps`.
    fn minimize_block(&mut self, place: usize, steps: &mut GroupSteps) {
        let block = self.blocks[place].clone();
        self.x[block.range()].clone_into(&mut steps.values);
        if block.norm == 0.0 {
            return steps
                .values
                .iter_mut()
                .zip(block.range())
                .for_each(|(x, j)| *x = self.interval(j).clamp(0.0));
        }
        steps.curvatures.resize(self.blocks.len(), None);
        let known = steps.curvatures[place].take();
        let (gram, stiffness) = known.unwrap_or_else(|| (self.own_gram(&block), block.norm));
        // A jump from or to zero is tried at the curvature that thresholds assume.
        let mut stiffness = if block.phi.is_convex() { stiffness } else { block.norm };
        let mut first_length = None;
        let mut left = if gram.is_some() { MOST_STEPS } else { 1 };
        while left > 0 && stiffness.is_finite() {
            self.proximal_step(&block, stiffness, steps);
            let squares = dot(&steps.step, &steps.step);
            if squares == 0.0 {
                break;
            }
            self.respond(&block, gram.as_deref(), steps);
            let met = dot(&steps.step, &steps.response) / squares;
            if !descends(&block, met, stiffness, steps) {
                stiffness = met.max(1.1 * stiffness);
                continue;
            }
            std::mem::swap(&mut steps.values, &mut steps.target);
            steps.slopes.iter_mut().zip(&steps.response).for_each(|(slope, change)| *slope += change);
            let is_isotropic = block.len == self.local.lanes;
            if is_isotropic || squares <= ENOUGH * ENOUGH * *first_length.get_or_insert(squares) {
                break;
            }
            left -= 1;
        }
        steps.curvatures[place] = Some((gram, stiffness));
    }

    /// The curvature among a block's own columns.
    fn own_gram(&mut self, block: &Block<'_>) -> Option<Arc<GramBlock>> {
        let slots: Vec<usize> = block.slots(self.local.lanes).collect();
        (slots.len() <= MOST_COLUMNS).then(|| self.local.own_block(&slots))
    }

    /// The change of the block's slopes that its step makes.
    fn respond(&mut self, block: &Block<'_>, gram: Option<&GramBlock>, steps: &mut GroupSteps) {
        let lanes = self.local.lanes;
        steps.response.clear();
        steps.response.resize(block.len, 0.0);
        match gram {
            Some(gram) if lanes == 1 => combine(&steps.step, |k| gram.column(k), &mut steps.response),
            Some(gram) => {
                for (k, response) in steps.response.chunks_exact_mut(lanes).enumerate() {
                    combine(gram.column(k), |j| &steps.step[j * lanes..], response);
                }
            }
            None => {
                let coordinates = &self.coordinates[block.range()];
                self.spare.clear(&self.rows);
                coordinates.iter().zip(&steps.step).for_each(|(each, &step)| self.spare.shift(each, step));
                steps
                    .response
                    .iter_mut()
                    .zip(coordinates)
                    .for_each(|(out, each)| *out = self.spare.slope(each));
            }
        }
    }

    /// Leaves in `steps` the proximal point for this curvature, and the way there.
    fn proximal_step(&self, block: &Block<'_>, curvature: f64, steps: &mut GroupSteps) {
        let GroupSteps { values, slopes, target, step, .. } = steps;
        let (share, lambda) = block.shrinkage(curvature);
        target.clear();
        target.extend(values.iter().zip(&*slopes).map(|(x, slope)| share * (x - slope / curvature)));
        match self.model.penalty.bounds.is_empty() {
            true => block.phi.group_prox_in(target, lambda, |_| Interval::ALL),
            false => block.phi.group_prox_in(target, lambda, |j| self.interval(block.start + j)),
        }
        step.clear();
        step.extend(target.iter().zip(&*values).map(|(target, x)| target - x));
    }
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
