//! The library's errors as Python's, in the names of the package's arguments.

use std::fmt::Display;
use std::sync::{Arc, Mutex, PoisonError};

use flexsparse::job::Names;
use flexsparse::{Error, ErrorKind};
use pyo3::exceptions::{PyOSError, PyValueError};
use pyo3::prelude::*;

pub fn bad_value(complaint: impl Display) -> PyErr {
    PyValueError::new_err(complaint.to_string())
}

pub fn names() -> Names {
    Names::new(|setting| {
        let (field, value) =
            setting.split_once(" = ").map_or((setting, None), |(field, value)| (field, Some(value)));
        let argument = match field {
            "operator" => "A",
            "start" => "x0",
            "tolerance" => "tol",
            same => same,
        };
        value.map_or(format!("`{argument}`"), |value| format!("`{argument}={value}`"))
    })
}

/// The package's argument for a value that the library calls otherwise.
fn keyword_of(value: &str) -> Option<&'static str> {
    Some(match value {
        "x" => "x0",
        "the Huber threshold" => "huber_threshold",
        "the first epsilon" => "eps_start",
        "the last epsilon" => "eps_end",
        "the ratio" => "alpha_ratio",
        "the smallest alpha" => "alpha_min",
        "the noise norm" => "noise_norm",
        _ => return None,
    })
}

/// The first exception that Python code raised during a job. It comes back as it was.
#[derive(Clone, Default)]
pub struct Failure(Arc<Mutex<Option<PyErr>>>);

impl Failure {
    pub fn keep(&self, error: PyErr) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(error);
    }

    pub fn take(&self) -> Option<PyErr> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).take()
    }

    pub fn explain(&self, error: Error) -> PyErr {
        self.take().unwrap_or_else(|| match error.kind() {
            ErrorKind::Io => PyOSError::new_err(error.to_string()),
            _ => match error.argument().and_then(|bad| keyword_of(&bad.name)) {
                Some(keyword) => bad_value(format!("`{keyword}`: {error}")),
                None => bad_value(error),
            },
        })
    }
}
