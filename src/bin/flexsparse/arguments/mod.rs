//! The commands and their flags. The doc comments here are the text of `--help`.

mod usage;
mod values;

use std::path::PathBuf;
use std::time::Duration;

use clap::{ArgGroup, Args, Parser, Subcommand, value_parser};

pub use usage::{UsageError, in_terms_of_flags};
pub use values::{NumberOrFile, PenaltyName, Rule, Shape, SolverName, name_of};

use crate::formats::Source;
use values::{fraction, nonnegative, positive, seconds};

macro_rules! help_text {
    ($examples:literal) => {
        concat!(
            "Examples:\n",
            $examples,
            "\n\nFiles: .npy, .npz, .mat, Matrix Market or delimited text. FILE:NAME picks a variable.\n",
            "Exit status: 0 converged; 1 bad input or failure; 2 wrong usage;\n",
            "             3 stopped early, with the last iterate written."
        )
    };
}

/// Sparse solutions of Ax = y: minimizes 1/2 |Ax - y|^2 + alpha * sum of w_k phi_k(|x_k|).
#[derive(Parser)]
#[command(name = "flexsparse", bin_name = "flexsparse", version, propagate_version = true, after_help = help_text!(
"  flexsparse solve --matrix A.npy --data y.npy --alpha 0.1 --output x.npy
  flexsparse path --table data.csv --target price --intercept --standardize --report fit.html
  flexsparse solve --help"))]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Solve for one alpha
    Solve(Solve),
    /// Solve for a sequence of alpha, and choose one
    Path(Path),
}

impl Command {
    pub fn common(&self) -> &Common {
        match self {
            Self::Solve(solve) => &solve.common,
            Self::Path(path) => &path.common,
        }
    }
}

#[derive(Args)]
#[command(allow_negative_numbers = true)]
#[command(override_usage = "flexsparse solve --matrix <FILE> --data <FILE> --alpha <A> [OPTIONS]
       flexsparse solve --table <FILE> --target <COLUMN> --alpha <A> [OPTIONS]")]
#[command(after_help = help_text!(
"  flexsparse solve --matrix A.npy --data y.npy --alpha 0.1 --output x.npy
  flexsparse solve --matrix run.mat:A --data run.mat:y --alpha 0.1 --p p.csv --solver irls
  flexsparse solve --table data.csv --target price --alpha 5 --intercept --report fit.html
  flexsparse solve --kernel blur.npy --data image.npy --alpha 0.001 --nonnegative
  flexsparse solve --identity --data image.npy --differences --isotropic --alpha 0.1"))]
pub struct Solve {
    /// The weight of the penalty, 0 or more; `flexsparse path` chooses one
    #[arg(long, value_name = "A", value_parser = nonnegative)]
    pub alpha: f64,
    /// Save the run here as it goes, and resume it if the file exists
    #[arg(long, value_name = "FILE")]
    pub checkpoint: Option<PathBuf>,
    #[command(flatten)]
    pub common: Common,
}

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

#[derive(Args)]
pub struct Common {
    #[command(flatten)]
    pub input: InputFlags,
    #[command(flatten)]
    pub model: ModelFlags,
    #[command(flatten)]
    pub solver: SolverFlags,
    #[command(flatten)]
    pub output: OutputFlags,
}

#[derive(Args)]
#[command(next_help_heading = "Input")]
#[command(group(ArgGroup::new("operator").required(true).args(["matrix", "table", "kernel", "identity"])))]
pub struct InputFlags {
    /// The matrix A, dense or sparse
    #[arg(long, value_name = "FILE", requires = "data")]
    pub matrix: Option<Source>,
    /// The vector y; with --kernel or --identity it may be an image
    #[arg(long, value_name = "FILE")]
    pub data: Option<Source>,
    /// A and y in one table with a header
    #[arg(long, value_name = "FILE", requires = "target", conflicts_with = "data")]
    pub table: Option<Source>,
    /// The column of the table that is y
    #[arg(long, value_name = "COLUMN", conflicts_with_all = ["matrix", "kernel", "identity"])]
    pub target: Option<String>,
    /// A is the convolution with this kernel
    #[arg(long, value_name = "FILE", requires = "data")]
    pub kernel: Option<Source>,
    /// A is the identity, as for denoising
    #[arg(long, requires = "data")]
    pub identity: bool,
    /// For --kernel and --differences: x is an image, stored row by row
    #[arg(long, value_name = "HEIGHTxWIDTH")]
    pub shape: Option<Shape>,
}

