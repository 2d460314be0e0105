//! The nonzero blocks of a subproblem, where the objective is smooth, and its derivatives there.

use std::ops::Range;

use crate::descent::block::magnitude;
use crate::descent::subproblem::Subproblem;

/// Relative to the diagonal. It turns a singular system into a long step along its kernel.
const SHIFT: f64 = 1e-12;

/// All vectors have an entry for each coordinate of the face.
pub(super) struct Face {
    pub places: Vec<usize>,
    pub coordinates: Vec<usize>,
    pub x: Vec<f64>,
    pub gradient: Vec<f64>,
    /// The data term's diagonal.
    pub norms: Vec<f64>,
    /// The penalty's curvature: along a lone coefficient, or across the direction of a larger block.
    curvatures: Vec<f64>,
    /// Each larger block, its norm, and its penalty's curvature along its direction.
    radial: Vec<(Range<usize>, f64, f64)>,
}

/// The penalty's Hessian: a diagonal, and for each larger block a multiple of xxᵀ.
pub(super) struct PenaltyPart {
    pub diagonal: Vec<f64>,
    pub rank_ones: Vec<(Range<usize>, f64)>,
}

impl Face {
    pub fn of(subproblem: &Subproblem<'_>) -> Self {
        let mut places = subproblem.support();

        // A sweep frees those that should leave their bounds.
        let is_held = |j: usize| subproblem.interval(j).ends_at(subproblem.x[j]);
        places.retain(|&place| !subproblem.blocks[place].range().all(is_held));
        let coordinates = subproblem.coordinates_of(&places);
        let members: Vec<_> = coordinates.iter().map(|&j| subproblem.coordinates[j]).collect();
        let x: Vec<f64> = coordinates.iter().map(|&j| subproblem.x[j]).collect();
        let mut gradient = Vec::new();
        subproblem.residual.slopes(&members, &mut gradient);
        let norms = members.iter().map(|member| subproblem.local.norms[member.slot as usize]).collect();
        let mut curvatures = Vec::with_capacity(x.len());
        let mut radial = Vec::new();
        for block in places.iter().map(|&place| &subproblem.blocks[place]) {
            let range = curvatures.len()..curvatures.len() + block.len;
            let t = magnitude(&x[range.clone()]);
            let slope = block.penalty_slope(t);
            range.clone().for_each(|j| gradient[j] += slope * (x[j] / t));
            let most = 1e100 * block.norm;
            let along = block.penalty_curvature(t).min(most);
            if block.len == 1 {
                curvatures.push(along);
            } else {
                curvatures.resize(range.end, (slope / t).min(most));
                radial.push((range, t, along));
            }
        }
        Self { places, coordinates, x, gradient, norms, curvatures, radial }
    }

    /// Gives each larger block at least this share of its curvature across its direction along it too.
    ///
    /// Among nearly collinear columns a plain step drives such blocks far through zero, and fails. At a
    /// share of 1 the step is that of reweighted least squares, whose model lies above the objective.
    pub fn damp(&mut self, share: f64) {
        if share > 0.0 {
            for (range, _, along) in &mut self.radial {
                *along = along.max(share * self.curvatures[range.start]);
            }
        }
    }

    /// Each block's coordinates, and its penalty's curvature across its direction and along it.
    pub fn block_curvatures(&self) -> impl Iterator<Item = (Range<usize>, f64, f64)> {
        let mut larger = self.radial.iter().peekable();
        let mut next = 0;
        self.places.iter().map(move |_| {
            let own = self.curvatures[next];
            let radial = larger.next_if(|(range, ..)| range.start == next);
            let (range, along) =
                radial.map_or((next..next + 1, own), |(range, _, along)| (range.clone(), *along));
            next = range.end;
            (range, own, along)
        })
    }

    pub fn has_only_scalars(&self) -> bool {
        self.radial.is_empty()
    }

    /// The penalty's Hessian as it is, and then what to try if the sum is not positive definite:
    /// concave terms count as their tangents, whose model lies above the objective.
    pub fn penalty_parts(&self) -> impl Iterator<Item = PenaltyPart> {
        let along = self.radial.iter().map(|block| &block.2);
        let is_concave = self.curvatures.iter().chain(along).any(|&curvature| curvature < 0.0);
        let attempts = [(f64::NEG_INFINITY, SHIFT), (0.0, SHIFT), (0.0, 1e4 * SHIFT)];
        attempts
            .into_iter()
            .skip(usize::from(!is_concave))
            .map(|(floor, shift)| self.penalty_part(floor, shift))
    }

    /// With no curvature below `floor`, and `shift` times the data's diagonal added.
    pub fn penalty_part(&self, floor: f64, shift: f64) -> PenaltyPart {
        let diagonal =
            self.curvatures.iter().zip(&self.norms).map(|(own, norm)| own.max(floor) + shift * norm);
        let rank_one = |(range, t, along): &(Range<usize>, f64, f64)| {
            (range.clone(), (along.max(floor) - self.curvatures[range.start]) / (t * t))
        };
        PenaltyPart { diagonal: diagonal.collect(), rank_ones: self.radial.iter().map(rank_one).collect() }
    }
}

impl PenaltyPart {
    /// Adds the Hessian times v to `out`. x is the face's.
    pub fn add_product(&self, x: &[f64], v: &[f64], out: &mut [f64]) {
        out.iter_mut().zip(v).zip(&self.diagonal).for_each(|((out, v), diagonal)| *out += diagonal * v);
        for (range, factor) in &self.rank_ones {
            let along: f64 = range.clone().map(|j| x[j] * v[j]).sum();
            range.clone().for_each(|j| out[j] += factor * along * x[j]);
        }
    }

    /// Adds the terms of rank one to a column-major matrix.
    pub fn add_rank_ones(&self, x: &[f64], matrix: &mut [f64]) {
        for (range, factor) in &self.rank_ones {
            for k in range.clone() {
                range.clone().for_each(|j| matrix[k * x.len() + j] += factor * x[j] * x[k]);
            }
        }
    }
}
