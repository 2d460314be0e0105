//! The keys that `path` adds.

use serde::Serialize;

use super::Figures;
use crate::arguments::name_of;
use crate::run::SolvedPath;

#[derive(Serialize)]
pub struct Path {
    select: String,
    selected: Option<usize>,
    path: Vec<Point>,
}

#[derive(Serialize)]
struct Point {
    #[serde(flatten)]
    figures: Figures,
    score: Option<f64>,
}

impl Path {
    pub fn of(path: &SolvedPath) -> Self {
        let point = |(k, solution)| Point { figures: Figures::of(solution), score: path.score(k) };
        Self {
            select: name_of(path.rule),
            selected: path.selection.as_ref().map(|selection| selection.index()),
            path: path.points.iter().enumerate().map(point).collect(),
        }
    }
}
