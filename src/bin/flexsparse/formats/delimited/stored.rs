//! Rows that keep their text, for files of words.

use std::fs::File;

use anyhow::Result;

use super::cell::Delimiter;
use super::rows::{Row, Rows};

#[derive(Default)]
pub struct StoredRow {
    pub line: usize,
    text: String,
    ends: Vec<usize>,
}

impl StoredRow {
    pub fn read_all(file: &File, delimiter: Delimiter, notes: &mut Vec<String>) -> Result<Vec<Self>> {
        let mut source = Rows::open(file, delimiter, 1)?;
        let mut rows = Vec::new();
        while source.advance()? {
            let mut stored = Self { line: source.lines.number(), ..Self::default() };
            if source.after_mark.is_none() {
                source.split(0, &mut Row::default(), |_, cell| stored.push(cell))?;
            }
            rows.extend((stored.len() > 0).then_some(stored));
        }
        source.lines.add_notes(notes);
        Ok(rows)
    }

    fn push(&mut self, cell: &str) {
        self.text.push_str(cell);
        self.ends.push(self.text.len());
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn cell(&self, index: usize) -> &str {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.text[start..self.ends[index]]
    }

    pub fn cells(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|index| self.cell(index))
    }
}
