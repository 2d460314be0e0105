//! The one error type of the crate.

use std::fmt;

/// What kind of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An argument is out of range, not finite, or of the wrong size.
    InvalidInput,
    /// The solver cannot honour a feature of the problem. The message names one that can.
    Unsupported,
    /// A user's operator, cost function or observer failed, or returned something unusable.
    Callback,
    /// The problem has no unique minimizer, or the arithmetic overflowed.
    Numerical,
    /// A checkpoint is damaged, from a later release, or from another problem.
    Checkpoint,
    /// A step raised the cost within a stage.
    Descent,
    /// A file could not be read or written.
    Io,
}

/// An error of this crate. From an argmin run, get it with `error.downcast_ref::<Error>()`.
#[derive(Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    source: Option<argmin::core::Error>,
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// An error with a message that names the cause.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), source: None }
    }

    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::InvalidInput, message)
    }

    pub(crate) fn numerical(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Numerical, message)
    }

    pub(crate) fn unsupported(solver: &str, feature: &str, instead: &str) -> Self {
        Self::new(ErrorKind::Unsupported, format!("{solver} does not take {feature}; use {instead}"))
    }

    /// Wraps what user code returned, unless that is one of ours on its way up.
    pub(crate) fn callback(culprit: &str, error: argmin::core::Error) -> Self {
        error.downcast().unwrap_or_else(|error| Self {
            kind: ErrorKind::Callback,
            message: format!("{culprit} failed: {error}"),
            source: Some(error),
        })
    }

    /// The same error, for a second reader. Its source stays with the original.
    pub(crate) fn duplicate(&self) -> Self {
        Self::new(self.kind, self.message.clone())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.source.as_ref().map(|error| error.as_ref())
    }
}

pub(crate) fn check_finite(name: &str, values: &[f64]) -> Result<()> {
    match values.iter().position(|value| !value.is_finite()) {
        Some(k) => Err(Error::invalid(format!("{name}[{k}] is {}, but must be finite", values[k]))),
        None => Ok(()),
    }
}

pub(crate) fn check_positive(name: &str, value: f64) -> Result<f64> {
    if value > 0.0 && value.is_finite() {
        Ok(value)
    } else {
        Err(Error::invalid(format!("{name} is {value}, but must be positive and finite")))
    }
}

pub(crate) fn check_nonnegative(name: &str, value: f64) -> Result<f64> {
    if value >= 0.0 && value.is_finite() {
        Ok(value)
    } else {
        Err(Error::invalid(format!("{name} is {value}, but must be finite and not negative")))
    }
}

/// Checks a vector that user code returned.
pub(crate) fn accept_output(culprit: &str, values: Vec<f64>, len: usize) -> Result<Vec<f64>> {
    let complaint = if values.len() != len {
        format!("{} entries where {len} were expected", values.len())
    } else if crate::kernel::max_abs(&values).is_finite() {
        return Ok(values);
    } else {
        let k = values.iter().take_while(|value| value.is_finite()).count();
        format!("{} at position {k}", values[k])
    };
    Err(Error::new(ErrorKind::Callback, format!("{culprit} returned {complaint}")))
}
