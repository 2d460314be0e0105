//! Reads the penalty's parameters, weights and groups.

use anyhow::{Context, Result, ensure};

use super::size::Size;
use crate::arguments::{ModelFlags, NumberOrFile, PenaltyName};
use crate::formats;

#[derive(Clone)]
pub struct PenaltyInputs {
    /// The number of terms: coefficients, rows of the analysis operator, or groups.
    pub terms: usize,
    /// A single value stands for every term.
    pub p: Option<Vec<f64>>,
    pub q: Option<Vec<f64>>,
    pub weights: Option<Vec<f64>>,
    pub labels: Option<Vec<usize>>,
}

pub fn read(flags: &ModelFlags, entries: &Size, notes: &mut Vec<String>) -> Result<PenaltyInputs> {
    let (labels, groups) = match &flags.groups {
        Some(source) => {
            let labels = formats::read_labels(source, entries.count, notes)
                .with_context(|| format!("--groups ({})", entries.reason))?;
            let count = labels.iter().max().map_or(0, |last| last + 1);
            Some((labels, Size::new(count, format_args!("--groups {source}"), "group")))
        }
        None => flags.isotropic.then(|| {
            (
                (0..entries.count).map(|row| row / 2).collect(),
                Size::new(entries.count / 2, "the image", "pixel"),
            )
        }),
    }
    .unzip();
    let terms = groups.as_ref().unwrap_or(entries);
    let weighted = if flags.penalty == PenaltyName::MixedNorm { entries } else { terms };
    let read_weights =
        |source| weighted.check("--weights", source, formats::read_weights(source, weighted.count, notes)?);
    Ok(PenaltyInputs {
        terms: terms.count,
        weights: flags.weights.as_ref().map(read_weights).transpose()?,
        p: flags.p.as_ref().map(|p| read_parameter("--p", p, terms, notes)).transpose()?,
        q: flags.q.as_ref().map(|q| read_parameter("--q", q, terms, notes)).transpose()?,
        labels,
    })
}

/// For a table with categories. The files count its columns, and each category's indicators stay
/// in one group. `origins` has the column of each coefficient.
pub fn read_by_column(
    flags: &ModelFlags,
    origins: &[usize],
    notes: &mut Vec<String>,
) -> Result<PenaltyInputs> {
    let count = origins.last().map_or(0, |last| last + 1);
    let columns = Size::new(count, "the table, with each category as one,", "column");
    let mut inputs = read(flags, &columns, notes)?;
    inputs.labels = Some(match inputs.labels {
        Some(labels) => origins.iter().map(|&column| labels[column]).collect(),
        None => origins.to_vec(),
    });
    if flags.penalty == PenaltyName::MixedNorm {
        inputs.weights =
            inputs.weights.map(|weights| origins.iter().map(|&column| weights[column]).collect());
    }
    Ok(inputs)
}

fn read_parameter(
    flag: &str,
    given: &NumberOrFile,
    terms: &Size,
    notes: &mut Vec<String>,
) -> Result<Vec<f64>> {
    match given {
        NumberOrFile::Number(value) => Ok(vec![*value]),
        NumberOrFile::File(source) => {
            ensure!(source.path().exists(), "{flag} {source} is neither a number, such as 0.5, nor a file");
            let values = formats::read_vector_expecting(source, terms.count, notes)?;
            if values.len() == 1 { Ok(values) } else { terms.check(flag, source, values) }
        }
    }
}
