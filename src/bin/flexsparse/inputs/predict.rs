//! Reads a saved model, and the rows to apply it to.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use flexsparse::fitted::FittedModel;

use super::sample::{note_shadowed_file, read_for_rows};
use crate::arguments::Predict;
use crate::formats::{self, Matrix, NewRows, Source};

pub struct PredictInputs<'a> {
    pub model: FittedModel,
    pub rows: Rows,
    pub offset: Option<Vec<f64>>,
    /// Where the rows came from.
    pub source: &'a Source,
}

pub enum Rows {
    Named(NewRows),
    InOrder(Matrix),
}

impl<'a> PredictInputs<'a> {
    pub fn read(flags: &'a Predict) -> Result<Self> {
        let model = read_model(&flags.model).with_context(|| format!("--model {}", flags.model.display()))?;
        let source = flags.table.as_ref().or(flags.matrix.as_ref()).context("--table is missing")?;
        let has_names = model.terms().next().is_some();
        ensure!(
            flags.offset.is_some() || !model.has_offset(),
            "the model was fitted with an offset; give the new rows' with --offset"
        );
        let offset_name = flags.offset.as_ref().map(Source::to_string);
        let rows = super::telling_notes(|notes| {
            if flags.table.is_some() {
                ensure!(has_names, "the model's columns have no names; give the rows with --matrix");
                let rows = formats::read_new_rows(
                    source,
                    &model,
                    offset_name.as_deref(),
                    flags.skip_missing,
                    notes,
                )?;
                return Ok(Rows::Named(rows));
            }
            let read = formats::read_matrix(source, notes)?;
            match &read.column_names {
                Some(names) if has_names => ensure!(
                    names.iter().map(String::as_str).eq(model.terms().map(|(variable, _)| variable.name())),
                    "the columns of {source} are not the model's, in its order; --table matches them by name"
                ),
                None if has_names => notes.push(format!("{source}: took the columns in the model's order")),
                _ => {}
            }
            Ok(Rows::InOrder(read.into_numbers().with_context(|| source.to_string())?))
        })?;
        let read_offset = |source| super::telling_notes(|notes| read_offset(flags, source, &rows, notes));
        let offset = flags.offset.as_ref().map(read_offset).transpose()?;
        Ok(Self { model, rows, offset, source })
    }
}

fn read_offset(flags: &Predict, source: &Source, rows: &Rows, notes: &mut Vec<String>) -> Result<Vec<f64>> {
    let kept_rows = match rows {
        Rows::Named(NewRows { offset: Some(column), .. }) => {
            note_shadowed_file("--offset", source, notes);
            return Ok(column.clone());
        }
        Rows::Named(rows) => rows.kept_rows.clone(),
        Rows::InOrder(matrix) => vec![true; matrix.shape().0],
    };
    read_for_rows("--offset", source, flags.table.as_ref(), &kept_rows, None, notes)
}

fn read_model(path: &Path) -> Result<FittedModel> {
    let file = File::open(path).context("cannot open the file")?;
    // An editor may have added a byte-order mark.
    let text = encoding_rs_io::DecodeReaderBytes::new(file);
    match serde_json::from_reader(BufReader::new(text)) {
        Ok(model) => Ok(model),
        Err(error) if error.is_io() => bail!("cannot read the file: {error}"),
        Err(error) if error.is_eof() => bail!("the file is empty or cut short"),
        Err(error) => {
            bail!("this is not a model as --save-model writes it, or is from a later release: {error}")
        }
    }
}
