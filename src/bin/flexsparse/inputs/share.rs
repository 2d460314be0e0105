//! `--mpi`: reads this rank's rows of A and y, and of each file with a value for every row.

use std::ops::Range;

use anyhow::{Context, Result, bail, ensure};
use flexsparse::job::{LossName, Operator, Target, Values};

use super::system::{self, System};
use crate::arguments::{InputFlags, LossFlags};
use crate::formats::{self, RealOrComplex, Source};
use crate::numbers::counted;
use crate::ranks;

/// This rank's place among the rows of the files, before any is left out.
pub struct Share {
    own: Range<usize>,
    all: usize,
}

impl Share {
    /// For a file of this many rows: all of them if it is the rank's own, and else an even part.
    fn of(source: &Source, rows: usize) -> Result<Self> {
        let counts = ranks::gather_counts(rows)?;
        if !source.is_numbered {
            ensure!(counts.iter().all(|&count| count == rows), "{source} is not the same file on every rank");
            return Ok(Self { own: ranks::world().share(rows), all: rows });
        }
        let first: usize = counts[..ranks::world().rank()].iter().sum();
        Ok(Self { own: first..first + rows, all: counts.iter().sum() })
    }

    /// The rows that a file must have, and those of them that are this rank's.
    pub fn within(&self, source: &Source) -> (usize, Range<usize>) {
        if source.is_numbered { (self.own.len(), 0..self.own.len()) } else { (self.all, self.own.clone()) }
    }

    /// This rank's values of a file that has one for each row.
    pub fn read(&self, flag: &str, source: &Source, notes: &mut Vec<String>) -> Result<Vec<f64>> {
        let (rows, own) = self.within(source);
        let (values, found) =
            formats::read_vector_share(source, rows, own, notes).with_context(|| flag.to_owned())?;
        check_count(flag, source, found, rows).map(|()| values)
    }
}

fn check_count(flag: &str, source: &Source, found: usize, rows: usize) -> Result<()> {
    let matrix = if source.is_numbered { "this rank's part of A" } else { "A" };
    ensure!(
        found == rows,
        "{flag} {source} has {}, but {matrix} has {}",
        counted(found, "value"),
        counted(rows, "row")
    );
    Ok(())
}

pub fn read(flags: &InputFlags, loss: &LossFlags, notes: &mut Vec<String>) -> Result<(System, Share)> {
    let (mut system, share) = match flags {
        InputFlags { table: Some(table), .. } => cut_table(table, system::read(flags, loss, notes)?)?,
        InputFlags { matrix: Some(matrix), data: Some(data), .. } => read_arrays(matrix, data, loss, notes)?,
        _ => bail!("--mpi takes --matrix or --table"),
    };
    check_same_width(flags, &system)?;
    system.data.shape = flags.shape;
    system.data.ranks = Some(ranks::world().clone());
    Ok((system, share))
}

fn read_arrays(
    matrix: &Source,
    data: &Source,
    loss: &LossFlags,
    notes: &mut Vec<String>,
) -> Result<(System, Share)> {
    let pick = |rows: usize| if matrix.is_numbered { 0..rows } else { ranks::world().share(rows) };
    let (a, rows) = formats::read_matrix_share(matrix, &pick, notes)?;
    let share = Share::of(matrix, rows)?;
    let y = match share.read("--data", data, notes) {
        // The classes may be words.
        Err(error) if loss.name == LossName::Logistic => {
            let (rows, own) = share.within(data);
            let Ok(Target::Labels(words)) = formats::read_classes(data, rows, notes) else {
                return Err(error);
            };
            check_count("--data", data, words.len(), rows)?;
            Target::Labels(words[own].to_vec())
        }
        y => Target::Numbers(Values::plain(y?)),
    };
    Ok((System::of_arrays(RealOrComplex::Real(a), y, None)?, share))
}

fn cut_table(source: &Source, mut system: System) -> Result<(System, Share)> {
    let Operator::Table(table) = system.data.operator else { bail!("{source} is no table") };
    let share = Share::of(source, table.shape().0)?;
    system.data.operator = table.into_rows(share.within(source).1).into();
    Ok((system, share))
}

/// The files of a numbered set must be parts of one matrix.
fn check_same_width(flags: &InputFlags, system: &System) -> Result<()> {
    let counts = ranks::gather_counts(system.data.operator.shape().map_or(0, |(_, columns)| columns))?;
    match counts.iter().position(|&count| count != counts[0]) {
        Some(rank) => {
            let first = counted(counts[0], "column");
            bail!("{}: A has {first} here, but {} on rank {rank}", flags.describe(), counts[rank])
        }
        None => Ok(()),
    }
}
