//! What each column of a table becomes: a number, or an indicator for each level, and one for missing cells.

use std::collections::BTreeMap;
use std::ops::Range;

use super::{Gaps, Table};
use crate::error::Result;
use crate::fitted::Variable;
use crate::job::median::weighted_median;
use crate::job::sample::Sample;
use crate::job::session::Session;
use crate::job::wording::{counted, listing};

/// The variables of the model, from the rows that are fitted on all ranks.
pub struct Encoding {
    /// The table's column of each variable.
    pub columns: Vec<usize>,
    pub variables: Vec<Variable>,
}

impl Encoding {
    /// Only a model that `predicts` needs the median of a column that lacks no cell.
    pub fn new(table: &Table, sample: &Sample, predicts: bool, session: &Session) -> Result<Self> {
        let columns: Vec<usize> =
            (0..table.names.len()).filter(|column| !sample.columns.contains(column)).collect();
        if columns.is_empty() {
            return Err(session.bad_data("the table has no column besides the target"));
        }
        check_same_columns(table, session)?;
        let rows: Vec<usize> = sample.given_rows().collect();
        let gaps = Gaps::find(table, &columns, &|row| rows.binary_search(&row).is_ok(), &session.ranks)?;

        let mut variables = Vec::with_capacity(columns.len());
        for &column in &columns {
            let (name, cells) = (&table.names[column], table.column(column));
            let cells = rows.iter().enumerate().map(|(k, &row)| (cells[row], sample.weight(k)));
            variables.push(match table.levels(column) {
                Some(levels) => {
                    let variable = category(name, levels, cells, session)?;
                    let levels = variable.levels().unwrap_or_default();
                    let (title, count) = (table.title(column), counted(levels.len(), "level"));
                    session.tell_of_data(format!(
                        "took {title} as a category with {count}: {}",
                        listing(levels)
                    ));
                    variable
                }
                None if predicts || gaps.is_some() => number(name, session.ranks.joined(cells.collect())?),
                None => Variable::number(name),
            });
        }
        if let Some(gaps) = gaps {
            session.tell_of_data(format!(
                "filled in the missing cells of {}: {}; a number takes its median and an indicator, and a category a level of its own",
                counted(gaps.rows[0], "row"),
                gaps.causes
            ));
        }
        Ok(Self { columns, variables })
    }

    /// The columns of the matrix.
    pub fn width(&self) -> usize {
        self.variables.iter().map(Variable::width).sum()
    }

    pub fn has_categories(&self) -> bool {
        self.variables.iter().any(|variable| variable.levels().is_some())
    }

    /// Whether the matrix has other columns than the table's numbers.
    pub fn is_widened(&self) -> bool {
        self.has_categories() || self.variables.iter().any(Variable::has_indicator)
    }

    /// The variable of each column of the matrix.
    pub fn origins(&self) -> Vec<usize> {
        let each = self.variables.iter().enumerate();
        each.flat_map(|(k, variable)| std::iter::repeat_n(k, variable.width())).collect()
    }

    /// The columns of the matrix that enter or leave together: all of a category's, and else one.
    pub fn terms(&self) -> Vec<Range<usize>> {
        let (mut terms, mut start) = (Vec::new(), 0);
        for variable in &self.variables {
            let end = start + variable.width();
            match variable.levels() {
                Some(_) => terms.push(start..end),
                None => terms.extend((start..end).map(|column| column..column + 1)),
            }
            start = end;
        }
        terms
    }
}

/// From its cells, each with its weight.
fn number(name: &str, mut cells: Vec<(f64, f64)>) -> Variable {
    let has_gaps = cells.iter().any(|(cell, _)| cell.is_nan());
    cells.retain(|&(cell, weight)| !cell.is_nan() && weight > 0.0);
    Variable::filled(name, weighted_median(cells), has_gaps)
}

/// Its levels are those that occur, in the order of their characters, so that the order of the rows does not matter.
fn category(
    name: &str,
    levels: &[String],
    cells: impl Iterator<Item = (f64, f64)>,
    session: &Session,
) -> Result<Variable> {
    let mut own = vec![None; levels.len() + 1];
    for (cell, weight) in cells {
        *own[if cell.is_nan() { levels.len() } else { cell as usize }].get_or_insert(0.0) += weight.max(0.0);
    }
    let own =
        own.into_iter().enumerate().filter_map(|(code, weight)| Some((levels.get(code).cloned(), weight?)));
    let mut weights: BTreeMap<Option<String>, f64> = BTreeMap::new();
    for (level, weight) in session.ranks.joined(own.collect())? {
        *weights.entry(level).or_default() += weight;
    }
    let total: f64 = weights.values().sum();
    let share = |weight: f64| if total.is_normal() { weight / total } else { 0.0 };
    let missing = weights.remove(&None).map(share);
    let levels = weights.into_iter().filter_map(|(level, weight)| Some((level?, share(weight))));
    Ok(Variable::with_shares(name, levels, missing))
}

/// Ranks that read files of their own must find the same columns in them.
fn check_same_columns(table: &Table, session: &Session) -> Result<()> {
    if session.ranks.is_alone() {
        return Ok(());
    }
    let categories = (0..table.names.len()).filter(|&column| table.levels(column).is_some());
    let own = (table.names.clone(), Vec::from_iter(categories));
    let all = session.ranks.joined(vec![own])?;
    match all.iter().position(|other| *other != all[0]) {
        Some(rank) => Err(session.bad_data(format!(
            "rank {rank} finds other names of columns, or other categories; give all ranks one file"
        ))),
        None => Ok(()),
    }
}
