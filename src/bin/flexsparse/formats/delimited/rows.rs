//! Splits lines into cells.
//!
//! The csv crate cannot split at runs of spaces, takes a quote after a space as text, and accepts a
//! quote that is never closed, so the splitting is done here.

use std::fs::File;

use anyhow::{Result, ensure};

use super::super::text::Lines;
use super::number::Content;

/// A quote that stays open for more lines than this was never meant to open a cell.
const MAX_LINES_IN_CELL: usize = 100;

#[derive(Clone, Copy, PartialEq)]
pub enum Delimiter {
    Char(char),
    /// Runs of spaces and tabs.
    Spaces,
    /// Each line is one cell.
    None,
}

impl Delimiter {
    fn find(self, text: &str) -> Option<usize> {
        match self {
            Self::Char(delimiter) => text.find(delimiter),
            Self::Spaces => text.find([' ', '\t']),
            Self::None => None,
        }
    }

    fn skip_padding(self, text: &str) -> &str {
        text.trim_start_matches(|c: char| c.is_whitespace() && self != Self::Char(c))
    }
}

/// Trimmed cells, up to the last that is filled or quoted.
#[derive(Clone, Default)]
pub struct Row {
    pub line: usize,
    /// Counts the empty cells at the end too.
    pub written_len: usize,
    pub first_quoted: bool,
    pub last_quoted: bool,
    text: String,
    ends: Vec<usize>,
}

impl Row {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// Empty beyond the end of the row.
    pub fn cell(&self, index: usize) -> &str {
        let Some(&end) = self.ends.get(index) else {
            return "";
        };
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.text[start..end]
    }

    pub fn cells(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|index| self.cell(index))
    }

    /// Replaces the cells with those of `rest`. Returns false if a quote is left open.
    pub fn split(&mut self, mut rest: &str, delimiter: Delimiter) -> bool {
        self.text.clear();
        self.ends.clear();
        let mut filled = 0;
        loop {
            rest = delimiter.skip_padding(rest);
            let start = self.text.len();
            let quoted = rest.starts_with('"');
            if quoted {
                let Some(after) = self.push_quoted(&rest[1..]) else {
                    return false;
                };
                rest = after;
            }
            let end = delimiter.find(rest);
            self.text.push_str(rest[..end.unwrap_or(rest.len())].trim_end());
            if self.ends.is_empty() {
                self.first_quoted = quoted;
            }
            self.ends.push(self.text.len());
            // A lone "" is how pandas writes a missing value in a single column.
            if self.text.len() > start || quoted && end.is_none() && self.len() == 1 {
                filled = self.len();
                self.last_quoted = quoted;
            }
            let Some(end) = end else { break };
            rest = &rest[end + 1..];
        }
        self.written_len = if delimiter == Delimiter::Spaces { filled } else { self.len() };
        self.ends.truncate(filled);
        true
    }

    /// Adds the text up to the closing quote, and returns what follows it.
    fn push_quoted<'a>(&mut self, mut rest: &'a str) -> Option<&'a str> {
        let start = self.text.len();
        loop {
            let (inside, after) = rest.split_once('"')?;
            self.text.push_str(inside);
            let Some(more) = after.strip_prefix('"') else {
                let padding = self.text[start..].len() - self.text[start..].trim_start().len();
                self.text.drain(start..start + padding);
                self.text.truncate(start + self.text[start..].trim_end().len());
                return Some(after);
            };
            self.text.push('"');
            rest = more;
        }
    }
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

/// Streams the rows of a file, leaving out comments and blank rows.
pub struct Rows<'a> {
    lines: Lines<'a>,
    delimiter: Delimiter,
    /// The last comment above the first row, where NumPy's `savetxt` puts a header.
    pub leading_comment: Option<Row>,
    /// The last blank row that was left out.
    pub blank_line: Option<usize>,
    started: bool,
}

impl<'a> Rows<'a> {
    pub fn open(file: &'a File, delimiter: Delimiter) -> Result<Self> {
        Ok(Self {
            lines: Lines::open(file)?,
            delimiter,
            leading_comment: None,
            blank_line: None,
            started: false,
        })
    }

    /// The number of the last line read.
    pub fn line(&self) -> usize {
        self.lines.number()
    }

    /// Reads the next row into `row`, if there is one.
    pub fn read(&mut self, row: &mut Row) -> Result<bool> {
        while self.lines.advance()? {
            let line = self.lines.line();
            row.line = self.lines.number();
            if let Some(text) = comment(line) {
                if !self.started && row.split(text, self.delimiter) {
                    self.leading_comment = Some(row.clone());
                }
                continue;
            }
            if row.line == 1 && declared_delimiter(line).is_some() {
                continue;
            }
            // Old DOS programs end a file with Ctrl-Z.
            if !row.split(line.trim_end_matches('\x1a'), self.delimiter) {
                self.join_lines(row)?;
            }
            if row.len() > 0 {
                self.started = true;
                return Ok(true);
            }
            self.blank_line = Some(row.line);
        }
        Ok(false)
    }

    /// Reads on until the row's quotes are closed.
    fn join_lines(&mut self, row: &mut Row) -> Result<()> {
        let mut joined = self.lines.line().to_owned();
        let mut since_quote = 0;
        loop {
            ensure!(
                since_quote < MAX_LINES_IN_CELL && self.lines.advance()?,
                "line {}: a quote is opened but never closed",
                row.line
            );
            joined.push('\n');
            joined.push_str(self.lines.line());
            since_quote += 1;
            // An even number of quotes leaves a cell open; it may close one and open the next.
            match self.lines.line().matches('"').count() {
                0 => {}
                quotes if quotes % 2 == 0 => since_quote = 0,
                _ => {
                    ensure!(
                        row.split(&joined, self.delimiter),
                        "line {}: a quote is opened but never closed",
                        row.line
                    );
                    return Ok(());
                }
            }
        }
    }

    pub fn add_notes(&self, notes: &mut Vec<String>) {
        self.lines.add_notes(notes);
    }

    pub fn collect_all(mut self, notes: &mut Vec<String>) -> Result<Vec<Row>> {
        let (mut rows, mut row) = (Vec::new(), Row::default());
        while self.read(&mut row)? {
            rows.push(row.clone());
        }
        self.add_notes(notes);
        Ok(rows)
    }
}
