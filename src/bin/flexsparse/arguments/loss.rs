//! The flags that say what each row pays, and how much it counts.

use clap::Args;
use flexsparse::job::LossName;

use super::values::{choice, positive};
use crate::formats::Source;

#[derive(Args)]
#[command(next_help_heading = "Loss")]
pub struct LossFlags {
    /// What a row pays for its fit e = Ax + intercept + offset
    #[arg(long = "loss", value_name = "NAME", default_value = "squared", value_parser = choice::<LossName>())]
    pub name: LossName,
    /// For huber: the error from which the loss is linear [default: y's interquartile range / 10]
    #[arg(long, value_name = "DELTA", value_parser = positive)]
    pub huber_threshold: Option<f64>,
    /// For cox: 1 where the event was seen, and 0 where the time is censored; with --table, it may name a column
    #[arg(long, value_name = "FILE|COLUMN")]
    pub event: Option<Source>,
    /// How many times each row counts; with --table, it may name a column
    #[arg(long, value_name = "FILE|COLUMN")]
    pub sample_weights: Option<Source>,
    /// A known part of each row's fit, such as a log exposure; with --table, it may name a column
    #[arg(long, value_name = "FILE|COLUMN")]
    pub offset: Option<Source>,
}
