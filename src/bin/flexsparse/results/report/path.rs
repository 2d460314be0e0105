//! The section on a path: how the coefficients move with α, and why one α was chosen.

use flexsparse::Solution;
use flexsparse::job::{Outcome, SolvedPath, largest_positions};

use super::axis::{Axis, Scale};
use super::chart::Chart;
use super::markup::{element, figure, legend, table};
use crate::results::label::label;
use crate::results::summary;

const DRAWN: usize = 40;
/// As many as the style sheet has colours.
const NAMED: usize = 8;
const MOST_ROWS: usize = 200;

pub fn section(outcome: &Outcome, path: &SolvedPath) -> String {
    let count = path.points.len();
    let stride = count.div_ceil(MOST_ROWS);
    let listed = (0..count).filter(|&k| k % stride == 0 || k == path.index());
    let rows = &mut listed.map(|k| (summary::path_row(path, k), k == path.index()));
    let heading = if stride == 1 { "Every point".to_owned() } else { format!("One point in {stride}") };
    format!(
        "{}{}{}{}<details>{}{}</details>",
        element("h2", "Path"),
        coefficient_paths(outcome, path),
        selection_curve(path).unwrap_or_default(),
        exponents(path),
        element("summary", &heading),
        table("numbers", &summary::path_header(path), rows)
    )
}

fn chart_over_alpha(path: &SolvedPath, y: Axis) -> Chart {
    let mut chart =
        Chart::new(Axis::new("α", Scale::Logarithmic, &mut path.points.iter().map(Solution::alpha)), y);
    chart.marker(path.points[path.index()].alpha(), if path.selection.is_some() { "chosen" } else { "last" });
    chart
}

fn coefficient_paths(outcome: &Outcome, path: &SolvedPath) -> String {
    let mut peaks = vec![0.0_f64; outcome.coefficients().len()];
    for point in &path.points {
        peaks.iter_mut().zip(point.coefficients()).for_each(|(peak, value)| *peak = peak.max(value.abs()));
    }
    // Those of the result come first, and get the colours.
    let mut drawn = outcome.largest(DRAWN);
    let others: Vec<usize> =
        largest_positions(&peaks, DRAWN).into_iter().filter(|k| !drawn.contains(k)).collect();
    drawn.extend(others);
    drawn.truncate(DRAWN);

    let course = |k: usize| path.points.iter().map(move |point| (point.alpha(), point.coefficients()[k]));
    let values = drawn.iter().flat_map(|&k| course(k)).map(|(_, value)| value);
    let mut chart = chart_over_alpha(path, Axis::new("coefficient", Scale::Linear, &mut values.chain([0.0])));
    let colour = |rank: usize| if rank < NAMED { format!("c{rank}") } else { "grey".to_owned() };
    for (rank, &k) in drawn.iter().enumerate().rev() {
        chart.line(&colour(rank), &label(outcome, k), &mut course(k));
    }
    let named = drawn.iter().take(NAMED).enumerate().map(|(rank, &k)| (colour(rank), label(outcome, k)));
    let key = legend(&Vec::from_iter(named));
    let moving = peaks.iter().filter(|&&peak| peak > 0.0).count();
    let caption = if moving > DRAWN {
        format!(
            "The {DRAWN} largest of the {moving} coefficients that leave zero. Point at a line for its name."
        )
    } else {
        "The coefficients that leave zero. Point at a line for its name.".to_owned()
    };
    figure(&caption, &(chart.svg() + &key))
}

fn selection_curve(path: &SolvedPath) -> Option<String> {
    let (scores, name) = (path.selection.as_ref()?.scores(), path.score_name());
    let points = || path.points.iter().map(Solution::alpha).zip(scores.iter().copied());
    let bar = |(k, (alpha, score)): (usize, (f64, f64))| {
        path.standard_error(k).map(|error| (alpha, [score - error, score + error]))
    };
    let bars: Vec<(f64, [f64; 2])> = points().enumerate().filter_map(bar).collect();
    let least = scores.iter().copied().fold(f64::INFINITY, f64::min);
    let spans_decades = least > 0.0 && scores.iter().any(|&score| score.is_finite() && score > 10.0 * least);
    let scale = if spans_decades { Scale::Logarithmic } else { Scale::Linear };
    // A bar may reach nearly to zero, and must not take a logarithmic axis along.
    let bar_ends = bars.iter().flat_map(|(_, ends)| *ends).map(|end| end.max(0.3 * least));
    let mut chart =
        chart_over_alpha(path, Axis::new(name, scale, &mut scores.iter().copied().chain(bar_ends)));

    let mut caption = format!("The {name} of each α.");
    if let Some((_, [_, bound])) = scores.iter().position(|&score| score == least).and_then(|k| bars.get(k)) {
        chart.level(*bound, "one standard error above the least");
        caption +=
            " Bars reach one standard error either way, and the dashed level is the top of the lowest.";
    }
    if !scores.iter().all(|score| score.is_finite()) {
        caption += " Too dense a fit has none.";
    }
    chart.error_bars("one standard error", &bars);
    chart.line("c0", name, &mut points());
    chart.dots("c1", "chosen", &mut points().nth(path.index()).into_iter());
    Some(figure(&caption, &chart.svg()))
}

fn exponents(path: &SolvedPath) -> String {
    if path.exponent_scores.is_empty() {
        return String::new();
    }
    let header = summary::EXPONENT_HEADER.map(str::to_owned);
    element("h3", "Exponents") + &table("numbers", &header, &mut summary::exponent_rows(path))
}
