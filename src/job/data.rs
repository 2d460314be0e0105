//! The numbers that a job runs on.

use super::{Operator, Shape, Values};
use crate::distributed::Ranks;

/// A, y, and whatever else has a value for each row or coefficient.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Data {
    /// A.
    pub operator: Operator,
    /// Whether the rows of a matrix are observations. It then gets the defaults of a table, as a sparse one may need.
    pub has_observations: bool,
    /// Left out where the job names columns of a table as its target.
    pub y: Option<Target>,
    /// How many times each row counts, unless the job names a column for it.
    pub sample_weights: Option<Vec<f64>>,
    /// What is added to each row's fit, unless the job names a column for it.
    pub offset: Option<Vec<f64>>,
    /// For the Cox loss: 1 where the event was seen and 0 where not, unless the job names a column for it.
    pub event: Option<Vec<f64>>,
    /// Whether each row counts. The other values are still given for all.
    pub mask: Option<Vec<bool>>,
    /// That of x, if it is an image. Unless A is a matrix, the columns of y are then its channels, which share each term.
    pub shape: Option<Shape>,
    /// A real matrix Λ. The penalty then acts on Λx.
    pub analysis: Option<Operator>,
    /// The x to start from; on a path, that of the first point.
    pub start: Option<Values>,
    /// If the rows are split over ranks, each runs the job on its own.
    pub ranks: Option<Ranks>,
}

/// y.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Target {
    /// A column for each response.
    Numbers(Values),
    /// Words, for a loss of classes. Those count from 0, in the order of their characters.
    Labels(Vec<String>),
}

/// What A is, as far as the defaults depend on it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum DataKind {
    /// Observations, with a column for each thing that was recorded.
    Table,
    /// Any other matrix.
    #[default]
    Matrix,
    /// The identity.
    Identity,
    /// A convolution.
    Kernel,
    /// The Fourier transform.
    Fourier,
}

impl DataKind {
    /// Whether A is given by its rows, so that y does not have the shape of x.
    pub fn has_rows(self) -> bool {
        matches!(self, Self::Table | Self::Matrix)
    }
}

/// What is known of the data before they are read, for [`Job::check`](super::Job::check).
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Outline {
    /// What A is.
    pub kind: DataKind,
    /// Whether there is a mask.
    pub has_mask: bool,
    /// Whether there is a Λ.
    pub has_analysis: bool,
    /// Whether x has a shape.
    pub is_image: bool,
    /// Whether the rows are split over ranks.
    pub is_split: bool,
}

impl Data {
    /// A table, a dense or sparse matrix, or another [`Operator`].
    pub fn new(operator: impl Into<Operator>) -> Self {
        Self {
            operator: operator.into(),
            has_observations: false,
            y: None,
            sample_weights: None,
            offset: None,
            event: None,
            mask: None,
            shape: None,
            analysis: None,
            start: None,
            ranks: None,
        }
    }

    /// Sets y to a vector, or to a matrix with a column for each response.
    #[must_use]
    pub fn with_y(self, y: impl Into<Values>) -> Self {
        Self { y: Some(Target::Numbers(y.into())), ..self }
    }

    /// Whether y is an image with a column for each of several channels, such as colours.
    pub(super) fn has_channels(&self) -> bool {
        let has_columns = matches!(&self.y, Some(Target::Numbers(y)) if y.layout.columns > 1);
        has_columns && self.shape.is_some() && !self.operator.kind().has_rows()
    }

    pub(super) fn outline(&self) -> Outline {
        Outline {
            kind: if self.has_observations && self.operator.kind().has_rows() {
                DataKind::Table
            } else {
                self.operator.kind()
            },
            has_mask: self.mask.is_some(),
            has_analysis: self.analysis.is_some(),
            is_image: self.shape.is_some(),
            is_split: self.ranks.is_some(),
        }
    }
}

impl Target {
    /// The number of rows.
    pub fn rows(&self) -> usize {
        match self {
            Self::Numbers(values) => values.rows(),
            Self::Labels(labels) => labels.len(),
        }
    }
}
