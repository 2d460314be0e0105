//! All that a saved model knows of its loss.

use crate::error::Error;
use crate::loss::{Logistic, Loss, Multinomial, Poisson};

/// The loss that a model was fitted under, which says what it predicts from η = Ax + intercept + offset.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FittedLoss {
    /// It predicts η. Take this for a loss of your own too, and apply its `mean`.
    Squared,
    /// It predicts the probability of the second class.
    Logistic {
        /// The labels of y = 0 and of y = 1.
        classes: [String; 2],
    },
    /// It predicts the expected count, e^η.
    Poisson,
    /// It predicts η.
    Huber,
    /// A model for each class predicts its η, and the [`FittedModels`](super::FittedModels) of all give their probabilities.
    Multinomial {
        /// The labels, in the order of the models.
        classes: Vec<String>,
    },
    /// It predicts η, the logarithm of the relative hazard. A larger one means an earlier event.
    Cox {
        /// The column that said whether an event was seen, by which new rows can score it.
        event: Option<String>,
    },
}

impl FittedLoss {
    /// The prediction for a row's η.
    pub fn mean(&self, eta: f64) -> f64 {
        match self {
            Self::Squared | Self::Huber | Self::Multinomial { .. } | Self::Cox { .. } => eta,
            Self::Logistic { .. } => Logistic.mean(eta),
            Self::Poisson => Poisson.mean(eta),
        }
    }

    /// Whether y can be this number, if it holds no labels.
    pub(crate) fn takes(&self, y: f64) -> bool {
        match self {
            Self::Poisson => y >= 0.0,
            Self::Squared
            | Self::Huber
            | Self::Logistic { .. }
            | Self::Multinomial { .. }
            | Self::Cox { .. } => true,
        }
    }

    /// The predictions for one row, from the η of each of its responses.
    pub fn means(&self, eta: &[f64]) -> Vec<f64> {
        match self {
            Self::Multinomial { .. } => Multinomial::probabilities(eta),
            _ => eta.iter().map(|&eta| self.mean(eta)).collect(),
        }
    }

    /// The columns of η that together predict one target.
    pub fn width(&self) -> usize {
        if let Self::Multinomial { classes } = self { classes.len() } else { 1 }
    }

    /// The labels of all classes, for the logistic and the multinomial loss.
    pub fn labels(&self) -> Option<&[String]> {
        match self {
            Self::Logistic { classes } => Some(classes),
            Self::Multinomial { classes } => Some(classes),
            _ => None,
        }
    }

    /// The column of events, for the Cox loss.
    pub fn event(&self) -> Option<&str> {
        if let Self::Cox { event } = self { event.as_deref() } else { None }
    }

    /// The labels of y = 0 and of y = 1, for the logistic loss.
    pub fn classes(&self) -> Option<&[String; 2]> {
        if let Self::Logistic { classes } = self { Some(classes) } else { None }
    }

    /// Refuses a number of models from which it cannot predict.
    pub(super) fn check_responses(&self, count: usize) -> Result<(), Error> {
        match self {
            Self::Multinomial { classes } if count != classes.len() || count < 2 => {
                let classes = classes.len();
                let complaint = format!(
                    "has {count} models for {classes} classes, but needs one for each of two or more"
                );
                Err(Error::bad_argument("responses", None, complaint))
            }
            _ => Ok(()),
        }
    }
}
