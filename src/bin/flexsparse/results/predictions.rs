//! The results of `flexsparse predict`.

use anyhow::Result;
use flexsparse::fitted::FittedLoss;
use flexsparse::job::wording::{excerpt, listing};
use flexsparse::job::{Predictions, Score};
use serde::Serialize;

use super::summary::prediction::score_in_words;
use super::{json, overwriting};
use crate::arguments::Predict;
use crate::formats::{CoefficientFile, CsvRow, label_cell};
use crate::numbers::counted;
use crate::terminal;

pub struct PredictionOutputs<'a> {
    flags: &'a Predict,
    file: Option<CoefficientFile>,
}

impl<'a> PredictionOutputs<'a> {
    pub fn check(flags: &'a Predict) -> Result<Self> {
        overwriting::refuse(&flags.files())?;
        Ok(Self { flags, file: flags.output.as_deref().map(CoefficientFile::check).transpose()? })
    }

    pub fn deliver(&self, predictions: &Predictions) -> Result<()> {
        let classes = predictions.classes().filter(|_| self.flags.classes);
        if let Some(meaning) = meaning(&predictions.loss).filter(|_| classes.is_none()) {
            terminal::tell("note", meaning);
        }
        if predictions.targets.len() > 1 {
            terminal::tell("note", format_args!("the columns predict {}", listing(&predictions.targets)));
        }
        if let Some(file) = &self.file {
            terminal::unless_closed(match &classes {
                Some(classes) => file.write_labels(classes),
                None => file.write_rows(&predictions.values.reals, predictions.values.layout, None),
            })?;
        }
        let scores = predictions.scores.iter().map(|(target, score)| {
            format!("{} in {}: {}", excerpt(target), counted(score.rows, "row"), score_in_words(score))
        });
        match (self.flags.json, &self.file) {
            (true, _) => terminal::print(&json::line(&Object::of(predictions, classes))?),
            (false, Some(_)) => terminal::print(&scores.map(|score| score + "\n").collect::<String>()),
            (false, None) => {
                terminal::print(&rows(predictions, classes))?;
                scores.for_each(|score| terminal::tell("score", score));
                Ok(())
            }
        }
    }
}

/// What the numbers are, unless they are plain values of y.
fn meaning(loss: &FittedLoss) -> Option<String> {
    match loss {
        FittedLoss::Multinomial { classes } => {
            Some(format!("the columns are the probabilities of {}", listing(classes)))
        }
        FittedLoss::Cox { .. } => Some(
            "each prediction is the logarithm of a relative hazard: a larger one means an earlier event"
                .to_owned(),
        ),
        _ => loss
            .classes()
            .map(|[zero, one]| format!("each prediction is the probability of {one:?}, against {zero:?}")),
    }
}

fn rows(Predictions { values, .. }: &Predictions, classes: Option<Vec<Option<&str>>>) -> String {
    let numbers = |row: &[f64]| format!("{}\n", CsvRow(row, values.layout));
    match classes {
        Some(classes) => {
            classes.into_iter().map(|class| terminal::printable(&label_cell(class)) + "\n").collect()
        }
        None => values.reals.chunks(values.layout.columns).map(numbers).collect(),
    }
}

/// `--json`. Scripts depend on these keys.
#[derive(Serialize)]
struct Object<'a> {
    rows: usize,
    predictions: Vec<Row<'a>>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    targets: &'a [String],
    #[serde(skip_serializing_if = "Option::is_none")]
    classes: Option<&'a [String]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    predicted_classes: Option<Vec<Option<&'a str>>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    scores: Vec<NamedScore<'a>>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Row<'a> {
    One(f64),
    Several(&'a [f64]),
}

#[derive(Serialize)]
struct NamedScore<'a> {
    target: &'a str,
    #[serde(flatten)]
    score: &'a Score,
}

impl<'a> Object<'a> {
    fn of(predictions: &'a Predictions, predicted_classes: Option<Vec<Option<&'a str>>>) -> Self {
        let Predictions { values, loss, scores, targets, .. } = predictions;
        let row = |row: &'a [f64]| if let [only] = row { Row::One(*only) } else { Row::Several(row) };
        Self {
            rows: values.rows(),
            predictions: values.reals.chunks(values.layout.columns).map(row).collect(),
            targets,
            classes: loss.labels(),
            predicted_classes,
            scores: scores.iter().map(|(target, score)| NamedScore { target, score }).collect(),
        }
    }
}
