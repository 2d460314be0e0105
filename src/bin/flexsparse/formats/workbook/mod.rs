//! A sheet of an Excel or OpenDocument workbook, rewritten as delimited text with a line for each row.
//! So one set of rules finds the header, the row names and the categories of both.

mod markup;
mod sheet;

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufReader, Seek};

use anyhow::{Context, Result, anyhow, bail, ensure};
use calamine::{Data, Ods, Reader, SheetType, SheetVisible, Sheets, Xls, XlsOptions, Xlsb, Xlsx};
use flexsparse::job::wording::{excerpt, listing};

use super::delimited::Keys;
use super::{memory, unpack};
use markup::OpenDocumentMarks;
use sheet::{Place, Sheet};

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
    check_size(file, kind)?;
    let awaits_calculation = kind == Kind::Xlsx && markup::awaits_calculation(file).unwrap_or(false);
    let mut workbook = open(file, kind)?;
    let all = workbook.sheet_names();
    if let Some(name) = name {
        ensure!(
            all.iter().any(|it| it == name),
            "there is no sheet {name:?}; the workbook has {}",
            listing(&all)
        );
        let sheet = read(&mut workbook, name, None, awaits_calculation)?;
        return as_text(file, workbook, name, sheet, notes)?.context("the sheet is empty");
    }
    let sheets = workbook.sheets_metadata().iter();
    let shown = sheets.filter(|it| it.typ == SheetType::WorkSheet && it.visible == SheetVisible::Visible);
    let mut best: Option<(String, Sheet)> = None;
    for name in shown.map(|sheet| sheet.name.clone()).collect::<Vec<_>>() {
        let sheet = read(&mut workbook, &name, keys, awaits_calculation)?;
        let is_sure = sheet.has_number() && (sheet.has_key || keys.is_none());
        if best.as_ref().is_none_or(|(_, best)| sheet.rank() > best.rank()) {
            best = Some((name, sheet));
        }
        if is_sure {
            break;
        }
    }
    let (name, sheet) = best.context(NO_DATA)?;
    if all.len() > 1 {
        notes.push(format!("read sheet {} of {}; FILE:NAME picks another", excerpt(&name), listing(&all)));
    }
    as_text(file, workbook, &name, sheet, notes)?.context(NO_DATA)
}

fn check_size(file: &File, kind: Kind) -> Result<()> {
    if kind != Kind::Xls {
        // Texts, and all of an OpenDocument file, are held in memory.
        let size = unpack::open_zip(file)?.decompressed_size().unwrap_or_default();
        memory::check_bytes(size, || "unpacked, the workbook".to_owned())?;
    }
    Ok(())
}

fn open(mut file: &File, kind: Kind) -> Result<Workbook<'_>> {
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

fn damage(name: &str, error: impl std::fmt::Display) -> anyhow::Error {
    anyhow!("sheet {} cannot be read ({error})", excerpt(name))
}

fn read(workbook: &mut Workbook, name: &str, keys: Option<&Keys>, awaits_calculation: bool) -> Result<Sheet> {
    let range: Result<_, calamine::Error> = match workbook {
        Sheets::Xlsx(book) => return read_cells(book, name, keys, awaits_calculation),
        Sheets::Xlsb(book) => book.worksheet_range(name).map_err(Into::into),
        Sheets::Xls(book) => book.worksheet_range(name).map_err(Into::into),
        Sheets::Ods(book) => book.worksheet_range(name).map_err(Into::into),
    };
    let range = range.map_err(|error| damage(name, error))?;
    let (top, left) = range.start().unwrap_or_default();
    let mut sheet = Sheet::default();
    for (row, column, value) in range.used_cells() {
        sheet.push((top + u32::try_from(row)?, left + u32::try_from(column)?), value, keys)?;
    }
    Ok(sheet)
}

/// A range would take memory for every empty cell up to the furthest stray one.
fn read_cells(
    book: &mut Xlsx<BufReader<&File>>,
    name: &str,
    keys: Option<&Keys>,
    awaits_calculation: bool,
) -> Result<Sheet> {
    let mut cells = book.worksheet_cells_reader(name).map_err(|error| damage(name, error))?;
    let (mut sheet, mut formulas) = (Sheet::default(), Formulas::default());
    while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(|error| damage(name, error))? {
        let value = cell.value.into();
        if cell.formula.is_some() {
            formulas.observe(cell.pos, &value);
        }
        sheet.push(cell.pos, &value, keys)?;
    }
    sheet.unsaved_formula = formulas.first_unsaved(awaits_calculation);
    Ok(sheet)
}

/// Finds formulas that were never calculated. openpyxl saves no value for them, and XlsxWriter saves 0.
#[derive(Default)]
struct Formulas {
    first_without_value: Option<Place>,
    /// For each column, its first formula, unless one of them has a value other than 0.
    all_zero: HashMap<u32, Option<Place>>,
}

impl Formulas {
    fn observe(&mut self, place: Place, value: &Data) {
        let first = self.all_zero.entry(place.1).or_insert(Some(place));
        match value {
            Data::Empty => self.first_without_value = self.first_without_value.or(Some(place)),
            Data::Float(0.0) => {}
            Data::DateTime(date) if date.as_f64() == 0.0 => {}
            _ => *first = None,
        }
    }

    fn first_unsaved(self, awaits_calculation: bool) -> Option<Place> {
        let zeros = self.all_zero.into_values().flatten().filter(|_| awaits_calculation);
        zeros.chain(self.first_without_value).min()
    }
}

/// `None` if the sheet is empty.
fn as_text(
    file: &File,
    workbook: Workbook,
    name: &str,
    mut sheet: Sheet,
    notes: &mut Vec<String>,
) -> Result<Option<File>> {
    let merged = match workbook {
        Sheets::Xlsx(mut book) => {
            book.merge_cells_by_sheet_name(name).map_err(|error| damage(name, error))?
        }
        Sheets::Xlsb(mut book) => {
            book.merge_cells_by_sheet_name(name).map_err(|error| damage(name, error))?
        }
        Sheets::Xls(book) => book.merge_cells_by_sheet_name(name).map_err(|error| damage(name, error))?,
        Sheets::Ods(_) => {
            let marks = OpenDocumentMarks::read(file, name).map_err(|error| damage(name, error))?;
            sheet.unsaved_formula = marks.unsaved_formula;
            marks.merged
        }
    };
    if let Some((row, column)) = sheet.unsaved_formula {
        bail!(
            "cell {}{} holds a formula with no saved value, as scripts write them; \
             open the workbook in a spreadsheet, recalculate it and save it",
            column_letters(column),
            u64::from(row) + 1
        );
    }
    if !sheet.columns_with_dates.is_empty() {
        let columns: Vec<String> = sheet.columns_with_dates.iter().copied().map(column_letters).collect();
        notes.push(format!(
            "read the dates or times in column {} of the sheet as text; format them as numbers to fit on their values",
            listing(&columns)
        ));
    }
    sheet.fill(&merged)?;
    sheet.write()
}

/// A, …, Z, AA, …
fn column_letters(column: u32) -> String {
    let before = (column / 26).checked_sub(1).map(column_letters).unwrap_or_default();
    format!("{before}{}", char::from(b'A' + (column % 26) as u8))
}
