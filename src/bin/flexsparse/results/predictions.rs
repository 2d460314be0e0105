//! The results of `flexsparse predict`.

use anyhow::Result;
use serde_json::json;

use super::overwriting;
use crate::arguments::Predict;
use crate::formats::CoefficientFile;
use crate::terminal;

pub struct PredictionOutputs {
    file: Option<CoefficientFile>,
    as_json: bool,
}

impl PredictionOutputs {
    pub fn check(flags: &Predict) -> Result<Self> {
        overwriting::refuse(&flags.files())?;
        Ok(Self {
            file: flags.output.as_deref().map(CoefficientFile::check).transpose()?,
            as_json: flags.json,
        })
    }

    pub fn deliver(&self, predictions: &[f64]) -> Result<()> {
        if let Some(file) = &self.file {
            terminal::unless_closed(file.write(predictions, None))?;
        }
        if self.as_json {
            terminal::print(&format!(
                "{}\n",
                json!({ "rows": predictions.len(), "predictions": predictions })
            ))
        } else if self.file.is_none() {
            terminal::print(&predictions.iter().map(|value| format!("{value:?}\n")).collect::<String>())
        } else {
            Ok(())
        }
    }
}
