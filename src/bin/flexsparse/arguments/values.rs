//! The values that flags take.

use std::ffi::OsString;
use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use clap::ValueEnum;
use flexsparse::solver::SolverKind;

use crate::formats::Source;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum PenaltyName {
    /// t^p
    Power,
    /// log(1 + t^p)
    LogPower,
    /// log(1 + t) + t^p
    LogPlusPower,
    /// (t + t^p)^q
    PowerOfSum,
    /// t^p log(1 + t)
    PowerTimesLog,
    /// t log(1 + t)^p
    LinearTimesLogPower,
    /// Slope 1 up to p, falling to 0 at p*q
    Scad,
    /// Slope falling from 1 at zero to 0 at p*q
    Mcp,
    /// (sum of w_j |x_j|^p)^(1/p) for each of the --groups
    MixedNorm,
}

impl PenaltyName {
    /// Whether `--p` is the threshold θ, and not an exponent.
    pub fn has_threshold(self) -> bool {
        matches!(self, Self::Scad | Self::Mcp)
    }

    /// `None` for a family without a second parameter.
    pub fn default_q(self) -> Option<f64> {
        match self {
            Self::PowerOfSum => Some(0.5),
            Self::Scad => Some(3.7),
            Self::Mcp => Some(3.0),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum SolverName {
    /// A short continuation, then an exact finish; takes every model
    Auto,
    /// Monotone iteratively reweighted least squares, as epsilon falls
    Irls,
    /// Iteratively reweighted l1, as epsilon falls
    ReweightedL1,
    /// Coordinate descent and Newton steps on working sets
    ActiveSet,
    /// Monotone accelerated proximal gradients
    ProximalGradient,
    /// L-BFGS on the smoothed problem, as epsilon falls
    Lbfgs,
}

impl SolverName {
    pub fn kind(self) -> SolverKind {
        match self {
            Self::Auto => SolverKind::Auto,
            Self::Irls => SolverKind::Irls,
            Self::ReweightedL1 => SolverKind::ReweightedL1,
            Self::ActiveSet => SolverKind::ActiveSet,
            Self::ProximalGradient => SolverKind::ProximalGradient,
            Self::Lbfgs => SolverKind::Lbfgs,
        }
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Rule {
    /// The lowest extended Bayesian information criterion
    Bic,
    /// The lowest error in cross-validation
    Cv,
    /// The largest alpha that fits within --noise-norm
    Discrepancy,
}

/// The word that names `value` on the command line.
pub fn name_of(value: impl ValueEnum) -> String {
    value.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}

#[derive(Clone)]
pub enum NumberOrFile {
    Number(f64),
    File(Source),
}

impl NumberOrFile {
    pub fn file(&self) -> Option<&Source> {
        match self {
            Self::Number(_) => None,
            Self::File(source) => Some(source),
        }
    }
}

impl From<OsString> for NumberOrFile {
    fn from(argument: OsString) -> Self {
        let number = argument.to_str().and_then(|text| text.parse().ok());
        number.map_or_else(|| Self::File(argument.into()), Self::Number)
    }
}

/// The size of an image.
#[derive(Clone, Copy, PartialEq)]
pub struct Shape {
    pub height: usize,
    pub width: usize,
}

impl Shape {
    pub fn pixels(self) -> usize {
        self.height.saturating_mul(self.width)
    }
}

impl FromStr for Shape {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let side = |text: &str| text.trim().parse().ok().filter(|&side| side > 0);
        text.split_once(['x', 'X', '×', ','])
            .and_then(|(height, width)| Some(Self { height: side(height)?, width: side(width)? }))
            .ok_or("expected a height and a width, such as 480x640")
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}x{}", self.height, self.width)
    }
}

fn number(text: &str, admits: fn(f64) -> bool, range: &str) -> Result<f64, String> {
    let hint = if text.contains(',') { ", with a decimal point" } else { "" };
    let value = text.parse().ok().filter(|&value: &f64| value.is_finite() && admits(value));
    value.ok_or_else(|| format!("expected a finite number {range}{hint}"))
}

pub fn nonnegative(text: &str) -> Result<f64, String> {
    // `abs` turns -0 into 0.
    number(text, |value| value >= 0.0, "that is 0 or more").map(f64::abs)
}

pub fn positive(text: &str) -> Result<f64, String> {
    number(text, |value| value > 0.0, "above 0")
}

pub fn fraction(text: &str) -> Result<f64, String> {
    number(text, |value| value > 0.0 && value <= 1.0, "above 0 and at most 1")
}

pub fn seconds(text: &str) -> Result<Duration, String> {
    nonnegative(text).map(|seconds| Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
}
