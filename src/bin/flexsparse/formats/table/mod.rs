//! Gives the columns of delimited text their meaning: numbers, categories, row names or the target.

mod assemble;
mod category;
mod classes;
mod kind;
mod missing;
mod names;
mod new_rows;

use std::fs::File;

use anyhow::{Context, Result, bail, ensure};

pub use category::Category;
pub use classes::Classes;
pub use new_rows::{NewColumn, NewRows};

use super::delimited::{Content, Grid, Keys, Layout, Reading, Wanted, fault};
use super::matrix::{Allowed, NamedMatrix};
use super::text::excerpt;
use kind::Kind;
use missing::Missing;
use names::Finder;

/// What the user says of a table's columns.
#[derive(Default)]
pub struct TableOptions<'a> {
    pub target: &'a str,
    pub drop: &'a [String],
    pub categorical: &'a [String],
    pub skip_missing: bool,
    /// Whether the target may be two words.
    pub has_classes: bool,
    /// Names that, if a column has them, keep its numbers out of the matrix, as for sample weights.
    pub apart: &'a [String],
}

#[derive(Debug)]
pub struct Table {
    pub matrix: NamedMatrix,
    /// Empty if there is no target.
    pub y: Vec<f64>,
    /// Whether each row of the file is in the matrix.
    pub kept_rows: Vec<bool>,
    /// The words for which y holds 0 and 1.
    pub classes: Option<[String; 2]>,
    /// Each column that was set apart, under the name that asked for it.
    pub apart: Vec<(String, Vec<f64>)>,
    /// The line of each value of y.
    pub lines: Vec<usize>,
}

/// A file whose layout is known, and what is known so far of its columns.
struct Columns<'a> {
    layout: Layout<'a>,
    wanted: Wanted<'a>,
    names: Option<Vec<String>>,
    readings: Vec<Reading>,
    target: Option<usize>,
    has_classes: bool,
    apart: Vec<(String, usize)>,
    missing: Missing,
}

pub fn read_matrix(
    file: &File,
    wanted: Wanted,
    allowed: Allowed,
    notes: &mut Vec<String>,
) -> Result<NamedMatrix> {
    Ok(Columns::open(file, wanted, notes)?.read(allowed, notes)?.matrix)
}

pub fn read_table(
    file: &File,
    keys: &Keys,
    options: &TableOptions,
    notes: &mut Vec<String>,
) -> Result<Table> {
    let mut columns = Columns::open(file, Wanted::Table(keys), notes)?;
    columns.apply(options, notes)?;
    columns.read(Allowed::Finite, notes)
}

impl<'a> Columns<'a> {
    fn open(file: &'a File, wanted: Wanted<'a>, notes: &mut Vec<String>) -> Result<Self> {
        let layout = Layout::find(file, wanted, notes)?;
        let names = match wanted {
            Wanted::Matrix | Wanted::Table(_) => layout.names(0..layout.width)?,
            Wanted::Image | Wanted::Vector(_) => None,
        };
        let mut readings = vec![Reading::NumbersOrText; layout.width];
        if layout.has_row_names {
            readings[0] = Reading::Ignored;
        }
        Ok(Self {
            layout,
            wanted,
            names,
            readings,
            target: None,
            has_classes: false,
            apart: Vec::new(),
            missing: Missing::Refuse,
        })
    }

