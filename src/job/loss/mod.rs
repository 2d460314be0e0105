//! All that a job knows of each loss: its word, the y that it takes, its settings and its figures.

mod huber;
mod logistic;

use super::description::named;
use super::operator::AnyMap;
use super::sample::Sample;
use super::score::{Score, ScoredRows};
use super::{Job, Named};
use crate::distributed::Ranks;
use crate::error::Result;
use crate::fitted::FittedLoss;
use crate::loss::{Binomial, Cox, Huber, Logistic, Loss, Multinomial, Poisson};
use crate::model::flat::Flat;
use crate::problem::Regression;
use crate::vector::Vector;

named! {
    /// What a row pays for its fit e.
    #[derive(Default)]
    LossName {
        #[default]
        Squared "squared" "(e - y)^2 / 2",
        Logistic "logistic" "log(1 + exp(e)) - y e, for two classes, of which the larger label is y = 1, or for shares",
        Poisson "poisson" "exp(e) - y e, for counts",
        Huber "huber" "Squared up to a threshold and linear beyond, for outliers in y",
        Multinomial "multinomial" "The negative log-likelihood of several classes, each with its own column of x",
        Cox "cox" "The negative log partial likelihood of times to an event, some of them censored",
    }
}

/// What y holds.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Response {
    Numbers,
    /// Their labels, or shares of successes.
    TwoClasses,
    /// Labels, each of which gets a column of x.
    Classes,
    /// Times, each with whether its event was seen.
    Times,
}

/// What the checks and the defaults ask of a loss.
pub(super) struct Profile {
    pub response: Response,
    /// Whether it sees the whole of η, and not one entry at a time.
    pub is_coupled: bool,
    pub takes_intercept: bool,
    pub takes_threshold: bool,
}

impl LossName {
    pub(super) fn profile(self) -> Profile {
        let plain = Profile {
            response: Response::Numbers,
            is_coupled: false,
            takes_intercept: true,
            takes_threshold: false,
        };
        match self {
            Self::Squared | Self::Poisson => plain,
            Self::Logistic => Profile { response: Response::TwoClasses, ..plain },
            Self::Huber => Profile { takes_threshold: true, ..plain },
            Self::Multinomial => Profile { response: Response::Classes, is_coupled: true, ..plain },
            Self::Cox => {
                Profile { response: Response::Times, is_coupled: true, takes_intercept: false, ..plain }
            }
        }
    }

    /// Whether y holds labels, which may be words.
    pub fn has_classes(self) -> bool {
        matches!(self.profile().response, Response::TwoClasses | Response::Classes)
    }

    pub(super) fn is_squared(self) -> bool {
        self == Self::Squared
    }

    /// As a message names it, in backticks.
    pub(super) fn setting(self) -> String {
        format!("`loss = {}`", self.name())
    }
}

/// The loss that was minimized.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LossSetting {
    /// Its word.
    pub name: LossName,
    /// What it predicts.
    pub kind: FittedLoss,
    /// The one that was given, or the default.
    pub huber_threshold: Option<f64>,
    /// Whether the rows had an offset.
    pub has_offset: bool,
    /// Whether the logistic loss took y as shares of successes, and not as classes.
    pub has_shares: bool,
}

impl LossSetting {
    pub(super) fn new(job: &Job, sample: &Sample, ranks: &Ranks) -> Result<Self> {
        let (mut has_shares, mut huber_threshold) = (false, job.huber_threshold);
        let kind = match job.loss {
            LossName::Squared => FittedLoss::Squared,
            LossName::Logistic => {
                has_shares = logistic::holds_shares(sample, ranks)?;
                FittedLoss::Logistic { classes: logistic::classes(sample, has_shares, ranks)? }
            }
            LossName::Poisson => FittedLoss::Poisson,
            LossName::Huber => {
                if huber_threshold.is_none() {
                    huber_threshold = Some(huber::default_threshold(sample, ranks)?);
                }
                FittedLoss::Huber
            }
            LossName::Multinomial => {
                FittedLoss::Multinomial { classes: sample.classes.clone().unwrap_or_default() }
            }
            LossName::Cox => FittedLoss::Cox { event: job.event.clone() },
        };
        Ok(Self { name: job.loss, kind, huber_threshold, has_offset: sample.offset.is_some(), has_shares })
    }

    /// Whether it is least squares.
    pub fn is_squared(&self) -> bool {
        self.kind == FittedLoss::Squared
    }

    /// The data term, unless it is least squares.
    pub(super) fn regression(
        &self,
        a: AnyMap,
        y: &[f64],
        sample: &Sample,
        ranks: &Ranks,
    ) -> Option<Result<AnyRegression>> {
        Some(match &self.kind {
            FittedLoss::Squared => return None,
            FittedLoss::Logistic { .. } if self.has_shares => of_rows(a, y, Binomial, ranks),
            FittedLoss::Logistic { .. } => of_rows(a, y, Logistic, ranks),
            FittedLoss::Poisson => of_rows(a, y, Poisson, ranks),
            FittedLoss::Huber => Huber::new(self.huber_threshold.unwrap_or_default())
                .and_then(|loss| of_rows(a, y, loss, ranks)),
            FittedLoss::Multinomial { classes } => {
                Multinomial::of(classes.clone(), sample.class_of()).and_then(|fit| Regression::on_fit(a, fit))
            }
            FittedLoss::Cox { .. } => Cox::new(y.to_vec(), sample.events.iter().flatten().copied())
                .and_then(|fit| Regression::on_fit(a, fit)),
        })
    }

    /// The y of all ranks, with two classes as 0 and 1.
    pub(super) fn targets(&self, y: Vec<f64>) -> Result<Vec<f64>> {
        if self.kind.classes().is_some() && !self.has_shares { Logistic.targets(y) } else { Ok(y) }
    }
}

type AnyRegression = Regression<AnyMap, Flat>;

/// The data term of a loss that is a sum over rows.
fn of_rows(a: AnyMap, y: &[f64], loss: impl Loss, ranks: &Ranks) -> Result<AnyRegression> {
    let y = Flat::from_reals(y.to_vec());
    if ranks.is_alone() { Regression::new(a, y, loss) } else { Regression::distributed(a, y, loss, ranks) }
}

/// The figures that suit a loss. `None` if these rows give none.
pub(super) fn score(loss: &FittedLoss, rows: ScoredRows<'_>) -> Option<Score> {
    Some(match loss {
        FittedLoss::Squared => rows.of_numbers(loss),
        FittedLoss::Logistic { .. } => {
            let score = rows.of_classes();
            Score { auc: rows.area_under_curve(), ..score }
        }
        FittedLoss::Poisson => Score { deviance: Some(rows.poisson_deviance(loss)), ..rows.of_numbers(loss) },
        FittedLoss::Huber => {
            Score { median_absolute_error: Some(rows.median_error(loss)), ..rows.of_numbers(loss) }
        }
        FittedLoss::Multinomial { .. } => rows.of_classes(),
        FittedLoss::Cox { .. } => rows.of_times()?,
    })
}
