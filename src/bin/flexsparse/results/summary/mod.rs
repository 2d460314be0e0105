//! The result in words and tables, for the terminal and for the report.

mod columns;
pub mod lesson;
mod path;
pub mod prediction;

use flexsparse::Solution;
use flexsparse::job::wording::listing;
use flexsparse::job::{DataKind, Named, Outcome};
use flexsparse::solver::Bound;

pub use path::{EXPONENT_HEADER, exponent_rows, path_header, path_row};

use super::label::label;
use super::wide;
use crate::numbers::{counted, rounded};
use crate::terminal::printable;

const LARGEST: usize = 10;

pub fn text(outcome: &Outcome, lists_points: bool) -> String {
    let mut lines = prediction::lines(outcome);
    lines.extend(outcome.path.iter().filter(|_| lists_points).flat_map(path::lines));
    lines.extend(facts(outcome).iter().map(|(name, value)| format!("{name:<14}{value}")));
    if outcome.effects.is_empty() {
        let heading =
            outcome.remark.clone().unwrap_or_else(|| format!("largest {}", wide::shown_as(outcome).1));
        lines.extend([String::new(), heading]);
        // Names go last, where no width of theirs can upset the column of numbers.
        let line = |k: usize| format!("{:>14}  {}", rounded(outcome.coefficients()[k], 6), label(outcome, k));
        lines.extend(outcome.largest(LARGEST).into_iter().map(line));
    }
    lines.join("\n") + "\n"
}

pub fn facts(outcome: &Outcome) -> Vec<(&'static str, String)> {
    let Outcome { solution, setting, .. } = outcome;
    let mut alpha = rounded(solution.alpha(), 6);
    if let Some(path) = outcome.path.as_ref().filter(|path| path.selection.is_some()) {
        alpha += &format!(", chosen by {}", path.rule.name());
    }
    let least = outcome.separate.iter().map(|part| part.alpha()).fold(solution.alpha(), f64::min);
    if least < solution.alpha() {
        alpha = format!("{} to {alpha}, chosen for each column", rounded(least, 6));
    }
    let count = outcome.coefficients().len() * outcome.separate.len().max(1);
    let noise_norm = outcome.path.as_ref().and_then(|path| path.noise_norm);
    let is_blurred = outcome.signal.data == DataKind::Kernel;
    let (misfit_name, misfit) = lack_of_fit(solution, !outcome.loss.is_squared());
    let iterations = counted(solution.iterations(), "iteration");
    let facts = [
        ("status", Some(outcome.status.to_string())),
        ("loss", loss_in_words(outcome)),
        ("penalty", Some(penalty_in_words(outcome))),
        ("alpha", Some(alpha)),
        ("ridge", setting.ridge.map(|ridge| rounded(ridge, 6))),
        ("objective", Some(rounded(solution.objective(), 9))),
        (misfit_name, Some(misfit)),
        ("nonzeros", Some(format!("{} of {}", solution.nonzeros(), count))),
        ("global", outcome.bound.map(bound_in_words)),
        ("jumps", outcome.jumps.map(|jumps| jumps.to_string())),
        ("noise", noise_norm.map(|norm| format!("estimated at a norm of {}", rounded(norm, 3)))),
        ("boundary", is_blurred.then(|| outcome.signal.boundary.name().to_owned())),
        ("level ratio", setting.level_ratio.map(|ratio| rounded(ratio, 4))),
        ("intercept", setting.has_intercept.then(|| wide::intercepts_in_words(outcome))),
        ("columns", setting.is_standardized.then(|| "standardized for the penalty".to_owned())),
        ("categories", setting.weighs_levels.then(|| "weighed by their levels".to_owned())),
        ("data", wide::data_in_words(outcome)),
        ("stationarity", Some(rounded(solution.stationarity(), 2))),
        ("solver", Some(format!("{}, {iterations}", setting.solver.name()))),
        ("seconds", Some(rounded(outcome.time.as_secs_f64(), 2))),
    ];
    facts.into_iter().filter_map(|(name, value)| Some((name, value?))).collect()
}

fn penalty_in_words(Outcome { setting, path, .. }: &Outcome) -> String {
    let tried = path.iter().flat_map(|path| &path.exponent_scores).map(|&(p, _)| rounded(p, 10));
    match &tried.collect::<Vec<_>>()[..] {
        [others @ .., last] if !others.is_empty() => {
            format!("{}, chosen among {} and {last}", printable(&setting.penalty), others.join(", "))
        }
        _ => printable(&setting.penalty),
    }
}

fn bound_in_words(Bound { lower_bound, gap, proved, nodes, .. }: Bound) -> String {
    let verdict = if proved { "proved" } else { "not proved" };
    format!(
        "{verdict}: no objective is below {}, a gap of {} %, after {}",
        rounded(lower_bound, 9),
        rounded(100.0 * gap, 2),
        counted(nodes, "node")
    )
}

/// Nothing for the squared loss.
fn loss_in_words(Outcome { loss, .. }: &Outcome) -> Option<String> {
    let detail = match (loss.kind.classes(), loss.huber_threshold) {
        _ if loss.has_shares => ", for shares of successes".to_owned(),
        (Some([zero, one]), _) => format!(", for {one:?} against {zero:?}"),
        _ if let Some(labels) = loss.kind.labels() => format!(", for {}", listing(labels)),
        (_, Some(threshold)) => format!(", threshold {}", rounded(threshold, 6)),
        _ => String::new(),
    };
    (!loss.is_squared()).then(|| printable(&format!("{}{detail}", loss.name.name())))
}

/// The name and the value of the figure that says how well a solution fits.
fn lack_of_fit(solution: &Solution, has_loss: bool) -> (&'static str, String) {
    let (name, value) =
        if has_loss { ("deviance", solution.deviance()) } else { ("misfit", solution.misfit()) };
    (name, rounded(value.unwrap_or_default(), 6))
}
