//! Rows with a missing cell, and which of them are left out.

use super::{Table, place};
use crate::distributed::Ranks;
use crate::error::Result;
use crate::job::largest_positions;
use crate::job::session::Session;
use crate::job::wording::counted;

/// The columns that a note names.
const NAMED: usize = 5;

/// The missing cells of some columns, over all ranks.
pub struct Gaps {
    /// Whether each of the rank's own rows lacks none.
    pub is_complete: Vec<bool>,
    /// The rows that lack one, and all rows.
    pub rows: [usize; 2],
    /// Where the first is, and its column.
    pub first: (String, usize),
    /// The columns that lack the most, in words.
    pub causes: String,
}

impl Gaps {
    /// `None` if no cell of these columns is missing, in the rows that count.
    pub fn find(
        table: &Table,
        columns: &[usize],
        counts: &dyn Fn(usize) -> bool,
        ranks: &Ranks,
    ) -> Result<Option<Self>> {
        let mut is_complete = vec![true; table.cells.nrows()];
        let mut missing = vec![0.0; columns.len()];
        let mut first = None;
        for (row, cells) in table.cells.rows().into_iter().enumerate().filter(|(row, _)| counts(*row)) {
            for (count, &column) in
                missing.iter_mut().zip(columns).filter(|(_, column)| cells[**column].is_nan())
            {
                *count += 1.0;
                is_complete[row] = false;
                first.get_or_insert_with(|| (place(&table.lines, row), column));
            }
        }
        let Some(first) = ranks.merged(first, Option::or)? else { return Ok(None) };
        ranks.sum_each(&mut missing);
        let incomplete = is_complete.iter().filter(|&&is_complete| !is_complete).count();
        let rows = ranks.sums([incomplete as f64, is_complete.len() as f64]).map(|rows| rows as usize);

        let lacking = largest_positions(&missing, columns.len());
        let cause = |&k: &usize| format!("{} in {}", missing[k], table.title(columns[k]));
        let mut causes: Vec<String> = lacking.iter().take(NAMED).map(cause).collect();
        if lacking.len() > NAMED {
            causes.push(format!("and others in {}", counted(lacking.len() - NAMED, "more column")));
        }
        Ok(Some(Self { is_complete, rows, first, causes: causes.join(", ") }))
    }

    /// Such as "3 of 6 rows, from line 2".
    pub fn extent(&self) -> String {
        format!("{} of {}, from {}", self.rows[0], counted(self.rows[1], "row"), self.first.0)
    }
}

/// Whether each row is fitted, or `None` if all are. A row needs its `targets`, and the columns that are
/// `required` cannot be filled in.
pub fn usable_rows(
    table: &Table,
    targets: &[usize],
    required: &[usize],
    skip_missing: bool,
    session: &Session,
) -> Result<Option<Vec<bool>>> {
    let all: Vec<usize> = (0..table.names.len()).collect();
    let gaps = Gaps::find(table, if skip_missing { &all } else { targets }, &|_| true, &session.ranks)?;
    if let Some(gaps) = &gaps {
        let (every, some) = match skip_missing {
            true => ("every row has a missing cell", "for missing cells"),
            false => ("no row has a target", "for lack of a target"),
        };
        if gaps.rows[0] == gaps.rows[1] {
            return Err(session.bad_data(format!("{every}: {}", gaps.causes)));
        }
        session.tell_of_data(format!("left out {}, {some}: {}", gaps.extent(), gaps.causes));
    }
    let usable = gaps.map(|gaps| gaps.is_complete);
    let is_usable = |row: usize| usable.as_ref().is_none_or(|usable| usable[row]);
    match Gaps::find(table, required, &is_usable, &session.ranks)? {
        Some(Gaps { first: (place, column), .. }) => Err(session.bad_data(format!(
            "{place}: the cell in {} is missing, and no other value can stand in for it; {}",
            table.title(column),
            session.names.say("fill it in, or give `skip_missing`")
        ))),
        None => Ok(usable),
    }
}
