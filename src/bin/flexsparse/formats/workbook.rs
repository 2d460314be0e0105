//! A sheet of an Excel or OpenDocument workbook, rewritten as delimited text with a line for each row.
//! So one set of rules finds the header, the row names and the categories of both.

use std::fmt::Write as _;
use std::fs::File;
use std::io::{BufReader, BufWriter, Seek, Write};

use anyhow::{Context, Result, anyhow, ensure};
use calamine::{Data, Ods, Reader, SheetType, SheetVisible, Sheets, Xls, XlsOptions, Xlsb, Xlsx};

use super::delimited::Keys;
use super::text::{excerpt, listing};
use super::{memory, unpack};

/// Unlike a comma or a semicolon, it says nothing of the decimal mark.
const DELIMITER: &str = "|";
const NO_DATA: &str = "the workbook has no visible sheet with data";

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Xlsx,
    Xlsb,
    Xls,
    Ods,
}

type Workbook<'a> = Sheets<BufReader<&'a File>>;

/// Without a name, the first visible sheet that has one of the `keys`, or else the first that has a number.
pub fn sheet_as_text(
    file: &File,
    kind: Kind,
    name: Option<&str>,
    keys: Option<&Keys>,
    notes: &mut Vec<String>,
) -> Result<File> {
    let mut workbook = open(file, kind)?;
    let all = workbook.sheet_names();
    if let Some(name) = name {
        ensure!(
            all.iter().any(|it| it == name),
            "there is no sheet {name:?}; the workbook has {}",
            listing(&all)
        );
        return read(&mut workbook, name, None)?.write()?.context("the sheet is empty");
    }
    let sheets = workbook.sheets_metadata().iter();
    let shown = sheets.filter(|it| it.typ == SheetType::WorkSheet && it.visible == SheetVisible::Visible);
    let mut best: Option<(String, Sheet)> = None;
    for name in shown.map(|sheet| sheet.name.clone()).collect::<Vec<_>>() {
        let sheet = read(&mut workbook, &name, keys)?;
        let is_sure = sheet.has_number && (sheet.has_key || keys.is_none());
        if best.as_ref().is_none_or(|(_, best)| sheet.rank() > best.rank()) {
            best = Some((name, sheet));
        }
        if is_sure {
            break;
        }
    }
    let (name, sheet) = best.context(NO_DATA)?;
    let text = sheet.write()?.context(NO_DATA)?;
    if all.len() > 1 {
        notes.push(format!("read sheet {} of {}; FILE:NAME picks another", excerpt(&name), listing(&all)));
    }
    Ok(text)
}

fn open(mut file: &File, kind: Kind) -> Result<Workbook<'_>> {
    if kind != Kind::Xls {
        // Texts, and all of an OpenDocument file, are held in memory.
        let size = unpack::open_zip(file)?.decompressed_size().unwrap_or_default();
        memory::check_bytes(size, || "unpacked, the workbook".to_owned())?;
    }
    file.rewind()?;
    let reader = BufReader::new(file);
    let opened: Result<_, calamine::Error> = match kind {
        Kind::Xlsx => Xlsx::new(reader).map(Sheets::Xlsx).map_err(Into::into),
        Kind::Xlsb => Xlsb::new(reader).map(Sheets::Xlsb).map_err(Into::into),
        Kind::Ods => Ods::new(reader).map(Sheets::Ods).map_err(Into::into),
        Kind::Xls => {
            let mut options = XlsOptions::default();
            options.max_cells = options.max_cells.min(memory::limit() as usize / size_of::<Data>());
            Xls::new_with_options(reader, options).map(Sheets::Xls).map_err(Into::into)
        }
    };
    opened.map_err(|error| anyhow!("the workbook is damaged or has a password ({error})"))
}

