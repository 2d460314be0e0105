//! The saved form of a model. What a release has written must stay readable, so fields are only added.
//!
//! An unknown field or loss is refused, since ignoring it would give wrong predictions.

use serde::{Deserialize, Serialize};

use super::{FittedLoss, FittedModel, Variable};
use crate::error::Error;

const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a flexsparse model")]
pub struct Stored {
    format: Format,
    version: Version,
    loss: Loss,
    /// Only for the logistic loss.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    classes: Option<[String; 2]>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    offset: bool,
    intercept: f64,
    columns: Vec<Column>,
}

#[derive(Serialize, Deserialize)]
enum Format {
    #[serde(rename = "flexsparse-model")]
    Model,
}

/// Checked as it is read, so that a later version is named before any field that it added.
#[derive(Serialize, Deserialize)]
#[serde(try_from = "u32")]
struct Version(u32);

/// The loss that was minimized, which says how Ax + intercept becomes a prediction.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Loss {
    Squared,
    Logistic,
    Poisson,
    Huber,
}

/// Has either a coefficient or levels.
#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Column {
    #[serde(default, skip_serializing_if = "String::is_empty")]
    name: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    coefficient: Option<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    levels: Vec<Level>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Level {
    name: String,
    coefficient: f64,
}

impl TryFrom<u32> for Version {
    type Error = String;

    fn try_from(version: u32) -> Result<Self, String> {
        if version == VERSION {
            Ok(Self(version))
        } else {
            Err(format!("the model has version {version}, but this release reads version {VERSION}"))
        }
    }
}

impl Column {
    fn of(variable: &Variable, coefficients: &[f64]) -> Self {
        let name = variable.name.clone();
        let level = |(name, &coefficient): (&String, &f64)| Level { name: name.clone(), coefficient };
        match variable.levels() {
            None => Self { name, coefficient: Some(coefficients[0]), levels: Vec::new() },
            Some(levels) => {
                Self { name, coefficient: None, levels: levels.iter().zip(coefficients).map(level).collect() }
            }
        }
    }
}

impl From<FittedModel> for Stored {
    fn from(model: FittedModel) -> Self {
        let columns = if model.variables.is_empty() {
            model
                .coefficients
                .iter()
                .map(|&value| Column { coefficient: Some(value), ..Column::default() })
                .collect()
        } else {
            model.terms().map(|(variable, coefficients)| Column::of(variable, coefficients)).collect()
        };
        let (loss, classes) = match model.loss {
            FittedLoss::Squared => (Loss::Squared, None),
            FittedLoss::Logistic { classes } => (Loss::Logistic, Some(classes)),
            FittedLoss::Poisson => (Loss::Poisson, None),
            FittedLoss::Huber => (Loss::Huber, None),
        };
        Self {
            format: Format::Model,
            version: Version(VERSION),
            loss,
            classes,
            offset: model.has_offset,
            intercept: model.intercept,
            columns,
        }
    }
}

impl TryFrom<Stored> for FittedModel {
    type Error = Error;

    fn try_from(stored: Stored) -> Result<Self, Error> {
        let mut variables = Vec::new();
        let mut coefficients = Vec::new();
        for (k, Column { name, coefficient, levels }) in stored.columns.into_iter().enumerate() {
            if coefficient.is_some() != levels.is_empty() {
                return Err(Error::bad_argument(
                    "columns",
                    Some(k),
                    "must have either a coefficient or levels",
                ));
            }
            coefficients.extend(coefficient.into_iter().chain(levels.iter().map(|level| level.coefficient)));
            variables.push(match coefficient {
                Some(_) => Variable::number(name),
                None => Variable::category(name, levels.into_iter().map(|level| level.name)),
            });
        }
        let loss = match (stored.loss, stored.classes) {
            (Loss::Squared, None) => FittedLoss::Squared,
            (Loss::Logistic, Some(classes)) => FittedLoss::Logistic { classes },
            (Loss::Poisson, None) => FittedLoss::Poisson,
            (Loss::Huber, None) => FittedLoss::Huber,
            _ => {
                return Err(Error::bad_argument(
                    "classes",
                    None,
                    "must be given for the logistic loss, and no other",
                ));
            }
        };
        let model = if variables.iter().all(|variable| variable.name.is_empty() && variable.levels.is_none())
        {
            Self::unnamed(coefficients, stored.intercept)
        } else {
            Self::new(variables, coefficients, stored.intercept)
        };
        Ok(model?.with_loss(loss).with_offset(stored.offset))
    }
}
