//! Gives the columns of delimited text their meaning: numbers, categories, row names or the target.

mod assemble;
mod category;
mod kind;
mod names;
mod new_rows;

use std::collections::HashSet;
use std::fs::File;

use anyhow::{Context, Result, bail, ensure};
use flexsparse::job::Table;
use flexsparse::job::wording::excerpt;

pub use category::{Category, level};
pub use new_rows::read_new_rows;

use super::delimited::{Content, Grid, Keys, Layout, Reading, Wanted, fault};
use super::matrix::{Allowed, NamedMatrix};
use assemble::assemble;
use kind::Kind;
use names::Finder;

/// What the user says of a table's columns.
#[derive(Default)]
pub struct TableOptions<'a> {
    /// Each is a name, or several with commas between them.
    pub targets: &'a [String],
    pub drop: &'a [String],
    pub categorical: &'a [String],
    /// Whether the target may be two words.
    pub has_classes: bool,
    /// Names that, if a column has them, make it one of numbers, as for sample weights.
    pub apart: &'a [String],
}

/// A table without the columns that are left out, and its own spelling of the names that were asked for.
#[derive(Debug)]
pub struct ReadTable {
    pub table: Table,
    pub targets: Vec<String>,
    /// Each name that asked for a column of numbers and found one, and that column's.
    pub apart: Vec<(String, String)>,
}

/// A file whose layout is known, and what is known so far of its columns.
struct Columns<'a> {
    layout: Layout<'a>,
    wanted: Wanted<'a>,
    names: Option<Vec<String>>,
    readings: Vec<Reading>,
    targets: Vec<usize>,
    has_classes: bool,
    apart: Vec<(String, usize)>,
    /// The names of the categories that the user did not declare.
    guessed: HashSet<String>,
}

pub fn read_matrix(
    file: &File,
    wanted: Wanted,
    allowed: Allowed,
    notes: &mut Vec<String>,
) -> Result<NamedMatrix> {
    let mut columns = Columns::open(file, wanted, notes)?;
    let grid = columns.read(allowed, notes)?;
    columns.refuse_missing(&grid)?;
    ensure!(
        columns.readings.iter().any(|&reading| reading != Reading::Ignored),
        "found no column of numbers"
    );
    columns.assemble(grid)
}

