//! The library's refusals, in the terms of the command line.

use anyhow::{Error, anyhow};
use flexsparse::job::Named;
use flexsparse::solver::SolverKind;
use flexsparse::{BadArgument, ErrorKind, Feature, Refusal};

use crate::arguments::{Common, Fit, spelled, usage_error};
use crate::inputs::Share;

/// The solvers name Rust types and arguments, and count from 0. This names flags and files.
pub fn in_terms_of_flags(error: flexsparse::Error, command: &Fit, share: Option<&Share>) -> Error {
    if let Some(refusal) = error.refusal() {
        return usage_error(wrong_solver(refusal, command.common()));
    }
    if error.kind() == ErrorKind::Unsupported {
        return usage_error(error.to_string());
    }
    error.argument().and_then(|argument| bad_value(argument, command, share)).unwrap_or_else(|| error.into())
}

fn wrong_solver(refusal: &Refusal, flags: &Common) -> String {
    let feature = match refusal.feature {
        Feature::AnalysisForm => "--analysis or --differences".to_owned(),
        Feature::MatrixFree if flags.model.wavelet.is_some() => "--wavelet".to_owned(),
        Feature::MatrixFree if flags.input.fourier => "--fourier".to_owned(),
        Feature::MatrixFree if flags.input.mask.is_some() => "--kernel with --mask".to_owned(),
        Feature::MatrixFree => "--kernel".to_owned(),
        Feature::Nonnegative if flags.model.nonnegative => "--nonnegative".to_owned(),
        Feature::Nonnegative | Feature::Bounds => "--lower or --upper".to_owned(),
        other => other.to_string(),
    };
    let alternatives = refusal.alternatives.iter().filter_map(|&name| solver_of_type(name));
    let alternatives: Vec<String> = alternatives.map(|name| format!("--solver {}", name.name())).collect();
    let solver = flags.solver.solver.name();
    format!("--solver {solver} does not take {feature}; use {}", alternatives.join(" or "))
}

fn solver_of_type(name: &str) -> Option<SolverKind> {
    Some(match name {
        "Auto" => SolverKind::Auto,
        "MonotoneIrls" => SolverKind::Irls,
        "ReweightedL1" => SolverKind::ReweightedL1,
        "ActiveSet" => SolverKind::ActiveSet,
        "ProximalGradient" => SolverKind::ProximalGradient,
        _ => return None,
    })
}

/// For an argument that was read from a file.
fn bad_value(argument: &BadArgument, command: &Fit, share: Option<&Share>) -> Option<Error> {
    let share = match argument.name.as_str() {
        "weights" | "lower" | "upper" => None,
        "y" | "sample_weights" | "offset" | "event" => share,
        _ => return None,
    };
    let source = command.sources().into_iter().find(|(input, _)| *input == argument.name)?.1?;
    let before = share.map_or(0, |share| share.within(source).1.start);
    let place = argument.position.map(|at| format!(": value {} (counting from 1)", before + at + 1));
    Some(anyhow!("{} {source}{} {}", spelled(&argument.name), place.unwrap_or_default(), argument.complaint))
}
