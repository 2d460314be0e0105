//! Works out which rows are titles, header and data, and whether rows have names.

use std::fs::File;

use anyhow::{Result, bail, ensure};

use super::super::text::excerpt;
use super::Wanted;
use super::number::{Content, Evidence, Mark};
use super::rows::{Delimiter, Row, Rows};

/// Titles and the header must lie within this many rows.
const HEAD_ROWS: usize = 100;
/// The head is cut short after this many cells, so that a wide file is not held as text.
const HEAD_CELLS: usize = 100_000;

pub struct Layout {
    pub first_line: usize,
    pub rows: usize,
    /// Cells in a row, with its name.
    pub width: usize,
    pub row_names: bool,
    pub column_names: Option<Vec<String>>,
    pub mark: Mark,
}

/// The first row that looks like data, and what lies above it.
struct Head {
    above: Vec<Row>,
    first: Row,
    width: usize,
    comment: Option<Row>,
}

/// What a pass over the rows below the first shows.
#[derive(Default)]
struct Body {
    rows: usize,
    second_line: usize,
    second_quoted: bool,
    /// A comment or blank row between rows of data.
    gap: Option<usize>,
    any_integer: bool,
    last: Row,
    first_column: FirstColumn,
    /// The first column with the first row's cell, for when that row is data.
    whole_column: FirstColumn,
    first_marks: Evidence,
    other_marks: Evidence,
}

#[derive(Clone, Default)]
struct FirstColumn {
    cells: usize,
    words: usize,
    empty: usize,
    quoted: usize,
    /// Integers greater than the one above, and those greater by just 1.
    rising: usize,
    counting: usize,
    last: Option<i64>,
}

impl FirstColumn {
    fn observe(&mut self, row: &Row) {
        let cell = row.cell(0);
        // A column of percentages or prices is data to be refused, not names to be dropped.
        let bare = cell.trim_matches(['%', '$', '€', '£', '¥', ' ', '\u{a0}']);
        self.words += usize::from(Content::of(bare) == Content::Word);
        self.empty += usize::from(cell.is_empty());
        self.quoted += usize::from(row.first_quoted && !row.last_quoted);
        let (last, this) = (self.last, cell.parse::<i64>().ok());
        self.rising += usize::from(this > last);
        self.counting += usize::from(match last {
            Some(last) => this.is_some() && this == last.checked_add(1),
            None => matches!(this, Some(0 | 1)),
        });
        self.last = this;
        self.cells += 1;
    }

    fn could_be_names(&self) -> bool {
        self.cells > 0 && [self.words, self.quoted, self.rising].contains(&self.cells)
    }
}

impl Layout {
    pub fn find(file: &File, delimiter: Delimiter, wanted: Wanted, notes: &mut Vec<String>) -> Result<Self> {
        let mut head = Head::read(file, delimiter)?;
        let mut body = Body::read(file, delimiter, &head, notes)?;
        let mut first_line = head.first.line;
        let mut header = head.take_header(delimiter, wanted, &body)?;
        if header.is_none() && head.first_row_is_header(&body, wanted, notes)? {
            first_line = body.second_line;
            header = Some(head.first.clone());
        } else {
            body.include_first(&head.first);
        }
        let starts_with_digit = |cell: &str| cell.starts_with(|c: char| c.is_ascii_digit());
        if let Some(header) = header.as_ref().filter(|row| row.cells().any(starts_with_digit)) {
            notes.push(format!("took line {} as column names", header.line));
        }
        if let Some(title) = head.above.first() {
            let count = head.above.len();
            notes.push(format!(
                "skipped {count} line(s) of text above the data, from {} on line {}",
                excerpt(title.cell(0)),
                title.line
            ));
        }
        if let Some(line) = body.gap {
            notes.push(format!("skipped blank or comment lines among the data, from line {line}"));
        }

        let width = head.width;
        let row_names = width > 1 && has_row_names(header.as_ref(), width, &body.first_column, wanted, notes);
        let total = ["total", "totals", "grand total", "sum"].contains(&&*body.last.cell(0).to_lowercase());
        ensure!(
            !(row_names && total) || matches!(wanted, Wanted::Vector(_)),
            "line {}: the last row is named {}; remove it if it sums the others, or else rename it",
            body.last.line,
            excerpt(body.last.cell(0))
        );
        if header.is_none() && head.first.written_len > width {
            notes.push("ignored the empty cells at the ends of the rows".to_owned());
        }
        let marks = if row_names { body.other_marks } else { body.other_marks.merge(body.first_marks) };
        let column_names = header.map(|header| {
            let skipped = usize::from(row_names && header.len() == width);
            header.cells().skip(skipped).map(str::to_owned).collect()
        });
        Ok(Self {
            first_line,
            rows: body.rows,
            width,
            row_names,
            column_names,
            mark: marks.decide(delimiter == Delimiter::Char(';'), notes)?,
        })
    }
}

