//! The flags that say what each row pays, and how much it counts.

use clap::{Args, ValueEnum};

use super::usage::refuse_any;
use super::values::positive;
use super::{Common, Files, UsageError};
use crate::formats::Source;

#[derive(Args)]
#[command(next_help_heading = "Loss")]
pub struct LossFlags {
    /// What a row pays for its fit e = Ax + intercept + offset
    #[arg(long = "loss", value_name = "NAME", default_value = "squared")]
    pub name: LossName,
    /// For huber: the error from which the loss is linear [default: y's interquartile range / 10]
    #[arg(long, value_name = "DELTA", value_parser = positive)]
    pub huber_threshold: Option<f64>,
    /// How many times each row counts; with --table, it may name a column
    #[arg(long, value_name = "FILE|COLUMN")]
    pub sample_weights: Option<Source>,
    /// A known part of each row's fit, such as a log exposure; with --table, it may name a column
    #[arg(long, value_name = "FILE|COLUMN")]
    pub offset: Option<Source>,
}

impl LossFlags {
    pub(super) fn list_files<'a>(&'a self, files: &mut Files<'a>) {
        files.reads("--sample-weights", &self.sample_weights);
        files.reads("--offset", &self.offset);
    }
}

pub(super) fn check(Common { loss, model, .. }: &Common) -> Result<(), UsageError> {
    refuse_any(&[
        (
            loss.huber_threshold.is_some() && loss.name != LossName::Huber,
            "--huber-threshold applies only with --loss huber",
        ),
        (model.joint && loss.name != LossName::Squared, "--joint applies only with --loss squared"),
    ])
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum LossName {
    /// (e - y)^2 / 2
    Squared,
    /// log(1 + exp(e)) - y e, for two classes; the larger label is y = 1
    Logistic,
    /// exp(e) - y e, for counts
    Poisson,
    /// Squared up to --huber-threshold and linear beyond, for outliers in y
    Huber,
}
