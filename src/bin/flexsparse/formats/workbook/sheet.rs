//! The filled cells of a sheet, and their form as delimited text.

use std::collections::BTreeSet;
use std::fmt::Write as _;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::Range;

use anyhow::{Context, Result, ensure};
use calamine::{Data, Dimensions};

use super::super::delimited::Keys;
use super::super::memory;

/// Unlike a comma or a semicolon, it says nothing of the decimal mark.
const DELIMITER: &str = "|";

/// A row and a column, counted from 0.
pub type Place = (u32, u32);

#[derive(Default)]
pub struct Sheet {
    text: String,
    /// Row by row, each with its part of `text`.
    cells: Vec<(Place, Range<usize>)>,
    pub has_key: bool,
    first_row_with_number: Option<u32>,
    pub columns_with_dates: BTreeSet<u32>,
    /// The first formula whose value is not in the file.
    pub unsaved_formula: Option<Place>,
}

impl Sheet {
    pub fn has_number(&self) -> bool {
        self.first_row_with_number.is_some()
    }

    /// Higher for a sheet that is more likely to hold the data.
    pub fn rank(&self) -> (bool, bool, bool) {
        (self.has_key, self.has_number(), !self.cells.is_empty())
    }

    pub fn push(&mut self, place: Place, value: &Data, keys: Option<&Keys>) -> Result<()> {
        if *value == Data::Empty || matches!(value, Data::String(text) if text.trim().is_empty()) {
            return Ok(());
        }
        ensure!(
            self.cells.last().is_none_or(|(last, _)| *last < place),
            "the workbook is damaged: the cells of row {} are out of order",
            u64::from(place.0) + 1
        );
        match (value, keys) {
            (Data::Int(_) | Data::Float(_), _) => {
                self.first_row_with_number.get_or_insert(place.0);
            }
            (Data::String(text), Some(keys)) if !self.has_key => self.has_key = keys.matches(text),
            _ => {}
        }
        if is_date(value) {
            self.columns_with_dates.insert(place.1);
        }
        let start = self.text.len();
        write_cell(&mut self.text, value)?;
        self.cells.push((place, start..self.text.len()));
        // A text that the file stores once may fill any number of cells.
        memory::check_bytes(2 * self.text.len() as u128, || "the text of the sheet".to_owned())
    }

    /// Gives the empty cells of each merged region the value of its first.
    pub fn fill(&mut self, regions: &[Dimensions]) -> Result<()> {
        let mut copies = Vec::new();
        let mut bytes = 0;
        let find = |wanted: Place| self.cells.binary_search_by_key(&wanted, |(place, _)| *place).ok();
        let last_row = self.cells.last().map_or(0, |((row, _), _)| *row);
        for &Dimensions { start, mut end } in regions {
            let Some((_, text)) = find(start).map(|found| &self.cells[found]) else { continue };
            // In an .ods file of pandas, regions run over those below them and past the table's end.
            end.0 = end.0.min(last_row);
            end.0 = (start.0..end.0).find(|row| find((row + 1, start.1)).is_some()).unwrap_or(end.0);
            // A title across the table would pass for its header.
            if self.first_row_with_number.is_none_or(|row| end.0 < row) {
                end.1 = start.1;
            }
            let length = |first: u32, last: u32| u128::from(last.saturating_sub(first)) + 1;
            let each = (2 * size_of::<(Place, Range<usize>)>() + text.len()) as u128;
            bytes += length(start.0, end.0) * length(start.1, end.1) * each;
            memory::check_bytes(bytes, || "the merged cells".to_owned())?;
            for row in start.0..=end.0 {
                copies.extend((start.1..=end.1).map(|column| ((row, column), text.clone())));
            }
        }
        if !copies.is_empty() {
            self.cells.append(&mut copies);
            self.cells.sort_by_key(|(place, _)| *place);
            self.cells.dedup_by_key(|(place, _)| *place);
        }
        Ok(())
    }

    /// `None` if the sheet is empty. Empty columns on the left are no part of the table.
    pub fn write(self) -> Result<Option<File>> {
        let columns = || self.cells.iter().map(|((_, column), _)| *column);
        let Some((left, right)) = columns().min().zip(columns().max()) else { return Ok(None) };
        let rows = || self.cells.chunk_by(|(a, _), (b, _)| a.0 == b.0);
        let (height, width) = (rows().count(), u128::from(right - left) + 1);
        let lines = self.cells.last().map_or(0, |((row, _), _)| *row);
        let bytes = 8 * height as u128 * width + 2 * u128::from(lines);
        memory::check_bytes(bytes, || format!("a sheet of {height} × {width} cells"))?;

        let mut out = BufWriter::new(tempfile::tempfile().context("cannot make a temporary file")?);
        let mut next_row = 0;
        for cells in rows() {
            let ((row, _), _) = cells[0];
            // Within a table, an empty row is one of empty cells, and no blank line.
            let empty_row = if next_row > 0 && width > 1 { DELIMITER } else { "" };
            (next_row..row).try_for_each(|_| writeln!(out, "{empty_row}"))?;
            next_row = row.saturating_add(1);
            let mut reached = left;
            for ((_, column), text) in cells {
                (reached..*column).try_for_each(|_| out.write_all(DELIMITER.as_bytes()))?;
                out.write_all(self.text[text.clone()].as_bytes())?;
                reached = *column;
            }
            writeln!(out, "{}", DELIMITER.repeat((right - reached) as usize))?;
        }
        Ok(Some(out.into_inner()?))
    }
}

fn is_date(value: &Data) -> bool {
    matches!(value, Data::DateTimeIso(_) | Data::DurationIso(_))
        || matches!(value, Data::DateTime(date) if date.is_datetime())
}

fn write_cell(out: &mut String, value: &Data) -> std::fmt::Result {
    match value {
        Data::String(text) | Data::DateTimeIso(text) | Data::DurationIso(text) => {
            write!(out, "\"{}\"", text.replace('"', "\"\"").replace(['\n', '\r', '\0'], " "))
        }
        Data::Float(number) => {
            let text = number.to_string();
            // The point of 1.234 could be taken to separate thousands.
            let has_three_decimals = text.split_once('.').is_some_and(|(_, decimals)| decimals.len() == 3);
            write!(out, "{text}{}", if has_three_decimals { "0" } else { "" })
        }
        Data::DateTime(date) if date.is_datetime() => {
            let (year, month, day, hour, minute, second, milli) = date.to_ymd_hms_milli();
            write!(out, "\"{year:04}-{month:02}-{day:02}")?;
            if (hour, minute, second, milli) != (0, 0, 0, 0) {
                write!(out, "T{hour:02}:{minute:02}:{second:02}")?;
            }
            if milli != 0 {
                write!(out, ".{milli:03}")?;
            }
            write!(out, "\"")
        }
        Data::DateTime(duration) => write_cell(out, &Data::Float(duration.as_f64())),
        Data::Error(_) => write!(out, "#N/A"),
        other => write!(out, "{other}"),
    }
}