#[derive(Args)]
#[command(next_help_heading = "Model")]
pub struct ModelFlags {
    /// The family phi
    #[arg(long, value_name = "NAME", default_value = "power")]
    pub penalty: PenaltyName,
    /// The exponent, or one for each coefficient or group [default: 0.5]
    ///
    /// For scad and mcp it is theta, which `solve` sets to alpha by default.
    #[arg(long, value_name = "NUMBER|FILE")]
    pub p: Option<NumberOrFile>,
    /// q of power-of-sum, a of scad, gamma of mcp [default: 0.5, 3.7, 3]
    #[arg(long, value_name = "NUMBER|FILE")]
    pub q: Option<NumberOrFile>,
    /// A weight for each coefficient or group: 0 frees it, inf holds it at zero
    #[arg(long, value_name = "FILE")]
    pub weights: Option<Source>,
    /// A label for each coefficient; groups count in order of first appearance
    #[arg(long, value_name = "FILE")]
    pub groups: Option<Source>,
    /// Penalize Lx in place of x, for this matrix L
    #[arg(long, value_name = "FILE")]
    pub analysis: Option<Source>,
    /// Penalize the differences of neighbours (total variation), in 2-D for an image
    #[arg(long, conflicts_with = "analysis")]
    pub differences: bool,
    /// Penalize the two differences at each pixel as one group
    #[arg(long, requires = "differences", conflicts_with_all = ["groups", "analysis"])]
    pub isotropic: bool,
    /// Require x >= 0
    #[arg(long)]
    pub nonnegative: bool,
    /// Fit an unpenalized constant too
    #[arg(long)]
    pub intercept: bool,
    /// Penalize as if the columns had one scale; results stay in your units
    #[arg(long)]
    pub standardize: bool,
}

#[derive(Args)]
#[command(next_help_heading = "Solver")]
pub struct SolverFlags {
    /// The method
    #[arg(long, value_name = "NAME", default_value = "auto")]
    pub solver: SolverName,
    /// For irls, reweighted-l1 and lbfgs: the first epsilon of the smoothing
    #[arg(long, value_name = "E", value_parser = positive)]
    pub eps_start: Option<f64>,
    /// For irls, reweighted-l1 and lbfgs: the last epsilon; it falls tenfold a stage
    #[arg(long, value_name = "E", value_parser = positive)]
    pub eps_end: Option<f64>,
    /// For irls: extrapolate where that lowers the objective
    #[arg(long)]
    pub accelerate: bool,
    /// For auto: search longer for a lower minimum
    #[arg(long)]
    pub thorough: bool,
    /// Start from these coefficients
    #[arg(long, value_name = "FILE")]
    pub init: Option<Source>,
    /// The relative residual at which a run has converged [default: 1e-8]
    #[arg(long, value_name = "T", value_parser = nonnegative)]
    pub tol: Option<f64>,
    /// Stop after this many iterations, for each alpha [default: 100000]
    #[arg(long, value_name = "N")]
    pub max_iters: Option<u64>,
    /// Stop after this much time in all
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// The number of threads [default: one for each core]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct OutputFlags {
    /// Write the coefficients, as .npy, .csv or .mtx
    #[arg(long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Print one JSON object in place of the summary
    #[arg(long)]
    pub json: bool,
    /// Write a line of JSON for each iteration
    #[arg(long, value_name = "FILE")]
    pub log: Option<PathBuf>,
    /// Write a page with pictures of the result
    #[arg(long, value_name = "FILE.html")]
    pub report: Option<PathBuf>,
}
