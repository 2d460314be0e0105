//! The penalty that the model flags describe.

use anyhow::{Result, anyhow};
use flexsparse::Error;
use flexsparse::prelude::*;

use crate::arguments::{ModelFlags, NumberOrFile, PenaltyName, UsageError, name_of};
use crate::inputs::PenaltyInputs;
use crate::numbers::rounded;

const DEFAULT_EXPONENT: f64 = 0.5;

/// What `--p` is if it is not given: the exponent, or the θ of SCAD and MCP for a weight of 1.
pub fn default_p(flags: &ModelFlags, alpha: f64, rows: f64) -> f64 {
    if !flags.penalty.has_threshold() {
        DEFAULT_EXPONENT
    } else if alpha == 0.0 {
        // θ must be positive, and does not matter.
        1.0
    } else if flags.standardize {
        alpha / rows
    } else {
        alpha
    }
}

/// `alpha` is `None` on a path.
pub fn build(flags: &ModelFlags, inputs: PenaltyInputs, alpha: Option<f64>) -> Result<Penalty> {
    // Where θ is simply the one α, it stays a number, by which checkpoints know their penalty.
    let follows =
        flags.penalty.has_threshold() && inputs.p.is_none() && (alpha.is_none() || flags.standardize);
    let p = inputs.p.unwrap_or_else(|| vec![default_p(flags, alpha.unwrap_or(1.0), 1.0)]);
    let q = inputs.q.unwrap_or_else(|| vec![flags.penalty.default_q().unwrap_or_default()]);
    let mut penalty = families(flags.penalty, &p, &q, follows).map_err(|fault| {
        let complaint = format!("--penalty {}: {fault}", describe(flags, p[0]));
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

fn families(name: PenaltyName, p: &[f64], q: &[f64], follows_alpha: bool) -> Result<Penalty> {
    match name {
        PenaltyName::Scad if follows_alpha => each(p, q, |_, a| Scad::following_alpha(a)),
        PenaltyName::Mcp if follows_alpha => each(p, q, |_, gamma| Mcp::following_alpha(gamma)),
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
pub fn describe(flags: &ModelFlags, default_p: f64) -> String {
    let parameter = |name: &str, given: &Option<NumberOrFile>, default: f64| match given {
        Some(NumberOrFile::File(source)) => format!(", {name} from {source}"),
        Some(NumberOrFile::Number(value)) => format!(", {name} = {}", rounded(*value, 10)),
        None => format!(", {name} = {}", rounded(default, 10)),
    };
    let p = parameter("p", &flags.p, default_p);
    let q = flags.penalty.default_q().map(|default| parameter("q", &flags.q, default));
    format!("{}{p}{}", name_of(flags.penalty), q.unwrap_or_default())
}
