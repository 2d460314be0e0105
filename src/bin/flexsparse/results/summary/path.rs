//! A path as a table.

use flexsparse::job::{RuleName, SolvedPath};

use super::columns::aligned;
use super::lack_of_fit;
use crate::numbers::rounded;

/// A line for each point, under a header and above a blank line.
pub fn lines(path: &SolvedPath) -> Vec<String> {
    let mut rows = vec![path_header(path)];
    rows.extend((0..path.points.len()).map(|point| path_row(path, point)));
    let mut lines = aligned(&rows);
    lines[path.index() + 1] += if path.selection.is_some() { "  <- chosen" } else { "  <- last" };
    lines.push(String::new());
    if !path.exponent_scores.is_empty() {
        let mut rows = vec![EXPONENT_HEADER.map(str::to_owned).to_vec()];
        rows.extend(exponent_rows(path).map(|(row, _)| row));
        let mut table = aligned(&rows);
        if let Some(chosen) = exponent_rows(path).position(|(_, is_chosen)| is_chosen) {
            table[chosen + 1] += "  <- chosen";
        }
        lines.extend(table);
        lines.push(String::new());
    }
    lines
}

pub const EXPONENT_HEADER: [&str; 2] = ["p", "least CV error"];

/// Each exponent that was tried, with its score, and whether it was chosen.
pub fn exponent_rows(path: &SolvedPath) -> impl Iterator<Item = (Vec<String>, bool)> {
    let row = |&(p, score): &(f64, f64)| (vec![rounded(p, 10), rounded(score, 6)], path.exponent == Some(p));
    path.exponent_scores.iter().map(row)
}

pub fn path_header(path: &SolvedPath) -> Vec<String> {
    let mut cells = vec!["alpha", "nonzeros", "objective", lack_of_fit(&path.points[0], path.has_loss).0];
    cells.extend(has_own_scores(path).then(|| path.score_name()));
    cells.extend(path.standard_error(0).map(|_| "std. error"));
    cells.into_iter().chain(["status"]).map(str::to_owned).collect()
}

pub fn path_row(path: &SolvedPath, index: usize) -> Vec<String> {
    let point = &path.points[index];
    let mut cells = vec![
        rounded(point.alpha(), 6),
        point.nonzeros().to_string(),
        rounded(point.objective(), 6),
        lack_of_fit(point, path.has_loss).1,
    ];
    cells.extend(path.score(index).filter(|_| has_own_scores(path)).map(|score| rounded(score, 6)));
    cells.extend(path.standard_error(index).map(|error| rounded(error, 3)));
    cells.push(point.status().to_string());
    cells
}

/// The scores of the discrepancy principle are the misfits, which have their column already
/// unless it shows deviances.
fn has_own_scores(path: &SolvedPath) -> bool {
    path.selection.is_some() && (path.rule != RuleName::Discrepancy || path.has_loss)
}
