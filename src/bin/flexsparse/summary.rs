//! The result in words and tables, for the terminal and for the report.

use flexsparse::solver::Status;

use crate::answer::{Answer, SolvedPath};
use crate::arguments::{Rule, name_of};
use crate::numbers::{counted, rounded};
use crate::terminal::printable;

const LARGEST: usize = 10;

pub fn text(answer: &Answer) -> String {
    let mut lines = Vec::new();
    if let Some(path) = &answer.path {
        let mut rows = vec![path_header(path)];
        rows.extend((0..path.points.len()).map(|point| path_row(path, point)));
        lines.extend(aligned(&rows));
        lines[path.index() + 1] += if path.selection.is_some() { "  <- chosen" } else { "  <- last" };
        lines.push(String::new());
    }
    lines.extend(facts(answer).iter().map(|(name, value)| format!("{name:<14}{value}")));
    lines.push(String::new());
    lines.push(all_zeros(answer).unwrap_or_else(|| "largest coefficients".to_owned()));
    // Names go last, where no width of theirs can upset the column of numbers.
    let line = |k: usize| format!("{:>14}  {}", rounded(answer.coefficients()[k], 6), answer.label(k));
    lines.extend(answer.largest(LARGEST).into_iter().map(line));
    lines.join("\n") + "\n"
}

fn aligned(rows: &[Vec<String>]) -> Vec<String> {
    let width = |column: usize| rows.iter().map(|row| row[column].len()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..rows[0].len()).map(width).collect();
    let padded = |(cell, &width): (&String, &usize)| format!("{cell:>width$}");
    rows.iter().map(|row| row.iter().zip(&widths).map(padded).collect::<Vec<_>>().join("  ")).collect()
}

pub fn facts(answer: &Answer) -> Vec<(&'static str, String)> {
    let Answer { solution, setting, .. } = answer;
    let mut alpha = rounded(solution.alpha(), 6);
    if let Some(path) = answer.path.as_ref().filter(|path| path.selection.is_some()) {
        alpha += &format!(", chosen by {}", name_of(path.rule));
    }
    let mut facts = vec![
        ("status", answer.status.to_string()),
        ("penalty", printable(&setting.penalty)),
        ("alpha", alpha),
        ("objective", rounded(solution.objective(), 9)),
        ("misfit", rounded(solution.misfit().unwrap_or_default(), 6)),
        ("nonzeros", format!("{} of {}", solution.nonzeros(), answer.coefficients().len())),
    ];
    facts.extend(setting.has_intercept.then(|| ("intercept", rounded(solution.intercept(), 6))));
    facts.extend([
        ("stationarity", rounded(solution.stationarity(), 2)),
        ("solver", format!("{}, {}", setting.solver, counted(solution.iterations(), "iteration"))),
        ("seconds", rounded(answer.time.as_secs_f64(), 2)),
    ]);
    facts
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

pub fn all_zeros(answer: &Answer) -> Option<String> {
    let advice = match (answer.suggested_alpha.map(|alpha| rounded(alpha, 2)), &answer.path) {
        _ if answer.solution.nonzeros() > 0 => return None,
        (Some(alpha), None) => format!(" Try --alpha {alpha}, or let `flexsparse path` choose."),
        (Some(alpha), Some(_)) => {
            format!(" To see the strongest, try `flexsparse solve` with --alpha {alpha}.")
        }
        (None, _) if answer.status == Status::Converged => " No alpha would change that.".to_owned(),
        (None, _) => String::new(),
    };
    Some(format!("All coefficients are zero.{advice}"))
}

pub fn warnings(answer: &Answer) -> Vec<String> {
    let mut warnings = Vec::new();
    if answer.status != Status::Converged {
        let (cause, advice) = match answer.status {
            Status::IterationLimit => ("the run reached its iteration limit", "; --max-iters raises it"),
            Status::TimeLimit => ("the run reached its time limit", "; --timeout raises it"),
            Status::Interrupted => ("the run was interrupted", ""),
            _ => ("the run did not reach its tolerance", "; try a larger --tol or another --solver"),
        };
        warnings.push(format!("{cause}, so the result is its last iterate{advice}"));
    }
    warnings.extend(answer.path.iter().flat_map(path_warnings));
    warnings
}

fn path_warnings(path: &SolvedPath) -> Vec<String> {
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