fn count(row: &Row, content: Content) -> usize {
    row.cells().filter(|cell| Content::of(cell) == content).count()
}

/// Rows with a faulty cell count too, so that they are reported and not skipped as titles.
fn looks_like_data(row: &Row, width: usize) -> bool {
    let (numbers, words) = (count(row, Content::Number), count(row, Content::Word));
    words == 0
        || numbers > words
        || numbers == words && row.len() == width
        || row.len() == 1 && is_garbled_number(row.cell(0), width)
}

/// Whether a lone cell, such as `12%`, `about 3.5` or a row with another delimiter, is no title.
fn is_garbled_number(cell: &str, width: usize) -> bool {
    let mut tokens = cell.split([',', ';', '\t', '|', ' ']).filter(|token| !token.is_empty());
    let is_number = |token: &str| Content::of(token) == Content::Number;
    let no_letters = cell.contains(char::is_numeric) && !cell.contains(char::is_alphabetic);
    tokens.clone().all(is_number) && cell.contains(char::is_numeric)
        || width == 1 && (no_letters || tokens.any(|token| token.contains('.') && is_number(token)))
}

/// Whether the row is 0, 1, 2, …, as pandas names columns, after `skip` cells.
fn counts_from_zero(row: &Row, skip: usize) -> bool {
    row.cells().skip(skip).enumerate().all(|(k, cell)| cell == k.to_string())
}

impl Head {
    fn read(file: &File, delimiter: Delimiter) -> Result<Self> {
        let mut source = Rows::open(file, delimiter)?;
        let (mut rows, mut row, mut cells) = (Vec::new(), Row::default(), 0);
        while rows.len() < HEAD_ROWS && (cells < HEAD_CELLS || rows.len() < 3) && source.read(&mut row)? {
            cells += row.len();
            rows.push(row.clone());
        }
        // Among titles, a lone "" is a blank row and not a missing value.
        let is_blank = |row: &Row| row.cells().all(str::is_empty);
        let titles = rows.iter().take_while(|row| is_blank(row) || !looks_like_data(row, 1)).count();
        if let Some(last) = rows[..titles].iter().rfind(|row| !is_blank(row)).map(|row| row.line) {
            rows.retain(|row| row.line > last || !is_blank(row));
        }
        ensure!(!rows.is_empty(), "the file holds no data, only blank lines or comments");
        let numeric = rows.iter().filter(|row| count(row, Content::Number) > 0);
        let widths: Vec<usize> = numeric.map(Row::len).collect();
        let frequency = |width: usize| widths.iter().filter(|&&other| other == width).count();
        let usual = widths.iter().copied().max_by_key(|&width| (frequency(width), width));
        let Some(width) = usual else {
            let last = &rows[rows.len() - 1];
            bail!(
                "found no numbers up to line {}: {}",
                last.line,
                super::number::fault(last.cell(last.len() - 1))
            );
        };
        // Only a header may mix numbers into a full row of words; a second such row is data.
        let full = |row: &Row| row.len() == width && count(row, Content::Number) > 0;
        let header_like = rows.iter().position(|row| row.len() == width).unwrap_or(0);
        let start = (0..rows.len())
            .find(|&k| {
                looks_like_data(&rows[k], width)
                    || k > header_like && full(&rows[k]) && delimiter != Delimiter::Spaces
            })
            .unwrap_or(1.min(rows.len() - 1));
        let first = rows[start].clone();
        rows.truncate(start);
        Ok(Self { above: rows, first, width, comment: source.leading_comment })
    }

    /// Takes the header from the lines above the data; the rest are titles.
    fn take_header(&mut self, delimiter: Delimiter, wanted: Wanted, body: &Body) -> Result<Option<Row>> {
        let width = self.width;
        // R leaves out the cell above the row names.
        let fits =
            |row: &Row| row.len() == width || row.len() + 1 == width && body.whole_column.could_be_names();
        if let Wanted::Table(target) = wanted {
            let names_target = |row: &Row| fits(row) && row.cells().any(|cell| cell == target);
            if let Some(k) = self.above.iter().rposition(names_target) {
                return Ok(Some(self.above.remove(k)));
            }
            if self.above.is_empty() {
                return Ok(self.comment.take().filter(names_target));
            }
        }
        match self.above.last() {
            Some(row) if fits(row) => Ok(self.above.pop()),
            Some(row) if row.len() > 1 && delimiter != Delimiter::Spaces => bail!(
                "line {}: the header has {} names, but the rows below have {width} filled cells; \
                 if the line is a title, start it with #",
                row.line,
                row.len()
            ),
            _ => Ok(None),
        }
    }

