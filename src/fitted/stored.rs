//! The saved form of a model. What a release has written must stay readable, so fields are only added.
//!
//! An unknown field or loss is refused, since ignoring it would give wrong predictions. Version 2 added `target`,
//! `median`, `share`, `missing`, `responses`, `event`, and the multinomial and Cox losses. A model without those
//! is written as version 1.

use serde::{Deserialize, Serialize};

use super::{FittedLoss, FittedModel, FittedModels, Variable};
use crate::error::Error;

const LATEST_VERSION: u32 = 2;

/// Has either the fields of one [`Response`], or several of those.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a flexsparse model")]
pub struct Stored {
    format: Format,
    version: Version,
    loss: Loss,
    /// Only for the logistic and the multinomial loss.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    classes: Option<Vec<String>>,
    /// Only for the Cox loss.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    event: Option<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    offset: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    target: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    intercept: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    columns: Option<Vec<Column>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    responses: Vec<Response>,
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
    Multinomial,
    Cox,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Response {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    target: Option<String>,
    intercept: f64,
    columns: Vec<Column>,
}

/// Has either a coefficient or levels.
#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Column {
    #[serde(default, skip_serializing_if = "String::is_empty")]
    name: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    coefficient: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    median: Option<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    levels: Vec<Level>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    missing: Option<Missing>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Level {
    name: String,
    coefficient: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    share: Option<f64>,
}

/// What a missing cell adds. Only a category's has a share.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Missing {
    coefficient: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    share: Option<f64>,
}

impl TryFrom<u32> for Version {
    type Error = String;

    fn try_from(version: u32) -> Result<Self, String> {
        if (1..=LATEST_VERSION).contains(&version) {
            Ok(Self(version))
        } else {
            Err(format!(
                "the model has version {version}, but this release reads versions 1 to {LATEST_VERSION}"
            ))
        }
    }
}

impl Column {
    fn of(variable: &Variable, coefficients: &[f64]) -> Self {
        let share = |k: usize| variable.shares().map(|shares| shares[k]);
        let level = |(k, name): (usize, &String)| Level {
            name: name.clone(),
            coefficient: coefficients[k],
            share: share(k),
        };
        let last = coefficients.len() - 1;
        Self {
            name: variable.name.clone(),
            coefficient: variable.levels.is_none().then(|| coefficients[0]),
            median: variable.median,
            levels: variable.levels.iter().flatten().enumerate().map(level).collect(),
            missing: variable
                .has_indicator
                .then(|| Missing { coefficient: coefficients[last], share: share(last) }),
        }
    }

    /// Appends its coefficients, or says what is wrong with it.
    fn into_variable(self, coefficients: &mut Vec<f64>) -> Result<Variable, &'static str> {
        let Self { name, coefficient, median, levels, missing } = self;
        let is_category = coefficient.is_none();
        let is_whole = if is_category { !levels.is_empty() || missing.is_some() } else { levels.is_empty() };
        if !is_whole {
            return Err("must have either a coefficient or levels");
        }
        let of_levels = levels.iter().map(|level| (level.coefficient, level.share));
        let rest: Vec<_> =
            of_levels.chain(missing.iter().map(|missing| (missing.coefficient, missing.share))).collect();
        let shares: Vec<f64> = rest.iter().filter_map(|(_, share)| *share).collect();
        let is_share = |share: &f64| (0.0..=1.0).contains(share);
        let are_complete = is_category && shares.len() == rest.len() && shares.iter().all(is_share);
        if !shares.is_empty() && !are_complete {
            return Err("must have a share from 0 to 1 for every level, or none");
        }
        if median.is_some_and(|median| is_category || !median.is_finite()) {
            return Err("may have only a finite median, and only beside a coefficient");
        }
        coefficients.extend(coefficient.into_iter().chain(rest.iter().map(|(coefficient, _)| *coefficient)));
        Ok(Variable {
            name,
            levels: is_category.then(|| levels.into_iter().map(|level| level.name).collect()),
            has_indicator: missing.is_some(),
            median,
            shares: (!shares.is_empty()).then_some(shares),
        })
    }
}

impl Response {
    fn of(model: &FittedModel) -> Self {
        let unnamed = |&value: &f64| Column { coefficient: Some(value), ..Column::default() };
        let columns = match model.variables.is_empty() {
            true => model.coefficients.iter().map(unnamed).collect(),
            false => {
                model.terms().map(|(variable, coefficients)| Column::of(variable, coefficients)).collect()
            }
        };
        Self { target: model.target.clone(), intercept: model.intercept, columns }
    }

