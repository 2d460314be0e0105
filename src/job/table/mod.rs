//! Tables of numbers and categories, with missing cells.

mod classes;
mod encoding;
mod matrix;
mod missing;

use std::ops::Range;

use ndarray::{Array2, ArrayView1, Axis};

pub(super) use classes::classes;
pub(super) use encoding::Encoding;
pub(super) use matrix::into_matrix;
pub(super) use missing::{Gaps, usable_rows};

use super::wording::{counted, excerpt, listing};
use crate::error::{Error, Result};

/// A column on its way into a [`Table`].
#[derive(Clone, Debug)]
pub struct Column {
    name: String,
    cells: Vec<f64>,
    levels: Option<Vec<String>>,
}

impl Column {
    /// NaN is a missing cell.
    pub fn numbers(name: impl Into<String>, cells: impl IntoIterator<Item = f64>) -> Self {
        Self { name: name.into(), cells: cells.into_iter().collect(), levels: None }
    }

    /// A category, or classes as a target. An empty text is a missing cell.
    pub fn labels(name: impl Into<String>, cells: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let cells: Vec<_> = cells.into_iter().collect();
        Self::of_labels(name.into(), &Vec::from_iter(cells.iter().map(AsRef::as_ref)))
    }

    fn of_labels(name: String, cells: &[&str]) -> Self {
        let levels = levels_of(cells);
        let code = |&cell: &&str| levels.binary_search_by(|level| level.as_str().cmp(cell));
        let cells = cells.iter().map(|cell| code(cell).map_or(f64::NAN, |place| place as f64)).collect();
        Self { name, cells, levels: Some(levels) }
    }
}

/// Named columns of numbers or labels, in which cells may be missing.
#[derive(Clone, Debug)]
pub struct Table {
    names: Vec<String>,
    /// Row by row. A label is its place among its column's levels, and NaN is missing.
    cells: Array2<f64>,
    /// Of each column that is a category.
    levels: Vec<Option<Vec<String>>>,
    /// Empty unless the rows came from a file.
    lines: Vec<usize>,
}

impl Table {
    /// The columns must be equally long.
    pub fn new(columns: impl IntoIterator<Item = Column>) -> Result<Self> {
        let columns: Vec<Column> = columns.into_iter().collect();
        let rows = columns.first().map_or(0, |first| first.cells.len());
        if let Some(Column { name, cells, .. }) = columns.iter().find(|column| column.cells.len() != rows) {
            let complaint = format!("has {}, but the first column has {rows}", counted(cells.len(), "row"));
            return Err(Error::bad_argument(name, None, complaint));
        }
        let cells = Array2::from_shape_fn((rows, columns.len()), |(row, column)| columns[column].cells[row]);
        let (names, levels) = columns.into_iter().map(|column| (column.name, column.levels)).unzip();
        Ok(Self { levels, ..Self::from_cells(names, cells)? })
    }

    /// A name for each column of numbers. A row-major array is taken over without a copy.
    pub fn from_cells(names: Vec<String>, cells: Array2<f64>) -> Result<Self> {
        if names.len() != cells.ncols() {
            let complaint =
                format!("has {}, but there are {} columns", counted(names.len(), "name"), cells.ncols());
            return Err(Error::bad_argument("names", None, complaint));
        }
        let cells = if cells.is_standard_layout() { cells } else { cells.as_standard_layout().into_owned() };
        if let Some(at) = cells.iter().position(|cell| cell.is_infinite()) {
            let (row, column) = (at / names.len(), at % names.len());
            return Err(Error::out_of_range(&names[column], Some(row), cells[[row, column]], "be finite"));
        }
        Ok(Self { levels: vec![None; names.len()], names, cells, lines: Vec::new() })
    }

    /// Makes a category of a column, whose numbers are places among these levels, counting from 0.
    pub fn with_levels(mut self, column: usize, levels: Vec<String>) -> Result<Self> {
        let name =
            self.names.get(column).ok_or_else(|| Error::invalid(format!("there is no column {column}")))?;
        let is_code =
            |cell: f64| cell.is_nan() || cell.fract() == 0.0 && (0.0..levels.len() as f64).contains(&cell);
        if let Some(row) = self.column(column).iter().position(|&cell| !is_code(cell)) {
            return Err(Error::out_of_range(
                name,
                Some(row),
                self.cells[[row, column]],
                "be the place of a level",
            ));
        }
        self.levels[column] = Some(levels);
        Ok(self)
    }

    /// The line of a file that each row came from, for messages.
    #[must_use]
    pub fn with_lines(self, lines: Vec<usize>) -> Self {
        Self { lines, ..self }
    }

    /// Frees the other rows, as a rank does that keeps its share.
    #[must_use]
    pub fn into_rows(mut self, rows: Range<usize>) -> Self {
        let rows = rows.start.min(self.cells.nrows())..rows.end.max(rows.start).min(self.cells.nrows());
        if rows.len() < self.cells.nrows() {
            self.cells = self.cells.slice_axis(Axis(0), rows.clone().into()).to_owned();
            self.lines = self.lines.get(rows).unwrap_or_default().to_vec();
        }
        self
    }

    /// Its rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        self.cells.dim()
    }

    /// The name of each column.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// A column's numbers, or the places of its labels among its [`levels`](Self::levels). NaN is missing.
    pub fn column(&self, column: usize) -> ArrayView1<'_, f64> {
        self.cells.column(column)
    }

    /// `None` for a column of numbers.
    pub fn levels(&self, column: usize) -> Option<&[String]> {
        self.levels.get(column)?.as_deref()
    }

    /// The one column of this name.
    pub(super) fn find(&self, name: &str) -> Result<usize> {
        match Vec::from_iter((0..self.names.len()).filter(|&column| self.names[column] == name))[..] {
            [column] => Ok(column),
            [] => Err(Error::invalid(format!(
                "there is no column {name:?}; the columns are {}",
                listing(&self.names)
            ))),
            ref found => {
                Err(Error::invalid(format!("{} columns are named {name:?}; rename all but one", found.len())))
            }
        }
    }

    /// Each cell of a category, with an empty text for a missing one.
    pub(super) fn labels(&self, column: usize) -> Option<Vec<&str>> {
        let levels = self.levels(column)?;
        let label = |&cell: &f64| if cell.is_nan() { "" } else { levels[cell as usize].as_str() };
        Some(self.column(column).iter().map(label).collect())
    }

    pub(super) fn title(&self, column: usize) -> String {
        match self.names[column].as_str() {
            "" => format!("column {}", column + 1),
            name => format!("column {}", excerpt(name)),
        }
    }

    pub(super) fn lines(&self) -> &[usize] {
        &self.lines
    }
}

/// A row as a message names it.
pub(super) fn place(lines: &[usize], row: usize) -> String {
    lines.get(row).map_or_else(|| format!("row {} (counting from 1)", row + 1), |line| format!("line {line}"))
}

/// Each text that is not empty, once and in the order of their characters.
pub(super) fn levels_of(cells: &[&str]) -> Vec<String> {
    let mut levels = Vec::from_iter(cells.iter().copied().filter(|cell| !cell.is_empty()));
    levels.sort_unstable();
    levels.dedup();
    levels.into_iter().map(str::to_owned).collect()
}
