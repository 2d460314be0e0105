//! A path as a table, and what to warn of.

use flexsparse::solver::Status;

use crate::arguments::Rule;
use crate::numbers::{counted, rounded};
use crate::run::SolvedPath;

/// A line for each point, under a header and above a blank line.
pub fn lines(path: &SolvedPath) -> Vec<String> {
    let mut rows = vec![path_header(path)];
    rows.extend((0..path.points.len()).map(|point| path_row(path, point)));
    let mut lines = aligned(&rows);
    lines[path.index() + 1] += if path.selection.is_some() { "  <- chosen" } else { "  <- last" };
    lines.push(String::new());
    lines
}

fn aligned(rows: &[Vec<String>]) -> Vec<String> {
    let width = |column: usize| rows.iter().map(|row| row[column].len()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..rows[0].len()).map(width).collect();
    let padded = |(cell, &width): (&String, &usize)| format!("{cell:>width$}");
    rows.iter().map(|row| row.iter().zip(&widths).map(padded).collect::<Vec<_>>().join("  ")).collect()
}

pub fn path_header(path: &SolvedPath) -> Vec<String> {
    let mut cells = vec!["alpha", "nonzeros", "objective", "misfit"];
    cells.extend(has_own_scores(path).then(|| path.score_name()));
    cells.into_iter().chain(["status"]).map(str::to_owned).collect()
}

pub fn path_row(path: &SolvedPath, index: usize) -> Vec<String> {
    let point = &path.points[index];
    let mut cells = vec![
        rounded(point.alpha(), 6),
        point.nonzeros().to_string(),
        rounded(point.objective(), 6),
        rounded(point.misfit().unwrap_or_default(), 6),
    ];
    cells.extend(path.score(index).filter(|_| has_own_scores(path)).map(|score| rounded(score, 6)));
    cells.push(point.status().to_string());
    cells
}

/// The scores of the discrepancy principle are the misfits, which have their column already.
fn has_own_scores(path: &SolvedPath) -> bool {
    path.selection.is_some() && path.rule != Rule::Discrepancy
}

pub fn warnings(path: &SolvedPath) -> Vec<String> {
    if path.selection.is_none() {
        return vec!["no alpha was chosen; the result is the last point of the path".to_owned()];
    }
    let (count, chosen) = (path.points.len(), &path.points[path.index()]);
    let unfinished = path.points.iter().filter(|point| point.status() != Status::Converged).count();
    let is_smallest = path.points.iter().all(|point| point.alpha() >= chosen.alpha());
    let warnings = [
        (unfinished > 0).then(|| format!("{unfinished} of {} did not converge", counted(count, "point"))),
        (count > 1 && is_smallest && path.rule != Rule::Discrepancy).then(|| {
            "the smallest alpha was chosen, so a smaller one may score better; see --alpha-ratio".to_owned()
        }),
    ];
    warnings.into_iter().flatten().collect()
}
