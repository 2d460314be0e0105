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
        let (mut source, mut row) = (Rows::open(file, delimiter)?, Row::default());
        let (mut rows, mut stored) = (Vec::new(), Self::default());
        while source.read(&mut row, |line, _, cell| stored.push(line, cell))? {
            rows.push(std::mem::take(&mut stored));
        }
        source.add_notes(notes);
        Ok(rows)
    }

    fn push(&mut self, line: usize, cell: &str) {
        self.line = line;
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
