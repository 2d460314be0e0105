//! The lengths that the data set, and that the penalty's values and a start must have.

use std::fmt::Display;

use super::defaults::Defaults;
use super::sample::Sample;
use super::session::Session;
use super::table::Encoding;
use super::wording::counted;
use super::{Data, Hooks, Job, Layout, Names, PenaltyName, Values, signal};
use crate::error::{Error, Result};
use crate::operator::Adjoint;
use crate::penalty::Groups;

/// A length that an input must have, and the reason.
#[derive(Clone, Debug)]
pub struct Size {
    /// The length.
    pub count: usize,
    /// Such as "the matrix has 3 columns".
    pub reason: String,
}

impl Size {
    /// Since `owner` has so many of `noun`.
    pub fn new(count: usize, owner: impl Display, noun: &str) -> Self {
        Self { count, reason: format!("{owner} has {}", counted(count, noun)) }
    }

    pub(super) fn of_data(rows: usize) -> Self {
        Self { count: rows, reason: format!("the data have {}", counted(rows, "row")) }
    }

    /// Refuses an input of another length.
    pub fn check(&self, input: &str, length: usize) -> Result<()> {
        self.check_of(input, length, "value", "")
    }

    /// The same where a single value stands for all.
    pub(super) fn check_unless_single(&self, input: &str, values: Option<&[f64]>) -> Result<()> {
        match values {
            None | Some([_]) => Ok(()),
            Some(values) => self.check(input, values.len()),
        }
    }

    fn check_of(&self, input: &str, count: usize, noun: &str, hint: &str) -> Result<()> {
        if count == self.count {
            return Ok(());
        }
        Err(Error::invalid(format!("{input} has {}, but {}{hint}", counted(count, noun), self.reason)))
    }
}

/// From [`Job::sizes`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sizes {
    /// The rows of x, and of a start. A category has one for each level.
    pub coefficients: Size,
    /// What `groups` labels: coefficients, columns of a table, or rows of Λ.
    pub entries: Size,
    /// Those, or their groups: what `p` and `q` count.
    pub terms: Size,
    /// What `weights` counts.
    pub weights: Size,
    /// What `lower` and `upper` count: coefficients, or columns of a table.
    pub bounds: Size,
}

pub(super) fn ahead_of_run(job: &Job, data: &Data, hooks: &Hooks) -> Result<Sizes> {
    let session = Session::start(hooks, &data.ranks.clone().unwrap_or_default(), None).silent();
    let encode = |table| {
        let sample = Sample::new(job, data, data.y.clone(), &session)?;
        Encoding::new(table, &sample, Defaults::of(job, data.outline()).predicts, &session)
    };
    let encoding = data.operator.table().map(encode).transpose()?;
    Sizes::new(job, data, data.y.as_ref().map_or(0, |y| y.rows()), encoding.as_ref(), session.names)
}

impl Sizes {
    /// `rows` is that of y before any mask.
    pub(super) fn new(
        job: &Job,
        data: &Data,
        rows: usize,
        encoding: Option<&Encoding>,
        names: &Names,
    ) -> Result<Self> {
        let matrix =
            names.source("operator").map_or("the matrix".to_owned(), |file| format!("the matrix in {file}"));
        let coefficients = match encoding.map(Encoding::width).or(data.operator.shape().map(|shape| shape.1))
        {
            Some(columns) => Size::new(columns, matrix, "column"),
            None => Size::new(rows, names.input("y"), "value"),
        };
        if let Some(shape) = data.shape {
            coefficients.check_of(&names.say(&format!("`shape = {shape}`")), shape.pixels(), "pixel", "")?;
        }
        let bounds = match encoding {
            Some(encoding) if encoding.has_categories() => {
                Size::new(encoding.variables.len(), "the table, with each category as one,", "column")
            }
            Some(encoding) if encoding.is_widened() => {
                Size::new(encoding.variables.len(), "the table", "column")
            }
            _ => coefficients.clone(),
        };
        let basis = signal::wavelet(job, data.shape, coefficients.count, names)?;
        let padded = basis.map(|basis| basis.shape().0).filter(|&count| count != coefficients.count);
        let entries = rows_of_analysis(job, data, &coefficients, names)?
            .or(padded.map(|count| Size::new(count, "the wavelet transform", "coefficient")))
            .unwrap_or_else(|| bounds.clone());
        let terms = match &job.groups {
            Some(labels) => {
                entries.check(&names.input("groups"), labels.len())?;
                Size::new(Groups::from_labels(labels).count(), names.input("groups"), "group")
            }
            None if job.isotropic => Size::new(entries.count / 2, "the image", "pixel"),
            None => entries.clone(),
        };
        let weights = if job.family() == PenaltyName::MixedNorm { entries.clone() } else { terms.clone() };
        Ok(Self { coefficients, entries, terms, weights, bounds })
    }

    /// The start, with a column for each of the data's. A real one serves complex data too.
    pub(super) fn fit_start(&self, start: Values, layout: Layout, names: &Names) -> Result<Values> {
        let (input, size) = (names.input("start"), &self.coefficients);
        if start.layout.is_complex && !layout.is_complex {
            return Err(Error::invalid(format!("{input} is complex, but the problem is real")));
        }
        if layout.columns == 1 && start.layout.columns == 1 {
            size.check(&input, start.rows())?;
        }
        if !start.has_whole_rows() || (start.rows(), start.layout.columns) != (size.count, layout.columns) {
            return Err(Error::invalid(format!(
                "{input} is {} × {}, but {}, and the data have {}",
                start.rows(),
                start.layout.columns,
                size.reason,
                counted(layout.columns, "column")
            )));
        }
        Ok(if layout.is_complex { start.into_complex() } else { start })
    }
}

fn rows_of_analysis(job: &Job, data: &Data, coefficients: &Size, names: &Names) -> Result<Option<Size>> {
    if let Some((rows, columns)) = data.analysis.as_ref().and_then(|lambda| lambda.shape()) {
        let hint = if rows == coefficients.count { "; is it transposed?" } else { "" };
        coefficients.check_of(&names.input("analysis"), columns, "column", hint)?;
        return Ok(Some(Size::new(rows, names.input("analysis"), "row")));
    }
    if !job.differences {
        return Ok(None);
    }
    if coefficients.count < 2 {
        let need = names.say("`differences` needs two coefficients or more");
        return Err(Error::invalid(format!("{need}, but {}", coefficients.reason)));
    }
    let rows = match data.shape {
        Some(shape) => 2 * shape.pixels(),
        None if job.isotropic => {
            return Err(names.bad_input("`isotropic` needs an image, but x is a vector; give its `shape`"));
        }
        None => coefficients.count - 1,
    };
    Ok(Some(Size::new(rows, names.say("the operator of `differences`"), "row")))
}
