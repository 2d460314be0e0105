//! The flags that choose a solver and limit its run.

use clap::{Args, value_parser};
use flexsparse::solver::{SolverConfig, SolverKind};

use super::values::{choice, nonnegative, positive};
use crate::formats::Source;

#[derive(Args)]
#[command(next_help_heading = "Solver")]
pub struct SolverFlags {
    /// The method
    #[arg(long, value_name = "NAME", default_value = "auto", value_parser = choice::<SolverKind>())]
    pub solver: SolverKind,
    /// For irls, reweighted-l1 and lbfgs: the first epsilon of the smoothing
    #[arg(long, value_name = "E", value_parser = positive)]
    pub eps_start: Option<f64>,
    /// For irls, reweighted-l1 and lbfgs: the last epsilon; it falls tenfold a stage
    #[arg(long, value_name = "E", value_parser = positive)]
    pub eps_end: Option<f64>,
    /// For irls: extrapolate where that lowers the objective
    #[arg(long)]
    pub accelerate: bool,
    /// For auto: search longer for a lower minimum, and on a path restart every point
    #[arg(long)]
    pub thorough: bool,
    /// Prove the result a global minimum, by branch and bound; for least squares
    #[arg(long)]
    pub prove: bool,
    /// For --prove: the relative gap that counts as a proof [default: 1e-4]
    #[arg(long, value_name = "G", value_parser = positive)]
    pub gap: Option<f64>,
    /// Start from these coefficients
    #[arg(long, value_name = "FILE")]
    pub init: Option<Source>,
    /// The relative residual at which a run has converged [default: 1e-8, or 1e-6 for a restoration whose alpha is estimated]
    #[arg(long, value_name = "T", value_parser = nonnegative)]
    pub tol: Option<f64>,
    /// Stop after this many iterations, for each alpha [default: 100000]
    #[arg(long, value_name = "N")]
    pub max_iters: Option<u64>,
    /// Stop after this much time in all
    #[arg(long, value_name = "SECONDS", value_parser = nonnegative)]
    pub timeout: Option<f64>,
    /// The number of threads [default: one for each core]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
}

impl SolverFlags {
    pub fn config(&self) -> SolverConfig {
        let mut config = SolverConfig::default();
        config.solver = self.solver;
        config.tolerance = self.tol;
        config.eps_start = self.eps_start;
        config.eps_end = self.eps_end;
        config.accelerate = self.accelerate;
        config.thorough = self.thorough;
        config
    }
}
