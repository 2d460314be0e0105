//! The result in words and tables, for the terminal and for the report.

pub mod lesson;
mod path;

use flexsparse::Solution;
use flexsparse::solver::Status;

pub use path::{EXPONENT_HEADER, exponent_rows, path_header, path_row};

use super::wide;
use crate::arguments::name_of;
use crate::numbers::{counted, rounded};
use crate::run::Answer;
use crate::terminal::printable;

const LARGEST: usize = 10;

pub fn text(answer: &Answer) -> String {
    let mut lines = answer.path.as_ref().map(path::lines).unwrap_or_default();
    lines.extend(facts(answer).iter().map(|(name, value)| format!("{name:<14}{value}")));
    lines.push(String::new());
    lines.push(all_zeros(answer).unwrap_or_else(|| format!("largest {}", wide::shown_as(answer).1)));
    // Names go last, where no width of theirs can upset the column of numbers.
    let line = |k: usize| format!("{:>14}  {}", rounded(answer.coefficients()[k], 6), answer.label(k));
    lines.extend(answer.largest(LARGEST).into_iter().map(line));
    lines.join("\n") + "\n"
}

pub fn facts(answer: &Answer) -> Vec<(&'static str, String)> {
    let Answer { solution, setting, .. } = answer;
    let mut alpha = rounded(solution.alpha(), 6);
    if let Some(path) = answer.path.as_ref().filter(|path| path.selection.is_some()) {
        alpha += &format!(", chosen by {}", name_of(path.rule));
    }
    let least = answer.separate.iter().map(|part| part.alpha()).fold(solution.alpha(), f64::min);
    if least < solution.alpha() {
        alpha = format!("{} to {alpha}, chosen for each column", rounded(least, 6));
    }
    let count = answer.coefficients().len() * answer.separate.len().max(1);
    let mut facts = vec![("status", answer.status.to_string())];
    facts.extend(loss_in_words(answer).map(|words| ("loss", words)));
    facts.extend([
        ("penalty", printable(&setting.penalty)),
        ("alpha", alpha),
        ("objective", rounded(solution.objective(), 9)),
        lack_of_fit(solution, !answer.loss.is_squared()),
        ("nonzeros", format!("{} of {}", solution.nonzeros(), count)),
    ]);
    facts.extend(setting.has_intercept.then(|| ("intercept", wide::intercepts_in_words(answer))));
    facts.extend(wide::data_in_words(answer).map(|words| ("data", words)));
    facts.extend([
        ("stationarity", rounded(solution.stationarity(), 2)),
        ("solver", format!("{}, {}", setting.solver, counted(solution.iterations(), "iteration"))),
        ("seconds", rounded(answer.time.as_secs_f64(), 2)),
    ]);
    facts
}

/// Nothing for the squared loss.
fn loss_in_words(Answer { loss, setting, .. }: &Answer) -> Option<String> {
    let detail = match (loss.classes(), loss.huber_threshold) {
        (Some([zero, one]), _) => format!(", for {one:?} against {zero:?}"),
        (_, Some(threshold)) => format!(", threshold {}", rounded(threshold, 6)),
        _ => String::new(),
    };
    (!loss.is_squared()).then(|| printable(&format!("{}{detail}", setting.loss)))
}

/// The name and the value of the figure that says how well a solution fits.
fn lack_of_fit(solution: &Solution, has_loss: bool) -> (&'static str, String) {
    let misfit = solution.misfit().unwrap_or_default();
    if has_loss { ("deviance", rounded(misfit * misfit, 6)) } else { ("misfit", rounded(misfit, 6)) }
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
            Status::Separated => (
                "coefficients that are unpenalized, or past the bend of scad or mcp, separate the classes or \
                 the counts of 0: the objective has no minimum",
                ", whose size means nothing; give them a penalty that keeps growing",
            ),
            _ => ("the run did not reach its tolerance", "; try a larger --tol or another --solver"),
        };
        warnings.push(format!("{cause}, so the result is its last iterate{advice}"));
    }
    warnings.extend(wide::warnings(answer));
    warnings.extend(answer.path.iter().flat_map(path::warnings));
    warnings
}
