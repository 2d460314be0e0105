//! The flags that choose a solver and limit its run.

use std::time::Duration;

use clap::{Args, ValueEnum, value_parser};
use flexsparse::solver::{SolverConfig, SolverKind};

use super::usage::refuse_any;
use super::values::{nonnegative, positive, seconds};
use super::{Common, Files, UsageError};
use crate::formats::Source;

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

impl SolverFlags {
    pub(super) fn list_files<'a>(&'a self, files: &mut Files<'a>) {
        files.reads("--init", &self.init);
    }

    pub fn config(&self) -> SolverConfig {
        let mut config = SolverConfig::default();
        config.solver = self.solver.kind();
        config.tolerance = self.tol;
        config.eps_start = self.eps_start;
        config.eps_end = self.eps_end;
        config.accelerate = self.accelerate;
        config.thorough = self.thorough;
        config
    }
}

pub(super) fn check(Common { solver: flags, .. }: &Common) -> Result<(), UsageError> {
    let smooths = matches!(flags.solver, SolverName::Irls | SolverName::ReweightedL1 | SolverName::Lbfgs);
    refuse_any(&[
        (flags.accelerate && flags.solver != SolverName::Irls, "--accelerate applies only to --solver irls"),
        (flags.thorough && flags.solver != SolverName::Auto, "--thorough applies only to --solver auto"),
        (
            flags.eps_start.or(flags.eps_end).is_some() && !smooths,
            "--eps-start and --eps-end apply only to --solver irls, reweighted-l1 and lbfgs",
        ),
        (
            flags.eps_start.zip(flags.eps_end).is_some_and(|(start, end)| end > start),
            "--eps-end must not be above --eps-start",
        ),
    ])
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum SolverName {
    /// A short continuation, then an exact finish; takes every model
    Auto,
    /// Monotone iteratively reweighted least squares, as epsilon falls
    Irls,
    /// Iteratively reweighted l1, as epsilon falls
    ReweightedL1,
    /// Coordinate descent and Newton steps on working sets
    ActiveSet,
    /// Monotone accelerated proximal gradients
    ProximalGradient,
    /// L-BFGS on the smoothed problem, as epsilon falls
    Lbfgs,
}

impl SolverName {
    pub fn kind(self) -> SolverKind {
        match self {
            Self::Auto => SolverKind::Auto,
            Self::Irls => SolverKind::Irls,
            Self::ReweightedL1 => SolverKind::ReweightedL1,
            Self::ActiveSet => SolverKind::ActiveSet,
            Self::ProximalGradient => SolverKind::ProximalGradient,
            Self::Lbfgs => SolverKind::Lbfgs,
        }
    }
}
