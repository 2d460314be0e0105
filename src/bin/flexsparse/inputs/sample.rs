//! Reads sample weights and offsets, and remembers where each row came from.

use anyhow::{Context, Result, anyhow, ensure};

use super::share::Share;
use super::size::Size;
use crate::arguments::{Common, Fit, Rule, Shape};
use crate::formats::{self, Source};
use crate::numbers::{counted, rounded};
use crate::ranks;

/// Weights that average less than this were probably scaled to a sum, and do not count rows.
const SMALL_MEAN_WEIGHT: f64 = 0.5;

/// What a table says of its rows, besides A and y.
#[derive(Default)]
pub struct TableRows {
    /// The columns that `--sample-weights` and `--offset` name.
    pub apart: Vec<(String, Vec<f64>)>,
    pub lines: Vec<usize>,
}

/// What is known of the rows of y.
pub struct Sample {
    pub weights: Option<RowValues>,
    pub offset: Option<RowValues>,
    y_origin: Origin,
    kept_rows: Vec<bool>,
    lines: Vec<usize>,
    /// Over all ranks, the rows that have any weight, and their weight.
    counted: usize,
    total_weight: f64,
}

/// A number for each row of y.
pub struct RowValues {
    pub values: Vec<f64>,
    origin: Origin,
}

/// Where such numbers came from, as a message starts.
enum Origin {
    /// With the number of values that come before this rank's.
    File(String, usize),
    Column {
        table: String,
        name: String,
    },
}

impl Sample {
    /// `kept_rows` says whether each row of the files is in y. `image` is its shape, if y is one.
    pub fn read(
        flags: &Common,
        TableRows { apart, lines }: TableRows,
        kept_rows: &[bool],
        image: Option<Shape>,
        share: Option<&Share>,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let file = |flag: &str, source: &Source| {
            Origin::File(format!("{flag} {source}"), share.map_or(0, |share| share.within(source).1.start))
        };
        let table = flags.input.table.as_ref();
        let column = |name: &str| Origin::Column { table: flags.input.describe(), name: name.to_owned() };
        let mut read = |flag: &str, source: &Source| -> Result<RowValues> {
            if let Some((name, values)) = apart.iter().find(|(name, _)| *name == source.to_string()) {
                note_shadowed_file(flag, source, notes);
                return Ok(RowValues { values: values.clone(), origin: column(name) });
            }
            let values = match share {
                Some(share) => only_kept(share.read(flag, source, notes)?, kept_rows),
                None => read_for_rows(flag, source, table, kept_rows, image, notes)?,
            };
            Ok(RowValues { values, origin: file(flag, source) })
        };
        let weights = flags.loss.sample_weights.as_ref().map(|source| read("--sample-weights", source));
        let offset = flags.loss.offset.as_ref().map(|source| read("--offset", source));
        let y_origin = match &flags.input.data {
            Some(data) => file("--data", data),
            None => column(flags.input.target.as_deref().unwrap_or_default()),
        };
        let weights = weights.transpose()?;
        let rows = kept_rows.iter().filter(|&&kept| kept).count();
        let values = weights.as_ref().map(|weights| &weights.values);
        let counted = values.map_or(rows, |values| values.iter().filter(|&&weight| weight > 0.0).count());
        let weight = values.map_or(rows as f64, |values| values.iter().sum());
        Ok(Self {
            counted: ranks::gather_counts(counted)?.iter().sum(),
            total_weight: ranks::world().gather(&[weight])?.iter().sum(),
            weights,
            offset: offset.transpose()?,
            y_origin,
            kept_rows: kept_rows.to_vec(),
            lines,
        })
    }

    /// The number of rows, each counted by its weight.
    pub fn total_weight(&self) -> f64 {
        self.total_weight
    }

    /// The information criterion takes the weights for counts of rows, which small ones are not.
    pub(super) fn note_small_weights(&self, command: &Fit, notes: &mut Vec<String>) {
        let rows = self.counted;
        let total = self.total_weight();
        let uses_bic = matches!(command, Fit::Path(path) if path.select == Rule::Bic);
        if uses_bic && total > 0.0 && total < SMALL_MEAN_WEIGHT * rows as f64 {
            notes.push(format!(
                "the sample weights of {} sum to {}, which BIC takes for the number of rows; scale them to a \
                 mean of 1, or use --select cv",
                counted(rows, "row"),
                rounded(total, 3)
            ));
        }
    }

    /// The library's refusal of y, the weights or the offset, with the file and the place in it.
    pub fn placed(&self, error: &flexsparse::Error) -> Option<anyhow::Error> {
        let argument = error.argument()?;
        let origin = match argument.name.as_str() {
            "y" => &self.y_origin,
            "sample_weights" => &self.weights.as_ref()?.origin,
            "offset" => &self.offset.as_ref()?.origin,
            _ => return None,
        };
        let subject = match (origin, argument.position) {
            (Origin::File(file, _), None) => file.clone(),
            (Origin::File(file, before), Some(row)) => {
                let place = (0..self.kept_rows.len()).filter(|&place| self.kept_rows[place]).nth(row)?;
                format!("{file}: value {} (counting from 1)", before + place + 1)
            }
            (Origin::Column { table, name }, None) => format!("{table}: column {name:?}"),
            (Origin::Column { table, name }, Some(row)) => {
                format!("{table}: line {}: the cell in column {name:?}", self.lines.get(row)?)
            }
        };
        Some(anyhow!("{subject} {}", argument.complaint))
    }
}

/// For a flag whose value was taken as the name of a column.
pub(super) fn note_shadowed_file(flag: &str, source: &Source, notes: &mut Vec<String>) {
    if source.path().is_file() {
        notes.push(format!("{flag} {source}: took the table's column; for the file, write ./{source}"));
    }
}

/// The values of the rows that are kept. The file also has those that `--skip-missing` left out.
pub(super) fn read_for_rows(
    flag: &str,
    source: &Source,
    table: Option<&Source>,
    kept_rows: &[bool],
    image: Option<Shape>,
    notes: &mut Vec<String>,
) -> Result<Vec<f64>> {
    if let Some(table) = table {
        ensure!(source.path().exists(), "{flag} {source} is neither a file nor a column of {table}");
    }
    let rows = kept_rows.len();
    let values = match image {
        None => formats::read_vector_expecting(source, rows, notes).with_context(|| flag.to_owned())?,
        Some(shape) => {
            let values = formats::read_signal(source, Some(rows), notes).with_context(|| flag.to_owned())?;
            let found = Shape { height: values.nrows(), width: values.ncols() };
            ensure!(
                found.height == 1 || found == shape,
                "{flag} {source} is {found}, but the data are {shape}"
            );
            values.iter().copied().collect()
        }
    };
    let size = Size { count: rows, reason: format!("the data have {}", counted(rows, "row")) };
    let values = size.check(flag, source, values)?;
    Ok(only_kept(values, kept_rows))
}

fn only_kept(values: Vec<f64>, kept_rows: &[bool]) -> Vec<f64> {
    values.into_iter().zip(kept_rows).filter_map(|(value, kept)| kept.then_some(value)).collect()
}
