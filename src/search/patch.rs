//! A few related blocks, each as one number along a direction, and the products between them.
//!
//! φ takes a block's norm, so along a fixed direction a block is a coefficient, and a move that
//! lowers the patch lowers the problem by as much. A nonzero block keeps its own direction.
//!
//! A smooth term, such as a power above 1, stays nonzero and is refitted with each move. The parabola
//! that touches it counts as part of the data term, so that what is left of it is nearly flat.

use std::sync::Arc;

use crate::datafit::local::Local;
use crate::descent::block::{Block, magnitude};
use crate::descent::subproblem::Subproblem;
use crate::kernel::{axpy, combine, dot};
use crate::operator::ShortColumns;
use crate::penalty::Interval;

/// A column that its fellows explain to within this share of its squared norm is left alone.
const DEPENDENT: f64 = 1e-8;

/// How much faster than the rest of the search a product of two matrices runs.
const MATRIX_SPEED: usize = 12;

/// A combination of some members.
pub(super) struct Direction<'a> {
    pub members: &'a [usize],
    pub coefficients: &'a [f64],
}

#[derive(Clone)]
pub(super) struct Patch<'a> {
    local: &'a Local<'a>,
    /// The blocks, with the curvature along each direction as their norm. The nonzeros come first.
    pub members: Vec<Block<'a>>,
    /// A unit vector for each member. Empty if all are single coefficients.
    directions: Vec<Vec<f64>>,
    /// The curvature of each smooth member's parabola, and 0 for the others.
    ridges: Vec<f64>,
    /// That of the problem's own ridge, which counts as part of the data term too.
    ridge: f64,
    /// The slots of the members, one after another.
    slots: Vec<usize>,
    /// The values, and the data term's slopes, that the search starts from.
    pub x: Vec<f64>,
    pub slopes: Vec<f64>,
    /// The Gram row of each member, or none until it is needed.
    pub rows: Vec<Vec<f64>>,
    /// What makes the gains of different members comparable: 1 over the least that pays for each.
    pub worth: Vec<f64>,
    /// The leftover norm up to which each member counts as dependent.
    pub floors: Vec<f64>,
    /// No member can enter against a slope of this or more.
    pub steepest: f64,
    /// A smaller gain is rounding, or not worth a move.
    pub least_gain: f64,
    /// The multiply-adds so far, or their worth.
    pub work: usize,
    /// The work of one row.
    pub row_work: usize,
    packed: Option<Arc<ShortColumns>>,
    pub spare: Vec<f64>,
}

impl<'a> Patch<'a> {
    /// The blocks at these places of the ground. `spare` is as long as a lane of its residual, and zero.
    pub fn new(ground: &Subproblem<'a>, places: &[usize], least_gain: f64, spare: Vec<f64>) -> Self {
        /// Products in tiles run this much faster than the rest of the search.
        const TILE_SPEED: usize = 4;
        let members: Vec<Block<'a>> = places.iter().map(|&place| ground.blocks[place].clone()).collect();
        let lanes = ground.local.lanes;
        let slots: Vec<usize> = members.iter().flat_map(|member| member.slots(lanes)).collect();
        let coordinates = ground.coordinates_of(places);
        let product_work = |slot: &usize| ground.residual.slope_work(&ground.coordinates[slot * lanes]);
        let mut patch = Self {
            local: ground.local,
            x: coordinates.iter().map(|&j| ground.x[j]).collect(),
            slopes: coordinates.iter().map(|&j| ground.residual.slope(&ground.coordinates[j])).collect(),
            rows: vec![Vec::new(); members.len()],
            directions: Vec::new(),
            ridges: Vec::new(),
            worth: Vec::new(),
            floors: Vec::new(),
            ridge: ground.model.penalty.ridge,
            steepest: f64::INFINITY,
            least_gain,
            work: 0,
            row_work: slots.iter().map(product_work).sum::<usize>() / TILE_SPEED,
            packed: None,
            members,
            slots,
            spare,
        };
        if coordinates.len() > places.len() {
            patch.take_directions(&Vec::from_iter(coordinates.iter().map(|&j| ground.interval(j))));
        }
        if patch.members.iter().all(|member| member.interval.lower >= 0.0) {
            patch.steepest = 0.0;
        }
        patch.add_ridges();
        let least_paying = |member: &Block<'_>| member.threshold.powi(2) / member.norm + least_gain;
        patch.worth = patch.members.iter().map(|member| 1.0 / least_paying(member)).collect();
        patch.floors = patch.members.iter().map(|member| DEPENDENT * member.norm).collect();
        patch
    }

