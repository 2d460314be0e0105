//! Reads the files that have a value for each row of the data.

use anyhow::{Context, Result, bail, ensure};
use flexsparse::job::{Data, Shape, Target};

use super::Share;
use crate::formats::{self, Source};
use crate::numbers::counted;

/// The rows as the files have them, before any is left out.
pub struct Rows<'a> {
    count: usize,
    /// If y is an image, these files may be too.
    image: Option<Shape>,
    table: Option<&'a Source>,
    share: Option<&'a Share>,
}

impl<'a> Rows<'a> {
    pub fn of(data: &Data, table: Option<&'a Source>, share: Option<&'a Share>) -> Self {
        let of_matrix = data.operator.shape().map(|(rows, _)| rows);
        let count = of_matrix.or(data.y.as_ref().map(Target::rows)).unwrap_or_default();
        Self { count, image: data.shape.filter(|_| of_matrix.is_none()), table, share }
    }

    pub fn mask(&self, source: &Source, notes: &mut Vec<String>) -> Result<Vec<bool>> {
        Ok(self.pixels("--mask", source, notes)?.into_iter().map(|value| value != 0.0).collect())
    }

    /// The name of the table's column, if it is among those set `apart`, or else the values of the file.
    pub fn column_or_file(
        &self,
        flag: &str,
        source: Option<&Source>,
        apart: &[(String, String)],
        notes: &mut Vec<String>,
    ) -> Result<(Option<String>, Option<Vec<f64>>)> {
        let Some(source) = source else { return Ok((None, None)) };
        if let Some((_, name)) = apart.iter().find(|(asked, _)| *asked == source.to_string()) {
            if source.path().is_file() {
                notes.push(format!(
                    "{flag} {source}: took the table's column; for the file, write ./{source}"
                ));
            }
            return Ok((Some(name.clone()), None));
        }
        if let Some(table) = self.table {
            ensure!(source.path().exists(), "{flag} {source} is neither a file nor a column of {table}");
        }
        let values = match (self.share, self.image) {
            (Some(share), _) => share.read(flag, source, notes)?,
            (None, Some(_)) => self.pixels(flag, source, notes)?,
            (None, None) => {
                formats::read_vector_expecting(source, self.count, notes).with_context(|| flag.to_owned())?
            }
        };
        Ok((None, Some(values)))
    }

    /// The file has those of all ranks.
    pub fn fold_labels(&self, source: &Source, notes: &mut Vec<String>) -> Result<Vec<usize>> {
        let (all, own) = self.share.map_or((self.count, 0..self.count), |share| share.within(source));
        let labels = formats::read_labels(source, all, notes);
        Ok(labels.with_context(|| format!("--fold-labels (the data have {})", counted(all, "row")))?[own]
            .to_vec())
    }

    /// An image row by row, or a vector as it is.
    fn pixels(&self, flag: &str, source: &Source, notes: &mut Vec<String>) -> Result<Vec<f64>> {
        let values =
            formats::read_signal(source, Some(self.count), notes).with_context(|| flag.to_owned())?;
        let found = Shape { height: values.nrows(), width: values.ncols() };
        if let Some(shape) = self.image.filter(|&shape| found.height > 1 && found != shape) {
            bail!("{flag} {source} is an image of {found}, but the data are one of {shape}");
        }
        Ok(values.into_iter().collect())
    }
}
