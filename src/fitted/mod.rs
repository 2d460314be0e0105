//! A fitted model, to be saved and applied to new rows.
//!
//! ```
//! use flexsparse::fitted::{FittedModel, Values, Variable};
//!
//! // With a `Solution`, these are its `coefficients()` and its `intercept()`.
//! let variables = [Variable::number("area"), Variable::category("district", ["north", "south"])];
//! let model = FittedModel::new(variables, [2.0, 10.0, -10.0], 50.0)?;
//!
//! let saved = serde_json::to_string(&model)?;
//! let model: FittedModel = serde_json::from_str(&saved)?;
//!
//! let prices = model.predict(&[
//!     ("district", Values::Labels(&["south", "north"])),
//!     ("area", Values::Numbers(&[70.0, 100.0])),
//! ])?;
//! assert_eq!(prices.to_vec(), [180.0, 260.0]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod loss;
mod responses;
mod stored;
mod variable;

use std::collections::HashMap;

pub use loss::FittedLoss;
use ndarray::Array1;
pub use responses::FittedModels;
use serde::{Deserialize, Serialize};
pub(crate) use variable::check_variables;
pub use variable::{Values, Variable};

use crate::error::{Error, check_finite};
use crate::operator::{LinearMap, View};

/// An intercept, and the coefficients of a table's columns.
///
/// It serializes to the versioned form of the command's `--save-model`, in JSON or another format
/// that names its fields. Every later release reads that form.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "stored::Stored", into = "stored::Stored")]
pub struct FittedModel {
    /// Empty if the columns have no names.
    variables: Vec<Variable>,
    coefficients: Vec<f64>,
    intercept: f64,
    loss: FittedLoss,
    has_offset: bool,
    target: Option<String>,
}

impl FittedModel {
    /// The coefficients follow the variables, whose names must differ and not be empty.
    pub fn new(
        variables: impl IntoIterator<Item = Variable>,
        coefficients: impl IntoIterator<Item = impl Into<f64>>,
        intercept: f64,
    ) -> Result<Self, Error> {
        Self::unnamed(coefficients, intercept)?.with_variables(variables.into_iter().collect())
    }

    /// For a matrix whose columns have no names. Only [`predict_matrix`](Self::predict_matrix) applies it.
    pub fn unnamed(
        coefficients: impl IntoIterator<Item = impl Into<f64>>,
        intercept: f64,
    ) -> Result<Self, Error> {
        let coefficients: Vec<f64> = coefficients.into_iter().map(Into::into).collect();
        check_finite("coefficients", &coefficients)?;
        if coefficients.is_empty() {
            return Err(Error::bad_argument("coefficients", None, "is empty"));
        }
        if !intercept.is_finite() {
            return Err(Error::out_of_range("intercept", None, intercept, "be finite"));
        }
        Ok(Self {
            variables: Vec::new(),
            coefficients,
            intercept,
            loss: FittedLoss::Squared,
            has_offset: false,
            target: None,
        })
    }

    /// Names the loss that was minimized, if it is not the squared one.
    #[must_use]
    pub fn with_loss(self, loss: FittedLoss) -> Self {
        Self { loss, ..self }
    }

    /// Says whether the fit had an offset. If so, the model predicts only for rows that have one too.
    #[must_use]
    pub fn with_offset(self, has_offset: bool) -> Self {
        Self { has_offset, ..self }
    }

    /// Names the column that the model predicts, by which new rows can score it.
    #[must_use]
    pub fn with_target(self, target: impl Into<String>) -> Self {
        Self { target: Some(target.into()), ..self }
    }

    /// The name of the column that it predicts, if it had one.
    pub fn target(&self) -> Option<&str> {
        self.target.as_deref()
    }

    /// What the predictions are.
    pub fn loss(&self) -> &FittedLoss {
        &self.loss
    }

    /// Whether new rows need an offset.
    pub fn has_offset(&self) -> bool {
        self.has_offset
    }

    /// Each variable with its coefficients. There are none if the columns have no names.
    pub fn terms(&self) -> impl Iterator<Item = (&Variable, &[f64])> {
        let mut rest = &self.coefficients[..];
        self.variables.iter().map(move |variable| {
            let (own, others) = rest.split_at(variable.width());
            rest = others;
            (variable, own)
        })
    }

    /// One for each column of the matrix that was fitted.
    pub fn coefficients(&self) -> &[f64] {
        &self.coefficients
    }

    /// The constant that is added to every row.
    pub fn intercept(&self) -> f64 {
        self.intercept
    }

