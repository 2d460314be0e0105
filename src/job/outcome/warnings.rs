//! Reasons to doubt an outcome. Settings stand in backticks.

use ndarray::Array1;

use super::{Outcome, SolvedPath};
use crate::job::wording::{counted, rounded};
use crate::job::{RuleName, Values};
use crate::solver::Status;

pub fn all(outcome: &Outcome) -> Vec<String> {
    let mut warnings = Vec::from_iter(of_status(outcome.status));
    warnings.extend(of_proof(outcome));
    warnings.extend(of_separate_columns(outcome));
    warnings.extend(outcome.path.as_ref().map(of_path).unwrap_or_default());
    warnings
}

/// A joint fit adds up the squared errors of all responses, so one in small units is all but ignored.
pub fn of_unlike_responses(y: &Values) -> Option<String> {
    const FAR_APART: f64 = 10.0;
    let deviations = (0..y.layout.columns).map(|response| Array1::from(y.column(response)).std(0.0));
    let [least, most] =
        deviations.fold([f64::INFINITY, 0.0], |[least, most], own| [own.min(least), own.max(most)]);
    (most > FAR_APART * least).then(|| {
        let [least, most] = [least, most].map(|deviation| rounded(deviation, 2));
        format!("the targets' deviations run from {least} to {most}, and `joint` favours the large; bring them to one scale, or fit each on its own")
    })
}

pub fn all_zeros(outcome: &Outcome) -> Option<String> {
    let advice = match (outcome.suggested_alpha.map(|alpha| rounded(alpha, 2)), &outcome.path) {
        _ if outcome.solution.nonzeros() > 0 => return None,
        (Some(alpha), None) => format!(" Try `alpha = {alpha}`, or let a path choose."),
        (Some(alpha), Some(_)) => format!(" To see the strongest, solve with `alpha = {alpha}`."),
        (None, _) if outcome.status == Status::Converged => " No alpha would change that.".to_owned(),
        (None, _) => String::new(),
    };
    Some(format!("All coefficients are zero.{advice}"))
}

fn of_status(status: Status) -> Option<String> {
    let (cause, advice) = match status {
        Status::Converged | Status::Unproved => return None,
        Status::IterationLimit => ("the run reached its iteration limit", "; `max_iters` raises it"),
        Status::TimeLimit => ("the run reached its time limit", "; `timeout` raises it"),
        Status::Interrupted => ("the run was interrupted", ""),
        Status::Separated => (
            "coefficients that are unpenalized, or past the bend of scad or mcp, separate the classes or \
             the counts of 0: the objective has no minimum",
            ", whose size means nothing; give them a penalty that keeps growing",
        ),
        _ => ("the run did not reach its tolerance", "; try a larger `tolerance` or another `solver`"),
    };
    Some(format!("{cause}, so the result is its last iterate{advice}"))
}

fn of_proof(outcome: &Outcome) -> Option<String> {
    let gap = rounded(100.0 * outcome.bound.filter(|bound| !bound.proved)?.gap, 3);
    let cause = match outcome.status {
        Status::Unproved if outcome.setting.ridge.is_some_and(|ridge| ridge > 0.0) => {
            "; rounding limits the bound, so try a larger `ridge` or `gap`"
        }
        Status::Unproved => {
            "; there is no useful bound where columns outnumber the rows or are nearly dependent, so add a `ridge`"
        }
        _ => "",
    };
    Some(format!("the minimum is not proved: the global one may lie up to {gap} % lower{cause}"))
}

fn of_separate_columns(outcome: &Outcome) -> Vec<String> {
    let (columns, parts) = (outcome.layout().columns, &outcome.separate);
    let unconverged: Vec<usize> =
        (0..parts.len()).filter(|&k| parts[k].status() != Status::Converged).collect();
    let count = unconverged.len();
    let first = unconverged.first().map(|k| {
        format!("{count} of the data's {columns} columns did not converge; the first is column {}", k + 1)
    });
    let unreached = (1..columns).contains(&parts.len()).then(|| {
        let last = parts.len();
        format!("the run did not reach the columns after {last}; their coefficients are zero, and the figures leave them out")
    });
    first.into_iter().chain(unreached).collect()
}

fn of_path(path: &SolvedPath) -> Vec<String> {
    let Some(selection) = &path.selection else {
        return vec!["no alpha was chosen; the result is the last point of the path".to_owned()];
    };
    let count = path.points.len();
    let unfinished = path
        .points
        .iter()
        .filter(|point| ![Status::Converged, Status::Loose].contains(&point.status()))
        .count();
    let separated = path.points.iter().filter(|point| point.status() == Status::Separated).count();
    let (skipped, in_folds) = (selection.skipped_folds(), selection.unconverged_fits());
    let warnings = [
        path.stopped.map(|_| {
            let left = if path.noise_norm.is_some() { "solves" } else { "restarts" };
            format!("the choice was made before all the {left} were done")
        }),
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
        about_the_ends(path)
            .filter(|_| count > 1 && (path.stopped.is_none() || path.noise_norm.is_none()))
            .map(str::to_owned),
    ];
    warnings.into_iter().flatten().collect()
}

fn about_the_ends(path: &SolvedPath) -> Option<&'static str> {
    let chosen = &path.points[path.index()];
    let is_smallest = path.points.iter().all(|point| point.alpha() >= chosen.alpha());
    let is_largest = path.points.iter().all(|point| point.alpha() <= chosen.alpha());
    Some(match path.rule {
        RuleName::Discrepancy if is_largest => {
            "the largest alpha was chosen: it already fits within `noise_norm`"
        }
        RuleName::Discrepancy if is_smallest => {
            "the smallest alpha was chosen: no other fits within `noise_norm`"
        }
        RuleName::Discrepancy => return None,
        _ if path.max_nonzeros == Some(0) => return None,
        _ if is_smallest => {
            "the smallest alpha was chosen, so a smaller one may score better; see `alpha_ratio`"
        }
        RuleName::Risk if is_largest => {
            "the largest alpha was chosen: no smaller one has clearly less error, so any fine detail was taken for noise"
        }
        _ if is_largest && path.ends_early => {
            "the largest alpha was chosen, but the path ends before all that stands out from the noise has entered; see `alpha_ratio`"
        }
        _ if is_largest => {
            "the largest alpha was chosen: the rule finds nothing that stands out from the noise"
        }
        _ if path.ends_early => {
            "the path ends before all that stands out from the noise has entered, so a longer one may choose otherwise; see `alpha_ratio`"
        }
        _ => return None,
    })
}
