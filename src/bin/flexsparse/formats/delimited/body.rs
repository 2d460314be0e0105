//! A pass over the rows of data, which counts them and gathers evidence for the layout.

use std::fs::File;

use anyhow::Result;

use super::cell::Delimiter;
use super::head::Head;
use super::number::Evidence;
use super::row_names::FirstColumn;
use super::rows::{Row, Rows};

/// What the rows below the first show.
#[derive(Default)]
pub struct Body {
    pub rows: usize,
    pub second_line: usize,
    pub second_quoted: bool,
    /// A comment or blank row between rows of data.
    pub gap: Option<usize>,
    pub any_integer: bool,
    pub last: Row,
    pub first_column: FirstColumn,
    /// The first column with the first row's cell, for when that row is data.
    pub whole_column: FirstColumn,
    pub marks: Marks,
    first_row_marks: Marks,
}

/// The first column's evidence is kept apart, because it may turn out to hold names.
#[derive(Default)]
pub struct Marks {
    pub first_column: Evidence,
    pub others: Evidence,
}

impl Marks {
    fn observe(&mut self, line: usize, index: usize, cell: &str) {
        let evidence = if index == 0 { &mut self.first_column } else { &mut self.others };
        evidence.observe(line, cell);
    }
}

impl Body {
    pub fn read(file: &File, delimiter: Delimiter, head: &Head, notes: &mut Vec<String>) -> Result<Self> {
        let first_line = head.first.row.line;
        let mut source = Rows::open(file, delimiter)?;
        let (mut body, mut row, mut previous) = (Self::default(), Row::default(), 0);
        while source.read(&mut row, |line, index, cell| body.observe(first_line, line, index, cell))? {
            // In a single column, this is also how a missing first value looks.
            if row.line == first_line && head.width == 1 && source.blank_line == Some(row.line - 1) {
                notes.push(format!(
                    "skipped the blank line {}; if a value is missing there, fill it in",
                    row.line - 1
                ));
            }
            if row.line > first_line {
                if body.rows == 0 {
                    (body.second_line, body.second_quoted) = (row.line, row.last_quoted);
                }
                if row.line > previous + 1 {
                    body.gap.get_or_insert(previous + 1);
                }
                body.first_column.observe(&row);
                body.rows += 1;
            }
            if row.line >= first_line {
                body.whole_column.observe(&row);
                std::mem::swap(&mut body.last, &mut row);
            }
            previous = source.line();
        }
        source.add_notes(notes);
        Ok(body)
    }

    fn observe(&mut self, first_line: usize, line: usize, index: usize, cell: &str) {
        if line == first_line {
            self.first_row_marks.observe(line, index, cell);
        } else if line > first_line {
            self.any_integer = self.any_integer || cell.parse::<i64>().is_ok();
            self.marks.observe(line, index, cell);
        }
    }

    /// Counts the first row as data.
    pub fn include_first(&mut self) {
        self.rows += 1;
        self.first_column = self.whole_column.clone();
        let (below, first) = (std::mem::take(&mut self.marks), std::mem::take(&mut self.first_row_marks));
        self.marks = Marks {
            first_column: below.first_column.merge(first.first_column),
            others: below.others.merge(first.others),
        };
    }
}
