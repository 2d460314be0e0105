//! Reads the columns that a saved model needs or can be scored by, and no others.

use std::collections::HashSet;
use std::fs::File;

use anyhow::{Context, Result, bail, ensure};
use flexsparse::fitted::{FittedModel, FittedModels, Variable};
use flexsparse::job::wording::listing;

use super::super::delimited::{Content, Grid, Keys, Layout, Reading, Wanted};
use super::super::matrix::Allowed;
use super::names::Finder;
use super::{ReadTable, assemble, cell_fault, lines};

/// The table has the models' names for its columns.
pub fn read_new_rows(
    file: &File,
    keys: &Keys,
    models: &FittedModels,
    offset: Option<&str>,
    notes: &mut Vec<String>,
) -> Result<ReadTable> {
    let layout = Layout::find(file, Wanted::Table(keys), notes)?.keeping_empty_rows();
    let found = layout.names(0..layout.width)?;
    let found = found.context("found no header; put a line of column names above the data")?;
    let (finder, mut names) = (Finder::new(&found), found.clone());
    let mut readings = vec![Reading::Ignored; layout.width];
    for (name, column, reading) in find_columns(&found, &finder, models, notes)? {
        (names[column], readings[column]) = (name.to_owned(), reading);
    }
    let mut apart = Vec::new();
    if let Some(name) = offset.filter(|name| !finder.all(name).is_empty()) {
        let column = finder.one(name, notes)?;
        if readings[column] == Reading::Ignored {
            readings[column] = Reading::NumbersOrText;
        }
        apart.push((name.to_owned(), names[column].clone()));
    }
    let mut targets = Vec::new();
    let named = models.each().iter().filter_map(|model| Some((model, model.target()?)));
    for (model, name) in named.chain(models.first().loss().event().map(|name| (models.first(), name))) {
        if let [column] = finder.all(name)[..]
            && readings[column] == Reading::Ignored
            && (found[column] == name || !owners(models).contains(found[column].as_str()))
        {
            (names[column], readings[column]) = (name.to_owned(), reading_of_target(model));
            targets.push(column);
        }
    }

    // A target that cannot be read must not cost the predictions.
    let noted = notes.len();
    let grid = match Grid::read(&layout, &readings, Allowed::Finite, notes) {
        Err(fault) if !targets.is_empty() => {
            notes.truncate(noted);
            targets.iter().for_each(|&column| readings[column] = Reading::Ignored);
            let grid = Grid::read(&layout, &readings, Allowed::Finite, notes)?;
            notes.push(format!("gave no score: {fault}"));
            grid
        }
        read => read?,
    };
    if let Some(line) = grid.gap.filter(|_| grid.width == 1) {
        bail!("line {line} is blank; remove it, or write NA if a value is missing there");
    }
    for (column, reading) in readings.iter_mut().enumerate().filter(|(_, it)| **it == Reading::NumbersOrText)
    {
        if let Some((row, _)) = grid.texts(column).find(|(_, cell)| cell.content != Content::Missing) {
            let fault = cell_fault(&layout, &grid, row, column);
            ensure!(targets.contains(&column), fault);
            notes.push(format!("gave no score: {fault}"));
            *reading = Reading::Ignored;
        }
    }
    let lines = lines(&grid);
    let mut matrix = assemble(grid, &readings, Some(names))?;
    for category in &mut matrix.categories {
        let variable = variables(models, true).find(|variable| variable.name() == category.name);
        category.follow_spelling(variable.and_then(Variable::levels).unwrap_or_default(), notes);
    }
    Ok(ReadTable { table: matrix.into_table()?.with_lines(lines), targets: Vec::new(), apart })
}

fn reading_of_target(model: &FittedModel) -> Reading {
    let has_words =
        model.loss().labels().is_some_and(|labels| labels.iter().any(|it| it.parse::<f64>().is_err()));
    if has_words { Reading::Text } else { Reading::NumbersOrText }
}

/// Names that differ only in case are two variables, and must not share one column.
fn owners(models: &FittedModels) -> HashSet<&str> {
    let targets = models.each().iter().filter_map(FittedModel::target);
    models.first().terms().map(|(variable, _)| variable.name()).chain(targets).collect()
}

/// The name, column and reading of each variable with a nonzero coefficient.
fn find_columns<'a>(
    names: &[String],
    finder: &Finder,
    models: &'a FittedModels,
    notes: &mut Vec<String>,
) -> Result<Vec<(&'a str, usize, Reading)>> {
    let absent = |is_needed: bool| -> Vec<String> {
        let wanted = variables(models, is_needed);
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
    let owners = owners(models);
    let mut needed = Vec::new();
    for variable in variables(models, true) {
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
fn variables(models: &FittedModels, is_needed: bool) -> impl Iterator<Item = &Variable> {
    let terms = models.first().terms().zip(models.needs()).filter(move |(_, needs)| *needs == is_needed);
    terms.map(|((variable, _), _)| variable)
}
