//! The cells of the data rows, at 8 bytes each, with each distinct text stored once.

use anyhow::{Result, ensure};
use flexsparse::job::wording::excerpt;
use indexmap::IndexMap;

use super::super::matrix::Allowed;
use super::super::memory;
use super::super::text::Lines;
use super::Wanted;
use super::cell::Delimiter;
use super::content::Content;
use super::layout::Layout;
use super::mark::{Evidence, Mark};
use super::profile::Profile;
use super::rows::{Row, Rows};

/// No number that is read is NaN, so a text is stored as this NaN plus its index.
const FIRST_TEXT: u64 = 0x7ff8 << 48;

/// How the cells of a column are to be read.
#[derive(Clone, Copy, PartialEq)]
pub enum Reading {
    NumbersOrText,
    Text,
    /// Each cell is stored as 0.
    Ignored,
}

/// A cell that is no number.
#[derive(Clone, Copy)]
pub struct Text<'a> {
    /// The same for equal texts.
    pub index: usize,
    pub text: &'a str,
    pub content: Content,
}

#[derive(Default)]
pub struct Grid {
    /// Row by row.
    pub values: Vec<f64>,
    pub rows: usize,
    pub width: usize,
    /// For each column.
    pub has_text: Vec<bool>,
    /// The first cell of the last row, as written.
    pub last_name: String,
    /// The first blank or comment line between two rows.
    pub gap: Option<usize>,
    texts: IndexMap<Box<str>, Content>,
    /// The row and line of each row that is not on the line after the one before.
    jumps: Vec<(usize, usize)>,
}

impl Grid {
    pub fn read(
        layout: &Layout,
        readings: &[Reading],
        allowed: Allowed,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let mut lines = Lines::open(layout.file)?;
        while lines.start_line()? {}
        lines.add_notes(notes);
        // Blank lines and ragged rows can make the product far more than the file holds.
        let rows = (lines.number() + 1).saturating_sub(layout.first_line);
        let most = usize::try_from(layout.file.metadata()?.len())? + 1;
        let room = rows.saturating_mul(layout.width).min(most);

        let mut pass = Pass::new(layout, readings, allowed, Mark::Point, room)?;
        if !pass.run()? {
            drop(pass);
            pass = Pass::new(layout, readings, allowed, Mark::Comma, room)?;
            pass.run()?;
        }
        notes.append(&mut pass.notes);
        if let Some(line) = pass.first_empty_row {
            notes.push(format!("took rows of empty cells as data that are missing, from line {line}"));
        }
        pass.evidence.check(layout.delimiter == Delimiter::Char(';'), notes)?;
        let mut grid = pass.grid;
        ensure!(grid.rows > 0, "there is a header, but no rows of data below it");
        if layout.length_under_zero == Some(grid.rows - 1) {
            notes.push(format!("took line {} as column names", grid.line(0)));
            grid.remove_first_row();
        }
        if let Some(line) = grid.gap {
            notes.push(format!("skipped blank or comment lines among the data, from line {line}"));
        }
        Ok(grid)
    }

    pub fn value(&self, row: usize, column: usize) -> f64 {
        self.values[row * self.width + column]
    }

    /// `None` for a number.
    pub fn text(&self, row: usize, column: usize) -> Option<Text<'_>> {
        let value = Some(self.value(row, column)).filter(|value| value.is_nan())?;
        let index = (value.to_bits() - FIRST_TEXT) as usize;
        let (text, &content) = self.texts.get_index(index)?;
        Some(Text { index, text, content })
    }

    /// The cells of a column that are no numbers, each with its row.
    pub fn texts(&self, column: usize) -> impl Iterator<Item = (usize, Text<'_>)> {
        let rows = if self.has_text[column] { self.rows } else { 0 };
        (0..rows).filter_map(move |row| Some((row, self.text(row, column)?)))
    }

    /// The line of the file on which a row starts.
    pub fn line(&self, row: usize) -> usize {
        let (first_row, line) = self.jumps[self.jumps.partition_point(|&(start, _)| start <= row) - 1];
        line + row - first_row
    }

    fn push_text(&mut self, column: usize, cell: &str) {
        let known = self.texts.get_index_of(cell);
        let index = known.unwrap_or_else(|| self.texts.insert_full(cell.into(), Content::of(cell)).0);
        self.values.push(f64::from_bits(FIRST_TEXT + index as u64));
        self.has_text[column] = true;
    }

    fn remove_first_row(&mut self) {
        self.values.drain(..self.width);
        self.rows -= 1;
        self.jumps[0].1 += 1;
        self.jumps[1..].iter_mut().for_each(|(row, _)| *row -= 1);
    }
}

/// One reading of the data, with one decimal mark.
struct Pass<'a> {
    layout: &'a Layout<'a>,
    readings: &'a [Reading],
    allowed: Allowed,
    mark: Mark,
    evidence: Evidence,
    grid: Grid,
    notes: Vec<String>,
    has_noted_comment: bool,
    first_empty_row: Option<usize>,
}

