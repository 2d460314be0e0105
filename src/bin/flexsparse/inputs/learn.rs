//! Reads the files of `flexsparse learn`, and checks that their sizes agree.

use anyhow::{Context, Result, ensure};
use flexsparse::job::{self, Examples, Size};
use ndarray::Array2;

use super::{checkpoint_place, telling_notes};
use crate::arguments::Learn;
use crate::formats::{self, Source};
use crate::numbers::counted;

pub struct LearnInputs {
    pub job: job::Learn,
    pub examples: Examples,
}

impl LearnInputs {
    pub fn read(flags: &Learn) -> Result<Self> {
        telling_notes(|notes| Self::read_noting(flags, notes))
    }

    fn read_noting(flags: &Learn, notes: &mut Vec<String>) -> Result<Self> {
        let matrix = formats::read_numbers(&flags.matrix, notes)?;
        let (rows, columns) = matrix.shape();
        let owner = format!("--matrix {}", flags.matrix);
        let coefficients = Size::new(columns, &owner, "column");
        let signals = read_columns("--examples", &flags.examples, &coefficients, notes)?;

        let mut data = None;
        if let Some(source) = &flags.data {
            let measured = read_columns("--data", source, &Size::new(rows, &owner, "row"), notes)?;
            ensure!(
                measured.ncols() == signals.ncols(),
                "--data {source} has {}, but --examples {} has {}",
                counted(measured.ncols(), "column"),
                flags.examples,
                signals.ncols()
            );
            data = Some(measured);
        }
        let read_labels = |source| {
            formats::read_labels(source, columns, notes)
                .with_context(|| format!("--labels ({})", coefficients.reason))
        };
        let mut job = job::Learn::default();
        job.labels = flags.labels.as_ref().map(read_labels).transpose()?;
        (job.noise, job.p, job.steps, job.seed) = (flags.noise, flags.p, flags.steps, flags.seed);
        (job.timeout, job.checkpoint) = (flags.timeout, flags.checkpoint.as_deref().map(checkpoint_place));
        Ok(Self { job, examples: Examples { operator: matrix.into_operator()?, signals, data } })
    }
}

/// A real matrix with a column for each example.
fn read_columns(flag: &str, source: &Source, rows: &Size, notes: &mut Vec<String>) -> Result<Array2<f64>> {
    let values = formats::read_columns(source, rows.count, notes)?;
    ensure!(!values.layout.is_complex, "{flag} {source} is complex, but learning takes only real signals");
    let shape = (values.rows(), values.layout.columns);
    ensure!(
        shape.0 == rows.count,
        "{flag} {source} has {}, but {}{}",
        counted(shape.0, "row"),
        rows.reason,
        if shape.1 == rows.count { "; each example must be a column, so transpose it" } else { "" }
    );
    Ok(Array2::from_shape_vec(shape, values.reals)?)
}
