//! Between a path's state and its stored form.

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::PathState;
use super::criterion::Support;
use super::cross_validation::HeldOut;
use super::restarts::{Restart, Restarts, Source};
use super::state::Track;
use super::walk::{Point, Walk};
use crate::solution::Solution;
use crate::stored::{Storable, path as stored};
use crate::vector::Vector;

impl<P: Vector> Serialize for PathState<P> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let path = stored::Path {
            header: stored::Header,
            sequence: self.sequence.clone(),
            steps: self.steps,
            folds_key: self.folds_key,
            tracks: self.tracks.iter().map(store_track).collect(),
        };
        path.serialize(serializer)
    }
}

impl<'de, P: Vector> Deserialize<'de> for PathState<P> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let stored::Path { sequence, steps, folds_key, tracks, .. } = Deserialize::deserialize(deserializer)?;
        let tracks = tracks.into_iter().map(load_track).collect::<Option<_>>();
        let tracks = tracks.ok_or_else(|| Error::custom("the stored path contradicts itself"))?;
        Ok(Self { sequence, steps, folds_key, tracks })
    }
}

fn store_track<P: Vector>(Track { fingerprint, walk, folds }: &Track<P>) -> stored::Track {
    let restart = |restart: &Restart| {
        let source = match restart.from {
            Source::Scratch => stored::Source::Scratch,
            Source::Neighbour(point) => stored::Source::Neighbour(point),
            Source::Lower(point) => stored::Source::Lower(point),
        };
        (restart.point, source)
    };
    let fold = |fold: &HeldOut| stored::HeldOut {
        weight: fold.weight,
        errors: fold.errors.clone(),
        unconverged: fold.unconverged,
    };
    stored::Track {
        fingerprint: fingerprint.clone(),
        planned: walk.planned.iter().copied().collect(),
        start: walk.start.as_ref().map(store_vector),
        points: walk.points.iter().map(store_point).collect(),
        // A restart that was stopped is taken again.
        pending: walk.restarts.pending.iter().chain(&walk.current).map(restart).collect(),
        changed: walk.restarts.changed.clone(),
        restarts_planned: walk.restarts.planned,
        restarts_taken: walk.restarts.taken,
        folds: folds.iter().map(fold).collect(),
    }
}

/// `None` if it names a point or an entry that is not there.
fn load_track<P: Vector>(track: stored::Track) -> Option<Track<P>> {
    let count = track.points.len();
    if count + track.planned.len() == 0 {
        return None;
    }
    let known = |point: usize| (point < count).then_some(point);
    let restart = |(point, source)| {
        let from = match source {
            stored::Source::Scratch => Source::Scratch,
            stored::Source::Neighbour(point) => Source::Neighbour(known(point)?),
            stored::Source::Lower(point) => Source::Lower(known(point)?),
        };
        Some(Restart { point: known(point)?, from })
    };
    let restarts = Restarts {
        pending: track.pending.into_iter().map(restart).collect::<Option<_>>()?,
        changed: track.changed.into_iter().map(known).collect::<Option<_>>()?,
        planned: track.restarts_planned,
        taken: track.restarts_taken,
    };
    let start = match track.start {
        Some(start) => Some(load_vector(start)?),
        None => None,
    };
    let points = track.points.into_iter().map(load_point).collect::<Option<_>>()?;
    let fold = |stored::HeldOut { weight, errors, unconverged }| HeldOut { weight, errors, unconverged };
    Some(Track {
        fingerprint: track.fingerprint,
        walk: Walk { points, restarts, ..Walk::new(track.planned, start) },
        folds: track.folds.into_iter().map(fold).collect(),
    })
}

fn store_point<P: Vector>(Point { solution, support }: &Point<P>) -> stored::Point {
    stored::Point {
        coefficients: store_coefficients(solution),
        intercept: solution.intercept(),
        alpha: solution.alpha(),
        objective: solution.objective(),
        misfit: solution.misfit(),
        nonzeros: solution.nonzeros(),
        stationarity: solution.stationarity(),
        status: solution.status().store(),
        iterations: solution.iterations(),
        penalized_entries: support.entries,
        penalized_terms: support.terms,
    }
}

fn load_point<P: Vector>(point: stored::Point) -> Option<Point<P>> {
    let (coefficients, intercepts) = load_coefficients(point.coefficients, point.intercept)?;
    let solution = Solution {
        coefficients,
        intercepts,
        alpha: point.alpha,
        objective: point.objective,
        misfit: point.misfit,
        nonzeros: point.nonzeros,
        stationarity: point.stationarity,
        status: Storable::load(point.status),
        iterations: point.iterations,
    };
    let support = Support { entries: point.penalized_entries, terms: point.penalized_terms };
    (support.terms <= support.entries).then_some(Point { solution, support })
}

/// Coefficients that are several reals wide have their intercepts as a last row.
pub(crate) fn store_coefficients<P: Vector>(solution: &Solution<P>) -> stored::Coefficients {
    let x = solution.coefficients();
    match x.width() {
        1 => store_vector(x),
        width => store_reals(&[&x.to_reals(), solution.intercepts()].concat(), width),
    }
}

pub(crate) fn load_coefficients<P: Vector>(
    stored: stored::Coefficients,
    intercept: f64,
) -> Option<(P, Vec<f64>)> {
    let width = stored.width;
    let mut values = load_reals(stored)?;
    let intercepts = match width {
        0 | 1 => vec![intercept],
        _ => values.split_off(values.len().checked_sub(width)?),
    };
    Some((P::from_blocks(values, width), intercepts))
}

fn store_vector<P: Vector>(vector: &P) -> stored::Coefficients {
    store_reals(&vector.to_reals(), vector.width())
}

fn store_reals(values: &[f64], width: usize) -> stored::Coefficients {
    // A negative zero is kept, so that every bit comes back.
    let entries = values.iter().copied().enumerate().filter(|(_, value)| value.to_bits() != 0).collect();
    stored::Coefficients { len: values.len(), width, entries }
}

fn load_vector<P: Vector>(vector: stored::Coefficients) -> Option<P> {
    let width = vector.width;
    Some(P::from_blocks(load_reals(vector)?, width))
}

fn load_reals(vector: stored::Coefficients) -> Option<Vec<f64>> {
    let mut values = Vec::new();
    values.try_reserve_exact(vector.len).ok()?;
    values.resize(vector.len, 0.0);
    for (position, value) in vector.entries {
        *values.get_mut(position)? = value;
    }
    Some(values)
}
