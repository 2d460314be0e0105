//! What the cells of a row say about its role, gathered without keeping them.

use std::collections::HashSet;

use anyhow::Result;

use super::Wanted;
use super::content::{Content, is_number, tokens};
use super::rows::{Row, Rows};

#[derive(Clone, Default)]
pub struct Profile {
    pub row: Row,
    /// The byte of the line at which the cells start.
    pub start: usize,
    pub last_cell: String,
    pub numbers: usize,
    pub words: usize,
    /// How many of the names wanted it holds.
    pub keys: usize,
    pub any_comma: bool,
    pub any_integer: bool,
    pub any_leading_digit: bool,
    /// A bit for each of the first columns.
    number_columns: u128,
    word_columns: u128,
    /// Whether a cell differs from 0, 1, 2, …, counted from the first cell and from the second.
    off_count: [bool; 2],
}

impl Profile {
    pub fn read(rows: &mut Rows, start: usize, wanted: Wanted) -> Result<Self> {
        let mut profile = Self { start, ..Self::default() };
        let mut row = Row::default();
        let mut found = HashSet::new();
        rows.split(start, &mut row, |index, cell| {
            profile.observe(index, cell);
            if let Wanted::Table(keys) = wanted {
                found.extend(keys.find(cell));
            }
        })?;
        Ok(Self { row, keys: found.len(), ..profile })
    }

    fn observe(&mut self, index: usize, cell: &str) {
        let bit = if index < u128::BITS as usize { 1 << index } else { 0 };
        match Content::of(cell) {
            Content::Number => {
                self.numbers += 1;
                self.number_columns |= bit;
            }
            Content::Word | Content::Quantity => {
                self.words += 1;
                self.word_columns |= bit;
            }
            Content::Missing => {}
        }
        self.any_comma |= cell.contains(',');
        self.any_integer |= cell.parse::<i64>().is_ok();
        self.any_leading_digit |= cell.starts_with(|c: char| c.is_ascii_digit());
        for (skip, off) in self.off_count.iter_mut().enumerate() {
            *off = *off || index.checked_sub(skip).is_some_and(|k| cell != k.to_string());
        }
        cell.clone_into(&mut self.last_cell);
    }

    pub fn starts_with_word(&self) -> bool {
        Content::of(&self.row.first_cell) == Content::Word
    }

    pub fn words_after_first(&self) -> usize {
        self.words - usize::from(self.starts_with_word())
    }

    /// Whether it has words in at least half of the columns where `other` has numbers.
    pub fn could_be_units_of(&self, other: &Self) -> bool {
        2 * (self.word_columns & other.number_columns).count_ones()
            >= other.number_columns.count_ones().max(1)
    }

    fn has_words_over_numbers_of(&self, other: &Self) -> bool {
        self.word_columns & other.number_columns != 0
    }

    /// Whether it has numbers, and a word in no column where `other` has a number.
    pub fn is_shaped_like(&self, other: &Self) -> bool {
        self.number_columns & other.number_columns != 0 && !self.has_words_over_numbers_of(other)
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
