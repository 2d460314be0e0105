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
    /// A user's operator, cost function or observer returned something unusable, or an error. An executor
    /// hands an error of their own type back as it was, and elsewhere [`Error::downcast_ref`] gives it.
    Callback,
    /// The problem has no unique minimizer, or the arithmetic overflowed.
    Numerical,
    /// A checkpoint is damaged, from a later release, or from another problem.
    Checkpoint,
    /// A step raised the cost within a stage.
    Descent,
    /// A file could not be read or written.
    Io,
    /// Another rank has failed. The message is that rank's, after its number.
    OtherRank,
    /// The settings of a job do not go together, whatever its data hold.
    Settings,
}

/// Something about a problem that not every solver takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Feature {
    /// The penalty acts on Λx.
    AnalysisForm,
    /// The penalty is the mixed norm.
    MixedNorm,
    /// The data term has no columns.
    MatrixFree,
    /// x ≥ 0 is required.
    Nonnegative,
    /// The data term is not quadratic.
    NonquadraticData,
    /// A family has no parabolas that lie above it.
    SteepFamily,
    /// x has other bounds than x ≥ 0.
    Bounds,
}

impl fmt::Display for Feature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::AnalysisForm => "the analysis form",
            Self::MixedNorm => "the mixed norm",
            Self::MatrixFree => "a matrix-free operator without `Adjoint::as_columns`, or your own data term",
            Self::Nonnegative => "nonnegative coefficients",
            Self::Bounds => "bounds on the coefficients",
            Self::NonquadraticData => "a data term that is not quadratic",
            Self::SteepFamily => "a family whose φ′(t)/t increases",
        })
    }
}

/// A solver's refusal of a problem, from [`Error::refusal`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Refusal {
    /// The solver that refused, such as `"MonotoneIrls"`.
    pub solver: &'static str,
    /// What it does not take.
    pub feature: Feature,
    /// The type names of solvers that do.
    pub alternatives: &'static [&'static str],
}

/// An argument whose value was refused, from [`Error::argument`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BadArgument {
    /// Its name, such as `"weights"`.
    pub name: String,
    /// The entry at fault, counting from 0, if the argument has entries.
    pub position: Option<usize>,
    /// What is wrong, as the rest of a sentence: `"is -1, but must be 0 or more"`.
    pub complaint: String,
}

#[derive(Clone, Debug)]
enum Detail {
    Refusal(Refusal),
    Argument(BadArgument),
}

/// An error of this crate. From an argmin run, get it with `error.downcast_ref::<Error>()`.
///
/// Its message is for people. A program that words its own finds the parts in [`argument`](Self::argument)
/// and [`refusal`](Self::refusal).
///
/// ```
/// use flexsparse::prelude::*;
///
/// let error = Penalty::from(Power::new(0.5)?).with_weights([1.0, -1.0]).unwrap_err();
/// let argument = error.argument().unwrap();
/// assert_eq!((argument.name.as_str(), argument.position), ("weights", Some(1)));
/// # Ok::<(), flexsparse::Error>(())
/// ```
pub struct Error(Box<Parts>);

