//! A model for each of several responses.

use ndarray::{Array1, Array2};
use serde::{Deserialize, Serialize};

use super::{FittedModel, Values, stored};
use crate::error::Error;
use crate::operator::LinearMap;

/// What the command's `--save-model` holds: a model for each column of y or each class, on the same variables.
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
        first.loss.check_responses(models.len())?;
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

    /// As [`FittedModel::predict`], with a column for each response. Those of a multinomial model are probabilities.
    pub fn predict(&self, columns: &[(&str, Values<'_>)]) -> Result<Array2<f64>, Error> {
        self.side_by_side(&|model| model.predict(columns))
    }

    /// As [`FittedModel::predict_matrix`], with a column for each response.
    pub fn predict_matrix(&self, a: &impl LinearMap) -> Result<Array2<f64>, Error> {
        self.side_by_side(&|model| model.predict_matrix(a))
    }

    fn side_by_side(
        &self,
        predict: &dyn Fn(&FittedModel) -> Result<Array1<f64>, Error>,
    ) -> Result<Array2<f64>, Error> {
        let each = self.0.iter().map(predict).collect::<Result<Vec<_>, _>>()?;
        let mut all =
            Array2::from_shape_fn((each[0].len(), each.len()), |(row, response)| each[response][row]);
        for mut row in all.rows_mut().into_iter().filter(|_| self.first().loss.width() > 1) {
            row.assign(&Array1::from(self.first().loss.means(&row.to_vec())));
        }
        Ok(all)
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
