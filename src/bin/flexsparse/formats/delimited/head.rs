//! Divides the first rows of a file into titles, a header and data.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::fs::File;

use anyhow::{Result, bail, ensure};

use super::cell::Delimiter;
use super::content::{Content, fault};
use super::profile::Profile;
use super::rows::{Row, Rows};
use super::{Keys, Wanted};

/// Titles and the header must lie within this many rows.
const HEAD_ROWS: usize = 100;
/// The head is cut short after this many cells, to spare a wide file one more whole pass.
const HEAD_CELLS: usize = 100_000;

pub struct Head {
    delimiter: Delimiter,
    /// Without blank rows and comments.
    rows: Vec<Profile>,
    /// Comments that hold a wanted name. NumPy's `savetxt` writes its header as one.
    comments: Vec<Profile>,
}

/// The rows of the head, by their role.
pub struct Parts<'a> {
    pub header: Option<&'a Profile>,
    /// The titles, a row of units, and the header itself unless it is a comment.
    pub above: &'a [Profile],
    pub data: &'a [Profile],
    /// Cells in a row, with its name.
    pub width: usize,
}

impl Head {
    pub fn read(file: &File, delimiter: Delimiter, wanted: Wanted) -> Result<Self> {
        let mut source = Rows::open(file, delimiter, 1)?;
        let mut head = Self { delimiter, rows: Vec::new(), comments: Vec::new() };
        let mut cells = 0;
        while head.rows.len() < HEAD_ROWS
            && (cells < HEAD_CELLS || head.rows.len() < 3)
            && source.advance()?
        {
            match (source.after_mark, wanted) {
                (Some(start), Wanted::Table(keys)) => head.add_comment(&mut source, start, keys),
                (Some(_), _) => {}
                (None, _) => {
                    let profile = Profile::read(&mut source, 0, wanted)?;
                    cells += profile.row.len;
                    head.rows.extend((profile.row.len > 0).then_some(profile));
                }
            }
        }
        // Among titles, a lone "" is a blank row and not a missing value.
        let is_blank = |it: &Profile| it.last_cell.is_empty();
        let titles = head.rows.iter().take_while(|it| is_blank(it) || !it.looks_like_data(1));
        if let Some(last) = titles.filter(|it| !is_blank(it)).map(|it| it.row.line).last() {
            head.rows.retain(|it| it.row.line > last || !is_blank(it));
        }
        Ok(head)
    }

    /// Keeps the line as written where its mark is likely part of a name, and without the mark.
    fn add_comment(&mut self, source: &mut Rows, after_mark: usize, keys: &Keys) {
        let is_name = |cell: &str| {
            !cell.starts_with('#') && !cell.contains('"')
                || cell.starts_with("# of ")
                || keys.exact.contains(cell)
        };
        let mut read =
            |start| Profile::read(source, start, Wanted::Table(keys)).ok().filter(|it| it.keys > 0);
        if self.comments.len() < HEAD_ROWS {
            self.comments.extend(read(0).filter(|it| is_name(&it.row.first_cell)));
            self.comments.extend(read(after_mark));
        }
    }

    pub fn divide(&self, wanted: Wanted, notes: &mut Vec<String>) -> Result<Parts<'_>> {
        let named = self.rows.iter().chain(&self.comments).filter(|it| it.keys > 0);
        let best = named.filter_map(|header| Some((header, self.below(header)?)));
        match best.min_by_key(|(header, _)| (self.passes_for_data(header), Reverse(header.keys))) {
            Some((_, parts)) => Ok(parts),
            None => self.guess(wanted, notes),
        }
    }

    /// A row of data may spell a wanted name, as the level `Y` does `y`.
    fn passes_for_data(&self, candidate: &Profile) -> bool {
        let mut others = self.rows.iter().rev().filter(|it| it.row.line != candidate.row.line);
        others.find(|it| it.numbers > 0).is_some_and(|data| candidate.is_shaped_like(data))
    }

    /// The parts, if `header` can be the header.
    fn below<'a>(&'a self, header: &'a Profile) -> Option<Parts<'a>> {
        let mut start = self.rows.partition_point(|it| it.row.line <= header.row.line);
        let numeric = self.rows[start..].iter().position(|it| it.numbers > 0).map_or(start, |k| start + k);
        let width = self.width_under(header, &self.rows[numeric..])?;
        let mut titles = self.rows.iter().take_while(|it| it.row.line < header.row.line);
        let is_like_data = header.looks_like_data(width) || self.passes_for_data(header);
        if titles.any(|it| it.row.len == width && (is_like_data || it.looks_like_data(width))) {
            return None;
        }
        // Units have words where the data have numbers. With one such column it may be a bad cell.
        if let Some(data) = self.rows.get(numeric).filter(|data| data.numbers > 1) {
            let is_units = |it: &&Profile| it.could_be_units_of(data) || !it.row.fits(width);
            start += self.rows[start..numeric].iter().take_while(is_units).count();
        }
        let (above, data) = self.rows.split_at(start);
        Some(Parts { header: Some(header), above, data, width })
    }

    /// The width of a table with this header and these rows, if they go together.
    fn width_under(&self, header: &Profile, data: &[Profile]) -> Option<usize> {
        let names = header.row.len;
        let Some(usual) = usual_row(data).filter(|usual| !usual.fits(names)) else {
            return Some(names);
        };
        // R leaves out the cell above the row names. A title could pass for such a header.
        let is_sure = header.keys > 0 || self.delimiter != Delimiter::Spaces;
        let any_order = is_sure && header.row.written_len < usual.written_len;
        (usual.fits(names + 1) && could_be_names(data, any_order)).then_some(names + 1)
    }

    /// Without a name to go by, the header is the last row above the first that looks like data.
    fn guess(&self, wanted: Wanted, notes: &mut Vec<String>) -> Result<Parts<'_>> {
        let rows = &self.rows[..];
        let Some(last) = rows.last() else { bail!("the file holds no data, only blank lines or comments") };
        if rows.iter().all(|it| it.numbers == 0) {
            let is_header = rows.len() == 1 && Content::of(&last.last_cell) == Content::Word;
            ensure!(is_header, "found no numbers up to line {}: {}", last.row.line, fault(&last.last_cell));
            return Ok(Parts { header: Some(last), above: rows, data: &[], width: last.row.len });
        }
        let width = usual_row(rows).map_or(1, |usual| usual.len);
        // Only a header may mix numbers into a full row of words; a second such row is data.
        let first_full = rows.iter().position(|it| it.row.len >= width).unwrap_or(0);
        let is_data = |(k, it): (usize, &Profile)| {
            let is_full = it.row.fits(width) && it.numbers > 0 && self.delimiter != Delimiter::Spaces;
            it.looks_like_data(width) || k > first_full && is_full
        };
        let start = rows.iter().enumerate().position(is_data).unwrap_or(1.min(rows.len() - 1));
        let (above, data) = rows.split_at(start);
        if let Some(last) = above.last() {
            if let Some(width) = self.width_under(last, data) {
                return Ok(Parts { header: Some(last), above, data, width });
            }
            ensure!(
                last.row.len == 1 || self.delimiter == Delimiter::Spaces,
                "line {}: the header has {} names, but the rows below have {width} filled cells; \
                 if the line is a title, start it with #",
                last.row.line,
                last.row.len
            );
        }
        if numbers_are_names(&data[0], &data[1..], width, wanted, notes)? {
            return Ok(Parts { header: data.first(), above: &rows[..=start], data: &data[1..], width });
        }
        Ok(Parts { header: None, above, data, width })
    }
}

