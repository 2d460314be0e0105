//! The problem with all blocks but those of a working set fixed at zero.

use std::ops::Range;

use super::block::{Block, magnitude};
use super::group_step::GroupSteps;
use super::residual::{Coordinate, Residual};
use crate::datafit::local::Local;
use crate::kernel::support;
use crate::model::Model;
use crate::penalty::{Interval, Phi};

static ABSOLUTE: Phi = Phi::ABSOLUTE;

pub(crate) struct Subproblem<'a> {
    pub model: &'a Model<'a>,
    pub local: &'a Local<'a>,
    pub blocks: Vec<Block<'a>>,
    pub coordinates: Vec<Coordinate<'a>>,
    /// The value of each coordinate.
    pub x: Vec<f64>,
    pub residual: Residual<'a>,
    /// The blocks at work, and the rows that they reach.
    pub part: Range<usize>,
    pub rows: Range<usize>,
    /// Room for the change by a step, which is zero outside `rows`.
    pub spare: Residual<'a>,
    pub(super) group_steps: GroupSteps,
    /// The multiply-adds so far, or their worth.
    pub work: usize,
}

impl<'a> Subproblem<'a> {
    /// The local model holds the columns of `terms`, and was taken about x.
    pub fn new(model: &'a Model<'a>, local: &'a Local<'a>, terms: &[usize], x: &[f64]) -> Self {
        let coordinates: Vec<Coordinate<'a>> = Coordinate::of(local, 0..local.size()).collect();
        Self {
            model,
            local,
            blocks: Block::list(model, local, terms),
            x: coordinates.iter().map(|coordinate| x[entry_of(local, coordinate)]).collect(),
            coordinates,
            residual: Residual::new(local),
            part: 0..terms.len(),
            rows: 0..local.rows(),
            spare: Residual::zero(local),
            group_steps: GroupSteps::default(),
            work: 0,
        }
    }

    /// Goes on under another penalty with the same terms.
    pub fn set_model(&mut self, model: &'a Model<'a>) {
        let terms: Vec<usize> = self.blocks.iter().map(|block| block.term).collect();
        self.blocks = Block::list(model, self.local, &terms);
        self.model = model;
    }

    /// Goes on with each concave φ(t + ε) of the model replaced by its tangent here. `epsilon` gives
    /// the shift of each term.
    pub fn reweight(&mut self, model: &'a Model<'a>, epsilon: impl Fn(usize) -> f64) {
        self.set_model(model);
        for block in self.blocks.iter_mut().filter(|block| block.phi.is_concave() && block.level > 0.0) {
            block.level *= block.phi.shifted_slope(magnitude(&self.x[block.range()]), epsilon(block.term));
            block.threshold = block.level;
            block.phi = &ABSOLUTE;
        }
    }

    /// Writes the working set's coefficients into those of the problem.
    pub fn write(&self, x: &mut [f64]) {
        for (coordinate, &value) in self.coordinates.iter().zip(&self.x) {
            x[entry_of(self.local, coordinate)] = value;
        }
    }

    /// Whether any value differs from that in x.
    pub fn has_moved_from(&self, x: &[f64]) -> bool {
        self.coordinates.iter().zip(&self.x).any(|(each, &value)| x[entry_of(self.local, each)] != value)
    }

