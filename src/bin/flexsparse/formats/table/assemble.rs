//! Makes the matrix and the target of a grid whose columns are settled.

use anyhow::{Result, bail};

use super::super::delimited::{Grid, Reading};
use super::super::matrix::{Matrix, NamedMatrix};
use super::super::memory;
use super::super::text::{excerpt, listing};
use super::{Category, Columns, Table};
use crate::numbers::counted;

impl Columns<'_> {
    /// `levels` has those of each column of text, whose cells hold their places among them.
    pub(super) fn assemble(
        mut self,
        grid: Grid,
        levels: Vec<Vec<String>>,
        kept_rows: Vec<bool>,
        notes: &mut Vec<String>,
    ) -> Result<Table> {
        let kept = || (0..grid.rows).filter(|&row| kept_rows[row]);
        let rows = kept().count();
        let mut take = |column: usize| -> Vec<f64> {
            self.readings[column] = Reading::Ignored;
            kept().map(|row| grid.value(row, column)).collect()
        };
        let y = self.target.map(&mut take).unwrap_or_default();
        let apart = self.apart.iter().map(|(name, column)| (name.clone(), take(*column))).collect();
        let lines = kept().take(y.len()).map(|row| grid.line(row)).collect();
        let mut columns = self.readings.iter().filter(|&&reading| reading != Reading::Ignored).count();
        match self.target {
            Some(target) if columns == 0 => {
                bail!("the table has no column besides the target, {}", self.title(target))
            }
            None if columns == 0 => bail!("found no column of numbers"),
            _ => {}
        }

        // In place, so that a table takes no more memory than its matrix.
        let mut values = grid.values;
        if rows * columns < values.len() {
            let is_used = |reading: &Reading| *reading != Reading::Ignored;
            let mut stays =
                kept_rows.iter().flat_map(|&kept| self.readings.iter().map(move |it| kept && is_used(it)));
            values.retain(|_| stays.next() == Some(true));
        }
        let mut categories = Vec::new();
        let column_names =
            self.names.map(|names| name_columns(names, &self.readings, levels, &mut categories));
        if let Some(names) = column_names.as_ref().filter(|_| !categories.is_empty()) {
            notes.extend(categories.iter().map(describe));
            values = with_indicators(&values, columns, names.len(), &categories)?;
            columns = names.len();
        }
        let matrix = Matrix::dense((rows, columns), false, values)?;
        Ok(Table {
            matrix: NamedMatrix { matrix, column_names, categories },
            y,
            kept_rows,
            classes: None,
            apart,
            lines,
        })
    }
}

/// The names of the matrix's columns. Adds each category with its place among them.
fn name_columns(
    names: Vec<String>,
    readings: &[Reading],
    levels: Vec<Vec<String>>,
    categories: &mut Vec<Category>,
) -> Vec<String> {
    let mut levels = levels.into_iter();
    let mut all = Vec::with_capacity(names.len());
    for (name, reading) in names.into_iter().zip(readings) {
        match reading {
            Reading::NumbersOrText => all.push(name),
            Reading::Ignored => {}
            Reading::Text => {
                let category = Category { name, start: all.len(), levels: levels.next().unwrap_or_default() };
                all.extend(category.levels.iter().map(|level| format!("{}={level}", category.name)));
                categories.push(category);
            }
        }
    }
    all
}

fn describe(category: &Category) -> String {
    let count = counted(category.levels.len(), "level");
    format!(
        "took column {} as a category with {count}: {}",
        excerpt(&category.name),
        listing(&category.levels)
    )
}

/// Widens rows of `narrow` cells to `wide`, with a 1 among zeros for each cell of a category.
fn with_indicators(values: &[f64], narrow: usize, wide: usize, categories: &[Category]) -> Result<Vec<f64>> {
    let mut matrix = memory::zeros((values.len() / narrow).saturating_mul(wide))?;
    for (cells, row) in values.chunks(narrow).zip(matrix.chunks_mut(wide)) {
        let mut categories = categories.iter().peekable();
        let mut column = 0;
        for &cell in cells {
            if let Some(category) = categories.next_if(|category| category.start == column) {
                row[column + cell as usize] = 1.0;
                column += category.levels.len();
            } else {
                row[column] = cell;
                column += 1;
            }
        }
    }
    Ok(matrix)
}
