//! Reads a saved model, and the rows to apply it to.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use flexsparse::fitted::FittedModels;
use flexsparse::job::{self, Data};

use super::rows::Rows;
use crate::arguments::Predict;
use crate::formats::{self, ReadTable, Source};

pub struct PredictInputs<'a> {
    pub job: job::Predict,
    pub models: FittedModels,
    pub data: Data,
    /// Where the rows came from.
    pub source: &'a Source,
}

impl<'a> PredictInputs<'a> {
    pub fn read(flags: &'a Predict) -> Result<Self> {
        let models =
            read_model(&flags.model).with_context(|| format!("--model {}", flags.model.display()))?;
        ensure!(
            !flags.classes || models.first().loss().labels().is_some(),
            "--classes needs a model that was fitted with --loss logistic or multinomial"
        );
        super::telling_notes(|notes| Self::read_rows(flags, models, notes))
    }

    fn read_rows(flags: &'a Predict, models: FittedModels, notes: &mut Vec<String>) -> Result<Self> {
        let source = flags.table.as_ref().or(flags.matrix.as_ref()).context("--table is missing")?;
        let variables = || models.first().terms().map(|(variable, _)| variable.name());
        let has_names = variables().next().is_some();
        let (mut data, apart) = if flags.table.is_some() {
            ensure!(has_names, "the model's columns have no names; give the rows with --matrix");
            let offset = flags.offset.as_ref().map(Source::to_string);
            let ReadTable { table, apart, .. } =
                formats::read_new_rows(source, &models, offset.as_deref(), notes)?;
            (Data::new(table), apart)
        } else {
            let read = formats::read_matrix(source, notes)?;
            match &read.column_names {
                Some(names) if has_names => ensure!(
                    names.iter().map(String::as_str).eq(variables()),
                    "the columns of {source} are not the model's, in its order; --table matches them by name"
                ),
                None if has_names => notes.push(format!("{source}: took the columns in the model's order")),
                _ => {}
            }
            let operator = match has_names && read.column_names.is_some() {
                true => read.into_operator(),
                false => read.into_numbers().and_then(|matrix| matrix.into_operator()),
            };
            (Data::new(operator.map_err(|error| source.blame(error))?), Vec::new())
        };
        let mut job = job::Predict::default();
        job.skip_missing = flags.skip_missing;
        let rows = Rows::of(&data, flags.table.as_ref(), None);
        (job.offset, data.offset) = rows.column_or_file("--offset", flags.offset.as_ref(), &apart, notes)?;
        Ok(Self { job, models, data, source })
    }
}

fn read_model(path: &Path) -> Result<FittedModels> {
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
