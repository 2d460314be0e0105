//! The flags of `flexsparse path`.

use std::path::PathBuf;

use clap::{Args, value_parser};
use flexsparse::job::RuleName;

use super::values::{choice, fraction, nonnegative, positive};
use super::{Common, help_text};
use crate::formats::Source;

#[derive(Args)]
#[command(allow_negative_numbers = true)]
#[command(override_usage = "flexsparse path --matrix <FILE> --data <FILE> [OPTIONS]
       flexsparse path --table <FILE> --target <COLUMN> [OPTIONS]")]
#[command(after_help = help_text!(
"  flexsparse path --matrix A.npy --data y.npy --output x.npy
  flexsparse path --matrix A.mtx --data y.csv --select discrepancy --noise-norm 0.3
  flexsparse path --identity --data noisy.png --differences --isotropic --output clean.png
  flexsparse path --table data.csv --target price --save-model model.json --report fit.html
  flexsparse path --table trial.csv --target cured --loss logistic --max-nonzeros 5"))]
pub struct Path {
    /// The rule that chooses alpha [default: cv for --table, --loss or --save-model; risk for an image under --differences or --analysis, and for --wavelet; else bic]
    #[arg(long, value_name = "RULE", value_parser = choice::<RuleName>())]
    pub select: Option<RuleName>,
    /// Choose among fits with at most this many penalized terms; a category or a group is one
    #[arg(long, value_name = "K")]
    pub max_nonzeros: Option<usize>,
    /// For discrepancy: the largest misfit |Ax - y| to accept [default: estimated]
    #[arg(long, value_name = "DELTA", value_parser = nonnegative)]
    pub noise_norm: Option<f64>,
    /// For cv: the number of folds [default: 5]
    #[arg(long, value_name = "K", value_parser = value_parser!(u32).range(2..))]
    pub folds: Option<u32>,
    /// For cv: the seed that deals the rows into folds [default: 0]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// For cv: your own folds, as a label for each row
    #[arg(long, value_name = "FILE")]
    pub fold_labels: Option<Source>,
    /// For cv: choose the exponent too, from these
    #[arg(long, value_name = "P,P,...", value_delimiter = ',', value_parser = positive)]
    pub p_list: Vec<f64>,
    /// The number of values of alpha [default: 50, and more while the choice could change]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=100_000))]
    pub count: Option<u32>,
    /// The smallest alpha, as a fraction of the least that gives x = 0 [default: 0.001]
    #[arg(long, value_name = "R", value_parser = fraction)]
    pub alpha_ratio: Option<f64>,
    /// The smallest alpha itself
    #[arg(long, visible_alias = "alpha", value_name = "A", value_parser = positive)]
    pub alpha_min: Option<f64>,
    /// Walk from the smallest alpha up
    #[arg(long)]
    pub upward: bool,
    /// Solve each alpha only once: faster, but a nonconvex path may end higher
    #[arg(long)]
    pub no_restarts: bool,
    /// List every alpha of the path in the summary
    #[arg(long, conflicts_with = "json")]
    pub points: bool,
    /// Write the coefficients of every alpha, as .npy, .csv or .mtx
    #[arg(long, value_name = "FILE")]
    pub output_path: Option<PathBuf>,
    /// Save the path here as it goes, and resume it if the file exists
    #[arg(long, value_name = "FILE")]
    pub checkpoint: Option<PathBuf>,
    #[command(flatten)]
    pub common: Common,
}