fn read(workbook: &mut Workbook, name: &str, keys: Option<&Keys>) -> Result<Sheet> {
    let mut sheet = Sheet::default();
    let damage = |error: &dyn std::fmt::Display| anyhow!("sheet {} cannot be read ({error})", excerpt(name));
    if let Sheets::Xlsx(workbook) = workbook {
        // A range would take memory for every empty cell up to the furthest stray one.
        let mut cells = workbook.worksheet_cells_reader(name).map_err(|error| damage(&error))?;
        while let Some(cell) = cells.next_cell().map_err(|error| damage(&error))? {
            let (row, column) = cell.get_position();
            sheet.push(row as usize, column as usize, &cell.get_value().clone().into(), keys)?;
        }
    } else {
        let range = workbook.worksheet_range(name).map_err(|error| damage(&error))?;
        let top = range.start().unwrap_or_default().0 as usize;
        range.used_cells().try_for_each(|(row, column, value)| sheet.push(top + row, column, value, keys))?;
    }
    Ok(sheet)
}

/// The filled cells, row by row.
#[derive(Default)]
struct Sheet {
    text: String,
    /// The row and column of each cell, and where its text ends.
    cells: Vec<(u32, u32, usize)>,
    has_key: bool,
    has_number: bool,
}

impl Sheet {
    /// Higher for a sheet that is more likely to hold the data.
    fn rank(&self) -> (bool, bool, bool) {
        (self.has_key, self.has_number, !self.cells.is_empty())
    }

    fn push(&mut self, row: usize, column: usize, value: &Data, keys: Option<&Keys>) -> Result<()> {
        let place = (u32::try_from(row)?, u32::try_from(column)?);
        if *value == Data::Empty || matches!(value, Data::String(text) if text.trim().is_empty()) {
            return Ok(());
        }
        ensure!(
            self.cells.last().is_none_or(|&(row, column, _)| (row, column) < place),
            "the workbook is damaged: the cells of row {} are out of order",
            row + 1
        );
        match (value, keys) {
            (Data::Int(_) | Data::Float(_), _) => self.has_number = true,
            (Data::String(text), Some(keys)) if !self.has_key => self.has_key = keys.matches(text),
            _ => {}
        }
        write_cell(&mut self.text, value)?;
        self.cells.push((place.0, place.1, self.text.len()));
        // A text that the file stores once may fill any number of cells.
        memory::check_bytes(2 * self.text.len() as u128, || "the text of the sheet".to_owned())
    }

    /// `None` if the sheet is empty. Empty columns on the left are no part of the table.
    fn write(self) -> Result<Option<File>> {
        let columns = || self.cells.iter().map(|&(_, column, _)| column);
        let Some((left, right)) = columns().min().zip(columns().max()) else { return Ok(None) };
        let rows = || self.cells.chunk_by(|a, b| a.0 == b.0);
        let (height, width) = (rows().count(), right - left + 1);
        let lines = rows().next_back().map_or(0, |row| row[0].0);
        let bytes = 8 * height as u128 * u128::from(width) + u128::from(lines);
        memory::check_bytes(bytes, || format!("a sheet of {height} × {width} cells"))?;

        let mut out = BufWriter::new(tempfile::tempfile().context("cannot make a temporary file")?);
        let mut next_row = 0;
        let mut start = 0;
        for cells in rows() {
            (next_row..cells[0].0).try_for_each(|_| writeln!(out))?;
            next_row = cells[0].0 + 1;
            let mut reached = left;
            for &(_, column, end) in cells {
                (reached..column).try_for_each(|_| out.write_all(DELIMITER.as_bytes()))?;
                out.write_all(&self.text.as_bytes()[start..end])?;
                reached = column;
                start = end;
            }
            writeln!(out, "{}", DELIMITER.repeat((right - reached) as usize))?;
        }
        Ok(Some(out.into_inner()?))
    }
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
            let (year, month, day, hour, minute, second, _) = date.to_ymd_hms_milli();
            write!(out, "\"{year:04}-{month:02}-{day:02}")?;
            if (hour, minute, second) != (0, 0, 0) {
                write!(out, "T{hour:02}:{minute:02}:{second:02}")?;
            }
            write!(out, "\"")
        }
        Data::DateTime(duration) => write_cell(out, &Data::Float(duration.as_f64())),
        Data::Error(_) => write!(out, "#N/A"),
        other => write!(out, "{other}"),
    }
}