    fn into_model(self) -> Result<FittedModel, Error> {
        let (mut variables, mut coefficients) = (Vec::new(), Vec::new());
        for (k, column) in self.columns.into_iter().enumerate() {
            let variable = column.into_variable(&mut coefficients);
            variables.push(variable.map_err(|complaint| Error::bad_argument("columns", Some(k), complaint))?);
        }
        let model = match variables.iter().all(|variable| *variable == Variable::number("")) {
            true => FittedModel::unnamed(coefficients, self.intercept),
            false => FittedModel::new(variables, coefficients, self.intercept),
        };
        Ok(FittedModel { target: self.target, ..model? })
    }
}

impl From<FittedModels> for Stored {
    fn from(models: FittedModels) -> Self {
        let first = models.first();
        let loss = match first.loss {
            FittedLoss::Squared => Loss::Squared,
            FittedLoss::Logistic { .. } => Loss::Logistic,
            FittedLoss::Poisson => Loss::Poisson,
            FittedLoss::Huber => Loss::Huber,
            FittedLoss::Multinomial { .. } => Loss::Multinomial,
            FittedLoss::Cox { .. } => Loss::Cox,
        };
        let fills = |variable: &Variable| {
            variable.has_indicator || variable.median.is_some() || variable.shares.is_some()
        };
        let is_first_version = models.each().len() == 1
            && first.target.is_none()
            && !first.variables.iter().any(fills)
            && matches!(loss, Loss::Squared | Loss::Logistic | Loss::Poisson | Loss::Huber);
        let mut responses: Vec<Response> = models.each().iter().map(Response::of).collect();
        let only = if responses.len() == 1 { responses.pop() } else { None };
        Self {
            format: Format::Model,
            version: Version(if is_first_version { 1 } else { LATEST_VERSION }),
            loss,
            classes: first.loss.labels().map(<[String]>::to_vec),
            event: first.loss.event().map(str::to_owned),
            offset: first.has_offset,
            target: only.as_ref().and_then(|only| only.target.clone()),
            intercept: only.as_ref().map(|only| only.intercept),
            columns: only.map(|only| only.columns),
            responses,
        }
    }
}

impl TryFrom<Stored> for FittedModels {
    type Error = Error;

    fn try_from(stored: Stored) -> Result<Self, Error> {
        let misplaced = || {
            Error::bad_argument(
                "classes",
                None,
                "must be given for the logistic loss, which has two, or the multinomial, and no other",
            )
        };
        if stored.event.is_some() && !matches!(stored.loss, Loss::Cox) {
            return Err(Error::bad_argument("event", None, "may be given only for the Cox loss"));
        }
        let loss = match (stored.loss, stored.classes) {
            (Loss::Logistic, Some(classes)) => {
                FittedLoss::Logistic { classes: classes.try_into().map_err(|_| misplaced())? }
            }
            (Loss::Multinomial, Some(classes)) => FittedLoss::Multinomial { classes },
            (Loss::Logistic | Loss::Multinomial, None) | (_, Some(_)) => return Err(misplaced()),
            (Loss::Squared, None) => FittedLoss::Squared,
            (Loss::Poisson, None) => FittedLoss::Poisson,
            (Loss::Huber, None) => FittedLoss::Huber,
            (Loss::Cox, None) => FittedLoss::Cox { event: stored.event },
        };
        let responses = match (stored.target, stored.intercept, stored.columns, stored.responses) {
            (target, Some(intercept), Some(columns), others) if others.is_empty() => {
                vec![Response { target, intercept, columns }]
            }
            (None, None, None, responses) if !responses.is_empty() => responses,
            _ => {
                return Err(Error::invalid(
                    "a model must have either an intercept and columns, or responses",
                ));
            }
        };
        let model = |response: Response| {
            Ok(response.into_model()?.with_loss(loss.clone()).with_offset(stored.offset))
        };
        Self::new(responses.into_iter().map(model).collect::<Result<Vec<_>, Error>>()?)
    }
}

impl From<FittedModel> for Stored {
    fn from(model: FittedModel) -> Self {
        FittedModels::from(model).into()
    }
}

impl TryFrom<Stored> for FittedModel {
    type Error = Error;

    fn try_from(stored: Stored) -> Result<Self, Error> {
        let several = |models: Vec<Self>| {
            Error::invalid(format!("the model has {} responses; read it as `FittedModels`", models.len()))
        };
        let [only] = <[Self; 1]>::try_from(FittedModels::try_from(stored)?.0).map_err(several)?;
        Ok(only)
    }
}
