//! The sections on a fit that will predict: its held-out error, its columns, and its predictions.

use flexsparse::fitted::FittedLoss;
use flexsparse::job::Outcome;

use super::axis::{Axis, Scale};
use super::chart::Chart;
use super::markup::{element, figure, table};
use crate::results::label;
use crate::results::summary::prediction::{self, MOST_RESPONSES};

const STRONGEST: usize = 30;
/// Classes are drawn as the shares in so many groups of rows.
const GROUPS: f64 = 10.0;

pub fn held_out(outcome: &Outcome) -> String {
    if outcome.held_out.is_empty() {
        return String::new();
    }
    let scores = |held_out| {
        let rows = prediction::score_rows(held_out);
        let body = &mut rows[1..].iter().cloned().zip([true, false]);
        element("h2", &prediction::held_out_title(held_out)) + &table("named", &rows[0], body)
    };
    let explanation =
        "Each row was predicted by a fit that had not seen it. The empty model has no penalized column.";
    outcome.held_out.iter().take(MOST_RESPONSES).map(scores).collect::<String>() + &element("p", explanation)
}

pub fn effects(outcome: &Outcome) -> String {
    let Some(strongest) = outcome.effects.first() else { return String::new() };
    let rows = prediction::effect_rows(outcome, STRONGEST);
    let cells = |tag: &str, row: &[String], bar: &str| {
        let others: String = row[1..].iter().map(|cell| element(tag, cell)).collect();
        format!(
            "<tr><{tag}>{}</{tag}><{tag} class=\"bar\">{bar}</{tag}>{others}</tr>\n",
            element("bdi", &row[0])
        )
    };
    let mut body = cells("th", &rows[0], "");
    for (row, effect) in rows[1..].iter().zip(&outcome.effects) {
        let colour = match effect.coefficient {
            Some(coefficient) if coefficient < 0.0 => "c1",
            Some(_) => "c0",
            None => "c2",
        };
        let length = 100.0 * effect.effect.abs() / strongest.effect.abs().max(f64::MIN_POSITIVE);
        body += &cells("td", row, &format!("<i class=\"{colour}\" style=\"width:{length:.1}%\"></i>"));
    }
    let folds =
        if strongest.share.is_some() { " Folds is the share of them that chose the column." } else { "" };
    let explanation = format!(
        "An effect is the standard deviation of what a column adds to the fit, so units do not matter. \
         Blue raises the fit as the column grows, orange lowers it, and green has several coefficients.{folds}"
    );
    element("h2", &prediction::effects_title(outcome, STRONGEST))
        + &format!("<table class=\"named effects\">{body}</table>\n")
        + &element("p", &explanation)
}

pub fn against_observed(outcome: &Outcome) -> String {
    let responses = outcome.layout().columns;
    let chart = |response: usize| {
        let column =
            |values: &[f64]| values.iter().skip(response).step_by(responses).copied().collect::<Vec<_>>();
        let (kind, width) = (&outcome.loss.kind, outcome.loss.kind.width());
        let held_out =
            outcome.held_out.get(response / width).filter(|_| outcome.held_out.len() * width == responses);
        let (predicted, source) = match held_out {
            Some(held_out) => {
                let own = held_out.predictions.iter().skip(response % width).step_by(width);
                (own.copied().collect(), "Each row is predicted by the fold that held it out.")
            }
            None => (column(&outcome.fitted), "These rows were fitted, so new ones will lie farther off."),
        };
        let weight = |row: usize| outcome.sample_weights.get(row).copied().unwrap_or(1.0);
        let rows = predicted.into_iter().zip(column(&outcome.y)).enumerate();
        let rows = rows.map(|(row, (predicted, observed))| Row { predicted, observed, weight: weight(row) });
        let rows: Vec<Row> = rows.filter(|row| row.weight > 0.0 && !row.predicted.is_nan()).collect();
        let name = label::shortened(outcome.setting.targets.get(response / width).map(String::as_str));
        let name = name.or((responses > width).then(|| format!("Response {}", response + 1)));
        let caption = name.map(|name| name + ": ").unwrap_or_default() + source;
        match kind.labels().map(|labels| &labels[if width > 1 { response } else { 1 }]) {
            Some(one) => figure(
                &format!(
                    "{caption} A dot is a group of rows with similar predictions, and their share of {one:?}."
                ),
                &scatter(&grouped(rows), "predicted probability", "observed share"),
            ),
            None if matches!(kind, FittedLoss::Cox { .. }) => figure(
                &format!("{caption} Censored times are drawn too."),
                &dots(&rows, "log relative hazard", "time", &[]).svg(),
            ),
            None => figure(&caption, &scatter(&rows, "predicted", "observed")),
        }
    };
    element("h2", "Predicted against observed")
        + &(0..responses.min(MOST_RESPONSES)).map(chart).collect::<String>()
}

#[derive(Clone, Copy, Default)]
struct Row {
    predicted: f64,
    observed: f64,
    weight: f64,
}

/// The means of groups of about equal weight. Rows with one prediction stay together.
fn grouped(mut rows: Vec<Row>) -> Vec<Row> {
    rows.sort_by(|a, b| a.predicted.total_cmp(&b.predicted));
    let enough = rows.iter().map(|row| row.weight).sum::<f64>() / GROUPS;
    let mut groups: Vec<Row> = Vec::new();
    for tied in rows.chunk_by(|a, b| a.predicted == b.predicted) {
        let mut group = groups.pop_if(|last| last.weight < enough).unwrap_or_default();
        for row in tied {
            group.weight += row.weight;
            group.predicted += (row.predicted - group.predicted) * row.weight / group.weight;
            group.observed += (row.observed - group.observed) * row.weight / group.weight;
        }
        groups.push(group);
    }
    groups
}

fn scatter(rows: &[Row], across: &'static str, up: &'static str) -> String {
    let ends =
        [f64::min, f64::max].map(|end| rows.iter().map(|row| row.predicted).reduce(end).unwrap_or_default());
    let mut chart = dots(rows, across, up, &ends);
    chart.line("c1", "a perfect prediction", &mut ends.into_iter().map(|end| (end, end)));
    chart.svg()
}

/// The upright axis has room for `others` too.
fn dots(rows: &[Row], across: &'static str, up: &'static str, others: &[f64]) -> Chart {
    let observed = &mut rows.iter().map(|row| row.observed).chain(others.iter().copied());
    let predicted = &mut rows.iter().map(|row| row.predicted);
    let mut chart =
        Chart::new(Axis::new(across, Scale::Linear, predicted), Axis::new(up, Scale::Linear, observed));
    chart.dots("c0", up, &mut rows.iter().map(|row| (row.predicted, row.observed)));
    chart
}
