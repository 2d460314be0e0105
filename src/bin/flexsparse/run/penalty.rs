//! The penalty that the model flags describe.

use anyhow::{Result, anyhow};
use flexsparse::Error;
use flexsparse::prelude::*;

use crate::arguments::{ModelFlags, NumberOrFile, PenaltyName, UsageError, name_of};
use crate::inputs::PenaltyInputs;
use crate::numbers::rounded;

const DEFAULT_EXPONENT: f64 = 0.5;

fn default_p(name: PenaltyName, alpha: f64) -> f64 {
    // θ must be positive, and does not matter at α = 0.
    match name.has_threshold() {
        true if alpha > 0.0 => alpha,
        true => 1.0,
        false => DEFAULT_EXPONENT,
    }
}

pub fn build(flags: &ModelFlags, inputs: PenaltyInputs, alpha: f64) -> Result<Penalty> {
    let p = inputs.p.unwrap_or_else(|| vec![default_p(flags.penalty, alpha)]);
    let q = inputs.q.unwrap_or_else(|| vec![flags.penalty.default_q().unwrap_or_default()]);
    let mut penalty = families(flags.penalty, &p, &q).map_err(|fault| {
        let complaint = format!("--penalty {}: {fault}", describe(flags, alpha));
        let has_file = [&flags.p, &flags.q].into_iter().flatten().any(|given| given.file().is_some());
        if has_file { anyhow!(complaint) } else { UsageError(complaint).into() }
    })?;
    if let Some(labels) = inputs.labels {
        let (entries, groups) = (labels.len(), Groups::from_labels(labels));
        if flags.penalty == PenaltyName::MixedNorm {
            let weights = inputs.weights.unwrap_or_else(|| vec![1.0; entries]);
            return Ok(Penalty::mixed_norm(groups, p.into_iter().cycle().take(inputs.terms), weights)?);
        }
        penalty = penalty.with_groups(groups);
    }
    Ok(match inputs.weights {
        Some(weights) => penalty.with_weights(weights)?,
        None => penalty,
    })
}

fn families(name: PenaltyName, p: &[f64], q: &[f64]) -> Result<Penalty> {
    match name {
        PenaltyName::Power | PenaltyName::MixedNorm => each(p, q, |p, _| Power::new(p)),
        PenaltyName::LogPower => each(p, q, |p, _| LogPower::new(p)),
        PenaltyName::LogPlusPower => each(p, q, |p, _| LogPlusPower::new(p)),
        PenaltyName::PowerOfSum => each(p, q, PowerOfSum::new),
        PenaltyName::PowerTimesLog => each(p, q, |p, _| PowerTimesLog::new(p)),
        PenaltyName::LinearTimesLogPower => each(p, q, |p, _| LinearTimesLogPower::new(p)),
        PenaltyName::Scad => each(p, q, Scad::new),
        PenaltyName::Mcp => each(p, q, Mcp::new),
    }
}

fn each<F: Family>(p: &[f64], q: &[f64], family: fn(f64, f64) -> Result<F, Error>) -> Result<Penalty> {
    if let ([p], [q]) = (p, q) {
        return Ok(family(*p, *q)?.into());
    }
    let at = |k: usize| {
        let made = family(p[k % p.len()], q[k % q.len()]);
        made.map_err(|error| anyhow!("value {} (counting from 1): {error}", k + 1))
    };
    Ok(Penalty::per_coefficient((0..p.len().max(q.len())).map(at).collect::<Result<Vec<_>>>()?))
}

/// The family and its parameters, such as "power, p = 0.5".
pub fn describe(flags: &ModelFlags, alpha: f64) -> String {
    let parameter = |name: &str, given: &Option<NumberOrFile>, default: f64| match given {
        Some(NumberOrFile::File(source)) => format!(", {name} from {source}"),
        Some(NumberOrFile::Number(value)) => format!(", {name} = {}", rounded(*value, 10)),
        None => format!(", {name} = {}", rounded(default, 10)),
    };
    let p = parameter("p", &flags.p, default_p(flags.penalty, alpha));
    let q = flags.penalty.default_q().map(|default| parameter("q", &flags.q, default));
    format!("{}{p}{}", name_of(flags.penalty), q.unwrap_or_default())
}