    fn add_ridges(&mut self) {
        self.ridges = vec![0.0; self.members.len()];
        for (k, member) in self.members.iter_mut().enumerate() {
            member.ridge = 0.0;
            if !member.phi.is_concave() && self.x[k] != 0.0 {
                self.ridges[k] = member.penalty_slope(self.x[k]) / self.x[k];
            }
            let added = self.ridges[k] + self.ridge;
            self.slopes[k] += added * self.x[k];
            member.norm += added;
            if let Some(diagonal) = self.rows[k].get_mut(k) {
                *diagonal += added;
            }
        }
    }

    /// Whether a member is no better off at zero than near it, and so stays in every support.
    pub fn is_smooth(&self, k: usize) -> bool {
        self.ridges[k] > 0.0 || self.members[k].level == 0.0
    }

    /// A member's penalty at a value, less its parabola. It is infinite beyond the bounds.
    #[inline]
    pub fn penalty(&self, k: usize, x: f64) -> f64 {
        if !self.members[k].interval.contains(x) {
            return f64::INFINITY;
        }
        self.members[k].penalty(x) - 0.5 * self.ridges[k] * x * x
    }

    #[inline]
    pub fn penalty_slope(&self, k: usize, x: f64) -> f64 {
        self.members[k].penalty_slope(x) - self.ridges[k] * x
    }

    /// Whether one of these members, whose rows must be known, has over this cosine with another member.
    pub fn has_likeness(&self, members: &[usize], cosine: f64) -> bool {
        members.iter().any(|&k| {
            let bar = cosine * cosine * self.members[k].norm;
            let mut others = self.rows[k].iter().zip(&self.members).enumerate();
            others.any(|(j, (product, other))| j != k && product * product > bar * other.norm)
        })
    }

    /// Prepares for many rows.
    pub fn pack(&mut self) {
        if self.directions.is_empty() {
            self.packed = self.local.short_columns(&self.slots).map(Arc::new);
        }
    }

    /// The product of two different members. The first must have its row, unless the patch is packed.
    #[inline]
    pub fn product(&self, j: usize, k: usize) -> f64 {
        self.rows[j].get(k).copied().unwrap_or_else(|| dot(self.column(j), self.column(k)))
    }

