//! Finds the first row that looks like data.

use std::fs::File;

use anyhow::{Result, bail, ensure};

use super::Wanted;
use super::cell::Delimiter;
use super::number::fault;
use super::profile::Profile;
use super::rows::Rows;

/// Titles and the header must lie within this many rows.
const HEAD_ROWS: usize = 100;
/// The head is cut short after this many cells, to spare a wide file one more whole pass.
const HEAD_CELLS: usize = 100_000;

/// The first row that looks like data, and what lies above it.
pub struct Head {
    pub above: Vec<Profile>,
    pub first: Profile,
    pub width: usize,
    /// The last comment above the rows of a table.
    pub comment: Option<Profile>,
}

impl Head {
    pub fn read(file: &File, delimiter: Delimiter, wanted: Wanted) -> Result<Self> {
        let mut source = Rows::open(file, delimiter)?;
        let (mut rows, mut cells) = (Vec::new(), 0);
        while rows.len() < HEAD_ROWS
            && (cells < HEAD_CELLS || rows.len() < 3)
            && let Some(profile) = Profile::read(&mut source, wanted)?
        {
            cells += profile.row.len;
            rows.push(profile);
        }
        // Among titles, a lone "" is a blank row and not a missing value.
        let titles = rows.iter().take_while(|it| it.is_blank() || !it.looks_like_data(1)).count();
        if let Some(last) = rows[..titles].iter().rfind(|it| !it.is_blank()).map(|it| it.row.line) {
            rows.retain(|it| it.row.line > last || !it.is_blank());
        }
        ensure!(!rows.is_empty(), "the file holds no data, only blank lines or comments");
        let widths: Vec<usize> = rows.iter().filter(|it| it.numbers > 0).map(|it| it.row.len).collect();
        let frequency = |width: usize| widths.iter().filter(|&&other| other == width).count();
        let usual = widths.iter().copied().max_by_key(|&width| (frequency(width), width));
        let Some(width) = usual else {
            let last = &rows[rows.len() - 1];
            bail!("found no numbers up to line {}: {}", last.row.line, fault(&last.last_cell));
        };
        // Only a header may mix numbers into a full row of words; a second such row is data.
        let full = |it: &Profile| it.row.len == width && it.numbers > 0;
        let header_like = rows.iter().position(|it| it.row.len == width).unwrap_or(0);
        let start = (0..rows.len())
            .find(|&k| {
                rows[k].looks_like_data(width)
                    || k > header_like && full(&rows[k]) && delimiter != Delimiter::Spaces
            })
            .unwrap_or(1.min(rows.len() - 1));
        let first = rows.remove(start);
        rows.truncate(start);
        let comment = match (wanted, source.leading_comment) {
            (Wanted::Table(_), Some(line)) => {
                Profile::of_comment(Rows::open_at(file, delimiter, line)?, wanted)
            }
            _ => None,
        };
        Ok(Self { above: rows, first, width, comment })
    }
}
