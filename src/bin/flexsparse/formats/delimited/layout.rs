//! Where a file's names and data lie.

use std::fs::File;
use std::ops::Range;

use anyhow::Result;
use flexsparse::job::wording::excerpt;

use super::Wanted;
use super::cell::Delimiter;
use super::delimiter::Sample;
use super::head::{Head, Parts, perhaps_default_header};
use super::profile::Profile;
use super::rows::{Row, Rows};

pub struct Layout<'a> {
    pub(super) file: &'a File,
    pub(super) delimiter: Delimiter,
    header: Option<Profile>,
    /// The line below the titles and the header.
    pub(super) first_line: usize,
    /// Cells in a row, with its name.
    pub width: usize,
    /// Whether the header says that the first column names the rows.
    pub has_row_names: bool,
    /// Whether the rows at the top start with whole numbers, written without a point.
    pub starts_with_integers: bool,
    /// Whether a row's first cell is text, which may well start as a comment does.
    pub(super) starts_with_text: bool,
    /// A line with more words than this after its first cell is not shaped as the data are.
    pub(super) most_words: usize,
    /// For a single column that starts with `0`, the length that it has if that is pandas' header.
    pub(super) length_under_zero: Option<usize>,
    pub(super) keeps_empty_rows: bool,
}

impl<'a> Layout<'a> {
    pub fn find(file: &'a File, wanted: Wanted, notes: &mut Vec<String>) -> Result<Self> {
        let delimiter = Sample::read(file)?.choose_delimiter(wanted, notes)?;
        let head = Head::read(file, delimiter, wanted)?;
        let parts = head.divide(wanted, notes)?;
        add_notes(&parts, notes);
        let Parts { header, above, data, width } = parts;

        let has_row_names = header.is_some_and(|Profile { row, .. }| {
            // A coefficient file, as this program writes it.
            let is_ours = width == 2 && row.first_cell == "name" && matches!(wanted, Wanted::Vector(_));
            width > 1 && (row.len < width || matches!(&*row.first_cell, "" | "Unnamed: 0") || is_ours)
        });
        let zero = data.first().filter(|it| header.is_none() && width == 1 && it.counts_from_zero(0));
        let length_under_zero = match (zero, wanted) {
            (Some(_), Wanted::Vector(Some(length))) => Some(length),
            (Some(zero), _) if data.len() > 1 && !data[1..].iter().any(|it| it.any_integer) => {
                notes.push(perhaps_default_header(zero.row.line));
                None
            }
            _ => None,
        };
        Ok(Self {
            file,
            delimiter,
            header: header.cloned(),
            first_line: above.iter().chain(header).map(|it| it.row.last_line + 1).max().unwrap_or(1),
            width,
            has_row_names,
            starts_with_integers: data.iter().all(|it| it.row.first_cell.parse::<i64>().is_ok()),
            starts_with_text: data.is_empty() || data.iter().any(Profile::starts_with_word),
            most_words: data.iter().map(Profile::words_after_first).max().unwrap_or(width.saturating_sub(2)),
            length_under_zero,
            keeps_empty_rows: false,
        })
    }

    /// Makes a line of bare delimiters a row whose cells are all missing, for a reader that must
    /// answer each row in its place.
    pub fn keeping_empty_rows(self) -> Self {
        Self { keeps_empty_rows: true, ..self }
    }

    /// The names of a range of columns. They are read on demand, as they outweigh the numbers.
    pub fn names(&self, columns: Range<usize>) -> Result<Option<Vec<String>>> {
        let Some(header) = &self.header else { return Ok(None) };
        let unnamed = self.width - header.row.len;
        let mut names = vec![String::new(); columns.len()];
        let mut rows = Rows::open(self.file, self.delimiter, header.row.line)?;
        rows.advance()?;
        rows.split(header.start, &mut Row::default(), |index, cell| {
            if columns.contains(&(index + unnamed)) {
                names[index + unnamed - columns.start] = cell.to_owned();
            }
        })?;
        Ok(Some(names))
    }

    /// A column's name in brackets, for a message, or nothing.
    pub fn bracketed_name(&self, column: usize) -> String {
        let name = self.names(column..column + 1).ok().flatten().and_then(|mut names| names.pop());
        name.filter(|name| !name.is_empty()).map(|name| format!(" ({})", excerpt(&name))).unwrap_or_default()
    }
}

fn add_notes(parts: &Parts, notes: &mut Vec<String>) {
    let header_line = parts.header.map(|header| header.row.line);
    if let Some(header) = parts.header.filter(|header| header.any_leading_digit || header.start > 0) {
        let what = if header.start > 0 { "the comment on line" } else { "line" };
        notes.push(format!("took {what} {} as column names", header.row.line));
    }
    let titles: Vec<&Row> =
        parts.above.iter().map(|it| &it.row).filter(|row| Some(row.line) != header_line).collect();
    if let Some(title) = titles.first() {
        notes.push(format!(
            "skipped {} line(s) of text above the data, from {} on line {}",
            titles.len(),
            excerpt(&title.first_cell),
            title.line
        ));
    }
    if parts.header.is_none() && parts.data[0].row.written_len > parts.width {
        notes.push("ignored the empty cells at the ends of the rows".to_owned());
    }
}
