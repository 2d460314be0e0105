//! Between a path's state and its stored form.

use std::marker::PhantomData;

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::PathState;
use super::criterion::Support;
use super::restarts::{Restart, Restarts, Source};
use super::state::{State, Track};
use super::walk::{Point, Walk};
use crate::model::flat::Flat;
use crate::solution::Solution;
use crate::stored::{Storable, path as stored};
use crate::vector::Vector;

const CONTRADICTION: &str = "the stored path contradicts itself";

impl<P: Vector> Serialize for PathState<P> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.serialize(serializer)
    }
}

impl<'de, P: Vector> Deserialize<'de> for PathState<P> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Self(State::deserialize(deserializer)?, PhantomData))
    }
}

impl Serialize for State {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let validation =
            |track: &Track| stored::Validation { folds: track.folds.clone(), least_error: track.least_error };
        let path = stored::Path {
            header: stored::Header::LATEST,
            sequence: self.sequence.clone(),
            steps: self.steps,
            folds_key: self.folds_key,
            tracks: self.tracks.iter().map(store_track).collect(),
            additions: stored::Additions {
                max_nonzeros: self.max_nonzeros,
                max_iters: self.max_iters,
                validations: self.tracks.iter().map(validation).collect(),
            },
            from_scratch: self.tracks.iter().map(|track| track.walk.restarts.from_scratch.clone()).collect(),
        };
        path.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for State {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let stored::Path { sequence, steps, folds_key, tracks, additions, from_scratch, .. } =
            stored::Path::read(deserializer)?;
        let stored::Additions { max_nonzeros, max_iters, validations } = additions;
        // Version 1 kept only the errors of its folds, so they are solved again.
        let validations = validations.into_iter().chain(std::iter::repeat_with(Default::default));
        let tracks = tracks.into_iter().zip(validations).map(load_track).collect::<Option<_>>();
        let mut tracks: Vec<Track> = tracks.ok_or_else(|| Error::custom(CONTRADICTION))?;
        tracks
            .iter_mut()
            .zip(from_scratch)
            .for_each(|(track, points)| track.walk.restarts.from_scratch = points);
        Ok(Self { sequence, max_nonzeros, max_iters, steps, folds_key, tracks })
    }
}

fn store_track(Track { fingerprint, walk, .. }: &Track) -> stored::Track {
    let restart = |restart: &Restart| {
        let source = match restart.from {
            Source::Scratch => stored::Source::Scratch,
            Source::Neighbour(point) => stored::Source::Neighbour(point),
            Source::Lower(point) => stored::Source::Lower(point),
            Source::Itself => stored::Source::Itself,
        };
        (restart.point, source)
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
        folds: Vec::new(),
    }
}

/// `None` if it names a point or an entry that is not there.
fn load_track((track, validation): (stored::Track, stored::Validation)) -> Option<Track> {
    let count = track.points.len();
    if count + track.planned.len() == 0 || !suits(&validation, &track.points) {
        return None;
    }
    let known = |point: usize| (point < count).then_some(point);
    let restart = |(point, source)| {
        let from = match source {
            stored::Source::Scratch => Source::Scratch,
            stored::Source::Neighbour(point) => Source::Neighbour(known(point)?),
            stored::Source::Lower(point) => Source::Lower(known(point)?),
            stored::Source::Itself => Source::Itself,
        };
        Some(Restart { point: known(point)?, from })
    };
    let restarts = Restarts {
        pending: track.pending.into_iter().map(restart).collect::<Option<_>>()?,
        changed: track.changed.into_iter().map(known).collect::<Option<_>>()?,
        planned: track.restarts_planned,
        taken: track.restarts_taken,
        // Before version 3, every point that had restarts had that one.
        from_scratch: (0..track.restarts_planned.min(count)).collect(),
    };
    let start = match track.start {
        Some(start) => Some(load_vector(start)?),
        None => None,
    };
    let points = track.points.into_iter().map(load_point).collect::<Option<_>>()?;
    Some(Track {
        fingerprint: track.fingerprint,
        walk: Walk { points, restarts, ..Walk::new(track.planned, start) },
        folds: validation.folds,
        least_error: validation.least_error,
    })
}

/// Whether the folds have fits only for these points, and of their shape.
fn suits(validation: &stored::Validation, points: &[stored::Point]) -> bool {
    let Some(first) = points.first() else {
        return validation.folds.is_empty() && validation.least_error.is_none();
    };
    let shape = |x: &stored::Coefficients| (x.len, x.width);
    validation.folds.iter().all(|fold| {
        let mut fits = fold.points.iter().map(|point| &point.fit).chain(&fold.empty);
        fold.points.len() <= points.len()
            && fits.all(|fit| shape(&fit.coefficients) == shape(&first.coefficients))
    })
}

fn store_point(Point { solution, support, .. }: &Point) -> stored::Point {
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

fn load_point(point: stored::Point) -> Option<Point> {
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
    (support.terms <= support.entries).then(|| Point::new(solution, support))
}

pub(crate) fn store_coefficients(solution: &Solution<impl Vector>) -> stored::Coefficients {
    store_fit(solution.coefficients(), solution.intercepts()).coefficients
}

/// Coefficients that are several reals wide have their intercepts as a last row.
pub(super) fn store_fit(x: &impl Vector, intercepts: &[f64]) -> stored::Fit {
    let coefficients = match x.width() {
        1 => store_vector(x),
        width => store_reals(&[&x.to_reals(), intercepts].concat(), width),
    };
    stored::Fit { coefficients, intercept: intercepts[0] }
}

/// The coefficients and the intercepts.
pub(super) fn load_fit(fit: &stored::Fit) -> crate::error::Result<(Flat, Vec<f64>)> {
    load_coefficients(fit.coefficients.clone(), fit.intercept)
        .ok_or_else(|| crate::Error::new(crate::ErrorKind::Checkpoint, CONTRADICTION))
}

pub(crate) fn load_coefficients(stored: stored::Coefficients, intercept: f64) -> Option<(Flat, Vec<f64>)> {
    let width = stored.width;
    let mut values = load_reals(stored)?;
    let intercepts = match width {
        0 | 1 => vec![intercept],
        _ => values.split_off(values.len().checked_sub(width)?),
    };
    Some((Flat::from_blocks(values, width), intercepts))
}

fn store_vector(vector: &impl Vector) -> stored::Coefficients {
    store_reals(&vector.to_reals(), vector.width())
}

fn store_reals(values: &[f64], width: usize) -> stored::Coefficients {
    // A negative zero is kept, so that every bit comes back.
    let entries = values.iter().copied().enumerate().filter(|(_, value)| value.to_bits() != 0).collect();
    stored::Coefficients { len: values.len(), width, entries }
}

fn load_vector(vector: stored::Coefficients) -> Option<Flat> {
    let width = vector.width;
    Some(Flat::from_blocks(load_reals(vector)?, width))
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