    /// The runs of blocks that share no rows with the others, as in a banded matrix, and the rows of
    /// each. One hard spot then does not hold up the rest.
    pub fn parts(&self) -> Vec<(Range<usize>, Range<usize>)> {
        /// Smaller parts would spend their time in setting up Newton steps.
        const FEWEST_BLOCKS: usize = 100;
        let count = self.blocks.len();
        if count < 2 * FEWEST_BLOCKS || self.local.is_centred() {
            return vec![(0..count, 0..self.local.rows())];
        }
        let reach = |block: &Block<'_>| {
            let rows = self.coordinates[block.range()].iter().map(|coordinate| coordinate.column.rows());
            rows.fold((usize::MAX, 0), |(first, end), rows| (first.min(rows.start), end.max(rows.end)))
        };
        // The first row that each block, or any after it, reaches.
        let mut firsts = vec![usize::MAX; count + 1];
        (0..count)
            .rev()
            .for_each(|place| firsts[place] = firsts[place + 1].min(reach(&self.blocks[place]).0));
        let mut parts = Vec::new();
        let mut start = 0;
        let mut end_row = 0;
        for (place, block) in self.blocks.iter().enumerate() {
            end_row = end_row.max(reach(block).1);
            let next = place + 1;
            if next == count || (next - start >= FEWEST_BLOCKS && end_row <= firsts[next]) {
                parts.push((start..next, firsts[start].min(end_row)..end_row));
                start = next;
            }
        }
        parts
    }

    /// The places of the blocks at work that are not zero.
    pub fn support(&self) -> Vec<usize> {
        if !self.has_only_scalars() {
            return self.part.clone().filter(|&place| !self.blocks[place].is_zero(&self.x)).collect();
        }
        let mut places = support(&self.x[self.part.clone()]);
        places.iter_mut().for_each(|place| *place += self.part.start);
        places
    }

    /// The coordinates of the blocks at these places.
    pub fn coordinates_of(&self, places: &[usize]) -> Vec<usize> {
        match self.has_only_scalars() {
            true => places.to_vec(),
            false => places.iter().flat_map(|&place| self.blocks[place].range()).collect(),
        }
    }

    /// The values of the blocks at these places.
    pub fn values_of(&self, places: &[usize]) -> Vec<f64> {
        self.coordinates_of(places).into_iter().map(|j| self.x[j]).collect()
    }

    /// Whether each block is the coordinate of its own number, so that lists need not look at the blocks.
    fn has_only_scalars(&self) -> bool {
        self.blocks.len() == self.x.len()
    }

    /// The largest finite force on a block, in the units of the residual.
    pub fn largest(&self, force: impl Fn(&Block<'_>, f64) -> f64) -> f64 {
        let relative =
            |block: &Block<'_>| force(block, magnitude(&self.x[block.range()])) * block.sensitivity;
        self.blocks.iter().map(relative).filter(|force| force.is_finite()).fold(0.0, f64::max)
    }

    /// Gives the blocks at these places new values, one block after another, if that does not raise
    /// the objective.
    pub fn try_values(&mut self, places: &[usize], values: &[f64]) -> bool {
        let moved = self.coordinates_of(places);
        let coordinates: Vec<Coordinate<'_>> = moved.iter().map(|&j| self.coordinates[j]).collect();
        let steps: Vec<f64> = moved.iter().zip(values).map(|(&j, value)| value - self.x[j]).collect();
        self.spare.clear(&self.rows);
        self.spare.shift_all(&coordinates, &steps);
        self.work += coordinates.iter().map(|coordinate| coordinate.column.work()).sum::<usize>();
        let mut rise = self.residual.rise(&self.spare, &self.rows, &coordinates, &steps);
        let mut penalties = 0.0;
        let mut rest = values;
        for block in places.iter().map(|&place| &self.blocks[place]) {
            let before = block.penalty(magnitude(&self.x[block.range()]));
            rise += block.penalty(magnitude(&rest[..block.len])) - before;
            penalties += before;
            rest = &rest[block.len..];
        }
        // The rounding of the penalties hides the gain of the last Newton steps.
        if rise.is_nan() || rise > 2.0 * f64::EPSILON * penalties {
            return false;
        }
        self.residual.add(&self.spare, &self.rows);
        moved.iter().zip(values).for_each(|(&j, &value)| self.x[j] = value);
        true
    }

    /// Moves the nonzero blocks to their values in another point of the problem, if that is no higher.
    pub fn try_point(&mut self, x: &[f64]) {
        let places = self.support();
        let value = |&j: &usize| x[entry_of(self.local, &self.coordinates[j])];
        let mut values: Vec<f64> = self.coordinates_of(&places).iter().map(value).collect();
        self.stop_at_zero(&places, &mut values);
        self.try_values(&places, &values);
    }

    /// The bounds of a coordinate.
    #[inline]
    pub fn interval(&self, j: usize) -> Interval {
        match self.model.penalty.bounds.common() {
            Some(interval) => interval,
            None => self.model.penalty.bounds.at(entry_of(self.local, &self.coordinates[j])),
        }
    }

    /// Stops at zero each block of `values` that would pass through it from where the block is now, and
    /// each value at its bounds.
    pub fn stop_at_zero(&self, places: &[usize], values: &mut [f64]) {
        let mut rest = values;
        for block in places.iter().map(|&place| &self.blocks[place]) {
            let (new, later) = rest.split_at_mut(block.len);
            let along: f64 = new.iter().zip(&self.x[block.range()]).map(|(new, old)| new * old).sum();
            if block.has_kink() && along <= 0.0 {
                new.fill(0.0);
            }
            new.iter_mut().zip(block.range()).for_each(|(value, j)| *value = self.interval(j).clamp(*value));
            rest = later;
        }
    }
}

/// The place of a coordinate among all the problem's.
#[inline]
pub(super) fn entry_of(local: &Local<'_>, coordinate: &Coordinate<'_>) -> usize {
    local.indices[coordinate.slot as usize] * local.lanes + coordinate.lane as usize
}
