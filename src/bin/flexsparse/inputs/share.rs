//! `--mpi`: reads this rank's rows of A and y, and of each file with a value for every row.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;

use anyhow::{Context, Result, bail, ensure};

use super::Columns;
use super::sample::TableRows;
use super::size::Size;
use super::system::{self, Operator, System};
use crate::arguments::{InputFlags, LossFlags, LossName};
use crate::formats::{self, Layout, Source, Values};
use crate::numbers::counted;
use crate::ranks;

/// This rank's place among the rows of the files, before `--skip-missing` leaves any out.
pub struct Share {
    own: Range<usize>,
    all: usize,
}

impl Share {
    /// For a file of this many rows: all of them if it is the rank's own, and else an even part.
    fn of(source: &Source, rows: usize) -> Result<Self> {
        if !source.is_numbered() {
            let counts = ranks::gather_counts(rows)?;
            ensure!(counts.iter().all(|&count| count == rows), "{source} is not the same file on every rank");
            return Ok(Self { own: ranks::world().share(rows), all: rows });
        }
        let counts = ranks::gather_counts(rows)?;
        let first: usize = counts[..ranks::world().rank()].iter().sum();
        Ok(Self { own: first..first + rows, all: counts.iter().sum() })
    }

    /// The rows that a file must have, and those of them that are this rank's.
    pub fn within(&self, source: &Source) -> (usize, Range<usize>) {
        if source.is_numbered() { (self.own.len(), 0..self.own.len()) } else { (self.all, self.own.clone()) }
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
    let matrix = if source.is_numbered() { "this rank's part of A" } else { "A" };
    ensure!(
        found == rows,
        "{flag} {source} has {}, but {matrix} has {}",
        counted(found, "value"),
        counted(rows, "row")
    );
    Ok(())
}

pub fn read(flags: &InputFlags, loss: &LossFlags, notes: &mut Vec<String>) -> Result<(System, Share)> {
    let (system, share) = match flags {
        InputFlags { table: Some(table), .. } => cut_table(table, system::read(flags, loss, notes)?)?,
        InputFlags { matrix: Some(matrix), data: Some(data), .. } => read_arrays(matrix, data, loss, notes)?,
        _ => bail!("--mpi takes --matrix or --table"),
    };
    check_same_columns(flags, &system)?;
    Ok((system, share))
}

fn read_arrays(
    matrix: &Source,
    data: &Source,
    loss: &LossFlags,
    notes: &mut Vec<String>,
) -> Result<(System, Share)> {
    let pick = |rows: usize| if matrix.is_numbered() { 0..rows } else { ranks::world().share(rows) };
    let (a, rows) = formats::read_matrix_share(matrix, pick, notes)?;
    let share = Share::of(matrix, rows)?;
    let (y, classes) = match share.read("--data", data, notes) {
        // The classes may be words.
        Err(error) if loss.name == LossName::Logistic => {
            let (rows, own) = share.within(data);
            let Ok((y, Some(words))) = formats::read_classes(data, rows, notes) else { return Err(error) };
            check_count("--data", data, y.rows(), rows)?;
            (y.reals[own].to_vec(), Some(words))
        }
        y => (y?, None),
    };
    let system = System {
        coefficients: Size::new(a.matrix.shape().1, format_args!("the matrix in {matrix}"), "column"),
        columns: Columns { names: a.column_names, categories: a.categories },
        operator: Operator::Matrix(a.matrix),
        kept_rows: vec![true; y.len()],
        y: Values { reals: y, layout: Layout::PLAIN },
        image: None,
        classes,
        table_rows: TableRows::default(),
    };
    Ok((system, share))
}

fn cut_table(table: &Source, mut system: System) -> Result<(System, Share)> {
    let share = Share::of(table, system.kept_rows.len())?;
    let own = share.within(table).1;
    let kept_before = |end: usize| system.kept_rows[..end].iter().filter(|&&kept| kept).count();
    let rows = kept_before(own.start)..kept_before(own.end);
    if let Operator::Matrix(matrix) = system.operator {
        system.operator = Operator::Matrix(matrix.into_rows(rows.clone()));
    }
    system.kept_rows = system.kept_rows[own].to_vec();
    system.y.reals = system.y.reals[rows.clone()].to_vec();
    let TableRows { apart, lines } = &mut system.table_rows;
    apart.iter_mut().for_each(|(_, values)| *values = values[rows.clone()].to_vec());
    *lines = lines.get(rows).unwrap_or_default().to_vec();
    Ok((system, share))
}

/// Each file of a numbered set finds its own categories and classes, which must come out the same.
fn check_same_columns(flags: &InputFlags, system: &System) -> Result<()> {
    let mut hasher = DefaultHasher::new();
    (&system.columns.names, format!("{:?}", system.columns.categories), &system.classes).hash(&mut hasher);
    let hashes = ranks::gather_counts(hasher.finish() as u32 as usize)?;
    let counts = ranks::gather_counts(system.coefficients.count)?;
    if let Some(rank) = counts.iter().position(|&count| count != counts[0]) {
        let first = counted(counts[0], "column");
        bail!("{}: A has {first} here, but {} on rank {rank}", flags.describe(), counts[rank]);
    }
    match hashes.iter().position(|&hash| hash != hashes[0]) {
        Some(rank) => bail!(
            "{}: rank {rank} finds other names of columns, levels of a category or classes; give all ranks one file",
            flags.describe()
        ),
        None => Ok(()),
    }
}
