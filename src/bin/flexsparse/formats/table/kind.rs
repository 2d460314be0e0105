//! Decides what a column holds.

use std::collections::HashSet;

use super::super::delimited::{Content, Grid, could_be_level};

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// Some may be missing.
    Numbers,
    /// Every cell is empty.
    Empty,
    /// Every cell is missing, and some say so, as `NA` does.
    Missing,
    /// Mostly words, of which most occur only once. A `911` or an `NA` among them changes nothing.
    Names,
    /// The same word in every row.
    Constant,
    /// Words that repeat, and no number. They may start with digits, as `1Fam` and `12th` do.
    Category,
    /// Words and whole numbers, with few values among many rows, as `4`, `f` and `r` are, or `0`, `1` and `2+`.
    Grades,
    /// Neither numbers nor words, with the row of the first cell that is no number.
    Mixed(usize),
}

impl Kind {
    pub fn of(grid: &Grid, column: usize) -> Self {
        let (mut words, mut levels) = (Vec::new(), Vec::new());
        let mut numbers = grid.rows;
        let mut quantities = 0;
        let mut first_text = None;
        for (row, cell) in grid.texts(column) {
            match cell.content {
                Content::Word => words.push(cell.index),
                Content::Quantity => {
                    quantities += 1;
                    levels.extend(could_be_level(cell.text).then_some(cell.index));
                }
                Content::Number | Content::Missing => {}
            }
            numbers -= usize::from(cell.content != Content::Number);
            first_text = first_text.or((cell.content != Content::Missing).then_some(row));
        }
        // Measurements in a unit that is not known seldom repeat, and levels do.
        if 2 * count_singles(&mut levels) <= levels.len() {
            quantities -= levels.len();
            words.append(&mut levels);
        }
        let singles = count_singles(&mut words);
        let is_constant = words.len() == grid.rows && words.first() == words.last();
        let words = words.len();
        match first_text {
            None if numbers == 0 && grid.texts(column).all(|(_, cell)| cell.text.is_empty()) => Self::Empty,
            None if numbers == 0 => Self::Missing,
            None => Self::Numbers,
            Some(_) if words > numbers + quantities && 2 * singles > words => Self::Names,
            Some(_) if is_constant => Self::Constant,
            Some(_) if numbers == 0 && words >= quantities / 2 && singles < words => Self::Category,
            Some(_) if words > 0 && quantities == 0 && has_few_values(grid, column) => Self::Grades,
            Some(row) => Self::Mixed(row),
        }
    }
}

/// Whether all numbers are whole, and each value occurs several times on average.
fn has_few_values(grid: &Grid, column: usize) -> bool {
    const MOST_VALUES: usize = 20;
    const ROWS_FOR_A_VALUE: usize = 5;
    let cells = || (0..grid.rows).map(|row| grid.value(row, column));
    let distinct: HashSet<u64> = cells().map(f64::to_bits).collect();
    cells().all(|cell| cell.is_nan() || cell.fract() == 0.0)
        && distinct.len() <= MOST_VALUES.min(grid.rows / ROWS_FOR_A_VALUE)
}

/// Sorts the texts, and counts those that occur once.
fn count_singles(texts: &mut [usize]) -> usize {
    texts.sort_unstable();
    texts.chunk_by(|a, b| a == b).filter(|same| same.len() == 1).count()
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
