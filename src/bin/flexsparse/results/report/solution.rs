//! The sections on one solution: its coefficients, its fit, and the run that found it.

use flexsparse::job::Outcome;
use flexsparse::observer::Record;

use super::axis::{Axis, Scale};
use super::chart::Chart;
use super::markup::{element, figure, legend, table};
use crate::numbers::rounded;
use crate::results::label::label;
use crate::results::wide;

const LISTED: usize = 20;
/// With more nonzeros than this, dots on their stems would only hide them.
const MOST_DOTTED: usize = 200;

/// Each value with its position, counting from 1.
pub fn numbered(values: &[f64]) -> impl Iterator<Item = (f64, f64)> + Clone {
    values.iter().enumerate().map(|(k, &value)| ((k + 1) as f64, value))
}

pub fn coefficients(outcome: &Outcome) -> String {
    let (x, nonzeros) =
        (outcome.coefficients(), outcome.coefficients().iter().filter(|x| **x != 0.0).count());
    let (shown, _) = wide::shown_as(outcome);
    let mut chart = Chart::new(
        Axis::counting("column", x.len()),
        Axis::new(shown, Scale::Linear, &mut x.iter().copied().chain([0.0])),
    );
    let mut points = numbered(x).filter(|&(_, value)| value != 0.0);
    chart.line("grey", "zero", &mut [(1.0, 0.0), (x.len() as f64, 0.0)].into_iter());
    chart.stems("c0", "coefficients", &mut points.clone());
    if nonzeros <= MOST_DOTTED {
        chart.dots("c0", "coefficients", &mut points);
    }
    element("h2", "Coefficients")
        + &figure(&format!("Every {shown}, by its column."), &chart.svg())
        + &largest(outcome)
}

pub fn largest(outcome: &Outcome) -> String {
    let (x, (shown, all_shown)) = (outcome.coefficients(), wide::shown_as(outcome));
    let heading = match x.iter().filter(|x| **x != 0.0).count() {
        0 => return String::new(),
        1..=LISTED => format!("The nonzero {all_shown}"),
        _ => format!("The {LISTED} largest {all_shown}"),
    };
    let row = |k: usize| (vec![label(outcome, k), rounded(x[k], 6)], false);
    let header = ["name", shown].map(str::to_owned);
    element("h3", &heading) + &table("named", &header, &mut outcome.largest(LISTED).into_iter().map(row))
}

pub fn fit(outcome: &Outcome) -> String {
    let width = outcome.layout().width();
    let by_columns = |values: &[f64]| -> Vec<f64> {
        (0..width).flat_map(|column| values.iter().skip(column).step_by(width)).copied().collect()
    };
    let (y, fitted) = (&by_columns(&outcome.y), &by_columns(&outcome.fitted));
    let (unit, caption) = match width {
        1 => ("row", "The data and the fit, row by row."),
        _ => ("value", "The data and the fit, column after column. A complex one has its real parts first."),
    };
    let both = || y.iter().chain(fitted).copied();
    let mut by_row =
        Chart::new(Axis::counting(unit, y.len()), Axis::new("value", Scale::Linear, &mut both()));
    by_row.dots("grey", "data", &mut numbered(y));
    by_row.line("c0", "fit", &mut numbered(fitted));
    let key = legend(&[("grey", "data"), ("c0", "fit")]);

    let residuals = || fitted.iter().zip(y).map(|(&fit, &y)| (fit, y - fit));
    let mut against_fit = Chart::new(
        Axis::new("fit", Scale::Linear, &mut fitted.iter().copied()),
        Axis::new("data − fit", Scale::Linear, &mut residuals().map(|(_, residual)| residual).chain([0.0])),
    );
    against_fit.line("grey", "zero", &mut fitted.iter().map(|&fit| (fit, 0.0)));
    against_fit.dots("c0", "residuals", &mut residuals());
    element("h2", "Fit")
        + &figure(caption, &(by_row.svg() + &key))
        + &figure(
            "What the fit leaves. A pattern here is something that the model misses.",
            &against_fit.svg(),
        )
}

pub fn convergence(outcome: &Outcome) -> String {
    let history = &outcome.history;
    if !outcome.separate.is_empty() {
        return String::new();
    }
    if history.is_empty() && outcome.path.is_some() {
        return element("h2", "Convergence")
            + &element("p", "This α was solved before the path was resumed.");
    }
    let spans_decades = history.iter().all(|record| record.cost > 0.0)
        && history.iter().any(|record| record.cost > 100.0 * outcome.solution.objective());
    let cost_scale = if spans_decades { Scale::Logarithmic } else { Scale::Linear };
    let costs = by_iteration(history, "objective", cost_scale, |record| record.cost);
    let residuals =
        by_iteration(history, "residual", Scale::Logarithmic, |record| record.residual.unwrap_or(0.0));
    let resumed = history.first().filter(|first| first.iteration > 0).map(|first| {
        element("p", &format!("The run was resumed, so the charts start at iteration {}.", first.iteration))
    });
    element("h2", "Convergence")
        + &resumed.unwrap_or_default()
        + &figure("The objective. Each dashed line starts a stage with its own ε, where it may rise.", &costs)
        + &figure("The optimality residual of each stage, which is compared with the tolerance.", &residuals)
}

/// Nothing unless a proof has had nodes.
pub fn proof(outcome: &Outcome) -> String {
    let records = || {
        outcome
            .history
            .iter()
            .filter_map(|record| Some((record.nodes.filter(|&nodes| nodes > 0)? as f64, record)))
    };
    if records().next().is_none() {
        return String::new();
    }
    let costs = || records().map(|(nodes, record)| (nodes, record.cost));
    let bounds = || records().map(|(nodes, record)| (nodes, record.lower_bound.unwrap_or_default()));
    let mut chart = Chart::new(
        Axis::new("nodes", Scale::Logarithmic, &mut costs().map(|(nodes, _)| nodes)),
        Axis::new("objective", Scale::Linear, &mut costs().chain(bounds()).map(|(_, value)| value)),
    );
    chart.line("c0", "best point", &mut costs());
    chart.line("c1", "lower bound", &mut bounds());
    chart.dots("c1", "lower bound", &mut bounds().next_back().into_iter());
    let key = legend(&[("c0", "best point"), ("c1", "lower bound")]);
    element("h2", "Proof")
        + &figure("The gap as it closes. The global minimum lies between the lines.", &(chart.svg() + &key))
}

fn by_iteration(history: &[Record], title: &'static str, scale: Scale, value: fn(&Record) -> f64) -> String {
    let points = || history.iter().map(|record| (record.iteration as f64, value(record)));
    let mut chart = Chart::new(
        Axis::new("iteration", Scale::Whole, &mut points().map(|(iteration, _)| iteration)),
        Axis::new(title, scale, &mut points().map(|(_, value)| value)),
    );
    // `Auto` reports ε = 0 for its start, which is no stage.
    let stages = history.chunk_by(|a, b| a.epsilon == b.epsilon).map(|stage| &stage[0]);
    for first in stages.skip_while(|first| first.epsilon == Some(0.0)) {
        chart.marker(first.iteration as f64, &format!("ε={}", rounded(first.epsilon.unwrap_or(0.0), 2)));
    }
    chart.line("c0", title, &mut points());
    chart.svg()
}
