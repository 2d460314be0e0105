//! Decides what a column holds.

use super::super::delimited::{Content, Grid};

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// Some may be missing.
    Numbers,
    /// Every cell is empty.
    Empty,
    /// Mostly words, of which most occur only once. A `911` or an `NA` among them changes nothing.
    Names,
    /// The same word in every row.
    Constant,
    /// Words that repeat, and no number.
    Category,
    /// Neither numbers nor words, with the row of the first cell that is no number.
    Mixed(usize),
}

impl Kind {
    pub fn of(grid: &Grid, column: usize) -> Self {
        let mut occurrences = Vec::new();
        let mut numbers = grid.rows;
        let mut quantities = 0;
        let mut empty = 0;
        let mut first_text = None;
        for (row, cell) in grid.texts(column) {
            match cell.content {
                Content::Missing => empty += usize::from(cell.text.is_empty()),
                Content::Word => occurrences.push(cell.index),
                Content::Quantity => quantities += 1,
                Content::Number => {}
            }
            numbers -= usize::from(cell.content != Content::Number);
            first_text = first_text.or((cell.content != Content::Missing).then_some(row));
        }
        occurrences.sort_unstable();
        let words = occurrences.len();
        let single = occurrences.chunk_by(|a, b| a == b).filter(|same| same.len() == 1).count();
        match first_text {
            None if empty == grid.rows => Self::Empty,
            None => Self::Numbers,
            Some(_) if words > numbers + quantities && 2 * single > words => Self::Names,
            Some(_) if words == grid.rows && occurrences.first() == occurrences.last() => Self::Constant,
            Some(_) if numbers == 0 && words > 0 && words >= quantities / 2 && single < words => {
                Self::Category
            }
            Some(row) => Self::Mixed(row),
        }
    }
}

/// Whether the first column holds each of 0, 1, 2, … or 1, 2, 3, … once.
pub fn counts_rows(grid: &Grid) -> bool {
    let values = || (0..grid.rows).map(|row| grid.value(row, 0));
    let first = if values().any(|value| value == 0.0) { 0.0 } else { 1.0 };
    let mut seen = vec![false; grid.rows];
    let is_new = |value: f64| {
        let is_whole = value >= first && value.fract() == 0.0;
        is_whole && seen.get_mut((value - first) as usize).is_some_and(|seen| !std::mem::replace(seen, true))
    };
    grid.rows > 2 && values().all(is_new)
}
