//! Saved models, as the text of their files.

use flexsparse::fitted::{FittedLoss, FittedModels, Variable};
use flexsparse::job::{Hooks, Predict};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::data::with_data;
use crate::errors::{Failure, bad_value, names};

fn read(model: &str) -> PyResult<FittedModels> {
    serde_json::from_str(model).map_err(|error| bad_value(format!("this is no saved model: {error}")))
}

/// What an estimator shows of a model.
#[pyfunction]
pub fn describe<'py>(py: Python<'py>, model: &str) -> PyResult<Bound<'py, PyDict>> {
    let (models, parts) = (read(model)?, PyDict::new(py));
    let variables: Vec<&Variable> = models.first().terms().map(|(variable, _)| variable).collect();
    let categories = variables.iter().filter(|variable| variable.levels().is_some());
    parts.set_item("features", Vec::from_iter(variables.iter().map(|variable| variable.name())))?;
    parts.set_item("categories", Vec::from_iter(categories.map(|variable| variable.name())))?;
    parts.set_item("names", Vec::from_iter(variables.iter().flat_map(|variable| variable.column_names())))?;
    parts.set_item(
        "coefficients",
        Vec::from_iter(models.each().iter().map(|model| model.coefficients().to_vec())),
    )?;
    parts.set_item("intercepts", Vec::from_iter(models.each().iter().map(|model| model.intercept())))?;
    parts.set_item("classes", FittedLoss::labels(models.first().loss()))?;
    Ok(parts)
}

/// The predictions by row and column, with a last axis of length 1.
#[pyfunction]
pub fn predict<'py>(model: &str, inputs: &Bound<'py, PyDict>) -> PyResult<Bound<'py, PyAny>> {
    let (py, models, failure) = (inputs.py(), read(model)?, Failure::default());
    let predictions = with_data(inputs, &failure, |data| {
        let predictions =
            py.detach(|| Predict::default().run_with(&models, data, &Hooks::new().with_names(names())));
        predictions.map_err(|error| failure.explain(error))
    })?;
    crate::array(py, predictions.values)
}
