//! Block coordinate descent: each block in turn moves to its proximal point.
//!
//! P. Tseng, *Convergence of a block coordinate descent method for nondifferentiable minimization* (2001).

use super::block::Block;
use super::subproblem::Subproblem;
use crate::kernel::prefetch;
use crate::penalty::Thresholds;

/// What a sweep did.
#[derive(Clone, Copy, Default)]
pub(super) struct Sweep {
    /// The largest step, in the units of the residual.
    pub largest: f64,
    /// The sum of the squared steps in the metric of the diagonal, which bounds the gain.
    pub energy: f64,
    /// Blocks that left or reached zero.
    pub switches: usize,
    pub work: usize,
}

impl Sweep {
    /// Moves the blocks at these places, in this order.
    pub fn over(subproblem: &mut Subproblem<'_>, places: impl Iterator<Item = usize> + Clone) -> Self {
        /// How many places ahead a block's column is asked of the memory, and before that, the block itself.
        const NEAR: usize = 4;
        const FAR: usize = 10;
        let mut sweep = Self::default();
        let mut groups = std::mem::take(&mut subproblem.group_steps);
        let mut ahead =
            outgrows_cache(subproblem).then(|| places.clone().skip(NEAR).zip(places.clone().skip(FAR)));
        for place in places {
            if let Some((near, far)) = ahead.as_mut().and_then(Iterator::next) {
                subproblem.coordinates[subproblem.blocks[near].start].column.prefetch();
                prefetch(&subproblem.blocks[far]);
                prefetch(&subproblem.coordinates[far]);
            }
            if subproblem.blocks[place].len == 1 {
                sweep.scalar_step(subproblem, place);
            } else {
                groups.step(subproblem, place, &mut sweep);
            }
        }
        subproblem.group_steps = groups;
        subproblem.work += sweep.work;
        sweep
    }

    #[inline(always)]
    fn scalar_step(&mut self, subproblem: &mut Subproblem<'_>, place: usize) {
        let block = &subproblem.blocks[place];
        let coordinate = &subproblem.coordinates[block.start];
        let old = subproblem.x[block.start];
        let slope = subproblem.residual.slope(coordinate);
        self.work += subproblem.residual.slope_work(coordinate);
        if old == 0.0 && slope.abs() <= block.threshold {
            return;
        }
        let new = if block.norm > 0.0 { next_value(block, old, slope) } else { block.interval.clamp(0.0) };
        if new != old {
            subproblem.residual.shift(coordinate, new - old);
            subproblem.x[block.start] = new;
            self.record(block, (new - old).abs(), (new - old).abs());
            self.switches += usize::from(old == 0.0 || new == 0.0);
            self.work += coordinate.column.work() + proximal_work(block);
        }
    }

    /// Counts a step of this length, and with this largest entry.
    #[inline(always)]
    pub fn record(&mut self, block: &Block<'_>, length: f64, largest: f64) {
        let curvature = block.norm + block.ridge;
        self.largest = self.largest.max(largest * curvature * block.sensitivity);
        self.energy += length * length * curvature;
    }
}

/// Whether the blocks have many short columns, each of which would wait for the memory in its turn.
fn outgrows_cache(subproblem: &Subproblem<'_>) -> bool {
    const FEWEST_BLOCKS: usize = 4000;
    const SHORT_COLUMNS: std::ops::Range<usize> = 8..128;
    let middle = || subproblem.coordinates[subproblem.coordinates.len() / 2].column.values().len();
    subproblem.blocks.len() >= FEWEST_BLOCKS && SHORT_COLUMNS.contains(&middle())
}

/// The proximal point of one coefficient, or a step towards it that costs a fraction.
#[inline(always)]
fn next_value(block: &Block<'_>, old: f64, slope: f64) -> f64 {
    /// A step below this share of the coefficient stays in the basin that it is in.
    const SHORT_STEP: f64 = 0.1;
    let target = old - slope / block.norm;
    if let Some(p) = block.phi.exponent()
        && p < 1.0
        && old * target > 0.0
        && target.abs() * block.norm > Thresholds::upper(block.threshold)
    {
        // One Newton step takes one power, where the proximal point takes several.
        let penalty_slope = block.penalty_slope(old);
        let curvature = block.norm + (p - 1.0) * penalty_slope / old + (2.0 - p) * block.ridge;
        let step = (slope + penalty_slope) / curvature;
        // With over half the data's curvature left, the step is under twice the tangent's, and so descends.
        let is_short = 2.0 * curvature > block.norm + block.ridge && step.abs() < SHORT_STEP * old.abs();
        if is_short && block.interval.contains(old - step) {
            return old - step;
        }
    }
    block.minimizer(target, block.norm)
}

/// What a step's penalty costs, in the units of `ColumnView::work`.
#[inline(always)]
fn proximal_work(block: &Block<'_>) -> usize {
    match block.phi.exponent() {
        Some(1.0 | 2.0) => 20,
        Some(0.5) => 60,
        Some(_) => 200,
        None => 100,
    }
}
