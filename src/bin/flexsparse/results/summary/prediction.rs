//! What someone with a table asks first: how well the model predicts, and from which columns.

use flexsparse::job::{Effect, HeldOut, Outcome, Score};

use super::columns::aligned;
use crate::numbers::{counted, rounded};
use crate::results::label;

const STRONGEST: usize = 15;
/// The responses whose errors a summary or a report has room for.
pub const MOST_RESPONSES: usize = 8;

/// Each block is followed by a blank line.
pub fn lines(outcome: &Outcome) -> Vec<String> {
    let mut lines = Vec::new();
    for held_out in outcome.held_out.iter().take(MOST_RESPONSES) {
        lines.push(held_out_title(held_out));
        add_table(&mut lines, score_rows(held_out));
    }
    if outcome.held_out.len() > MOST_RESPONSES {
        lines.extend(["--json has the errors of the other responses.".to_owned(), String::new()]);
    }
    if !outcome.effects.is_empty() {
        lines.push(format!("{}, by standardized effect", effects_title(outcome, STRONGEST)));
        add_table(&mut lines, effect_rows(outcome, STRONGEST));
    }
    lines
}

/// Indented, and with the name of each row at its end.
fn add_table(lines: &mut Vec<String>, mut rows: Vec<Vec<String>>) {
    rows.iter_mut().for_each(|row| row.rotate_left(1));
    for line in aligned(&rows) {
        lines.push(format!("  {line}"));
    }
    lines.push(String::new());
}

pub fn held_out_title(held_out: &HeldOut) -> String {
    let target = label::shortened(held_out.target.as_deref()).map(|name| format!(" of {name}"));
    format!("held-out error{}, over {}", target.unwrap_or_default(), counted(held_out.folds, "fold"))
}

/// A header, the model's row and the empty model's. Each starts with its name.
pub fn score_rows(HeldOut { model, empty, .. }: &HeldOut) -> Vec<Vec<String>> {
    let header = [""].into_iter().chain(model.figures().into_iter().map(|(name, _)| name));
    let row = |name: &str, score: &Score| {
        [name.to_owned()].into_iter().chain(score.figures().into_iter().map(figure)).collect()
    };
    vec![header.map(str::to_owned).collect(), row("this model", model), row("empty model", empty)]
}

/// Such as "RMSE 1.25, R² 0.870".
pub fn score_in_words(score: &Score) -> String {
    let each = score.figures().into_iter().map(|(name, value)| format!("{name} {}", figure((name, value))));
    each.collect::<Vec<_>>().join(", ")
}

fn figure((name, value): (&str, f64)) -> String {
    let is_share = matches!(name, "R²" | "accuracy" | "AUC" | "concordance") && value > -10.0;
    // Adding zero turns −0 into 0.
    if is_share { format!("{:.3}", (value * 1e3).round() / 1e3 + 0.0) } else { rounded(value, 4) }
}

pub fn effects_title(outcome: &Outcome, most: usize) -> String {
    match outcome.effects.len() {
        count if count > most => format!("the {most} strongest of {count} columns in the model"),
        count => format!("{} in the model", counted(count, "column")),
    }
}

/// A header, and a row for each of the strongest effects. Each starts with its name.
pub fn effect_rows(outcome: &Outcome, most: usize) -> Vec<Vec<String>> {
    let has_shares = outcome.effects.iter().any(|effect| effect.share.is_some());
    let header = ["column", "effect", "coefficient"].into_iter().chain(has_shares.then_some("folds"));
    let row = |effect: &Effect| {
        let coefficient = match (effect.coefficient, effect.levels) {
            (Some(coefficient), _) => rounded(coefficient, 6),
            (None, Some(levels)) => counted(levels, "level"),
            (None, None) => "several".to_owned(),
        };
        let share = effect.share.map(|share| format!("{:.0} %", 100.0 * share));
        [label::of_effect(effect), rounded(effect.effect, 3), coefficient].into_iter().chain(share).collect()
    };
    let mut rows = vec![header.map(str::to_owned).collect()];
    rows.extend(outcome.effects.iter().take(most).map(row));
    rows
}
