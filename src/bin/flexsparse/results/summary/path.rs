//! A path as a table, and what to warn of.

use flexsparse::solver::Status;

use super::lack_of_fit;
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

/// Each exponent of `--p-list` with its score, and whether it was chosen.
pub fn exponent_rows(path: &SolvedPath) -> impl Iterator<Item = (Vec<String>, bool)> {
    let row = |&(p, score): &(f64, f64)| (vec![rounded(p, 10), rounded(score, 6)], path.exponent == Some(p));
    path.exponent_scores.iter().map(row)
}

fn aligned(rows: &[Vec<String>]) -> Vec<String> {
    let width = |column: usize| rows.iter().map(|row| row[column].len()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..rows[0].len()).map(width).collect();
    let padded = |(cell, &width): (&String, &usize)| format!("{cell:>width$}");
    rows.iter().map(|row| row.iter().zip(&widths).map(padded).collect::<Vec<_>>().join("  ")).collect()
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
    path.selection.is_some() && (path.rule != Rule::Discrepancy || path.has_loss)
}

pub fn warnings(path: &SolvedPath) -> Vec<String> {
    let Some(selection) = &path.selection else {
        return vec!["no alpha was chosen; the result is the last point of the path".to_owned()];
    };
    let count = path.points.len();
    let unfinished = path.points.iter().filter(|point| point.status() != Status::Converged).count();
    let separated = path.points.iter().filter(|point| point.status() == Status::Separated).count();
    let skipped = selection.skipped_folds();
    let in_folds = selection.unconverged_fits();
    let warnings = [
        path.stopped.map(|_| "the choice was made before all the restarts were done".to_owned()),
        (unfinished > 0).then(|| format!("{unfinished} of {} did not converge", counted(count, "point"))),
        (in_folds > 0).then(|| format!("{} in the folds did not converge", counted(in_folds, "fit"))),
        (separated > 0).then(|| {
            format!("at {}, the classes or the counts of 0 are separated", counted(separated, "point"))
        }),
        (skipped > 0).then(|| {
            format!(
                "left out {} with no weight to hold out, or only one class to fit",
                counted(skipped, "fold")
            )
        }),
        about_the_ends(path).filter(|_| count > 1).map(str::to_owned),
    ];
    warnings.into_iter().flatten().collect()
}

fn about_the_ends(path: &SolvedPath) -> Option<&'static str> {
    let chosen = &path.points[path.index()];
    let is_smallest = path.points.iter().all(|point| point.alpha() >= chosen.alpha());
    let is_largest = path.points.iter().all(|point| point.alpha() <= chosen.alpha());
    Some(match path.rule {
        Rule::Discrepancy if is_largest => {
            "the largest alpha was chosen: it already fits within --noise-norm"
        }
        Rule::Discrepancy if is_smallest => {
            "the smallest alpha was chosen: no other fits within --noise-norm"
        }
        Rule::Discrepancy => return None,
        _ if is_smallest => {
            "the smallest alpha was chosen, so a smaller one may score better; see --alpha-ratio"
        }
        _ if is_largest && path.ends_early => {
            "the largest alpha was chosen, but the path ends before all that stands out from the noise has entered; see --alpha-ratio"
        }
        _ if is_largest => {
            "the largest alpha was chosen: the rule finds nothing that stands out from the noise"
        }
        _ if path.ends_early => {
            "the path ends before all that stands out from the noise has entered, so a longer one may choose otherwise; see --alpha-ratio"
        }
        _ => return None,
    })
}