    fn apply(&mut self, options: &TableOptions, notes: &mut Vec<String>) -> Result<()> {
        let TableOptions { target, drop, categorical, skip_missing, has_classes, apart } = *options;
        let finder = Finder::new(self.names.as_ref().with_context(|| {
            format!("found no header that names a column {target:?}; put a line of names above the data")
        })?);
        let mut named = vec![finder.one(target, notes)?];
        self.target = named.first().copied();
        self.readings[named[0]] = Reading::NumbersOrText;
        for (flag, lists, reading) in
            [("--drop", drop, Reading::Ignored), ("--categorical", categorical, Reading::Text)]
        {
            let listed = finder.listed(lists).context(flag)?;
            if let Some(&column) = listed.iter().find(|column| named.contains(column)) {
                let role = if Some(column) == self.target { "the target" } else { "dropped" };
                bail!(
                    "{flag} names column {}{}, which is {role}",
                    column + 1,
                    self.layout.bracketed_name(column)
                );
            }
            listed.iter().for_each(|&column| self.readings[column] = reading);
            named.extend(listed);
        }
        for name in apart.iter().filter(|name| !finder.all(name).is_empty()) {
            let column = finder.one(name, notes)?;
            ensure!(
                Some(column) != self.target && self.readings[column] != Reading::Text,
                "{} cannot give sample weights or offsets, as it is the target or a category",
                self.title(column)
            );
            self.readings[column] = Reading::NumbersOrText;
            self.apart.push((name.clone(), column));
        }
        self.has_classes = has_classes;
        self.missing = Missing::from_flag(skip_missing);
        Ok(())
    }

    /// Whether the column is the target or is set apart, and so is no part of the matrix.
    fn has_role(&self, column: usize) -> bool {
        Some(column) == self.target || self.apart.iter().any(|&(_, apart)| apart == column)
    }

    fn read(mut self, allowed: Allowed, notes: &mut Vec<String>) -> Result<Table> {
        let mut grid = Grid::read(&self.layout, &self.readings, allowed, notes)?;
        if self.layout.has_row_names && self.readings[0] == Reading::Ignored {
            notes.push("took the first column as row names".to_owned());
        }
        let declared: Vec<usize> = (0..grid.width).filter(|&k| self.readings[k] == Reading::Text).collect();
        self.refuse_total(&grid)?;
        self.notice_index(&grid, notes);
        self.classify(&grid, notes)?;
        let kept_rows = self.missing.complete_rows(&self.layout, &grid, &self.readings, notes)?;

        let classes = self.encode_classes(&mut grid, &kept_rows)?;
        let mut levels = Vec::new();
        for column in (0..grid.width).filter(|&column| self.readings[column] == Reading::Text) {
            levels.push(category::encode(&mut grid, column, &kept_rows));
            if !declared.contains(&column) {
                category::refuse_near_twins(&levels[levels.len() - 1]).with_context(|| self.title(column))?;
            }
        }
        Ok(Table { classes, ..self.assemble(grid, levels, kept_rows, notes)? })
    }

    /// Settles the reading of each column that holds text, or reports the first cell that prevents it.
    fn classify(&mut self, grid: &Grid, notes: &mut Vec<String>) -> Result<()> {
        let mut faults = Vec::new();
        let mut left_out = Vec::new();
        for column in (0..grid.width).filter(|&column| grid.has_text[column]) {
            if self.readings[column] != Reading::NumbersOrText {
                continue;
            }
            let is_free = !self.has_role(column) && grid.width > 1;
            let is_labels = self.has_classes && Some(column) == self.target;
            let is_named = is_free && self.names.is_some();
            let is_first = is_free && column == 0;
            let kind = Kind::of(grid, column);
            let labels_values = is_first && grid.width == 2 && matches!(self.wanted, Wanted::Vector(_));
            self.readings[column] = match kind {
                Kind::Category if is_named => Reading::Text,
                Kind::Category | Kind::Names | Kind::Constant if is_labels && !has_numbers(grid, column) => {
                    Reading::Text
                }
                Kind::Names | Kind::Constant | Kind::Empty if is_named || is_first => Reading::Ignored,
                Kind::Category if labels_values => Reading::Ignored,
                Kind::Numbers | Kind::Empty => continue,
                Kind::Mixed(row) => {
                    faults.push((row, column));
                    continue;
                }
                Kind::Names | Kind::Constant | Kind::Category => {
                    faults.extend(grid.texts(column).next().map(|(row, _)| (row, column)));
                    continue;
                }
            };
            if self.readings[column] == Reading::Ignored {
                left_out.push((column, kind));
            }
        }
        notes.extend(left_out.into_iter().map(|(column, kind)| self.why_left_out(column, kind)));
        let Some((row, column)) = faults.into_iter().min() else { return Ok(()) };
        let hint = match self.wanted {
            Wanted::Table(_) if Some(column) == self.target && Kind::of(grid, column) == Kind::Category => {
                "; if the target is two classes, give --loss logistic"
            }
            Wanted::Table(_) if self.has_role(column) => "",
            Wanted::Table(_) => "; if the column is not one of numbers, name it in --categorical or --drop",
            Wanted::Matrix if self.names.is_none() => "; a category needs a header",
            _ => "",
        };
        bail!("{}{hint}", cell_fault(&self.layout, grid, row, column))
    }

