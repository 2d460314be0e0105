//! Columns of words, and their levels.

use std::collections::HashMap;

use anyhow::{Result, bail};
use flexsparse::job::wording::excerpt;
use unicode_normalization::UnicodeNormalization;

use super::super::delimited::{Content, Grid, Text};

/// A column of words.
#[derive(Clone, Debug)]
pub struct Category {
    pub name: String,
    /// Its place in the matrix.
    pub column: usize,
    pub levels: Vec<String>,
}

/// `None` is a usual level, as in "None, Some, All".
pub fn is_missing(cell: Text) -> bool {
    cell.content == Content::Missing && !cell.text.eq_ignore_ascii_case("none")
}

/// One spelling for what programs write in two ways: accents, and whole numbers as 4 or 4.0.
pub fn level(cell: &str) -> String {
    let whole = cell.strip_suffix(".0").filter(|whole| whole.parse::<i64>().is_ok());
    whole.unwrap_or(cell).nfc().collect()
}

/// Finds the levels, and writes each cell's place among them into the grid. A missing cell stays NaN.
pub fn encode(grid: &mut Grid, column: usize) -> Vec<String> {
    let cells: Vec<_> = grid.texts(column).filter(|&(_, cell)| !is_missing(cell)).collect();
    let mut spellings = HashMap::new();
    for (_, cell) in &cells {
        spellings.entry(cell.index).or_insert_with(|| level(cell.text));
    }
    let mut levels: Vec<String> = spellings.values().cloned().collect();
    levels.sort_unstable();
    levels.dedup();
    let place = |cell: &Text| levels.partition_point(|level| *level < spellings[&cell.index]);
    let places: Vec<(usize, usize)> = cells.iter().map(|(row, cell)| (*row, place(cell))).collect();
    for (row, place) in places {
        grid.values[row * grid.width + column] = place as f64;
    }
    levels
}

/// Without what slips of the hand change: letter case, width, spaces and a final period.
fn plain(level: &str) -> String {
    let plain: String = level.nfkc().flat_map(char::to_lowercase).filter(|c| !c.is_whitespace()).collect();
    plain.trim_end_matches('.').to_owned()
}

impl Category {
    /// Respells each level that is none of the `known`, but the near twin of just one.
    pub fn follow_spelling(&mut self, known: &[String], notes: &mut Vec<String>) {
        let mut twins: HashMap<String, Vec<&String>> = HashMap::new();
        known.iter().for_each(|level| twins.entry(plain(level)).or_default().push(level));
        for level in &mut self.levels {
            if let Some(&[twin]) = twins.get(&plain(level)).map(Vec::as_slice)
                && twin != level
            {
                notes.push(format!(
                    "in column {}, took {} for {}",
                    excerpt(&self.name),
                    excerpt(level),
                    excerpt(twin)
                ));
                level.clone_from(twin);
            }
        }
    }
}

/// Two levels such as `north` and `North.` are more likely one that was mistyped.
pub fn refuse_near_twins(levels: &[String]) -> Result<()> {
    let mut seen = HashMap::new();
    for level in levels {
        if let Some(twin) = seen.insert(plain(level), level) {
            bail!(
                "{} and {} differ only in spelling; write them alike, or if they are two levels, \
                 name the column in --categorical",
                excerpt(twin),
                excerpt(level)
            );
        }
    }
    Ok(())
}
