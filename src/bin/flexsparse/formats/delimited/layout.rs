//! Where a file's numbers and names lie, settled from its head and its body.

use std::fs::File;
use std::ops::Range;

use anyhow::{Result, ensure};

use super::super::text::excerpt;
use super::Wanted;
use super::body::{Body, Marks};
use super::cell::Delimiter;
use super::head::Head;
use super::number::Mark;
use super::row_names::has_row_names;
use super::rows::{Row, Rows};

pub struct Layout {
    pub delimiter: Delimiter,
    pub first_line: usize,
    pub rows: usize,
    /// Cells in a row, with its name.
    pub width: usize,
    pub row_names: bool,
    pub mark: Mark,
    header: Option<Row>,
}

impl Layout {
    pub fn find(file: &File, delimiter: Delimiter, wanted: Wanted, notes: &mut Vec<String>) -> Result<Self> {
        let mut head = Head::read(file, delimiter, wanted)?;
        let mut body = Body::read(file, delimiter, &head, notes)?;
        let mut first_line = head.first.row.line;
        let mut header = head.take_header(delimiter, &body)?;
        if header.is_none() && head.first_row_is_header(&body, wanted, notes)? {
            first_line = body.second_line;
            header = Some(head.first.clone());
        } else {
            body.include_first();
        }
        if let Some(header) = header.as_ref().filter(|header| header.any_leading_digit) {
            notes.push(format!("took line {} as column names", header.row.line));
        }
        let header = header.map(|header| header.row);
        if let Some(title) = head.above.first() {
            let count = head.above.len();
            notes.push(format!(
                "skipped {count} line(s) of text above the data, from {} on line {}",
                excerpt(&title.row.first_cell),
                title.row.line
            ));
        }
        if let Some(line) = body.gap {
            notes.push(format!("skipped blank or comment lines among the data, from line {line}"));
        }

        let width = head.width;
        let row_names = width > 1 && has_row_names(header.as_ref(), width, &body.first_column, wanted, notes);
        let total =
            ["total", "totals", "grand total", "sum"].contains(&&*body.last.first_cell.to_lowercase());
        ensure!(
            !(row_names && total) || matches!(wanted, Wanted::Vector(_)),
            "line {}: the last row is named {}; remove it if it sums the others, or else rename it",
            body.last.line,
            excerpt(&body.last.first_cell)
        );
        if header.is_none() && head.first.row.written_len > width {
            notes.push("ignored the empty cells at the ends of the rows".to_owned());
        }
        let Marks { first_column, others } = body.marks;
        let marks = if row_names { others } else { others.merge(first_column) };
        Ok(Self {
            delimiter,
            first_line,
            rows: body.rows,
            width,
            row_names,
            header,
            mark: marks.decide(delimiter == Delimiter::Char(';'), notes)?,
        })
    }

    /// The names of a range of columns, which counts from the first column of numbers.
    pub fn column_names(&self, file: &File, columns: Range<usize>) -> Result<Option<Vec<String>>> {
        let Some(header) = &self.header else {
            return Ok(None);
        };
        let skipped = usize::from(self.row_names && header.len == self.width);
        let mut names = Vec::with_capacity(columns.len());
        Rows::open_at(file, self.delimiter, header.line)?.read_header(|_, index, cell| {
            if index >= skipped && columns.contains(&(index - skipped)) {
                names.push(cell.to_owned());
            }
        })?;
        Ok(Some(names))
    }
}
