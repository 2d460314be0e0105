//! Delimited text. One pass finds the layout and a second reads the numbers, so the text is never
//! held in memory.

mod body;
mod cell;
mod head;
mod header;
mod layout;
mod number;
mod profile;
mod row_names;
mod rows;
mod sample;
mod stored;

use std::fs::File;

use anyhow::{Context, Result, bail, ensure};

pub use cell::Delimiter;
pub use number::Content;
pub use sample::Sample;
pub use stored::StoredRow;

use super::matrix::{Allowed, Matrix, NamedMatrix};
use super::memory;
use super::text::{excerpt, listing};
use layout::Layout;
use rows::{Row, Rows};
use sample::Commas;

/// What the caller expects, which settles some layouts that the text alone leaves open.
#[derive(Clone, Copy)]
pub enum Wanted<'a> {
    Matrix,
    /// A matrix whose column names are of no use.
    Image,
    /// With its length, if known.
    Vector(Option<usize>),
    /// With the name of the target column.
    Table(&'a str),
}

/// Numbers row by row.
pub struct Table {
    values: Vec<f64>,
    rows: usize,
    cols: usize,
    names: Option<Vec<String>>,
}

pub fn read(file: &File, wanted: Wanted, allowed: Allowed, notes: &mut Vec<String>) -> Result<Table> {
    let delimiter = choose_delimiter(&Sample::read(file)?, wanted, notes)?;
    let layout = Layout::find(file, delimiter, wanted, notes)?;
    let cols = layout.width - usize::from(layout.row_names);
    // Ragged rows can make the product far more than the file holds.
    let most = usize::try_from(file.metadata()?.len())?;
    let mut values = memory::reserve(layout.rows.saturating_mul(cols).min(most))?;
    read_values(file, &layout, allowed, &mut values)?;
    ensure!(values.len() == layout.rows * cols, "the file changed while it was being read");
    // A name takes several times the memory of a number.
    let names = match wanted {
        Wanted::Matrix | Wanted::Table(_) => layout.column_names(file, 0..cols)?,
        Wanted::Image | Wanted::Vector(_) => None,
    };
    Ok(Table { values, rows: layout.rows, cols, names })
}

fn choose_delimiter(sample: &Sample, wanted: Wanted, notes: &mut Vec<String>) -> Result<Delimiter> {
    let delimiter = sample.delimiter();
    if delimiter != Delimiter::Char(',') {
        return Ok(delimiter);
    }
    match (sample.commas(), wanted) {
        (Commas::Separate, _) => Ok(delimiter),
        (Commas::NumberedPairs, Wanted::Vector(_)) => bail!(
            "each line may be a row number and a value, or one number with a decimal comma; \
             add the header \"name,value\" for the first, or use decimal points for the second"
        ),
        (Commas::Decimal, _)
        | (Commas::Pairs, Wanted::Vector(_))
        | (Commas::OnePair, Wanted::Vector(Some(1))) => {
            notes.push("read one column with decimal commas, not two columns of integers".to_owned());
            Ok(Delimiter::None)
        }
        _ => {
            notes.push("read two columns of integers, not one column with decimal commas".to_owned());
            Ok(delimiter)
        }
    }
}

fn read_values(file: &File, layout: &Layout, allowed: Allowed, values: &mut Vec<f64>) -> Result<()> {
    let columns = usize::from(layout.row_names)..layout.width;
    let (mut source, mut row) = (Rows::open_at(file, layout.delimiter, layout.first_line)?, Row::default());
    // A bad cell waits for the row's end, because a ragged row is the likelier cause.
    let mut bad_cell = None;
    while source.read(&mut row, |_, index, cell| {
        if bad_cell.is_none() && columns.contains(&index) {
            match layout.mark.parse(cell) {
                Some(value) if allowed.admits(value) => values.push(value),
                Some(_) => bad_cell = Some((index, format!("{} is not a finite number", excerpt(cell)))),
                None => bad_cell = Some((index, number::fault(cell))),
            }
        }
    })? {
        ensure!(
            (row.len..=row.written_len).contains(&layout.width),
            "line {}: found {} cell(s) where other rows have {}; the row starts with {}",
            row.line,
            row.len,
            layout.width,
            excerpt(&row.first_cell)
        );
        let empty_end = || (row.len < layout.width).then(|| (row.len, number::fault("")));
        if let Some((index, fault)) = bad_cell.take().or_else(empty_end) {
            let column = index - columns.start;
            let name = layout.column_names(file, column..column + 1)?.and_then(|mut names| names.pop());
            let name = name.map(|name| format!(" ({})", excerpt(&name))).unwrap_or_default();
            bail!("line {}, column {}{name}: {fault}", row.line, index + 1);
        }
    }
    Ok(())
}

impl Table {
    pub fn into_matrix(self) -> Result<NamedMatrix> {
        Ok(NamedMatrix {
            matrix: Matrix::dense((self.rows, self.cols), false, self.values)?,
            column_names: self.names,
        })
    }

    /// Separates column `target` from the others, in place.
    pub fn split_off(mut self, target: &str, notes: &mut Vec<String>) -> Result<(NamedMatrix, Vec<f64>)> {
        let names = self.names.as_mut().with_context(|| {
            format!("found no header that names a column {target:?}; put a line of names above the data")
        })?;
        let column = find_column(names, target, notes)?;
        ensure!(self.cols > 1, "the table has no column besides {target:?}");
        names.remove(column);
        let (mut y, mut position) = (Vec::with_capacity(self.rows), 0);
        self.values.retain(|&value| {
            let in_target = position % self.cols == column;
            position += 1;
            if in_target {
                y.push(value);
            }
            !in_target
        });
        self.cols -= 1;
        Ok((self.into_matrix()?, y))
    }
}

fn find_column(names: &[String], target: &str, notes: &mut Vec<String>) -> Result<usize> {
    let matching = |same: &dyn Fn(&str) -> bool| -> Vec<usize> {
        (0..names.len()).filter(|&k| same(&names[k])).collect()
    };
    let mut found = matching(&|name| name == target);
    if found.is_empty() {
        found = matching(&|name| name.to_lowercase() == target.trim().to_lowercase());
        if let [column] = found[..] {
            notes.push(format!("took column {} as the target", excerpt(&names[column])));
        }
    }
    match found[..] {
        [column] => Ok(column),
        [] => bail!("there is no column {target:?}; the columns are {}", listing(names)),
        _ => bail!("{} columns are named {target:?}; rename all but one", found.len()),
    }
}
