//! The terms that may move in Newton's step, and a convex quadratic model of their penalty.

use super::convex::Convex;
use super::gap::convex;
use super::scales::Scales;
use crate::kernel::sort_by_score;
use crate::model::Model;
use crate::penalty::Term;

/// A curvature beyond this multiple of the data term's holds a coefficient still, and must not overflow.
const STIFFEST: f64 = 1e100;

/// A term's model about its anchor.
pub(super) struct Part<'a> {
    term: Term<'a>,
    /// The slope along the term's direction, the curvature along it, and that across it.
    slope: f64,
    along: f64,
    across: f64,
    /// Whether it has left zero in this step. It then keeps its direction.
    is_ray: bool,
    /// Whether the model ends where the term's length along its direction is zero.
    has_kink: bool,
}

/// What ends a step early.
#[derive(Clone, Copy)]
pub(super) enum Obstacle {
    /// That of the part at this place.
    Kink(usize),
    /// The bound at this value, on a coordinate of the part at this place.
    Bound { place: usize, coordinate: usize, end: f64 },
}

/// What may begin to move, and its slope for a curvature of 1.
pub(super) struct Newcomer<'a> {
    pub steepness: f64,
    kind: Entry<'a>,
}

enum Entry<'a> {
    Term(Part<'a>),
    /// One that a bound has held, of a term that moves.
    Coordinate(usize),
}

/// All vectors have an entry for each coordinate of the problem.
pub(super) struct Face<'a> {
    model: &'a Model<'a>,
    scales: &'a Scales,
    parts: Vec<Part<'a>>,
    anchor: Vec<f64>,
    /// Of length 1 within each part, or 0 where the part has no direction.
    direction: Vec<f64>,
    pub is_open: Vec<bool>,
    /// For each term, whether it is a part, or may not become one.
    is_taken: Vec<bool>,
}

impl<'a> Face<'a> {
    /// The nonzero terms at x, and the zeros that have no kink.
    pub fn at(model: &'a Model<'a>, scales: &'a Scales, x: &[f64]) -> Self {
        let sizes = model.penalty.phi.magnitudes(x);
        let mut face = Self {
            model,
            scales,
            parts: Vec::new(),
            anchor: x.to_vec(),
            direction: vec![0.0; x.len()],
            is_open: vec![false; x.len()],
            is_taken: vec![false; sizes.len()],
        };
        for term in model.penalty.terms().filter(|term| !term.is_pinned()) {
            let t = sizes[term.index].abs();
            let convex = convex(model, &term, t, 0.0);
            let is_round = convex.is_round_at(t);
            if t == 0.0 && !(is_round && (term.level == 0.0 || !convex.is_free())) {
                continue;
            }
            for &k in term.members() {
                face.direction[k] = if t > 0.0 { x[k] / t } else { 0.0 };
                face.is_open[k] = !model.penalty.bounds.at(k).ends_at(x[k]);
            }
            let (slope, along) = (convex.slope(t), face.bounded(&term, convex.curvature(t)));
            let across = match term.members() {
                _ if is_round => along,
                [_] => 0.0,
                _ => face.bounded(&term, slope / t),
            };
            face.is_taken[term.index] = true;
            face.parts.push(Part { term, slope, along, across, is_ray: false, has_kink: !is_round });
        }
        face
    }

    fn bounded(&self, term: &Term<'_>, curvature: f64) -> f64 {
        curvature.min(STIFFEST * term.largest(&self.model.origin.norms).max(f64::MIN_POSITIVE.sqrt()))
    }

    pub fn len(&self) -> usize {
        self.parts.len()
    }

    /// Whether the model is linear, as for lone coefficients under a concave φ.
    pub fn is_flat(&self) -> bool {
        self.parts
            .iter()
            .all(|part| part.along == 0.0 && part.across == 0.0 && part.term.members().len() == 1)
    }

