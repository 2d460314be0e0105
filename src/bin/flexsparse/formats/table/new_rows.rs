//! Reads the columns that a saved model needs, and no others.

use std::collections::HashSet;
use std::fs::File;

use anyhow::{Context, Result, bail, ensure};
use flexsparse::fitted::{FittedModel, Variable};

use super::super::delimited::{Content, Grid, Keys, Layout, Reading, Wanted};
use super::super::matrix::Allowed;
use super::super::text::listing;
use super::missing::Missing;
use super::names::Finder;
use super::{category, cell_fault};

/// The cells of the complete rows.
pub enum NewColumn {
    Numbers(Vec<f64>),
    Labels(Vec<String>),
}

pub struct NewRows {
    /// By their names in the model.
    pub columns: Vec<(String, NewColumn)>,
    /// Whether each row of the file is complete.
    pub kept_rows: Vec<bool>,
    /// The line of each complete row.
    pub lines: Vec<usize>,
    /// The column that was named as the offset, if there is one.
    pub offset: Option<Vec<f64>>,
}

impl NewRows {
    pub(in super::super) fn read(
        file: &File,
        keys: &Keys,
        model: &FittedModel,
        offset: Option<&str>,
        skip_missing: bool,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let layout = Layout::find(file, Wanted::Table(keys), notes)?;
        let names = layout.names(0..layout.width)?;
        let names = names.context("found no header; put a line of column names above the data")?;
        let finder = Finder::new(&names);
        let offset = offset.filter(|name| !finder.all(name).is_empty());
        let offset = offset.map(|name| finder.one(name, notes)).transpose()?;
        let needed = find_columns(&names, &finder, model, notes)?;
        let mut readings = vec![Reading::Ignored; layout.width];
        for &(_, column, reading) in &needed {
            readings[column] = reading;
        }
        if let Some(column) = offset {
            ensure!(
                readings[column] != Reading::Text,
                "column {:?} is a category, and no offset",
                names[column]
            );
            readings[column] = Reading::NumbersOrText;
        }

        let grid = Grid::read(&layout, &readings, Allowed::Finite, notes)?;
        if let Some(line) = grid.gap.filter(|_| grid.width == 1) {
            bail!("line {line} is blank; remove it, or write NA if a value is missing there");
        }
        for column in (0..grid.width).filter(|&column| readings[column] == Reading::NumbersOrText) {
            if let Some((row, _)) = grid.texts(column).find(|(_, cell)| cell.content != Content::Missing) {
                bail!(cell_fault(&layout, &grid, row, column));
            }
        }
        let kept_rows = Missing::from_flag(skip_missing).complete_rows(&layout, &grid, &readings, notes)?;
        let kept = || (0..grid.rows).filter(|&row| kept_rows[row]);
        let cells = |(name, column, reading): (&str, usize, Reading)| {
            let label = |row| category::level(grid.text(row, column).map_or("", |cell| cell.text));
            let cells = match reading {
                Reading::Text => NewColumn::Labels(kept().map(label).collect()),
                _ => NewColumn::Numbers(kept().map(|row| grid.value(row, column)).collect()),
            };
            (name.to_owned(), cells)
        };
        let columns = needed.into_iter().map(cells).collect();
        let lines = kept().map(|row| grid.line(row)).collect();
        let offset = offset.map(|column| kept().map(|row| grid.value(row, column)).collect());
        Ok(Self { columns, kept_rows, lines, offset })
    }
}

/// The name, column and reading of each variable with a nonzero coefficient.
fn find_columns<'a>(
    names: &[String],
    finder: &Finder,
    model: &'a FittedModel,
    notes: &mut Vec<String>,
) -> Result<Vec<(&'a str, usize, Reading)>> {
    let absent = |is_needed: bool| -> Vec<String> {
        let wanted = variables(model, is_needed);
        wanted.filter(|it| finder.all(it.name()).is_empty()).map(|it| it.name().to_owned()).collect()
    };
    let (lacking, spared) = (absent(true), absent(false));
    ensure!(
        lacking.is_empty(),
        "there is no column {}, which the model needs; the columns are {}",
        listing(&lacking),
        listing(names)
    );
    if !spared.is_empty() {
        notes.push(format!("there is no column {}, for which the model has only zeros", listing(&spared)));
    }
    // Names that differ only in case are two variables, and must not share one column.
    let owners: HashSet<&str> = model.terms().map(|(variable, _)| variable.name()).collect();
    let mut needed = Vec::new();
    for variable in variables(model, true) {
        let name = variable.name();
        let column = finder.one(name, notes)?;
        let is_own = names[column] == name || !owners.contains(names[column].as_str());
        ensure!(is_own, "there is no column {name:?}, which the model needs beside {:?}", names[column]);
        needed.push((
            name,
            column,
            if variable.levels().is_some() { Reading::Text } else { Reading::NumbersOrText },
        ));
    }
    Ok(needed)
}

/// Those that have a nonzero coefficient, or those that have none.
fn variables(model: &FittedModel, is_needed: bool) -> impl Iterator<Item = &Variable> {
    let terms = model.terms().filter(move |(_, own)| own.iter().any(|&value| value != 0.0) == is_needed);
    terms.map(|(variable, _)| variable)
}
