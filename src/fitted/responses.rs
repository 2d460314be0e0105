//! A model for each of several responses.

use serde::{Deserialize, Serialize};

use super::{FittedModel, stored};
use crate::error::Error;

/// What the command's `--save-model` holds: a model for each column of y, on the same variables.
///
/// With one response, its saved form is that of the [`FittedModel`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "stored::Stored", into = "stored::Stored")]
pub struct FittedModels(pub(super) Vec<FittedModel>);

impl FittedModels {
    /// At least one. They may differ only in their targets, coefficients and intercepts.
    pub fn new(models: impl IntoIterator<Item = FittedModel>) -> Result<Self, Error> {
        let models: Vec<FittedModel> = models.into_iter().collect();
        let first = models.first().ok_or_else(|| Error::bad_argument("responses", None, "is empty"))?;
        let differs = |model: &FittedModel| {
            (&model.variables, model.coefficients.len(), &model.loss, model.has_offset)
                != (&first.variables, first.coefficients.len(), &first.loss, first.has_offset)
        };
        match models.iter().position(differs) {
            Some(k) => Err(Error::bad_argument(
                "responses",
                Some(k),
                "has other columns or another loss than the first",
            )),
            None => Ok(Self(models)),
        }
    }

    /// The model of each response.
    pub fn each(&self) -> &[FittedModel] {
        &self.0
    }

    /// That of the first, whose variables and loss are those of all.
    pub fn first(&self) -> &FittedModel {
        &self.0[0]
    }

    /// For each variable, whether any response has a nonzero coefficient for it.
    pub fn needs(&self) -> Vec<bool> {
        let mut needs = vec![false; self.first().variables.len()];
        for (k, (_, own)) in self.0.iter().flat_map(|model| model.terms().enumerate()) {
            needs[k] |= own.iter().any(|&value| value != 0.0);
        }
        needs
    }
}

impl From<FittedModel> for FittedModels {
    fn from(model: FittedModel) -> Self {
        Self(vec![model])
    }
}
