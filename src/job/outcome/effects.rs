//! How much each column moves the prediction, whatever its units.

use std::ops::Range;

use serde::Serialize;

use crate::fitted::Variable;
use crate::job::run::{Plan, Solved};
use crate::kernel::sort_by_score;
use crate::operator::View;

/// A number, a number's indicator of missing cells, or a whole category, with a nonzero coefficient.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Effect {
    /// Its name, if the columns have names.
    pub name: Option<String>,
    /// Its first coefficient, counting from 1.
    pub column: usize,
    /// The standard deviation, over the fitted rows, of what it adds to the fit. For a number that is what
    /// one deviation of it adds, with its sign. Several responses add up in squares.
    pub effect: f64,
    /// In the user's units, for a number and one response.
    pub coefficient: Option<f64>,
    /// For a category: its levels, with that of missing cells.
    pub levels: Option<usize>,
    /// The share of the folds that chose it, under cross-validation.
    pub share: Option<f64>,
}

/// The strongest first. `weight` is that of all rows.
pub fn ranked(plan: &Plan, a: View<'_>, solved: &Solved, weight: f64) -> Vec<Effect> {
    let sizes = solved.solution.coefficients();
    let mut terms = terms(plan, sizes.len());
    terms.retain(|term| term.columns.clone().any(|k| sizes[k] != 0.0));
    let numbers = terms.iter().filter(|term| term.category.is_none()).map(|term| term.columns.start);
    let mut deviations = deviations(plan, a, &Vec::from_iter(numbers), weight).into_iter();

    let responses: Vec<Vec<f64>> = match &solved.values {
        Some(values) => (0..values.layout.columns).map(|response| values.column(response)).collect(),
        None => vec![sizes.to_vec()],
    };
    let effect = |Term { name, columns, category }| {
        let size = sizes[columns.start];
        let variances = |category| {
            responses.iter().map(|x| variance_of_levels(category, &x[columns.clone()])).sum::<f64>()
        };
        Effect {
            name,
            column: columns.start + 1,
            effect: category
                .map_or_else(|| size * deviations.next().unwrap_or_default(), |it| variances(it).sqrt()),
            coefficient: (category.is_none() && responses.len() == 1).then_some(size),
            levels: category.map(|_| columns.len()),
            share: solved
                .validated
                .as_ref()
                .and_then(|it| it.shares()[columns.clone()].iter().copied().reduce(f64::max)),
        }
    };
    let mut effects: Vec<Effect> = terms.into_iter().map(effect).collect();
    sort_by_score(&mut effects, |item| -item.effect.abs());
    effects
}

struct Term<'a> {
    name: Option<String>,
    columns: Range<usize>,
    category: Option<&'a Variable>,
}

fn terms<'a>(plan: &'a Plan, coefficients: usize) -> Vec<Term<'a>> {
    let Some(encoding) = &plan.encoding else {
        return (0..coefficients).map(|k| Term { name: None, columns: k..k + 1, category: None }).collect();
    };
    let names = encoding.variables.iter().flat_map(|variable| match variable.levels() {
        Some(_) => vec![(variable.name().to_owned(), Some(variable))],
        None => variable.column_names().map(|name| (name, None)).collect(),
    });
    names
        .zip(encoding.terms())
        .map(|((name, category), columns)| Term { name: Some(name), columns, category })
        .collect()
}

fn variance_of_levels(category: &Variable, coefficients: &[f64]) -> f64 {
    let average = category.average_effect(coefficients).unwrap_or_default();
    let shares = category.shares().unwrap_or_default();
    shares.iter().zip(coefficients).map(|(share, effect)| share * (effect - average).powi(2)).sum()
}

/// The standard deviation of each of these columns, over the rows of all ranks.
fn deviations(plan: &Plan, a: View<'_>, columns: &[usize], weight: f64) -> Vec<f64> {
    // The weight of the stored entries, and the weighted sums of their first and second powers about a centre.
    let moments = |centres: &[f64]| {
        let mut sums = vec![[0.0; 3]; columns.len()];
        for ((sums, &k), centre) in sums.iter_mut().zip(columns).zip(centres) {
            for_each_entry(a, k, |row, value| {
                let (weight, value) = (plan.sample.weight(row), value - centre);
                *sums = [sums[0] + weight, sums[1] + weight * value, sums[2] + weight * value * value];
            });
        }
        plan.session.ranks.sum_each(sums.as_flattened_mut());
        sums
    };
    let means: Vec<f64> = moments(&vec![0.0; columns.len()]).iter().map(|sums| sums[1] / weight).collect();
    let deviation = |([stored, _, squares], mean): ([f64; 3], &f64)| {
        ((squares + (weight - stored).max(0.0) * mean * mean) / weight).sqrt()
    };
    moments(&means).into_iter().zip(&means).map(deviation).collect()
}

fn for_each_entry(a: View<'_>, k: usize, mut visit: impl FnMut(usize, f64)) {
    match a {
        View::Sparse(matrix) => matrix.column_entries(k).for_each(|(row, value)| visit(row, value)),
        View::Double(matrix) => {
            let (first, step) = if matrix.by_rows { (k, matrix.columns) } else { (k * matrix.rows, 1) };
            (0..matrix.rows).for_each(|row| visit(row, matrix.entries[first + row * step]));
        }
        // The solve has taken these products already, and would have met their errors.
        _ => a
            .block(0..a.shape().0, k..k + 1)
            .iter()
            .flatten()
            .enumerate()
            .for_each(|(row, &value)| visit(row, value)),
    }
}
