//! The points of a path, and the choice among them.

use crate::Solution;
use crate::job::{RuleName, Values};
use crate::path::Selection;
use crate::solver::Status;

/// The path of the chosen penalty.
#[derive(Debug)]
#[non_exhaustive]
pub struct SolvedPath {
    /// Unless x is a real vector, their coefficients are the norms of its rows.
    pub points: Vec<Solution>,
    /// In that case, and if the job asked for it: the points side by side.
    pub values: Option<Values>,
    /// The rule that chose.
    pub rule: RuleName,
    /// Whether the loss is another than the squared one, so that errors are deviances.
    pub has_loss: bool,
    /// `None` if the run was stopped before the rule could choose.
    pub selection: Option<Selection>,
    /// What stopped it.
    pub stopped: Option<Status>,
    /// Whether the job's own sequence ended while the residual still followed a column.
    pub ends_early: bool,
    /// The job's limit on the terms of the chosen fit.
    pub max_nonzeros: Option<usize>,
    /// The exponent of these points, if cross-validation chose it.
    pub exponent: Option<f64>,
    /// Each exponent that was validated, and its least error.
    pub exponent_scores: Vec<(f64, f64)>,
    /// The norm of the noise, if the rule has estimated it.
    pub noise_norm: Option<f64>,
}

impl SolvedPath {
    /// The point that is the result: the chosen one, or else the last.
    pub fn index(&self) -> usize {
        self.selection.as_ref().map_or(self.points.len() - 1, Selection::index)
    }

    /// What the rule made of a point.
    pub fn score(&self, point: usize) -> Option<f64> {
        self.selection.as_ref().map(|selection| selection.scores()[point])
    }

    /// That of the score, under cross-validation.
    pub fn standard_error(&self, point: usize) -> Option<f64> {
        Some(self.selection.as_ref()?.standard_errors()?[point])
    }

    /// What the scores are.
    pub fn score_name(&self) -> &'static str {
        match self.rule {
            RuleName::Bic => "extended BIC",
            RuleName::Cv | RuleName::CvOneStandardError if self.has_loss => "CV deviance",
            RuleName::Cv | RuleName::CvOneStandardError => "CV error",
            RuleName::Discrepancy => "misfit",
            RuleName::Risk => "estimated error",
        }
    }
}