/// They are boxed, so that a result is hardly larger than its value.
struct Parts {
    kind: ErrorKind,
    message: String,
    detail: Option<Detail>,
    source: Option<argmin::core::Error>,
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// An error with a message that names the cause.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self::of(kind, message.into())
    }

    #[cold]
    fn of(kind: ErrorKind, message: String) -> Self {
        Self(Box::new(Parts { kind, message, detail: None, source: None }))
    }

    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The argument at fault, if the error lies in the value of one.
    pub fn argument(&self) -> Option<&BadArgument> {
        match self.0.detail.as_ref()? {
            Detail::Argument(argument) => Some(argument),
            Detail::Refusal(_) => None,
        }
    }

    /// Which solver refused which feature, if that is the error.
    pub fn refusal(&self) -> Option<&Refusal> {
        match self.0.detail.as_ref()? {
            Detail::Refusal(refusal) => Some(refusal),
            Detail::Argument(_) => None,
        }
    }

    /// The error that your own code returned, if it is an `E`.
    pub fn downcast_ref<E: fmt::Display + fmt::Debug + Send + Sync + 'static>(&self) -> Option<&E> {
        self.0.source.as_ref()?.downcast_ref()
    }

    /// Whether your own code returned an `E`.
    pub fn is<E: fmt::Display + fmt::Debug + Send + Sync + 'static>(&self) -> bool {
        self.downcast_ref::<E>().is_some()
    }

    /// A bad value of the argument `name`, or of its entry at `position`.
    pub(crate) fn bad_argument(name: &str, position: Option<usize>, complaint: impl Into<String>) -> Self {
        let argument = BadArgument { name: name.to_owned(), position, complaint: complaint.into() };
        let index = position.map(|k| format!("[{k}]")).unwrap_or_default();
        Self::invalid(format!("{name}{index} {}", argument.complaint)).with(Detail::Argument(argument))
    }

    /// "`name` is `value`, but must `rule`".
    pub(crate) fn out_of_range(name: &str, position: Option<usize>, value: f64, rule: &str) -> Self {
        Self::bad_argument(name, position, format!("is {value}, but must {rule}"))
    }

    /// The same error, for entry `position` of a list of such arguments.
    pub(crate) fn at_position(mut self, position: usize) -> Self {
        self.0.message = format!("at position {position}, {}", self.0.message);
        if let Some(Detail::Argument(argument)) = self.0.detail.as_mut() {
            argument.position = Some(position);
        }
        self
    }

    /// The same error, with the part of a larger job that it arose in.
    pub(crate) fn within(mut self, part: fmt::Arguments<'_>) -> Self {
        self.0.message = format!("{part}: {}", self.0.message);
        self
    }

    /// A solver's refusal of a problem. `alternatives` has at least one name.
    pub(crate) fn refuse(
        solver: &'static str,
        feature: Feature,
        alternatives: &'static [&'static str],
    ) -> Self {
        let instead = match alternatives {
            [others @ .., last] if !others.is_empty() => format!("{} or {last}", others.join(", ")),
            only => only.concat(),
        };
        let refusal = Refusal { solver, feature, alternatives };
        Self::unsupported(solver, &feature.to_string(), &instead).with(Detail::Refusal(refusal))
    }

    fn with(mut self, detail: Detail) -> Self {
        self.0.detail = Some(detail);
        self
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::InvalidInput, message)
    }

    pub(crate) fn numerical(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Numerical, message)
    }

    /// For what no [`Feature`] describes. A solver uses [`refuse`](Self::refuse).
    pub(crate) fn unsupported(solver: &str, feature: &str, instead: &str) -> Self {
        Self::new(ErrorKind::Unsupported, format!("{solver} does not take {feature}; use {instead}"))
    }

    /// Wraps what user code returned, unless that is one of ours on its way up.
    pub(crate) fn callback(culprit: &str, error: argmin::core::Error) -> Self {
        error.downcast().unwrap_or_else(|error| {
            let mut ours = Self::new(ErrorKind::Callback, format!("{culprit} failed: {error}"));
            ours.0.source = Some(error);
            ours
        })
    }

    /// The same error, for a second reader. Its source stays with the original.
    pub(crate) fn duplicate(&self) -> Self {
        Self(Box::new(Parts {
            message: self.0.message.clone(),
            detail: self.0.detail.clone(),
            source: None,
            kind: self.0.kind,
        }))
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Parts { kind, message, detail, source } = &*self.0;
        f.debug_struct("Error")
            .field("kind", kind)
            .field("message", message)
            .field("detail", detail)
            .field("source", source)
            .finish()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        // The message already has that of the user's error.
        self.0.source.as_ref()?.source()
    }
}

/// What argmin gets from some work: an error of a user's own type as it was, and not ours around it. A bare message
/// has no type to be known by, so it keeps the name of the method that gave it.
pub(crate) fn handing_back<T>(
    work: impl FnOnce() -> std::result::Result<T, argmin::core::Error>,
) -> std::result::Result<T, argmin::core::Error> {
    work().map_err(handed_back)
}

fn handed_back(mut error: argmin::core::Error) -> argmin::core::Error {
    let has_type = |error: &mut argmin::core::Error| {
        error.source().is_some() || !(error.is::<&str>() || error.is::<String>())
    };
    error.downcast_mut::<Error>().and_then(|ours| ours.0.source.take_if(has_type)).unwrap_or(error)
}

pub(crate) fn check_finite(name: &str, values: &[f64]) -> Result<()> {
    if crate::kernel::max_abs(values).is_finite() {
        return Ok(());
    }
    match values.iter().position(|value| !value.is_finite()) {
        Some(k) => Err(Error::out_of_range(name, Some(k), values[k], "be finite")),
        None => Ok(()),
    }
}

pub(crate) fn check_positive(name: &str, value: f64) -> Result<f64> {
    if value > 0.0 && value.is_finite() {
        Ok(value)
    } else {
        Err(Error::out_of_range(name, None, value, "be positive and finite"))
    }
}

pub(crate) fn check_nonnegative(name: &str, value: f64) -> Result<f64> {
    if value >= 0.0 && value.is_finite() {
        Ok(value)
    } else {
        Err(Error::out_of_range(name, None, value, "be finite and not negative"))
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
