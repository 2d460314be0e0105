//! `flexsparse._core`: the library's `job`, from and to Python's objects. The package's modules prepare those.

#![deny(unsafe_code)]

mod data;
mod errors;
mod models;
mod operator;
mod running;

use flexsparse::job::{Job, Outcome, Values};
use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use pythonize::{depythonize, pythonize};

use errors::{Failure, bad_value};

/// The reals by row, column and part.
fn array<'py>(py: Python<'py>, values: Values) -> PyResult<Bound<'py, PyAny>> {
    let shape = [values.rows(), values.layout.columns, values.layout.cell()];
    Ok(PyArray1::from_vec(py, values.reals).reshape(shape)?.into_any())
}

fn job_of(settings: &Bound<'_, PyDict>) -> PyResult<Job> {
    depythonize(settings).map_err(|error| {
        let is_refused = |(name, value): &(Bound<'_, PyAny>, Bound<'_, PyAny>)| {
            let alone = PyDict::new(settings.py());
            alone.set_item(name, value).is_ok() && depythonize::<Job>(&alone).is_err()
        };
        let name = settings.iter().find(is_refused).map(|(name, _)| name.to_string());
        bad_value(format!("`{}`: {error}", name.unwrap_or_default()))
    })
}

fn result_of<'py>(
    py: Python<'py>,
    mut outcome: Outcome,
    job: &Job,
    target: Option<String>,
) -> PyResult<Bound<'py, PyDict>> {
    let failure = Failure::default();
    let result = PyDict::new(py);
    result.set_item("report", pythonize(py, &outcome)?)?;
    result.set_item("x", array(py, outcome.x().map_err(|error| failure.explain(error))?)?)?;
    result.set_item("intercepts", outcome.solution.intercepts())?;
    result.set_item("names", &outcome.names)?;
    result.set_item("notes", Vec::from_iter(outcome.notes.iter().map(|note| &note.text)))?;
    let of_notes = outcome.notes.iter().filter(|note| note.is_warning).map(|note| &note.text);
    result.set_item("warnings", Vec::from_iter(of_notes.chain(&outcome.warnings)))?;
    if let Some(path) = &outcome.path {
        let points = path.points.iter().flat_map(|point| point.coefficients().iter().copied());
        result.set_item("points", PyArray1::from_iter(py, points))?;
        result.set_item("score_name", path.score_name())?;
    }
    if job.save_model {
        outcome.setting.targets.extend(target);
        let models = outcome.models().map_err(|error| failure.explain(error))?;
        result.set_item("model", serde_json::to_string_pretty(&models).map_err(bad_value)?)?;
    }
    Ok(result)
}

/// Runs a job. `target` names y in a saved model.
#[pyfunction]
fn run<'py>(
    settings: &Bound<'py, PyDict>,
    inputs: &Bound<'py, PyDict>,
    callback: Option<Py<PyAny>>,
    threads: Option<usize>,
    target: Option<String>,
) -> PyResult<Bound<'py, PyDict>> {
    let (py, job, failure) = (settings.py(), job_of(settings)?, Failure::default());
    let outcome =
        data::with_data(inputs, &failure, |data| running::run(py, &job, data, callback, threads, &failure))?;
    result_of(py, outcome, &job, target)
}

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(run, module)?)?;
    module.add_function(wrap_pyfunction!(models::describe, module)?)?;
    module.add_function(wrap_pyfunction!(models::predict, module)?)
}
