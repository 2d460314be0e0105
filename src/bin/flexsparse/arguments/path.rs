//! The flags of `flexsparse path`.

use std::path::PathBuf;

use clap::{Args, ValueEnum, value_parser};

use super::usage::refuse_any;
use super::values::{fraction, nonnegative, positive};
use super::{Common, Files, UsageError, help_text};
use crate::formats::Source;

#[derive(Args)]
#[command(allow_negative_numbers = true)]
#[command(override_usage = "flexsparse path --matrix <FILE> --data <FILE> [OPTIONS]
       flexsparse path --table <FILE> --target <COLUMN> [OPTIONS]")]
#[command(after_help = help_text!(
"  flexsparse path --matrix A.npy --data y.npy --output x.npy
  flexsparse path --matrix A.mtx --data y.csv --select discrepancy --noise-norm 0.3
  flexsparse path --table trial.csv --target cured --loss logistic --intercept --standardize
  flexsparse path --table data.csv --target price --intercept --select cv --report fit.html"))]
pub struct Path {
    /// The rule that chooses alpha
    #[arg(long, value_name = "RULE", default_value = "bic")]
    pub select: Rule,
    /// For discrepancy: the largest misfit |Ax - y| to accept
    #[arg(long, value_name = "DELTA", value_parser = nonnegative, required_if_eq("select", "discrepancy"))]
    pub noise_norm: Option<f64>,
    /// For cv: the number of folds [default: 5]
    #[arg(long, value_name = "K", value_parser = value_parser!(u32).range(2..))]
    pub folds: Option<u32>,
    /// For cv: the seed that deals the rows into folds [default: 0]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// For cv: your own folds, as a label for each row
    #[arg(long, value_name = "FILE", conflicts_with_all = ["folds", "seed"])]
    pub fold_labels: Option<Source>,
    /// For cv: choose the exponent too, from these
    #[arg(long, value_name = "P,P,...", value_delimiter = ',', value_parser = positive, conflicts_with = "p")]
    pub p_list: Vec<f64>,
    /// The number of values of alpha [default: 50, and more while the choice could change]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=100_000))]
    pub count: Option<u32>,
    /// The smallest alpha, as a fraction of the least that gives x = 0 [default: 0.001]
    #[arg(long, value_name = "R", value_parser = fraction, conflicts_with = "alpha_min")]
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
    /// Write the coefficients of every alpha, as .npy, .csv or .mtx
    #[arg(long, value_name = "FILE")]
    pub output_path: Option<PathBuf>,
    /// Save the path here as it goes, and resume it if the file exists
    #[arg(long, value_name = "FILE")]
    pub checkpoint: Option<PathBuf>,
    #[command(flatten)]
    pub common: Common,
}

impl Path {
    pub fn validates(&self) -> bool {
        matches!(self.select, Rule::Cv | Rule::CvOneStandardError)
    }

    /// Whether the flags lay out the values of α, so that the path adds none.
    pub fn fixes_sequence(&self) -> bool {
        self.count.is_some() || self.alpha_ratio.is_some() || self.alpha_min.is_some()
    }

    pub(super) fn list_files<'a>(&'a self, files: &mut Files<'a>) {
        self.common.list_files(files);
        files.reads("--fold-labels", &self.fold_labels);
        files.writes("--output-path", &self.output_path);
        files.writes("--checkpoint", &self.checkpoint);
    }

    pub(super) fn check(&self) -> Result<(), UsageError> {
        let validates = self.validates();
        refuse_any(&[
            (
                self.noise_norm.is_some() && self.select != Rule::Discrepancy,
                "--noise-norm applies only with --select discrepancy",
            ),
            (
                (self.folds.is_some() || self.seed.is_some()) && !validates,
                "--folds and --seed apply only with --select cv",
            ),
            (self.fold_labels.is_some() && !validates, "--fold-labels applies only with --select cv"),
            (!self.p_list.is_empty() && !validates, "--p-list applies only with --select cv"),
        ])
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Rule {
    /// The lowest extended Bayesian information criterion
    Bic,
    /// The lowest error in cross-validation
    Cv,
    /// The largest alpha within one standard error of that
    #[value(name = "cv-1se")]
    CvOneStandardError,
    /// The largest alpha that fits within --noise-norm
    Discrepancy,
}
