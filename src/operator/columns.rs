//! The open interface to an operator's columns.

use std::borrow::Cow;

use argmin::core::Error as ArgminError;
use num_complex::Complex64;

use super::ColumnView;
use crate::error::{Error, ErrorKind, Result};
use crate::kernel::sort_entries;

/// The columns of an operator, which give it the solvers and the speed of a stored matrix.
///
/// Solvers ask for each column once to measure it, and after that only for those that they work on.
/// Whole products still go through `apply` and `adjoint`, so those can be a fast transform. Have
/// [`Adjoint::as_columns`](super::Adjoint::as_columns) return `Some(self)`.
///
/// ```
/// use flexsparse::argmin::core::{Error, Operator};
/// use flexsparse::operator::{Column, Columns};
/// use flexsparse::prelude::*;
///
/// /// Holds each sample for two.
/// struct Hold(usize);
///
/// impl Operator for Hold {
///     type Param = Vec<f64>;
///     type Output = Vec<f64>;
///
///     fn apply(&self, x: &Vec<f64>) -> Result<Vec<f64>, Error> {
///         Ok(x.iter().flat_map(|&x| [x, x]).collect())
///     }
/// }
///
/// impl Adjoint for Hold {
///     fn shape(&self) -> (usize, usize) {
///         (2 * self.0, self.0)
///     }
///
///     fn adjoint(&self, y: &Vec<f64>) -> Result<Vec<f64>, Error> {
///         Ok(y.chunks(2).map(|pair| pair[0] + pair[1]).collect())
///     }
///
///     fn as_columns(&self) -> Option<&dyn Columns> {
///         Some(self)
///     }
/// }
///
/// impl Columns for Hold {
///     fn column(&self, k: usize) -> Result<Column<'_>, Error> {
///         Ok(Column::run(2 * k, &[1.0, 1.0][..]))
///     }
/// }
///
/// let problem = Regularized::new(LeastSquares::new(Hold(2), vec![3.0, 3.0, 0.1, 0.0])?, Power::new(1.0)?, 1.0)?;
/// let result = Executor::new(problem, ActiveSet::new()).run()?;
/// assert_eq!(Solution::from_run(&result)?.coefficients(), &[2.5, 0.0]);
/// # Ok::<(), Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no columns",
    note = "implement `flexsparse::operator::Columns` for it: `column`"
)]
pub trait Columns {
    /// Column k, which is the operator applied to the k-th unit vector. A complex operator gives a
    /// [`Column::complex`].
    fn column(&self, k: usize) -> std::result::Result<Column<'_>, ArgminError>;
}

/// The entries of one column, borrowed or owned.
#[derive(Clone, Debug)]
pub struct Column<'a> {
    rows: Rows<'a>,
    values: Cow<'a, [f64]>,
}

#[derive(Clone, Debug)]
enum Rows<'a> {
    From(usize),
    /// Increasing.
    Listed(Cow<'a, [u32]>),
}

impl<'a> Column<'a> {
    /// Entries in consecutive rows from `first` on, and zeros elsewhere. A dense column starts at 0.
    pub fn run(first: usize, values: impl Into<Cow<'a, [f64]>>) -> Self {
        Self { rows: Rows::From(first), values: values.into() }
    }

    /// Pairs of a row and a value, in any order. Repeats are summed.
    pub fn sparse(entries: impl IntoIterator<Item = (usize, f64)>) -> Self {
        Self::of_entries(entries.into_iter().collect())
    }

    fn of_entries(mut entries: Vec<(usize, f64)>) -> Self {
        sort_entries(&mut entries);
        let summed = |repeats: &[(usize, f64)]| {
            let row = u32::try_from(repeats[0].0).unwrap_or(u32::MAX);
            (row, repeats.iter().map(|entry| entry.1).sum::<f64>())
        };
        let (rows, values): (Vec<u32>, Vec<f64>) = entries.chunk_by(|a, b| a.0 == b.0).map(summed).unzip();
        Self { rows: Rows::Listed(rows.into()), values: values.into() }
    }

    /// Pairs of a row and a value of a complex operator, in any order. Repeats are summed.
    pub fn complex(entries: impl IntoIterator<Item = (usize, Complex64)>) -> Self {
        let parts = |(row, value): (usize, Complex64)| {
            [(row.saturating_mul(2), value.re), (row.saturating_mul(2) | 1, value.im)]
        };
        Self::sparse(entries.into_iter().flat_map(parts))
    }

    pub(crate) fn borrowed(view: ColumnView<'a>) -> Self {
        match view {
            ColumnView::Run { first, values } => Self::run(first, values),
            ColumnView::Scattered { rows, values } => {
                Self { rows: Rows::Listed(rows.into()), values: values.into() }
            }
        }
    }

    #[inline]
    pub(crate) fn view(&self) -> ColumnView<'_> {
        match &self.rows {
            Rows::From(first) => ColumnView::Run { first: *first, values: &self.values },
            Rows::Listed(rows) => ColumnView::sparse(rows, &self.values),
        }
    }

    pub(crate) fn moved_down(mut self, by: usize) -> Self {
        match &mut self.rows {
            Rows::From(first) => *first += by,
            Rows::Listed(rows) => rows.to_mut().iter_mut().for_each(|row| *row += by as u32),
        }
        self
    }

    /// Each entry times the factor of its row.
    pub(crate) fn times_rows(self, factors: Option<&[f64]>) -> Self {
        let Some(factors) = factors else { return self };
        let values = self.view().entries().map(|(row, value)| value * factors[row]).collect();
        Self { values, ..self }
    }

    pub(crate) fn divided_by(mut self, scale: f64) -> Self {
        self.values.to_mut().iter_mut().for_each(|value| *value /= scale);
        self
    }
}

/// Column k of a user's operator, which must lie within its rows.
pub(super) fn fetch(source: &dyn Columns, k: usize, rows: usize) -> Result<Column<'_>> {
    let column = source.column(k).map_err(|error| Error::callback("the operator's `column`", error))?;
    let end = match &column.rows {
        Rows::From(first) => first.saturating_add(column.values.len()),
        Rows::Listed(rows) => rows.last().map_or(0, |&last| last as usize + 1),
    };
    if end <= rows {
        return Ok(column);
    }
    let complaint = format!("the operator's `column` {k} reaches row {}, but there are {rows} rows", end - 1);
    Err(Error::new(ErrorKind::Callback, complaint))
}
