//! The library's refusals, in the terms of the command line.

use anyhow::{Error, anyhow};
use flexsparse::{BadArgument, ErrorKind, Feature, Refusal};

use crate::arguments::{Common, SolverName, UsageError, name_of};

/// The library names Rust types and arguments, and counts from 0. This names flags and files.
pub fn in_terms_of_flags(error: Error, flags: &Common) -> Error {
    let Some(cause) = error.downcast_ref::<flexsparse::Error>() else { return error };
    if let Some(refusal) = cause.refusal() {
        return UsageError(wrong_solver(refusal, flags)).into();
    }
    if cause.kind() == ErrorKind::Unsupported {
        return UsageError(cause.to_string()).into();
    }
    cause.argument().and_then(|argument| bad_value(argument, flags)).unwrap_or(error)
}

fn wrong_solver(refusal: &Refusal, flags: &Common) -> String {
    let feature = match refusal.feature {
        Feature::AnalysisForm => "--analysis or --differences".to_owned(),
        Feature::MatrixFree if flags.model.wavelet.is_some() => "--wavelet".to_owned(),
        Feature::MatrixFree if flags.input.fourier => "--fourier".to_owned(),
        Feature::MatrixFree if flags.input.mask.is_some() => "--kernel with --mask".to_owned(),
        Feature::MatrixFree => "--kernel".to_owned(),
        Feature::Nonnegative => "--nonnegative".to_owned(),
        other => other.to_string(),
    };
    let alternatives = refusal.alternatives.iter().filter_map(|&name| solver_of_type(name));
    let alternatives: Vec<String> = alternatives.map(|name| format!("--solver {}", name_of(name))).collect();
    let solver = name_of(flags.solver.solver);
    format!("--solver {solver} does not take {feature}; use {}", alternatives.join(" or "))
}

fn solver_of_type(name: &str) -> Option<SolverName> {
    Some(match name {
        "Auto" => SolverName::Auto,
        "MonotoneIrls" => SolverName::Irls,
        "ReweightedL1" => SolverName::ReweightedL1,
        "ActiveSet" => SolverName::ActiveSet,
        "ProximalGradient" => SolverName::ProximalGradient,
        _ => return None,
    })
}

/// For an argument that was read from a file.
fn bad_value(argument: &BadArgument, flags: &Common) -> Option<Error> {
    let (flag, source) = match argument.name.as_str() {
        "weights" => ("--weights", flags.model.weights.as_ref()?),
        _ => return None,
    };
    let number = argument.position? + 1;
    Some(anyhow!("{flag} {source}: value {number} (counting from 1) {}", argument.complaint))
}