    fn why_left_out(&self, column: usize, kind: Kind) -> String {
        let hint = if self.target.is_some() { "; --categorical would make it a category" } else { "" };
        match kind {
            Kind::Empty => format!("left out {}, which is empty", self.title(column)),
            Kind::Constant => {
                format!("left out {}, which has the same text in every row", self.title(column))
            }
            _ if column == 0 => {
                format!("took the first column{} as row names{hint}", self.layout.bracketed_name(0))
            }
            _ => format!("left out {}, as its text seldom repeats{hint}", self.title(column)),
        }
    }

    /// A first column of row numbers is data, unless it stands beside a vector.
    fn notice_index(&mut self, grid: &Grid, notes: &mut Vec<String>) {
        let is_open = self.readings[0] == Reading::NumbersOrText && !self.has_role(0) && grid.width > 1;
        if !(is_open && self.layout.starts_with_integers && kind::counts_rows(grid)) {
            return;
        }
        if grid.width == 2 && matches!(self.wanted, Wanted::Vector(_)) {
            self.readings[0] = Reading::Ignored;
            notes.push(self.why_left_out(0, Kind::Names));
        } else {
            let remedy = if self.target.is_some() { "--drop it" } else { "remove it" };
            notes.push(format!(
                "the first column counts the rows, but was read as data; {remedy} if it is an index"
            ));
        }
    }

    fn refuse_total(&self, grid: &Grid) -> Result<()> {
        let name = grid.last_name.trim_end_matches(':').to_lowercase();
        let last = grid.rows - 1;
        // A level of a category may have such a name, but then it is not alone.
        let is_level = grid.texts(0).any(|(row, cell)| row < last && cell.text == grid.last_name);
        ensure!(
            !["total", "totals", "grand total", "sum"].contains(&&*name)
                || is_level
                || matches!(self.wanted, Wanted::Vector(_)),
            "line {}: the last row is named {}; remove it if it sums the others, or else rename it",
            grid.line(last),
            excerpt(&grid.last_name)
        );
        Ok(())
    }

    fn title(&self, column: usize) -> String {
        let name = self.names.as_ref().map(|names| &names[column]).filter(|name| !name.is_empty());
        format!("column {}", name.map_or_else(|| (column + 1).to_string(), |name| excerpt(name)))
    }
}

fn has_numbers(grid: &Grid, column: usize) -> bool {
    grid.texts(column).filter(|(_, cell)| cell.content != Content::Number).count() < grid.rows
}

fn place(layout: &Layout, grid: &Grid, row: usize, column: usize) -> String {
    format!("line {}, column {}{}", grid.line(row), column + 1, layout.bracketed_name(column))
}

/// Where a cell that should be a number is, and why it is none.
fn cell_fault(layout: &Layout, grid: &Grid, row: usize, column: usize) -> String {
    let text = grid.text(row, column).map_or("", |cell| cell.text);
    format!("{}: {}", place(layout, grid, row, column), fault(text))
}
