//! Reads the user's own folds.

use anyhow::{Context, Result, ensure};

use super::{Inputs, telling_notes};
use crate::formats::{self, Source};
use crate::numbers::counted;

impl Inputs {
    /// A label for each row of y, on all ranks. The file also has those of the rows that `--skip-missing` left out.
    pub fn read_fold_labels(&self, source: &Source) -> Result<Vec<usize>> {
        let own: Vec<f64> = self.kept_rows.iter().map(|&kept| kept.into()).collect();
        let kept_rows = crate::ranks::world().gather(&own)?;
        let rows = kept_rows.len();
        let labels = telling_notes(|notes| formats::read_labels(source, rows, notes));
        let labels =
            labels.with_context(|| format!("--fold-labels (the data have {})", counted(rows, "row")))?;
        let labels: Vec<usize> = labels
            .into_iter()
            .zip(kept_rows)
            .filter_map(|(label, kept)| (kept > 0.0).then_some(label))
            .collect();
        ensure!(
            labels.iter().any(|&label| label != labels[0]),
            "--fold-labels {source} gives every row the same label, but at least 2 folds are needed"
        );
        Ok(labels)
    }
}
