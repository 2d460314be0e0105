//! What a command found, in the form that the summary, the JSON and the report all draw on.

use std::time::Duration;

use anyhow::Result;
use flexsparse::prelude::*;

use super::param::{Param, shown};
use super::problem::Data;
use super::{SolvedPath, penalty};
use crate::arguments::{Common, name_of};
use crate::formats::Values;
use crate::inputs::{Columns, LossSetting, Signal};
use crate::terminal;

pub struct Answer {
    /// Unless x is a real vector, its coefficients are the norms of the rows of `values`.
    pub solution: Solution,
    pub values: Option<Values>,
    /// The figures of each column that was solved on its own, without its coefficients.
    pub separate: Vec<Solution>,
    /// That of the solution, unless the command was stopped after finding it.
    pub status: Status,
    pub time: Duration,
    pub rows: usize,
    pub columns: Columns,
    pub signal: Signal,
    pub setting: Setting,
    pub loss: LossSetting,
    /// Only if every coefficient is zero.
    pub suggested_alpha: Option<f64>,
    pub path: Option<SolvedPath>,
    /// These three are empty unless a report is wanted.
    pub y: Vec<f64>,
    pub fitted: Vec<f64>,
    pub history: Vec<Record>,
}

/// What was asked for, in words.
pub struct Setting {
    pub files: String,
    pub solver: String,
    pub loss: String,
    pub penalty: String,
    pub has_intercept: bool,
}

impl Answer {
    pub fn new<D: Data<P>, P: Param>(
        flags: &Common,
        problem: &Regularized<D>,
        solution: Solution<P>,
        time: Duration,
    ) -> Result<Self> {
        let mut fitted = Vec::new();
        if flags.output.report.is_some() {
            fitted = D::apply(problem, solution.coefficients())?.into_reals();
            for row in fitted.chunks_exact_mut(solution.coefficients().width()) {
                row.iter_mut().zip(solution.intercepts()).for_each(|(fit, intercept)| *fit += intercept);
            }
        }
        // The suggestion is a courtesy, and must not cost the result if it fails.
        let alpha_max = (solution.nonzeros() == 0).then(|| problem.alpha_max().ok()).flatten();
        let rows = crate::ranks::gather_counts(problem.data().rows())?.iter().sum();
        Ok(Self {
            status: solution.status(),
            time,
            rows,
            columns: Columns::default(),
            loss: LossSetting::SQUARED,
            signal: Signal::default(),
            setting: Setting {
                loss: name_of(flags.loss.name),
                files: flags.input.describe(),
                solver: name_of(flags.solver.solver),
                penalty: penalty::describe(
                    &flags.model,
                    penalty::default_p(&flags.model, solution.alpha(), rows as f64),
                ),
                has_intercept: flags.model.intercept,
            },
            suggested_alpha: alpha_max
                .map(|largest| 0.1 * largest.min(solution.alpha()))
                .filter(|alpha| alpha.is_normal()),
            path: None,
            y: Vec::new(),
            fitted,
            history: Vec::new(),
            values: solution.coefficients().to_values(),
            separate: Vec::new(),
            solution: shown(solution),
        })
    }

    pub fn coefficients(&self) -> &[f64] {
        self.solution.coefficients().as_slice().unwrap_or_default()
    }

    /// The positions of the largest nonzero coefficients, the largest first.
    pub fn largest(&self, count: usize) -> Vec<usize> {
        largest_positions(self.coefficients(), count)
    }

    /// The name of a coefficient, short and safe to show.
    pub fn label(&self, position: usize) -> String {
        const LONGEST: usize = 48;
        let Some(name) =
            self.columns.names.as_ref().map(|names| &names[position]).filter(|name| !name.is_empty())
        else {
            let noun = if self.signal.wavelet.is_some() { "wavelet" } else { "column" };
            return format!("{noun} {}", position + 1);
        };
        match name.char_indices().nth(LONGEST) {
            Some((end, _)) => terminal::printable(&name[..end]) + "…",
            None => terminal::printable(name),
        }
    }
}

/// The positions of the nonzero values of largest magnitude, the largest first.
pub fn largest_positions(values: &[f64], count: usize) -> Vec<usize> {
    let order = |&j: &usize, &k: &usize| values[k].abs().total_cmp(&values[j].abs()).then(j.cmp(&k));
    let mut positions: Vec<usize> = (0..values.len()).filter(|&k| values[k] != 0.0).collect();
    if positions.len() > count {
        positions.select_nth_unstable_by(count, order);
        positions.truncate(count);
    }
    positions.sort_unstable_by(order);
    positions
}