pub fn read_table(
    file: &File,
    keys: &Keys,
    options: &TableOptions,
    notes: &mut Vec<String>,
) -> Result<ReadTable> {
    let mut columns = Columns::open(file, Wanted::Table(keys), notes)?;
    columns.apply(options, notes)?;
    let grid = columns.read(Allowed::Finite, notes)?;
    let name = |column: usize| columns.names.as_ref().map(|names| names[column].clone()).unwrap_or_default();
    let targets = columns.targets.iter().map(|&column| name(column)).collect();
    let apart = columns.apart.iter().map(|(asked, column)| (asked.clone(), name(*column))).collect();
    let lines = lines(&grid);
    Ok(ReadTable { table: columns.assemble(grid)?.into_table()?.with_lines(lines), targets, apart })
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
            targets: Vec::new(),
            has_classes: false,
            apart: Vec::new(),
            guessed: HashSet::new(),
        })
    }

    fn apply(&mut self, options: &TableOptions, notes: &mut Vec<String>) -> Result<()> {
        let TableOptions { targets, drop, categorical, has_classes, apart } = *options;
        let finder = Finder::new(self.names.as_ref().with_context(|| {
            let target = targets.join(",");
            format!("found no header that names a column {target:?}; put a line of names above the data")
        })?);
        for target in targets.iter().flat_map(|list| finder.split(list)) {
            let column = finder.one(target, notes)?;
            self.readings[column] = Reading::NumbersOrText;
            self.targets.push(column);
        }
        let mut named = self.targets.clone();
        for (flag, lists, reading) in
            [("--drop", drop, Reading::Ignored), ("--categorical", categorical, Reading::Text)]
        {
            let listed = finder.listed(lists).context(flag)?;
            if let Some(&column) = listed.iter().find(|column| named.contains(column)) {
                let role = if self.targets.contains(&column) { "the target" } else { "dropped" };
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
            if self.readings[column] == Reading::Ignored {
                self.readings[column] = Reading::NumbersOrText;
            }
            self.apart.push((name.clone(), column));
        }
        self.has_classes = has_classes;
        Ok(())
    }

    /// Whether the column is the target or is set apart, and so is no part of the matrix.
    fn has_role(&self, column: usize) -> bool {
        self.targets.contains(&column) || self.apart.iter().any(|&(_, apart)| apart == column)
    }

    fn read(&mut self, allowed: Allowed, notes: &mut Vec<String>) -> Result<Grid> {
        let grid = Grid::read(&self.layout, &self.readings, allowed, notes)?;
        if self.layout.has_row_names && self.readings[0] == Reading::Ignored {
            notes.push("took the first column as row names".to_owned());
        }
        self.refuse_total(&grid)?;
        self.notice_index(&grid, notes);
        if !self.classify(&grid, notes)? {
            return Ok(grid);
        }
        drop(grid);
        Grid::read(&self.layout, &self.readings, allowed, &mut Vec::new())
    }

    fn assemble(self, grid: Grid) -> Result<NamedMatrix> {
        let matrix = assemble(grid, &self.readings, self.names)?;
        for Category { name, levels, .. } in
            matrix.categories.iter().filter(|it| self.guessed.contains(&it.name))
        {
            category::refuse_near_twins(levels).with_context(|| format!("column {}", excerpt(name)))?;
        }
        Ok(matrix)
    }

    /// Only a table's missing cells can be filled in.
    fn refuse_missing(&self, grid: &Grid) -> Result<()> {
        let first_in = |column: usize| {
            let is_missing = |cell| self.readings[column] != Reading::Text || category::is_missing(cell);
            grid.texts(column).find(|&(_, cell)| is_missing(cell)).map(|(row, _)| (row, column))
        };
        match (0..grid.width)
            .filter(|&column| self.readings[column] != Reading::Ignored)
            .filter_map(first_in)
            .min()
        {
            Some((row, column)) => bail!(cell_fault(&self.layout, grid, row, column)),
            None => Ok(()),
        }
    }

    /// Settles the reading of each column that holds text, or reports the first cell that prevents it.
    /// True if a category has numbers among its levels, which must be read again as they are written.
    fn classify(&mut self, grid: &Grid, notes: &mut Vec<String>) -> Result<bool> {
        let mut has_grades = false;
        let mut faults = Vec::new();
        let mut left_out = Vec::new();
        for column in (0..grid.width).filter(|&column| grid.has_text[column]) {
            if self.readings[column] != Reading::NumbersOrText {
                continue;
            }
            let is_free = !self.has_role(column) && grid.width > 1;
            let is_labels = self.has_classes && self.targets.contains(&column);
            let is_named = is_free && self.names.is_some();
            let is_first = is_free && column == 0;
            let kind = Kind::of(grid, column);
            let labels_values = is_first && grid.width == 2 && matches!(self.wanted, Wanted::Vector(_));
            self.readings[column] = match kind {
                Kind::Category | Kind::Grades if is_named => {
                    has_grades |= kind == Kind::Grades;
                    self.guessed.extend(self.names.as_ref().map(|names| names[column].clone()));
                    Reading::Text
                }
                Kind::Category | Kind::Names | Kind::Constant if is_labels && !has_numbers(grid, column) => {
                    Reading::Text
                }
                Kind::Names | Kind::Constant | Kind::Empty if is_named || is_first => Reading::Ignored,
                Kind::Category if labels_values => Reading::Ignored,
                Kind::Missing if is_named && matches!(self.wanted, Wanted::Table(_)) => Reading::Ignored,
                Kind::Numbers | Kind::Empty | Kind::Missing => continue,
                Kind::Mixed(row) => {
                    faults.push((row, column));
                    continue;
                }
                Kind::Names | Kind::Constant | Kind::Category | Kind::Grades => {
                    let first = grid.texts(column).find(|(_, cell)| cell.content != Content::Missing);
                    faults.extend(first.map(|(row, _)| (row, column)));
                    continue;
                }
            };
            if self.readings[column] == Reading::Ignored {
                left_out.push((column, kind));
            }
        }
        notes.extend(left_out.into_iter().map(|(column, kind)| self.why_left_out(column, kind)));
        let Some((row, column)) = faults.into_iter().min() else { return Ok(has_grades) };
        let hint = match self.wanted {
            Wanted::Table(_)
                if self.targets.contains(&column) && Kind::of(grid, column) == Kind::Category =>
            {
                "; a target of words must be classes, and needs --loss logistic or multinomial"
            }
            Wanted::Table(_) if self.has_role(column) => "",
            Wanted::Table(_) => "; if the column is not one of numbers, name it in --categorical or --drop",
            Wanted::Matrix if self.names.is_none() => "; a category needs a header",
            _ => "",
        };
        bail!("{}{hint}", cell_fault(&self.layout, grid, row, column))
    }

    fn why_left_out(&self, column: usize, kind: Kind) -> String {
        let hint = if !self.targets.is_empty() { "; --categorical would make it a category" } else { "" };
        match kind {
            Kind::Empty => format!("left out {}, which is empty", self.title(column)),
            Kind::Missing => format!("left out {}, which is missing in every row", self.title(column)),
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
            let remedy = if !self.targets.is_empty() { "--drop it" } else { "remove it" };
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

fn lines(grid: &Grid) -> Vec<usize> {
    (0..grid.rows).map(|row| grid.line(row)).collect()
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
