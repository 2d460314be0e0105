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
    #[serde(skip_serializing_if = "Option::is_none")]
    p: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    p_list: Option<Vec<Exponent>>,
}

#[derive(Serialize)]
struct Exponent {
    p: f64,
    score: f64,
}

#[derive(Serialize)]
struct Point {
    #[serde(flatten)]
    figures: Figures,
    score: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    standard_error: Option<f64>,
}

impl Path {
    pub fn of(path: &SolvedPath) -> Self {
        let point = |(k, solution)| Point {
            figures: Figures::of(solution),
            score: path.score(k),
            standard_error: path.standard_error(k),
        };
        let exponents = path.exponent_scores.iter().map(|&(p, score)| Exponent { p, score });
        Self {
            select: name_of(path.rule),
            selected: path.selection.as_ref().map(|selection| selection.index()),
            path: path.points.iter().enumerate().map(point).collect(),
            p: path.exponent,
            p_list: path.exponent.map(|_| exponents.collect()),
        }
    }
}
