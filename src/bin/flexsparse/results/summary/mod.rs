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
    let mut facts = vec![("status", outcome.status.to_string())];
    facts.extend(loss_in_words(outcome).map(|words| ("loss", words)));
    facts.extend([("penalty", penalty_in_words(outcome)), ("alpha", alpha)]);
    facts.extend(setting.ridge.map(|ridge| ("ridge", rounded(ridge, 6))));
    facts.extend([
        ("objective", rounded(solution.objective(), 9)),
        lack_of_fit(solution, !outcome.loss.is_squared()),
        ("nonzeros", format!("{} of {}", solution.nonzeros(), count)),
    ]);
    facts.extend(outcome.bound.map(|bound| ("global", bound_in_words(bound))));
    facts.extend(outcome.jumps.map(|jumps| ("jumps", jumps.to_string())));
    let noise_norm = outcome.path.as_ref().and_then(|path| path.noise_norm);
    facts.extend(noise_norm.map(|norm| ("noise", format!("estimated at a norm of {}", rounded(norm, 3)))));
    let is_blurred = outcome.signal.data == DataKind::Kernel;
    facts.extend(is_blurred.then(|| ("boundary", outcome.signal.boundary.name().to_owned())));
    facts.extend(setting.level_ratio.map(|ratio| ("level ratio", rounded(ratio, 4))));
    facts.extend(setting.has_intercept.then(|| ("intercept", wide::intercepts_in_words(outcome))));
    facts.extend(setting.is_standardized.then(|| ("columns", "standardized for the penalty".to_owned())));
    facts.extend(setting.weighs_levels.then(|| ("categories", "weighed by their levels".to_owned())));
    facts.extend(wide::data_in_words(outcome).map(|words| ("data", words)));
    facts.extend([
        ("stationarity", rounded(solution.stationarity(), 2)),
        ("solver", format!("{}, {}", setting.solver.name(), counted(solution.iterations(), "iteration"))),
        ("seconds", rounded(outcome.time.as_secs_f64(), 2)),
    ]);
    facts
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
