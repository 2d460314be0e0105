//! What solving a path gives.

use ndarray::Array1;

use super::{HeldOutFit, Selection};
use crate::model::flat::retyped;
use crate::solution::Solution;
use crate::solver::Status;
use crate::vector::Vector;

/// A solved path, and the choice of its rule if it had one.
#[derive(Clone, Debug)]
pub struct PathResult<P = Array1<f64>> {
    pub(super) points: Vec<Solution<P>>,
    pub(super) selection: Option<Selection>,
    pub(super) held_out: Option<HeldOutFit>,
    pub(super) stopped: Option<Status>,
    pub(super) ends_early: bool,
    /// Whether any point or fold did, under any penalty.
    pub(crate) met_iteration_limit: bool,
    pub(super) penalty: usize,
    pub(super) penalty_scores: Vec<f64>,
    pub(super) noise_norm: Option<f64>,
}

impl<P: Vector> PathResult<P> {
    pub(super) fn retyped<Q: Vector>(self) -> PathResult<Q> {
        PathResult {
            points: self.points.into_iter().map(|point| point.map(retyped)).collect(),
            selection: self.selection,
            held_out: self.held_out,
            stopped: self.stopped,
            ends_early: self.ends_early,
            met_iteration_limit: self.met_iteration_limit,
            penalty: self.penalty,
            penalty_scores: self.penalty_scores,
            noise_norm: self.noise_norm,
        }
    }

    /// Without a choice.
    pub(super) fn of(points: Vec<Solution<P>>, stopped: Option<Status>) -> Self {
        Self {
            points,
            selection: None,
            held_out: None,
            stopped,
            ends_early: false,
            met_iteration_limit: false,
            penalty: 0,
            penalty_scores: Vec::new(),
            noise_norm: None,
        }
    }

    /// A solution for each α. Its iterations are those of all the runs at that α.
    pub fn points(&self) -> &[Solution<P>] {
        &self.points
    }

    /// The points, by value.
    pub fn into_points(self) -> Vec<Solution<P>> {
        self.points
    }

    /// `None` without a rule, or if the path was stopped before the rule could choose.
    pub fn selection(&self) -> Option<&Selection> {
        self.selection.as_ref()
    }

    /// The point of the [`selection`](Self::selection).
    pub fn chosen(&self) -> Option<&Solution<P>> {
        self.selection.as_ref().map(|selection| &self.points[selection.index()])
    }

    /// What the folds predicted at the chosen penalty and α. `None` unless cross-validation has chosen.
    pub fn held_out(&self) -> Option<&HeldOutFit> {
        self.held_out.as_ref()
    }

    /// `Interrupted` or `TimeLimit`, if a run ended so and the path with it. A point that was being
    /// solved for the first time is then the last, with that status.
    ///
    /// If only restarts were left, the rule has still chosen. Among several penalties, cross-validation
    /// chooses among those that it had finished.
    pub fn stopped(&self) -> Option<Status> {
        self.stopped
    }

    /// Whether the residual at the smallest α still follows some column more than noise would, so
    /// that a longer path might choose otherwise.
    pub fn ends_early(&self) -> bool {
        self.ends_early
    }

    /// The norm of the noise in y, if the rule has estimated it.
    pub fn noise_norm(&self) -> Option<f64> {
        self.noise_norm
    }

    /// Which of [`with_penalties`](super::PathExecutor::with_penalties) the points are for.
    pub fn penalty_index(&self) -> usize {
        self.penalty
    }

    /// The least cross-validation error of each penalty that was validated.
    pub fn penalty_scores(&self) -> &[f64] {
        &self.penalty_scores
    }
}