    #[inline]
    fn column(&self, member: usize) -> &'a [f64] {
        self.local.column(self.slots[member]).values()
    }

    /// The work for each member of the response to a direction of this size, with any row that it needs.
    pub fn work_of_a_response(&self, size: usize) -> usize {
        if self.packed.is_some() { self.local.rows().div_ceil(MATRIX_SPEED) } else { 2 * size + 6 }
    }

    /// Leaves in `out`, for one direction after another, its product with every member. Gives the
    /// length of each direction's part, which may be padded.
    pub fn respond_to(&mut self, directions: &[Direction<'_>], out: &mut Vec<f64>) -> usize {
        let count = self.packed.as_ref().map_or(self.members.len(), |packed| packed.stride());
        out.resize(directions.len() * count, 0.0);
        let Some(packed) = &self.packed else {
            self.need_rows(directions.iter().flat_map(|direction| direction.members).copied());
            for (Direction { members, coefficients }, out) in
                directions.iter().zip(out.chunks_exact_mut(count))
            {
                out.fill(0.0);
                combine(coefficients, |i| &self.rows[members[i]], out);
                self.work += members.len() * count;
            }
            return count;
        };
        // Short columns are quicker multiplied out, all directions at once, than their Gram rows are read.
        let mut combinations = vec![0.0; directions.len() * self.local.rows()];
        for (direction, combination) in
            directions.iter().zip(combinations.chunks_exact_mut(self.local.rows()))
        {
            combine(direction.coefficients, |i| self.column(direction.members[i]), combination);
        }
        packed.products(
            &combinations.chunks_exact(self.local.rows()).collect::<Vec<_>>(),
            out.chunks_exact_mut(count),
        );
        for (Direction { members, coefficients }, out) in directions.iter().zip(out.chunks_exact_mut(count)) {
            members
                .iter()
                .zip(*coefficients)
                .for_each(|(&k, coefficient)| out[k] += (self.ridges[k] + self.ridge) * coefficient);
        }
        self.work += directions.len() * self.members.len() * self.work_of_a_response(0);
        count
    }

    /// Computes the rows of these members together, as far as they are missing.
    pub fn need_rows(&mut self, members: impl Iterator<Item = usize>) {
        let mut missing: Vec<usize> = members.filter(|&member| self.rows[member].is_empty()).collect();
        missing.sort_unstable();
        missing.dedup();
        if missing.is_empty() {
            return;
        }
        let rows = if self.directions.is_empty() {
            let slots: Vec<usize> = missing.iter().map(|&member| self.slots[member]).collect();
            self.work += slots.len() * self.row_work;
            match &self.packed {
                Some(packed) => {
                    packed.product_rows(&missing.iter().map(|&k| self.column(k)).collect::<Vec<_>>())
                }
                None => self.local.gram_rows(&slots, &self.slots, &mut self.spare),
            }
        } else {
            let responses = self.responses(&missing);
            responses.iter().map(|response| self.along_directions(response)).collect()
        };
        for (member, mut row) in missing.into_iter().zip(rows) {
            row[member] += self.ridges[member] + self.ridge;
            self.rows[member] = row;
        }
    }

    /// The steps of the ground's coordinates that give the members these values.
    pub fn steps_to(&self, values: &[f64]) -> Vec<(usize, f64)> {
        let mut changes = Vec::new();
        for member in (0..values.len()).filter(|&member| values[member] != self.x[member]) {
            let direction = self.directions.get(member).map_or(&[1.0][..], Vec::as_slice);
            changes.extend(self.members[member].range().zip(direction.iter().map(|u| u * values[member])));
        }
        changes
    }

    /// For each of these members, how a unit step along its direction changes the slope of every coordinate.
    fn responses(&mut self, members: &[usize]) -> Vec<Vec<f64>> {
        let lanes = self.local.lanes;
        let slots: Vec<usize> =
            members.iter().flat_map(|&member| self.members[member].slots(lanes)).collect();
        self.work += slots.len() * (self.row_work + 2 * self.slots.len() * lanes);
        let mut rows = self.local.gram_rows(&slots, &self.slots, &mut self.spare).into_iter();
        let response = |&member: &usize| {
            let mut response = vec![0.0; self.slots.len() * lanes];
            for (direction, row) in self.directions[member].chunks_exact(lanes).zip(&mut rows) {
                if let [step] = direction {
                    axpy(*step, &row, &mut response);
                } else {
                    let slots = response.chunks_exact_mut(lanes).zip(row);
                    slots.for_each(|(response, product)| axpy(product, direction, response));
                }
            }
            response
        };
        members.iter().map(response).collect()
    }

    /// A vector over the coordinates, as one over the members.
    fn along_directions(&self, mut values: &[f64]) -> Vec<f64> {
        let component = |direction: &Vec<f64>| {
            let (own, later) = values.split_at(direction.len());
            values = later;
            dot(direction, own)
        };
        self.directions.iter().map(component).collect()
    }

    /// Turns vectors over the coordinates into ones over the members. A zero block takes the direction
    /// downhill once the nonzero that it is most like has left, since that is the swap it could make.
    fn take_directions(&mut self, bounds: &[Interval]) {
        let x = std::mem::take(&mut self.x);
        let slopes = std::mem::take(&mut self.slopes);
        let mut ranges = Vec::with_capacity(self.members.len());
        self.members.iter().fold(0, |start, member| {
            ranges.push(start..start + member.len);
            start + member.len
        });
        self.x = ranges.iter().map(|range| magnitude(&x[range.clone()])).collect();
        let nonzeros: Vec<usize> = (0..self.x.len()).take_while(|&member| self.x[member] > 0.0).collect();
        self.directions = nonzeros.iter().map(|&member| unit(x[ranges[member].clone()].to_vec())).collect();
        let responses = self.responses(&nonzeros);
        for range in &ranges[nonzeros.len()..] {
            let likeness =
                |&k: &usize| magnitude(&responses[k][range.clone()]).powi(2) / self.members[k].norm;
            let twin = nonzeros.iter().map(|k| (likeness(k), *k)).max_by(|a, b| a.0.total_cmp(&b.0));
            let freed = |j: usize| twin.map_or(0.0, |(_, k)| self.x[k] * responses[k][j]);
            self.directions
                .push(unit(range.clone().map(|j| bounds[j].cone().clamp(freed(j) - slopes[j])).collect()));
        }
        for ((member, range), direction) in self.members.iter_mut().zip(ranges).zip(&self.directions) {
            let rooms =
                bounds[range].iter().zip(direction).map(|(interval, &entry)| interval.divided_by(entry));
            member.interval = rooms.fold(Interval::ALL, Interval::within);
        }
        self.slopes = self.along_directions(&slopes);
        for (member, response) in responses.iter().enumerate() {
            self.rows[member] = self.along_directions(response);
        }
        let lanes = self.local.lanes;
        for (member, direction) in self.members.iter_mut().zip(&self.directions) {
            let gram = self.local.own_block(&member.slots(lanes).collect::<Vec<_>>());
            let parts = || direction.chunks_exact(lanes).enumerate();
            let terms = parts().flat_map(|(j, u)| parts().map(move |(k, v)| (j, k, dot(u, v))));
            member.norm = terms.map(|(j, k, product)| gram.column(k)[j] * product).sum::<f64>().max(1e-300);
        }
    }
}

/// The direction of v, or the first axis if it has none.
fn unit(mut v: Vec<f64>) -> Vec<f64> {
    let length = magnitude(&v);
    if length > 0.0 {
        v.iter_mut().for_each(|v| *v /= length);
    } else {
        v[0] = 1.0;
    }
    v
}
