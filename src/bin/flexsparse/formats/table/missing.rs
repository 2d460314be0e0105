//! Rows with a missing cell.

use anyhow::{Result, bail, ensure};

use super::super::delimited::{Content, Grid, Layout, Reading, fault};
use super::{category, place};
use crate::numbers::counted;

/// The columns that a note names.
const NAMED: usize = 5;

/// What becomes of a row with a missing cell.
#[derive(Clone, Copy, PartialEq)]
pub enum Missing {
    /// An error, in a file to which `--skip-missing` does not apply.
    Refuse,
    RefuseWithHint,
    Skip,
}

impl Missing {
    pub fn from_flag(skip_missing: bool) -> Self {
        if skip_missing { Self::Skip } else { Self::RefuseWithHint }
    }

    /// Whether each row is complete in the columns that are not ignored.
    pub fn complete_rows(
        self,
        layout: &Layout,
        grid: &Grid,
        readings: &[Reading],
        notes: &mut Vec<String>,
    ) -> Result<Vec<bool>> {
        let mut complete = vec![true; grid.rows];
        let mut first: Option<(usize, usize, &str)> = None;
        let mut counts = Vec::new();
        for (column, &reading) in readings.iter().enumerate().filter(|(_, it)| **it != Reading::Ignored) {
            let mut count = 0;
            for (row, cell) in grid.texts(column) {
                let is_level = reading == Reading::Text && !category::is_missing(cell);
                if cell.content == Content::Missing && !is_level {
                    complete[row] = false;
                    first = first.filter(|first| first.0 <= row).or(Some((row, column, cell.text)));
                    count += 1;
                }
            }
            counts.extend((count > 0).then_some((column, count)));
        }
        let Some((row, column, cell)) = first else { return Ok(complete) };
        if self != Self::Skip {
            let hint = if self == Self::Refuse { "" } else { ", or give --skip-missing" };
            bail!("{}: {}{hint}", place(layout, grid, row, column), fault(cell));
        }
        let skipped = complete.iter().filter(|&&complete| !complete).count();
        let causes = describe(layout, counts);
        ensure!(skipped < grid.rows, "every row has a missing cell: {causes}");
        let rows = counted(grid.rows, "row");
        notes.push(format!(
            "left out {skipped} of {rows}, from line {}, for missing cells: {causes}",
            grid.line(row)
        ));
        Ok(complete)
    }
}

/// The columns that lack the most.
fn describe(layout: &Layout, mut counts: Vec<(usize, usize)>) -> String {
    counts.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
    let cause = |&(column, count): &(usize, usize)| {
        format!("{count} in column {}{}", column + 1, layout.bracketed_name(column))
    };
    let mut causes: Vec<String> = counts.iter().take(NAMED).map(cause).collect();
    if counts.len() > NAMED {
        causes.push(format!("and others in {}", counted(counts.len() - NAMED, "more column")));
    }
    causes.join(", ")
}
