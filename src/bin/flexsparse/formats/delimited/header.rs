//! Decides which row names the columns.

use anyhow::{Result, bail, ensure};

use super::Wanted;
use super::body::Body;
use super::cell::Delimiter;
use super::head::Head;
use super::profile::Profile;

impl Head {
    /// Takes the header from the lines above the data; the rest are titles.
    pub fn take_header(&mut self, delimiter: Delimiter, body: &Body) -> Result<Option<Profile>> {
        let width = self.width;
        // R leaves out the cell above the row names.
        let fits = |it: &Profile| {
            it.row.len == width || it.row.len + 1 == width && body.whole_column.could_be_names()
        };
        let names_target = |it: &Profile| fits(it) && it.names_target;
        if let Some(k) = self.above.iter().rposition(names_target) {
            return Ok(Some(self.above.remove(k)));
        }
        match self.above.last() {
            None => Ok(self.comment.take().filter(names_target)),
            Some(last) if fits(last) => Ok(self.above.pop()),
            Some(Profile { row, .. }) if row.len > 1 && delimiter != Delimiter::Spaces => bail!(
                "line {}: the header has {} names, but the rows below have {width} filled cells; \
                 if the line is a title, start it with #",
                row.line,
                row.len
            ),
            Some(_) => Ok(None),
        }
    }

    /// Whether the first row, though it looks like data, names the columns.
    pub fn first_row_is_header(&self, body: &Body, wanted: Wanted, notes: &mut Vec<String>) -> Result<bool> {
        let (row, line) = (&self.first.row, self.first.row.line);
        let short = row.len + 1 == self.width && body.first_column.could_be_names();
        if body.rows == 0 || row.len != self.width && !short {
            return Ok(false);
        }
        let all_quoted = row.first_quoted && row.last_quoted;
        if all_quoted && !body.second_quoted && !self.first.any_comma {
            return Ok(true);
        }
        if short {
            return Ok(false);
        }
        if self.first.names_target {
            return Ok(true);
        }
        if row.len > 1 && row.first_cell.is_empty() {
            let column = &body.first_column;
            return Ok(column.empty == 0
                && (self.first.counts_from_zero(1)
                    || column.words == column.cells
                    || column.counting == column.cells));
        }
        if !self.first.counts_from_zero(0) {
            return Ok(false);
        }
        match wanted {
            Wanted::Vector(Some(expected)) if row.len == 1 => return Ok(body.rows == expected),
            Wanted::Vector(_) if row.len > 2 && body.rows == 1 => return Ok(true),
            // pandas writes every float with a point or an exponent.
            _ if row.len > 1 && !body.any_integer => return Ok(true),
            _ => {}
        }
        ensure!(
            row.len <= 2,
            "line {line}: 0, 1, 2, … may be data or pandas' default header; \
             if it is a header, remove it, and if it is data, put a header of names above it"
        );
        if row.len > 1 || !body.any_integer {
            notes.push(format!(
                "took line {line} as data; if it is pandas' default header, save with header=False"
            ));
        }
        Ok(false)
    }
}
