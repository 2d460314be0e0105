//! The results of `flexsparse predict`.

use anyhow::Result;
use flexsparse::fitted::FittedLoss;
use serde_json::json;

use super::{json, overwriting};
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

    pub fn deliver(&self, predictions: &[f64], loss: &FittedLoss) -> Result<()> {
        let classes = if let FittedLoss::Logistic { classes } = loss { Some(classes) } else { None };
        if let Some([zero, one]) = classes {
            terminal::tell(
                "note",
                format_args!("each prediction is the probability of {one:?}, against {zero:?}"),
            );
        }
        if let Some(file) = &self.file {
            terminal::unless_closed(file.write(predictions, None))?;
        }
        if self.as_json {
            let mut object = json!({ "rows": predictions.len(), "predictions": predictions });
            if let Some(classes) = classes {
                object["classes"] = json!(classes);
            }
            terminal::print(&json::line(&object)?)
        } else if self.file.is_none() {
            terminal::print(&predictions.iter().map(|value| format!("{value:?}\n")).collect::<String>())
        } else {
            Ok(())
        }
    }
}