    /// Whether the first row, though it looks like data, names the columns.
    fn first_row_is_header(&self, body: &Body, wanted: Wanted, notes: &mut Vec<String>) -> Result<bool> {
        let (row, line) = (&self.first, self.first.line);
        let short = row.len() + 1 == self.width && body.first_column.could_be_names();
        if body.rows == 0 || row.len() != self.width && !short {
            return Ok(false);
        }
        let all_quoted = row.first_quoted && row.last_quoted;
        if all_quoted && !body.second_quoted && row.cells().all(|cell| !cell.contains(',')) {
            return Ok(true);
        }
        if short {
            return Ok(false);
        }
        if let Wanted::Table(target) = wanted
            && row.cells().any(|cell| cell == target)
        {
            return Ok(true);
        }
        if row.len() > 1 && row.cell(0).is_empty() {
            let column = &body.first_column;
            return Ok(column.empty == 0
                && (counts_from_zero(row, 1)
                    || column.words == column.cells
                    || column.counting == column.cells));
        }
        if !counts_from_zero(row, 0) {
            return Ok(false);
        }
        match wanted {
            Wanted::Vector(Some(expected)) if row.len() == 1 => return Ok(body.rows == expected),
            Wanted::Vector(_) if row.len() > 2 && body.rows == 1 => return Ok(true),
            // pandas writes every float with a point or an exponent.
            _ if row.len() > 1 && !body.any_integer => return Ok(true),
            _ => {}
        }
        ensure!(
            row.len() <= 2,
            "line {line}: 0, 1, 2, … may be data or pandas' default header; \
             if it is a header, remove it, and if it is data, put a header of names above it"
        );
        if row.len() > 1 || !body.any_integer {
            notes.push(format!(
                "took line {line} as data; if it is pandas' default header, save with header=False"
            ));
        }
        Ok(false)
    }
}

impl Body {
    fn read(file: &File, delimiter: Delimiter, head: &Head, notes: &mut Vec<String>) -> Result<Self> {
        let mut source = Rows::open(file, delimiter)?;
        let (mut body, mut row, mut previous) = (Self::default(), Row::default(), 0);
        while source.read(&mut row)? {
            // In a single column, this is also how a missing first value looks.
            if row.line == head.first.line && head.width == 1 && source.blank_line == Some(row.line - 1) {
                notes.push(format!(
                    "skipped the blank line {}; if a value is missing there, fill it in",
                    row.line - 1
                ));
            }
            if row.line > head.first.line {
                if body.rows == 0 {
                    (body.second_line, body.second_quoted) = (row.line, row.last_quoted);
                }
                if row.line > previous + 1 {
                    body.gap.get_or_insert(previous + 1);
                }
                body.any_integer = body.any_integer || row.cells().any(|cell| cell.parse::<i64>().is_ok());
                body.first_column.observe(&row);
                body.observe(&row);
            }
            if row.line >= head.first.line {
                body.whole_column.observe(&row);
                std::mem::swap(&mut body.last, &mut row);
            }
            previous = source.line();
        }
        source.add_notes(notes);
        Ok(body)
    }

    fn observe(&mut self, row: &Row) {
        self.rows += 1;
        self.first_marks.observe(row.line, row.cell(0));
        for cell in row.cells().skip(1) {
            self.other_marks.observe(row.line, cell);
        }
    }

    fn include_first(&mut self, row: &Row) {
        self.first_column = self.whole_column.clone();
        self.observe(row);
    }
}

fn has_row_names(
    header: Option<&Row>,
    width: usize,
    column: &FirstColumn,
    wanted: Wanted,
    notes: &mut Vec<String>,
) -> bool {
    if column.empty == column.cells && header.is_none_or(|header| header.cell(0).is_empty()) {
        return true;
    }
    let title = header.map(|header| header.cell(0));
    if header.is_none_or(|header| header.len() == width) {
        if matches!(wanted, Wanted::Table(target) if title == Some(target)) {
            return false;
        }
        // A coefficient file, as this program writes it.
        if width == 2 && title == Some("name") && matches!(wanted, Wanted::Vector(_)) {
            return true;
        }
    }
    let unnamed =
        header.is_some_and(|header| header.len() < width) || matches!(title, Some("" | "Unnamed: 0"));
    let names = unnamed || column.words == column.cells;
    let counts = column.cells > 2 && column.counting == column.cells;
    if names || counts && width == 2 && matches!(wanted, Wanted::Vector(_)) {
        let named = title.filter(|_| !unnamed).map(|title| format!(" ({})", excerpt(title)));
        notes.push(format!("took the first column{} as row names", named.unwrap_or_default()));
        return true;
    }
    if counts {
        notes.push(
            "the first column counts the rows, but was read as data; remove it if it is an index".to_owned(),
        );
    }
    false
}
