//! A column of a table, and what stands in for a cell that a model cannot use.

use std::collections::{HashMap, HashSet};

use crate::error::Error;

/// What a column of the matrix is called after its variable's name, if it marks missing cells.
const MISSING: &str = "(missing)";

/// A column of a table: numbers, with one coefficient, or a category, with one for each level.
///
/// One that a [`Job`](crate::job::Job) made also knows what to do with a missing cell or a new level.
/// If its own rows lacked cells, it has one more coefficient, for those.
#[derive(Clone, Debug, PartialEq)]
pub struct Variable {
    pub(super) name: String,
    pub(super) levels: Option<Vec<String>>,
    pub(super) has_indicator: bool,
    /// For numbers: what fills a missing cell.
    pub(super) median: Option<f64>,
    /// For a category: the share of the fitted rows that each coefficient had.
    pub(super) shares: Option<Vec<f64>>,
}

/// Its numbers are finite.
impl Eq for Variable {}

/// The cells of a column of new rows.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Values<'a> {
    /// For a variable of numbers. NaN is a missing cell.
    Numbers(&'a [f64]),
    /// For a category. An empty text is a missing cell.
    Labels(&'a [&'a str]),
}

impl Values<'_> {
    pub(super) fn len(self) -> usize {
        match self {
            Self::Numbers(numbers) => numbers.len(),
            Self::Labels(labels) => labels.len(),
        }
    }
}

impl Variable {
    /// A column of numbers.
    pub fn number(name: impl Into<String>) -> Self {
        Self { name: name.into(), levels: None, has_indicator: false, median: None, shares: None }
    }

    /// A category, with its levels in the order of their indicator columns.
    pub fn category(name: impl Into<String>, levels: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { levels: Some(levels.into_iter().map(Into::into).collect()), ..Self::number(name) }
    }

    /// Numbers whose missing cells take the median.
    pub(crate) fn filled(name: &str, median: f64, has_indicator: bool) -> Self {
        Self { median: Some(median), has_indicator, ..Self::number(name) }
    }

    /// A category with the share of the rows that each level had, and that of missing cells if there were any.
    pub(crate) fn with_shares(
        name: &str,
        levels: impl Iterator<Item = (String, f64)>,
        missing: Option<f64>,
    ) -> Self {
        let (levels, mut shares): (Vec<String>, Vec<f64>) = levels.unzip();
        shares.extend(missing);
        Self { shares: Some(shares), has_indicator: missing.is_some(), ..Self::category(name, levels) }
    }

    /// The column's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// `None` for a column of numbers.
    pub fn levels(&self) -> Option<&[String]> {
        self.levels.as_deref()
    }

    /// What fills a missing number, if the model knows.
    pub fn median(&self) -> Option<f64> {
        self.median
    }

    /// Whether its last coefficient is for missing cells.
    pub fn has_indicator(&self) -> bool {
        self.has_indicator
    }

    /// A name for each of its coefficients, such as `district=north` or `age=(missing)`.
    pub fn column_names(&self) -> impl Iterator<Item = String> {
        let levels =
            self.levels.iter().flatten().map(String::as_str).chain(self.has_indicator.then_some(MISSING));
        let own = self.levels.is_none().then(|| self.name.clone());
        own.into_iter().chain(levels.map(|level| format!("{}={level}", self.name)))
    }

    pub(crate) fn width(&self) -> usize {
        self.levels().map_or(1, <[String]>::len) + usize::from(self.has_indicator)
    }

    pub(crate) fn shares(&self) -> Option<&[f64]> {
        self.shares.as_deref()
    }

    /// The mean of a category's coefficients over the fitted rows, if the model knows.
    pub(crate) fn average_effect(&self, coefficients: &[f64]) -> Option<f64> {
        Some(self.shares()?.iter().zip(coefficients).map(|(share, effect)| share * effect).sum())
    }

    /// Adds this column's part to each of the sums.
    pub(super) fn add_to(
        &self,
        sums: &mut [f64],
        coefficients: &[f64],
        values: Values<'_>,
    ) -> Result<(), Error> {
        let refuse = |row, complaint: String| Error::bad_argument(&self.name, row, complaint);
        if values.len() != sums.len() {
            return Err(refuse(
                None,
                format!("has {} rows, but the first column has {}", values.len(), sums.len()),
            ));
        }
        let of_missing = coefficients.last().copied().filter(|_| self.has_indicator);
        let no_filling =
            |row| refuse(Some(row), "is missing, and the model has no value to fill in".to_owned());
        match (self.levels(), values) {
            (None, Values::Numbers(numbers)) => {
                let filled = self.median.map(|median| coefficients[0] * median + of_missing.unwrap_or(0.0));
                for (row, (sum, &number)) in sums.iter_mut().zip(numbers).enumerate() {
                    *sum += match number {
                        _ if number.is_nan() => filled.ok_or_else(|| no_filling(row))?,
                        _ if number.is_finite() => coefficients[0] * number,
                        _ => return Err(Error::out_of_range(&self.name, Some(row), number, "be finite")),
                    };
                }
            }
            (Some(levels), Values::Labels(labels)) => {
                let known = levels.iter().map(String::as_str).zip(coefficients.iter().copied());
                let effects: HashMap<&str, f64> =
                    of_missing.map(|effect| ("", effect)).into_iter().chain(known).collect();
                let average = self.average_effect(coefficients);
                for (row, (sum, label)) in sums.iter_mut().zip(labels).enumerate() {
                    *sum +=
                        effects.get(label).copied().or(average).ok_or_else(|| match label.is_empty() {
                            true => no_filling(row),
                            false => refuse(
                                Some(row),
                                format!("is {label:?}, a level that the model has not seen"),
                            ),
                        })?;
                }
            }
            (None, _) => return Err(refuse(None, "holds labels, but the model takes numbers".to_owned())),
            (Some(_), _) => return Err(refuse(None, "holds numbers, but the model takes labels".to_owned())),
        }
        Ok(())
    }
}

/// Refuses variables, or levels, that their names cannot tell apart.
pub(crate) fn check_variables(variables: &[Variable]) -> Result<(), Error> {
    let mut names = HashSet::new();
    for (k, variable) in variables.iter().enumerate() {
        let Variable { name, levels, .. } = variable;
        let mut seen = HashSet::new();
        let complaint = if name.is_empty() {
            "has no name".to_owned()
        } else if !names.insert(name.as_str()) {
            format!("is named {name:?}, as an earlier one is")
        } else if variable.width() == 0 {
            format!("is the category {name:?}, which has no levels")
        } else if let Some(level) = levels.iter().flatten().find(|level| !seen.insert(level.as_str())) {
            format!("is the category {name:?}, which has the level {level:?} twice")
        } else {
            continue;
        };
        return Err(Error::bad_argument("variables", Some(k), complaint));
    }
    Ok(())
}
