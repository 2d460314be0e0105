//! All that a path has found so far, which is what its checkpoint holds.

use std::fmt;
use std::marker::PhantomData;

use ndarray::Array1;

use super::AlphaPath;
use super::walk::Walk;
use crate::error::{Error, ErrorKind, Result};
use crate::model::fingerprint::Fingerprint;
use crate::model::flat::Flat;
use crate::model::instance::AnyProblem;
use crate::solution::check_intercepts;
use crate::stored::Storable;
use crate::stored::format1::Status;
use crate::stored::path::{FoldPath, FoldPoint, Sequence};
use crate::vector::Vector;

/// The α that a problem is built with is no part of its path. At this one, which nobody would give
/// as θ, a penalty that follows α differs from one that does not. It is part of the stored form.
const MARKED_ALPHA: f64 = 0.718_281_828;

/// The state of a path between two runs, for argmin's `Checkpoint`. Its stored form has a version.
#[derive(Clone)]
pub struct PathState<P = Array1<f64>>(pub(super) State, pub(super) PhantomData<fn() -> P>);

#[derive(Clone, Default)]
pub(super) struct State {
    pub(super) sequence: Sequence,
    pub(super) max_nonzeros: Option<usize>,
    /// The limit on iterations that the points were solved under. Version 1 did not store it.
    pub(super) max_iters: Option<u64>,
    /// The runs and batches of folds so far, which a checkpoint counts as iterations.
    pub(super) steps: u64,
    /// A checksum of the fold of each row, for which the tracks' folds were solved.
    pub(super) folds_key: u32,
    pub(super) tracks: Vec<Track>,
}

/// The path of one penalty.
#[derive(Clone)]
pub(super) struct Track {
    /// Empty unless there is a checkpoint.
    pub fingerprint: Fingerprint,
    pub walk: Walk,
    /// The folds that have begun, from the first.
    pub folds: Vec<FoldPath>,
    /// The least cross-validation error, once the path has gone far enough. Restarts come after that.
    pub least_error: Option<f64>,
}

impl Track {
    /// How many of the points, in the order of solving, this fold has scored.
    pub fn scored_by(&self, fold: usize) -> usize {
        match self.folds.get(fold) {
            Some(fold) if fold.weight == 0.0 => self.walk.points.len(),
            Some(fold) => fold.points.len(),
            None => 0,
        }
    }

    pub fn met_iteration_limit(&self) -> bool {
        let in_folds = self.folds.iter().flat_map(|fold| &fold.points).map(|point| point.status);
        let mut statuses =
            self.walk.points.iter().map(|point| point.solution.status().store()).chain(in_folds);
        statuses.any(|status| status == Status::IterationLimit)
    }

    /// How many of the points all of this many folds have scored.
    pub fn scored(&self, folds: usize) -> usize {
        (0..folds).map(|fold| self.scored_by(fold)).min().unwrap_or_default()
    }
}

impl<P: Vector> PathState<P> {
    /// The number of points that are solved.
    pub fn points(&self) -> usize {
        self.0.tracks.iter().map(|track| track.walk.points.len()).sum()
    }

    /// The iterations of all the runs at those points.
    pub fn iterations(&self) -> u64 {
        let points = self.0.tracks.iter().flat_map(|track| &track.walk.points);
        points.map(|point| point.solution.iterations()).sum()
    }
}

impl State {
    pub(super) fn new(path: &AlphaPath, problems: &[&AnyProblem<'_>], start: Option<&Flat>) -> Result<Self> {
        let track = |problem: &&AnyProblem<'_>| {
            let walk = Walk::new(path.alphas_for(problem)?, start.cloned());
            Ok(Track { fingerprint: Fingerprint::default(), walk, folds: Vec::new(), least_error: None })
        };
        let tracks = problems.iter().map(track).collect::<Result<_>>()?;
        let max_nonzeros = path.max_nonzeros;
        Ok(Self { sequence: path.settings(), max_nonzeros, max_iters: None, steps: 0, folds_key: 0, tracks })
    }

    pub(super) fn with_fingerprints(mut self, problems: &[&AnyProblem<'_>]) -> Result<Self> {
        for (track, problem) in self.tracks.iter_mut().zip(problems) {
            let size = track.walk.size();
            track.fingerprint = Fingerprint::of(&problem.at_alpha(MARKED_ALPHA)?.model(size)?)?;
        }
        Ok(self)
    }

    /// Refuses a saved state that belongs to another path.
    pub(super) fn check(&self, path: &AlphaPath, problems: &[&AnyProblem<'_>]) -> Result<()> {
        let refuse = |difference: &str| {
            let complaint = format!("the checkpoint belongs to a different path: {difference}");
            Err(Error::new(ErrorKind::Checkpoint, complaint))
        };
        if self.tracks.len() != problems.len() {
            return refuse("it has another number of penalties");
        }
        for (track, problem) in self.tracks.iter().zip(problems) {
            track.fingerprint.check(&problem.at_alpha(MARKED_ALPHA)?.model(track.walk.size())?)?;
            track.walk.points.iter().try_for_each(|point| check_intercepts(problem, &point.solution))?;
        }
        if self.max_nonzeros != path.max_nonzeros {
            return refuse("its cap on the nonzeros differs");
        }
        let wanted = path.settings();
        if self.sequence.restarts != wanted.restarts {
            return refuse(if wanted.restarts { "it has no restarts" } else { "it has restarts" });
        }
        if self.sequence != wanted {
            return refuse("its sequence of alpha differs");
        }
        Ok(())
    }

    /// Takes this limit on iterations. If it is higher than before, what met the old one goes on.
    pub(super) fn use_limit(&mut self, max_iters: u64) {
        let old = self.max_iters.replace(max_iters);
        if old.is_some_and(|old| old >= max_iters) {
            return;
        }
        let is_unfinished =
            |point: &FoldPoint| point.status == Status::IterationLimit && point.iterations < max_iters;
        for track in &mut self.tracks {
            let mut goes_on = track.walk.raise_limit(old, max_iters);
            for fold in &mut track.folds {
                if let Some(first) = fold.points.iter().position(is_unfinished) {
                    fold.points.truncate(first);
                    goes_on = true;
                }
            }
            track.least_error = track.least_error.filter(|_| !goes_on);
        }
    }

    /// Forgets the errors of any other folds than these.
    pub(super) fn use_folds(&mut self, fold_of: &[usize]) {
        let mut checksum = crc32fast::Hasher::new();
        fold_of.iter().for_each(|&fold| checksum.update(&(fold as u64).to_le_bytes()));
        let key = checksum.finalize();
        if key != self.folds_key {
            self.folds_key = key;
            for track in &mut self.tracks {
                track.folds.clear();
                track.least_error = None;
            }
        }
    }
}

impl<P: Vector> fmt::Debug for PathState<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PathState").field("points", &self.points()).finish_non_exhaustive()
    }
}
