//! The values that flags take.

use std::ffi::OsString;
use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use clap::ValueEnum;

use crate::formats::Source;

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

pub fn exponent(text: &str) -> Result<f64, String> {
    number(text, |value| value > 0.0 && value <= 2.0, "above 0 and at most 2")
}

pub fn seconds(text: &str) -> Result<Duration, String> {
    nonnegative(text).map(|seconds| Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
}
