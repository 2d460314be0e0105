//! What the cells of a row near the top say about its role, gathered without keeping them.

use anyhow::Result;

use super::Wanted;
use super::number::{Content, is_number, tokens};
use super::rows::{Row, Rows};

#[derive(Clone, Default)]
pub struct Profile {
    pub row: Row,
    pub last_cell: String,
    pub numbers: usize,
    words: usize,
    pub names_target: bool,
    pub any_comma: bool,
    pub any_leading_digit: bool,
    /// Whether a cell differs from 0, 1, 2, …, counted from the first cell and from the second.
    off_count: [bool; 2],
}

impl Profile {
    /// Of the next row, if there is one.
    pub fn read(source: &mut Rows, wanted: Wanted) -> Result<Option<Self>> {
        let (mut profile, mut row) = (Self::default(), Row::default());
        let found = source.read(&mut row, |_, index, cell| profile.observe(index, cell, wanted))?;
        Ok(found.then_some(Self { row, ..profile }))
    }

    /// Of the comment on the next line, unless it cannot be split into cells.
    pub fn of_comment(source: Rows, wanted: Wanted) -> Option<Self> {
        let mut profile = Self::default();
        let row = source.read_header(|_, index, cell| profile.observe(index, cell, wanted)).ok()?;
        Some(Self { row, ..profile })
    }

    fn observe(&mut self, index: usize, cell: &str, wanted: Wanted) {
        let content = Content::of(cell);
        self.numbers += usize::from(content == Content::Number);
        self.words += usize::from(content == Content::Word);
        self.names_target |= matches!(wanted, Wanted::Table(target) if cell == target);
        self.any_comma |= cell.contains(',');
        self.any_leading_digit |= cell.starts_with(|c: char| c.is_ascii_digit());
        for (skip, off) in self.off_count.iter_mut().enumerate() {
            *off = *off || index.checked_sub(skip).is_some_and(|k| cell != k.to_string());
        }
        cell.clone_into(&mut self.last_cell);
    }

    pub fn is_blank(&self) -> bool {
        self.last_cell.is_empty()
    }

    /// Whether the row is 0, 1, 2, …, as pandas names columns, after no cell or one.
    pub fn counts_from_zero(&self, skip: usize) -> bool {
        !self.off_count[skip]
    }

    /// Rows with a faulty cell count too, so that they are reported and not skipped as titles.
    pub fn looks_like_data(&self, width: usize) -> bool {
        self.words == 0
            || self.numbers > self.words
            || self.numbers == self.words && self.row.len == width
            || self.row.len == 1 && is_garbled_number(&self.last_cell, width)
    }
}

/// Whether a lone cell, such as `12%`, `about 3.5` or a row with another delimiter, is no title.
fn is_garbled_number(cell: &str, width: usize) -> bool {
    let no_letters = cell.contains(char::is_numeric) && !cell.contains(char::is_alphabetic);
    tokens(cell).all(is_number) && cell.contains(char::is_numeric)
        || width == 1 && (no_letters || tokens(cell).any(|token| token.contains('.') && is_number(token)))
}