impl<'a> Pass<'a> {
    fn new(
        layout: &'a Layout,
        readings: &'a [Reading],
        allowed: Allowed,
        mark: Mark,
        room: usize,
    ) -> Result<Self> {
        let (values, width) = (memory::reserve(room)?, layout.width);
        let grid = Grid { values, width, has_text: vec![false; width], ..Grid::default() };
        let evidence = Evidence::default();
        Ok(Self {
            layout,
            readings,
            allowed,
            mark,
            evidence,
            grid,
            notes: Vec::new(),
            has_noted_comment: false,
            first_empty_row: None,
        })
    }

    /// Gives up, with `false`, on finding a decimal comma while it reads points.
    fn run(&mut self) -> Result<bool> {
        let Layout { file, delimiter, first_line, width, keeps_empty_rows, .. } = *self.layout;
        let mut rows = Rows::open(file, delimiter, first_line)?;
        let mut row = Row::default();
        let mut last_blank = None;
        let mut previous_end = None;
        while rows.advance()? {
            let line = rows.lines.number();
            if rows.after_mark.is_some() && self.is_comment(&mut rows) {
                continue;
            }
            rows.split(0, &mut row, |column, cell| self.push(line, column, cell))?;
            if row.len == 0 {
                if !(keeps_empty_rows && row.written_len > 1) {
                    last_blank = Some(line);
                    continue;
                }
                self.first_empty_row.get_or_insert(line);
                row.written_len = width;
            }
            self.end_row(&row)?;
            match previous_end.replace(row.last_line) {
                Some(end) if line > end + 1 => self.grid.gap = self.grid.gap.or(Some(end + 1)),
                // In a single column, this is also how a missing first value looks.
                None if width == 1 && keeps_empty_rows => self.grid.gap = last_blank,
                None if width == 1 && last_blank == Some(line - 1) => self.notes.push(format!(
                    "skipped the blank line {}; if a value is missing there, fill it in",
                    line - 1
                )),
                _ => {}
            }
            if self.mark == Mark::Point && self.evidence.has_decimal_comma() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// A line that starts as a comment does is data if it has the table's shape, and rows start with text.
    fn is_comment(&mut self, rows: &mut Rows) -> bool {
        let Layout { width, most_words, starts_with_text, .. } = *self.layout;
        // The program that quoted the name would have put a mark of its own inside the quotes.
        let after_mark = &rows.lines.line()[rows.after_mark.unwrap_or(0)..];
        let is_text = starts_with_text && !after_mark.starts_with('"');
        // As in the ticket #12. A remark seldom starts so.
        let is_numbered = is_text
            && rows.lines.line().strip_prefix('#').is_some_and(|rest| rest.starts_with(char::is_numeric));
        let has_shape = Profile::read(rows, 0, Wanted::Matrix).is_ok_and(|it| {
            let is_filled =
                it.row.len > 1 || width == 1 && starts_with_text && self.readings[0] == Reading::Text;
            it.row.fits(width) && is_filled && (is_numbered || it.words_after_first() <= most_words)
        });
        if has_shape && !std::mem::replace(&mut self.has_noted_comment, true) {
            let line = rows.lines.number();
            self.notes.push(if is_text {
                format!("took line {line} as data: it starts as a comment does, but has the table's shape")
            } else {
                format!("skipped line {line} as a row that was commented out")
            });
        }
        !(has_shape && is_text)
    }

    fn push(&mut self, line: usize, column: usize, cell: &str) {
        match self.readings.get(column) {
            Some(Reading::NumbersOrText) => {
                self.evidence.observe(line, cell);
                match self.mark.parse(cell).filter(|&value| self.allowed.admits(value)) {
                    Some(value) => self.grid.values.push(value),
                    None => self.grid.push_text(column, cell),
                }
            }
            Some(Reading::Text) => self.grid.push_text(column, cell),
            Some(Reading::Ignored) => self.grid.values.push(0.0),
            // The row is too long, which its end reports.
            None => {}
        }
    }

    fn end_row(&mut self, row: &Row) -> Result<()> {
        let width = self.layout.width;
        ensure!(
            row.fits(width),
            "line {}: found {} cell(s) where other rows have {width}; the row starts with {}",
            row.line,
            row.len,
            excerpt(&row.first_cell)
        );
        (row.len..width).for_each(|column| self.push(row.line, column, ""));
        let grid = &mut self.grid;
        if grid.jumps.last().is_none_or(|&(start, line)| line + grid.rows - start != row.line) {
            grid.jumps.push((grid.rows, row.line));
        }
        grid.rows += 1;
        grid.last_name.clone_from(&row.first_cell);
        Ok(())
    }
}