    /// The model's curvature times v.
    pub fn bend(&self, v: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; v.len()];
        for part in &self.parts {
            let radial = self.radial(part, |k| v[k]);
            for &k in part.term.members() {
                let own = radial * self.direction[k];
                out[k] = part.along * own + part.across * (v[k] - own);
            }
        }
        out
    }

    fn radial(&self, part: &Part<'_>, v: impl Fn(usize) -> f64) -> f64 {
        part.term.members().iter().map(|&k| self.direction[k] * v(k)).sum()
    }

    /// The slopes of the data term and the model at x, along what may move.
    pub fn slopes(&self, x: &[f64], gradient: &[f64]) -> Vec<f64> {
        let mut slopes = self.whole_slopes(x, gradient);
        slopes
            .iter_mut()
            .zip(&self.is_open)
            .filter(|(_, is_open)| !**is_open)
            .for_each(|(slope, _)| *slope = 0.0);
        slopes
    }

    fn whole_slopes(&self, x: &[f64], gradient: &[f64]) -> Vec<f64> {
        let mut slopes = self.bend(&crate::kernel::stepped(x, -1.0, &self.anchor));
        for part in &self.parts {
            let radial = part.is_ray.then(|| self.radial(part, |k| gradient[k]));
            for &k in part.term.members() {
                let of_data = radial.map_or(gradient[k], |radial| radial * self.direction[k]);
                slopes[k] += of_data + part.slope * self.direction[k];
            }
        }
        slopes
    }

    /// The step against these slopes if no two coordinates had a curvature in common.
    pub fn downhill(&self, slopes: &[f64]) -> Vec<f64> {
        let mut step = vec![0.0; slopes.len()];
        for part in &self.parts {
            for &k in part.term.members() {
                let curvature = self.diagonal(part, k);
                step[k] = if curvature > 0.0 { -slopes[k] / curvature } else { 0.0 };
            }
        }
        step
    }

    fn diagonal(&self, part: &Part<'_>, k: usize) -> f64 {
        let norms = &self.model.origin.norms;
        let of_data = if part.is_ray { part.term.largest(norms) } else { norms[k] };
        of_data + self.model.penalty.ridge + part.along
    }

    /// The largest of these slopes, for a curvature of 1.
    pub fn steepness(&self, slopes: &[f64]) -> f64 {
        let step = self.downhill(slopes);
        slopes.iter().zip(step).map(|(slope, step)| -slope * step).fold(0.0, f64::max).sqrt()
    }

    /// All that is held at zero and would gain by moving, the steepest first.
    pub fn newcomers(&self, x: &[f64], gradient: &[f64]) -> Vec<Newcomer<'a>> {
        let model = self.model;
        let mut found = Vec::new();
        let unresisted = model.penalty.unresisted(x, gradient);
        let pulls = model.penalty.phi.magnitudes(&unresisted);
        for index in (0..pulls.len()).filter(|&index| !self.is_taken[index]) {
            found.extend(self.entry(model.penalty.term(index), pulls[index].abs()));
        }
        let slopes = self.whole_slopes(x, gradient);
        for part in self.parts.iter().filter(|part| !part.is_ray) {
            let is_freed =
                |&&k: &&usize| !self.is_open[k] && !model.penalty.bounds.at(k).holds(x[k], slopes[k]);
            for &k in part.term.members().iter().filter(is_freed) {
                let steepness = slopes[k].abs() / self.diagonal(part, k).sqrt();
                found.push(Newcomer { steepness, kind: Entry::Coordinate(k) });
            }
        }
        found.retain(|newcomer| newcomer.steepness.is_normal());
        sort_by_score(&mut found, |item| -item.steepness);
        found
    }

    /// A power's model is taken about the magnitude that would balance the pull, since its curvature
    /// at zero is infinite.
    fn entry(&self, term: Term<'a>, pull: f64) -> Option<Newcomer<'a>> {
        let convex = convex(self.model, &term, 0.0, pull);
        let (slope, along) = match convex {
            Convex::Line { level, .. } => (level, 0.0),
            Convex::Power { p, .. } => {
                let slope = pull.min(convex.limit(self.scales.height));
                ((2.0 - p) * slope, self.bounded(&term, (p - 1.0) * slope / convex.magnitude_at(slope)))
            }
        };
        let steepness = (pull - slope)
            / (term.largest(&self.model.origin.norms) + self.model.penalty.ridge + along).sqrt();
        let part = Part { term, slope, along, across: 0.0, is_ray: true, has_kink: true };
        (pull > slope).then_some(Newcomer { steepness, kind: Entry::Term(part) })
    }

    pub fn admit(&mut self, newcomer: Newcomer<'a>, gradient: &[f64]) {
        let part = match newcomer.kind {
            Entry::Coordinate(k) => return self.is_open[k] = true,
            Entry::Term(part) => part,
        };
        let bounds = self.model.penalty.bounds;
        part.term.members().iter().for_each(|&k| self.direction[k] = bounds.at(k).cone().clamp(-gradient[k]));
        let length = part.term.norm(&self.direction);
        for &k in part.term.members() {
            self.direction[k] /= length;
            self.anchor[k] = 0.0;
            self.is_open[k] = self.direction[k] != 0.0;
        }
        self.is_taken[part.term.index] = true;
        self.parts.push(part);
    }

    /// The first obstacle on a step from x, and the share of the step that leads to it.
    pub fn obstacle(&self, x: &[f64], step: &[f64]) -> Option<(f64, Obstacle)> {
        let mut first = None;
        let mut meet = |room: f64, change: f64, obstacle| {
            let share = room.max(0.0) / -change;
            if change < 0.0 && share <= first.map_or(1.0, |(share, _)| share) {
                first = Some((share, obstacle));
            }
        };
        for (place, part) in self.parts.iter().enumerate() {
            let moves_as_one = part.is_ray || (part.has_kink && part.term.members().len() == 1);
            for &k in part.term.members() {
                let end = self.model.penalty.bounds.at(k).end(step[k]);
                if !(moves_as_one && end == 0.0) {
                    let obstacle = Obstacle::Bound { place, coordinate: k, end };
                    meet((end - x[k]) * step[k].signum(), -step[k].abs(), obstacle);
                }
            }
            if part.has_kink {
                meet(self.radial(part, |k| x[k]), self.radial(part, |k| step[k]), Obstacle::Kink(place));
            }
        }
        first
    }

    /// Stops what has met an obstacle. A term that `may_return` can enter again.
    pub fn close(&mut self, obstacle: Obstacle, may_return: bool) -> Closed {
        let place = match obstacle {
            Obstacle::Kink(place) => place,
            Obstacle::Bound { place, coordinate, end } => {
                // A ray keeps its direction, so all of it stops.
                let part = &self.parts[place];
                let others = part.term.members().iter().copied().filter(|&k| part.is_ray && k != coordinate);
                let coordinates: Vec<usize> = [coordinate].into_iter().chain(others).collect();
                coordinates.iter().for_each(|&k| self.is_open[k] = false);
                return Closed { coordinates, is_one_direction: true, ends: vec![end] };
            }
        };
        let part = self.parts.swap_remove(place);
        self.is_taken[part.term.index] = !may_return;
        let mut coordinates = part.term.members().to_vec();
        coordinates.iter().for_each(|&k| self.is_open[k] = false);
        sort_by_score(&mut coordinates, |&k| -self.direction[k].abs());
        Closed {
            is_one_direction: part.is_ray || coordinates.len() == 1,
            ends: vec![0.0; coordinates.len()],
            coordinates,
        }
    }
}

/// Coordinates that have stopped, the longest of their direction first.
pub(super) struct Closed {
    pub coordinates: Vec<usize>,
    /// Whether they moved as one, and so have all reached their ends.
    pub is_one_direction: bool,
    /// Where the first of them are to be.
    pub ends: Vec<f64>,
}
