//! Streams the rows of a file a cell at a time, because one row may be the whole matrix.

use std::fs::File;

use anyhow::{Result, ensure};

use super::super::text::Lines;
use super::cell::{Cell, Delimiter, End};
use super::number::Content;

/// A quote that stays open for more lines than this was never meant to open a cell.
const MAX_LINES_IN_CELL: usize = 100;

/// What is left of a row once its cells have gone by.
#[derive(Clone, Default)]
pub struct Row {
    pub line: usize,
    /// The cells up to the last that is filled.
    pub len: usize,
    /// Counts the empty cells at the end too.
    pub written_len: usize,
    pub first_cell: String,
    pub first_quoted: bool,
    pub last_quoted: bool,
}

/// The text of a comment line. A spreadsheet's #N/A or #DIV/0! is a missing value, not a comment.
pub fn comment(line: &str) -> Option<&str> {
    let line = line.trim_start();
    let text = line.strip_prefix(['#', '%']).or_else(|| line.strip_prefix("//"))?;
    let first_cell = line.split([',', ';', '\t', ' ']).next()?;
    (Content::of(first_cell) != Content::Missing).then_some(text)
}

/// The delimiter that Excel's `sep=;` line declares.
pub fn declared_delimiter(line: &str) -> Option<char> {
    match line.trim_matches('"').strip_prefix("sep=")?.as_bytes() {
        &[delimiter] => Some(delimiter.into()),
        _ => None,
    }
}

/// The rows of a file, without comments and blank rows.
pub struct Rows<'a> {
    lines: Lines<'a>,
    delimiter: Delimiter,
    cell: Cell,
    /// The line of the last comment above the first row, where NumPy's `savetxt` puts a header.
    pub leading_comment: Option<usize>,
    /// The last blank row that was left out.
    pub blank_line: Option<usize>,
    started: bool,
}

impl<'a> Rows<'a> {
    pub fn open(file: &'a File, delimiter: Delimiter) -> Result<Self> {
        Self::open_at(file, delimiter, 1)
    }

    pub fn open_at(file: &'a File, delimiter: Delimiter, line: usize) -> Result<Self> {
        let mut lines = Lines::open(file)?;
        while lines.number() + 1 < line && lines.start_line()? {}
        Ok(Self {
            lines,
            delimiter,
            cell: Cell::default(),
            leading_comment: None,
            blank_line: None,
            started: false,
        })
    }

    /// The number of the last line read.
    pub fn line(&self) -> usize {
        self.lines.number()
    }

    /// Reads the next row, if there is one. `visit` gets the line, the index and the text of each
    /// cell up to the last that is filled.
    pub fn read(&mut self, row: &mut Row, mut visit: impl FnMut(usize, usize, &str)) -> Result<bool> {
        while self.lines.start_line()? {
            let (line, number) = (self.lines.line(), self.lines.number());
            if comment(line).is_some() {
                if !self.started {
                    self.leading_comment = Some(number);
                }
                continue;
            }
            if number == 1 && declared_delimiter(line).is_some() {
                continue;
            }
            self.split(0, MAX_LINES_IN_CELL, row, &mut visit)?;
            if row.len > 0 {
                self.started = true;
                return Ok(true);
            }
            self.blank_line = Some(number);
        }
        Ok(false)
    }

    /// Reads a row from the very next line, even if that is a comment.
    pub fn read_header(mut self, mut visit: impl FnMut(usize, usize, &str)) -> Result<Row> {
        self.lines.start_line()?;
        let line = self.lines.line();
        let (start, extra_lines) =
            comment(line).map_or((0, MAX_LINES_IN_CELL), |text| (line.len() - text.len(), 0));
        let mut row = Row::default();
        self.split(start, extra_lines, &mut row, &mut visit)?;
        Ok(row)
    }

    /// Splits the current line from byte `start`. A quoted cell may go on for `extra_lines`.
    fn split(
        &mut self,
        mut start: usize,
        extra_lines: usize,
        row: &mut Row,
        visit: &mut impl FnMut(usize, usize, &str),
    ) -> Result<()> {
        (row.line, row.len) = (self.lines.number(), 0);
        for index in 0.. {
            let next = self.read_cell(start, extra_lines, row.line)?;
            let Cell { text, quoted } = &self.cell;
            if index == 0 {
                row.first_cell.clone_from(text);
                row.first_quoted = *quoted;
            }
            // A lone "" is how pandas writes a missing value in a single column.
            if !text.is_empty() || *quoted && next.is_none() && index == 0 {
                (row.len..index).for_each(|empty| visit(row.line, empty, ""));
                visit(row.line, index, text);
                (row.len, row.last_quoted) = (index + 1, *quoted);
            }
            row.written_len = if self.delimiter == Delimiter::Spaces { row.len } else { index + 1 };
            let Some(next) = next else { break };
            start = next;
        }
        Ok(())
    }

    /// Reads the cell at byte `start`, and returns where the next starts, if there is one.
    fn read_cell(&mut self, mut start: usize, extra_lines: usize, row_line: usize) -> Result<Option<usize>> {
        let last_line = self.lines.number() + extra_lines;
        loop {
            // Old DOS programs end a file with Ctrl-Z.
            let rest = self.lines.line()[start..].trim_end_matches('\x1a');
            match self.cell.read(rest, self.delimiter) {
                End::Delimiter(length) => return Ok(Some(start + length)),
                End::Text if !self.lines.is_cut() => return Ok(None),
                _ => ensure!(
                    self.lines.read_on(std::mem::take(&mut start))? && self.lines.number() <= last_line,
                    "line {row_line}: a quote is opened but never closed"
                ),
            }
        }
    }

    pub fn add_notes(&self, notes: &mut Vec<String>) {
        self.lines.add_notes(notes);
    }
}
