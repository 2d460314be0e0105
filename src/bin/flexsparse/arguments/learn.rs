//! The flags of `flexsparse learn`.

use std::path::PathBuf;

use clap::{ArgGroup, Args, value_parser};

use super::values::{exponent, nonnegative};
use crate::formats::Source;

#[derive(Args)]
#[command(allow_negative_numbers = true)]
#[command(group(ArgGroup::new("measurements").required(true).args(["noise", "data"])))]
#[command(after_help = "Examples:
  flexsparse learn --matrix A.npy --examples X.npy --noise 0.02 --output-p p.npy --output-weights w.npy
  flexsparse solve --matrix A.npy --data y.npy --alpha 1 --p p.npy --weights w.npy
  flexsparse learn --matrix A.npy --examples X.npy --data Y.npy --p 1 --report learned.html

Exit status: 0 done, with or without a gain; 1 bad input or failure; 2 wrong usage;
             3 stopped early, with the best penalty so far written, if there is one.")]
pub struct Learn {
    /// The real matrix A, dense or sparse
    #[arg(long, value_name = "FILE", help_heading = "Input")]
    pub matrix: Source,
    /// The example signals x, one in each column; at least 20
    #[arg(long, value_name = "FILE", help_heading = "Input")]
    pub examples: Source,
    /// Simulate each example's data as Ax plus normal noise of this standard deviation
    #[arg(long, value_name = "SIGMA", value_parser = nonnegative, help_heading = "Input")]
    pub noise: Option<f64>,
    /// The data that were measured, a column for each example
    #[arg(long, value_name = "FILE", help_heading = "Input")]
    pub data: Option<Source>,

    /// Fix the exponent, and learn only the weights
    #[arg(long, value_name = "P", value_parser = exponent, help_heading = "Penalty")]
    pub p: Option<f64>,
    /// A label for each coefficient; those with one label share their weight and exponent
    #[arg(long, value_name = "FILE", help_heading = "Penalty")]
    pub labels: Option<Source>,

    /// The gradient steps from each start [default: 200]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..), help_heading = "Training")]
    pub steps: Option<u64>,
    /// Fixes the simulated noise, the held-out examples and the batches
    #[arg(long, value_name = "N", default_value_t = 0, help_heading = "Training")]
    pub seed: u64,
    /// Stop after this much time
    #[arg(long, value_name = "SECONDS", value_parser = nonnegative, help_heading = "Training")]
    pub timeout: Option<f64>,
    /// The number of threads [default: one for each core]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=1024), help_heading = "Training")]
    pub threads: Option<u16>,
    /// Save the run here as it goes, and resume it if the file exists
    #[arg(long, value_name = "FILE", help_heading = "Training")]
    pub checkpoint: Option<PathBuf>,

    /// Write the exponents for `solve --p`, as .npy, .csv or .mtx
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub output_p: Option<PathBuf>,
    /// Write the weights for `solve --alpha 1 --weights`, as .npy, .csv or .mtx
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub output_weights: Option<PathBuf>,
    /// Print one JSON object in place of the summary
    #[arg(long, help_heading = "Output")]
    pub json: bool,
    /// Write a page with the training curves and the learned penalty
    #[arg(long, value_name = "FILE.html", help_heading = "Output")]
    pub report: Option<PathBuf>,
}

impl Learn {
    /// The files that A and the examples came from, for a message.
    pub fn describe(&self) -> String {
        format!("{} and {}", self.matrix, self.examples)
    }
}
