//! The values that flags take.

use std::ffi::OsString;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use flexsparse::job::{Named, Shape};

use crate::formats::Source;

/// One of the library's words, with their meanings for `--help`.
pub fn choice<T: Named + Send + Sync>() -> impl TypedValueParser<Value = T> {
    let words = T::ALL.iter().map(|&(_, name, meaning)| PossibleValue::new(name).help(meaning));
    let find = |word: String| T::ALL.iter().find(|(_, name, _)| *name == word).map(|(choice, ..)| *choice);
    PossibleValuesParser::new(words).try_map(move |word| find(word).ok_or("unknown name"))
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

pub fn shape(text: &str) -> Result<Shape, &'static str> {
    let side = |text: &str| text.trim().parse().ok().filter(|&side| side > 0);
    text.split_once(['x', 'X', '×', ','])
        .and_then(|(height, width)| Some(Shape { height: side(height)?, width: side(width)? }))
        .ok_or("expected a height and a width, such as 480x640")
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
