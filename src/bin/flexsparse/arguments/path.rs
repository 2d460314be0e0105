//! The flags of `flexsparse path`.

use clap::{Args, ValueEnum, value_parser};

use super::usage::refuse_any;
use super::values::{fraction, nonnegative, positive};
use super::{Common, Files, UsageError, help_text};

#[derive(Args)]
#[command(allow_negative_numbers = true)]
#[command(override_usage = "flexsparse path --matrix <FILE> --data <FILE> [OPTIONS]
       flexsparse path --table <FILE> --target <COLUMN> [OPTIONS]")]
#[command(after_help = help_text!(
"  flexsparse path --matrix A.npy --data y.npy --output x.npy
  flexsparse path --matrix A.mtx --data y.csv --select discrepancy --noise-norm 0.3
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
    /// The number of values of alpha
    #[arg(long, value_name = "N", default_value_t = 50, value_parser = value_parser!(u32).range(1..=100_000))]
    pub count: u32,
    /// The smallest alpha, as a fraction of the least that gives x = 0 [default: 0.001]
    #[arg(long, value_name = "R", value_parser = fraction, conflicts_with = "alpha_min")]
    pub alpha_ratio: Option<f64>,
    /// The smallest alpha itself
    #[arg(long, visible_alias = "alpha", value_name = "A", value_parser = positive)]
    pub alpha_min: Option<f64>,
    /// Walk from the smallest alpha up
    #[arg(long)]
    pub upward: bool,
    #[command(flatten)]
    pub common: Common,
}

impl Path {
    pub(super) fn list_files<'a>(&'a self, files: &mut Files<'a>) {
        self.common.list_files(files);
    }

    pub(super) fn check(&self) -> Result<(), UsageError> {
        let model = &self.common.model;
        refuse_any(&[
            (
                self.noise_norm.is_some() && self.select != Rule::Discrepancy,
                "--noise-norm applies only with --select discrepancy",
            ),
            (
                (self.folds.is_some() || self.seed.is_some()) && self.select != Rule::Cv,
                "--folds and --seed apply only with --select cv",
            ),
            (
                model.penalty.has_threshold() && model.p.is_none(),
                "on a path, scad and mcp need their threshold theta: give it with --p",
            ),
        ])
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Rule {
    /// The lowest extended Bayesian information criterion
    Bic,
    /// The lowest error in cross-validation
    Cv,
    /// The largest alpha that fits within --noise-norm
    Discrepancy,
}