/// A row of the commonest length. Only rows with numbers count, if there are any.
fn usual_row(rows: &[Profile]) -> Option<&Row> {
    let any_numbers = rows.iter().any(|it| it.numbers > 0);
    let counted = || rows.iter().filter(move |it| it.numbers > 0 || !any_numbers).map(|it| &it.row);
    counted().max_by_key(|row| (counted().filter(|other| other.len == row.len).count(), row.len))
}

/// The first cells, if all are whole numbers and no two are the same.
fn row_numbers(rows: &[Profile]) -> Option<Vec<i64>> {
    let mut seen = HashSet::new();
    rows.iter().map(|it| it.row.first_cell.parse().ok().filter(|&number| seen.insert(number))).collect()
}

fn mostly_words(rows: &[Profile]) -> bool {
    2 * rows.iter().filter(|it| it.starts_with_word()).count() > rows.len()
}

fn could_be_names(rows: &[Profile], any_order: bool) -> bool {
    mostly_words(rows) && !rows[0].row.first_cell.is_empty()
        || rows.iter().all(|it| it.row.first_quoted && !it.row.last_quoted)
        || row_numbers(rows).is_some_and(|numbers| any_order || numbers.is_sorted())
}

/// Whether the first row, though it looks like data, names the columns.
fn numbers_are_names(
    first: &Profile,
    below: &[Profile],
    width: usize,
    wanted: Wanted,
    notes: &mut Vec<String>,
) -> Result<bool> {
    let row = &first.row;
    let is_short = row.len + 1 == width && could_be_names(below, true);
    let Some(second) = below.first().filter(|_| row.len == width || is_short) else { return Ok(false) };
    if row.first_quoted && row.last_quoted && !second.row.last_quoted && !first.any_comma {
        return Ok(true);
    }
    if is_short {
        return Ok(false);
    }
    if row.len > 1 && row.first_cell.is_empty() {
        // Two whole numbers may differ by chance, unless they count the rows.
        let is_index = |numbers: Vec<i64>| numbers.len() > 2 || numbers.iter().all(|k| (0..=2).contains(k));
        let is_filled = below.iter().all(|it| !it.row.first_cell.is_empty());
        let is_named = mostly_words(below) || row_numbers(below).is_some_and(is_index);
        return Ok(is_filled && (first.counts_from_zero(1) || is_named));
    }
    // A lone 0 is judged by the length of its column.
    if row.len == 1 || !first.counts_from_zero(0) {
        return Ok(false);
    }
    let heads_row_vector = matches!(wanted, Wanted::Vector(_)) && row.len > 2 && below.len() == 1;
    // pandas writes every float with a point or an exponent.
    if heads_row_vector || !below.iter().any(|it| it.any_integer) {
        return Ok(true);
    }
    ensure!(
        row.len == 2,
        "line {}: 0, 1, 2, … may be data or pandas' default header; \
         if it is a header, remove it, and if it is data, put a header of names above it",
        row.line
    );
    notes.push(perhaps_default_header(row.line));
    Ok(false)
}

pub fn perhaps_default_header(line: usize) -> String {
    format!("took line {line} as data; if it is pandas' default header, save with header=False")
}
