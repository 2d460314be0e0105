//! Streams the rows of a file a cell at a time, because one row may be the whole matrix.

use std::fs::File;

use anyhow::{Result, ensure};

use super::super::text::Lines;
use super::cell::{Cell, Delimiter, End};
use super::content::Content;

/// A quote that stays open for more lines than this was never meant to open a cell.
const MAX_LINES_IN_CELL: usize = 100;
const MAX_BYTES_IN_SINGLE_QUOTES: usize = 1000;

/// What is left of a row once its cells have gone by.
#[derive(Clone, Default)]
pub struct Row {
    pub line: usize,
    /// Later than `line` if a cell holds a line break.
    pub last_line: usize,
    /// The cells up to the last that is filled, so 0 for a blank row.
    pub len: usize,
    /// Counts the empty cells at the end too.
    pub written_len: usize,
    pub first_cell: String,
    pub first_quoted: bool,
    pub last_quoted: bool,
}

impl Row {
    /// Whether this can be a row of a table with `width` columns.
    pub fn fits(&self, width: usize) -> bool {
        (self.len..=self.written_len).contains(&width)
    }
}

/// The text after a comment's mark. A spreadsheet's #N/A or #DIV/0! is a missing value, not a comment.
pub fn comment(line: &str) -> Option<&str> {
    let line = line.trim_start();
    let text =
        line.strip_prefix(['#', '%']).or_else(|| line.strip_prefix("//").or(line.strip_prefix("```")))?;
    let first_cell = line.split([',', ';', '\t', ' ', '|']).next()?;
    (Content::of(first_cell) != Content::Missing).then_some(text)
}

/// The delimiter that Excel's `sep=;` line declares.
pub fn declared_delimiter(line: &str) -> Option<char> {
    match line.trim_matches('"').strip_prefix("sep=")?.as_bytes() {
        &[delimiter] => Some(delimiter.into()),
        _ => None,
    }
}

pub struct Rows<'a> {
    pub lines: Lines<'a>,
    delimiter: Delimiter,
    cell: Cell,
    /// If the line starts as a comment does, the byte after the mark. Such a line is held whole, so
    /// it can be split more than once.
    pub after_mark: Option<usize>,
}

impl<'a> Rows<'a> {
    /// The first [`advance`](Self::advance) moves to `line`.
    pub fn open(file: &'a File, delimiter: Delimiter, line: usize) -> Result<Self> {
        let mut lines = Lines::open(file)?;
        while lines.number() + 1 < line && lines.start_line()? {}
        Ok(Self { lines, delimiter, cell: Cell::default(), after_mark: None })
    }

    /// Moves to the next line, if there is one.
    pub fn advance(&mut self) -> Result<bool> {
        let mut found = self.lines.start_line()?;
        if self.lines.number() == 1 && declared_delimiter(self.lines.line()).is_some() {
            found = self.lines.start_line()?;
        }
        let line = self.lines.line();
        self.after_mark = comment(line).map(|text| line.len() - text.len());
        if self.after_mark.is_some() {
            self.lines.hold_whole_line()?;
        }
        Ok(found)
    }

    /// Splits the line from byte `start`. `visit` gets the index and the text of each cell up to the
    /// last that is filled.
    pub fn split(
        &mut self,
        mut start: usize,
        row: &mut Row,
        mut visit: impl FnMut(usize, &str),
    ) -> Result<()> {
        row.line = self.lines.number();
        row.len = 0;
        for index in 0.. {
            let next = self.read_cell(start, row.line)?;
            let Cell { text, quoted } = &self.cell;
            if index == 0 {
                row.first_cell.clone_from(text);
                row.first_quoted = *quoted;
            }
            // A lone "" is how pandas writes a missing value in a single column.
            if !text.is_empty() || *quoted && next.is_none() && index == 0 {
                (row.len..index).for_each(|empty| visit(empty, ""));
                visit(index, text);
                row.len = index + 1;
                row.last_quoted = *quoted;
            }
            row.written_len = if self.delimiter == Delimiter::Spaces { row.len } else { index + 1 };
            let Some(next) = next else { break };
            start = next;
        }
        row.last_line = self.lines.number();
        Ok(())
    }

    /// Reads the cell at byte `start`, and returns where the next starts, if there is one.
    fn read_cell(&mut self, mut start: usize, row_line: usize) -> Result<Option<usize>> {
        let last_line = self.lines.number() + MAX_LINES_IN_CELL;
        loop {
            // Old DOS programs end a file with Ctrl-Z.
            let rest = self.lines.line()[start..].trim_end_matches('\x1a');
            // A single quote may close in the next piece of the line.
            let may_close_later = self.lines.is_cut()
                && rest.len() < MAX_BYTES_IN_SINGLE_QUOTES
                && rest.trim_start().starts_with('\'');
            match self.cell.read(rest, self.delimiter) {
                End::Delimiter(length) if !may_close_later => return Ok(Some(start + length)),
                End::Text if !self.lines.is_cut() => return Ok(None),
                _ => ensure!(
                    self.after_mark.is_none()
                        && self.lines.read_on(std::mem::take(&mut start))?
                        && self.lines.number() <= last_line,
                    "line {row_line}: a quote is opened but never closed"
                ),
            }
        }
    }
}
