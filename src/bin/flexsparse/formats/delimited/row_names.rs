//! Decides whether the first column names the rows.

use super::super::text::excerpt;
use super::Wanted;
use super::number::Content;
use super::rows::Row;

#[derive(Clone, Default)]
pub struct FirstColumn {
    pub cells: usize,
    pub words: usize,
    pub empty: usize,
    quoted: usize,
    /// Integers greater than the one above, and those greater by just 1.
    rising: usize,
    pub counting: usize,
    last: Option<i64>,
}

impl FirstColumn {
    pub fn observe(&mut self, row: &Row) {
        let cell = row.first_cell.as_str();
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

    pub fn could_be_names(&self) -> bool {
        self.cells > 0 && [self.words, self.quoted, self.rising].contains(&self.cells)
    }
}

pub fn has_row_names(
    header: Option<&Row>,
    width: usize,
    column: &FirstColumn,
    wanted: Wanted,
    notes: &mut Vec<String>,
) -> bool {
    if column.empty == column.cells && header.is_none_or(|header| header.first_cell.is_empty()) {
        return true;
    }
    let title = header.map(|header| header.first_cell.as_str());
    if header.is_none_or(|header| header.len == width) {
        if matches!(wanted, Wanted::Table(target) if title == Some(target)) {
            return false;
        }
        // A coefficient file, as this program writes it.
        if width == 2 && title == Some("name") && matches!(wanted, Wanted::Vector(_)) {
            return true;
        }
    }
    let unnamed = header.is_some_and(|header| header.len < width) || matches!(title, Some("" | "Unnamed: 0"));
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
