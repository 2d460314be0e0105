//! The flags of `flexsparse predict`.

use std::path::PathBuf;

use clap::{ArgGroup, Args};

use crate::formats::Source;

#[derive(Args)]
#[command(group(ArgGroup::new("rows").required(true).args(["table", "matrix"])))]
#[command(after_help = "Examples:
  flexsparse path --table old.csv --target price --save-model model.json
  flexsparse predict --model model.json --table new.csv --output prices.csv
  flexsparse predict --model model.json --matrix A.npy --output y.npy

Exit status: 0 done; 1 bad input or failure; 2 wrong usage.")]
pub struct Predict {
    /// The model, as --save-model wrote it
    #[arg(long, value_name = "FILE")]
    pub model: PathBuf,
    /// The new rows, with a header; columns are matched by name, and the target is scored if it is there
    #[arg(long, value_name = "FILE")]
    pub table: Option<Source>,
    /// The new rows, dense or sparse, with the columns in the order that was fitted
    #[arg(long, value_name = "FILE")]
    pub matrix: Option<Source>,
    /// The new rows' offsets, if the model was fitted with some; with --table, it may name a column
    #[arg(long, value_name = "FILE|COLUMN")]
    pub offset: Option<Source>,
    /// Predict NaN for a row that lacks a cell which the model needs, in place of filling it in
    #[arg(long, conflicts_with = "matrix")]
    pub skip_missing: bool,
    /// For a model of classes: give the likeliest, in place of probabilities
    #[arg(long)]
    pub classes: bool,
    /// Write the predictions, as .npy, .csv or .mtx, and print none
    #[arg(long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Print one JSON object with the predictions
    #[arg(long)]
    pub json: bool,
}
