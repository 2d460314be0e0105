//! Flags that do not go together. None is ever ignored.

use std::fmt;

use flexsparse::ErrorKind;
use flexsparse::solver::SolverConfig;

use super::{Command, Common, Path, PenaltyName, Rule, SolverFlags, SolverName};

/// A fault of the command itself, whatever its files hold.
#[derive(Debug)]
pub struct UsageError(pub String);

impl fmt::Display for UsageError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for UsageError {}

fn refuse_any(faults: &[(bool, &str)]) -> Result<(), UsageError> {
    let found = faults.iter().find(|(is_wrong, _)| *is_wrong);
    found.map_or(Ok(()), |(_, complaint)| Err(UsageError((*complaint).to_owned())))
}

impl Command {
    pub fn check(&self) -> Result<(), UsageError> {
        check_model(self.common())?;
        check_solver(self.common())?;
        match self {
            Self::Solve(_) => Ok(()),
            Self::Path(path) => check_path(path),
        }
    }
}

fn check_model(Common { input, model, .. }: &Common) -> Result<(), UsageError> {
    refuse_any(&[
        (
            model.q.is_some() && model.penalty.default_q().is_none(),
            "--q applies only to the penalties power-of-sum, scad and mcp",
        ),
        (
            model.penalty == PenaltyName::MixedNorm && model.groups.is_none() && !model.isotropic,
            "--penalty mixed-norm needs --groups",
        ),
        (
            input.shape.is_some() && input.kernel.is_none() && !model.differences,
            "--shape applies only with --kernel or --differences",
        ),
    ])
}

fn check_solver(Common { input, model, solver: flags, .. }: &Common) -> Result<(), UsageError> {
    let smooths = matches!(flags.solver, SolverName::Irls | SolverName::ReweightedL1 | SolverName::Lbfgs);
    let lacks_coordinates =
        input.kernel.is_some() || model.groups.is_some() || model.analysis.is_some() || model.differences;
    refuse_any(&[
        (flags.accelerate && flags.solver != SolverName::Irls, "--accelerate applies only to --solver irls"),
        (flags.thorough && flags.solver != SolverName::Auto, "--thorough applies only to --solver auto"),
        (
            flags.thorough && lacks_coordinates,
            "--thorough does not apply with --kernel, --groups, --analysis or --differences",
        ),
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

fn check_path(path: &Path) -> Result<(), UsageError> {
    let model = &path.common.model;
    refuse_any(&[
        (
            path.noise_norm.is_some() && path.select != Rule::Discrepancy,
            "--noise-norm applies only with --select discrepancy",
        ),
        (
            (path.folds.is_some() || path.seed.is_some()) && path.select != Rule::Cv,
            "--folds and --seed apply only with --select cv",
        ),
        (
            model.penalty.has_threshold() && model.p.is_none(),
            "on a path, scad and mcp need their threshold theta: give it with --p",
        ),
    ])
}

impl SolverFlags {
    pub fn config(&self) -> SolverConfig {
        let mut config = SolverConfig::default();
        config.solver = self.solver.kind();
        config.tolerance = self.tol;
        (config.eps_start, config.eps_end) = (self.eps_start, self.eps_end);
        (config.accelerate, config.thorough) = (self.accelerate, self.thorough);
        config
    }
}

/// A solver that refuses a model names Rust types. This names the flags, as wrong usage.
pub fn in_terms_of_flags(error: anyhow::Error) -> anyhow::Error {
    const FLAGS: [(&str, &str); 9] = [
        ("Auto", "--solver auto"),
        ("MonotoneIrls", "--solver irls"),
        ("ReweightedL1", "--solver reweighted-l1"),
        ("ActiveSet", "--solver active-set"),
        ("ProximalGradient", "--solver proximal-gradient"),
        ("a gradient-based argmin solver", "--solver lbfgs"),
        ("a matrix-free operator or your own data term", "--kernel"),
        ("the analysis form", "--analysis or --differences"),
        ("nonnegative coefficients", "--nonnegative"),
    ];
    match error.downcast_ref::<flexsparse::Error>() {
        Some(refusal) if refusal.kind() == ErrorKind::Unsupported => {
            let reword = |text: String, (name, flag): &(&str, &str)| text.replace(name, flag);
            UsageError(FLAGS.iter().fold(refusal.to_string(), reword)).into()
        }
        _ => error,
    }
}