    /// The prediction for each row of a table, given as named columns in any order.
    ///
    /// Columns that the model does not know are ignored, and those with only zero coefficients may be
    /// left out. In a model that a [`Job`](crate::job::Job) made, a missing number takes the median, and an
    /// unseen level the average effect. For any cell or column that cannot be used, [`Error::argument`]
    /// gives the column's name and the row.
    pub fn predict(&self, columns: &[(&str, Values<'_>)]) -> Result<Array1<f64>, Error> {
        self.means(self.etas_by_name(columns, None)?)
    }

    /// As [`predict`](Self::predict), with a number added to each row's η.
    pub fn predict_with_offset(
        &self,
        columns: &[(&str, Values<'_>)],
        offset: &[f64],
    ) -> Result<Array1<f64>, Error> {
        self.means(self.etas_by_name(columns, Some(offset))?)
    }

    /// The prediction for each row of a matrix with the columns that were fitted, in their order.
    pub fn predict_matrix(&self, a: &impl LinearMap) -> Result<Array1<f64>, Error> {
        self.means(self.etas_in_order(a.as_view(), None)?)
    }

    /// As [`predict_matrix`](Self::predict_matrix), with a number added to each row's η.
    pub fn predict_matrix_with_offset(
        &self,
        a: &impl LinearMap,
        offset: &[f64],
    ) -> Result<Array1<f64>, Error> {
        self.means(self.etas_in_order(a.as_view(), Some(offset))?)
    }

    pub(crate) fn etas_by_name(
        &self,
        columns: &[(&str, Values<'_>)],
        offset: Option<&[f64]>,
    ) -> Result<Vec<f64>, Error> {
        if self.variables.is_empty() {
            return Err(Error::invalid("the model's columns have no names; use `predict_matrix`"));
        }
        let mut by_name: HashMap<&str, Vec<Values<'_>>> = HashMap::new();
        for &(name, values) in columns {
            by_name.entry(name).or_default().push(values);
        }
        let mut sums = vec![0.0; columns.first().map_or(0, |(_, values)| values.len())];
        for (variable, coefficients) in self.terms().filter(|(_, own)| own.iter().any(|&value| value != 0.0))
        {
            let refuse = |complaint| Err(Error::bad_argument(variable.name(), None, complaint));
            match by_name.get(variable.name()).map(Vec::as_slice) {
                Some(&[values]) => variable.add_to(&mut sums, coefficients, values)?,
                Some(_) => return refuse("is the name of several columns"),
                None => return refuse("is a column that the model needs, but is missing"),
            }
        }
        self.etas(sums, offset)
    }

    pub(crate) fn etas_in_order(&self, a: View<'_>, offset: Option<&[f64]>) -> Result<Vec<f64>, Error> {
        let (given, needed) = (a.shape().1, self.coefficients.len());
        if given != needed {
            return Err(Error::invalid(format!(
                "the matrix has {given} columns, but the model has {needed} coefficients"
            )));
        }
        self.etas(a.apply(&self.coefficients)?, offset)
    }

    /// η, from Ax.
    fn etas(&self, mut sums: Vec<f64>, offset: Option<&[f64]>) -> Result<Vec<f64>, Error> {
        let refuse = |complaint: String| Err(Error::bad_argument("offset", None, complaint));
        match offset {
            None if self.has_offset => {
                return refuse("is missing, but the model was fitted with one".to_owned());
            }
            None => {}
            Some(offset) if offset.len() != sums.len() => {
                return refuse(format!("has {} entries, but there are {} rows", offset.len(), sums.len()));
            }
            Some(offset) => {
                check_finite("offset", offset)?;
                sums.iter_mut().zip(offset).for_each(|(sum, offset)| *sum += offset);
            }
        }
        sums.iter_mut().for_each(|sum| *sum += self.intercept);
        Ok(sums)
    }

    fn means(&self, etas: Vec<f64>) -> Result<Array1<f64>, Error> {
        let predictions = Array1::from(etas).mapv_into(|eta| self.loss.mean(eta));
        match predictions.iter().position(|value| !value.is_finite()) {
            Some(row) => {
                Err(Error::numerical(format!("the prediction for row {row}, counting from 0, is not finite")))
            }
            None => Ok(predictions),
        }
    }

    fn with_variables(self, variables: Vec<Variable>) -> Result<Self, Error> {
        check_variables(&variables)?;
        let (given, needed) = (self.coefficients.len(), variables.iter().map(Variable::width).sum::<usize>());
        if given != needed {
            let complaint = format!("has {given} entries, but the variables need {needed}");
            return Err(Error::bad_argument("coefficients", None, complaint));
        }
        Ok(Self { variables, ..self })
    }
}
